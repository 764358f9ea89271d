"""The plain simulator: slow, short, and right for every model. It has the engine's interface."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from metapop.engine.stepper import count_states
from metapop.model import BoundModel
from metapop.support.hashing import Stream, derive, keys_of, uniform


class PlainStepper:
    """Advances states by `BoundModel.step`. See `engine.stepper.Stepper` for the methods."""

    def __init__(self, seed: ArrayLike) -> None:
        self._keys = keys_of(seed, Stream.STEPS)

    def configure(self, bound: BoundModel, headroom: Mapping[str, float]) -> None:
        self._bound = bound

    def advance(
        self,
        states: np.ndarray,
        first_step: int,
        strengths: Mapping[str, np.ndarray],
        factors: Mapping[str, np.ndarray],
        *,
        keep_frames: bool,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        bound, (replicates, patches) = self._bound, states.shape
        steps = max(values.shape[-1] for values in strengths.values())
        counts = np.empty((replicates, steps, len(bound.model.states)), np.int64)
        frames = np.empty((replicates, steps, patches * keep_frames), np.uint8)
        sized = [
            (
                np.broadcast_to(strengths[transition.name], (replicates, steps)),
                np.broadcast_to(factors.get(transition.name, 1), (replicates, steps, patches)),
                bound.area_factor(transition),
            )
            for transition in bound.model.transitions
        ]
        for step in range(steps):
            now = [whole[:, step, None] * local[:, step] * area for whole, local, area in sized]
            numbers = uniform(derive(self._keys, first_step + step), np.arange(patches))
            states = bound.step(states, numbers, now)
            counts[:, step] = count_states(states, len(bound.model.states))
            frames[:, step] = states[:, : frames.shape[2]]
        return states, counts, frames
