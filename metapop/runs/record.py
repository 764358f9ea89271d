"""What a run has produced so far."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from metapop.runs.frames import FrameArray, FrameLog
from metapop.runs.recipe import Recipe

Log = TypeVar("Log", bound=FrameArray | FrameLog)


class Position(NamedTuple):
    """The last step that is wholly recorded, and its state; −1 before the start."""

    step: int
    state: np.ndarray


class Record(Generic[Log]):
    """Rows beyond `position` mean nothing, so an interruption at any point leaves it valid."""

    def __init__(self, recipe: Recipe, log: Log) -> None:
        steps, states = recipe.steps + 1, len(recipe.model.states)
        boxes = 0 if recipe.boxes is None else int(recipe.boxes.max()) + 1
        self.counts = np.zeros((steps, states), np.int64)
        self.box_counts = np.zeros((steps, boxes, states), np.int32)
        self.log = log
        self.first_kept = steps - recipe.keep_last
        self.position = Position(-1, recipe.initial_state)

    def add(
        self, state: np.ndarray, counts: np.ndarray, frames: np.ndarray, boxes: np.ndarray | None
    ) -> None:
        """Record the next len(counts) steps, of which the last has this state."""
        first = self.position.step + 1
        self.counts[first : first + len(counts)] = counts
        if boxes is not None:
            self.box_counts[first : first + len(counts)] = boxes
        self.log.extend(frames[max(0, self.first_kept - first) :])
        self.position = Position(first + len(counts) - 1, state)
