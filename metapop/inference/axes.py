"""The directions along which a chain moves some parameters, and its strides."""

import numpy as np

AIMED_ACCEPTANCE, _FIRST_STRIDE = 0.33, 2.0


class Axes:
    """The Metropolis moves for the parameters at some `indices` of theta.

    Attributes:
        axes: (indices, all of theta): a direction a row.
        strides: by axis, the length of a usual move.
        rounds: how often a walk tries each axis.
    """

    def __init__(self, indices: list[int], rounds: int, units: np.ndarray) -> None:
        self.indices, self.rounds = indices, rounds
        self.axes = np.zeros((len(indices), len(units)))
        self.axes[range(len(indices)), indices] = units[indices] / 10
        self.strides = np.full(len(indices), _FIRST_STRIDE)

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A walk's moves, their thresholds, and the array in which it marks those that it takes."""
        count = self.rounds * len(self.axes)
        uniform = random.random((2, count))
        # Half a stride at least, as shorter moves gain little (Yang & Rodríguez 2013).
        lengths = 2 * uniform[0] - np.where(uniform[0] < 0.5, 1.5, 0.5)
        moves = (lengths.reshape(self.rounds, len(self.axes)) * self.strides)[..., None] * self.axes
        return moves.reshape(count, self.axes.shape[1]), np.log(uniform[1]), np.zeros(count, bool)

    def tune(self, taken: np.ndarray, adaptation: float) -> None:
        """Lengthen the strides that were accepted too often, and shorten the others."""
        if adaptation:
            shares = taken.reshape(self.rounds, len(self.axes)).mean(axis=0)
            self.strides *= np.exp(adaptation * (shares - AIMED_ACCEPTANCE))
