"""Shortest paths, and how much longer they get without a patch or a link. Compiled by Numba.

A graph is the (starts, ends, lengths) of a sparse matrix's rows. IIC's has no lengths, since its
paths are measured in links. docs/methods/indices.md explains the method.
"""

from heapq import heappop, heappush
from typing import Any

import numpy as np

from landscapes.compiling import cached

Graph = tuple[np.ndarray, np.ndarray, np.ndarray]
# The links out of each patch, those into it, and for a dense graph of IIC its matrix of booleans.
Graphs = tuple[Graph, Graph, np.ndarray]
# Each patch's shortest path so far, and the `bound` beyond which a path to it is of no interest.
Ways = tuple[np.ndarray, np.ndarray]
# Work is counted in links looked at. Taking a patch from the heap costs about this many.
_WORK_A_PATCH = 100.0
# In `bound`, for a patch that no further path can improve.
_CLOSED = -1.0
# So many of a patch's nearest neighbours are tried as stepping stones past its links.
_MOST_STONES = 128


@cached(nogil=True)
def mark_bypassed(graph: Graph, first: int, last: int, bypassed: np.ndarray) -> None:
    """Mark the links from these patches that two different stepping stones each make shorter.

    One of the two outlives any single loss, so no shortest path ever takes such a link.
    """
    starts, ends, lengths = graph
    direct, shortcuts = np.zeros(len(starts)), np.zeros(len(starts), np.int32)
    for patch in range(first, last):
        links = range(starts[patch], starts[patch + 1])
        for link in links:
            direct[ends[link]], shortcuts[ends[link]] = lengths[link], 0
        row = slice(starts[patch], starts[patch + 1])
        for place in np.argsort(lengths[row])[:_MOST_STONES]:
            stone = ends[row][place]
            way = direct[stone]
            for link in range(starts[stone], starts[stone + 1]):
                shortcuts[ends[link]] += way + lengths[link] < direct[ends[link]]
        for link in links:
            bypassed[link] = shortcuts[ends[link]] > 1


@cached(nogil=True)
def losses_from(
    sources: np.ndarray, graphs: Graphs, areas: np.ndarray, longest: float, links: bool, most: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """Over the paths from `sources`: each patch's flux and connector part, and each link's loss.

    The last item says whether they were all searched within the `most` work allowed.
    """
    outgoing, _, linked = graphs
    size, in_links, work = len(areas), len(outgoing[2]) == 0, 0.0
    flux, connector, worth, before = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    link_losses = np.zeros(len(outgoing[1]) * links)
    length, bound = ways = np.full(size, np.inf), np.full(size, longest)
    tree = np.zeros((7, size), np.int64)
    order, gate, entry, family = tree[0], tree[1], tree[2], tree[3]
    place, span, filled = tree[4], tree[5], tree[6]
    for source in sources:
        reached = _search(source, outgoing, linked, ways, tree)
        # In `family`, each patch is followed by all those that it is a gate to: its `span`.
        for patch in order[:reached]:
            before[patch], span[patch] = length[patch], 1
            work += _WORK_A_PATCH + outgoing[0][patch + 1] - outgoing[0][patch]
        for rank in range(reached - 1, 0, -1):
            span[gate[order[rank]]] += span[order[rank]]
        filled[source] = 1
        for patch in order[1:reached]:
            place[patch], filled[patch] = filled[gate[patch]], filled[gate[patch]] + 1
            filled[gate[patch]] += span[patch]
            family[place[patch]], worth[patch] = patch, _worth(length[patch], in_links)
            flux[source] += areas[source] * areas[patch] * worth[patch]
            flux[patch] += areas[source] * areas[patch] * worth[patch]
        for patch in order[1:reached]:
            # First the patch is taken away, and then the link into it, if no other is as good.
            for of_link in range(1 + (links and entry[patch] >= 0)):
                behind = family[place[patch] + 1 - of_link : place[patch] + span[patch]]
                if len(behind) == 0:
                    continue
                shunned, loss = gate[patch] if of_link else patch, 0.0
                work += _detour(behind, shunned, of_link, graphs, ways, longest)
                for other in behind:
                    loss += areas[other] * (worth[other] - _worth(length[other], in_links))
                    length[other], bound[other] = before[other], _CLOSED
                if of_link:
                    link_losses[entry[patch]] += areas[source] * loss
                else:
                    connector[patch] += areas[source] * loss
            if work > most:
                return flux, connector, link_losses, False
        for patch in order[:reached]:
            length[patch], bound[patch] = np.inf, longest
    return flux, connector, link_losses, True


@cached()
def _worth(length: float, in_links: bool) -> float:
    return 1 / (1 + length) if in_links else np.exp(-length)


@cached()
def _search(source: int, graph: Graph, linked: np.ndarray, ways: Ways, tree: np.ndarray) -> int:
    """Dijkstra's search. It returns the number of patches reached, which `order` lists.

    A patch's `gate` is the last patch that all its shortest paths pass, and its `entry` the link
    that they all end with, or −1.
    """
    (starts, ends, lengths), (length, bound) = graph, ways
    order, gate, entry, rank = tree[0], tree[1], tree[2], tree[3]  # the last is scratch space
    heap: list[Any] = [(0.0, source)]
    in_links, reached, length[source] = len(lengths) == 0, 0, 0.0
    while heap:
        way, patch = heappop(heap)
        if way > length[patch]:
            continue
        order[reached], rank[patch], bound[patch] = patch, reached, _CLOSED
        reached += 1
        if len(linked):  # one pass over its row shows, and far sooner, if all neighbours are closed
            open_neighbours = 0
            for column in range(len(linked)):
                open_neighbours += linked[patch, column] & (bound[column] != _CLOSED)
            if not open_neighbours:
                continue
        for link in range(starts[patch], starts[patch + 1]):
            other, longer = ends[link], way + (1.0 if in_links else lengths[link])
            if longer > bound[other]:
                continue
            if longer < length[other]:
                length[other], bound[other], gate[other], entry[other] = longer, longer, patch, link
                heappush(heap, (longer, np.int64(other)))
            else:  # a tie, so the gate moves back to where the two paths part
                first, second = gate[other], patch
                while first != second:
                    if rank[first] > rank[second]:
                        first = gate[first]
                    else:
                        second = gate[second]
                gate[other], entry[other] = first, -1
            if in_links and gate[other] == source:  # in links, the first path is a shortest one
                bound[other] = _CLOSED
    return reached


@cached()
def _detour(
    behind: np.ndarray, shunned: int, of_link: int, graphs: Graphs, ways: Ways, longest: float
) -> float:
    """Find `length` anew for the patches `behind` the one `shunned`, and return the work.

    With `of_link`, only its link to the first of them is shunned.
    """
    (starts, ends, lengths), (length, bound) = graphs[1], ways
    in_links, work, kept = len(lengths) == 0, 0.0, length[shunned]
    heap: list[Any] = [(0.0, shunned) for _ in range(0)]  # empty, of a type that Numba can tell
    for patch in behind:
        length[patch] = np.inf
    length[shunned] = np.inf
    for patch in behind:
        best = np.inf
        for link in range(starts[patch], starts[patch + 1]):
            best = min(best, length[ends[link]] + (1.0 if in_links else lengths[link]))
        bound[patch] = min(best, longest)
        work += _WORK_A_PATCH + 2 * (starts[patch + 1] - starts[patch])
        if best < longest:
            heappush(heap, (best, patch))
        if of_link:
            length[shunned] = kept
    length[shunned] = kept
    starts, ends, lengths = graphs[0]
    while heap:
        way, patch = heappop(heap)
        if way == bound[patch]:
            length[patch], bound[patch] = way, _CLOSED
            for link in range(starts[patch], starts[patch + 1]):
                other, longer = ends[link], way + (1.0 if in_links else lengths[link])
                if longer < bound[other]:
                    bound[other] = longer
                    heappush(heap, (longer, np.int64(other)))
    return work
