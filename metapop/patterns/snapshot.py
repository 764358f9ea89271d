"""One analysed snapshot, in map coordinates."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from landscapes.shapes import moved
from metapop.patterns.domains import DomainFinder
from metapop.patterns.record import Record
from metapop.patterns.tracing import BETWEEN, WALL_KINDS, wall_types
from metapop.patterns.tracking import Frame
from metapop.runs.exporting import export_layers
from metapop.support.errors import MetapopError, spell_checked
from metapop.support.files import IN_THE_WAY, users_path

if TYPE_CHECKING:
    import geopandas


class Snapshot:
    """The domains, vortices and walls at one step.

    In three dimensions it has `strings`, a row a string with its `kind` and `length`, and their
    `lines`, in the place of vortices and walls. Its images then have planes, rows and columns.

    Attributes:
        domains: (rows, columns), the code of each cell's domain, or 255 outside the mask.
            Row 0 has the lowest y.
        extent: the (left, right, bottom, top) of those cells.
        names: the states of the cycle.
    """

    def __init__(self, step: int, frame: Frame, finder: DomainFinder, record: Record) -> None:
        self.step, self.landscape, self.names = step, record.landscape, record.names
        self.domains = frame.domains
        self._frame, self._finder, self._raster, self._record = frame, finder, finder.raster, record
        left, bottom = (self._raster.origin - self._raster.cell / 2)[:2]
        width, height = self._raster.size[:2]
        self.extent = (float(left), float(left + width), float(bottom), float(bottom + height))

    @property
    def states(self) -> np.ndarray:
        """Each patch's index into `names`, in the landscape's order; `len(names)` if unlisted."""
        states = np.empty_like(self._frame.states)
        states[self._raster.order] = self._frame.states
        return states

    @cached_property
    def densities(self) -> np.ndarray:
        """(states, rows, columns): Σ g(x − x_j) [j is in the state] / Σ g(x − x_j), from 0 to 1.

        The states are those of a `cycle` that was given, and otherwise all but the first.
        """
        return self._finder.densities(self._frame.states)[0 if self._record.cycle.given else 1 :]

    @cached_property
    def vortices(self) -> pd.DataFrame:
        """A row a vortex: its `x`, `y`, `charge`, `jump_length` and an angle a domain.

        Its number `vortex` lasts while it does, and `age` counts its frames. Where the
        snapshots skip steps, every vortex has a new number and no age.
        """
        frame, angles = self._frame, self._frame.geometry.angles.T
        x, y = (frame.geometry.xy + self._raster.origin).T
        return pd.DataFrame(
            {
                "step": self.step,
                "vortex": frame.vortices.ids,
                "x": x,
                "y": y,
                "charge": frame.geometry.charges,
                "age": frame.vortices.ages if self._record.steps.step == 1 else np.nan,
                "jump_length": np.nan if frame.changes is None else frame.changes.jumps,
                **{f"angle_{name}": angles[code] for code, name in enumerate(self.names)},
            }
        )

    @cached_property
    def walls(self) -> pd.DataFrame:
        """A row a wall: its `type`, `kind`, `length`, and `positive` and `negative` end vortex.

        Only a wall between two vortices has a lasting number, `wall`, and an `age`.
        """
        frame, geometry = self._frame, self._frame.geometry
        between = geometry.kinds == BETWEEN
        rank = np.where(between, np.cumsum(between) - 1, -1)
        return pd.DataFrame(
            {
                "step": self.step,
                "wall": _chosen(frame.walls.ids, rank),
                "type": np.array(wall_types(self.names))[geometry.types],
                "kind": np.array(WALL_KINDS)[geometry.kinds],
                "positive": _chosen(frame.vortices.ids, geometry.ends[:, 0]),
                "negative": _chosen(frame.vortices.ids, geometry.ends[:, 1]),
                "length": geometry.lengths,
                "age": _chosen(frame.walls.ages, rank) if self._record.steps.step == 1 else np.nan,
            }
        )

    @cached_property
    def lines(self) -> list[np.ndarray]:
        """The (x, y) points of each row of `walls`. A line runs on past a periodic seam."""
        geometry = self._frame.geometry
        return np.split(geometry.points + self._raster.origin, geometry.starts[1:])[:-1]

    def to_geodataframes(self) -> dict[str, geopandas.GeoDataFrame]:
        """The `vortices` as points and the `walls` as lines, in the system of the map's file.

        Lengths stay in the landscape's unit, which is metres for a map that was read.
        """
        import geopandas
        import shapely

        source = self.landscape.source_shapes()
        scale = None if source.scale is None else 1 / source.scale

        def layer(table: pd.DataFrame, shapes: np.ndarray) -> geopandas.GeoDataFrame:
            geometry = moved(shapes, self.landscape.crs, source.crs, scale)
            return geopandas.GeoDataFrame(table, geometry=geometry, crs=source.crs)

        points = shapely.points(self.vortices[["x", "y"]].to_numpy())
        lines = np.array([shapely.LineString(line) for line in self.lines], object)
        return {
            "vortices": layer(self.vortices.drop(columns=["x", "y"]), points),
            "walls": layer(self.walls.copy(), lines),
        }

    @spell_checked
    def to_geopackage(self, path: str | Path, *, overwrite: bool = False) -> Path:
        """Write the layers `vortices` and `walls`."""
        path = users_path(path)
        if path.suffix.lower() != ".gpkg":
            raise MetapopError(f"A GeoPackage's name ends in .gpkg, and {path.name} does not.")
        if path.exists() and not overwrite:
            raise MetapopError(f"{path} exists. {IN_THE_WAY}")
        return export_layers(self.to_geodataframes(), path, overwrite=True)

    def __repr__(self) -> str:
        geometry = self._frame.geometry
        counts = f"{len(geometry.xy):,} vortices, {len(geometry.lengths):,} walls"
        return f"<Snapshot at step {self.step}: {counts}>"


def _chosen(values: np.ndarray, index: np.ndarray) -> pd.arrays.IntegerArray:
    """`values[index]`, missing where the index is -1."""
    return pd.arrays.IntegerArray(np.append(values, 0)[index], index < 0)
