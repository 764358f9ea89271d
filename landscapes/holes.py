"""Which sites of a lattice exist: the highest ones of a random field."""

from typing import NamedTuple

import numpy as np

# In lengths of clumping: beyond this the blur's weight is below 10⁻⁷.
_REACH = 3


class Holes(NamedTuple):
    """The options of `lattice` that say which sites exist."""

    habitat: float = 1.0
    clumping: float = 0.0
    seed: int = 1

    def heights(
        self, shape: tuple[int, ...], pitches: tuple[float, ...], periodic: bool
    ) -> np.ndarray:
        """White noise on a grid, blurred so that its correlation is exp(−d²/clumping²)."""
        from scipy import fft

        # A stream of its own, since a run may have the same seed.
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=[7, 7]))
        halves = [int(_REACH * self.clumping / pitch) for pitch in pitches]
        # An open lattice is cut out of a larger torus, so that its opposite edges are unrelated.
        field = random.standard_normal(shape if periodic else np.add(shape, halves))
        for axis in np.flatnonzero(halves):
            size, offsets = field.shape[axis], np.arange(-halves[axis], halves[axis] + 1)
            weights = np.exp(-2 * (offsets * pitches[axis] / self.clumping) ** 2)
            blur = fft.rfft(np.bincount(offsets % size, weights, size))
            waves = fft.rfft(field, axis=axis) * blur.reshape(-1, *[1] * (field.ndim - 1 - axis))
            field = fft.irfft(waves, size, axis=axis)
        return field[tuple(map(slice, shape))]
