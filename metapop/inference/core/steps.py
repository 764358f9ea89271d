"""The probability of each patch's step.

This is the law in `model/`, compiled for parameters and states that change all the time. Tests hold
the two equal.
"""

import math

import numpy as np

from metapop.engine.compiled import inner, outer
from metapop.inference.core.arrays import (
    LINEAR,
    NONE,
    SATURATING,
    SIGMOID,
    Fields,
    Law,
    Rates,
)

# A rate's logarithm is cut here, so that no pressure overflows.
_MOST_LOG = 200.0


@inner
def _respond(response: int, pressure: float) -> float:
    """The chance of a transition under this pressure."""
    if response == SATURATING:
        return 1 - math.exp(-pressure)
    if response == SIGMOID:
        return 1 - 1 / (1 + pressure * pressure)
    if response == LINEAR:
        return min(1.0, pressure)
    raise ValueError("The sampler does not know this response.")


@inner
def share_taken(competing: bool, staying: float, chance: float) -> float:
    """The rule of a step: what a transition takes from `staying`, which the earlier ones left of 1.

    An ordered one is tried only if they have failed. A competing one takes its whole chance, so
    `staying` can end below 0. It then counts as 0, and all that was taken is multiplied by `scale`.
    """
    return chance if competing else staying * chance


@inner
def scale(staying: float) -> float:
    return 1 / (1 - staying) if staying < 0 else 1.0


@inner
def strength(rates: Rates, transition: int, step: int, patch: int) -> float:
    """A transition's rate or probability."""
    local = rates.local[transition, min(step, rates.local.shape[1] - 1), patch]
    return local * rates.regional[transition, step]


@inner
def chance(
    law: Law, fields: Fields, rates: Rates, transition: int, step: int, patch: int, recount: int
) -> float:
    """The chance that a transition happens to a patch, if it is tried.

    Long-range dispersal also reaches its own source. `recount` is 1 to add the patch to those
    sources, −1 to take it out, and 0 to leave the field as it is.
    """
    pressure, field = strength(rates, transition, step, patch), law.field[transition]
    if field != NONE:
        far, share = fields.far[field, step], rates.far_share[field]
        if recount:
            far += recount * fields.far_scale[field] * fields.sizes[field, patch]
        # Adding and removing sources can round a field to just below 0.
        pressure *= max(0.0, (1 - share) * fields.near[field, step, patch] + share * far)
    return _respond(law.response[transition], pressure)


@inner
def probability(
    law: Law, fields: Fields, rates: Rates, states: np.ndarray, step: int, patch: int
) -> float:
    """The probability of one patch's step in `states`."""
    before, after = states[step, patch], states[step + 1, patch]
    staying, arrived = 1.0, 0.0
    for transition in range(law.first[before], law.first[before + 1]):
        if_tried = chance(law, fields, rates, transition, step, patch, np.int64(0))
        taken = share_taken(law.competing, staying, if_tried)
        staying, arrived = staying - taken, arrived + taken * (law.target[transition] == after)
    return max(arrived * scale(staying) + max(0.0, staying) * (before == after), law.floor)


@inner
def _less_one(small: float) -> float:
    """exp(small) − 1, from its series. Unlike `math.exp` it vectorises."""
    rest = 1 / 24 + small * (1 / 120 + small * (1 / 720 + small * (1 / 5040)))
    return small * (1 + small * (1 / 2 + small * (1 / 6 + small * rest)))


@inner
def _exponential(logarithm: float) -> float:
    result = 1 + _less_one(max(-_MOST_LOG, min(logarithm, _MOST_LOG)) * 2.0**-12)
    for _ in range(12):
        result *= result
    return result


@inner
def _saturating(pressure: float) -> float:
    """1 − exp(−pressure)."""
    less_one = _less_one(min(pressure, 40.0) * -(2.0**-8))
    for _ in range(8):
        less_one *= 2 + less_one  # from exp(y) − 1 to exp(2y) − 1
    return -less_one


@outer
def _add_times(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]


@inner
def _divide_by_full(local: np.ndarray, fields: Fields, rates: Rates, field: int) -> None:
    """Divide each patch's rate by its `BoundModel.neighbourhood`."""
    share, far = rates.far_share[field], 0.0
    for size in fields.sizes[field]:
        far += share * size * fields.far_scale[field]
    for patch in range(len(local)):
        full = (1 - share) * fields.full[field, patch] + far
        local[patch] = local[patch] / full if full > 0 else 0.0


@outer
def set_rates(
    law: Law, fields: Fields, rates: Rates, theta: np.ndarray, effects: np.ndarray
) -> None:
    """Fill in `rates` for these parameters and year effects."""
    local_terms, (_, rows, patches) = len(law.local_values), rates.local.shape
    for field in range(len(law.driver)):
        index = law.far_index[field]
        rates.far_share[field] = law.far_share[field] if index == NONE else math.exp(theta[index])
    for transition in range(len(law.target)):
        regional, column = rates.regional[transition], law.effect[transition]
        for step in range(len(regional)):
            effect = 0.0 if column == NONE else effects[step, column]
            regional[step] = fields.shift[transition] + effect
        for row in range(rows):
            local = rates.local[transition, row]
            for patch in range(patches):
                local[patch] = 0.0
            for term in range(len(law.term_index)):
                if law.term_transition[term] == transition:
                    value = 1.0 if law.term_index[term] == NONE else theta[law.term_index[term]]
                    if term < local_terms:
                        _add_times(local, value, law.local_values[term, row])
                    elif row == 0:
                        _add_times(regional, value, law.regional_values[term - local_terms])
            if law.patch_deviation[transition] != NONE:
                size = law.patch_sign[transition] * math.exp(theta[law.patch_deviation[transition]])
                _add_times(local, size, theta[len(theta) - patches :])
            for patch in range(patches):
                local[patch] = _exponential(local[patch])
            if law.relative[transition]:
                _divide_by_full(local, fields, rates, law.field[transition])
        for step in range(len(regional)):
            regional[step] = math.exp(min(regional[step], _MOST_LOG))


@outer
def fill_chances(
    law: Law,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    transition: int,
    state: int,
    step: int,
    chances: np.ndarray,
) -> None:
    """Every patch's `chance` of a transition, as if it were in the `state` that this leaves.

    The loops have no branches, so that they vectorise.
    """
    local = rates.local[transition, min(step, rates.local.shape[1] - 1)]
    regional, field = rates.regional[transition, step], law.field[transition]
    patches, response = range(len(chances)), law.response[transition]
    if field == NONE:
        for patch in patches:
            chances[patch] = min(1.0, local[patch] * regional)
        return
    near, sizes, now = fields.near[field, step], fields.sizes[field], states[step]
    share, driver = rates.far_share[field], law.driver[field]
    far, to_itself = share * fields.far[field, step], share * fields.far_scale[field]
    for patch in patches:
        recount = int(state == driver) - int(now[patch] == driver)
        reaching = (1 - share) * near[patch] + far + recount * to_itself * sizes[patch]
        chances[patch] = local[patch] * regional * max(0.0, reaching)
    if response == SATURATING:
        for patch in patches:
            chances[patch] = _saturating(chances[patch])
    else:
        for patch in patches:
            chances[patch] = _respond(response, chances[patch])


@outer
def _log_product(values: np.ndarray) -> float:
    """The logarithm of the product of some probabilities, which are overwritten."""
    for _ in range(3):  # multiplying one half by the other vectorises
        half = len(values) // 2
        upper, values = values[len(values) - half :], values[: len(values) - half]
        for index in range(half):
            values[index] *= upper[index]
    logs, product = 0.0, 1.0
    for index in range(len(values)):
        product *= values[index]
        if product < 1e-200:  # logarithms are slow, so take one only before an underflow
            logs, product = logs + math.log(product), 1.0
    return logs + math.log(product)


@outer
def log_likelihood(
    law: Law,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    theta: np.ndarray,
    effects: np.ndarray,
    yearly: np.ndarray,
) -> float:
    """The log-probability of all the steps in `states`. Each year's part goes into `yearly`.

    It fills in `rates`, with the `probability` of every step. Every transition is computed for
    every patch, and counts as 0 where the patch is in another state.
    """
    set_rates(law, fields, rates, theta, effects)
    total, staying, chances, patches = 0.0, rates.room[0], rates.room[1], range(states.shape[1])
    for step in range(len(states) - 1):
        before, after, arrived = states[step], states[step + 1], rates.probability[step]
        for patch in patches:
            arrived[patch], staying[patch] = 0.0, 1.0
        for state in range(len(law.failed)):
            for transition in range(law.first[state], law.first[state + 1]):
                fill_chances(law, fields, rates, states, transition, state, step, chances)
                target = law.target[transition]
                for patch in patches:
                    if_tried = chances[patch] * (before[patch] == state)
                    taken = share_taken(law.competing, staying[patch], if_tried)
                    staying[patch] -= taken
                    arrived[patch] += taken * (after[patch] == target)
        for patch in range(len(patches) * law.competing):
            arrived[patch] *= scale(staying[patch])
            staying[patch] = max(0.0, staying[patch])
        for patch in patches:
            stayed = staying[patch] * (before[patch] == after[patch])
            chances[patch] = arrived[patch] = max(arrived[patch] + stayed, law.floor)
        yearly[step] = _log_product(chances)
        total += yearly[step]
    return total
