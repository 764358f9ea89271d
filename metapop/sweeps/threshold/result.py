"""What `find_threshold` returns."""

import math
from typing import Any

import numpy as np
import pandas as pd

from landscapes.io.notes import percent
from metapop.support.estimates import Estimate, tabulate
from metapop.support.results import Result
from metapop.sweeps.threshold.search import Search
from metapop.tasks import statistics


class Threshold(Result):
    """The value at which the share `survival` of runs lasts.

    Attributes:
        estimate, low, high: the value and its 95% interval; None unless there is one crossing.
        crossings: for each one found, two values that it clearly lies between.
        table: a row for each run: its value, replicate, seed, and whether it `lasted`.
        shares: a row for each value: its `runs`, and the `share` that lasted, `low` and `high`.
    """

    def __init__(
        self, search: Search, table: pd.DataFrame, *, what: str, seed: int, whole: bool
    ) -> None:
        self.name, self.table, self.seed = str(table.columns[0]), table, seed
        self.survival, self.between = search.target, search.between
        self._search, self._what = search, what
        found = search.crossings()
        self.crossings = [(one.low, one.high) for one in found]
        self._rising = bool(found) and found[0].rising
        self.estimate: float | None = None
        self.low: float | None = None
        self.high: float | None = None
        if len(found) == 1:
            self.estimate, self.low, self.high = search.located(found[0])
            if whole:  # the first at which enough runs last
                self.estimate = (math.ceil if self._rising else math.floor)(self.estimate)
                if not any(self.low < one < self.high for one in search.tally):
                    self.estimate = self.high if self._rising else self.low
        values = sorted(search.tally)
        runs, lasted = np.array([search.tally[value] for value in values]).T
        share, low, high = statistics.wilson(lasted / runs, runs)
        columns = {"runs": runs, "share": share, "low": low, "high": high}
        self.shares = pd.DataFrame(columns, pd.Index(values, name=self.name))

    @property
    def estimates(self) -> pd.DataFrame:
        """One row, with `estimate`, `low` and `high`, which are missing without one crossing."""
        found = np.array([self.estimate, self.low, self.high], float)
        return tabulate({self.name: Estimate(*found)})

    def summary(self) -> dict[str, Any]:
        """`estimate`, `low` and `high`, the number of `crossings`, and what was searched."""
        found = {"estimate": self.estimate, "low": self.low, "high": self.high}
        about = {"name": self.name, "survival": self.survival, "runs": len(self.table)}
        return found | {"crossings": len(self.crossings)} | about | {"seed": self.seed}

    @property
    def findings(self) -> list[str]:
        """In plain words: where the crossing lies, or that there is none, or more than one."""
        target, unclear = percent(self.survival, 4), self._search.unclear()
        share = f"share of runs that {self._what}"
        if len(self.crossings) > 1:
            places = " and ".join(f"between {low:g} and {high:g}" for low, high in self.crossings)
            return [
                f"The {share} crosses {target} more than once: with {self.name} {places}. "
                "So there is no single threshold. Search each of these brackets by itself."
            ]
        if not self.crossings:
            return self._no_crossing(share, target, unclear)
        (start, stop), side = self.crossings[0], "above" if self._rising else "below"
        found = [
            f"{target} of runs {self._what} at {self.name} = {self._shown(self.estimate)} "
            f"(95% interval {self._shown(self.low)} to {self._shown(self.high)}), "
            f"and more do {side} it."
        ]
        if apart := [value for value in unclear if not start < value < stop]:
            found.append(
                f"At {self._at(apart)} the share cannot be told from {target}, so another "
                "crossing may lie there. More runs would tell."
            )
        return found

    def _no_crossing(self, share: str, target: str, unclear: list[float]) -> list[str]:
        clear = [value for value in self._search.scan if value not in unclear]
        found = [
            f"No crossing of {target} was found with {self.name} between "
            f"{self.between[0]:g} and {self.between[1]:g}."
        ]
        if clear:
            side = "above" if self._search.side(clear[0]) > 0 else "below"
            where = self._at(clear) if unclear else f"all {len(clear)} values tried"
            found.append(f"The {share} is {side} {target} at {where}.")
        if unclear:
            found.append(f"At {self._at(unclear)} it cannot be told from {target}.")
        return [*found, "Try another bracket" + (", or more runs." if unclear else ".")]

    def _at(self, values: list[float]) -> str:
        return f"{self.name} = " + ", ".join(f"{value:g}" for value in values)

    def _shown(self, value: float | None) -> str:
        """To the second digit of the interval's length."""
        assert value is not None and self.low is not None and self.high is not None
        return f"{round(value, 1 - math.floor(math.log10(self.high - self.low))):.12g}"

    def __repr__(self) -> str:
        heading = f"Threshold from {len(self.table):,} runs, seed {self.seed}"
        return "\n".join([heading, *(f"  {sentence}" for sentence in self.findings)])
