"""A study as tidy tables of estimates and paired differences."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.model import Model
from metapop.scenarios.design import BASELINE, Design
from metapop.scenarios.grounds import surface_of
from metapop.support.errors import listing
from metapop.tasks import statistics

BOUNDS = ("estimate", "low", "high")
DIFFERENCES = ("difference", "difference_low", "difference_high")
MEASURES = (
    "extinction_probability",
    "median_extinction_step",
    "restricted_mean_extinction_step",
    "patches",
    "share",
)
QUASI = "quasi_extinction_probability"
# These releases gave a changed parameter one value in all the draws of a posterior.
_SET_EVERY_DRAW = ("0.1.0", "0.2.0")


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes:
    """A study's numbers: all that its findings and its file are made from."""

    design: Design
    # By the names in storage.py.
    arrays: dict[str, np.ndarray]
    title: str | None
    versions: dict[str, str]

    @property
    def model(self) -> Model:
        """The baseline's."""
        return self.design.model

    @property
    def landscape(self) -> Landscape:
        return self.design.landscape

    @property
    def alternatives(self) -> dict[str, dict[str, Any]]:
        """What each alternative changes in the baseline. A `resistance` is the stored grid."""
        return {
            name: changes | {"resistance": surface_of(self.design.grounds[name])}
            if "resistance" in changes
            else changes
            for name, changes in self.design.alternatives.items()
        }

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments of `compare_alternatives` that repeat the study."""
        return self.design.options

    @property
    def replicates(self) -> int:
        return self.options["replicates"]

    @property
    def seed(self) -> int:
        return self.options["seed"]

    @property
    def first_year(self) -> int | None:
        """The year of step 0, in a study from a fit or a posterior."""
        return self.design.first_year

    def is_outdated(self, name: str) -> bool:
        """Whether an alternative's results come from a rule that has since been corrected."""
        earlier = self.versions.get("metapop") in _SET_EVERY_DRAW
        return earlier and self.design.sets_drawn_parameters(name)

    def corrections(self) -> list[str]:
        """A caution if the study was stored by a release that got some of it wrong."""
        names = [repr(name) for name in self.design.names if self.is_outdated(name)]
        caution = (
            f"The results for {listing(names, most=20)} are wrong: metapop "
            f"{self.versions.get('metapop')} gave a changed parameter one value in all the "
            "posterior's draws, which can even reverse the effect. Compute the study anew, with "
            "overwrite=True (--overwrite)."
        )
        return [caution] if names else []

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """A row for each `measure`, where T is the step from which a species is gone for good.

        - extinction_probability: P(T ≤ steps), from 0 to 1.
        - median_extinction_step: infinite if it lies beyond the run. It has no difference.
        - restricted_mean_extinction_step: the mean of min(T, steps), which counts the survivors.
        - patches: the mean number of patches occupied, from the burn-in on.
        - share: the same as a share of the patches that exist at each step, from 0 to 1.
        - quasi_extinction_probability, if `quasi_extinction` was given: the probability of holding
          that many patches or fewer at any of the steps from 0 on.
        """
        measures = [*MEASURES, *[QUASI] * ("quasi_extinction" in self.options)]

        def block(row: int, column: int) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
            return ((one, *self._measure(one, row, column)) for one in measures)

        return self._stacked("measure", block)

    @cached_property
    def extinction(self) -> pd.DataFrame:
        """A row a `step`: the probability that the species is gone for good by then."""
        steps = self.options["steps"]

        def block(row: int, column: int) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
            gone = (statistics.extinct_by(self._times[one, :, column], steps) for one in (row, 0))
            yield np.arange(steps + 1), *_risks(*gone)

        return self._stacked("step", block)

    @cached_property
    def series(self) -> pd.DataFrame:
        """A row a `step`: the number of patches occupied.

        `low` and `high` are the interval of the mean, which narrows as replicates are added.
        `range_low` and `range_high` are the 2.5% and 97.5% quantiles of the replicates, rounded
        outwards: the range of futures, which does not.
        """

        def block(row: int, column: int) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
            own, baseline = (self._occupied(one, column).astype(float) for one in (row, 0))
            yield np.arange(own.shape[1]), *_means(own, baseline, most=self._most_patches)

        ranges = [
            _central_range(self._occupied(row, column))
            for row, column in np.ndindex(len(self.design.names), len(self.model.species))
        ]
        low, high = np.concatenate(ranges, axis=1)
        return self._stacked("step", block).assign(range_low=low, range_high=high)

    @cached_property
    def patches(self) -> pd.DataFrame:
        """A row a patch `id`: the share of the kept steps after the burn-in that it is occupied.

        A patch that is destroyed, or is not in the baseline, counts there as unoccupied.
        """

        def block(row: int, column: int) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
            ids = self.design.landscapes[self.design.names[row]].ids
            own, gaps = (self.arrays[name][row, column] for name in ("occupancy", "difference"))
            yield ids, own[:, : len(ids)], gaps[:, : len(ids)]

        return self._stacked("id", block)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a `replicate`: its seed, extinction_step (missing if none), patches and share."""
        row, column, replicate = np.indices(self._times.swapaxes(1, 2).shape).reshape(3, -1)
        times = self._times[row, replicate, column]
        return pd.DataFrame(
            {
                "alternative": np.array(self.design.names, object)[row],
                "species": np.array(self.model.species, object)[column],
                "replicate": replicate,
                "seed": self.arrays["seed"][replicate],
                "extinction_step": pd.array(np.where(times < np.inf, times, np.nan), "Int64"),
                "patches": self._late_patches[row, replicate, column],
                "share": self._late_shares[row, replicate, column],
            }
        )

    def by_patch(self) -> pd.DataFrame:
        """`patches` for a GIS: a row for each of the map's own, with keys as in `summary`."""
        land, columns = self.landscape, {}
        for (name, species), rows in self.patches.groupby(["alternative", "species"], sort=False):
            for column in BOUNDS if name == BASELINE else (*BOUNDS, *DIFFERENCES):
                key = f"{name}.{species}_{column}".removesuffix("_estimate")
                columns[key] = rows[column].to_numpy()[: len(land)]
        return pd.DataFrame({"id": land.ids, "area_m2": land.areas, **columns})

    def summary(self) -> dict[str, float]:
        """`outcomes` as `<alternative>.<species>_<measure>`, with `_low`, `_difference`, …."""
        return {
            f"{row['alternative']}.{row['species']}_{row['measure']}_{column}".removesuffix(
                "_estimate"
            ): row[column]
            for row in self.outcomes.to_dict("records")
            for column in (*BOUNDS, *DIFFERENCES)
            if not np.isnan(row[column])
        }

    def _measure(self, name: str, row: int, column: int) -> tuple[np.ndarray, np.ndarray]:
        """One of `MEASURES` for an alternative and a species: its bounds, and its differences."""
        steps, (times, baseline) = self.options["steps"], self._times[[row, 0], :, column]
        if name == "extinction_probability":
            return _risks(times <= steps, baseline <= steps)
        if name == QUASI:
            fewest = (self._occupied(group, column).min(axis=1) for group in (row, 0))
            return _risks(*(patches <= self.options["quasi_extinction"] for patches in fewest))
        if name == "median_extinction_step":
            return statistics.median_time(times), np.full(3, np.nan)
        if name == "restricted_mean_extinction_step":
            gaps = statistics.paired_restricted_means(times, baseline, steps)
            return statistics.restricted_mean(times, steps), gaps
        if name == "patches":
            return _means(*self._late_patches[[row, 0], :, column], most=self._most_patches)
        return _means(*self._late_shares[[row, 0], :, column], most=1)

    def _occupied(self, row: int, column: int) -> np.ndarray:
        """As (replicates, steps), in whatever type of integer the counts have."""
        return self.arrays["counts"][row, :, :, self._codes[column]]

    @property
    def _most_patches(self) -> int:
        return self.arrays["states"].shape[-1]

    @cached_property
    def _times(self) -> np.ndarray:
        steps = self.arrays["extinction_step"]
        return np.where(steps < 0, np.inf, steps)

    @cached_property
    def _late_patches(self) -> np.ndarray:
        late = self.arrays["counts"][:, :, self.options["burn_in"] :]
        return np.stack([late[..., code].mean(axis=2) for code in self._codes], axis=2)

    @cached_property
    def _late_shares(self) -> np.ndarray:
        late = self.arrays["counts"][:, :, self.options["burn_in"] :]
        # NumPy is slow to sum along so short an axis.
        existing = np.maximum(sum(np.moveaxis(late, 3, 0)), 1)
        return np.stack([(late[..., code] / existing).mean(axis=2) for code in self._codes], axis=2)

    @property
    def _codes(self) -> list[int]:
        return [self.model.code(one) for one in self.model.species]

    def _stacked(
        self, key: str, block: Callable[[int, int], Iterator[tuple[Any, np.ndarray, np.ndarray]]]
    ) -> pd.DataFrame:
        parts = []
        for row, name in enumerate(self.design.names):
            for column, species in enumerate(self.model.species):
                for labels, estimates, differences in block(row, column):
                    if name == BASELINE:
                        differences = np.full(differences.shape, np.nan)
                    numbers = zip((*BOUNDS, *DIFFERENCES), [*estimates, *differences], strict=True)
                    heading = {"alternative": name, "species": species, key: np.atleast_1d(labels)}
                    parts.append(pd.DataFrame(heading | dict(numbers)))
        table = pd.concat(parts, ignore_index=True)
        if key == "step" and self.first_year is not None:
            table.insert(3, "year", table["step"] + self.first_year)
        return table


def _central_range(values: np.ndarray) -> np.ndarray:
    """The ends of the middle 95% of the replicates, or of a little more."""
    outside = len(values) // 40
    return np.sort(values, axis=0)[[outside, -1 - outside]].astype(float)


def _risks(gone: np.ndarray, baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return statistics.proportion(gone), statistics.paired_proportions(gone, baseline)


def _means(values: np.ndarray, baseline: np.ndarray, *, most: int) -> tuple[np.ndarray, np.ndarray]:
    return statistics.mean(values, (0, most)), statistics.mean(values - baseline, (-most, most))
