"""The classes of distance: the user's, or ones that suit the landscape."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from landscapes import Landscape
from landscapes.distances import SLACK, Links
from landscapes.regular import Tiling
from metapop.support.errors import MetapopError

# In spacings, between the first shells of both square and hexagonal cells.
_FIRST_EDGES = (1.2, 2.1, 3.1, 4.3)
# Off a lattice each pair is listed, so the default classes end at about so many a patch.
_NEIGHBOURS = 300
_MOST_CLASSES = 1000
_MOST_LINKS, _SAMPLE = 12, 200


def checked_edges(edges: ArrayLike) -> np.ndarray:
    try:
        limits = np.array(edges, dtype=float)
    except (TypeError, ValueError):
        limits = np.empty(0)
    if limits.size > _MOST_CLASSES + 1:
        raise MetapopError(
            f"There are {limits.size:,} edges, and the limit is {_MOST_CLASSES + 1:,}, for "
            f"{_MOST_CLASSES:,} classes of distance. Use wider classes."
        )
    rising = limits.ndim == 1 and len(limits) > 1 and (limits[1:] > limits[:-1]).all()
    if not (rising and limits[0] >= 0 and math.isfinite(limits[-1])):
        raise MetapopError(
            "edges must be two or more finite distances that rise from 0 or above, such as "
            f"[0, 500, 1000, 2000], not {edges!r}."
        )
    return limits


def class_of(distances: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Each distance's class, or -1. One at a limit is there, however it was rounded."""
    classes = np.searchsorted(edges[1:] * SLACK, distances)
    return np.where((distances * SLACK >= edges[0]) & (classes < len(edges) - 1), classes, -1)


def default_edges(land: Landscape) -> np.ndarray:
    """From the nearest neighbours outwards, each class about √2 times as far as the last."""
    sample = np.arange(len(land))[:: max(1, len(land) // _SAMPLE)]
    if land.weighted:
        shells = itertools.islice(link_shells(links_of(land), sample), _MOST_LINKS)
        reached = np.cumsum([shell.nnz for shell in shells]) / len(sample)
        return 0.5 + np.arange(1 + max(1, int((reached <= _NEIGHBOURS).sum())))
    if isinstance(land, Tiling):
        spacing, reach = land.spacing, max(land.extent) / 6
    else:
        nearest, reach = land.nearest_distances(), _reach(land, sample)
        apart = nearest[(nearest > 0) & np.isfinite(nearest)]
        spacing = float(np.median(apart)) if len(apart) else (reach or 1) / 25
    farther = (6.05 * 2 ** (power / 2) for power in itertools.count())
    limits = [0.0]
    for multiple in itertools.chain(_FIRST_EDGES, farther):
        limits.append(float(f"{multiple * spacing:.3g}"))
        if limits[-1] >= reach:
            break
    return np.array(limits)


def _reach(land: Landscape, sample: np.ndarray) -> float:
    if isinstance(land.distances, Links) or land.xy is None:
        return float(land.distance_matrix(math.inf).data.max(initial=0))
    tree = tree_of(land.xy, land.period)
    farthest = tree.query(tree.data[sample], k=[min(_NEIGHBOURS + 1, len(land))])[0]
    return float(min(np.median(farthest), np.max(land.period or np.ptp(land.xy, axis=0)) / 6))


def tree_of(points: np.ndarray, period: tuple[float, ...] | None) -> KDTree:
    # The second remainder catches tiny negative values, which round up to the period.
    return KDTree(points if period is None else points % period % period, boxsize=period)


def links_of(land: Landscape) -> sparse.csr_array:
    """True where a graph's link carries any weight."""
    return land.distances.within(math.inf) > 0


def link_shells(links: sparse.csr_array, rows: np.ndarray) -> Iterator[sparse.csr_array]:
    """For 1, 2, … links, the patches (columns) whose shortest way to each of `rows` has so many."""
    shape = (len(rows), links.shape[1])
    seen = shell = sparse.csr_array((np.ones(len(rows), bool), (np.arange(len(rows)), rows)), shape)
    while (shell := (shell @ links) > seen).nnz:
        seen = seen + shell
        yield shell
