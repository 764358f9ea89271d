"""An index's numerator, and what is lost of it with each patch and each link."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from landscapes.memory import require_memory
from metapop.indices.search import Graph, losses_from, mark_bypassed
from metapop.support.errors import MetapopError
from metapop.support.progress import Progress, reporter

# In links looked at, which is about an hour of one core.
MOST_WORK = 4e12
_SOURCES_AT_ONCE, _MOST_BATCHES = 8, 1024
_BYTES_A_LINK = 48


@dataclass(frozen=True)
class Losses:
    """In the numerator's unit. `links[i, j]` is lost with the link from i to j."""

    intra: np.ndarray
    flux: np.ndarray
    connector: np.ndarray
    links: sparse.csr_array | None = None

    @property
    def numerator(self) -> float:
        """A path counts in the flux of both its ends."""
        return float(self.intra.sum() + self.flux.sum() / 2)


def searched_losses(
    name: str,
    weights: sparse.csr_array,
    areas: np.ndarray,
    *,
    longest: float,
    links: bool,
    threads: int,
    progress: Progress,
    cure: str,
) -> Losses:
    """PC's or IIC's, by its `name`. `weights[i, j]` is the probability of the link from j to i.

    A path is as long as −log of its probability, and one beyond `longest` is left out.
    """
    size = len(areas)
    needed = weights.nnz * (_BYTES_A_LINK + 16 * threads * links)
    require_memory(needed, f"{name} over {weights.nnz:,} links", cure, error=MetapopError)
    matrix = sparse.csr_array(weights.T, copy=True)
    matrix.eliminate_zeros()
    if name == "PC":
        matrix = _without_bypassed(matrix)
    is_dense = name == "IIC" and matrix.nnz > size**2 / 8
    linked = (matrix > 0).toarray() if is_dense else np.zeros((0, 0), bool)
    graphs = _graph(matrix, name), _graph(sparse.csr_array(matrix.T), name), linked
    # Each batch takes sources from all over the map, so that the first is a sample of the work.
    batches = min(-(-size // _SOURCES_AT_ONCE), _MOST_BATCHES)
    areas = np.array(areas, float)

    def search(batch: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
        allowed = MOST_WORK / batches if batch == 0 else np.inf
        sources = np.arange(batch, size, batches)
        return losses_from(sources, graphs, areas, longest, links, allowed)

    pool = ThreadPoolExecutor(threads)
    try:
        with reporter(progress, f"patches searched for {name}") as show:
            show(0, size)
            flux, connector, link_losses, is_feasible = search(0)
            if not is_feasible:
                raise MetapopError(
                    f"{name} for {size:,} patches with {matrix.nnz:,} links would take more than "
                    f"about an hour of one core. {cure}"
                )
            # They are added in order, so that the threads do not change the rounding.
            for done, found in enumerate(pool.map(search, range(1, batches)), 2):
                for total, part in zip((flux, connector, link_losses), found[:3], strict=True):
                    total += part
                show(done * size // batches, size)
            show(size, size)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    matrix.data = link_losses
    return Losses(areas**2, flux, connector, matrix if links else None)


def _without_bypassed(matrix: sparse.csr_array) -> sparse.csr_array:
    graph, bypassed, size = _graph(matrix, "PC"), np.zeros(matrix.nnz, bool), matrix.shape[0]
    step = max(256, size // _MOST_BATCHES)
    for first in range(0, size, step):  # in steps, between which Ctrl-C is heard
        mark_bypassed(graph, first, min(first + step, size), bypassed)
    matrix.data[bypassed] = 0
    matrix.eliminate_zeros()
    return matrix


def _graph(matrix: sparse.csr_array, name: str) -> Graph:
    """Unsigned indices spare Numba a check for negative ones."""
    lengths = -np.log(matrix.data, dtype=float) if name == "PC" else np.zeros(0)
    return matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), lengths
