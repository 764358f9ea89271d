"""From the patches' states to a prevalence domain for each state of the cycle.

The field is a vector in a plane, in which each of the n domains is a sector of 1/n of a turn.
Domain k starts at (k − 2)/n of a turn, so that the paper's parasitoid domain, 2, starts at 0.
"""

import copy
from dataclasses import replace

import numpy as np

from landscapes.compiling import cached
from metapop.patterns.raster import Raster
from metapop.patterns.smoothing import Smoother

STATES = ("empty", "host", "parasitoid")
OUTSIDE = 255
CENTRES = ("landscape", "frame", "patch")
SECTORS = ("paper", "symmetric")


class DomainFinder:
    """Smooths the deviation of the states from their means, and divides it into sectors.

    Args:
        means: the densities at the centre, a row for each state of the cycle and a last one for
            all others. One column for the landscape's, or one a patch in the raster's order.
        present: whether each patch, in the raster's order, is habitat.
        symmetric: treat the states alike, in place of the paper's rule.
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
        self.sectors = len(means) - 1
        self._local = means.shape[1] > 1
        self._everywhere = bool(present.all())
        self._plane: slice | int = slice(None)
        # The vector of each state: to the middle of its sector, or along the axes of ρ_h and ρ_p.
        angles = 2 * np.pi * (np.arange(self.sectors) - 1.5) / self.sectors
        vectors = np.stack([np.cos(angles), np.sin(angles)]) if symmetric else np.eye(3)[1:]
        self._vectors = np.pad(vectors, [(0, 0), (0, OUTSIDE + 1 - self.sectors)])
        self._centre = vectors @ means[:-1]
        # Where the parasitoid never comes, a patch's own centre puts the field right on the
        # host–parasitoid wall, and only the Gaussian's far tails tell the sides apart.
        self._smooth = Smoother(raster, width, np.float64 if self._local else np.float32)
        if self._local:
            self._direction = self._smooth(means[1:3] * present)
            # Where only two states occur, the field lies on a line through 0. It is moved off that
            # line, since rounding errors would otherwise wind round 0.
            self._rounding = self._direction.max() * np.array(
                [3e-7, 1e-6] if symmetric else [0, 1e-12]
            )

    def field(self, states: np.ndarray) -> np.ndarray:
        """The smoothed deviation, in the plane that `classify` divides: (2, *raster.shape)."""
        if self._local:
            deviations = self._smooth((self._vectors[:, states] - self._centre) * self.present)
            field = (self._turned(deviations, self._direction).T - self._rounding).T
            return np.ascontiguousarray(field[:, self._plane], np.float32)
        centre = (
            self._vectors[:, : self.sectors] @ self.frame_means(states)
            if self.moving
            else self._centre
        )
        table = self._turned(self._vectors - centre, centre).astype(np.float32)
        values = _look_up(table, states)
        field = self._smooth(values if self._everywhere else values * self.present)
        return np.ascontiguousarray(field[:, self._plane])

    def densities(self, states: np.ndarray) -> np.ndarray:
        """The smoothed share of the patches in each state of the cycle; NaN outside the mask."""
        indicators = states == np.arange(self.sectors)[:, None]
        sums = self._smooth(np.vstack([indicators, self.present]) * self.present)[:, self._plane]
        return (sums[:-1] / np.where(self.raster.inside, sums[-1], np.nan)).clip(0, 1)

    def frame_means(self, states: np.ndarray) -> np.ndarray:
        """One snapshot's density of each state of the cycle, as a column."""
        habitat = states if self._everywhere else states[self.present]
        counts = [[np.count_nonzero(habitat == code)] for code in range(self.sectors)]
        return np.array(counts) / len(habitat)

    def middle_plane(self) -> "DomainFinder":
        """In three dimensions, a finder that smooths in space and gives only that plane."""
        finder, raster = copy.copy(self), self.raster
        finder._plane = raster.shape[0] // 2
        inside = raster.inside[finder._plane]
        finder.raster = replace(
            raster, origin=raster.origin[:2], cell=raster.cell[:2], inside=inside
        )
        return finder

    def _turned(self, vectors: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """By the paper's rule, along and across the direction of the centre (h̄, p̄)."""
        if self._symmetric:
            return vectors
        (host, parasitoid), (cosine, sine) = vectors, centre / np.maximum(np.hypot(*centre), 1e-300)
        return np.stack([host * cosine + parasitoid * sine, parasitoid * cosine - host * sine])


@cached(nogil=True)
def _look_up(table: np.ndarray, states: np.ndarray) -> np.ndarray:
    values = np.empty((2, len(states)), np.float32)
    for patch in range(len(states)):
        values[0, patch], values[1, patch] = table[0, states[patch]], table[1, states[patch]]
    return values


def classify(field: np.ndarray, inside: np.ndarray, sectors: int = 3) -> np.ndarray:
    """The domain of each cell. Of three, 2 lies at 0–120°, 0 at 120–240° and 1 at 240–360°."""
    cotangents = 1 / np.tan(2 * np.pi * np.arange(1, (sectors + 1) // 2) / sectors)
    along, across = field.reshape(2, -1)
    domains = _sectors(along, across, inside.ravel(), cotangents.astype(np.float32), sectors)
    return domains.reshape(inside.shape)


@cached(nogil=True)
def _sectors(
    along: np.ndarray, across: np.ndarray, inside: np.ndarray, cotangents: np.ndarray, sectors: int
) -> np.ndarray:
    """The boundaries below the first axis mirror those above it, whose cotangents are given."""
    domains = np.zeros(len(inside), np.uint8)
    for cotangent in cotangents:  # count the boundaries passed, which is faster than an arctangent
        for cell in range(len(inside)):
            domains[cell] += abs(across[cell]) * cotangent > along[cell]
    for cell in range(len(inside)):
        domain = 2 + (domains[cell] if across[cell] >= 0 else sectors - 1 - domains[cell])
        domains[cell] = domain - sectors * (domain >= sectors) if inside[cell] else OUTSIDE
    return domains
