"""The same patches on other ground."""

from landscapes.distances import Links
from landscapes.edges import Edges
from landscapes.errors import LandscapeError
from landscapes.landscape import Landscape
from landscapes.resistance.least_cost import LeastCost
from landscapes.resistance.surface import Surface


def on_surface(land: Landscape, surface: Surface) -> Landscape:
    """With least-cost distances, between edges if those of `land` are."""
    old = land.distances
    if isinstance(old, Links):
        raise LandscapeError("This map's distances were given, so no resistance can change them.")
    from_edges = old.from_edges if isinstance(old, LeastCost) else isinstance(old, Edges)
    distances = LeastCost(surface, land.source_shapes(), from_edges=from_edges)
    distances.require_footing(land.ids)
    return Landscape(
        ids=land.ids,
        xy=land.xy,
        areas=land.areas,
        distances=distances,
        attributes=land.attributes,
        crs=land.crs,
        shapes=land.shapes,
        name=land.name,
        notes=land.notes,
    )
