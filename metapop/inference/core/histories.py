"""New true states, one patch's whole history at a time.

A history is proposed from the patch's own steps and visits, by forward filtering and backward
sampling. That leaves out only what the patch does to others. So each stretch in which it differs
from the present history is accepted by the ratio of the other patches' probabilities. Swapping a
stretch between two histories keeps the product of their proposal densities, which makes this exact.
"""

import math
from typing import NamedTuple

import numpy as np

from metapop.engine.compiled import inner, outer
from metapop.inference.core.arrays import NONE, Fields, Law, Pairs, Rates, entry
from metapop.inference.core.steps import probability, set_rates


class Evidence(NamedTuple):
    """What is known of each patch apart from the steps."""

    starts: np.ndarray  # where the visits of each patch and year begin, by patch and then year
    classes: np.ndarray  # of each visit
    findings: np.ndarray  # (classes, states): the chance of that finding in each true state
    first_year: np.ndarray  # (patches, states)


class _Others(NamedTuple):
    """How each step's probability depends on the fields. Most need no exponential."""

    slope: np.ndarray  # (fields, steps, patches), where its logarithm is linear; otherwise 0
    curved: np.ndarray  # (steps, patches): the probability where it is not; otherwise 0
    # The curved steps that a proposal has touched, and their new probabilities.
    places: np.ndarray
    values: np.ndarray


@entry
def sweep(
    law: Law,
    pairs: Pairs,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    theta: np.ndarray,
    effects: np.ndarray,
    evidence: Evidence,
    random: np.random.Generator,
) -> None:
    """Update `states`, and the fields with them."""
    set_rates(law, fields, rates, theta, effects)
    (years, patches), kinds = states.shape, len(law.failed)
    room = years * patches
    others = _Others(
        np.zeros(fields.near.shape),
        np.zeros((years - 1, patches)),
        np.empty((room, 2), np.int64),
        np.empty(room),
    )
    if len(law.driver):
        for patch in range(patches):
            _describe(law, fields, rates, states, others, patch)
    forward, joint = np.empty((years, kinds)), np.empty((years, kinds, kinds))
    new = np.empty(years, np.uint8)
    for patch in range(patches):
        if not _filter(law, fields, rates, states, evidence, patch, forward, joint):
            continue
        weights = forward[years - 1]
        for year in range(years - 1, -1, -1):
            new[year] = _pick(weights, random.random())
            weights = joint[year, new[year]]
        start, changed = 0, False
        while start < years:
            stop = start
            while stop < years and new[stop] != states[stop, patch]:
                stop += 1
            if stop > start:
                changed, threshold = True, -random.standard_exponential()
                _try(law, pairs, fields, rates, states, others, patch, new, start, stop, threshold)
            start = stop + 1
        if changed and len(law.driver):
            _describe(law, fields, rates, states, others, patch)


@outer
def _filter(
    law: Law,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    evidence: Evidence,
    patch: int,
    forward: np.ndarray,
    joint: np.ndarray,
) -> bool:
    """Fill in joint[year, state, state before]; return whether any state is open."""
    years, kinds = forward.shape
    possible = 0
    for year in range(years):
        site = patch * years + year
        for state in range(kinds):
            weight = 1.0
            for visit in range(evidence.starts[site], evidence.starts[site + 1]):
                weight *= evidence.findings[evidence.classes[visit], state]
            forward[year, state] = weight
            possible += weight > 0
    if possible == years:
        return False
    for year in range(years):
        total = 0.0
        for after in range(kinds):
            arriving = evidence.first_year[patch, after] if year == 0 else 0.0
            for before in range(kinds if year and forward[year, after] > 0 else 0):
                weight, now = forward[year - 1, before], states[year - 1, patch]
                if weight > 0:
                    weight *= probability(law, fields, rates, year - 1, patch, before, after, now)
                joint[year, after, before] = weight
                arriving += weight
            forward[year, after] *= arriving
            total += forward[year, after]
        for after in range(kinds):
            forward[year, after] /= total
    return True


@inner
def _pick(weights: np.ndarray, uniform: float) -> int:
    total, chosen = 0.0, 0
    for index in range(len(weights)):
        total += weights[index]
    rest = uniform * total
    for index in range(len(weights)):
        if weights[index] > 0 and rest >= 0:
            chosen, rest = index, rest - weights[index]
    return chosen


@outer
def _describe(
    law: Law, fields: Fields, rates: Rates, states: np.ndarray, others: _Others, patch: int
) -> None:
    """Enter one patch's steps in `others`."""
    for step in range(len(states) - 1):
        before, after = states[step, patch], states[step + 1, patch]
        value = probability(law, fields, rates, step, patch, before, after, before)
        end = law.failed[before, after]
        # The floor bends a straight line too.
        curved = end == NONE or (end > law.first[before] and value * value < law.floor)
        others.curved[step, patch] = value if curved else 0.0
        for field in range(len(law.driver)):
            others.slope[field, step, patch] = 0.0
        for k in range(law.first[before], 0 if curved else end):
            if law.field[k] != NONE:
                slope = rates.strength[k, patch] * rates.factor[k, step]
                others.slope[law.field[k], step, patch] -= slope


@inner
def _try(
    law: Law,
    pairs: Pairs,
    fields: Fields,
    rates: Rates,
    states: np.ndarray,
    others: _Others,
    patch: int,
    new: np.ndarray,
    start: int,
    stop: int,
    threshold: float,
) -> None:
    """Take the `new` states in these years if the others' log-probability gains `threshold`."""
    gain, touched, last = 0.0, 0, min(stop, len(states) - 1)
    for step in range(start, last):
        # The patch's own steps are part of the proposal.
        curved = others.curved[step]
        curved[patch] = 0.0
        for field in range(len(law.driver)):
            others.slope[field, step, patch] = 0.0
        linear, reached, everywhere = _move(
            law, pairs, fields, rates, others, step, patch, states[step, patch], new[step]
        )
        ratio, targets = 1.0, pairs.targets[pairs.starts[patch] :]
        for index in range(len(curved) if everywhere else reached):
            other = np.uint32(index) if everywhere else targets[index]
            if curved[other] > 0:
                before, after = states[step, other], states[step + 1, other]
                value = probability(law, fields, rates, step, other, before, after, before)
                others.places[touched, 0], others.places[touched, 1] = step, other
                others.values[touched] = value
                touched += 1
                ratio *= value / curved[other]
                if not 1e-250 < ratio < 1e250:
                    gain, ratio = gain + math.log(ratio), 1.0
        gain += linear + math.log(ratio)
    if gain > threshold:
        for index in range(touched):
            others.curved[others.places[index, 0], others.places[index, 1]] = others.values[index]
        for year in range(start, stop):
            states[year, patch] = new[year]
    else:
        for step in range(start, last):
            _move(law, pairs, fields, rates, others, step, patch, new[step], states[step, patch])


@inner
def _move(
    law: Law,
    pairs: Pairs,
    fields: Fields,
    rates: Rates,
    others: _Others,
    step: int,
    patch: int,
    old: int,
    new: int,
) -> tuple[float, int, bool]:
    """Change a source in the fields.

    Return the linear steps' gain, how many of its pairs it reaches, and whether it reaches all.
    """
    gain, reached, everywhere = 0.0, 0, False
    targets, classes = pairs.targets[pairs.starts[patch] :], pairs.classes[pairs.starts[patch] :]
    for field in range(len(law.driver)):
        sign = int(new == law.driver[field]) - int(old == law.driver[field])
        if sign == 0:
            continue
        size, share = sign * fields.sizes[field, patch], rates.far_share[field]
        near, slope = fields.near[field, step], others.slope[field, step]
        weights, total = fields.weights[field], 0.0
        for pair in range(fields.reached[field, patch]):
            weight = size * weights[classes[pair]]
            near[targets[pair]] += weight
            total += slope[targets[pair]] * weight
        gain += (1 - share) * total
        reached = max(reached, fields.reached[field, patch])
        if share > 0:
            everywhere, total = True, 0.0
            for other in range(len(slope)):
                total += slope[other]
            fields.far[field, step] += size * fields.far_scale[field]
            gain += share * total * size * fields.far_scale[field]
    return gain, reached, everywhere
