"""Any model with every patch mixed with every other: how the shares of its states change.

`shares` have the states as their last axis, and `rates` the transitions.
"""

import numpy as np

from metapop.model import BoundModel, Decay, Model, Transition, law
from metapop.model.responses import RESPONSES
from metapop.model.transitions import Ends

STATES = ("empty", "host", "parasitoid")
_PAPERS_RATES: dict[Ends, str] = {
    (("empty", "host"), ("host", "host")): "kappa",
    (("host", "parasitoid"), ("parasitoid", "parasitoid")): "mu",
}


def rate_names(model: Model) -> dict[str, int]:
    """By name, the places of the transitions that need a meeting and change the shares."""
    names: dict[str, int] = {}
    for place, transition in enumerate(model.transitions):
        before, after = transition.ends
        if len(before) > 1 and sorted(before) != sorted(after):
            name = _PAPERS_RATES.get((before, after)) if set(model.states) == {*STATES} else None
            names[name if name and name not in names else f"kappa_{transition.name}"] = place
    return names


def plain_rates(bound: BoundModel) -> np.ndarray:
    """For the mean patch, each decay's chance, and each other pressure when all are sources."""
    model, rates = bound.model, []
    for transition, strength in zip(model.transitions, bound.strengths, strict=True):
        if isinstance(transition, Decay):
            rates.append(_chance(model, transition, strength, None).mean())
        else:
            factor = bound.covariate_factor(model.strength_of(transition)).mean()
            rates.append(transition.rate * factor * bound.full_pressure(transition))
    return np.array(rates)


def change(model: Model, shares: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """What the shares gain in a step, or in continuous time how fast they do."""
    held = dict(zip(model.states, np.moveaxis(shares, -1, 0), strict=True))
    made = [
        _chance(model, transition, rates[..., place], held[transition.ends[0][-1]])
        for place, transition in enumerate(model.transitions)
    ]
    if model.update != "continuous":
        made = [turn.made for turn in law.turns(model.transitions, made, model.update)]
    gains = np.zeros(shares.shape)
    for transition, chance in zip(model.transitions, made, strict=True):
        before, after = transition.ends
        flow = held[before[0]] * chance
        for old, new in zip(before, after, strict=True):
            if old != new:
                gains[..., model.code(old)] -= flow
                gains[..., model.code(new)] += flow
    return gains


def orbit(model: Model, shares: np.ndarray, rates: np.ndarray, steps: int) -> np.ndarray:
    """`shares`, and those after each step, along a new first axis."""
    if model.update != "continuous":
        path = [shares]
        for _ in range(steps):
            path.append(np.maximum(0, path[-1] + change(model, path[-1], rates)))
        return np.array(path)
    from scipy.integrate import odeint

    def flow(flat: np.ndarray, _: float) -> np.ndarray:
        return change(model, np.maximum(0, flat.reshape(shares.shape)), rates).ravel()

    # All cases take the same time steps, so their differences are smooth. None acts on another.
    band = len(model.states) - 1
    accuracy = {"rtol": 1e-10, "atol": 1e-20, "mxstep": 100_000, "ml": band, "mu": band}
    return odeint(flow, shares.ravel(), np.arange(steps + 1), **accuracy).reshape(-1, *shares.shape)


def _chance(
    model: Model, transition: Transition, rate: np.ndarray, near: np.ndarray | None
) -> np.ndarray:
    if model.update != "continuous":
        return law.chance(transition, rate, near)
    if isinstance(transition, Decay):
        return rate
    response = RESPONSES[transition.response]
    return rate * near if response.clips else response.value(rate * near)
