"""The entry point: advance the states of some replicates in continuous time."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from metapop.continuous import attempts
from metapop.continuous.layout import NONE, RESPONSE_CODES, Course
from metapop.continuous.roster import blank_roster
from metapop.continuous.rules import rules_of
from metapop.model import BoundModel
from metapop.support.errors import MetapopError, check_keys
from metapop.support.hashing import Stream, derive, keys_of

# A stretch ends after so many attempts, or so many for each patch if that is more.
_ENOUGH, _ENOUGH_A_PATCH = 2**25, 16
# A single step is given up after so many, since Ctrl-C cannot stop it and it may never end.
_TOO_MANY, _TOO_MANY_A_PATCH = 2**30, 2**14


class ContinuousStepper:
    """It has the methods of `engine.stepper.Stepper`, but may take fewer steps than it is given.

    Attributes:
        order: the patches as the lists hold them, as (replicate, patch), with no patches before the
            first step. It decides which patch a random number picks, so a checkpoint keeps it.
        steady: whether the local factors are the same in every step, and so can join the rules.
    """

    def __init__(self, seeds: ArrayLike) -> None:
        self._keys = keys_of(seeds, Stream.STEPS)
        self.order, self.steady = np.zeros((len(self._keys), 0), np.uint32), False

    def configure(self, bound: BoundModel, headroom: Mapping[str, float]) -> None:
        responses = [spread.response for spread in bound.model.spreads]
        check_keys('response for update="continuous"', responses, RESPONSE_CODES)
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
        model, (replicates, patches) = self._bound.model, states.shape
        names = [transition.name for transition in model.transitions]
        steps = strengths[names[0]].shape[-1]
        table = np.stack([np.broadcast_to(strengths[n], (replicates, steps)) for n in names], -1)
        local = {n: np.broadcast_to(f, (replicates, steps, patches)) for n, f in factors.items()}
        lasting, passing = (local, {}) if self.steady else ({}, local)
        rows = np.array([list(passing).index(name) if name in passing else NONE for name in names])
        are_alike = not any(factor.strides[0] for factor in lasting.values())
        are_alike &= self._bound.areas.size == patches

        states = states.copy()
        start = self.order if self.order.size else np.arange(patches, dtype=np.uint32)
        order = np.broadcast_to(start, states.shape).copy()
        counts = np.zeros((replicates, steps, len(model.states)), np.int64)
        frames = np.empty((replicates, steps, patches * keep_frames), np.uint8)
        enough = max(_ENOUGH // replicates, _ENOUGH_A_PATCH * patches)
        too_many = max(_TOO_MANY, _TOO_MANY_A_PATCH * patches)
        for row, key in enumerate(self._keys[:, None]):
            if row == 0 or not are_alike:
                rules = rules_of(self._bound_of(row), {n: f[row, 0] for n, f in lasting.items()})
            shares = np.array([factor[row, :steps] for factor in passing.values()], float)
            shares = shares.reshape(len(passing), steps, patches)
            highest = shares.max(axis=2, keepdims=True)
            rates = table[row, :steps].copy()
            rates[:, rows != NONE] *= highest[rows[rows != NONE], :, 0].T
            keys = derive(key, np.arange(first_step, first_step + steps))
            course = Course(keys, rates, shares / highest, rows, counts[row], frames[row])
            roster = blank_roster(rules, states[row], len(model.states))
            channels = np.zeros(rules.ceilings.size // 2, attempts.CHANNEL)
            steps = attempts.advance(rules, course, roster, order[row], channels, enough, too_many)
            if steps == NONE:
                busiest = channels[np.argmax(channels["rate"] * roster.sizes[channels["listed"]])]
                transition = model.transitions[rules.sides[busiest["side"]]["transition"]]
                raise MetapopError(
                    f"One unit of time takes over {too_many:,} attempts, most of them for "
                    f"{model.strength_of(transition)}. Lower it, or all rates alike."
                )
            enough = np.iinfo(np.int64).max  # the others go as far as the first did
        self.order = order
        return states, counts[:, :steps], frames[:, :steps]

    def _bound_of(self, replicate: int) -> BoundModel:
        bound = self._bound
        if bound.remaining is None or len(bound.remaining) == 1:
            return bound
        return replace(bound, remaining=bound.remaining[replicate])
