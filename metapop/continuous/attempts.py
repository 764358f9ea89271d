"""The compiled loop: one attempt after another, in the order of time."""

import math
from typing import Any

import numpy as np

from metapop.continuous.layout import (
    ALONE,
    ANYWHERE,
    LINEAR,
    MATRIX,
    NONE,
    SATURATING,
    STENCIL,
    Course,
    Rules,
    compiled,
    inlined,
)
from metapop.continuous.roster import Roster, fill, move, write_order

# A *channel* is one side of a rule in one tier. Each patch of its list makes attempts at `rate`,
# and `reached` is the total rate of the channels up to and including it. `touched` only gives
# a look-ahead somewhere to go, so that the compiler keeps it.
CHANNEL = np.dtype(
    [
        ("rate", float),
        ("ceiling", float),
        ("reached", float),
        ("side", "u4"),
        ("listed", "u4"),
        ("touched", "u4"),
    ],
    align=True,
)


@compiled
def advance(
    rules: Rules,
    course: Course,
    roster: Roster,
    order: np.ndarray,
    channels: np.ndarray,
    enough: int,
    too_many: int,
) -> int:
    """Take steps until `enough` attempts are made, and return how many steps that was.

    It is NONE if a single step takes `too_many`. The roster's states and `order` change in place.
    """
    fill(rules, roster, order)
    tiers, step = rules.ceilings.shape[1], 0
    while step < len(course.keys) and enough > 0:
        _choose_sides(rules, roster, course.strengths[step], channels)
        attempts = _take_step(rules, course, roster, channels, step, too_many)
        if attempts == too_many:
            return NONE
        for listed in range(len(roster.sizes)):
            course.counts[step, listed // tiers] += roster.sizes[listed]
        for patch in range(course.frames.shape[1]):
            course.frames[step, patch] = roster.states[patch]
        enough -= attempts
        step += 1
    write_order(roster, order)
    return step


@inlined
def _choose_sides(
    rules: Rules, roster: Roster, strengths: np.ndarray, channels: np.ndarray
) -> None:
    """Both sides of a rule give the same law, so take the one that now makes fewer attempts."""
    tiers = rules.ceilings.shape[1]
    for rule in range(len(rules.sides) // 2):
        chosen, fewest = 2 * rule, np.inf
        for index in range(2 * rule, 2 * rule + 2):
            total = 0.0
            for tier in range(tiers):
                size = roster.sizes[rules.sides[index].state * tiers + tier]
                total += size * _attempt_rate(rules, strengths, index, tier)
            if total < fewest:
                chosen, fewest = index, total
        for tier in range(tiers):
            channel = channels[rule * tiers + tier]
            channel.side, channel.listed = chosen, rules.sides[chosen].state * tiers + tier
            channel.rate = _attempt_rate(rules, strengths, chosen, tier)
            channel.ceiling = rules.ceilings[chosen, tier]


@inlined
def _attempt_rate(rules: Rules, strengths: np.ndarray, index: int, tier: int) -> float:
    side = rules.sides[index]
    if _looks_around(side, index):
        return 1.0
    return float(strengths[side.transition] * side.scale * rules.ceilings[index, tier])


@inlined
def _looks_around(side: Any, index: int) -> bool:
    """Whether the patch tries at a rate of 1, which no curved response passes, with no partner."""
    return bool(side.response != LINEAR and index % 2 == 0)


@inlined
def _take_step(
    rules: Rules, course: Course, roster: Roster, channels: np.ndarray, step: int, too_many: int
) -> int:
    """One unit of time. Waiting has no memory, so the attempt that falls beyond it is dropped."""
    key, time_left, total = course.keys[step], 1.0, _total_rate(roster, channels)
    for attempt in range(too_many):
        time_left += math.log(1 - _uniform(key, attempt, 0)) / total
        if not time_left > 0:  # also where the total is 0
            return attempt
        drawn, number = _uniform(key, attempt, 1) * total, 0
        while channels[number].reached <= drawn and number < len(channels) - 1:
            number += 1
        channel = channels[number]
        side, size = rules.sides[channel.side], roster.sizes[channel.listed]
        place = int(_uniform(key, attempt, 2) * size)
        patch = partner = roster.members[np.uintp(roster.begins[channel.listed] + place)]

        # Fetch what a later attempt will probably read, so that it is in the cache by then.
        coming = roster.begins[channel.listed] + int(_uniform(key, attempt + 3, 2) * size)
        channel.touched = roster.members[np.uintp(coming)]

        chance = 1.0
        if not _looks_around(side, channel.side):
            if side.reach != ALONE:
                found = _draw_partner(rules, side, patch, _uniform(key, attempt, 3))
                partner = np.uint32(found)
                if found == NONE or roster.states[partner] != side.partner_state:
                    continue
            if side.pace != NONE:
                chance = rules.shares[side.pace, patch] / channel.ceiling
            chance *= _share(rules, side.appeal, partner)
        # On an odd side the driver makes the attempt, and the rates are those of its partner.
        receiver, factor = (partner if channel.side % 2 else patch), 1.0
        row = course.factor_rows[np.uintp(side.transition)]
        if row != NONE:
            factor = course.factors[row, step, receiver]
        if side.response == LINEAR:
            chance *= factor
        else:
            strength = course.strengths[step, side.transition] * factor
            near = strength * _pressure(rules, roster, channel.side // 2 * 2, receiver)
            pressure = near + strength * _pressure(rules, roster, side.sibling, receiver)
            chance *= _damping(side.response, pressure) * (factor if channel.side % 2 else near)
        if chance < 1 and _uniform(key, attempt, 4) >= chance:
            continue

        if side.becomes != side.state:
            move(rules, roster, patch, place, side.becomes)
        if side.partner_becomes != side.partner_state:
            move(rules, roster, partner, int(roster.places[partner]), side.partner_becomes)
        total = _total_rate(roster, channels)
    return too_many


@inlined
def _total_rate(roster: Roster, channels: np.ndarray) -> float:
    total = 0.0
    for number in range(len(channels)):
        total += channels[number].rate * roster.sizes[channels[number].listed]
        channels[number].reached = total
    return total


@inlined
def _draw_partner(rules: Rules, side: Any, patch: int, drawn: float) -> int:
    """Bisect the row's weights. It multiplies instead of branching, which is much faster here."""
    row = np.uintp(side.row + (patch if side.reach == MATRIX else 0))
    entry = rules.starts[row]
    length = whole = rules.starts[row + np.uintp(1)] - entry
    if length == 0:
        return NONE
    while length > 1:
        half = length >> 1
        entry += half * (rules.cumulative[np.uintp(entry + half - 1)] <= drawn)
        length -= half
    return _partner(rules, side, patch, entry, whole)


@inlined
def _partner(rules: Rules, side: Any, patch: int, entry: int, row_length: int) -> int:
    if side.reach != STENCIL:
        return int(rules.partners[np.uintp(entry)])
    if rules.inland[patch]:
        return int(patch + rules.partners[np.uintp(entry + row_length)])
    return int(rules.grid[np.uintp(rules.nodes[patch] + rules.partners[np.uintp(entry)])])


@inlined
def _pressure(rules: Rules, roster: Roster, index: int, patch: int) -> float:
    """What the drivers exert on a patch through the rule of this even side, for a strength of 1."""
    if index == NONE:
        return 0.0
    side = rules.sides[index]
    total = max(0.0, roster.held[index, side.partner_state])
    if side.reach != ANYWHERE:
        row, before = side.row + (patch if side.reach == MATRIX else 0), 0.0
        first, last = rules.starts[row], rules.starts[row + 1]
        for entry in range(first, last):
            partner = _partner(rules, side, patch, entry, last - first)
            reached = rules.cumulative[np.uintp(entry)]
            if partner != NONE:
                drives = roster.states[np.uintp(partner)] == side.partner_state
                total += drives * (reached - before) * _share(rules, side.appeal, partner)
            before = reached
    return float(total * side.scale * _share(rules, side.pace, patch))


@inlined
def _damping(response: int, pressure: float) -> float:
    """A curved response divided by its pressure, which never passes 1."""
    if response == SATURATING:
        return -math.expm1(-pressure) / pressure if pressure > 0 else 1.0
    return 1 / (pressure + 1 / pressure)


@inlined
def _share(rules: Rules, row: int, patch: int) -> float:
    return 1.0 if row == NONE else float(rules.shares[row, patch])


@inlined
def _uniform(key: np.uint64, attempt: int, use: int) -> float:
    """`support.hashing.uniform`, with five numbers for each attempt."""
    bits = key + np.uint64(5 * attempt + use + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) * 2.0**-53)


@compiled
def accumulate(starts: np.ndarray, weights: np.ndarray, totals: np.ndarray) -> None:
    """Turn each row's weights into running shares of its total. Small rows keep their precision."""
    for row in range(len(totals)):
        total = 0.0
        for entry in range(starts[row], starts[row + 1]):
            total += weights[entry]
            weights[entry] = total
        for entry in range(starts[row], starts[row + 1]):
            weights[entry] /= total if total > 0 else 1.0
        totals[row] = total
