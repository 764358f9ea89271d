"""The result of a correlation analysis."""

import math
import textwrap
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from metapop.correlations.findings import sentence
from metapop.correlations.intervals import ratios
from metapop.correlations.pairs import Pairs
from metapop.correlations.record import Record
from metapop.correlations.tally import Tally
from metapop.support.estimates import MISSING, Estimate, flatten, tabulate
from metapop.support.results import Result


class Correlations(Result):
    """What `analyze_correlations` returns.

    Attributes:
        pairs: a row for each `first` and `second` state and class, with the mean `distance` of the
            class's pairs, and the `ratio` with its `low` and `high`.
        counts: the same rows with the class's `start` and `end`, the `count` of ordered pairs in
            all snapshots, the count `expected` under shuffling, and the paper's `correlation`
            C_αβ: the share, from 0 to 1, of the class's pairs that are in those states.
        structure_factor: on a lattice, the mean `factor` Re F_α* F_β / patches at each
            `wavenumber`, in radians per unit of length; otherwise None. Random states give
            p (1 − p) for a state with itself.
        states: their names.
        edges: the limits of the classes.
        times: the steps or years of the snapshots.
        notes: a sentence for each thing in the surveys that was left out or assumed.
    """

    def __init__(self, record: Record, pairs: Pairs, tally: Tally, *, keep_empty: bool) -> None:
        self.landscape, self.states, self.edges = record.landscape, record.names, pairs.edges
        self.times, self.notes, self._unit = record.times, list(record.notes), record.unit
        filled = pairs.totals > 0
        starts, ends = pairs.edges[:-1], pairs.edges[1:]
        distances = np.where(filled, pairs.distances, (starts + ends) / 2)
        shown, measured = filled | keep_empty, np.array(ratios(tally))
        self._distances, self._curves = distances[filled], measured[:, filled]
        self._within = float(ends[filled][0])

        self.pairs = self._table(
            shown, distance=distances, **dict(zip(("ratio", "low", "high"), measured, strict=True))
        )
        count = tally.observed.sum(axis=0)
        self.counts = self._table(
            shown,
            distance=distances,
            start=starts,
            end=ends,
            count=count.astype(np.int64),
            expected=tally.expected.sum(axis=0),
            correlation=count / np.where(tally.possible > 0, tally.possible, np.nan),
        )
        self.structure_factor: pd.DataFrame | None = None
        if len(pairs.wavenumbers):
            every = np.ones(len(pairs.wavenumbers), bool)
            self.structure_factor = self._table(
                every, wavenumber=pairs.wavenumbers, factor=tally.structure
            )

    def _table(self, shown: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
        """Columns of the shape (classes,) or (classes, states, states), with the classes last."""
        first, second, index = np.indices((len(self.states), len(self.states), shown.sum()))
        table = {"first": np.array(self.states)[first], "second": np.array(self.states)[second]}
        for name, values in columns.items():
            kept = values[shown]
            table[name] = kept[index] if kept.ndim == 1 else kept[index, first, second]
        return pd.DataFrame({name: values.ravel() for name, values in table.items()})

    @cached_property
    def _lengths(self) -> list[Estimate]:
        codes = range(len(self.states))
        return [_length(self._distances, self._curves[:, :, code, code] - 1) for code in codes]

    def _nearest(self, first: int, second: int) -> Estimate:
        return Estimate(*self._curves[:, 0, first, second].tolist())

    def _measured(self) -> dict[str, Estimate]:
        names = self.states
        nearest = {
            f"{names[first]}_{names[second]}_neighbour_ratio": self._nearest(first, second)
            for first, second in combinations_with_replacement(range(len(names)), 2)
        }
        lengths = zip(names, self._lengths, strict=True)
        return nearest | {f"{name}_correlation_length": length for name, length in lengths}

    @property
    def estimates(self) -> pd.DataFrame:
        """The measures of `summary()`: a row each, with estimate, low and high."""
        return tabulate(self._measured())

    def summary(self) -> dict[str, Any]:
        """The ratios of the nearest class, and each state's correlation length, with intervals.

        The keys are `snapshots`, `neighbour_distance`, `<first>_<second>_neighbour_ratio` and
        `<state>_correlation_length`. The length is the distance, beyond that class, over which the
        state's ratio with itself loses all but 1/e of its excess over 1. It is NaN unless there is
        a clear excess that falls so far within the classes.
        """
        about = {"snapshots": len(self.times), "neighbour_distance": float(self._distances[0])}
        return about | flatten(self._measured())

    @property
    def findings(self) -> list[str]:
        """For each state but the empty one, whether it clusters and over what length."""
        land = self.landscape
        unit = " links" if land.weighted else " m" if land.in_metres else ""
        return [
            sentence(name, self._nearest(code, code), self._lengths[code], self._within, unit)
            for code, name in enumerate(self.states)
            if name != "empty"
        ]

    @property
    def span(self) -> str:
        """The steps or years, in words."""
        first, last = (f"{self.times[end]:{',' * (self._unit == 'step')}}" for end in (0, -1))
        return f"{self._unit} {first}" if first == last else f"{self._unit}s {first} to {last}"

    def __repr__(self) -> str:
        first, second = np.triu_indices(len(self.states))
        names = [f"{self.states[a]}–{self.states[b]}" for a, b in zip(first, second, strict=True)]
        distances = pd.Index([f"{one:,.4g}" for one in self._distances], name="distance")
        table = pd.DataFrame(self._curves[0][:, first, second], distances, names).reset_index()
        rows = table.to_string(index=False, float_format="{:.3f}".format, max_rows=30, max_cols=11)
        heading = f"Correlations of {self.span}: pairs ÷ those expected by chance"
        return "\n".join([heading, rows, *(textwrap.fill(one, 100) for one in self.findings)])


def _length(distances: np.ndarray, excess: np.ndarray) -> Estimate:
    """From the estimate, low and high of a ratio less 1. The ends are where those curves cross."""
    measured = ~np.isnan(excess[0])
    if not excess[1, 0] > 0:
        return MISSING
    level = excess[0, 0] / math.e
    found = [_crossing(distances[measured], curve[measured], level) for curve in excess]
    return Estimate(*found) if math.isfinite(found[0]) else MISSING


def _crossing(distances: np.ndarray, curve: np.ndarray, level: float) -> float:
    below = np.flatnonzero(curve <= level)
    if not len(below) or below[0] == 0:
        return 0.0 if len(below) else math.inf
    (near, far), (above, under) = (one[below[0] - 1 : below[0] + 1] for one in (distances, curve))
    # Exact for an exponential, unless the curve drops to nothing within one class.
    if under > level / 10:
        share = math.log(above / level) / math.log(above / under)
    else:
        share = (above - level) / (above - under)
    return float(near + share * (far - near) - distances[0])
