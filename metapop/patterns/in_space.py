"""The measures, result and snapshots of patterns in three dimensions."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from metapop.patterns.measures import Measures, stacked
from metapop.patterns.result import Patterns
from metapop.patterns.snapshot import Snapshot
from metapop.patterns.strings import STRING_KINDS
from metapop.patterns.tallies import quotient
from metapop.patterns.tracking import follow
from metapop.support.errors import MetapopError
from metapop.support.estimates import flatten

Class = TypeVar("Class")
_TABLES = "summary(), frames and string_lengths"


def _refusing(names: str, instead: str) -> Callable[[type[Class]], type[Class]]:
    """Make a class refuse these inherited attributes, which have no meaning in space."""

    def refuse(name: str, _: object) -> None:
        raise MetapopError(
            f"{name} is for point vortices on a plane. In three dimensions they are strings, "
            f"which are not followed in time. Use {instead}."
        )

    def decorate(kind: type[Class]) -> type[Class]:
        for name in names.split():
            setattr(kind, name, property(partial(refuse, name)))
        return kind

    return decorate


@_refusing("vortices walls to_geodataframes to_geopackage", "strings and lines")
class StringSnapshot(Snapshot):
    """The domains, as (planes, rows, columns), and the strings at one step."""

    _frame: Any

    @cached_property
    def strings(self) -> pd.DataFrame:
        """A row a string: its `kind` and `length`."""
        strings = self._frame.geometry
        kinds = np.array(STRING_KINDS)[strings.kinds]
        return pd.DataFrame({"step": self.step, "kind": kinds, "length": strings.lengths})

    @cached_property
    def lines(self) -> list[np.ndarray]:
        """The (x, y, z) points of each row of `strings`. A line runs on past a periodic seam."""
        strings, lines = self._frame.geometry, []
        firsts = np.unique(strings.labels, return_index=True)[1]
        from_edge = np.setdiff1d(np.arange(len(strings.labels)), strings.following)
        firsts[strings.labels[from_edge]] = from_edge
        for first, count in zip(firsts, np.bincount(strings.labels), strict=True):
            pieces = [first]
            while len(pieces) < count:
                pieces.append(strings.following[pieces[-1]])
            lines.append(np.vstack([strings.starts[first], strings.moves[pieces]]).cumsum(axis=0))
        return lines

    def middle_plane(self) -> Snapshot:
        """The slice that pictures show. Its vortices are where the strings pierce it."""
        finder = self._finder.middle_plane()
        frame = next(follow([self._frame.states], finder, math.inf))
        return Snapshot(self.step, frame, finder, self._record)

    def __repr__(self) -> str:
        return f"<Snapshot at step {self.step}: {len(self.strings):,} strings>"


@_refusing("jump_lengths lifetimes wall_lifetimes wall_lengths angles random_walks", _TABLES)
class StringMeasures(Measures):
    """The strings and the area of the walls, frame by frame."""

    _COLUMNS = ("strings", "loops", "winding_strings", "edge_strings", "string_length", "wall_area")
    _COMPARED = ("wall_area", "string_length")

    def _add(self, index: int, frame: Any) -> None:
        strings = frame.geometry
        self._lengths.add(strings.lengths, strings.kinds)
        counts = np.bincount(strings.kinds, minlength=len(STRING_KINDS))
        self._rows[index] = counts.sum(), *counts, strings.lengths.sum(), strings.wall_area

    @property
    def frames(self) -> pd.DataFrame:
        """A row a step: the strings of each kind, their whole length, and the walls' area."""
        table = pd.DataFrame(self._rows, pd.Index(self.steps, name="step"), list(self._COLUMNS))
        return table.astype(dict.fromkeys(self._COLUMNS[:4], "int64")).reset_index()

    @property
    def string_lengths(self) -> pd.DataFrame:
        """The histogram of length for each `kind` of string."""
        tables = {
            kind: self._lengths.table("length", code) for code, kind in enumerate(STRING_KINDS)
        }
        return stacked(tables, ["kind"])

    def _means(self) -> dict[str, float]:
        means = dict(zip(self._COLUMNS, self._rows.mean(axis=0).tolist(), strict=True))
        return means | {
            "string_density": means["string_length"] / self.area,
            "mean_string_length": quotient(means["string_length"], means["strings"]),
        }

    def summary(self) -> dict[str, float]:
        return {"frames": len(self.steps), "width": self.width, **self._means()}


@_refusing("rates spectrum compared_length", _TABLES)
class PatternsInSpace(Patterns, StringMeasures):
    """`Patterns` of a cubic lattice."""

    _SNAPSHOT = StringSnapshot
    background: StringMeasures

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"frames": self.frames, "string_lengths": self.string_lengths}
        return tables | {"background_string_lengths": self.background.string_lengths}

    def summary(self) -> dict[str, float]:
        means, random = self._means(), self.background._means()
        ratios = {f"{name}_ratio": quotient(means[name], random[name]) for name in means}
        return {
            **StringMeasures.summary(self),
            **{f"background_{name}": value for name, value in random.items()},
            **ratios,
            "wall_length_ratio": quotient(ratios["wall_area_ratio"], ratios["string_length_ratio"]),
            **flatten({"frame_wall_length_ratio": self._frame_ratio}),
        }
