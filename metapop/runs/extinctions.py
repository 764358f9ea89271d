"""When a species is gone for good."""

from collections import Counter

import numpy as np

from metapop.model import Model, Pair


def extinction_steps(last_model: Model, counts: np.ndarray) -> np.ndarray:
    """The step since which each species has been gone for good, or −1, as (replicate, species).

    `counts` is (replicate, step, state), and `last_model` the model as events have left it.
    """
    alive = _can_occur(last_model, counts[:, -1])
    steps = np.full((len(counts), len(last_model.species)), -1)
    for column, species in enumerate(map(last_model.code, last_model.species)):
        gone = ~alive[:, species]
        seen = counts[gone, ::-1, species] > 0
        if last_model.update == "continuous":  # it may have come and gone between two counts
            seen = _can_occur(last_model, counts[gone, ::-1])[..., species]
        steps[gone, column] = (seen.shape[1] - seen.argmax(axis=1)) * seen.any(axis=1)
    return steps


def _can_occur(model: Model, counts: np.ndarray) -> np.ndarray:
    """A state that is empty now lives on if others can still turn into it, as in SEIR."""
    # No transition takes more than two patches, so 2 stands for any number that may come.
    most, total = np.minimum(counts, 2), -1
    while total < (total := most.sum()):
        for way in (way for way in model.transitions if way.strength > 0):
            before, after = (Counter(map(model.code, end)) for end in way.ends)
            # By long range, a patch can be its own driver.
            needed = list(before.values()) if isinstance(way, Pair) else 1
            can_happen = (most[..., list(before)] >= needed).all(axis=-1)
            for state in after - before:
                most[can_happen, state] = 2
    return most > 0
