"""Landscapes from networkx graphs."""

from __future__ import annotations

import math
from collections.abc import Container
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from landscapes.checks import (
    as_floats,
    checked_areas,
    checked_coordinates,
    checked_ids,
    checked_period,
)
from landscapes.distances import Links
from landscapes.errors import LandscapeError, listing, options_checked
from landscapes.io.notes import Notes, counted
from landscapes.landscape import Landscape

if TYPE_CHECKING:
    import networkx

_NO_SELF_LINKS = "a patch that is empty has no colonists to send to itself"


@options_checked
def from_networkx(
    graph: networkx.Graph,
    *,
    distance: str | None = None,
    weight: str | None = None,
    area: str | None = None,
) -> Landscape:
    """A landscape whose patches are the nodes and whose only links are the edges.

    `distance` names the edge attribute that a model's kernel is applied to; `weight` names one
    that takes the kernel's place. With neither, the attribute called "distance" or "weight" is
    used, and edges that carry nothing weigh 1. An edge u → v carries dispersal from u to v.
    Nodes may carry `area` (1 otherwise), and "x" and "y" or "pos".
    An edge from a node to itself does not act. Its weight is kept as the column `retention`.
    """
    if not hasattr(graph, "is_multigraph"):
        raise LandscapeError(
            f"from_networkx takes a networkx graph, not a {type(graph).__name__}. "
            "For a matrix, build one with networkx.from_numpy_array."
        )
    if graph.is_multigraph():
        raise LandscapeError("Parallel edges are ambiguous. Merge them into a Graph or DiGraph.")
    if len(graph) == 0:
        raise LandscapeError("The graph has no nodes. Add at least one.")
    ids = checked_ids(graph.nodes, len(graph))
    nodes = pd.DataFrame([data for _, data in graph.nodes(data=True)], index=range(len(graph)))
    if area is not None and area not in nodes:
        raise LandscapeError(f"No node has the attribute {area!r}. Name the one that holds areas.")
    areas = nodes.pop(area or "area") if (area or "area") in nodes else None
    xy = None
    if "x" in nodes and "y" in nodes:
        xy = checked_coordinates(np.column_stack([nodes.pop("x"), nodes.pop("y")]))
    elif "pos" in nodes:
        xy = checked_coordinates(list(nodes.pop("pos")))
    period, crs = graph.graph.get("period"), graph.graph.get("crs")
    links, key = _links(graph, distance, weight)
    loops, notes = [graph.get_edge_data(node, node) for node in graph], Notes()
    if links.weighted:
        given = [0 if loop is None else loop.get(key or "weight", 1) for loop in loops]
        retention = pd.to_numeric(np.array(given, object), errors="coerce").astype(float)
        nodes = nodes.assign(**retention_column(retention, nodes, notes))
    elif any(loop is not None for loop in loops):
        notes.warn(f"Self-links were left out: {_NO_SELF_LINKS}.")
    return Landscape(
        ids=ids,
        xy=xy,
        areas=checked_areas(areas, ids),
        distances=links,
        period=None if period is None or xy is None else checked_period(period, xy),
        attributes=nodes,
        crs=None if crs is None else str(crs),
        name=str(graph.name or "graph"),
        notes=notes,
    )


def retention_column(
    retention: np.ndarray, taken: Container[str], notes: Notes
) -> dict[str, np.ndarray]:
    """The weights of the self-links as a column, if there are any, with a name that is free."""
    if not retention.any():
        return {}
    name = "retention"
    while name in taken:
        name += "_of_links"
    notes.warn(
        f"Self-links do not act, in {counted(int(np.count_nonzero(retention)), 'patch')}: "
        f"{_NO_SELF_LINKS}. Their weights are kept as the column {name!r}, which can be a "
        "covariate of extinction."
    )
    return {name: retention}


def _links(
    graph: networkx.Graph, distance: str | None, weight: str | None
) -> tuple[Links, str | None]:
    """The links, and the attribute that gave their values."""
    edges = [edge for edge in graph.edges(data=True) if edge[0] != edge[1]]
    if distance is None and weight is None:
        carried = {key for *_, data in edges for key in data}
        if carried and not carried & {"distance", "weight"}:
            raise LandscapeError(
                f"The edges carry {listing(sorted(map(str, carried)))}. "
                "Say which to use with distance=... or weight=...."
            )
        distance, weight = (key if key in carried else None for key in ("distance", "weight"))
    if distance is not None and weight is not None:
        raise LandscapeError(
            f"Edges have both {distance!r} and {weight!r}. Pass either distance={distance!r}, "
            f"to apply the kernel to it, or weight={weight!r}, to use it as it is."
        )
    key = distance or weight
    values = as_floats(f"{key}", [data.get(key, math.nan) if key else 1 for *_, data in edges])
    bad = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
    if len(bad):
        raise LandscapeError(
            f"{key!r} is missing, infinite or negative on the edges "
            f"{listing(edges[index][:2] for index in bad)}. Correct it, or remove them."
        )
    position = {node: index for index, node in enumerate(graph.nodes)}
    ends = np.array([(position[u], position[v]) for u, v, _ in edges], int).reshape(-1, 2)
    if not graph.is_directed():
        ends, values = np.vstack([ends, ends[:, ::-1]]), np.tile(values, 2)
    matrix = sparse.csr_array((values, (ends[:, 1], ends[:, 0])), shape=(len(graph), len(graph)))
    return Links(matrix, weighted=distance is None, directed=graph.is_directed()), key
