"""Real surveys beside simulated ones, made with the same visits."""

from collections.abc import Iterable, Sequence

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
}
SIMULATIONS = 200
UNSEEN = -1
# Patches are neighbours up to this many times the usual distance to the nearest.
_NEIGHBOURS = 2.05


class Tally:
    """What some visits found, patch by patch and year by year.

    A visit that left the state open counts as not made, in real and simulated surveys alike.

    Attributes:
        observed: (years, patches): the most that any visit found, or UNSEEN.
    """

    def __init__(self, model: Model, land: Landscape, visits: Visits) -> None:
        self._sure = visits.seen.sum(axis=1) == 1
        self._sites = visits.time[self._sure], visits.patch[self._sure]
        self._shape, self._codes = (len(visits.years), len(land)), np.arange(1, len(model.states))
        self._ranked = np.argsort(parents(model) > 0, kind="stable")
        self.observed = self.pooled(visits.seen.argmax(axis=1))
        # Where a state's visits were mostly left open, the rest are no fair sample.
        balance = np.zeros((len(visits.years), len(model.states)))
        np.add.at(balance, visits.time, visits.seen * np.where(self._sure, 1, -1)[:, None])
        self._blind = balance[:, 1:] < 0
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

    def statistics(self, pooled: np.ndarray, links: sparse.csr_array) -> np.ndarray:
        """(CHECKS, states but the first), with NaN where there is nothing to measure."""
        columns = []
        for code, blind in zip(self._codes, self._blind.T, strict=True):
            known = (pooled != UNSEEN) & ~blind[:, None]
            held, twice = known & (pooled == code), known[:-1] & known[1:]
            gained, lost = twice & ~held[:-1] & held[1:], twice & held[:-1] & ~held[1:]
            steps, visited, count = twice.sum(axis=1), known.sum(axis=1), held.sum(axis=1)
            changes = (gained.sum(axis=1) - lost.sum(axis=1)) / np.maximum(steps, 1)
            both = count * (count - 1) / np.maximum(visited * (visited - 1), 1)
            columns.append(
                [
                    _ratio(gained.sum(), (twice & ~held[:-1]).sum()),
                    _ratio(lost.sum(), (twice & held[:-1]).sum()),
                    _ratio((steps * changes**2).sum(), steps.sum()) ** 0.5,
                    _ratio(_pairs(links, held).sum(), (_pairs(links, known) * both).sum()),
                ]
            )
        return np.transpose(columns)


def measured(tally: Tally, land: Landscape, simulated: Iterable[np.ndarray]) -> np.ndarray:
    """(surveys, CHECKS, species): the real survey first, then those with these findings."""
    radius = np.inf if land.weighted else _NEIGHBOURS * lengths(land)[0]
    links = land.distances.within(radius).copy()
    links.data[:] = 1
    others = (tally.statistics(tally.pooled(found), links) for found in simulated)
    return np.array([tally.statistics(tally.observed, links), *others])


def table(values: np.ndarray, species: Sequence[str]) -> pd.DataFrame:
    """A row for each check that could be `measured`. It fails beyond every simulated survey."""
    rows = []
    for column, name in enumerate(species):
        for row, check in enumerate(CHECKS):
            observed, others = values[0, row, column], values[1:, row, column]
            others = others[np.isfinite(others)]
            if np.isfinite(observed) and 2 * len(others) >= len(values):
                passed = bool(others.min() <= observed <= others.max())
                rows.append(
                    [check, name, observed, *np.quantile(others, [0.5, 0.025, 0.975]), passed]
                )
    columns = ["check", "species", "observed", "estimate", "low", "high", "passed"]
    return pd.DataFrame(rows, columns=columns).astype({"passed": bool})


def about_checks(checks: pd.DataFrame, species: list[str]) -> str:
    failed = checks[~checks["passed"]].to_dict("records")
    if not failed:
        odd = checks[~checks["observed"].between(checks["low"], checks["high"])]["check"].unique()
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
    return (
        f"The surveys lie beyond all {SIMULATIONS} simulated ones in: {'; '.join(misses)}. "
        "The model lacks something, such as differences between patches or years, or missed "
        "populations."
    )


def of_species(name: object, species: list[str]) -> str:
    return f" of the {name}" if len(species) > 1 else ""


def _pairs(links: sparse.csr_array, chosen: np.ndarray) -> np.ndarray:
    """By year, the ordered pairs of neighbours that are both chosen."""
    return ((links @ chosen.T.astype(float)) * chosen.T).sum(axis=0)


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan
