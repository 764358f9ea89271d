"""Landscapes that keep some of a map's features and lose the others."""

import math
from functools import cached_property

import numpy as np
import shapely
from shapely import affinity

import landscapes
from landscapes import Landscape
from landscapes.regular import Lattice, Tiling
from metapop.model import BoundModel, Model
from metapop.support.errors import MetapopError, number

LANDSCAPES = {
    "map": "the map",
    "shuffled_areas": "areas shuffled",
    "uniform_positions": "positions uniform",
    "lattice": "equivalent lattice",
}
_FEWEST_PATCHES = 10


class NullMaps:
    """All have the map's number of patches, its region and so its density, and its mean area.

    The region is the convex hull of the patches' centres, or the whole of a torus or a lattice.
    `region_area` scales a hull about its centre. A patch's quality goes with its area.
    """

    def __init__(self, land: Landscape, model: Model, region_area: float | None = None) -> None:
        land.require_planar("A comparison with null maps", "Compare lattices with a sweep.")
        if land.xy is None or land.weighted:
            raise MetapopError(
                "A comparison moves patches about, so it needs a map with coordinates and "
                "distances. This graph has no coordinates, or carries ready weights."
            )
        self._land, self._quality = land, model.quality
        self._qualities = BoundModel(model, land).areas / land.areas
        self.region = _region(land, land.xy, region_area)
        self.spacing = math.sqrt(self.region.area / len(land))

    def shuffled_areas(self, random: np.random.Generator) -> Landscape:
        """The map's places, with its areas dealt out at random."""
        order = random.permutation(len(self._land))
        return self._land.replace(
            areas=self._land.areas[order],
            attributes=self._attributes(self._qualities[order]),
            name="areas shuffled",
        )

    def uniform_positions(self, random: np.random.Generator) -> Landscape:
        """The map's areas, at independent uniform places in its region."""
        triangles = shapely.get_parts(shapely.delaunay_triangles(self.region))
        corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        sizes = shapely.area(triangles)
        chosen = random.choice(len(sizes), len(self._land), p=sizes / sizes.sum())
        xy = np.einsum("pc,pcd->pd", random.dirichlet(np.ones(3), len(chosen)), corners[chosen])
        return self._from_points(xy, self._land.areas, self._qualities, "positions uniform")

    @cached_property
    def lattice(self) -> Landscape:
        """Equal patches on a square grid that fills the region, with the map's boundaries."""
        land, name = self._land, "equivalent lattice"
        areas = np.full(len(land), land.areas.mean())
        qualities = np.full(len(land), np.average(self._qualities, weights=land.areas))
        if isinstance(land, Lattice):
            return land.replace(areas=areas, attributes=self._attributes(qualities), name=name)
        xy = self._grid_in_hull() if land.period is None else self._grid_on_torus(land.period)
        return self._from_points(xy, areas, qualities, name)

    def _grid_in_hull(self) -> np.ndarray:
        """The nodes that lie deepest in the region, so that the count is exact."""
        left, bottom, right, top = shapely.buffer(self.region, 2 * self.spacing).bounds
        sides = np.arange(left, right, self.spacing), np.arange(bottom, top, self.spacing)
        nodes = np.column_stack([side.ravel() for side in np.meshgrid(*sides)])
        outside = shapely.distance(shapely.points(nodes), self.region.exterior)
        outside[shapely.contains_xy(self.region, *nodes.T)] *= -1
        return nodes[np.sort(np.argsort(outside, kind="stable")[: len(self._land)])]

    def _grid_on_torus(self, period: tuple[float, ...]) -> np.ndarray:
        """Evenly filled rows, which differ by one patch where the count is no product."""
        rows = int(np.clip(round(period[1] / self.spacing), 1, len(self._land)))
        counts = np.diff(np.arange(rows + 1) * len(self._land) // rows)
        across = np.concatenate([np.arange(count) / count for count in counts])
        return np.column_stack([across, np.repeat(np.arange(rows) / rows, counts)]) * period

    def _from_points(
        self, xy: np.ndarray, areas: np.ndarray, qualities: np.ndarray, name: str
    ) -> Landscape:
        period, attributes = self._land.period, self._attributes(qualities)
        return landscapes.from_points(
            xy, areas=areas, period=period, attributes=attributes, name=name
        )

    def _attributes(self, qualities: np.ndarray) -> dict[str, np.ndarray] | None:
        return None if self._quality is None else {self._quality: qualities}


def _region(land: Landscape, xy: np.ndarray, area: float | None) -> shapely.Polygon:
    sides = land.extent if isinstance(land, Tiling) else land.period
    if sides is not None:
        if area is not None:
            raise MetapopError("A lattice or a torus is its own region. Leave region_area out.")
        return shapely.box(0, 0, *sides)
    hull = shapely.convex_hull(shapely.multipoints(xy))
    if len(land) < _FEWEST_PATCHES or hull.area * len(land) <= 1e-2 * hull.length**2:
        raise MetapopError(
            f"A comparison needs at least {_FEWEST_PATCHES} patches spread over an area. "
            f"This map has {len(land):,}"
            + "." * (len(land) < _FEWEST_PATCHES)
            + ", along a line." * (len(land) >= _FEWEST_PATCHES)
        )
    if area is None:
        return hull
    factor = math.sqrt(number("region_area", area, positive=True) / hull.area)
    return affinity.scale(hull, factor, factor, origin="centroid")
