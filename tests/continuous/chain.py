"""The exact chain of a few patches, written from the manual's formulas alone."""

import itertools

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

from metapop import Decay, Pair

RESPONSES = {
    "linear": lambda x: x,
    "saturating": lambda x: 1 - np.exp(-x),
    "sigmoid": lambda x: x**2 / (1 + x**2),
}


def generator(model, land, factors=None, left=1.0):
    """`factors` multiplies transitions, by name, and `left` is the share of each area left."""
    size, code = len(land), model.code
    states = np.array(list(itertools.product(range(len(model.states)), repeat=size)))
    digits = len(model.states) ** np.arange(size)[::-1]
    areas, numbers, moves = land.areas * left, np.arange(len(states)), []
    for way in model.transitions:
        strength = np.broadcast_to(way.strength * (factors or {}).get(way.name, 1), size)
        if isinstance(way, Pair):
            weights = land.weights(way.kernel).toarray()
            if way.relative:
                weights = weights / weights.sum(axis=1, keepdims=True).clip(1e-300)
            (a, b), (c, d) = map(code, way.source), map(code, way.target)
            for i, j in zip(*weights.nonzero(), strict=True):
                ready = (states[:, i] == a) & (states[:, j] == b)
                shift = (c - a) * digits[i] + (d - b) * digits[j]
                moves.append((ready * strength[i] * weights[i, j], shift))
            continue
        if isinstance(way, Decay):
            rates = strength / areas**way.area_exponent
        else:
            weights, whole = land.weights(way.kernel).toarray(), land.areas**way.area_exponent
            everywhere = (weights @ whole).mean() / whole.sum()
            weights = (1 - way.long_range) * weights + way.long_range * everywhere
            near = ((states == code(way.driver)) * areas**way.area_exponent) @ weights.T
            if way.relative:
                near = near / (weights @ whole).clip(1e-300)
            rates = RESPONSES[way.response](strength * areas**way.immigration_exponent * near)
        rates = rates * (states == code(way.source))
        moves += [
            (rates[:, i], (code(way.target) - code(way.source)) * digits[i]) for i in range(size)
        ]
    matrix = sparse.csr_array((len(states),) * 2)
    for rates, shift in moves:
        rows = numbers[rates > 0]
        matrix += sparse.csr_array((rates[rows], (rows, rows + shift)), shape=matrix.shape)
    return matrix - sparse.diags_array(matrix.sum(axis=1))


def number_of(model, states):
    return np.asarray(states) @ len(model.states) ** np.arange(np.shape(states)[-1])[::-1]


def law_after(model, start, generators):
    """The probability of each joint state after one unit of time under each generator."""
    law = np.zeros(generators[0].shape[0])
    law[number_of(model, start)] = 1
    for matrix in generators:
        law = expm_multiply(matrix.T, law)
    return law


def p_value(model, states, law):
    """Of Pearson's test, with the rare joint states pooled. 0 if an impossible one was seen."""
    seen, expected = np.bincount(number_of(model, states), minlength=len(law)), law * len(states)
    if seen[law < 1e-14].any():
        return 0.0
    pools = np.where(expected >= 5, np.arange(len(law)), np.argmax(expected * (expected < 5)))
    seen, expected = np.bincount(pools, seen), np.bincount(pools, expected)
    used = expected > 1e-9
    return stats.chi2.sf(((seen - expected)[used] ** 2 / expected[used]).sum(), used.sum() - 1)
