"""From the patches' states to the three prevalence domains."""

import math

import numpy as np

from landscapes.compiling import cached
from metapop.patterns.raster import Raster
from metapop.patterns.smoothing import Smoother

STATES = ("empty", "host", "parasitoid")
OUTSIDE = 255
CENTRES = ("landscape", "frame", "patch")
SECTORS = ("paper", "symmetric")
# Puts an excess of each state in the middle of its sector, all three at the same distance.
_EVENLY = np.array([[1, 1], [-1 / math.sqrt(3), 1 / math.sqrt(3)]])


class DomainFinder:
    """Smooths the deviation of the states from their means, and divides it into sectors.

    Args:
        means: the host and parasitoid densities at the centre: (2, 1) for the landscape's, or
            (2, patches) in the raster's order for each patch's own.
        present: whether each patch, in the raster's order, is habitat.
        symmetric: treat the three states alike, in place of the paper's rule.
        moving: put each snapshot's own mean densities in the place of the landscape's.
    """

    def __init__(
        self,
        raster: Raster,
        width: float,
        means: np.ndarray,
        present: np.ndarray,
        *,
        symmetric: bool = False,
        moving: bool = False,
    ) -> None:
        self.raster, self.means, self.present = raster, means, present
        self._symmetric, self.moving = symmetric, moving
        self._local = means.shape[1] > 1
        self._everywhere = bool(present.all())
        # Where the parasitoid never comes, a patch's own centre puts the field right on the
        # host–parasitoid wall, and only the Gaussian's far tails tell the sides apart.
        self._smooth = Smoother(raster, width, np.float64 if self._local else np.float32)
        if self._local:
            centre = self._smooth(means * present)
            self._direction = centre / np.maximum(np.hypot(*centre), 1e-300)
            self._rounding = 1e-12 * centre.max()
        else:
            self._table = self._deviations(means)

    def field(self, states: np.ndarray) -> np.ndarray:
        """(ρ_h − h̄, ρ_p − p̄) in the plane that `classify` divides: (2, rows, columns)."""
        if not self._local:
            table = self._deviations(self.frame_means(states)) if self.moving else self._table
            values = _look_up(table, states)
            return self._smooth(values if self._everywhere else values * self.present)
        deviations = self._smooth((_indicators(states) - self.means) * self.present)
        field = self._turned(deviations, self._direction)
        field[1] -= self._rounding
        return field.astype(np.float32)

    def densities(self, states: np.ndarray) -> np.ndarray:
        """The smoothed shares of host and parasitoid patches; NaN outside the mask."""
        sums = self._smooth(np.vstack([_indicators(states), self.present]) * self.present)
        shares = sums[:2] / np.where(self.raster.inside, sums[2], np.nan)
        return shares.clip(0, 1)

    def frame_means(self, states: np.ndarray) -> np.ndarray:
        """One snapshot's host and parasitoid densities, as (2, 1)."""
        habitat = states if self._everywhere else states[self.present]
        return np.array([[np.count_nonzero(habitat == code)] for code in (1, 2)]) / len(habitat)

    def _deviations(self, means: np.ndarray) -> np.ndarray:
        """What a patch in each state adds to the field: (2, states)."""
        deviations = np.array([[0, 1, 0], [0, 0, 1]]) - means
        direction = means / np.maximum(np.hypot(*means), 1e-300)
        return self._turned(deviations, direction).astype(np.float32)

    def _turned(self, vectors: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """By the paper's rule, along and across the direction (h̄, p̄)."""
        if self._symmetric:
            return np.tensordot(_EVENLY, vectors, axes=1)
        (host, parasitoid), (cosine, sine) = vectors, direction
        return np.stack([host * cosine + parasitoid * sine, parasitoid * cosine - host * sine])


def _indicators(states: np.ndarray) -> np.ndarray:
    return np.stack([states == 1, states == 2])


@cached(nogil=True)
def _look_up(table: np.ndarray, states: np.ndarray) -> np.ndarray:
    values = np.empty((2, len(states)), np.float32)
    for part in range(2):
        empty, host, parasitoid = table[part]
        for patch in range(len(states)):
            state = states[patch]
            values[part, patch] = host if state == 1 else parasitoid if state == 2 else empty
    return values


@cached(nogil=True)
def classify(field: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The domain of each cell: parasitoid at 0–120°, empty at 120–240°, host at 240–360°."""
    domains = np.empty(inside.shape, np.uint8)
    slope = np.float32(-math.sqrt(3))
    for row in range(inside.shape[0]):
        for column in range(inside.shape[1]):
            along, across = field[0, row, column], field[1, row, column]
            domain = 0 if along * slope > abs(across) else 2 if across >= 0 else 1
            domains[row, column] = domain if inside[row, column] else OUTSIDE
    return domains
