"""The indices by their definitions: all paths are found anew without each patch and each link."""

import itertools

import numpy as np


def numerator(chances, areas, name):
    """`chances[i, j]` is the probability of the link from i to j, or 0."""
    if name == "pc":
        best = chances.astype(float)
        np.fill_diagonal(best, 1)
        for stone in range(len(areas)):
            best = np.maximum(best, np.outer(best[:, stone], best[stone]))
        return areas @ best @ areas
    hops = np.where(chances > 0, 1.0, np.inf)
    np.fill_diagonal(hops, 0)
    for stone in range(len(areas)):
        hops = np.minimum(hops, hops[:, stone, None] + hops[stone])
    return areas @ (1 / (1 + hops)) @ areas


def patch_parts(chances, areas, name):
    """The total, intra, flux and connector of each patch, in per cent."""
    whole, rows = numerator(chances, areas, name), []
    for patch in range(len(areas)):
        rest = np.arange(len(areas)) != patch
        total = whole - numerator(chances[rest][:, rest], areas[rest], name)
        # With no area the patch is still a stepping stone, and nothing else.
        of_area = whole - numerator(chances, areas * rest, name)
        rows.append([total, areas[patch] ** 2, of_area - areas[patch] ** 2, total - of_area])
    return 100 * np.array(rows) / whole


def link_losses(chances, areas, name, directed):
    whole, losses = numerator(chances, areas, name), np.zeros(chances.shape)
    pairs = itertools.permutations if directed else itertools.combinations
    for first, second in pairs(range(len(areas)), 2):
        if chances[first, second]:
            without = chances.copy()
            without[first, second] = 0
            if not directed:
                without[second, first] = 0
            losses[first, second] = 100 * (1 - numerator(without, areas, name) / whole)
    return losses
