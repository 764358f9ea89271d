"""A slow, dense twin of the law, written from the formulas alone."""

import numpy as np


def distances(xy, period=None):
    offsets = np.abs(xy[:, None] - xy[None])
    if period is not None:
        offsets = np.minimum(offsets, np.array(period) - offsets)
    return np.hypot(offsets[..., 0], offsets[..., 1])


def exponential_matrix(land, width, exponent=1.0):
    apart = distances(land.xy, land.period)
    matrix = land.areas**exponent * np.exp(-apart / width) / (2 * np.pi * width**2)
    matrix[apart > 11.756371222495 * width] = 0
    np.fill_diagonal(matrix, 0)
    return matrix


def host_parasitoid_law(
    land, state, host_rate, parasitoid_rate, host_width, parasitoid_width, death, long_range
):
    hosts = exponential_matrix(land, host_width)
    everywhere = hosts.sum(axis=1).mean() * land.areas[state == 1].sum() / land.areas.sum()
    reach = (1 - long_range) * hosts @ (state == 1) + long_range * everywhere
    attack = exponential_matrix(land, parasitoid_width) @ (state == 2)
    law = np.zeros((len(land), 3))
    for patch, code in enumerate(state):
        chance = min(1, [host_rate * reach[patch], parasitoid_rate * attack[patch], death][code])
        law[patch, code], law[patch, (code + 1) % 3] = 1 - chance, chance
    return law
