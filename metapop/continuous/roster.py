"""A list of patches for each state and tier, so that one is drawn or moved in constant time."""

from typing import NamedTuple

import numpy as np

from metapop.continuous.layout import Rules, inlined
from metapop.model import ABSENT


class Roster(NamedTuple):
    """List number state × tiers + tier is `members[begins[list]:][:sizes[list]]`."""

    states: np.ndarray
    members: np.ndarray
    begins: np.ndarray
    sizes: np.ndarray
    places: np.ndarray  # each patch's place in its list
    held: np.ndarray  # (side, state): for a watched side, the state's share of all partners' weight


def blank_roster(rules: Rules, states: np.ndarray, state_count: int) -> Roster:
    """Every list has room for its whole tier. Memory that is never written costs nothing."""
    tiers = rules.ceilings.shape[1]
    room = np.tile(np.bincount(rules.tiers) if tiers > 1 else len(states), state_count)
    members, places = np.empty(room.sum(), np.uint32), np.empty(len(states), np.uint32)
    held = np.zeros((len(rules.sides), state_count))
    return Roster(states, members, room.cumsum() - room, np.zeros_like(room), places, held)


@inlined
def fill(rules: Rules, roster: Roster, order: np.ndarray) -> None:
    """List the patches in this order. Those that are no habitat go to the front of `order`."""
    absent = 0
    for patch in order:
        if roster.states[patch] == ABSENT:
            order[absent] = patch
            absent += 1
        else:
            _enter(rules, roster, patch)


@inlined
def write_order(roster: Roster, order: np.ndarray) -> None:
    """Complete the order from which `fill` makes these very lists again."""
    place = len(order)
    for listed in range(len(roster.sizes)):
        place -= roster.sizes[listed]
        for index in range(roster.sizes[listed]):
            order[place + index] = roster.members[roster.begins[listed] + index]


@inlined
def move(rules: Rules, roster: Roster, patch: int, place: int, state: int) -> None:
    """Give a patch another state. The last of its old list takes its `place`."""
    listed = _list_of(rules, roster, patch)
    roster.sizes[listed] -= 1
    begin = roster.begins[listed]
    last = roster.members[np.uintp(begin + roster.sizes[listed])]
    roster.members[np.uintp(begin + place)], roster.places[last] = last, place
    _weigh(rules, roster, patch, -1)
    roster.states[patch] = state
    _enter(rules, roster, patch)


@inlined
def _enter(rules: Rules, roster: Roster, patch: int) -> None:
    listed = _list_of(rules, roster, patch)
    place = roster.sizes[listed]
    roster.members[np.uintp(roster.begins[listed] + place)], roster.places[patch] = patch, place
    roster.sizes[listed] = place + 1
    _weigh(rules, roster, patch, 1)


@inlined
def _list_of(rules: Rules, roster: Roster, patch: int) -> np.uintp:
    # Unsigned, here and elsewhere, since Numba checks a signed index for being negative.
    tiers = rules.ceilings.shape[1]
    return np.uintp(roster.states[patch] * tiers + (rules.tiers[patch] if tiers > 1 else 0))


@inlined
def _weigh(rules: Rules, roster: Roster, patch: int, sign: int) -> None:
    for side in rules.watched:
        entry = rules.starts[rules.sides[side].row] + patch
        weight = rules.cumulative[entry] - (rules.cumulative[entry - 1] if patch else 0.0)
        roster.held[side, roster.states[patch]] += sign * weight
