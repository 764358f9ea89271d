"""A few short runs from the equilibrium, for the chance and clumping that a mean field ignores."""

import numpy as np

from metapop.model import law
from metapop.persistence.mean_field import Equilibrium, MeanField

STEPS, RUNS, MOST_PATCHES = 100, 40, 1000
# A risk of 5% passes this many deaths once in 1,400 times, and one of 50% all but always.
_TOO_MANY = 8
_FIRST_RUNS, _NEARLY_ALL = 10, 0.9


def deaths(equilibrium: Equilibrium, species: str) -> int:
    """In how many of `RUNS` runs a species is gone after `STEPS` steps; 0 if that is few.

    On a larger map the runs take the species' best `MOST_PATCHES`, among the other species'
    equilibrium. A species that spreads well beyond those is not tried.
    """
    field, held = equilibrium.field, equilibrium.occupancy
    row = field.species.index(species)
    members = np.sort(np.argsort(-held[row], kind="stable")[:MOST_PATCHES])
    if held[row, members].sum() < _NEARLY_ALL * held[row].sum():
        return 0
    others = held.copy()
    others[row] = others[:, members] = 0
    outside = field.connectivity(others)[:, None, members]
    part, random = field.part(members), np.random.default_rng(0)

    def died(runs: int) -> int:
        return _died(part, held[:, members], outside, species, runs, random)

    count = died(_FIRST_RUNS)
    if count:
        count += died(RUNS - _FIRST_RUNS)
    return count if count >= _TOO_MANY else 0


def _died(
    field: MeanField,
    held: np.ndarray,
    outside: np.ndarray,
    species: str,
    runs: int,
    random: np.random.Generator,
) -> int:
    code = field.states.index
    present = np.array([code(one) for one in field.species])
    drawn = (random.random((runs, len(field))) >= held.cumsum(axis=0)[:, None]).sum(axis=0)
    states = np.append(present, 0)[drawn]
    for _ in range(STEPS):
        near = field.connectivity(states == present[:, None, None]) + outside
        uniform = random.random(states.shape)
        states = law.next_codes(
            field.states, field.transitions, field.chances(near), states, uniform, field.update
        )
        states = states[np.isin(states, present).any(axis=1)]
        if not len(states):
            break
    return runs - int((states == code(species)).any(axis=1).sum())
