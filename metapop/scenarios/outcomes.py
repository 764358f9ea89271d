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
from metapop.tasks import statistics

BOUNDS = ("estimate", "low", "high")
DIFFERENCES = ("difference", "difference_low", "difference_high")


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
        """What each alternative changes in the baseline."""
        return self.design.alternatives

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

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """A row for each `measure`, where T is the step from which a species is gone for good.

        - extinction_probability: P(T ≤ steps), from 0 to 1.
        - median_extinction_step: infinite if it lies beyond the run. It has no difference.
        - restricted_mean_extinction_step: the mean of min(T, steps), which counts the survivors.
        - patches: the mean number of patches occupied, from the burn-in on.
        - share: the same as a share of the patches that exist at each step, from 0 to 1.
        """
        steps = self.options["steps"]

        def block(row: int, column: int) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
            times, baseline = self._times[[row, 0], :, column]
            yield "extinction_probability", *_risks(times <= steps, baseline <= steps)
            yield "median_extinction_step", statistics.median_time(times), np.full(3, np.nan)
            yield (
                "restricted_mean_extinction_step",
                statistics.restricted_mean(times, steps),
                statistics.paired_restricted_means(times, baseline, steps),
            )
            for measure, most in (("patches", self._most_patches), ("share", 1)):
                yield measure, *_means(*self._averages[measure][[row, 0], :, column], most=most)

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
        """A row a `step`: the number of patches occupied."""

        def block(row: int, column: int) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
            counts = self._occupied[[row, 0], :, :, column]
            yield np.arange(counts.shape[2]), *_means(*counts, most=self._most_patches)

        return self._stacked("step", block)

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
                **{name: one[row, replicate, column] for name, one in self._averages.items()},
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

    @property
    def _most_patches(self) -> int:
        return self.arrays["states"].shape[-1]

    @cached_property
    def _times(self) -> np.ndarray:
        steps = self.arrays["extinction_step"]
        return np.where(steps < 0, np.inf, steps)

    @cached_property
    def _occupied(self) -> np.ndarray:
        return self.arrays["counts"][..., [self.model.code(one) for one in self.model.species]]

    @cached_property
    def _averages(self) -> dict[str, np.ndarray]:
        late = slice(self.options["burn_in"], None)
        occupied = self._occupied[:, :, late]
        habitat = self.arrays["counts"][:, :, late].sum(axis=3, keepdims=True).clip(1)
        return {"patches": occupied.mean(axis=2), "share": (occupied / habitat).mean(axis=2)}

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
        return pd.concat(parts, ignore_index=True)


def _risks(gone: np.ndarray, baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return statistics.proportion(gone), statistics.paired_proportions(gone, baseline)


def _means(values: np.ndarray, baseline: np.ndarray, *, most: int) -> tuple[np.ndarray, np.ndarray]:
    return statistics.mean(values, (0, most)), statistics.mean(values - baseline, (-most, most))
