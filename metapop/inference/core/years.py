"""Metropolis steps for the year effects, their deviations and their correlations.

An effect is σ z − σ²/2, so its factor has a mean of 1. The z of one year are correlated standard
normal numbers. A year's *total* is its effect plus the level, the trend and the regional conditions
of the same rate, which are the effects' *rivals*.

Moving a deviation with the effects held mixes badly where the surveys say little, and moving it
with the z held mixes badly where they say much. So the likelihood of each total is approximated by
a normal one, the `Guide`. Under the guide the effects have a normal posterior, in which they are
`standard` normal numbers, and the parameters have a marginal density that is quick to compute. A
parameter moves on that, the effects follow with `standard` held, and a test of the true likelihood
against the guide's corrects the move. A poor guide makes the chain slower, but never wrong.
The parameters also take many steps with the totals held, which needs no likelihood at all.
"""

import math
from typing import NamedTuple

import numpy as np

from metapop.engine.compiled import outer
from metapop.inference.core.arrays import (
    ALL_BUT_TOTALS,
    CORRELATIONS,
    DEVIATION,
    EFFECTS,
    Fields,
    Law,
    Priors,
    Rates,
    Years,
    entry,
)
from metapop.inference.core.steps import log_likelihood
from metapop.inference.core.walks import copy_into, log_prior, stride

# The steps that need no likelihood come in batches, which grow from these sizes with the number of
# correlations, since each leaves the others little room.
_CORRELATION_STEPS, _HELD_STEPS = 2, 6


class Guide(NamedTuple):
    """By step and column, a normal approximation to the likelihood of a year's total."""

    best: np.ndarray
    information: np.ndarray


class _Work(NamedTuple):
    """What `_condition` works out for some parameters. The last axes are the columns."""

    expected: np.ndarray  # (steps, columns): a total's prior mean
    pull: np.ndarray  # (steps, columns): rootᵀ times the posterior mean's distance from that
    root: np.ndarray  # (steps, columns, columns): the Cholesky factor of the posterior's precision
    room: np.ndarray  # (2, columns, columns)
    totals: np.ndarray  # (steps, columns): where they are held


@outer
def _factorise(matrix: np.ndarray) -> float:
    """Turn the lower triangle into its Cholesky factor. Return its determinant, or 0 if none."""
    determinant = 1.0
    for row in range(len(matrix)):
        for column in range(row + 1):
            value = matrix[row, column]
            for earlier in range(column):
                value -= matrix[row, earlier] * matrix[column, earlier]
            if row == column and value <= 1e-12:
                return 0.0
            matrix[row, column] = (
                math.sqrt(value) if row == column else value / matrix[column, column]
            )
        determinant *= matrix[row, row]
    return determinant


@outer
def _solve(root: np.ndarray, values: np.ndarray) -> None:
    """Replace the values by root⁻¹ values."""
    for row in range(len(values)):
        for earlier in range(row):
            values[row] -= root[row, earlier] * values[earlier]
        values[row] /= root[row, row]


@outer
def _add_rivals(
    years: Years, theta: np.ndarray, start: np.ndarray, sign: float, result: np.ndarray
) -> None:
    for step in range(len(result)):
        copy_into(result[step], start[step])
        for rival in range(len(years.rival_index)):
            added = theta[years.rival_index[rival]] * years.rival_values[rival, step]
            result[step, years.rival_column[rival]] += sign * added


@outer
def _condition(years: Years, theta: np.ndarray, guide: Guide, work: _Work, held: bool) -> float:
    """Fill in `work`, and return the guide's log-likelihood with the effects integrated out.

    If the totals are `held`, return their log-prior in its place.
    """
    (steps, columns), matrix, inverse = guide.best.shape, work.room[0], work.room[1]
    for row in range(columns):
        for column in range(row + 1):
            matrix[row, column] = 1.0 if row == column else theta[years.correlation[row, column]]
    spread = _factorise(matrix)
    if spread == 0:
        return -math.inf
    for row in range(columns):  # the rows' inner products will be the prior's precision
        deviation = math.exp(theta[years.deviation[row]])
        spread *= deviation
        for column in range(columns):
            inverse[row, column] = (row == column) / deviation
        _solve(matrix, inverse[row])
        for step in range(steps):
            work.expected[step, row] = -deviation * deviation / 2
    for row in range(columns):
        for column in range(row + 1):
            matrix[row, column] = 0.0
            for index in range(row, columns):
                matrix[row, column] += inverse[row, index] * inverse[column, index]
    _add_rivals(years, theta, work.expected, 1.0, work.expected)
    total = -steps * math.log(spread)
    for step in range(steps):
        root, pull = work.root[step], work.pull[step]
        if held:
            for row in range(columns):
                pull[row] = work.totals[step, row] - work.expected[step, row]
                total += matrix[row, row] * pull[row] ** 2 / 2
                for column in range(row + 1):
                    total -= matrix[row, column] * pull[row] * pull[column]
            continue
        for row in range(columns):
            for column in range(row + 1):
                root[row, column] = matrix[row, column]
            root[row, row] += guide.information[step, row]
            distance = guide.best[step, row] - work.expected[step, row]
            pull[row] = guide.information[step, row] * distance
            total -= pull[row] * distance / 2
        determinant = _factorise(root)
        if determinant == 0:
            return -math.inf
        total -= math.log(determinant)
        _solve(root, pull)
        for row in range(columns):
            total += pull[row] * pull[row] / 2
    return total


@outer
def _set_effects(
    years: Years,
    theta: np.ndarray,
    guide: Guide,
    work: _Work,
    standard: np.ndarray,
    effects: np.ndarray,
    guided: np.ndarray,
) -> None:
    """Compute the effects from `standard`. `guided` gets each year's guided log-likelihood."""
    steps, columns = effects.shape
    for step in range(steps):
        root, effect, guided[step] = work.root[step], effects[step], 0.0
        for row in range(columns - 1, -1, -1):
            effect[row] = work.pull[step, row] + standard[step, row]
            for later in range(row + 1, columns):
                effect[row] -= root[later, row] * effect[later]
            effect[row] /= root[row, row]
        for row in range(columns):
            miss = effect[row] + work.expected[step, row] - guide.best[step, row]
            guided[step] -= guide.information[step, row] * miss * miss / 2
            effect[row] -= math.exp(2 * theta[years.deviation[row]]) / 2


@outer
def _standardise(
    years: Years, theta: np.ndarray, work: _Work, effects: np.ndarray, standard: np.ndarray
) -> None:
    """The inverse of `_set_effects`."""
    steps, columns = effects.shape
    for step in range(steps):
        for row in range(columns):
            standard[step, row] = -work.pull[step, row]
            for later in range(row, columns):
                centred = effects[step, later] + math.exp(2 * theta[years.deviation[later]]) / 2
                standard[step, row] += work.root[step, later, row] * centred


@outer
def _walk_guided(
    years: Years,
    priors: Priors,
    parameters: np.ndarray,
    guide: Guide,
    work: _Work,
    turn: int,
    length: float,
    random: np.random.Generator,
) -> bool:
    """Move a turn's parameters by strides of this `length`, and say whether any has moved.

    They are taken in random order, which makes the walk reversible, as its test requires.
    """
    column, what, columns = years.turns[turn, 0], years.turns[turn, 1], len(years.deviation)
    held, moved = what == ALL_BUT_TOTALS, False
    count = _CORRELATION_STEPS * (columns - 1) ** 2 if what == CORRELATIONS else 1
    present = _condition(years, parameters, guide, work, held) + log_prior(priors, parameters)
    for _ in range(_HELD_STEPS * (1 + columns * (columns - 1)) ** 2 if held else count):
        # Long strides and short ones, as the best depends on where the other parameters are.
        move, log_jacobian = stride(random) * length * (0.1 + random.random() ** 2), 0.0
        if held:
            column = int(random.random() * columns)
            choice = int(random.random() * (columns + len(years.rival_index))) - columns
            what = choice if choice >= 0 else DEVIATION if choice == -1 else CORRELATIONS
        if what == CORRELATIONS:  # on Fisher's scale, which has room near −1 and 1
            other = (column + 1 + int(random.random() * (columns - 1))) % columns
            index = years.correlation[max(other, column), min(other, column)]
            value = math.tanh(math.atanh(parameters[index]) + move)
            log_jacobian = math.log((1 - value**2) / (1 - parameters[index] ** 2))
        else:
            index = years.deviation[column] if what == DEVIATION else years.rival_index[what]
            value = parameters[index] + move * (
                1.0 if what == DEVIATION else years.rival_unit[what]
            )
        before, parameters[index] = parameters[index], value
        density = _condition(years, parameters, guide, work, held) + log_prior(priors, parameters)
        if density - present + log_jacobian > math.log(random.random()):
            present, moved = density, True
        else:
            parameters[index] = before
    return moved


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
    guide: Guide,
    strides: np.ndarray,
    passed: np.ndarray,
    random: np.random.Generator,
) -> None:
    """Take the `turns`: effects move year by year, or all together with a parameter.

    Each turn has its entry in `strides`, and adds to `passed` the share of its moves that passed.
    """
    steps, columns = effects.shape
    arrays, by_year = np.empty((5, steps, columns)), np.empty((4, steps))
    matrices = np.empty((steps + 2, columns, columns))
    work = _Work(arrays[0], arrays[1], matrices[2:], matrices[:2], arrays[4])
    standard, new_effects, trial = arrays[2], arrays[3], theta.copy()
    true, guided, misfit, moves = by_year[0], by_year[1], by_year[2], by_year[3]
    parameters = trial[: len(theta) - states.shape[1] * law.has_patch_effects]
    _condition(years, theta, guide, work, np.bool_(False))
    _standardise(years, theta, work, effects, standard)
    # The turn −1 moves nothing, and finds the present `misfit`: what the guide leaves out.
    for turn in range(-1, len(years.turns)):
        column, what = years.turns[turn, 0], years.turns[turn, 1]
        yearly, held = turn >= 0 and what == EFFECTS, turn >= 0 and what == ALL_BUT_TOTALS
        if held:
            _add_rivals(years, theta, effects, 1.0, work.totals)
        if yearly:
            for step in range(steps):
                moves[step] = stride(random) * strides[turn]
                standard[step, column] += moves[step]
        elif turn >= 0 and not _walk_guided(
            years, priors, parameters, guide, work, turn, strides[turn], random
        ):
            continue
        _condition(years, trial, guide, work, np.bool_(False))
        if held:
            copy_into(theta, trial)
            _add_rivals(years, theta, work.totals, -1.0, effects)
            _standardise(years, theta, work, effects, standard)
            continue
        _set_effects(years, trial, guide, work, standard, new_effects, guided)
        log_likelihood(law, fields, rates, states, trial, new_effects, true)
        gain = 0.0
        for step in range(steps if turn >= 0 else 0):
            gain += true[step] - guided[step] - misfit[step]
        taken = turn < 0 or gain > math.log(random.random())
        for step in range(steps):
            if yearly:  # given the states the years are independent, so each has its own test
                gain = true[step] - guided[step] - misfit[step]
                gain += moves[step] * (moves[step] / 2 - standard[step, column])  # of the prior
                taken = gain > math.log(random.random())
                standard[step, column] -= 0.0 if taken else moves[step]
            if taken:
                misfit[step] = true[step] - guided[step]
                copy_into(effects[step], new_effects[step])
                passed[turn] += (turn >= 0) / steps
        if taken:
            copy_into(theta, trial)
        else:
            copy_into(trial, theta)
