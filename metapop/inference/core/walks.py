"""Metropolis steps for the parameters, given the true states.

A *walk* tries to add each row of `moves` to theta in turn. It does so, and marks the row in
`taken`, if the log-density gains more than that row's threshold, which is the logarithm of a
uniform number. `chain.py` draws the moves and the thresholds.
"""

import math

import numpy as np

from metapop.engine.compiled import outer
from metapop.inference.core.arrays import Fields, Law, Priors, Rates, Stages, entry
from metapop.inference.core.steps import log_likelihood


@outer
def log_prior(priors: Priors, theta: np.ndarray) -> float:
    total = 0.0
    for index in range(len(theta)):
        value = theta[index]
        if not priors.lowest[index] <= value <= priors.highest[index]:
            return -math.inf
        total += priors.tilt[index] * value
        total -= priors.precision[index] * (value - priors.centre[index]) ** 2 / 2
    return total


@outer
def stride(random: np.random.Generator) -> float:
    """A symmetric move for a standard normal target. Short ones would be wasted."""
    uniform = 4 * random.random() - 2
    return uniform + math.copysign(1.0, uniform)


@outer
def copy_into(result: np.ndarray, values: np.ndarray) -> None:
    """result[:] = values, which takes Numba seconds to compile."""
    for index in range(len(result)):
        result[index] = values[index]


@entry
def walk_rates(
    law: Law,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    theta: np.ndarray,
    effects: np.ndarray,
    priors: Priors,
    moves: np.ndarray,
    thresholds: np.ndarray,
    taken: np.ndarray,
) -> float:
    """Walk the parameters that leave the fields as they are.

    Return the log-probability of the steps plus the log-prior. With no moves this also leaves the
    probability of each step in `rates`.
    """
    present, trial, yearly = 0.0, theta.copy(), np.empty(len(effects))
    for row in range(-1, len(moves)):  # the present point comes first
        for index in range(len(theta) if row >= 0 else 0):
            trial[index] = theta[index] + moves[row, index]
        density = log_prior(priors, trial)
        if row < 0 or density > -math.inf:
            density += log_likelihood(law, fields, rates, states, trial, effects, yearly)
        if row < 0:
            present = density
        elif density - present > thresholds[row]:
            present, taken[row] = density, True
            copy_into(theta, trial)
    return present


@outer
def _finding_chance(stages: Stages, theta: np.ndarray, row: int, state: int) -> float:
    """The chance of the finding of the class `row`, in this true state.

    It goes up the tree from that state to the root. At each stage a visit either passes, and has
    the chance worked out so far, or fails and finds the stage's parent.
    """
    result = 1.0 if stages.seen[row, state] else 0.0
    while state:
        logit = stages.offset[state]
        for term in range(len(stages.term_index)):
            if stages.term_state[term] == state:
                logit += theta[stages.term_index[term]] * stages.design[row, term]
        passed, state = 1 / (1 + math.exp(-logit)), stages.parent[state]
        result = passed * result + (1 - passed if stages.seen[row, state] else 0.0)
    return result


@entry
def chances(stages: Stages, theta: np.ndarray) -> np.ndarray:
    """(classes, true states): the chance of each class's findings."""
    result = np.empty(stages.seen.shape)
    for row in range(len(result)):
        for state in range(len(stages.parent)):
            result[row, state] = _finding_chance(stages, theta, row, state)
    return result


@entry
def combine(
    findings: np.ndarray, classes: np.ndarray, sites: np.ndarray, found: np.ndarray
) -> None:
    """Multiply `found` by each visit's `findings`. `sites` holds their years and their patches."""
    for visit in range(len(classes)):
        for state in range(findings.shape[1]):
            found[sites[0, visit], state, sites[1, visit]] *= findings[classes[visit], state]


@outer
def _stage_density(stages: Stages, counts: np.ndarray, theta: np.ndarray, priors: Priors) -> float:
    """The log-probability of the findings, plus the log-prior. The empty state is never missed."""
    total = log_prior(priors, theta)
    for row in range(counts.shape[0]):
        for state in range(1, counts.shape[1]):
            if counts[row, state]:
                total += counts[row, state] * math.log(_finding_chance(stages, theta, row, state))
    return total


@entry
def walk_stages(
    stages: Stages,
    counts: np.ndarray,
    theta: np.ndarray,
    priors: Priors,
    moves: np.ndarray,
    thresholds: np.ndarray,
    taken: np.ndarray,
) -> None:
    """Walk a regression's parameters. `counts` is (classes, true states): the visits of each."""
    present, trial = _stage_density(stages, counts, theta, priors), theta.copy()
    for row in range(len(moves)):
        for index in range(len(theta)):
            trial[index] = theta[index] + moves[row, index]
        density = _stage_density(stages, counts, trial, priors)
        if density - present > thresholds[row]:
            present, taken[row] = density, True
            copy_into(theta, trial)
