"""The chance of what visits found given the true states, and that of the first year's states."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from landscapes import Landscape
from metapop.fitting.visits import Visits, parents
from metapop.inference.core import walks
from metapop.inference.core.arrays import Stages
from metapop.inference.priors import Unknowns
from metapop.model import Model
from metapop.model.covariates import Covariate, standardised
from metapop.model.law import map_column
from metapop.support.errors import MetapopError, check_keys, number

Detection = float | Mapping[str, float] | None
_CHANCES = (0.02, 0.98)


def part_names(model: Model, part: str) -> list[str]:
    """The names of "detection" or "start", for each state but the first."""
    return [part] if len(model.states) == 2 else [f"{state}_{part}" for state in model.states[1:]]


class _Term(NamedTuple):
    index_: int
    state: int
    covariate: Covariate | None


class Regression:
    """A part's logistic regressions, for rows that fall into classes."""

    def __init__(self, stages: Stages, classes: np.ndarray) -> None:
        self.stages, self.classes, self.indices = stages, classes, stages.place.tolist()

    def chances(self, theta: np.ndarray) -> np.ndarray:
        """(classes, true states)."""
        return walks.chances(self.stages, theta)

    def counts(self, states: np.ndarray) -> np.ndarray:
        """(classes, true states), from the true states of all patches in all years."""
        raise NotImplementedError


class Start(Regression):
    """The first year: each state's chance among the patches that are in no earlier state."""

    def __init__(
        self, model: Model, land: Landscape, columns: Mapping[str, list[str]], unknowns: Unknowns
    ) -> None:
        kinds = len(model.states)
        values = {name: map_column(land, name) for name in _wanted(model, "start", columns)}
        terms = _terms(model, "start", {}, columns, values, unknowns)
        rows, classes = _distinct(_design(terms, values, len(land)))
        # To start in a state is to be in the last one, and be taken for that one.
        parent = np.maximum(np.arange(kinds) - 1, 0)
        seen = np.tile(np.eye(kinds, dtype=bool), (len(rows), 1))
        stages = _stages(parent, np.zeros(kinds), terms, rows.repeat(kinds, axis=0), seen)
        super().__init__(stages, classes * kinds)
        self.covariates = [term.covariate for term in terms if term.covariate]

    def by_patch(self, theta: np.ndarray) -> np.ndarray:
        """(patches, states)."""
        kinds = len(self.stages.parent)
        return np.maximum(self.chances(theta)[:, -1], 1e-30)[
            self.classes[:, None] + np.arange(kinds)
        ]

    def counts(self, states: np.ndarray) -> np.ndarray:
        counts = np.zeros(self.stages.seen.shape, np.int64)
        counts[:, -1] = np.bincount(self.classes + states[0], minlength=len(counts))
        return counts


class Sightings(Regression):
    """What some visits found."""

    def __init__(self, visits: Visits, stages: Stages, classes: np.ndarray) -> None:
        super().__init__(stages, classes)
        self.visits = visits

    def counts(self, states: np.ndarray) -> np.ndarray:
        shape = self.stages.seen.shape
        cells = self.classes * shape[1] + states[self.visits.time, self.visits.patch]
        return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)

    def draw(
        self, theta: np.ndarray, states: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """What each visit might have found in these true states."""
        stages = self.stages
        stage = states[self.visits.time, self.visits.patch].astype(np.int64)
        slopes = theta[stages.place, None] * (
            stages.state[:, None] == np.arange(len(stages.parent))
        )
        passing, found = expit(stages.offset + stages.design @ slopes), stage.copy()
        while stage.any():
            missed = (stage > 0) & (random.random(len(stage)) >= passing[self.classes, stage])
            stage = stages.parent[stage]
            found[missed] = stage[missed]
        return found


class Detector:
    """The model of detection. It enters its numbers in `unknowns`, scaled on these `visits`.

    Attributes:
        held: by name, the chances that are not estimated.
        assumed: those of them that are 1 only because no visit repeats.
    """

    def __init__(
        self,
        model: Model,
        land: Landscape,
        visits: Visits,
        detection: Detection,
        columns: Mapping[str, list[str]],
        unknowns: Unknowns,
    ) -> None:
        self._model, self._land = model, land
        names = part_names(model, "detection")
        if not isinstance(detection, Mapping | None):
            detection = dict.fromkeys(model.states[1:], detection)
        check_keys("state in detection", detection or {}, model.states[1:])
        self.held = {
            names[model.code(state) - 1]: number("detection", chance, positive=True, most=1)
            for state, chance in (detection or {}).items()
        }
        # A prior of the user's own says what single visits cannot.
        open_ = [name for name in names if name not in (*self.held, *unknowns.ranges)]
        self.assumed = [] if visits.repeat else open_
        self.held |= dict.fromkeys(self.assumed, 1.0)
        self.perfect = all(self.held.get(name) == 1 for name in names)
        for name, chance in self.held.items():
            if chance == 1 and (columns.get(name) or columns.get("detection")):
                raise MetapopError(
                    f"{name} is held at 1, where covariates cannot change it. Give several visits "
                    "a year, or detection=... below 1, or leave its covariates out."
                )
        wanted = _wanted(model, "detection", columns)
        self._of_map = {name: _is_of_map(name, land, visits) for name in wanted}
        values = {
            name: map_column(land, name) if of_map else visits.table[name]
            for name, of_map in self._of_map.items()
        }
        self._terms = _terms(model, "detection", self.held, columns, values, unknowns)
        self.covariates = [term.covariate for term in self._terms if term.covariate]
        self._offset = np.array([0, *(logit(self.held.get(name, 0.5)) for name in names)])

    def of(self, visits: Visits) -> Sightings:
        values = {
            name: map_column(self._land, name).iloc[visits.patch] if of_map else visits.table[name]
            for name, of_map in self._of_map.items()
        }
        design = _design(self._terms, values, len(visits.time))
        rows, classes = _distinct(np.column_stack([design, visits.seen]))
        design, seen = np.hsplit(rows, [len(self._terms)])
        stages = _stages(parents(self._model), self._offset, self._terms, design, seen)
        return Sightings(visits, stages, classes)


def _is_of_map(name: str, land: Landscape, visits: Visits) -> bool:
    """Whether a covariate of detection belongs to the patches, and not to the visits."""
    own = [column for column in visits.table if column not in ("patch", "state")]
    check_keys("column of the map or the surveys", [name], [*land.attributes, *own])
    if name in own and name in land.attributes:
        return bool(visits.table[name].groupby(visits.patch).nunique().max() <= 1)
    return name not in own


def _wanted(model: Model, part: str, columns: Mapping[str, list[str]]) -> set[str]:
    return {name for key in (part, *part_names(model, part)) for name in columns.get(key, [])}


def _terms(
    model: Model,
    part: str,
    held: Mapping[str, float],
    columns: Mapping[str, list[str]],
    values: Mapping[str, pd.Series],
    unknowns: Unknowns,
) -> list[_Term]:
    terms = []
    for state, name in enumerate(part_names(model, part), start=1):
        if name not in held:
            terms.append(_Term(unknowns.add(name, "logit", _CHANCES, 0.5), state, None))
        for column in dict.fromkeys([*columns.get(part, []), *columns.get(name, [])]):
            for one in standardised(name, column, values[column]):
                index = unknowns.add_coefficient(one.name, one.values(values[column]))
                terms.append(_Term(index, state, one))
    return terms


def _design(terms: list[_Term], values: Mapping[str, pd.Series], rows: int) -> np.ndarray:
    design = np.ones((rows, len(terms)))
    for column, (_, _, covariate) in zip(design.T, terms, strict=True):
        if covariate is not None:
            column[:] = covariate.values(values[covariate.column])
    return design


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, classes = np.unique(rows, axis=0, return_inverse=True)
    return distinct, classes.ravel()


def _stages(
    parent: np.ndarray, offset: np.ndarray, terms: list[_Term], design: np.ndarray, seen: np.ndarray
) -> Stages:
    index, state = (np.array([term[k] for term in terms], np.int64) for k in (0, 1))
    return Stages(parent, offset, index, state, design.copy(), seen.astype(bool, order="C"))
