"""Real surveys beside simulated ones, made with the same visits."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from landscapes import Landscape
from metapop.fitting.parameters import lengths
from metapop.fitting.visits import Visits, parents
from metapop.model import Model
from metapop.support.errors import listing

CHECKS = {
    "gains": "the share of the other patches that it gains in a year",
    "losses": "the share of its patches that it loses in a year",
    "swings": "the usual change in its share of the patches from year to year",
    "clumping": "how often neighbours both hold it, relative to chance",
    "gain_trend": "how steadily the share that it gains rises over the years, from −1 to 1",
    "loss_trend": "the same for the share that it loses",
    "patches": "how much single patches do better or worse than the model expects of them",
}
_LACKS_SOMETHING = (
    "The model lacks something, such as differences between patches or years, or missed "
    "populations."
)
_CURES = {
    "gain_trend": "Gains change steadily over the years: try the covariate year on colonisation.",
    "loss_trend": "Losses change steadily over the years: try the covariate year on extinction.",
    "patches": "Patches differ more than in the model: try covariates, or infer's patch effects.",
}
# Fitted patch effects follow the real surveys more closely than any others, which is no fault.
_ONLY_IF_HIGH = ("patches",)
SIMULATIONS = 200
UNSEEN = -1
# Patches are neighbours up to this many times the usual distance to the nearest.
_NEIGHBOURS = 2.05
# Fewer steps than this cannot tell a trend from good and bad years.
_FEWEST_FOR_TREND = 4


class Steps(NamedTuple):
    """What the checks need of one survey. Each array ends in the axis of the species.

    The counts of steps have, first, the gains, the losses, and the chances for each of those.
    """

    by_year: np.ndarray  # (4, steps, species)
    by_patch: np.ndarray  # (4, patches, species)
    clumping: np.ndarray


class Tally:
    """What some visits found, patch by patch and year by year.

    A visit that left the state open counts as not made, in real and simulated surveys alike.

    Attributes:
        observed: (years, patches): the most that any visit found, or UNSEEN.
    """

    def __init__(self, model: Model, land: Landscape, visits: Visits) -> None:
        self._land, self._sure = land, visits.seen.sum(axis=1) == 1
        self._sites = visits.time[self._sure], visits.patch[self._sure]
        self._shape, self._codes = (len(visits.years), len(land)), np.arange(1, len(model.states))
        self._ranked = np.argsort(parents(model) > 0, kind="stable")
        self.observed = self.pooled(visits.seen.argmax(axis=1))
        # Where a state's visits were mostly left open, the rest are no fair sample.
        balance = np.zeros((len(visits.years), len(model.states)))
        np.add.at(balance, visits.time, visits.seen * np.where(self._sure, 1, -1)[:, None])
        self._blind = balance[:, 1:] < 0
        self._known_pairs: np.ndarray | None = None
        self.visited = (self.observed != UNSEEN).sum(axis=1)

    def pooled(self, found: np.ndarray) -> np.ndarray:
        """As `observed`, from a code for each visit."""
        ranks = np.full(self._shape, UNSEEN)
        np.maximum.at(ranks, self._sites, np.argsort(self._ranked)[found[self._sure]])
        return np.where(ranks == UNSEEN, UNSEEN, self._ranked[ranks])

    def counts(self, pooled: np.ndarray) -> np.ndarray:
        """(years, states but the first): patches, or NaN where nobody looked."""
        counts = (pooled[:, :, None] == self._codes).sum(axis=1)
        return np.where(self._blind | (self.visited == 0)[:, None], np.nan, counts)

    def steps(self, pooled: np.ndarray) -> Steps:
        """Count the changes between the years in which a patch was visited."""
        known = (pooled != UNSEEN) & ~self._blind.T[:, :, None]  # (species, years, patches)
        held, twice = known & (pooled == self._codes[:, None, None]), known[:, :-1] & known[:, 1:]
        empty, full = twice & ~held[:, :-1], twice & held[:, :-1]
        steps = np.array([empty & held[:, 1:], full & ~held[:, 1:], empty, full])
        visited, count = known.sum(axis=2), held.sum(axis=2)
        both = count * (count - 1) / np.maximum(visited * (visited - 1), 1)
        if self._known_pairs is None:  # the same in every survey
            self._known_pairs = self._pairs(known)
        clumping = _ratio(self._pairs(held).sum(axis=1), (self._known_pairs * both).sum(axis=1))
        by_year, by_patch = (steps.sum(axis, np.int32).swapaxes(1, 2) for axis in (3, 2))
        return Steps(by_year, by_patch, clumping)

    @cached_property
    def _links(self) -> sparse.csr_array:
        radius = np.inf if self._land.weighted else _NEIGHBOURS * lengths(self._land)[0]
        links = self._land.distances.within(radius).copy()
        links.data[:] = 1
        return links

    def _pairs(self, chosen: np.ndarray) -> np.ndarray:
        """(species, years): the ordered pairs of neighbours that are both chosen."""
        columns = chosen.reshape(-1, len(self._land)).T.astype(float)
        return ((self._links @ columns) * columns).sum(axis=0).reshape(chosen.shape[:2])


def measured(tally: Tally, simulated: Sequence[Steps], shuffled: Sequence[Steps]) -> np.ndarray:
    """(surveys, CHECKS, species): the real survey first. NaN where there is nothing to measure.

    Trends are measured in the `shuffled` surveys, whose good and bad years are in random order.
    """
    real = tally.steps(tally.observed)
    by_year, by_patch, clumping = map(np.array, zip(real, *simulated, strict=True))
    gained, lost, empty, full = by_year.swapaxes(0, 1)
    changes = (gained - lost) ** 2 / np.maximum(empty + full, 1)
    columns = [
        _ratio(gained.sum(axis=1), empty.sum(axis=1)),
        _ratio(lost.sum(axis=1), full.sum(axis=1)),
        _ratio(changes.sum(axis=1), (empty + full).sum(axis=1)) ** 0.5,
        clumping,
        *_trends(np.array([survey.by_year for survey in (real, *shuffled)])).swapaxes(0, 1),
        _unevenness(by_patch),
    ]
    return np.stack(columns, axis=1)


def _excess(counts: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """The gains and the losses beyond their usual shares along an axis, and their variances.

    `counts` has the surveys first, and then the axes of an array in `Steps`.
    """
    made, chances = counts[:, :2], counts[:, 2:]
    shares = made.sum(axis, keepdims=True) / np.maximum(chances.sum(axis, keepdims=True), 1)
    return made - shares * chances, chances * shares * (1 - shares)


def _trends(by_year: np.ndarray) -> np.ndarray:
    """The correlations of the year with the shares gained and lost, weighted by the chances."""
    excess, variance = _excess(by_year, axis=2)
    time = np.arange(excess.shape[2])[:, None]
    time = time - _ratio((variance * time).sum(axis=2), variance.sum(axis=2))[:, :, None]
    scatter = np.nansum(_ratio(excess**2, variance), axis=2) * (variance * time**2).sum(axis=2)
    correlation = _ratio((excess * time).sum(axis=2), scatter**0.5)
    return np.where((variance > 0).sum(axis=2) >= _FEWEST_FOR_TREND, correlation, np.nan)


def _unevenness(by_patch: np.ndarray) -> np.ndarray:
    """The square of each patch's excess of gains over losses, relative to its variance."""
    excess, variance = _excess(by_patch, axis=0)
    return _ratio(((excess[:, 0] - excess[:, 1]) ** 2).sum(axis=1), variance.sum(axis=(1, 2)))


def table(values: np.ndarray, species: Sequence[str]) -> pd.DataFrame:
    """A row for each check that could be `measured`. It fails beyond every simulated survey."""
    rows = []
    for column, name in enumerate(species):
        for row, check in enumerate(list(CHECKS)[: values.shape[1]]):  # old files have fewer
            observed, others = values[0, row, column], values[1:, row, column]
            others = others[np.isfinite(others)]
            if np.isfinite(observed) and 2 * len(others) >= len(values):
                least = -np.inf if check in _ONLY_IF_HIGH else others.min()
                passed = bool(least <= observed <= others.max())
                rows.append(
                    [check, name, observed, *np.quantile(others, [0.5, 0.025, 0.975]), passed]
                )
    columns = ["check", "species", "observed", "estimate", "low", "high", "passed"]
    return pd.DataFrame(rows, columns=columns).astype({"passed": bool})


def is_usual(check: Mapping) -> bool:
    """Whether a row of the `table` lies in the middle 95% of the simulated surveys."""
    high_enough = check["check"] in _ONLY_IF_HIGH or check["observed"] >= check["low"]
    return high_enough and check["observed"] <= check["high"]


def about_checks(checks: pd.DataFrame, species: list[str]) -> str:
    failed = checks[~checks["passed"]].to_dict("records")
    if not failed:
        odd = dict.fromkeys(row["check"] for row in checks.to_dict("records") if not is_usual(row))
        return (
            f"The surveys lie within the range of {SIMULATIONS} simulated ones in every check "
            f"({listing(checks['check'].unique())})"
            + f", though outside the middle 95% in {listing(odd)}" * bool(len(odd))
            + "."
        )
    misses = [
        f"{row['check']}{of_species(row['species'], species)} {row['observed']:.3g}, against "
        f"{row['low']:.3g} to {row['high']:.3g}"
        for row in failed
    ]
    kinds = dict.fromkeys(row["check"] for row in failed)
    cures = dict.fromkeys(_CURES.get(kind, _LACKS_SOMETHING) for kind in kinds)
    beyond = f"The surveys lie beyond all {SIMULATIONS} simulated ones in: {'; '.join(misses)}."
    return " ".join([beyond, *cures])


def of_species(name: object, species: list[str]) -> str:
    return f" of the {name}" if len(species) > 1 else ""


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, np.nan)
