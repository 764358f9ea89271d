"""A bound model, lowered to the arrays with which the sampler tries one theta after another."""

import dataclasses
import math
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from landscapes import Landscape
from landscapes.kernels import Kernel
from metapop.fitting.parameters import lengths
from metapop.inference.core import steps
from metapop.inference.core.arrays import NONE, RESPONSE_CODES, Fields, Law, Rates, Years
from metapop.inference.core.sums import kernel_sum
from metapop.inference.pairs import Neighbours
from metapop.inference.priors import Unknowns
from metapop.model import BoundModel, Model, Spread, Transition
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


class Process:
    """The steps of a model. It enters the fitted `names` and the year effects in `unknowns`.

    Attributes:
        costly, cheap: the indices in theta that do and that do not change the fields.
        shaping: for each field, those that change it.
    """

    def __init__(
        self,
        model: Model,
        land: Landscape,
        names: list[str],
        varying: list[str],
        unknowns: Unknowns,
    ) -> None:
        _require_supported(model)
        # A built-in model leaves out a transition of strength 0, so fitted numbers start above 0.
        off = [n for n in names if not model.parameters[n] and model.table[n].role != "coefficient"]
        self.model = model = model.replace(**dict.fromkeys(off, 0.01))
        self.land, self.varying, self.neighbours = land, varying, Neighbours(land)
        self._bound = BoundModel(model, land, local_sums=self._local_sums)
        self._unknowns, self._log_areas = unknowns, np.log(self._bound.areas)
        self._covariates = {
            covariate.name: self._bound.covariate_values(covariate)
            for covariate in model.covariates
        }
        self._index = {name: self._enter(name, names) for name in names}
        active = [transition for transition in model.transitions if transition.strength > 0]
        self._transitions = sorted(active, key=lambda transition: model.code(transition.source))
        of_spreads = {way.name: self._field(way) for way in active if isinstance(way, Spread)}
        self._fields = list(dict.fromkeys(of_spreads.values()))
        self.law = self._law({name: self._fields.index(f) for name, f in of_spreads.items()})
        self.shaping = [[i for role, i in f.unknown if role != "long_range"] for f in self._fields]
        self.costly = sorted({index for indices in self.shaping for index in indices})
        self.cheap = [index for index in self._index.values() if index not in self.costly]
        self.years = self._years()

    def _empty(self, theta: np.ndarray, steps_: int, law: Law) -> Fields | None:
        """The fields before any source is added. None if a kernel reaches no patch at all."""
        tables, sizes, full = [], np.empty((len(self._fields), len(self.land))), []
        for field, row in zip(self._fields, sizes, strict=True):
            fitted = {role: float(self._unknowns[i].value(theta[i])) for role, i in field.unknown}
            np.exp(fitted.get("area_exponent", field.area_exponent) * self._log_areas, out=row)
            changes = {role: fitted[role] for role in OF_KERNEL if role in fitted}
            kernel = dataclasses.replace(field.kernel, **changes) if changes else field.kernel  # type: ignore[type-var]
            table, total = self.neighbours.weights(kernel)
            tables.append(table)
            full.append(total * row.mean())
        shift = np.zeros(len(self._transitions))
        for k, field_index in self._scaled:
            if not full[field_index] > 0:
                return None
            shift[k] = -math.log(full[field_index])
        classes = np.array([len(table) for table in tables], np.int64)
        weights = np.zeros((len(tables), classes.max(initial=0)))
        for row, table in zip(weights, tables, strict=True):
            row[: len(table)] = table
        near, far = np.zeros((len(tables), steps_, len(self.land))), np.zeros((len(tables), steps_))
        reached, far_scale = np.zeros(sizes.shape, np.int64), np.zeros(len(tables))
        fields = Fields(weights, reached, sizes, far_scale, shift, near, far)
        steps.measure(law, self.neighbours.pairs, fields, classes)
        return fields

    def connected(
        self, theta: np.ndarray, states: np.ndarray, known: tuple[np.ndarray, Fields] | None = None
    ) -> Fields | None:
        """The fields of these states, which are (years, patches).

        `known` holds another theta and its fields, which are reused where the two thetas agree.
        """
        same = np.zeros(len(self._fields), bool)
        if known is not None:
            same[:] = [(known[0][indices] == theta[indices]).all() for indices in self.shaping]
        law = self.law._replace(
            driver=np.where(same, NONE, self.law.driver), far_share=self.law.far_share * ~same
        )
        fields = self._empty(theta, len(states) - 1, law)
        if fields is None:
            return None
        steps.connect(law, self.neighbours.pairs, fields, states, 0, len(states) - 1)
        if known is not None and same.any():
            for name in ("far_scale", "near", "far"):
                getattr(fields, name)[same] = getattr(known[1], name)[same]
        return fields

    def rates(self, steps_: int) -> Rates:
        """Blank arrays, for the compiled code to fill."""
        factor = np.empty((len(self._transitions), steps_))
        room = np.empty((3, len(self.land)))
        return Rates(np.empty(self.law.base.shape), factor, np.empty(len(self._fields)), room)

    def simulate(
        self,
        unscaled: np.ndarray,
        effects: np.ndarray,
        first: np.ndarray,
        random: np.random.Generator,
    ) -> np.ndarray:
        """(years, patches): the state `first`, and one more for each row of `effects`."""
        values = {n: float(self._unknowns[i].value(unscaled[i])) for n, i in self._index.items()}
        bound = self._bound.under(self.model.replace(**values))
        factors = dict(zip(self.varying, np.exp(effects.T), strict=True))
        return bound.run(first, len(effects), random, factors)

    def unscaled(self, theta: np.ndarray, fields: Fields) -> np.ndarray:
        """theta with the logarithms of the rates and probabilities themselves."""
        result = theta.copy()
        for place, transition in enumerate(self._transitions):
            if (index := self._on_map_scale(transition)) == NONE:
                continue
            spreads = isinstance(transition, Spread)
            role = "immigration_exponent" if spreads else "area_exponent"
            exponent = self._fitted_in(transition).get(role)
            power = getattr(transition, role) if exponent is None else theta[exponent]
            shift = power * self._log_areas.mean()
            shift = fields.shift[place] - shift if spreads else shift
            result[index] = theta[index] + shift
        return result

    def _local_sums(self, kernel: Kernel, _: Landscape, sizes: np.ndarray) -> Connectivity:
        """From the listed pairs, which spares a kernel matrix for each draw."""
        weights, _total = self.neighbours.weights(kernel)
        return Connectivity(partial(kernel_sum, self.neighbours.pairs, weights), sizes)

    def _enter(self, name: str, names: list[str]) -> int:
        """Add a parameter to the unknowns with its default prior, and return its index."""
        add, value = self._unknowns.add, self.model.parameters[name]
        kind, exponent = self.model.table[name].kind, self.model.table[name].exponent
        if kind == "coefficient":
            return self._unknowns.add_coefficient(name, self._covariates[name])
        if kind == "width":
            spacing, extent = lengths(self.land)
            start = min(max(value, 2 * spacing), extent / 8)  # wide kernels cost more
            return add(name, "log", (spacing / 4, extent), start, limits=(spacing / 100, extent))
        if kind == "shape":
            return add(name, "log", (0.3, 10), np.clip(value, 1, 5), limits=(0.1, 100))
        if kind == "exponent":
            return add(name, "plain", (-0.5, 1.5), np.clip(value, 0.2, 1), limits=(0, 10))
        if kind == "rate":
            meaning = "the rate times a usual patch's connectivity when all are sources"
            return add(name, "log", (0.01, 100), 0.5, meaning=meaning)
        if exponent and (exponent in names or self.model.parameters[exponent]):
            most = math.inf if name in self._unknowns.ranges else 2
            return add(name, "log", None, 0.3, limits=(0, most), meaning="a patch of usual area")
        return add(name, "log", None, 0.2, limits=(0, 1))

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

    def _law(self, field_of: dict[str, int]) -> Law:
        model, transitions, patches = self.model, self._transitions, len(self.land)
        base, terms = np.zeros((len(transitions), patches)), []
        self._scaled = []
        for k, transition in enumerate(transitions):
            name, scaled = model.strength_of(transition), self._on_map_scale(transition) != NONE
            # The strength's logarithm is a sum of parts: (index in theta or None, number, values).
            parts = [(self._index.get(name), math.log(transition.strength), np.ones(patches))]
            if not isinstance(transition, Spread):
                logs = scaled * self._log_areas.mean() - self._log_areas
                parts.append(
                    (
                        self._fitted_in(transition).get("area_exponent"),
                        transition.area_exponent,
                        logs,
                    )
                )
            else:
                logs = self._log_areas - scaled * self._log_areas.mean()
                index = self._fitted_in(transition).get("immigration_exponent")
                parts.append((index, transition.immigration_exponent, logs))
                self._scaled += [(k, field_of[transition.name])] * scaled
            parts += [
                (self._index.get(term.name), term.coefficient, self._covariates[term.name])
                for term in model.covariates
                if term.parameter == name
            ]
            base[k] = sum(value * values for index, value, values in parts if index is None)
            terms += [(k, index, values) for index, _, values in parts if index is not None]
        sources = [model.code(transition.source) for transition in transitions]
        first = np.searchsorted(sources, np.arange(len(model.states) + 1))
        columns = {name: column for column, name in enumerate(self.varying)}
        return Law(
            first=_indices(first),
            target=_indices([model.code(transition.target) for transition in transitions]),
            response=_indices(
                [RESPONSE_CODES[getattr(way, "response", "linear")] for way in transitions]
            ),
            field=_indices([field_of.get(transition.name, NONE) for transition in transitions]),
            effect=_indices(
                [columns.get(model.strength_of(transition), NONE) for transition in transitions]
            ),
            base=base,
            term_transition=_indices([term[0] for term in terms]),
            term_index=_indices([term[1] for term in terms]),
            term_values=np.reshape([term[2] for term in terms], (-1, patches)),
            driver=_indices([field.driver for field in self._fields]),
            far_index=_indices([dict(f.unknown).get("long_range", NONE) for f in self._fields]),
            far_share=np.array([field.long_range for field in self._fields], dtype=float),
            failed=_indices(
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
            if not spreads:
                counts.append(0)
            else:
                counts.append(
                    ways[0] if straight and len(ways) == 1 and ways[0] not in spreads else NONE
                )
        return counts

    def _years(self) -> Years:
        add, varying = self._unknowns.add, self.varying
        deviations = [add(f"{n}_deviation", "log", (0.03, 2), 0.3, limits=(0, 10)) for n in varying]
        correlations = np.full((len(varying), len(varying)), NONE)
        for (column, _), (row, _) in combinations(enumerate(varying), 2):
            name = correlation_name(varying, column, row)
            correlations[row, column] = add(name, "plain", None, 0.0, limits=(-1, 1))
        levels = [self._index.get(name, NONE) for name in varying]
        return Years(_indices(levels), _indices(deviations), _indices(correlations))


def _require_supported(model: Model) -> None:
    for spread in model.spreads:
        if spread.response not in RESPONSE_CODES:
            raise MetapopError(
                f"infer does not support the response {spread.response!r}. Choose from "
                f"{listing(RESPONSE_CODES)}, or use fit."
            )


def correlation_name(varying: list[str], first: int, second: int) -> str:
    """That of the correlation between two of the parameters with year effects."""
    pair = f"_{varying[first]}_{varying[second]}" if len(varying) > 2 else ""
    return f"year_correlation{pair}"


def _indices(values: object) -> np.ndarray:
    return np.array(values, dtype=np.int64)
