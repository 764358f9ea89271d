"""Metropolis steps for the patch effects, which are the last entries of theta.

A patch effect is a standard normal number, which the deviations scale. So the ordinary walks move a
deviation with the effects held, which mixes well where a patch's surveys say little. Here the
deviations also move with every patch's rates held, which mixes well where they say much.

The deviations are positive, since negating them and all the effects would give the same rates.
"""

import math

import numpy as np

from metapop.engine.compiled import outer
from metapop.inference.core.arrays import Fields, Law, Priors, Rates, entry
from metapop.inference.core.steps import log_likelihood
from metapop.inference.core.walks import copy_into, log_prior, stride

_ROUNDS, _FREE_ROUNDS = 2, 4
# So many probabilities can be multiplied without an underflow, even if all are at the floor.
_MOST_FACTORS = 30


@outer
def _by_patch(rates: Rates, logs: np.ndarray) -> None:
    """Put the log-probability of each patch's steps in `logs`."""
    steps, patches = rates.probability.shape
    for patch in range(patches):
        total, product = 0.0, 1.0
        for step in range(steps):
            product *= rates.probability[step, patch]
            if step % _MOST_FACTORS == _MOST_FACTORS - 1:
                total, product = total + math.log(product), 1.0
        logs[patch] = total + math.log(product)


@entry
def walk_patch_effects(
    law: Law,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    theta: np.ndarray,
    effects: np.ndarray,
    priors: Priors,
    deviations: np.ndarray,
    information: np.ndarray,
    random: np.random.Generator,
) -> None:
    """Move each patch's effect, and then their scale against the `deviations`, indices in theta.

    `information` is each effect's precision, given the states. It sets the strides.
    """
    patches = states.shape[1]
    first, trial = len(theta) - patches, theta.copy()
    present, proposed, unused = np.empty(patches), np.empty(patches), np.empty(len(effects))
    # Given the states the patches are independent, so one likelihood tests a move in each of them.
    for turn in range(_ROUNDS + 1):  # the first moves nothing
        for patch in range(patches if turn else 0):
            move = stride(random) / math.sqrt(information[patch])
            trial[first + patch] = theta[first + patch] + move
        log_likelihood(law, fields, rates, states, trial, effects, unused)
        _by_patch(rates, proposed if turn else present)
        for patch in range(patches if turn else 0):
            old, new = theta[first + patch], trial[first + patch]
            gain = proposed[patch] - present[patch] + (old * old - new * new) / 2
            if gain > math.log(random.random()):
                theta[first + patch], present[patch] = new, proposed[patch]

    for _ in range(_FREE_ROUNDS):
        move = stride(random) / math.sqrt(2 * patches)
        shrinking = math.exp(-move)
        for index in range(len(theta)):
            trial[index] = theta[index] * (shrinking if index >= first else 1.0)
        for index in deviations:
            trial[index] += move
        log_jacobian = -patches * move
        gain = log_prior(priors, trial) - log_prior(priors, theta) + log_jacobian
        if gain > math.log(random.random()):
            copy_into(theta, trial)
