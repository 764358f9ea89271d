"""A model on a landscape, as arrays whose parameters can change quickly."""

import dataclasses
import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from landscapes import Landscape
from landscapes.kernels import Kernel
from metapop.fitting.parameters import exponent_of, kinds_of, lengths
from metapop.inference.core import steps
from metapop.inference.core.arrays import NONE, Fields, Law, Rates, Years
from metapop.inference.pairs import Neighbours
from metapop.inference.priors import Unknowns
from metapop.model import RESPONSES, Model, Spread, Transition
from metapop.model.law import effective_areas, map_column

# A value that any parameter may take, by which to know where it acts.
_MARK = 0.123456789


class _Field(NamedTuple):
    driver: int
    kernel: Kernel
    area_exponent: float
    long_range: float
    unknown: tuple[tuple[str, int], ...]  # which of its numbers are in theta, and where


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
        self._kinds = kinds_of(model)
        # A transition that is switched off may not be there at all. Exponents go first, as a
        # probability may depend on one to pass 1.
        off = [n for n in names if not model.parameters[n] and self._kinds[n] != "coefficient"]
        self.model = model = model.replace(**dict.fromkeys(off, 0.01))
        self.land, self.varying, self.neighbours = land, varying, Neighbours(land)
        self._unknowns, self._log_areas = unknowns, np.log(effective_areas(model, land))
        self._covariates = {c.name: c.values(map_column(land, c.column)) for c in model.covariates}
        self._index = {name: self._enter(name, names) for name in names}
        active = [one for one in model.transitions if one.strength > 0]
        self._transitions = sorted(active, key=lambda one: model.code(one.source))
        self._roles = {one.name: self._roles_of(one) for one in active}
        of_spreads = {one.name: self._field(one) for one in active if isinstance(one, Spread)}
        self._fields = list(dict.fromkeys(of_spreads.values()))
        self.law = self._law({name: self._fields.index(one) for name, one in of_spreads.items()})
        self.shaping = [[i for role, i in f.unknown if role != "long_range"] for f in self._fields]
        self.costly = sorted({index for own in self.shaping for index in own})
        self.cheap = [index for index in self._index.values() if index not in self.costly]
        self.years = self._years()

    def _empty(self, theta: np.ndarray, steps_: int, law: Law) -> Fields | None:
        """Without any source yet. None if a kernel is so narrow that its rate means nothing."""
        tables, sizes, full = [], np.empty((len(self._fields), len(self.land))), []
        for field, row in zip(self._fields, sizes, strict=True):
            own = {role: float(self._unknowns[i].value(theta[i])) for role, i in field.unknown}
            np.exp(own.get("area_exponent", field.area_exponent) * self._log_areas, out=row)
            changes = {role: own[role] for role in ("width", "shape") if role in own}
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
        """The fields of (years, patches) of states. Some of those `known` at a theta may serve."""
        same = np.zeros(len(self._fields), bool)
        if known is not None:
            same[:] = [(known[0][own] == theta[own]).all() for own in self.shaping]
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
        """Room for them."""
        factor = np.empty((len(self._transitions), steps_))
        room = np.empty((3, len(self.land)))
        return Rates(np.empty(self.law.base.shape), factor, np.empty(len(self._fields)), room)

    def simulate(
        self, theta: np.ndarray, effects: np.ndarray, first: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """(years, patches): the state `first`, and one more for each row of `effects`."""
        fields, rates = self._empty(theta, len(effects), self.law), self.rates(len(effects))
        states = np.tile(first, (len(effects) + 1, 1))
        for step in range(len(effects)):
            steps.connect(self.law, self.neighbours.pairs, fields, states, step, step + 1)
            uniform = random.random(len(first))
            steps.draw_step(self.law, fields, rates, states, theta, effects, step, uniform)
        return states

    def unscaled(self, theta: np.ndarray, fields: Fields) -> np.ndarray:
        """theta with the logarithms of the rates and probabilities themselves."""
        result = theta.copy()
        for k, one in enumerate(self._transitions):
            if (index := self._on_map_scale(one)) != NONE:
                exponent = self._roles[one.name].get("area_exponent", NONE)
                power = one.area_exponent if exponent == NONE else theta[exponent]
                shift = (
                    fields.shift[k] if isinstance(one, Spread) else power * self._log_areas.mean()
                )
                result[index] = theta[index] + shift
        return result

    def _enter(self, name: str, names: list[str]) -> int:
        add, kind, value = self._unknowns.add, self._kinds[name], self.model.parameters[name]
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
        exponent = exponent_of(name)
        if kind == "probability" and (exponent in names or self.model.parameters.get(exponent)):
            most = math.inf if name in self._unknowns.ranges else 2
            return add(name, "log", None, 0.3, limits=(0, most), meaning="a patch of usual area")
        return add(name, "log", None, 0.2, limits=(0, 1))

    def _roles_of(self, transition: Transition) -> dict[str, int]:
        """The indices in theta of a transition's width, shape, area exponent and long range."""
        roles = {}
        for name, index in self._index.items():
            role = self._kinds[name].replace("exponent", "area_exponent")
            mark = _MARK * (2 if self.model.parameters[name] == _MARK else 1)
            if role in ("width", "shape", "area_exponent", "long_range"):
                marked = self.model.replace(**{name: mark}).transitions
                one = marked[self.model.transitions.index(transition)]
                holder = getattr(one, "kernel", None) if role in ("width", "shape") else one
                if getattr(holder, role, None) == mark:
                    roles[role] = index
        return roles

    def _field(self, spread: Spread) -> _Field:
        driver, unknown = self.model.code(spread.driver), tuple(self._roles[spread.name].items())
        return _Field(driver, spread.kernel, spread.area_exponent, spread.long_range, unknown)

    def _on_map_scale(self, transition: Transition) -> int:
        """The index of its rate or probability, if that coordinate has a `meaning` of its own."""
        index = self._index.get(self.model.strength_of(transition), NONE)
        return index if index != NONE and self._unknowns[index].meaning else NONE

    def _law(self, field_of: dict[str, int]) -> Law:
        model, transitions, patches = self.model, self._transitions, len(self.land)
        base, terms = np.zeros((len(transitions), patches)), []
        self._scaled = []
        for k, one in enumerate(transitions):
            name, scaled = model.strength_of(one), self._on_map_scale(one) != NONE
            parts = [(self._index.get(name), math.log(one.strength), np.ones(patches))]
            if not isinstance(one, Spread):
                logs = scaled * self._log_areas.mean() - self._log_areas
                parts.append((self._roles[one.name].get("area_exponent"), one.area_exponent, logs))
            elif scaled:
                self._scaled.append((k, field_of[one.name]))
            parts += [
                (self._index.get(c.name), c.coefficient, self._covariates[c.name])
                for c in model.covariates
                if c.parameter == name
            ]
            base[k] = sum(value * values for index, value, values in parts if index is None)
            terms += [(k, index, values) for index, _, values in parts if index is not None]
        sources = [model.code(one.source) for one in transitions]
        first = np.searchsorted(sources, np.arange(len(model.states) + 1))
        columns = {name: column for column, name in enumerate(self.varying)}
        return Law(
            first=_indices(first),
            target=_indices([model.code(one.target) for one in transitions]),
            response=_indices(
                [RESPONSES.index(getattr(t, "response", "linear")) for t in transitions]
            ),
            field=_indices([field_of.get(one.name, NONE) for one in transitions]),
            effect=_indices([columns.get(model.strength_of(one), NONE) for one in transitions]),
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
        """For each state after, how many transitions must fail; NONE if that is not all."""
        ways_out, counts = [one for one in self._transitions if one.source == before], []
        for after in self.model.states:
            ways = [k for k, one in enumerate(ways_out) if one.target == after]
            ways += [len(ways_out)] * (after == before)
            tried = ways_out[: max(ways, default=-1) + 1]
            spreads = {k: one for k, one in enumerate(tried) if isinstance(one, Spread)}
            straight = all(one.response == "saturating" for one in spreads.values())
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


def correlation_name(varying: list[str], first: int, second: int) -> str:
    """That of the correlation between two of the parameters with year effects."""
    pair = f"_{varying[first]}_{varying[second]}" if len(varying) > 2 else ""
    return f"year_correlation{pair}"


def _indices(values: object) -> np.ndarray:
    return np.array(values, dtype=np.int64)
