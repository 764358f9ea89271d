"""Which states have domains, and in which order."""

from typing import Any, NamedTuple

import numpy as np

from metapop.model import ABSENT, Model
from metapop.patterns.domains import STATES
from metapop.support.errors import MetapopError, at_most, check_keys, listing, whole_number


class Cycle(NamedTuple):
    """The states that have domains.

    Attributes:
        names, codes: each one's name, and its code in the snapshots.
        known: the snapshots may hold the codes below this number.
        given: whether the user listed them.
        first_is_empty: whether the paper's rule is the default, and the first state may vanish.
    """

    names: tuple[str, ...]
    codes: tuple[int, ...]
    known: int
    given: bool
    first_is_empty: bool


def model_cycle(model: Model, cycle: Any) -> Cycle:
    """By default a model's three states: empty, host and parasitoid, or else in their order."""
    states = tuple(model.states)
    usual = STATES if set(states) == set(STATES) else states
    has = f"this model has {len(states)}: {listing(states)}."
    if len(states) < 3:
        raise MetapopError(f"Patterns need at least three states, and {has}")
    if cycle is None and len(states) > 3:
        raise MetapopError(
            f"Without a cycle, patterns are those of three states, and {has} List three or more "
            'in the order in which they succeed each other: cycle=["a", "b", "c"] (--cycle a,b,c).'
        )
    names = usual if cycle is None else _listed(cycle)
    check_keys("state in cycle", names, states)
    first_is_empty = names == usual and len(states) == 3 and len(model.species) < 3
    codes = tuple(states.index(name) for name in names)
    return Cycle(tuple(map(str, names)), codes, len(states), cycle is not None, first_is_empty)


def array_cycle(cycle: Any) -> Cycle:
    """`cycle` lists some of an array's codes, or gives names to all of them from 0 up."""
    listed = STATES if cycle is None else _listed(cycle)
    if all(isinstance(name, str) for name in listed):
        names, codes = tuple(map(str, listed)), tuple(range(len(listed)))
        return Cycle(names, codes, len(codes), cycle is not None, names == STATES)
    codes = tuple(whole_number("A code in cycle", code) for code in listed)
    at_most("A code in cycle", max(codes), ABSENT - 1)
    return Cycle(
        tuple(map(str, codes)), codes, ABSENT, given=True, first_is_empty=codes == (0, 1, 2)
    )


def _listed(cycle: Any) -> tuple[Any, ...]:
    listed = tuple(cycle) if isinstance(cycle, list | tuple | range | np.ndarray) else ()
    if not 3 <= len(listed) == len(set(map(str, listed))) < ABSENT:
        raise MetapopError(
            f"cycle must list three or more different states in their order, not {cycle!r}."
        )
    return listed
