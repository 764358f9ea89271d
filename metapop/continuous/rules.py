"""From a bound model to the rules that the compiled loop follows.

A transition acts on patch i through partner j at strength × receiving_i × weight_ij × sending_j.
A spread is a pair whose partner, the driver, stays as it is. Its long range is a second rule.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from landscapes.kernels import Kernel
from landscapes.regular import Tiling
from metapop.continuous.attempts import accumulate
from metapop.continuous.layout import (
    ALONE,
    ANYWHERE,
    LINEAR,
    MATRIX,
    NONE,
    RESPONSE_CODES,
    SIDE,
    STENCIL,
    Rules,
)
from metapop.model import BoundModel, Decay, Pair, Spread

# Values that differ by less are alike but for rounding, as sums by Fourier transform are.
_ROUNDING = 1e-12


def rules_of(bound: BoundModel, factors: Mapping[str, np.ndarray]) -> Rules:
    """`factors` has, for some transitions, a lasting multiplier at each patch."""
    builder = _Builder(bound)
    for index, transition in enumerate(bound.model.transitions):
        receiving = _condensed(bound.area_factor(transition)) * factors.get(transition.name, 1)
        if isinstance(transition, Decay):
            builder.add_decay(index, transition, receiving)
        else:
            builder.add_interaction(index, transition, receiving)
    return builder.finished()


class _Builder:
    def __init__(self, bound: BoundModel) -> None:
        self._bound, self._patches = bound, len(bound.land)
        self._sides: list[dict[str, Any]] = []
        self._shares: list[np.ndarray] = []
        self._lengths, self._partners = [np.zeros(0, int)], [np.zeros(0, np.int32)]
        self._cumulative = [np.zeros(0)]
        self._grid = self._nodes = np.zeros(0, np.int32)
        self._inland = np.zeros(self._patches, bool)
        self._stencils: dict[Kernel, tuple[np.ndarray, np.ndarray]] = {}
        land = bound.land if bound.links is None else bound.links
        if isinstance(land, Tiling) and bound.model.interactions:
            self._lay_out(land)

    def add_decay(self, index: int, decay: Decay, receiving: np.ndarray) -> None:
        state, becomes = map(self._bound.model.code, (decay.source, decay.target))
        scale, pace = self._scaled(receiving)
        side = {"state": state, "becomes": becomes, "scale": scale, "pace": pace}
        self._sides += [side | {"transition": index, "response": LINEAR, "reach": ALONE}] * 2

    def add_interaction(self, index: int, transition: Spread | Pair, receiving: np.ndarray) -> None:
        connectivity, first = self._bound.connectivity(transition), len(self._sides)
        before, after = (list(map(self._bound.model.code, end)) for end in transition.ends)
        factors = receiving, _condensed(connectivity.sizes)
        parts = {STENCIL if self._stencils else MATRIX: connectivity.local}
        parts |= {ANYWHERE: connectivity.everywhere} if connectivity.everywhere else {}
        for reach, weight in parts.items():
            for end, other in ((0, 1), (1, 0)):
                row, highest, appeal = sum(map(len, self._lengths)), 1.0, NONE
                if reach == STENCIL:
                    offsets, weights = self._stencils[transition.kernel]
                    starts = len(weights) * np.arange(3)
                    totals = self._add_rows(starts, offsets, np.tile(weights, 2))[:1]
                    highest, appeal = self._scaled(factors[other])
                elif reach == MATRIX:
                    matrix = connectivity.weights.T.tocsr() if end else connectivity.weights
                    weights = np.broadcast_to(factors[other], self._patches)[matrix.indices]
                    totals = self._add_rows(matrix.indptr, matrix.indices, weights * matrix.data)
                else:
                    weights = np.broadcast_to(factors[other], self._patches)
                    totals = self._add_rows([0, len(weights)], np.arange(len(weights)), weights)
                scale, pace = self._scaled(weight * highest * totals * factors[end])
                side = {"state": before[end], "partner_state": before[other], "reach": reach}
                side |= {"becomes": after[end], "partner_becomes": after[other], "row": row}
                side |= {"transition": index, "response": RESPONSE_CODES[transition.response]}
                side |= {"sibling": first + 2 * (reach != ANYWHERE)} if len(parts) > 1 else {}
                self._sides.append(side | {"scale": scale, "pace": pace, "appeal": appeal})

    def finished(self) -> Rules:
        rows = [tuple(side.get(name, NONE) for name in SIDE.names or ()) for side in self._sides]
        sides = np.array(rows, SIDE)
        shares = np.array(self._shares, float).reshape(-1, self._patches)
        tiers, ceilings = _tiers(shares, sides["pace"])
        is_watched = (sides["reach"] == ANYWHERE) & (sides["response"] != LINEAR)
        return Rules(
            sides,
            shares,
            tiers,
            ceilings,
            starts=np.append(0, np.concatenate(self._lengths).cumsum()),
            partners=np.concatenate(self._partners, dtype=np.int32),
            cumulative=np.concatenate(self._cumulative),
            grid=self._grid,
            nodes=self._nodes,
            inland=self._inland,
            watched=2 * np.flatnonzero(is_watched[::2]),
        )

    def _lay_out(self, land: Tiling) -> None:
        """With margins around the lattice, a neighbour is a fixed offset away in any dimension."""
        kernels = {transition.kernel for transition in self._bound.model.interactions}
        stencils = {kernel: land.stencil(kernel) for kernel in kernels}
        margins = np.max([stencil.shape for stencil in stencils.values()], axis=0) // 2
        patches = land.on_nodes(np.arange(len(land), dtype=np.int32), NONE)
        beyond: Any = {"constant_values": NONE} if land.period is None else {"mode": "wrap"}
        grid = np.pad(patches, np.column_stack([margins, margins]), **beyond)
        inside = tuple(map(slice, margins, margins + patches.shape))
        numbers = np.arange(grid.size, dtype=np.int32).reshape(grid.shape)
        self._grid, self._nodes = grid.ravel(), land.at_patches(numbers[inside]).copy()
        if patches.size == len(land):
            self._inland.reshape(patches.shape)[
                tuple(map(slice, margins, patches.shape - margins))
            ] = 1
        strides = [np.cumprod([1, *shape[:0:-1]])[::-1] for shape in (grid.shape, patches.shape)]
        for kernel, stencil in stencils.items():
            offsets = np.inner(strides, np.argwhere(stencil) - np.array(stencil.shape) // 2)
            self._stencils[kernel] = offsets.ravel(), stencil[stencil > 0]

    def _add_rows(self, starts: Any, partners: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Returns each row's total weight."""
        self._lengths.append(np.diff(starts))
        self._partners.append(partners)
        self._cumulative.append(np.array(weights, float))
        totals = np.empty(len(starts) - 1)
        accumulate(np.array(starts, np.int64), self._cumulative[-1], totals)
        return totals

    def _scaled(self, values: np.ndarray) -> tuple[float, int]:
        """The highest value, and the row with each patch's share of it, unless all are alike."""
        values = _condensed(values)
        if len(values) > 1:
            self._shares.append(values / values.max())
        return float(values.max()), len(self._shares) - 1 if len(values) > 1 else NONE


def _condensed(values: Any) -> np.ndarray:
    """A value for each patch, or a single one if they are all alike."""
    values = np.reshape(values, -1).astype(float, copy=False)
    return values[:1] if values.min() >= values.max() * (1 - _ROUNDING) else values


def _tiers(shares: np.ndarray, paces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each patch's tier, and the `ceilings`, for sides whose paces are these rows of `shares`.

    A tier for each doubling above the mean pace keeps a few fast patches from hurrying all others.
    """
    uneven = shares[paces[paces != NONE]]
    if not len(uneven):
        return np.zeros(0, np.uint8), np.ones((len(paces), 1))
    excess = (uneven / uneven.mean(axis=1, keepdims=True)).max(axis=0)
    levels, tiers = np.unique(np.log2(excess.clip(1)).astype(np.uint8), return_inverse=True)
    ceilings = np.ones((len(paces), len(levels)))
    for tier in range(len(levels)):
        ceilings[paces != NONE, tier] = uneven[:, tiers == tier].max(axis=1)
    return tiers.astype(np.uint8), ceilings
