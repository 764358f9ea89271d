"""Metropolis steps for the year effects σ z − σ²/2, their deviations and their correlations.

Deviations and correlations move both with the effects held, and with the independent normal
numbers behind z held. The first mixes well where each year says much, and the second where it says
little (Yu & Meng 2011). No stride depends on what it moves, so all moves are symmetric.
"""

import math

import numpy as np

from metapop.engine.compiled import outer
from metapop.inference.core.arrays import NONE, Fields, Law, Priors, Rates, Years, entry
from metapop.inference.core.steps import log_likelihood, set_rates
from metapop.inference.core.walks import log_prior

# Moves that leave the likelihood as it is cost next to nothing. Many correlations hem each other
# in, and need more of them.
_FREE_ROUNDS = 5
_USUAL_DEVIATION = 0.3


@outer
def _factorise(years: Years, theta: np.ndarray, root: np.ndarray) -> bool:
    """Fill in the Cholesky factor of the correlations, and return whether they have one."""
    for row in range(len(root)):
        for column in range(row + 1):
            value = 1.0 if row == column else theta[years.correlation[row, column]]
            for inner in range(column):
                value -= root[row, inner] * root[column, inner]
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
    room: tuple[np.ndarray, np.ndarray],
    yearly: np.ndarray,
) -> float:
    """The log-density of theta and the effects. Each year's part goes into `yearly`.

    `room` gets the Cholesky factor, and the independent normal numbers behind the effects.
    """
    (root, normal), total, scale = room, log_prior(priors, theta), 0.0
    if not _factorise(years, theta, root):
        return -math.inf
    for row in range(len(root)):
        scale += math.log(root[row, row]) + theta[years.deviation[row]]
    for step in range(len(effects)):
        yearly[step] = -scale
        for row in range(len(root)):
            deviation = math.exp(theta[years.deviation[row]])
            value = effects[step, row] / deviation + deviation / 2
            for inner in range(row):
                value -= root[row, inner] * normal[step, inner]
            normal[step, row] = value / root[row, row]
            yearly[step] -= normal[step, row] ** 2 / 2
        total += yearly[step]
    return total


@outer
def _set_effects(
    years: Years, theta: np.ndarray, room: tuple[np.ndarray, np.ndarray], effects: np.ndarray
) -> None:
    root, normal = room
    for row in range(len(root)):
        deviation = math.exp(theta[years.deviation[row]])
        for step in range(len(effects)):
            effects[step, row] = -deviation * deviation / 2
            for inner in range(row + 1):
                effects[step, row] += deviation * root[row, inner] * normal[step, inner]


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
    """Move the effects: year by year, and then all with a deviation or a correlation."""
    steps, columns = effects.shape
    room, spare = (np.empty((columns, columns)), np.empty(effects.shape)), np.empty(steps)
    fits, new_fits, prior, new_prior = spare.copy(), spare.copy(), spare.copy(), spare.copy()
    set_rates(law, fields, rates, theta, effects)
    fit = log_likelihood(law, fields, rates, states, fits)
    for column in range(columns):  # given the rest, the years are independent: one pass serves all
        trial, precision = effects.copy(), math.exp(-2 * theta[years.deviation[column]])
        for step in range(steps):
            trial[step, column] += _stride(random) / math.sqrt(
                information[step, column] + precision
            )
        _year_prior(years, priors, theta, trial, room, new_prior)
        _year_prior(years, priors, theta, effects, room, prior)
        set_rates(law, fields, rates, theta, trial)
        log_likelihood(law, fields, rates, states, new_fits)
        for step in range(steps):
            gain = new_fits[step] - fits[step]
            if gain + new_prior[step] - prior[step] > -random.standard_exponential():
                effects[step, column], fits[step] = trial[step, column], new_fits[step]
                fit += gain

    _year_prior(years, priors, theta, effects, room, spare)
    trial = effects.copy()
    for turn in range(2 * columns - 1):
        column, other = (turn + 1) // 2, theta.copy()
        if turn % 2:
            partner = int(random.random() * column)
            other[years.correlation[column, partner]] += _stride(random) * random.random() / 3
        else:
            known = _USUAL_DEVIATION**2 * information[:, column].sum() * random.random() ** 3
            other[years.deviation[column]] += _stride(random) / math.sqrt(1 + known)
        gain = log_prior(priors, other) - log_prior(priors, theta)
        if gain == -math.inf or not _factorise(years, other, room[0]):
            continue
        _set_effects(years, other, room, trial)
        set_rates(law, fields, rates, other, trial)
        new_fit = log_likelihood(law, fields, rates, states, spare)
        if gain + new_fit - fit > -random.standard_exponential():
            fit = new_fit
            _set_effects(years, other, room, effects)
            for index in range(len(theta)):
                theta[index] = other[index]


@entry
def walk_sizes(
    theta: np.ndarray,
    effects: np.ndarray,
    priors: Priors,
    years: Years,
    random: np.random.Generator,
) -> None:
    """Move the correlations, the deviations and the levels, with each year's rates as they are."""
    steps, columns = effects.shape
    room, spare = (np.empty((columns, columns)), np.empty(effects.shape)), np.empty(steps)
    present = _year_prior(years, priors, theta, effects, room, spare)
    for _ in range(_FREE_ROUNDS * max(1, columns - 1) ** 2):
        for column in range(columns):
            for part in range(column + 2):
                move, against = _stride(random) / math.sqrt(steps), 0.0
                if part < column:
                    index, move = years.correlation[column, part], move * random.random()
                elif part == column:
                    index, move = years.deviation[column], move * 0.6
                else:  # the effects make up for it
                    against = move = move * math.exp(theta[years.deviation[column]])
                    index = years.level[column]
                if index == NONE:
                    continue
                trial, before = effects.copy(), theta[index]
                theta[index] += move
                for step in range(steps):
                    trial[step, column] -= against
                density = _year_prior(years, priors, theta, trial, room, spare)
                if density - present > -random.standard_exponential():
                    present = density
                    for step in range(steps):
                        effects[step, column] = trial[step, column]
                else:
                    theta[index] = before


@entry
def _stride(random: np.random.Generator) -> float:
    """A symmetric move for a standard normal target. Short ones would be wasted."""
    return (2.0 if random.random() < 0.5 else -2.0) * (0.5 + random.random())
