"""A kernel's sums over the listed pairs, for simulating from a posterior's draws."""

import numpy as np

from metapop.inference.core.arrays import Pairs, entry


@entry
def kernel_sum(pairs: Pairs, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Σ_j k(d_ij) values_j, where `weights` holds k for each class of distance in reach."""
    sums = np.zeros(len(values))
    for source in range(len(values)):
        if values[source]:
            for pair in range(pairs.starts[source], pairs.starts[source + 1]):
                if pairs.classes[pair] >= len(weights):  # the nearest come first
                    break
                sums[pairs.targets[pair]] += values[source] * weights[pairs.classes[pair]]
    return sums
