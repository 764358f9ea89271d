"""When a species is gone for good."""

import numpy as np

from metapop.model import Model, Spread


def extinction_steps(last_model: Model, counts: np.ndarray) -> np.ndarray:
    """The step since which each species has been gone for good, or −1, as (replicate, species).

    `counts` is (replicate, step, state), and `last_model` the model as events have left it.
    """
    code = last_model.code
    # A state that is empty now lives on if others can still turn into it, as in SEIR.
    alive = counts[:, -1] > 0
    for _ in last_model.states:
        for one in last_model.transitions:
            if one.strength > 0:
                driver = one.driver if isinstance(one, Spread) else one.source
                alive[:, code(one.target)] |= alive[:, code(one.source)] & alive[:, code(driver)]
    steps = np.full((len(counts), len(last_model.species)), -1)
    for column, species in enumerate(map(code, last_model.species)):
        gone = ~alive[:, species]
        seen = counts[gone, ::-1, species] > 0
        steps[gone, column] = (seen.shape[1] - seen.argmax(axis=1)) * seen.any(axis=1)
    return steps
