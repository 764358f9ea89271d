"""The result of a pattern analysis."""

import textwrap
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from metapop.patterns import vortex_number
from metapop.patterns.domains import DomainFinder
from metapop.patterns.findings import shows_pattern, verdict
from metapop.patterns.measures import Measures
from metapop.patterns.record import Record
from metapop.patterns.snapshot import Snapshot
from metapop.patterns.swings import frame_ratio
from metapop.patterns.tallies import quotient
from metapop.patterns.tracking import follow
from metapop.support.errors import MetapopError, whole_number
from metapop.support.estimates import Estimate, flatten, tabulate
from metapop.support.results import Result
from metapop.support.wording import apart


class Patterns(Measures, Result):
    """What `analyze_patterns` returns: the measures, and a way back to any snapshot.

    A histogram has a row a bin, with the bin's middle, its `count` and the probability `density`.

    In three dimensions the vortices are strings, and the tables are `frames` and `string_lengths`.

    Attributes:
        background: the same measures of independent random states with the same mean densities,
            or with `centre="frame"` of the snapshots with their patches shuffled.
    """

    _SNAPSHOT = Snapshot

    def __init__(
        self,
        record: Record,
        finder: DomainFinder,
        background: Measures,
        radius: float,
        watch: Callable[[Iterable[Any]], Iterator[Any]],
        sampled: Estimate | None = None,
        lasting: float = 0.0,
        other_widths: Callable[[], dict[float, Estimate]] | None = None,
    ) -> None:
        self.landscape, self.background, self.radius = record.landscape, background, radius
        self._record, self._finder, self._other_widths = record, finder, other_widths
        frames = watch(self._follow(record.steps))
        super().__init__(
            frames, record.steps, record.names, background.width, background.area, background.seed
        )
        walls = list(self._COMPARED)
        self._frame_ratio = sampled or frame_ratio(
            self.frames[walls].to_numpy(), background.frames[walls].to_numpy(), lasting
        )

    @property
    def findings(self) -> list[str]:
        """Whether there is a pattern, judged by `frame_wall_length_ratio` whatever the centre.

        If no `width` was given and the default shows none, other widths are tried now.
        """
        return [verdict(self._frame_ratio, self.steps, self.width, self._other_ratios)]

    @cached_property
    def _other_ratios(self) -> dict[float, Estimate]:
        if self._other_widths is None or shows_pattern(self._frame_ratio):
            return {}
        return self._other_widths()

    @property
    def estimates(self) -> pd.DataFrame:
        """The one measure of `summary()` that has an interval: `frame_wall_length_ratio`."""
        return tabulate({"frame_wall_length_ratio": self._frame_ratio})

    @property
    def compared_length(self) -> str:
        """The key of the summary that `wall_length_ratio` is the ratio of.

        An edge cuts the long walls, so that those left between vortices say little about the
        pattern. All wall length per vortex then takes their place, as it always does with
        `centre="frame"`.
        """
        whole = self._finder.raster.edge_distances is None and not self._finder.moving
        return "wall_length" if whole else "wall_length_per_vortex"

    @property
    def rates(self) -> pd.DataFrame:
        """A row for each number of `pairs`, n, with the `count` of steps that have it.

        `creation` and `annihilation` are the mean pairs in the next step, and `fitted` is An² + Bn.
        """
        return vortex_number.rates(self.frames)

    @property
    def spectrum(self) -> pd.DataFrame:
        """The Welch `power` of the number of pairs, by `frequency` in radians a step.

        `memoryless` is that of a process with the same variance and one-step correlation.
        """
        return vortex_number.spectrum(self._pairs)

    @property
    def _pairs(self) -> np.ndarray:
        """Their number step by step. Snapshots that skip steps give none."""
        return self.frames["vortices"].to_numpy() / 2 if self.steps.step == 1 else np.zeros(0)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by name, with those of the background."""
        shared = ("jump_lengths", "lifetimes", "wall_lengths", "wall_lifetimes", "angles")
        names = ("frames", *shared, "random_walks", "rates", "spectrum")
        return {name: getattr(self, name) for name in names} | {
            f"background_{name}": getattr(self.background, name) for name in shared
        }

    def summary(self) -> dict[str, float]:
        """The means, with the same keys for every run. One that the record cannot give is NaN.

        Lengths are in map units, times in steps, and angles in degrees. No mean depends on bins.

        - `frames`, `width`: the snapshots analysed, and the smoothing.
        - `vortices`, `vortex_density`: the mean number in a snapshot, and per unmasked area.
        - `jump_length`: the mean distance that a vortex moves in a step.
        - `lifetime`, `lifetime_beyond_one`, `wall_lifetime`: the mean lifetime of vortices, of
          those seen more than once, and of walls.
        - `censored_share`: the share of the vortices that are in the first or the last frame.
        - `wall_length`: the mean length of a wall between vortices.
        - `wall_length_per_vortex`: the length of all walls of every kind ÷ vortices.
        - `angle_<state>`: each domain's mean angle between the tangents, at vortices whose
          walls all reach `radius`. They sum to 360.
        - `random_walk_displacement`: the mean distance from the start of 20,000 walkers, each
          taking a measured lifetime's worth of measured jumps in uniform directions.
        - `background_vortices`, `background_wall_length`, `background_wall_length_per_vortex`:
          the background's values.
        - `ratio_between_vortices`, `ratio_per_vortex`: the two wall lengths ÷ the background's.
        - `wall_length_ratio`, `wall_length_excess`: `compared_length` ÷ and − the background's. The
          ratio is 1 for random states, and grows with pattern and with swings of the whole.
        - `frame_wall_length_ratio`, with `_low` and `_high`: that of `centre="frame"`, which
          ignores swings.
        - `creation_rate`: the mean number of pairs created in a step.
        - `annihilation_quadratic`, `annihilation_linear`: A and B of the least-squares fit
          An² + Bn to the pairs annihilated in a step, where n is half the number of vortices.
        - `memory_gain`, `memory_p_value`: the share of the squared error in predicting n(t + 1)
          from a cubic in n(t) that the four earlier steps remove, and the F test of no gain. A
          small p-value means an oscillation or a slow drift. They need 50 snapshots.

        In three dimensions the keys are `frames`, `width`, `wall_length_ratio` and its `frame_`
        form, and the means below. Each of those has its `background_<key>` and `<key>_ratio`.

        - `strings`: their number, which is that of the closed `loops`, the `winding_strings` that
          close round the torus, and the `edge_strings` that end on an edge.
        - `string_length`, `wall_area`: that of all strings, and of all walls.
        - `string_density`, `mean_string_length`: `string_length` ÷ volume, and ÷ `strings`.
        """
        means, random, frames = super().summary(), self.background.summary(), self.frames
        lengths, compared = ("wall_length", "wall_length_per_vortex"), self.compared_length
        ratios = {name: quotient(means[name], random[name]) for name in lengths}
        return {
            **means,
            **{f"background_{name}": random[name] for name in ("vortices", *lengths)},
            "wall_length_ratio": ratios[compared],
            "wall_length_excess": means[compared] - random[compared],
            **flatten({"frame_wall_length_ratio": self._frame_ratio}),
            "ratio_between_vortices": ratios["wall_length"],
            "ratio_per_vortex": ratios["wall_length_per_vortex"],
            **vortex_number.fit_rates(frames),
            **vortex_number.memory_test(self._pairs),
        }

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{textwrap.fill(' '.join(self.findings), 100)}"

    def snapshot(self, step: int | None = None) -> Snapshot:
        """The domains, vortices and walls at one step, the last by default."""
        step = self.steps[-1] if step is None else step
        return next(self.snapshots(first=step, last=step))

    def snapshots(self, *, first: int | None = None, last: int | None = None) -> Iterator[Snapshot]:
        """Each snapshot in turn, worked out anew. Numbers and ages count from step `first`."""
        first = self.steps[0] if first is None else whole_number("The first step", first)
        last = self.steps[-1] if last is None else whole_number("The last step", last)
        if first > last or first not in self.steps or last not in self.steps:
            asked = f"step {first}" if first == last else f"steps {first} to {last}"
            raise MetapopError(
                f"The analysis covers steps {self.steps[0]} to {self.steps[-1]}"
                f"{apart(self.steps.step)}, not {asked}."
            )
        steps = range(first, last + 1, self.steps.step)
        return (
            self._SNAPSHOT(step, frame, self._finder, self._record)
            for step, frame in zip(steps, self._follow(steps), strict=True)
        )

    def _follow(self, steps: range) -> Iterator[Any]:
        order = self._finder.raster.order
        frames = (
            np.require(states[order], requirements="W") for states in self._record.frames(steps)
        )
        return follow(frames, self._finder, self.radius, consecutive=steps.step == 1)
