"""A grid of costs, and where it lies."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from landscapes.shapes import moved

# The eight steps, as (rows down, columns across). The last four undo the first four.
STEPS = np.array([(0, 1), (1, -1), (1, 0), (1, 1), (0, -1), (-1, 1), (-1, 0), (-1, -1)])


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """Cells with a border of impassable ones, so that no step leaves the grid.

    Attributes:
        cells: (rows, columns) of places in `table` or, without one, of costs.
        table: the cost of no data, which is infinite, and then that of each of the `classes`.
        classes: the values of the user's file, as text.
        lengths: (rows, 4) metres of the first four `STEPS` from each row.
        transform: (a, b, c, d, e, f), for x = a column + b row + c and y = d column + e row + f.
        source, crs, scale: the map's own system, and the grid's. The grid's coordinates are the
            map's times `scale` or, if that is None, projected.
        in_degrees: whether x comes round after 360.
        options: how the file was read, with its `name`.
    """

    cells: np.ndarray
    table: np.ndarray | None
    classes: list[str]
    lengths: np.ndarray
    transform: tuple[float, ...]
    source: str | None
    crs: str | None
    scale: float | None
    in_degrees: bool
    options: dict[str, Any]

    def __repr__(self) -> str:
        rows, columns = np.array(self.cells.shape) - 2
        return f"<Resistance {self.options['name']!r}: {rows:,} × {columns:,} cells>"

    def on_grid(self, points: np.ndarray) -> np.ndarray:
        """(column, row), with fractions, for points in the coordinates of the map's file."""
        matrix = np.reshape(self.transform, (2, 3))
        offsets = moved(points, self.source, self.crs, self.scale) - matrix[:, 2]
        with np.errstate(invalid="ignore"):
            if self.in_degrees:
                middle = matrix[0, :2] @ self.cells.shape[::-1] / 2
                offsets[:, 0] -= 360 * np.round((offsets[:, 0] - middle) / 360)
            return offsets @ np.linalg.inv(matrix[:, :2]).T

    def middles(self, cells: np.ndarray) -> np.ndarray:
        """The middles of these cells, in the coordinates of the map's file."""
        matrix = np.reshape(self.transform, (2, 3))
        places = np.column_stack(np.divmod(cells, self.cells.shape[1])[::-1]) + 0.5
        points = places @ matrix[:, :2].T + matrix[:, 2]
        return moved(points, self.crs, self.source, self.scale and 1 / self.scale)

    def cells_at(self, points: np.ndarray) -> np.ndarray:
        """The number of the cell under each point; 0, which is in the border, off the grid."""
        places, inner = self.on_grid(points), np.array(self.cells.shape[::-1]) - 1
        inside = ((places > 1 - 1e-6) & (places < inner + 1e-6)).all(axis=1)
        column, row = np.clip(np.nan_to_num(places) + 1e-9, 1, inner - 1).astype(np.int64).T
        return np.where(inside, row * self.cells.shape[1] + column, 0)

    def costs_of(self, cells: np.ndarray) -> np.ndarray:
        values = self.cells.ravel()[cells]
        return values.astype(float) if self.table is None else self.table[values]

    @cached_property
    def halves(self) -> np.ndarray:
        """(rows, 8) half lengths of the `STEPS`, the same in both directions."""
        back = [np.roll(self.lengths[:, step], STEPS[step, 0]) for step in range(4)]
        return np.column_stack([self.lengths, *back]) / 2

    @cached_property
    def least_length(self) -> float:
        return float(self.lengths.min())

    @cached_property
    def low_costs(self) -> tuple[float, float]:
        """The lowest cost, and one that a twentieth of the cells lie below."""
        lowest = float((self.cells if self.table is None else self.table).min())
        sample = self.costs_of(np.random.default_rng(0).integers(self.cells.size, size=2000))
        sample = sample[np.isfinite(sample)]
        return lowest, float(np.quantile(sample, 0.05)) if len(sample) else lowest

    @cached_property
    def digest(self) -> str:
        """Equal for equal grids, whatever their files are called."""
        description, arrays = self.packed()
        del description["options"]
        digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
        for _, values in arrays.values():
            digest.update(np.ascontiguousarray(values).data)
        return digest.hexdigest()[:32]

    def with_table(self, table: np.ndarray, costs: Mapping[str, Any]) -> "Surface":
        return replace(self, table=table, options=self.options | {"costs": dict(costs)})

    def packed(self) -> tuple[dict[str, Any], dict[str, tuple[str, np.ndarray]]]:
        """A description fit for JSON, and one-dimensional arrays with their dimensions."""
        plain = ("classes", "transform", "source", "crs", "scale", "in_degrees", "options")
        arrays = {"cells": ("cell", self.cells.ravel()), "lengths": ("step", self.lengths.ravel())}
        if self.table is not None:
            arrays["table"] = ("class", self.table)
        named = {f"resistance_{k}": (f"resistance_{axis}", v) for k, (axis, v) in arrays.items()}
        return {name: getattr(self, name) for name in plain}, named

    @classmethod
    def unpacked(
        cls, description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "Surface":
        lengths = arrays["resistance_lengths"].reshape(-1, 4)
        cells = arrays["resistance_cells"].reshape(len(lengths), -1)
        return cls(cells, arrays.get("resistance_table"), lengths=lengths, **description)
