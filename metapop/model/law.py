"""The rule that turns the transitions' chances into the next state.

A transition's *chance* is its probability if it were the only way out of its state. The model's
`update` says how several go together. "ordered" ones take turns, and the first that succeeds moves
the patch. "competing" ones each keep their chance, scaled down where the chances add up to over 1.
Chances are arrays of any shapes that broadcast together, with one entry for each patch at each
time in each replicate.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from metapop.model.responses import RESPONSES
from metapop.model.transitions import Decay, Transition


class Turn(NamedTuple):
    """`made` is the probability that a patch in the transition's source state makes it.

    That is its chance times `tried`, the share of the chance that the other ways out leave it.
    """

    transition: Transition
    tried: Any
    made: np.ndarray


def chance(transition: Transition, strength: np.ndarray, connectivity: Any = None) -> np.ndarray:
    """From the patches' `BoundModel.strength`, and for a spread their connectivity."""
    if isinstance(transition, Decay):
        return np.minimum(1, strength)
    return RESPONSES[transition.response].value(strength * connectivity)


def turns(transitions: Sequence[Transition], chances: Sequence[Any], update: str) -> Iterator[Turn]:
    """The rule itself. Everything below is derived from it."""
    ways = list(zip(transitions, chances, strict=True))
    if update == "competing":
        totals: dict[str, Any] = {}
        for transition, alone in ways:
            totals[transition.source] = totals.get(transition.source, 0.0) + alone
        for transition, alone in ways:
            tried = 1 / np.maximum(1, totals[transition.source])
            yield Turn(transition, tried, tried * alone)
        return
    unmoved: dict[str, Any] = {}
    for transition, alone in ways:
        tried = unmoved.get(transition.source, 1.0)
        made = tried * alone
        unmoved[transition.source] = tried - made
        yield Turn(transition, tried, made)


def next_shares(
    states: Sequence[str],
    transitions: Sequence[Transition],
    chances: Sequence[np.ndarray],
    shares: np.ndarray,
    update: str,
) -> np.ndarray:
    """The probability of each state one step after `shares`, both as (cases, states)."""
    stayed, arrived = shares.copy(order="F"), np.zeros(shares.shape, order="F")
    for transition, _, made in turns(transitions, chances, update):
        source = states.index(transition.source)
        flow = shares[:, source] * made
        stayed[:, source] -= flow
        arrived[:, states.index(transition.target)] += flow
    return stayed.clip(0) + arrived


def step_matrix(
    states: Sequence[str],
    transitions: Sequence[Transition],
    chances: Sequence[np.ndarray],
    update: str,
) -> np.ndarray:
    """The probability of going from each state to each in one step, as (from, to, ...)."""
    shape = np.broadcast_shapes(*map(np.shape, chances))
    matrix = np.zeros((len(states), len(states), *shape), np.result_type(*chances))
    for state in range(len(states)):
        matrix[state, state] = 1
    for transition, _, made in turns(transitions, chances, update):
        source, target = states.index(transition.source), states.index(transition.target)
        if source != target:
            matrix[source, source] -= made
            matrix[source, target] += made
    return matrix


def next_codes(
    states: Sequence[str],
    transitions: Sequence[Transition],
    chances: Sequence[np.ndarray],
    codes: np.ndarray,
    uniform: np.ndarray,
    update: str,
) -> np.ndarray:
    """Draw each patch's next state from its `uniform` number. A lost patch keeps its code."""
    result = codes.copy()
    taken: dict[str, Any] = {}  # by state, how much of [0, 1) the earlier transitions have taken
    for transition, _, made in turns(transitions, chances, update):
        start = taken.get(transition.source, 0.0)
        end = taken[transition.source] = start + made
        moves = (codes == states.index(transition.source)) & (start <= uniform) & (uniform < end)
        result[moves] = states.index(transition.target)
    return result
