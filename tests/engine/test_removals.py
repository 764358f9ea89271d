"""Paired runs that are followed only where they differ, against whole runs in plain NumPy."""

import numpy as np
import pytest

import landscapes
import metapop
from metapop.engine.direct_stepper import DirectStepper
from metapop.model import ABSENT, BoundModel
from metapop.support.hashing import Stream, derive, keys_of, uniform

SEEDS, STEPS = np.arange(3), 12
MODELS = {
    "one species": metapop.incidence_function(rate=1500, width=250, extinction=0.9),
    "two": metapop.host_parasitoid(
        host_rate=100, parasitoid_rate=150, host_width=400, parasitoid_width=200, death=0.5
    ),
}


def whole_runs(bound, start):
    """(step, replicate, patch), with the empty patches' numbers mirrored as in paired runs."""
    keys, frames = keys_of(SEEDS, Stream.STEPS), [start]
    for step in range(STEPS):
        numbers = uniform(derive(keys, step), np.arange(start.shape[1]))
        frames.append(bound.step(frames[-1], np.where(frames[-1] > 0, numbers, 1 - numbers)))
    return np.array(frames[1:])


@pytest.mark.parametrize(("name", "patches"), [("one species", 333), ("two", 90), ("two", 333)])
def test_the_others_lose_what_they_lose_in_whole_runs(name, patches):
    model, land = MODELS[name], landscapes.archipelago(patches=patches)
    bound, codes = BoundModel(model, land), np.arange(len(model.states))
    start = np.random.default_rng(1).choice(codes, (len(SEEDS), patches)).astype(np.uint8)
    removed = np.append(np.argsort(-land.areas)[:8], [0, patches - 1])

    stepper, states = DirectStepper(SEEDS, removed), start
    for first in (0, STEPS // 2):  # the differences must last from one stretch to the next
        stepper.configure(bound, model.parameters)
        rates = {
            way.name: np.full((len(SEEDS), STEPS // 2), way.strength) for way in model.transitions
        }
        states, _, _ = stepper.advance(states, first, rates, {}, keep_frames=False)

    whole, expected = whole_runs(bound, start), []
    for patch in removed:
        others = np.arange(patches) != patch
        without = whole_runs(bound, np.where(others, start, ABSENT).astype(np.uint8))
        expected.append(
            [(whole[..., others] == code).sum() - (without == code).sum() for code in codes]
        )
    assert np.array_equal(states, whole[-1])
    assert np.abs(expected).sum() > 100
    assert np.array_equal(stepper.removals.lost, expected)
