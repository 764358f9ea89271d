"""Connectivity: how much the sources on a landscape press on each patch."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from landscapes import Landscape
from landscapes.distances import Links
from landscapes.kernels import Kernel
from landscapes.regular import Tiling
from metapop.model.definition import Model
from metapop.model.parameters import OF_KERNEL
from metapop.model.transitions import Pair, Spread

# The product of the kernel's weights with values of shape (patches,) or (patches, cases).
Product = Callable[[np.ndarray], np.ndarray]
_DENSE_ENTRIES = 4_000_000


@dataclass(frozen=True, eq=False)
class Connectivity:
    """The linear operator I_i = Σ_j (local × k(d_ij) + everywhere) × sizes_j × s_j.

    s_j is 1 for a source, 0 for any other patch, and in between where the state is not known.
    Arrays of sources have the patches as their last axis, and may have one axis before it.

    Attributes:
        weights: k(d_ij), with a row for each patch that receives and 0 on the diagonal. Where no
            matrix is kept, as on a lattice, it is the product with that matrix.
        sizes: A^b, the weight of each source.
        local, everywhere: 1 − ε and ε S / Σ A^b, where ε is the share of long-range dispersal.
        given_links: whether the links came as a list, and so may differ by direction.
    """

    weights: Any
    sizes: np.ndarray
    local: float = 1.0
    everywhere: float = 0.0
    given_links: bool = False

    @classmethod
    def of(cls, kernel: Kernel, land: Landscape, sizes: np.ndarray) -> "Connectivity":
        """Without long-range dispersal."""
        if isinstance(land, Tiling):
            return cls(partial(land.kernel_sum, kernel), sizes)
        return cls(land.weights(kernel), sizes, given_links=isinstance(land.distances, Links))

    @cached_property
    def symmetric(self) -> bool:
        """Whether every link has the same weight in both directions."""
        return not self.given_links or (self.weights != self.weights.T).sum() == 0

    def __call__(self, sources: np.ndarray, *, itself: bool = True) -> np.ndarray:
        """I. Without `itself`, a patch gets none of its own long-range colonists."""
        return self._summed(self.weights, self.sizes * sources, itself)

    def transposed(self, values: np.ndarray, *, itself: bool = True) -> np.ndarray:
        """What each source is worth, if a unit of each patch's I is worth `values`."""
        return self.sizes * self._summed(self._backward, values, itself)

    def part(self, members: np.ndarray) -> "Connectivity":
        """Among these patches alone. Long-range dispersal keeps the scale of the whole."""
        if callable(self.weights):
            weights = partial(_restricted, self.weights, members, len(self.sizes))
        else:
            weights = self.weights[members][:, members]
        return replace(self, weights=weights, sizes=self.sizes[members])

    def parts(self, labels: np.ndarray) -> Iterator[tuple[np.ndarray, "Connectivity"]]:
        """For each label from 0 up, its patches and their `part`."""
        order = np.argsort(labels, kind="stable")
        position = np.empty(len(labels), np.int32)
        for label, members in enumerate(np.split(order, np.cumsum(np.bincount(labels))[:-1])):
            if callable(self.weights):
                yield members, self.part(members)
                continue
            # Selecting columns would cost the whole map's length for each part.
            position[members] = np.arange(len(members))
            rows = self.weights[members].tocoo()
            inside = labels[rows.col] == label
            ends = (rows.row[inside], position[rows.col[inside]])
            weights = sparse.csr_array((rows.data[inside], ends), shape=(len(members),) * 2)
            yield members, replace(self, weights=weights, sizes=self.sizes[members])

    def blocks(self, members: np.ndarray) -> tuple["Connectivity", "Connectivity", "Connectivity"]:
        """Among these patches, from all to them, and from them to all. It needs a matrix."""
        inward, sizes = _rows(self.weights, members), self.sizes[members]
        outward = inward if self.symmetric else _rows(self._by_source, members)
        among = inward if len(members) == len(self.sizes) else inward[:, members]
        return (
            replace(self, weights=among, sizes=sizes),
            replace(self, weights=inward),
            replace(self, weights=outward.T, sizes=sizes),
        )

    @cached_property
    def _backward(self) -> Any:
        return self.weights if callable(self.weights) else self.weights.T

    @cached_property
    def _by_source(self) -> sparse.csr_array:
        return self._backward.tocsr()

    def _summed(self, weights: Any, sent: np.ndarray, itself: bool) -> np.ndarray:
        near = (weights(sent.T) if callable(weights) else weights @ sent.T).T
        if self.local == 1 and not self.everywhere:
            return near
        total = sent.sum(axis=-1, keepdims=True)
        return self.local * near + self.everywhere * (total if itself else total - sent)


def reach_of(spread: Spread | Pair) -> tuple[Kernel, float, float]:
    """What a spread's `Connectivity` depends on. Spreads that agree in it share one."""
    return spread.kernel, spread.area_exponent, spread.long_range


def acting(values: Mapping[str, Any], model: Model, land: Landscape) -> dict[str, Any]:
    """These of a model's settings, less those of its kernels if the map's weights replace them."""
    idle = ["kernel", "tail", *(name for name, row in model.table.items() if row.role in OF_KERNEL)]
    return {name: value for name, value in values.items() if not (land.weighted and name in idle)}


def _restricted(product: Product, members: np.ndarray, size: int, values: np.ndarray) -> np.ndarray:
    whole = np.zeros((size, *values.shape[1:]))
    whole[members] = values
    return product(whole)[members]


def _rows(matrix: sparse.csr_array, members: np.ndarray) -> Any:
    """Some rows of a matrix, made dense where that multiplies faster."""
    patches = matrix.shape[1]
    rows = matrix if len(members) == patches else matrix[members]
    dense = len(members) * patches <= min(_DENSE_ENTRIES, 20 * rows.nnz + 10_000)
    return rows.toarray() if dense else rows
