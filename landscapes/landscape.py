"""The Landscape: patches with ids, areas and places, and the weights between them."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from landscapes.checks import checked_areas, frozen
from landscapes.distances import Distances, Links
from landscapes.errors import LandscapeError, listing, number, options_checked, unknown
from landscapes.kernels import Kernel, KernelLike, as_kernel
from landscapes.memory import require_memory
from landscapes.resistance.least_cost import LeastCost
from landscapes.shapes import Shapes

if TYPE_CHECKING:
    import geopandas
    import networkx

# The last three kernels' weights are cached, or the last alone if they have more pairs than the
# first number together. None is cached that has more than the second.
_SHARED_PAIRS, _CACHED_PAIRS = 20_000_000, 60_000_000
_BYTES_AN_EDGE = 400


class Landscape:
    """A weighted patch graph. It never changes; build one with `lattice`, `read` or `from_*`.

    Attributes:
        ids: the user's name for each patch, as whole numbers or as text.
        xy: (patches, 2) coordinates, in metres on a map; None for a graph without any. A cubic
            lattice has z as a third column.
        dimensions: 3 for a cubic lattice, and 2 for any other landscape.
        areas: in square metres on a map.
        period: the size of a periodic landscape along each column of `xy`; None if it is open.
        crs: the coordinate system of `xy`, if it is known.
        name: a short label for figures and summaries.
        notes: how the source was understood, a sentence each.
    """

    # The geometry in the user's own coordinate system, for a map that was read.
    shapes: Shapes | None = None
    dimensions = 2

    def __init__(
        self,
        *,
        ids: np.ndarray,
        xy: np.ndarray | None,
        areas: np.ndarray,
        distances: Distances,
        period: tuple[float, ...] | None = None,
        attributes: pd.DataFrame | None = None,
        crs: str | None = None,
        shapes: Shapes | None = None,
        name: str = "map",
        notes: Iterable[str] = (),
    ) -> None:
        self._ids = frozen(ids)
        self._xy = None if xy is None else frozen(xy)
        self._areas = frozen(areas)
        self._distances = distances
        self._attributes = attributes
        self.shapes = shapes
        self._cache: dict[Any, Any] = {}
        self.period, self.crs, self.name, self.notes = period, crs, name, tuple(notes)

    @property
    def ids(self) -> np.ndarray:
        return self._ids

    @property
    def xy(self) -> np.ndarray | None:
        return self._xy

    @property
    def areas(self) -> np.ndarray:
        return self._areas

    @property
    def distances(self) -> Distances:
        return self._distances

    @property
    def attributes(self) -> pd.DataFrame:
        """A copy of the map's other columns, a row a patch."""
        if self._attributes is None:
            return pd.DataFrame(index=pd.RangeIndex(len(self)))
        return self._attributes.copy()

    @property
    def weighted(self) -> bool:
        """Whether links carry ready weights, which take the place of any kernel."""
        return isinstance(self.distances, Links) and self.distances.weighted

    @property
    def in_metres(self) -> bool:
        """Whether this is a map, and not a lattice or a torus in units of its own."""
        return self.period is None

    def __len__(self) -> int:
        return len(self.areas)

    def __repr__(self) -> str:
        boundaries = "open" if self.period is None else "periodic"
        place = "no coordinates" if self.xy is None else f"{boundaries} boundaries"
        area = f"total area {self.areas.sum():,.0f}" + " m²" * self.in_metres
        return f"<Landscape {self.name!r}: {len(self):,} patches, {area}, {place}>"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_cache": {}}

    def column(self, name: str) -> np.ndarray:
        """One of the `attributes`."""
        attributes = self.attributes
        if name not in attributes.columns:
            raise LandscapeError(unknown("column of the map", name, attributes.columns))
        return attributes[name].to_numpy()

    def positions(self, ids: Iterable[object]) -> np.ndarray:
        """The index of each of these ids. The number 7 finds "7", but not "007"."""
        wanted = [str(one) for one in (ids if pd.api.types.is_list_like(ids) else [ids])]
        if "positions" not in self._cache:  # a plan's search asks thousands of times
            names = self.ids.astype(str).tolist()
            self._cache["positions"] = dict(zip(names, range(len(names)), strict=True))
        found = np.array([self._cache["positions"].get(name, -1) for name in wanted], np.intp)
        if (found < 0).any():
            missing = listing(np.array(wanted)[found < 0])
            raise LandscapeError(
                f"No patch has the id {missing}. The map's ids look like {listing(self.ids[:3])}."
            )
        return found

    @options_checked
    def replace(
        self,
        *,
        areas: ArrayLike | None = None,
        attributes: pd.DataFrame | dict[str, Any] | None = None,
        name: str | None = None,
    ) -> Self:
        """A copy with other areas, other attributes or another name."""
        other = copy.copy(self)
        other._cache = self._cache  # nothing in it depends on what can be replaced
        if areas is not None:
            other._areas = frozen(checked_areas(areas, self.ids))
        if attributes is not None:
            other._attributes = pd.DataFrame(attributes).reset_index(drop=True)
            if len(other._attributes) != len(self):
                raise LandscapeError(
                    f"attributes has {len(other._attributes):,} rows for {len(self):,} patches. "
                    "Give one row a patch."
                )
        other.name = self.name if name is None else name
        return other

    def subset(self, keep: ArrayLike) -> Landscape:
        """The patches chosen by a mask or by indices, in that order."""
        self.require_planar("subset", "Give the lattice holes, or destroy patches by their ids.")
        try:
            chosen = np.arange(len(self))[np.asarray(keep)]
        except IndexError as problem:
            raise LandscapeError(f"subset needs a mask or indices of patches: {problem}") from None
        if chosen.ndim != 1 or not 0 < len(chosen) == len(np.unique(chosen)):
            raise LandscapeError("subset needs at least one patch, and each patch at most once.")
        return Landscape(
            ids=self.ids[chosen],
            xy=None if self.xy is None else self.xy[chosen],
            areas=self.areas[chosen],
            distances=self.distances.subset(chosen),
            period=self.period,
            attributes=self.attributes.iloc[chosen].reset_index(drop=True),
            crs=self.crs,
            shapes=None if self.shapes is None else self.shapes.subset(chosen),
            name=self.name,
            notes=self.notes,
        )

    @options_checked
    def distance_matrix(self, max_distance: float) -> sparse.csr_array:
        """Distances up to a limit, from the column's patch to the row's. Zeros are stored."""
        self._require_distances()
        if max_distance != math.inf:
            max_distance = number("max_distance", max_distance)
        return self.distances.within(max_distance)

    def nearest_distances(self) -> np.ndarray:
        """Each patch's distance to the nearest other one."""
        self._require_distances()
        return self.distances.nearest()

    @options_checked
    def components(self, max_distance: float = math.inf) -> np.ndarray:
        """A label a patch, shared by those that hops of at most `max_distance` join."""
        from scipy.sparse.csgraph import connected_components

        whole = self.weighted and max_distance == math.inf
        links = self.distances.within(math.inf) if whole else self.distance_matrix(max_distance)
        links.data[:] = 1
        return connected_components(links, directed=False)[1]

    @options_checked
    def kernel_matrix(self, kernel: KernelLike, *, area_exponent: float = 1.0) -> sparse.csr_array:
        """K[i, j] = A_j^b k(d_ij) for j ≠ i within the kernel's reach, with b = `area_exponent`."""
        sizes = self.areas ** number("area_exponent", area_exponent, least=-math.inf)
        matrix = self.weights(as_kernel(kernel))
        if not matrix.data.flags.writeable:
            matrix = matrix.copy()
        for part in _batches(matrix.nnz):
            matrix.data[part] *= sizes[matrix.indices[part]]
        return matrix

    def weights(self, kernel: Kernel) -> sparse.csr_array:
        """k(d_ij) without the areas. Small ones are cached, and then read-only."""
        recent, kernel = self._cache.get("weights", {}), kernel.in_dimensions(self.dimensions)
        if kernel in recent:
            return recent[kernel]
        matrix = self.distances.within(math.inf if self.weighted else kernel.reach)
        if not self.weighted:
            for part in _batches(matrix.nnz):
                matrix.data[part] = kernel(matrix.data[part])
        if matrix.nnz <= _CACHED_PAIRS:
            matrix.data.flags.writeable = False
            kept = dict([*list(recent.items())[-2:], (kernel, matrix)])
            fit = sum(cached.nnz for cached in kept.values()) <= _SHARED_PAIRS
            self._cache["weights"] = kept if fit else {kernel: matrix}
        return matrix

    def kernel_sum(self, kernel: KernelLike, values: ArrayLike) -> np.ndarray:
        """Σ_{j≠i} k(d_ij) values_j, for `values` of shape (patches,) or (patches, columns)."""
        return self.weights(as_kernel(kernel)) @ np.asarray(values, dtype=float)

    @options_checked
    def boxes(self, side: float) -> np.ndarray:
        """A label a patch, 0, 1, …, for the square or cube of this side that it lies in.

        Squares start at the lowest x and y, and are numbered along rows, skipping empty ones.
        """
        side = number("The side of a box", side, positive=True)
        if self.xy is None:
            raise LandscapeError("Boxes need coordinates, and this graph has none.")
        labels = np.zeros(len(self))
        for boxes in np.floor((self.xy - self.xy.min(axis=0)) / side + 1e-9).T[::-1]:
            labels = labels * (boxes.max() + 1) + boxes
        return np.unique(labels, return_inverse=True)[1]

    @options_checked
    def to_networkx(
        self, *, max_distance: float | None = None, kernel: KernelLike | None = None
    ) -> networkx.Graph:
        """A graph whose edges carry `distance` and, given a kernel, `weight` = k(distance)."""
        import networkx

        given = self.distances if isinstance(self.distances, Links) else None
        profile = None if kernel is None or self.weighted else as_kernel(kernel)
        profile = profile and profile.in_dimensions(self.dimensions)
        if max_distance is not None:
            matrix = self.distance_matrix(max_distance)
        elif profile is not None:
            matrix = self.distance_matrix(profile.reach)
        elif given is not None:
            matrix = given.within(math.inf)
        else:
            raise LandscapeError(
                "Say which pairs become edges: pass max_distance=... or kernel=...."
            )
        purpose = f"A networkx graph of {matrix.nnz:,} links"
        require_memory(matrix.nnz * _BYTES_AN_EDGE, purpose, "Use a smaller max_distance.")
        nodes = self.attributes.assign(area=self.areas)
        if self.xy is not None:
            nodes[list("xyz"[: self.dimensions])] = self.xy
        about = {key: getattr(self, key) for key in ("period", "crs") if getattr(self, key)}
        directed, ids = given is not None and given.directed, self.ids.tolist()
        graph = (networkx.DiGraph if directed else networkx.Graph)(name=self.name, **about)
        graph.add_nodes_from(zip(ids, nodes.to_dict("records"), strict=True))

        links = matrix.tocoo()
        keep = slice(None) if directed else links.col < links.row
        values = {"weight" if self.weighted else "distance": links.data[keep]}
        if profile is not None:
            values["weight"] = profile(links.data[keep])
        records = pd.DataFrame(values).to_dict("records")
        edges = zip(links.col[keep], links.row[keep], records, strict=True)
        graph.add_edges_from((ids[source], ids[target], record) for source, target, record in edges)
        return graph

    def to_geodataframe(self) -> geopandas.GeoDataFrame:
        """A row a patch: its id, area, attributes, and geometry in the source's own system.

        An attribute that is called id, area or geometry gets the suffix "_original".
        """
        import geopandas

        shapes = self.source_shapes()
        table = beside({"id": self.ids, "area": self.areas}, self.attributes)
        return geopandas.GeoDataFrame(table, geometry=shapes.geometry(), crs=shapes.crs)

    def least_cost_paths(self, max_distance: float) -> geopandas.GeoDataFrame:
        """A line for each pair of neighbours within `max_distance`, in the source's own system.

        The columns are the ids `first` and `second`, the least-cost `distance`, and the `length`
        in metres. Patches i and j are neighbours unless some k has d_ik² + d_kj² < d_ij².
        """
        if not isinstance(self.distances, LeastCost):
            raise LandscapeError("This landscape has no paths. Read its map with resistance=....")
        from landscapes.resistance.paths import paths_between_neighbours

        reach = max_distance if max_distance == math.inf else number("max_distance", max_distance)
        return paths_between_neighbours(self.distances, self.ids, reach)

    def source_shapes(self) -> Shapes:
        """The geometry that the landscape was made from: its own points, if it was not read."""
        self.require_planar("GIS geometry", "Name patches by their ids, and export to .csv.")
        if self.xy is None:
            raise LandscapeError(
                "This landscape has no coordinates, so it has no geometry. Read it with them."
            )
        return self.shapes or Shapes(self.xy, None, self.crs, 1.0)

    def require_planar(self, what: str, cure: str) -> None:
        """Refuse `what` on a cubic lattice, where it would have to be projected."""
        if self.dimensions != 2:
            raise LandscapeError(
                f"{what} needs a landscape on a plane, and the {self.name} has three dimensions. "
                + cure
            )

    def _require_distances(self) -> None:
        if self.weighted:
            raise LandscapeError(
                "This graph's edges carry ready weights, so it has no distances. "
                "Build it from distances or coordinates to measure them."
            )


def beside(columns: dict[str, Any], others: pd.DataFrame) -> pd.DataFrame:
    """The columns and then the others, renamed where a GIS, blind to case, would see a clash."""
    table = dict(columns)
    taken = {"geometry", *(name.lower() for name in table)}
    for label, values in others.items():
        name = str(label)
        while name.lower() in taken:
            name += "_original"
        taken.add(name.lower())
        table[name] = values
    return pd.DataFrame(table)


def _batches(length: int) -> list[slice]:
    """Slices that keep the temporary arrays of a large matrix small."""
    return [slice(start, start + 2**18) for start in range(0, length, 2**18)]
