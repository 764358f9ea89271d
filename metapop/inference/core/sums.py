"""A kernel's sums over the listed pairs: for a chain's fields, and for simulating from draws."""

import numpy as np

from metapop.inference.core.arrays import Fields, Pairs, entry


@entry
def connect(
    pairs: Pairs, fields: Fields, states: np.ndarray, field: int, driver: int, class_count: int
) -> None:
    """Fill in a field's `reached`, `near` and `far`. Its kernel reaches `class_count` classes."""
    sent, weights = np.empty(states.shape[1]), fields.weights[field]
    for step in range(len(states) - 1):
        fields.far[field, step] = 0.0
        for patch in range(len(sent)):
            fields.near[field, step, patch] = 0.0
    for source in range(len(sent)):
        first = last = pairs.starts[source]
        beyond = pairs.starts[source + 1]
        while last < beyond:  # bisect for the first pair that is out of reach
            middle = (last + beyond) // 2
            if pairs.classes[middle] < class_count:
                last = middle + 1
            else:
                beyond = middle
        fields.reached[field, source] = last - first
        targets, classes = pairs.targets[first:last], pairs.classes[first:last]
        size, ready = fields.sizes[field, source], False
        for step in range(len(states) - 1):
            if states[step, source] != driver:
                continue
            if not ready:  # what a source sends is the same in every step
                ready = True
                for pair in range(len(classes)):
                    sent[pair] = size * weights[classes[pair]]
            near = fields.near[field, step]
            for pair in range(len(targets)):
                near[targets[pair]] += sent[pair]
            fields.far[field, step] += size * fields.far_scale[field]


@entry
def kernel_sum(pairs: Pairs, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Σ_j k(d_ij) values_j for each row of `values`. `weights` holds k for each class in reach."""
    sums = np.zeros(values.shape)
    for row in range(len(values)):
        for source in range(values.shape[1]):
            value = values[row, source]
            if value:
                for pair in range(pairs.starts[source], pairs.starts[source + 1]):
                    if pairs.classes[pair] >= len(weights):  # the nearest come first
                        break
                    sums[row, pairs.targets[pair]] += value * weights[pairs.classes[pair]]
    return sums
