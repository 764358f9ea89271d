"""The engine sees a cubic lattice as a flat one, the *sheet*, whose rows run through all planes.

Each plane has a *slab* of the sheet's rows: its own, and a margin before and after them. A
neighbour in another plane is then a fixed number of rows away, like any other, and a stencil
becomes a tall flat one. A flat lattice is its own sheet, with one slab and no margin.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from landscapes.regular import Tiling


class Sheet(NamedTuple):
    land: Tiling
    slab_rows: int
    slab_lead: int  # the rows of a slab before its plane

    @classmethod
    def of(cls, land: Tiling, stencils: Iterable[np.ndarray]) -> "Sheet":
        """With margins for all these stencils. Open planes share the empty margin between them."""
        lead = max((stencil.shape[1] // 2 for stencil in stencils if stencil.ndim == 3), default=0)
        return cls(land, land.shape[-2] + lead * (1 if land.period is None else 2), lead)

    @property
    def rows(self) -> np.ndarray:
        """The sheet's row for each of the lattice's, as (plane, row)."""
        planes, rows, _ = (1, *self.land.shape)[-3:]
        return np.add.outer(np.arange(planes) * self.slab_rows, self.slab_lead + np.arange(rows))

    def flattened(self, stencil: np.ndarray) -> np.ndarray:
        """The lattice's stencil on the sheet, with rows of zeros between its planes."""
        if stencil.ndim == 2:
            return stencil
        gap = self.slab_rows - stencil.shape[1]
        rows = np.pad(stencil, [(0, 0), (0, gap), (0, 0)]).reshape(-1, stencil.shape[2])
        return rows[: len(rows) - gap]

    def distances(self, down: np.ndarray) -> np.ndarray:
        """The true distance, counted in rows, between rows that lie `down` apart on the sheet."""
        planes = np.rint(down / self.slab_rows) * (self.land.dimensions == 3)
        return np.hypot(planes, down - planes * self.slab_rows)
