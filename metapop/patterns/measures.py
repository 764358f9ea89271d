"""The measures of a sequence of frames, gathered as the frames go by."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from metapop.patterns.tallies import Histogram, Lifetimes, quotient, random_walks
from metapop.patterns.tracing import BETWEEN, WALL_KINDS, wall_types
from metapop.patterns.tracking import Frame

_EVENTS = ("created", "annihilated", "entered", "left")
_ANGLE_BIN = 5


class Measures:
    """The distributions of a record's vortices and walls.

    Lengths are in map units and times in steps. A histogram has a row a bin, with the bin's
    middle, its `count` and the probability `density`.
    """

    _COLUMNS: tuple[str, ...] = ("vortices", "charge", *_EVENTS, "walls", "total_wall_length")
    # The columns whose quotient, against that of random states, tells whether there is a pattern.
    _COMPARED = ("total_wall_length", "vortices")

    def __init__(
        self,
        frames: Iterable[Any],
        steps: range,
        names: Sequence[str],
        width: float,
        area: float,
        seed: int,
    ) -> None:
        self.steps, self.width, self.area, self.seed = steps, width, area, seed
        self.names = tuple(names)
        self._jumps = Histogram(width / 16)
        self._lengths = Histogram(width / 2, len(WALL_KINDS) * len(names))
        self._angles = Histogram(_ANGLE_BIN, len(names))
        self._lifetimes, self._wall_lifetimes = Lifetimes(), Lifetimes()
        self._rows = np.full((len(steps), len(self._COLUMNS)), np.nan)
        for index, frame in enumerate(frames):
            self._add(index, frame)

    def _add(self, index: int, frame: Frame) -> None:
        geometry, changes, types = frame.geometry, frame.changes, len(self.names)
        self._lengths.add(geometry.lengths, geometry.kinds * types + geometry.types)
        self._angles.add(geometry.angles[~np.isnan(geometry.angles[:, 0])], np.arange(types))
        if index == len(self.steps) - 1 and self.steps.step == 1:
            self._lifetimes.add_living(frame.vortices, len(self.steps))
            self._wall_lifetimes.add_living(frame.walls, len(self.steps))
        events = [np.nan] * len(_EVENTS)
        if changes is not None:
            self._jumps.add(changes.jumps[changes.previous >= 0])
            self._lifetimes.add_ended(frame.vortices, index)
            self._wall_lifetimes.add_ended(frame.walls, index)
            events = [getattr(changes, name) for name in _EVENTS]
        charges, lengths = geometry.charges, geometry.lengths
        self._rows[index] = len(charges), charges.sum(), *events, len(lengths), lengths.sum()

    @property
    def frames(self) -> pd.DataFrame:
        """A row a step: the vortices, their net charge, the walls and their total length.

        `created` and `annihilated` count pairs since the step before, and `entered` and `left`
        single vortices that crossed an edge.
        """
        table = pd.DataFrame(self._rows, columns=list(self._COLUMNS))
        table.insert(0, "step", np.array(self.steps))
        counts = dict.fromkeys(("vortices", "charge", "walls"), "int64")
        return table.astype(counts | dict.fromkeys(_EVENTS, "Int64"))

    @property
    def jump_lengths(self) -> pd.DataFrame:
        """The histogram of the distance that a vortex moves in one step."""
        return self._jumps.table("jump_length")

    @property
    def lifetimes(self) -> pd.DataFrame:
        """A row a `lifetime`: the `count` of whole lives, `censored_end` and `censored_start`.

        `survival` is the Kaplan–Meier share of vortices that last longer than that.
        """
        return self._lifetimes.table()

    @property
    def wall_lifetimes(self) -> pd.DataFrame:
        """The same as `lifetimes`, for walls between vortices."""
        return self._wall_lifetimes.table()

    @property
    def wall_lengths(self) -> pd.DataFrame:
        """The histogram of length for each `kind` and `type` of wall."""
        names = [(kind, wall_type) for kind in WALL_KINDS for wall_type in wall_types(self.names)]
        tables = {name: self._lengths.table("length", group) for group, name in enumerate(names)}
        return stacked(tables, ["kind", "type"])

    @property
    def angles(self) -> pd.DataFrame:
        """The histogram of each `domain`'s angle at a vortex, in degrees from 0 to 360."""
        tables = {name: self._angles.table("angle", code) for code, name in enumerate(self.names)}
        return stacked(tables, ["domain"])

    @property
    def random_walks(self) -> pd.DataFrame:
        """The histogram of how far random walkers with these lifetimes and jumps get."""
        return self._walks.table("displacement")

    @cached_property
    def _walks(self) -> Histogram:
        histogram = Histogram(self.width / 8)
        random = np.random.default_rng([self.seed, 1])
        histogram.add(random_walks(self._lifetimes, self._jumps, random))
        return histogram

    def summary(self) -> dict[str, float]:
        """The means. One that the record cannot give is NaN."""
        vortices, total_length = (float(mean) for mean in self._rows[:, [0, -1]].mean(axis=0))
        between = slice(BETWEEN * len(self.names), (BETWEEN + 1) * len(self.names))
        return {
            "frames": len(self.steps),
            "width": self.width,
            "vortices": vortices,
            "vortex_density": quotient(vortices, self.area),
            "jump_length": self._jumps.mean(),
            "lifetime": self._lifetimes.mean(),
            "lifetime_beyond_one": self._lifetimes.mean(least=2),
            "censored_share": self._lifetimes.censored_share(),
            "wall_length": self._lengths.mean(between),
            "wall_length_per_vortex": quotient(total_length, vortices),
            "wall_lifetime": self._wall_lifetimes.mean(),
            **{f"angle_{name}": self._angles.mean(code) for code, name in enumerate(self.names)},
            "random_walk_displacement": self._walks.mean(),
        }

    def __repr__(self) -> str:
        summary = self.summary()
        room = max(map(len, summary))
        rows = (f"  {name:<{room}}  {value:.4g}" for name, value in summary.items())
        return "\n".join([f"Patterns of steps {self.steps[0]} to {self.steps[-1]}", *rows])


def stacked(tables: dict, names: list[str]) -> pd.DataFrame:
    return pd.concat(tables, names=names).reset_index(names).reset_index(drop=True)
