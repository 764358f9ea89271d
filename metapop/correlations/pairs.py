"""What every way of counting pairs offers."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

# The parts of the landscape whose differences show how uncertain one snapshot is.
BLOCKS = 16


class Pairs(Protocol):
    """W[c, i, j] is 1 if the distance from patch j to another patch i lies in class c, or else 0.

    Attributes:
        totals, distances: each class's number of ordered pairs, and their mean distance.
        blocks: a label a patch, from 0.
        crossing: the share of each class's pairs that join two blocks.
        precision: the type of the fields that it takes.
        wavenumbers: those of the structure factor, which only a lattice has.
    """

    edges: np.ndarray
    totals: np.ndarray
    distances: np.ndarray
    blocks: np.ndarray
    crossing: np.ndarray
    precision: type[np.floating]
    wavenumbers: np.ndarray

    def products(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of fields (times, a, patches): Σ_ij f_ai W_cij f_bj as (times, classes, a, b).

        And the mean of F_a* F_b at each wavenumber, as (times, wavenumbers, a, b).
        """

    def neighbours(self, fields: np.ndarray) -> Iterable[Iterable[np.ndarray]]:
        """For each class, Σ_j W_cij f_aj, an array for each of the fields (a, patches)."""

    def degrees(self, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each patch's number of present partners, as the first of a pair and as the second.

        Both are (classes, patches), or (classes, 1) if all patches are alike.
        """
