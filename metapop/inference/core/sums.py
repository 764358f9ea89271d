"""A kernel's sums over the listed pairs, for simulating from a posterior's draws."""

import numpy as np

from metapop.inference.core.arrays import Pairs, entry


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
