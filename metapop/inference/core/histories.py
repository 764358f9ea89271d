"""New true states, one patch's whole history at a time.

If a patch had no effect on others, it would be a hidden Markov chain, whose history can be drawn
exactly by forward filtering and backward sampling. That draw is the proposal. It leaves out only
what the patch does to the other patches as a source. So each stretch of years in which it differs
from the present history gets a Metropolis test, on the ratio of the other patches' probabilities.

Testing the stretches one by one is exact: the two histories agree at both ends of a stretch, so
swapping it between them keeps the product of their proposal densities.
"""

import math
from typing import NamedTuple

import numpy as np

from metapop.engine.compiled import inner, outer
from metapop.inference.core.arrays import NONE, Evidence, Fields, Law, Pairs, Rates, entry
from metapop.inference.core.steps import (
    chance,
    probability,
    scale,
    set_rates,
    share_taken,
    strength,
)


class _Others(NamedTuple):
    """How the probability of every patch's step depends on the fields.

    A proposal changes the fields at many patches. Most of their steps are *linear* (see
    `Law.failed`), and cost one multiplication. Only the *curved* ones must be computed anew.
    """

    slope: np.ndarray  # (fields, steps, patches): of a linear step's log-probability; else 0
    total_slope: np.ndarray  # (fields, steps): its sum over the patches
    curved: np.ndarray  # (steps, patches): a curved step's probability; else 0
    # The (step, patch) of each curved step that a proposal has touched, and its new probability.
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
    """Propose a new history for each patch in turn. Update `states`, and the fields with them."""
    set_rates(law, fields, rates, theta, effects)
    (years, patches), state_count = states.shape, len(law.failed)
    capacity = years * patches
    others = _Others(
        np.zeros(fields.near.shape),
        np.zeros(fields.far.shape),
        np.zeros((years - 1, patches)),
        np.empty((capacity, 2), np.int64),
        np.empty(capacity),
    )
    if len(law.driver):
        for patch in range(patches):
            _classify_steps(law, fields, rates, states, others, patch)
    forward, joint = np.empty((years, state_count)), np.empty((years, state_count, state_count))
    new = np.empty(years, np.uint8)
    for patch in range(patches):
        if not _filter(law, fields, rates, states, evidence, patch, forward, joint):
            continue
        weights = forward[years - 1]  # sample backward from the last year
        for year in range(years - 1, -1, -1):
            new[year] = _pick(weights, random.random())
            weights = joint[year, new[year]]
        start, changed = np.int64(0), False  # a plain 0 would compile `_try_stretch` twice
        while start < years:  # find each stretch of years that differ
            stop = start
            while stop < years and new[stop] != states[stop, patch]:
                stop += 1
            if stop > start:
                changed, threshold = True, math.log(random.random())
                _try_stretch(
                    law, pairs, fields, rates, states, others, patch, new, start, stop, threshold
                )
            start = stop + 1
        if changed and len(law.driver):
            _classify_steps(law, fields, rates, states, others, patch)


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
    """Filter one patch forward. Return False at once if the visits settle all of its states.

    forward[year, state] becomes the probability of that state, given the visits so far. joint[year,
    state] becomes the weights of the states of the year before, given this one.
    """
    years, state_count = forward.shape
    possible = 0
    for year in range(years):
        for state in range(state_count):
            forward[year, state] = evidence.found[year, state, patch]
            possible += forward[year, state] > 0
    if possible == years:  # one state a year
        return False
    for year in range(years):
        for before in range(state_count if year else 0):
            held, staying, now = forward[year - 1, before], 1.0, states[year - 1, patch]
            for after in range(state_count):
                joint[year, after, before] = 0.0
            for transition in range(law.first[before], law.first[before + 1] if held else 0):
                driver = (
                    NONE if law.field[transition] == NONE else law.driver[law.field[transition]]
                )
                recount = int(before == driver) - int(now == driver)
                if_tried = chance(law, fields, rates, transition, year - 1, patch, recount)
                taken = share_taken(law.competing, staying, if_tried)
                joint[year, law.target[transition], before] += taken
                staying -= taken
            for after in range(state_count):
                joint[year, after, before] *= held * scale(staying)
            joint[year, before, before] += held * max(0.0, staying)
        total = 0.0
        for after in range(state_count):
            arriving = evidence.first_year[patch, after] if year == 0 else 0.0
            for before in range(state_count if year else 0):
                weight = max(joint[year, after, before], law.floor * forward[year - 1, before])
                joint[year, after, before] = weight
                arriving += weight
            forward[year, after] *= arriving
            total += forward[year, after]
        for after in range(state_count):
            forward[year, after] /= total
    return True


@inner
def _pick(weights: np.ndarray, uniform: float) -> int:
    """Draw an index by weight. Rounding can never make it one whose weight is 0."""
    total, chosen = 0.0, 0
    for index in range(len(weights)):
        total += weights[index]
    rest = uniform * total
    for index in range(len(weights)):
        if weights[index] > 0 and rest >= 0:
            chosen, rest = index, rest - weights[index]
    return chosen


@outer
def _classify_steps(
    law: Law, fields: Fields, rates: Rates, states: np.ndarray, others: _Others, patch: int
) -> None:
    """Enter one patch's steps in `others`, each as linear or as curved."""
    for step in range(len(states) - 1):
        before, after = states[step, patch], states[step + 1, patch]
        end = law.failed[before, after]
        _leave_out(others, step, patch)
        if end == law.first[before]:  # no field acts on this step
            continue
        value = probability(law, fields, rates, states, step, patch)
        # A linear step that is near the floor counts as curved, since the floor may cut it off.
        if end == NONE or value * value < law.floor:
            others.curved[step, patch] = value
            continue
        for transition in range(law.first[before], end):
            if law.field[transition] != NONE:
                slope = strength(rates, transition, step, patch)
                others.slope[law.field[transition], step, patch] -= slope
                others.total_slope[law.field[transition], step] -= slope


@inner
def _leave_out(others: _Others, step: int, patch: int) -> None:
    others.curved[step, patch] = 0.0
    for field in range(len(others.slope)):
        others.total_slope[field, step] -= others.slope[field, step, patch]
        others.slope[field, step, patch] = 0.0


@inner
def _try_stretch(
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
    """Test the `new` states of the years `start` to `stop`, and take them or undo the fields.

    They pass if the other patches' log-probability gains more than `threshold`.
    """
    gain, touched, last = 0.0, 0, min(stop, len(states) - 1)
    for step in range(start, last):
        # The proposal has allowed for the patch's own steps, so they must not count again.
        _leave_out(others, step, patch)
        curved = others.curved[step]
        linear, reached, everywhere = _change_source(
            law, pairs, fields, rates, others, step, patch, states[step, patch], new[step]
        )
        ratio, targets = 1.0, pairs.targets[pairs.starts[patch] :]
        for index in range(len(curved) if everywhere else reached):
            other = index if everywhere else np.int64(targets[index])
            if curved[other] > 0:
                value = probability(law, fields, rates, states, step, other)
                others.places[touched, 0], others.places[touched, 1] = step, other
                others.values[touched] = value
                touched += 1
                ratio *= value / curved[other]
                if not 1e-250 < ratio < 1e250:  # before it underflows or overflows
                    gain, ratio = gain + math.log(ratio), 1.0
        gain += linear + math.log(ratio)
    if gain > threshold:
        for index in range(touched):
            others.curved[others.places[index, 0], others.places[index, 1]] = others.values[index]
        for year in range(start, stop):
            states[year, patch] = new[year]
    else:
        for step in range(start, last):
            _change_source(
                law, pairs, fields, rates, others, step, patch, new[step], states[step, patch]
            )


@outer
def _change_source(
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
    """Change the fields of one step, for a patch that goes from the state `old` to `new`.

    Return what the linear steps gain in log-probability, how many of the patch's pairs are
    affected, and whether long-range dispersal affects every patch.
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
            everywhere = True
            fields.far[field, step] += size * fields.far_scale[field]
            gain += share * others.total_slope[field, step] * size * fields.far_scale[field]
    return gain, reached, everywhere
