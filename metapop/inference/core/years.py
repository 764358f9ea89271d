"""Metropolis steps for the year effects, their deviations and their correlations.

An effect is σ z − σ²/2, so its factor has a mean of 1. The z of one year are correlated standard
normal numbers: z = root @ normal, with the Cholesky factor `root` and independent `normal`.

Deviations and correlations move in two ways (Yu & Meng 2011). `walk_hyperparameters` holds the
effects, which mixes well where each year's surveys say much. `walk_effects` holds `normal`, which
mixes well where they say little. No stride depends on the value that it moves, so all moves are
symmetric, and need no Hastings ratio.
"""

import math

import numpy as np

from metapop.engine.compiled import outer
from metapop.inference.core.arrays import Fields, Law, Priors, Rates, Years, entry
from metapop.inference.core.steps import log_likelihood
from metapop.inference.core.walks import log_prior

# The rounds of `walk_hyperparameters` cost next to nothing. There are more where there are many
# correlations, since each leaves the others little room.
_FREE_ROUNDS = 5
# A deviation's stride must not depend on its present value, so it is set for this one.
_USUAL_DEVIATION = 0.3


@outer
def _factorise(years: Years, theta: np.ndarray, root: np.ndarray) -> bool:
    """Fill in the Cholesky factor of the correlations. Return False if they do not fit together."""
    for row in range(len(root)):
        for column in range(row + 1):
            value = 1.0 if row == column else theta[years.correlation[row, column]]
            for earlier in range(column):
                value -= root[row, earlier] * root[column, earlier]
            if row == column and value <= 0:
                return False
            root[row, column] = math.sqrt(value) if row == column else value / root[column, column]
    return True


@outer
def _year_prior(
    years: Years,
    priors: Priors,
    theta: np.ndarray,
    effects: np.ndarray,
    parts: tuple[np.ndarray, np.ndarray],
    yearly: np.ndarray,
) -> float:
    """The log-prior of theta and the effects. Each year's part goes into `yearly`.

    It also fills in `parts`, which are (root, normal).
    """
    (root, normal), total, log_determinant = parts, log_prior(priors, theta), 0.0
    if not _factorise(years, theta, root):
        return -math.inf
    for row in range(len(root)):
        log_determinant += math.log(root[row, row]) + theta[years.deviation[row]]
    for step in range(len(effects)):
        yearly[step] = -log_determinant
        for row in range(len(root)):
            deviation = math.exp(theta[years.deviation[row]])
            value = effects[step, row] / deviation + deviation / 2
            for earlier in range(row):
                value -= root[row, earlier] * normal[step, earlier]
            normal[step, row] = value / root[row, row]
            yearly[step] -= normal[step, row] ** 2 / 2
        total += yearly[step]
    return total


@outer
def _set_effects(
    years: Years, theta: np.ndarray, parts: tuple[np.ndarray, np.ndarray], effects: np.ndarray
) -> None:
    """Compute the effects from theta's deviations and from `parts`, which are (root, normal)."""
    root, normal = parts
    for row in range(len(root)):
        deviation = math.exp(theta[years.deviation[row]])
        for step in range(len(effects)):
            effects[step, row] = -deviation * deviation / 2
            for earlier in range(row + 1):
                effects[step, row] += deviation * root[row, earlier] * normal[step, earlier]


@entry
def walk_effects(
    law: Law,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    theta: np.ndarray,
    effects: np.ndarray,
    priors: Priors,
    years: Years,
    information: np.ndarray,
    random: np.random.Generator,
) -> None:
    """Move the effects year by year, and then all at once with a deviation or a correlation.

    `information` is (steps, columns): how sharply the states determine each effect. It sets the
    strides.
    """
    steps, columns = effects.shape
    parts, unused = (np.empty((columns, columns)), np.empty(effects.shape)), np.empty(steps)
    yearly, new_yearly, prior, new_prior = (
        unused.copy(),
        unused.copy(),
        unused.copy(),
        unused.copy(),
    )
    likelihood = log_likelihood(law, fields, rates, states, theta, effects, yearly)
    # Given the states the years are independent, so one likelihood tests a move in each of them.
    for column in range(columns):
        trial, precision = effects.copy(), math.exp(-2 * theta[years.deviation[column]])
        for step in range(steps):
            trial[step, column] += stride(random) / math.sqrt(information[step, column] + precision)
        _year_prior(years, priors, theta, trial, parts, new_prior)
        _year_prior(years, priors, theta, effects, parts, prior)
        log_likelihood(law, fields, rates, states, theta, trial, new_yearly)
        for step in range(steps):
            gain = new_yearly[step] - yearly[step]
            if gain + new_prior[step] - prior[step] > -random.standard_exponential():
                effects[step, column], yearly[step] = trial[step, column], new_yearly[step]
                likelihood += gain

    _year_prior(years, priors, theta, effects, parts, unused)
    trial = effects.copy()
    # Each column moves its deviation, and each but the first a correlation with an earlier one.
    for turn in range(2 * columns - 1):
        column, proposed = (turn + 1) // 2, theta.copy()
        if turn % 2:
            partner = int(random.random() * column)
            proposed[years.correlation[column, partner]] += stride(random) * random.random() / 3
        else:
            # The random factor mixes long strides with short ones, as the best is not known.
            certainty = _USUAL_DEVIATION**2 * information[:, column].sum() * random.random() ** 3
            proposed[years.deviation[column]] += stride(random) / math.sqrt(1 + certainty)
        gain = log_prior(priors, proposed) - log_prior(priors, theta)
        if gain == -math.inf or not _factorise(years, proposed, parts[0]):
            continue
        _set_effects(years, proposed, parts, trial)
        new_likelihood = log_likelihood(law, fields, rates, states, proposed, trial, unused)
        if gain + new_likelihood - likelihood > -random.standard_exponential():
            likelihood = new_likelihood
            _set_effects(years, proposed, parts, effects)
            for index in range(len(theta)):
                theta[index] = proposed[index]


@entry
def walk_hyperparameters(
    theta: np.ndarray,
    effects: np.ndarray,
    priors: Priors,
    years: Years,
    random: np.random.Generator,
) -> None:
    """Move the correlations, the deviations and the effects' rivals, holding every year's rates.

    The likelihood then stays as it is, and only the prior need be computed.
    """
    steps, columns = effects.shape
    parts, unused = (np.empty((columns, columns)), np.empty(effects.shape)), np.empty(steps)
    present = _year_prior(years, priors, theta, effects, parts, unused)
    trial = effects.copy()
    for _ in range(_FREE_ROUNDS * max(1, columns - 1) ** 2):
        for column in range(columns):
            for turn in range(column + 1 + len(years.rival_index)):
                move, rival = stride(random) / math.sqrt(steps), turn - column - 1
                if turn < column:
                    index, move = years.correlation[column, turn], move * random.random()
                elif turn == column:
                    index, move = years.deviation[column], move * 0.6
                elif years.rival_column[rival] == column:  # the effects fall by what it adds
                    index, values = years.rival_index[rival], years.rival_values[rival]
                    squares = 0.0
                    for step in range(steps):
                        squares += values[step] ** 2
                    move *= math.exp(theta[years.deviation[column]]) * math.sqrt(steps / squares)
                    for step in range(steps):
                        trial[step, column] -= move * values[step]
                else:
                    continue
                before = theta[index]
                theta[index] += move
                density = _year_prior(years, priors, theta, trial, parts, unused)
                if density - present > -random.standard_exponential():
                    present, source, copy = density, trial, effects
                else:
                    theta[index], source, copy = before, effects, trial
                for step in range(steps):
                    copy[step, column] = source[step, column]


@entry
def stride(random: np.random.Generator) -> float:
    """A symmetric move for a standard normal target. Short ones would be wasted."""
    return (2.0 if random.random() < 0.5 else -2.0) * (0.5 + random.random())
