"""What a run has produced so far."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from metapop.runs.frames import FrameArray, FrameLog
from metapop.runs.recipe import Recipe

Log = TypeVar("Log", bound=FrameArray | FrameLog)


class Position(NamedTuple):
    """The last step that is wholly recorded, and its state; −1 before the start.

    In continuous time, what follows also depends on the `order` in which the patches are listed.
    """

    step: int
    state: np.ndarray
    order: np.ndarray


class Record(Generic[Log]):
    """Rows beyond `position` mean nothing, so an interruption at any point leaves it valid."""

    def __init__(self, recipe: Recipe, log: Log) -> None:
        steps, states = recipe.steps + 1, len(recipe.model.states)
        boxes = 0 if recipe.boxes is None else int(recipe.boxes.max()) + 1
        self.counts = np.zeros((steps, states), np.int64)
        self.box_counts = np.zeros((steps, boxes, states), np.int32)
        self.log = log
        self.kept = recipe.snapshot_steps
        self.position = Position(-1, recipe.initial_state, np.zeros(0, np.uint32))

    def snapshots_by(self, step: int) -> int:
        """How many have been kept up to and including this step."""
        return int(self.kept.searchsorted(step, "right"))

    def add(
        self,
        state: np.ndarray,
        order: np.ndarray,
        counts: np.ndarray,
        frames: np.ndarray,
        boxes: np.ndarray | None,
    ) -> None:
        """Record the next len(counts) steps, of which the last has this state.

        `frames` may have no patches, if no step but the last is to be kept.
        """
        first, last = self.position.step + 1, self.position.step + len(counts)
        self.counts[first : first + len(counts)] = counts
        if boxes is not None:
            self.box_counts[first : first + len(counts)] = boxes
        due = self.kept[self.snapshots_by(first - 1) : self.snapshots_by(last)] - first
        if len(due) < len(frames):
            frames = frames[due]
        self.log.extend(frames if frames.shape[1] else state[None][: len(due)])
        self.position = Position(last, state, order)
