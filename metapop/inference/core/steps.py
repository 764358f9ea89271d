"""The law of a step, for one set of parameters after another. Tests hold it to `model/law.py`."""

import math

import numpy as np

from metapop.engine.compiled import inner, outer
from metapop.inference.core.arrays import NONE, Fields, Law, Pairs, Rates, entry

# In the order of RESPONSES.
_SATURATING, _SIGMOID = 1, 2
_MOST_LOG = 200.0


@inner
def chance(
    law: Law, fields: Fields, rates: Rates, k: int, step: int, patch: int, own: int
) -> float:
    """The probability of the transition k, with the patch itself as `own` more sources."""
    pressure = rates.strength[k, patch] * rates.factor[k, step]
    field = law.field[k]
    if field != NONE:
        far, share = fields.far[field, step], rates.far_share[field]
        if own:
            far += own * fields.far_scale[field] * fields.sizes[field, patch]
        pressure *= max(0.0, (1 - share) * fields.near[field, step, patch] + share * far)
    if law.response[k] == _SATURATING:
        return 1 - math.exp(-pressure)
    if law.response[k] == _SIGMOID:
        return 1 - 1 / (1 + pressure * pressure)
    return min(1.0, pressure)


@inner
def probability(
    law: Law, fields: Fields, rates: Rates, step: int, patch: int, before: int, after: int, now: int
) -> float:
    """Of the step from `before` to `after`, while the fields count the patch as `now`."""
    left, total = 1.0, 0.0
    for k in range(law.first[before], law.first[before + 1]):
        own = 0
        if now != before and law.field[k] != NONE:
            driver = law.driver[law.field[k]]
            own = int(before == driver) - int(now == driver)
        flow = left * chance(law, fields, rates, k, step, patch, own)
        left -= flow
        total += flow if law.target[k] == after else 0.0
    return max(total + (left if before == after else 0.0), law.floor)


@outer
def set_rates(
    law: Law, fields: Fields, rates: Rates, theta: np.ndarray, effects: np.ndarray
) -> None:
    for k in range(len(law.target)):
        row = rates.strength[k]
        for patch in range(len(row)):
            row[patch] = law.base[k, patch] + fields.shift[k]
        for term in range(len(law.term_index)):
            if law.term_transition[term] == k:
                value, values = theta[law.term_index[term]], law.term_values[term]
                for patch in range(len(row)):
                    row[patch] += value * values[patch]
        last, strength = math.nan, 0.0
        for patch in range(len(row)):
            if row[patch] != last:
                last, strength = row[patch], math.exp(min(row[patch], _MOST_LOG))
            row[patch] = strength
        for step in range(len(effects)):
            column = law.effect[k]
            rates.factor[k, step] = 1.0 if column == NONE else math.exp(effects[step, column])
    for field in range(len(law.driver)):
        index = law.far_index[field]
        rates.far_share[field] = law.far_share[field] if index == NONE else math.exp(theta[index])


@inner
def _saturating(pressure: float) -> float:
    """1 − exp(−x), from a series at x/256 and eight doublings. Unlike `exp` it vectorises."""
    y = min(pressure, 40.0) * (-1 / 256)
    m = y * (
        1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720 + y / 5040)))))
    )
    for _ in range(8):
        m *= 2 + m
    return -m


@outer
def _fill_year(law: Law, fields: Fields, rates: Rates, states: np.ndarray, step: int) -> None:
    """Put the `probability` of each patch's step in rates.room[0], by loops without branches."""
    total, left, chances = rates.room[0], rates.room[1], rates.room[2]
    before, after, patches = states[step], states[step + 1], range(states.shape[1])
    for patch in patches:
        total[patch], left[patch] = 0.0, 1.0
    for state in range(len(law.failed)):
        for k in range(law.first[state], law.first[state + 1]):
            strength, factor, field = rates.strength[k], rates.factor[k, step], law.field[k]
            for patch in patches:
                chances[patch] = strength[patch] * factor
            if field != NONE:
                near, share = fields.near[field, step], rates.far_share[field]
                far = share * fields.far[field, step]
                for patch in patches:
                    chances[patch] *= max(0.0, (1 - share) * near[patch] + far)
            if law.response[k] == _SATURATING:
                for patch in patches:
                    chances[patch] = _saturating(chances[patch])
            elif law.response[k] == _SIGMOID:
                for patch in patches:
                    chances[patch] = 1 - 1 / (1 + chances[patch] * chances[patch])
            target = law.target[k]
            for patch in patches:
                flow = left[patch] * min(1.0, chances[patch]) * (before[patch] == state)
                left[patch] -= flow
                total[patch] += flow * (after[patch] == target)
    for patch in patches:
        total[patch] = max(total[patch] + left[patch] * (before[patch] == after[patch]), law.floor)


@outer
def log_likelihood(
    law: Law, fields: Fields, rates: Rates, states: np.ndarray, yearly: np.ndarray
) -> float:
    """Of all the steps in `states`. Each year's part goes into `yearly`."""
    total, each = 0.0, rates.room[0]
    for step in range(len(states) - 1):
        _fill_year(law, fields, rates, states, step)
        logs, product = 0.0, 1.0
        for patch in range(len(each)):
            product *= each[patch]
            if product < 1e-250:  # a logarithm costs more than many products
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
    """(steps, patches): that of each step in `states`."""
    set_rates(law, fields, rates, theta, effects)
    result = np.empty((len(states) - 1, states.shape[1]))
    for step in range(len(result)):
        _fill_year(law, fields, rates, states, step)
        for patch in range(states.shape[1]):
            result[step, patch] = rates.room[0, patch]
    return result


@inner
def _weight(weights: np.ndarray, classes: np.ndarray) -> float:
    """Of pairs in these classes. There are four sums, so that none waits for the last addition."""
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
def measure(law: Law, pairs: Pairs, fields: Fields, classes: np.ndarray) -> None:
    """Fill in `reached` and `far_scale`, for kernels that reach these numbers of classes."""
    patches = fields.sizes.shape[1]
    for field in range(len(law.driver)):
        total, size = 0.0, 0.0
        for source in range(patches):
            own = pairs.classes[pairs.starts[source] : pairs.starts[source + 1]]
            low, high = 0, len(own)
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if own[middle] < classes[field] else (low, middle)
            fields.reached[field, source] = low
            size += fields.sizes[field, source]
            if law.far_share[field] > 0:
                total += _weight(fields.weights[field], own[:low]) * fields.sizes[field, source]
        fields.far_scale[field] = total / patches / size


@entry
def connect(
    law: Law, pairs: Pairs, fields: Fields, states: np.ndarray, start: int, stop: int
) -> None:
    """Add the sources of these steps to fields that are 0 there."""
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
                if not ready:
                    ready = True
                    for pair in range(len(classes)):
                        sent[pair] = size * weights[classes[pair]]
                near = fields.near[field, step]
                for pair in range(len(targets)):
                    near[targets[pair]] += sent[pair]
                fields.far[field, step] += size * fields.far_scale[field]


@entry
def draw_step(
    law: Law,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    theta: np.ndarray,
    effects: np.ndarray,
    step: int,
    uniform: np.ndarray,
) -> None:
    """Draw the row of `states` that follows this step's."""
    if step == 0:
        set_rates(law, fields, rates, theta, effects)
    for patch in range(states.shape[1]):
        before, left = states[step, patch], 1.0
        states[step + 1, patch] = before
        for k in range(law.first[before], law.first[before + 1]):
            left *= 1 - chance(law, fields, rates, k, step, patch, 0)
            if uniform[patch] >= left:
                states[step + 1, patch] = law.target[k]
                break
