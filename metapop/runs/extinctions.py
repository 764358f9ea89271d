"""When a species is gone for good."""

from collections import Counter

import numpy as np

from metapop.model import Model, Pair


def extinction_steps(last_model: Model, counts: np.ndarray) -> np.ndarray:
    """The step since which each species has been gone for good, or −1, as (replicate, species).

    `counts` is (replicate, step, state), and `last_model` the model as events have left it.
    """
    code = last_model.code
    # A state that is empty now lives on if others can still turn into it, as in SEIR.
    # No transition takes more than two patches, so 2 stands for any number that may come.
    possible = np.minimum(counts[:, -1], 2)
    ways = [
        (Counter(map(code, way.ends[0])), Counter(map(code, way.ends[1])), isinstance(way, Pair))
        for way in last_model.transitions
        if way.strength > 0
    ]
    for _ in last_model.states:
        for before, after, is_pair in ways:
            # By long range, a patch can be its own driver.
            enough = [possible[:, state] >= (n if is_pair else 1) for state, n in before.items()]
            for state in after - before:
                possible[np.all(enough, axis=0), state] = 2
    alive = possible > 0
    steps = np.full((len(counts), len(last_model.species)), -1)
    for column, species in enumerate(map(code, last_model.species)):
        gone = ~alive[:, species]
        seen = counts[gone, ::-1, species] > 0
        steps[gone, column] = (seen.shape[1] - seen.argmax(axis=1)) * seen.any(axis=1)
    return steps
