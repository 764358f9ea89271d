"""The probability of each patch's step, and the fields that it depends on.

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
    Pairs,
    Rates,
    entry,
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
def _try_next(staying: float, arrived: float, chance: float, arrives: bool) -> tuple[float, float]:
    """The rule of a step: a transition is tried only if all the earlier ones have failed.

    `staying` is the probability that they have, and `arrived` that one has led to the state in
    question. Return both after one more transition, which `arrives` there or leads elsewhere.
    """
    taken = staying * chance
    return staying - taken, arrived + taken * arrives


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
    pressure = strength(rates, transition, step, patch)
    field = law.field[transition]
    if field != NONE:
        far, share = fields.far[field, step], rates.far_share[field]
        if recount:
            far += recount * fields.far_scale[field] * fields.sizes[field, patch]
        # Adding and removing sources can round a field to just below 0.
        pressure *= max(0.0, (1 - share) * fields.near[field, step, patch] + share * far)
    return _respond(law.response[transition], pressure)


@inner
def probability(
    law: Law, fields: Fields, rates: Rates, step: int, patch: int, before: int, after: int, now: int
) -> float:
    """The probability of a patch's step from `before` to `after`. The fields count it as `now`."""
    staying, arrived = 1.0, 0.0
    for transition in range(law.first[before], law.first[before + 1]):
        recount = 0
        if now != before and law.field[transition] != NONE:
            driver = law.driver[law.field[transition]]
            recount = int(before == driver) - int(now == driver)
        if_tried = chance(law, fields, rates, transition, step, patch, recount)
        staying, arrived = _try_next(staying, arrived, if_tried, law.target[transition] == after)
    return max(arrived + staying * (before == after), law.floor)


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


@outer
def set_rates(
    law: Law, fields: Fields, rates: Rates, theta: np.ndarray, effects: np.ndarray
) -> None:
    """Fill in `rates` for these parameters and year effects."""
    local_terms, (_, rows, patches) = len(law.local_values), rates.local.shape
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
        for step in range(len(regional)):
            regional[step] = math.exp(min(regional[step], _MOST_LOG))
    for field in range(len(law.driver)):
        index = law.far_index[field]
        rates.far_share[field] = law.far_share[field] if index == NONE else math.exp(theta[index])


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
def fill_probabilities(
    law: Law,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    theta: np.ndarray,
    effects: np.ndarray,
) -> None:
    """Fill in `rates`, with the `probability` of every step in `states`.

    Every transition is computed for every patch, and counts as 0 where that is in another state.
    """
    set_rates(law, fields, rates, theta, effects)
    staying, chances, patches = rates.room[0], rates.room[1], range(states.shape[1])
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
                    staying[patch], arrived[patch] = _try_next(
                        staying[patch], arrived[patch], if_tried, after[patch] == target
                    )
        for patch in patches:
            stayed = staying[patch] * (before[patch] == after[patch])
            arrived[patch] = max(arrived[patch] + stayed, law.floor)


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
    """The log-probability of all the steps in `states`. Each year's part goes into `yearly`."""
    fill_probabilities(law, fields, rates, states, theta, effects)
    total = 0.0
    for step in range(len(yearly)):
        factors = rates.probability[step]
        for _ in range(3):  # multiplying one half by the other vectorises
            half = len(factors) // 2
            upper, factors = factors[len(factors) - half :], factors[: len(factors) - half]
            for index in range(half):
                factors[index] *= upper[index]
        logs, product = 0.0, 1.0
        for index in range(len(factors)):
            product *= factors[index]
            if product < 1e-200:  # logarithms are slow, so take one only before an underflow
                logs, product = logs + math.log(product), 1.0
        yearly[step] = logs + math.log(product)
        total += yearly[step]
    return total


@entry
def probabilities(
    law: Law,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    theta: np.ndarray,
    effects: np.ndarray,
) -> np.ndarray:
    """(steps, patches): the probability of each step in `states`."""
    fill_probabilities(law, fields, rates, states, theta, effects)
    return rates.probability.copy()


@inner
def _total_weight(weights: np.ndarray, classes: np.ndarray) -> float:
    """The weight of pairs in these classes, in four sums that the processor can add at once."""
    first = second = third = fourth = 0.0
    for pair in range(len(classes) % 4):
        first += weights[classes[pair]]
    for pair in range(np.uint64(len(classes) % 4), np.uint64(len(classes)), np.uint64(4)):
        first += weights[classes[pair]]
        second += weights[classes[pair + np.uint64(1)]]
        third += weights[classes[pair + np.uint64(2)]]
        fourth += weights[classes[pair + np.uint64(3)]]
    return first + second + third + fourth


@entry
def measure(law: Law, pairs: Pairs, fields: Fields, class_counts: np.ndarray) -> None:
    """Fill in `reached` and `far_scale`. Each field's kernel reaches `class_counts` classes.

    The scale makes `far` equal to the mean of `near` when every patch is a source.
    """
    patches = fields.sizes.shape[1]
    for field in range(len(law.driver)):
        total, all_sizes = 0.0, 0.0
        for source in range(patches):
            pair_classes = pairs.classes[pairs.starts[source] : pairs.starts[source + 1]]
            low, high = 0, len(pair_classes)  # bisect for the first pair that is out of reach
            while low < high:
                middle = (low + high) // 2
                low, high = (
                    (middle + 1, high)
                    if pair_classes[middle] < class_counts[field]
                    else (low, middle)
                )
            fields.reached[field, source] = low
            all_sizes += fields.sizes[field, source]
            if law.far_share[field] > 0:
                total += (
                    _total_weight(fields.weights[field], pair_classes[:low])
                    * fields.sizes[field, source]
                )
        fields.far_scale[field] = total / patches / all_sizes


@entry
def connect(
    law: Law, pairs: Pairs, fields: Fields, states: np.ndarray, start: int, stop: int
) -> None:
    """Add the sources of the steps `start` to `stop` to `near` and `far`, which must be 0 there."""
    sent = np.empty(states.shape[1])
    for field in range(len(law.driver)):
        weights = fields.weights[field]
        for source in range(states.shape[1]):
            first, size, ready = pairs.starts[source], fields.sizes[field, source], False
            last = first + fields.reached[field, source]
            targets, classes = pairs.targets[first:last], pairs.classes[first:last]
            for step in range(start, stop):
                if states[step, source] != law.driver[field]:
                    continue
                if not ready:  # what a source sends is the same in every step
                    ready = True
                    for pair in range(len(classes)):
                        sent[pair] = size * weights[classes[pair]]
                near = fields.near[field, step]
                for pair in range(len(targets)):
                    near[targets[pair]] += sent[pair]
                fields.far[field, step] += size * fields.far_scale[field]
