"""A bound model, lowered to the arrays with which the sampler tries one theta after another."""

import dataclasses
import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from landscapes import Landscape
from landscapes.kernels import Kernel
from metapop.fitting.replicas import run_years
from metapop.inference.core.arrays import (
    NONE,
    RESPONSE_CODES,
    Fields,
    Law,
    Rates,
    indices,
)
from metapop.inference.core.sums import connect, kernel_sum
from metapop.inference.effects import add_years, patch_logarithms, patch_sign
from metapop.inference.pairs import Neighbours
from metapop.inference.priors import Unknowns
from metapop.model import BoundModel, Model, Spread, Transition
from metapop.model.conditions import Conditions
from metapop.model.connectivity import Connectivity
from metapop.model.parameters import OF_KERNEL, STRENGTHS
from metapop.support.errors import MetapopError, listing


class _Field(NamedTuple):
    """One connectivity. Spreads that agree in all of this share it."""

    driver: int
    kernel: Kernel
    area_exponent: float
    long_range: float
    unknown: tuple[tuple[str, int], ...]  # the role and the index in theta of each fitted number


class _Term(NamedTuple):
    """A part of the logarithm of a transition's rate: theta[theta_index] × values."""

    transition: int
    theta_index: int  # or NONE, where the values stand alone
    values: np.ndarray  # (steps or 1, patches or 1)


class Process:
    """The steps of a model from each of `step_years`. It enters its parameters in `unknowns`.

    Those are the fitted `names`, and the deviations of the rates and probabilities that are
    `varying` between years, or that have `lasting` differences between patches.

    Attributes:
        costly, cheap: the indices in theta that do and that do not change the fields.
        shaping: for each field, those that change it.
        patch_deviations: those of the deviations between patches.
    """

    def __init__(
        self,
        model: Model,
        land: Landscape,
        conditions: Conditions | None,
        step_years: np.ndarray,
        names: list[str],
        varying: list[str],
        lasting: list[str],
        unknowns: Unknowns,
    ) -> None:
        _require_supported(model)
        # A built-in model leaves out a transition of strength 0, so fitted numbers start above 0.
        off = [n for n in names if not model.parameters[n] and model.table[n].role != "coefficient"]
        self.model = model = model.replace(**dict.fromkeys(off, 0.01))
        self.land, self.varying = land, varying
        self.lasting, self.step_years = lasting, step_years
        self.bound = BoundModel(model, land, conditions=conditions, local_sums=self._local_sums)
        self._unknowns, self._log_areas = unknowns, np.log(self.bound.areas)
        self._weights = lru_cache(32)(self._new_weights)  # an exponent moves with the kernel held
        self._usual_log_area = self._log_areas.mean()
        self.neighbours = Neighbours(land, self._log_areas)
        self._covariates = {
            covariate.name: np.atleast_2d(self.bound.covariate_values(covariate, step_years))
            for covariate in model.covariates
        }
        self._index = {
            name: unknowns.add_parameter(name, model, land, names, self._covariates.get(name))
            for name in names
        }
        self.patch_deviations = indices(
            [unknowns.add_deviation(f"{name}_patch_deviation", (0.05, 3)) for name in lasting]
        )
        active = [transition for transition in model.transitions if transition.strength > 0]
        self._transitions = sorted(active, key=lambda transition: model.code(transition.source))
        of_spreads = {way.name: self._field(way) for way in active if isinstance(way, Spread)}
        self._fields = list(dict.fromkeys(of_spreads.values()))
        field_of = {name: self._fields.index(field) for name, field in of_spreads.items()}
        self._scaled = [
            (place, field_of[transition.name])
            for place, transition in enumerate(self._transitions)
            if isinstance(transition, Spread) and not transition.relative
            if self._on_map_scale(transition) != NONE
        ]
        self.law = self._law(field_of)
        self.shaping = [[i for role, i in f.unknown if role != "long_range"] for f in self._fields]
        self.costly = sorted({index for group in self.shaping for index in group})
        self.cheap = [index for index in self._index.values() if index not in self.costly]
        self.cheap += self.patch_deviations.tolist()
        self.years = add_years(self.law, varying, unknowns)

    def connected(
        self, theta: np.ndarray, states: np.ndarray, known: tuple[np.ndarray, Fields] | None = None
    ) -> Fields | None:
        """The fields of these states. None if a kernel reaches no patch at all.

        `known` holds another theta and its fields, which are reused where the two thetas agree.
        """
        fields = self._blank() if known is None else Fields(*(array.copy() for array in known[1]))
        for place, (field, group) in enumerate(zip(self._fields, self.shaping, strict=True)):
            if known is not None and all(known[0][index] == theta[index] for index in group):
                continue
            fitted = {role: float(self._unknowns[i].value(theta[i])) for role, i in field.unknown}
            exponent = fitted.get("area_exponent", field.area_exponent)
            sizes = np.exp(exponent * self._log_areas, out=fields.sizes[place])
            changes = tuple((role, fitted[role]) for role in OF_KERNEL if role in fitted)
            weights, total = self._weights(place, changes)
            for transition in (scaled for scaled, read in self._scaled if read == place):
                if not (full := total * sizes.sum() / len(sizes)) > 0:
                    return None
                fields.shift[transition] = -math.log(full)
            if (lacking := len(weights) - fields.weights.shape[1]) > 0:
                fields = fields._replace(weights=np.pad(fields.weights, [(0, 0), (0, lacking)]))
            fields.weights[place, : len(weights)] = weights
            if (self.law.relative & (self.law.field == place)).any():
                fields.full[place] = kernel_sum(self.neighbours.pairs, weights, sizes[None])[0]
            if field.long_range:
                fields.far_scale[place] = self.neighbours.long_range_scale(weights, exponent)
            connect(self.neighbours.pairs, fields, states, place, field.driver, len(weights))
        return fields

    def _new_weights(self, place: int, changes: tuple) -> tuple[np.ndarray, float]:
        kernel = self._fields[place].kernel
        changed = dataclasses.replace(kernel, **dict(changes)) if changes else kernel  # type: ignore[type-var]
        return self.neighbours.weights(changed)

    def _blank(self) -> Fields:
        count, steps, patches = len(self._fields), len(self.step_years), len(self.land)
        return Fields(
            weights=np.zeros((count, 1)),
            reached=np.zeros((count, patches), np.int64),
            sizes=np.zeros((count, patches)),
            far_scale=np.zeros(count),
            full=np.zeros((count, patches)),
            shift=np.zeros(len(self._transitions)),
            near=np.zeros((count, steps, patches)),
            far=np.zeros((count, steps)),
        )

    def rates(self) -> Rates:
        """Blank arrays, for the compiled code to fill."""
        transitions, steps, patches = len(self._transitions), len(self.step_years), len(self.land)
        return Rates(
            local=np.empty((transitions, *self.law.local_values.shape[1:])),
            regional=np.empty((transitions, steps)),
            far_share=np.empty(len(self._fields)),
            probability=np.empty((steps, patches)),
            room=np.empty((3, patches)),
        )

    def simulate(
        self,
        unscaled: np.ndarray,
        patch_effects: np.ndarray,
        effects: np.ndarray,
        first: np.ndarray,
        years: np.ndarray,
        random: np.random.Generator,
    ) -> np.ndarray:
        """(runs, years, patches): the state `first`, and that after the step from each of `years`.

        `effects` is (runs, steps, columns). After the fitted steps a trend stays where it was.
        """
        values = {n: float(self._unknowns[i].value(unscaled[i])) for n, i in self._index.items()}
        deviations = dict(zip(self.lasting, np.exp(unscaled[self.patch_deviations]), strict=True))
        lasting = patch_logarithms(self.model, deviations, patch_effects)
        model = self.model.replace(**values)
        bound = dataclasses.replace(self.bound, model=model, patch_effects=lasting)
        factors = dict(zip(self.varying, np.exp(effects.T)[..., None], strict=True))
        starts = np.tile(first, (len(effects), 1))
        return run_years(bound, starts, years, random, factors, trend_until=self.step_years[-1])

    def unscaled(self, theta: np.ndarray, fields: Fields) -> np.ndarray:
        """theta with the logarithms of the rates and probabilities themselves."""
        result = theta.copy()
        for place, index, exponent, held, log_area in self._rescalings:
            power = held if exponent == NONE else theta[exponent]
            result[index] = theta[index] + fields.shift[place] + power * log_area
        return result

    @cached_property
    def _rescalings(self) -> list[tuple[int, int, int, float, float]]:
        """What `unscaled` needs of each transition whose rate theta has for a usual patch."""
        rows = []
        for place, transition in enumerate(self._transitions):
            if (index := self._on_map_scale(transition)) != NONE:
                exponent, held, sign = self._area_exponent(transition)
                rows.append((place, index, exponent, held, -sign * self._usual_log_area))
        return rows

    def _area_exponent(self, transition: Transition) -> tuple[int, float, int]:
        """That of the patch that changes: its index in theta or NONE, its value, and its sign."""
        spreads = isinstance(transition, Spread)
        role, sign = ("immigration_exponent", 1) if spreads else ("area_exponent", -1)
        return self._fitted_in(transition).get(role, NONE), getattr(transition, role), sign

    def _local_sums(self, kernel: Kernel, _: Landscape, sizes: np.ndarray) -> Connectivity:
        """From the listed pairs, which spares a kernel matrix for each draw."""
        weights, _total = self.neighbours.weights(kernel)

        def sums(values: np.ndarray) -> np.ndarray:
            rows = np.ascontiguousarray(values.T, float).reshape(-1, len(self.land))
            return kernel_sum(self.neighbours.pairs, weights, rows).T.reshape(values.shape)

        return Connectivity(sums, sizes)

    def _fitted_in(self, transition: Transition) -> dict[str, int]:
        """By role, the indices in theta of a transition's width, shape, exponent and long range."""
        rows = {index: self.model.table[name] for name, index in self._index.items()}
        return {
            row.role: index
            for index, row in rows.items()
            if transition.name in row.transitions and row.role not in (*STRENGTHS, "coefficient")
        }

    def _field(self, spread: Spread) -> _Field:
        fitted = self._fitted_in(spread)
        fitted.pop("immigration_exponent", None)  # it belongs to the patch that is colonised
        driver, unknown = self.model.code(spread.driver), tuple(fitted.items())
        return _Field(driver, spread.kernel, spread.area_exponent, spread.long_range, unknown)

    def _on_map_scale(self, transition: Transition) -> int:
        """The index of its rate or probability, if theta holds that for a usual patch of this map.

        Such a coordinate hardly moves with the kernel and the exponents, so the chains mix better.
        """
        index = self._index.get(self.model.strength_of(transition), NONE)
        return index if index != NONE and self._unknowns[index].meaning else NONE

    def _terms(self, place: int, transition: Transition) -> list[_Term]:
        """Those of the transition at this place: its level, the area's and the covariates'."""
        name = self.model.strength_of(transition)
        usual = self._usual_log_area if self._on_map_scale(transition) != NONE else 0.0
        exponent, power, sign = self._area_exponent(transition)
        # Each part is its index in theta, the number at which it is otherwise held, and its values.
        parts = [
            (self._index.get(name, NONE), math.log(transition.strength), np.ones((1, 1))),
            (exponent, power, sign * (self._log_areas - usual)[None]),
        ]
        parts += [
            (self._index.get(term.name, NONE), term.coefficient, self._covariates[term.name])
            for term in self.model.covariates
            if term.parameter == name
        ]
        return [
            _Term(place, index, values * held if index == NONE else values)
            for index, held, values in parts
            if held or index != NONE
        ]

    def _law(self, field_of: dict[str, int]) -> Law:
        model, transitions = self.model, self._transitions
        terms = [term for pair in enumerate(transitions) for term in self._terms(*pair)]
        local = [term for term in terms if term.values.shape[1] > 1]
        regional = [term for term in terms if term.values.shape[1] == 1]
        rows = max((len(term.values) for term in local), default=1)
        strengths = [model.strength_of(transition) for transition in transitions]
        deviations = dict(zip(self.lasting, self.patch_deviations, strict=True))
        sources = [model.code(transition.source) for transition in transitions]
        first = np.searchsorted(sources, np.arange(len(model.states) + 1))
        columns = {name: column for column, name in enumerate(self.varying)}
        return Law(
            first=indices(first),
            target=indices([model.code(transition.target) for transition in transitions]),
            response=indices(
                [RESPONSE_CODES[getattr(way, "response", "linear")] for way in transitions]
            ),
            field=indices([field_of.get(transition.name, NONE) for transition in transitions]),
            relative=np.array([getattr(way, "relative", False) for way in transitions], bool),
            effect=indices([columns.get(name, NONE) for name in strengths]),
            patch_deviation=indices([deviations.get(name, NONE) for name in strengths]),
            patch_sign=indices([patch_sign(model, name) for name in strengths]),
            term_transition=indices([term.transition for term in local + regional]),
            term_index=indices([term.theta_index for term in local + regional]),
            local_values=_stacked(local, (rows, len(self.land))),
            regional_values=_stacked(regional, (len(self.step_years), 1))[..., 0].copy(),
            has_patch_effects=bool(self.lasting),
            competing=model.competes,
            driver=indices([field.driver for field in self._fields]),
            far_index=indices([dict(f.unknown).get("long_range", NONE) for f in self._fields]),
            far_share=np.array([field.long_range for field in self._fields], dtype=float),
            failed=indices(
                [
                    [start + end if end != NONE else NONE for end in self._failed(state)]
                    for state, start in zip(model.states, first, strict=False)
                ]
            ),
        )

    def _failed(self, before: str) -> list[int]:
        """For each state after the step, how many transitions fail on the way to it.

        It is NONE unless the step's log-probability is linear in the fields, which holds where
        only saturating spreads are tried and all of them fail.
        """
        ways_out, counts = [way for way in self._transitions if way.source == before], []
        for after in self.model.states:
            ways = [k for k, way in enumerate(ways_out) if way.target == after]
            ways += [len(ways_out)] * (after == before)
            tried = ways_out[: max(ways, default=-1) + 1]
            spreads = {k: way for k, way in enumerate(tried) if isinstance(way, Spread)}
            straight = all(way.response == "saturating" for way in spreads.values())
            if self.model.competes and len(ways_out) > 1:  # each way acts on all the others
                counts.append(NONE if any(isinstance(way, Spread) for way in ways_out) else 0)
            elif not spreads:
                counts.append(0)
            else:
                counts.append(
                    ways[0] if straight and len(ways) == 1 and ways[0] not in spreads else NONE
                )
        return counts


def _stacked(terms: list[_Term], shape: tuple[int, int]) -> np.ndarray:
    result = np.empty((len(terms), *shape))
    for values, term in zip(result, terms, strict=True):
        values[:] = term.values
    return result


def _require_supported(model: Model) -> None:
    for spread in model.spreads:
        if spread.response not in RESPONSE_CODES:
            raise MetapopError(
                f"infer does not support the response {spread.response!r}. Choose from "
                f"{listing(RESPONSE_CODES)}, or use fit."
            )
