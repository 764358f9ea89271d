"""Two regressions beside the steps: what visits find, and the states of the first year.

Both are `Stages`, which `core/arrays.py` explains, so the same compiled code serves them.
"""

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
from metapop.model.bound import map_column
from metapop.model.covariates import Covariate, standardised
from metapop.support.errors import MetapopError, check_keys, number

Detection = float | Mapping[str, float] | None
# The range that holds 95% of the prior of an intercept.
_PRIOR_RANGE = (0.02, 0.98)
# So many visits, chosen at random, stand for all of them in a median.
_MOST_FOR_MEDIAN = 2000


def part_names(model: Model, part: str) -> list[str]:
    """The names of the parameters of "detection" or "start", one for each state but the first."""
    return [part] if len(model.states) == 2 else [f"{state}_{part}" for state in model.states[1:]]


class _Term(NamedTuple):
    """A coefficient: its index in theta, its stage, and its covariate (None for an intercept)."""

    theta_index: int
    state: int
    covariate: Covariate | None


class Regression:
    """`Stages`, with the class of each visit or patch, and the `indices` in theta of the terms."""

    def __init__(self, stages: Stages, classes: np.ndarray) -> None:
        self.stages, self.classes, self.indices = stages, classes, stages.term_index.tolist()

    def chances(self, theta: np.ndarray) -> np.ndarray:
        """(classes, true states): the chance of each class's finding."""
        return walks.chances(self.stages, theta)

    def counts(self, states: np.ndarray) -> np.ndarray:
        """(classes, true states): how many cases each has, given (years, patches) of states."""
        raise NotImplementedError


class Start(Regression):
    """The chance of each state in the first year.

    The stages form a chain from the first state to the last. A patch passes them until it fails
    one, and starts in the last state that it passed. That is what a visit would find if the truth
    were the last state. So only that column of `chances` is used, and each distinct row of
    covariates has a class for each starting state.
    """

    def __init__(
        self, model: Model, land: Landscape, columns: Mapping[str, list[str]], unknowns: Unknowns
    ) -> None:
        state_count = len(model.states)
        values = {name: map_column(land, name) for name in columns_of(model, "start", columns)}
        terms = _terms(model, "start", {}, columns, values, unknowns)
        rows, classes = _distinct(_design(terms, values, len(land)))
        parent = np.maximum(np.arange(state_count) - 1, 0)
        seen = np.tile(np.eye(state_count, dtype=bool), (len(rows), 1))
        stages = _stages(
            parent, np.zeros(state_count), terms, rows.repeat(state_count, axis=0), seen
        )
        super().__init__(stages, classes * state_count)
        self.covariates = [term.covariate for term in terms if term.covariate]

    def by_patch(self, theta: np.ndarray) -> np.ndarray:
        """(patches, states): the chance of starting in each state, which is never quite 0."""
        state_count = len(self.stages.parent)
        return np.maximum(self.chances(theta)[:, -1], 1e-30)[
            self.classes[:, None] + np.arange(state_count)
        ]

    def counts(self, states: np.ndarray) -> np.ndarray:
        counts = np.zeros(self.stages.seen.shape, np.int64)
        counts[:, -1] = np.bincount(self.classes + states[0], minlength=len(counts))
        return counts


class Sightings(Regression):
    """The regression of detection for some visits: the fitted ones, or those of a hindcast."""

    def __init__(self, visits: Visits, stages: Stages, classes: np.ndarray) -> None:
        super().__init__(stages, classes)
        self.visits, self._sites = visits, np.array([visits.time, visits.patch], np.int64)

    def found(self, theta: np.ndarray, patches: int) -> np.ndarray:
        """(years, true states, patches): the chance of all that the visits there found."""
        found = np.ones((len(self.visits.years), len(self.stages.parent), patches))
        walks.combine(self.chances(theta), self.classes, self._sites, found)
        return found

    def counts(self, states: np.ndarray) -> np.ndarray:
        shape = self.stages.seen.shape
        cells = self.classes * shape[1] + states[self.visits.time, self.visits.patch]
        return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)

    def usual_chances(self, thetas: np.ndarray) -> np.ndarray:
        """(draws, states but the first): the median over the visits of each stage's chance."""
        stages, slopes = self.stages, thetas[:, self.indices]
        design = stages.design[
            np.random.default_rng(1).permutation(self.classes)[:_MOST_FOR_MEDIAN]
        ]
        medians = [
            np.median((slopes * (stages.term_state == state)) @ design.T, axis=1)
            for state in range(1, len(stages.parent))
        ]
        return expit(stages.offset[1:] + np.transpose(medians))

    def draw(
        self, theta: np.ndarray, states: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Simulate the state that each visit finds, given the true states."""
        stages = self.stages
        stage = states[self.visits.time, self.visits.patch].astype(np.int64)
        slopes = theta[stages.term_index, None] * (
            stages.term_state[:, None] == np.arange(len(stages.parent))
        )
        passing, found = expit(stages.offset + stages.design @ slopes), stage.copy()
        while stage.any():  # up the tree, so that the miss nearest to the root decides
            missed = (stage > 0) & (random.random(len(stage)) >= passing[self.classes, stage])
            stage = stages.parent[stage]
            found[missed] = stage[missed]
        return found


class Detector:
    """The model of detection. It adds its parameters to `unknowns`.

    Its covariates are standardised on the `visits` that are fitted, and `of` keeps that scale.

    Attributes:
        held: by name, the chances that are not estimated.
        assumed: those of them that are 1 only because no visit repeats.
        perfect: whether no visit ever misses anything.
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
        # Single visits cannot estimate detection, so it is 1 unless the user gives it or its prior.
        unspecified = [name for name in names if name not in (*self.held, *unknowns.ranges)]
        self.assumed = [] if visits.repeat else unspecified
        self.held |= dict.fromkeys(self.assumed, 1.0)
        self.perfect = all(self.held.get(name) == 1 for name in names)
        for name, chance in self.held.items():
            if chance == 1 and (columns.get(name) or columns.get("detection")):
                raise MetapopError(
                    f"{name} is held at 1, where covariates cannot change it. Give several visits "
                    "a year, or detection=... below 1, or leave its covariates out."
                )
        wanted = columns_of(model, "detection", columns)
        self._of_map = {name: _is_of_map(name, land, visits) for name in wanted}
        values = {
            name: map_column(land, name) if of_map else visits.table[name]
            for name, of_map in self._of_map.items()
        }
        self._terms = _terms(model, "detection", self.held, columns, values, unknowns)
        self.covariates = [term.covariate for term in self._terms if term.covariate]
        self._offset = np.array([0, *(logit(self.held.get(name, 0.5)) for name in names)])

    def values(self, visits: Visits) -> dict[str, pd.Series]:
        """Each covariate's column, with a row a visit."""
        return {
            name: map_column(self._land, name).iloc[visits.patch] if of_map else visits.table[name]
            for name, of_map in self._of_map.items()
        }

    def of(self, visits: Visits) -> Sightings:
        """The regression for these visits, grouped into classes."""
        design = _design(self._terms, self.values(visits), len(visits.time))
        rows, classes = _distinct(np.column_stack([design, visits.seen]))
        design, seen = np.hsplit(rows, [len(self._terms)])
        stages = _stages(parents(self._model), self._offset, self._terms, design, seen)
        return Sightings(visits, stages, classes)


def _is_of_map(name: str, land: Landscape, visits: Visits) -> bool:
    """Whether a covariate of detection belongs to the patches, and not to the visits."""
    of_surveys = [column for column in visits.table if column not in ("patch", "state")]
    check_keys("column of the map or the surveys", [name], [*land.attributes, *of_surveys])
    if name in of_surveys and name in land.attributes:
        return bool(visits.table[name].groupby(visits.patch).nunique().max() <= 1)
    return name not in of_surveys


def columns_of(model: Model, part: str, columns: Mapping[str, list[str]]) -> set[str]:
    """The columns that act on "detection" or "start", in any state."""
    return {name for key in (part, *part_names(model, part)) for name in columns.get(key, [])}


def _terms(
    model: Model,
    part: str,
    held: Mapping[str, float],
    columns: Mapping[str, list[str]],
    values: Mapping[str, pd.Series],
    unknowns: Unknowns,
) -> list[_Term]:
    """Add each state's intercept, unless it is `held`, and its coefficients to `unknowns`."""
    terms = []
    for state, name in enumerate(part_names(model, part), start=1):
        if name not in held:
            terms.append(_Term(unknowns.add(name, "logit", _PRIOR_RANGE, 0.5), state, None))
        for column in dict.fromkeys([*columns.get(part, []), *columns.get(name, [])]):
            for covariate in standardised(name, column, values[column]):
                index = unknowns.add_coefficient(covariate.name, covariate.values(values[column]))
                terms.append(_Term(index, state, covariate))
    return terms


def _design(terms: list[_Term], values: Mapping[str, pd.Series], rows: int) -> np.ndarray:
    """(rows, terms): the standardised covariates, and 1 for an intercept."""
    design = np.ones((rows, len(terms)))
    for column, (_, _, covariate) in zip(design.T, terms, strict=True):
        if covariate is not None:
            column[:] = covariate.values(values[covariate.column])
    return design


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, and for each row which of them it is."""
    distinct, classes = np.unique(rows, axis=0, return_inverse=True)
    return distinct, classes.ravel()


def _stages(
    parent: np.ndarray, offset: np.ndarray, terms: list[_Term], design: np.ndarray, seen: np.ndarray
) -> Stages:
    index = np.array([term.theta_index for term in terms], np.int64)
    state = np.array([term.state for term in terms], np.int64)
    return Stages(parent, offset, index, state, design.copy(), seen.astype(bool, order="C"))
