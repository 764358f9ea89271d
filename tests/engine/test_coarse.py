"""Deciding in 16 bits loses nothing: not the share of a cell, nor the weight that has no slot."""

import numpy as np
import pytest
from scipy import stats

import landscapes
import metapop
from landscapes import Exponential, Gaussian
from metapop import Decay, Model, Spread
from metapop.engine.stepper import Stepper
from metapop.model import BoundModel
from tests.engine.test_lattice_sums import first_chances


def steps_from(state, model, land, count=1):
    stepper = Stepper(seed=5, threads=1)
    stepper.configure(BoundModel(model, land), {})
    (one,) = model.transitions
    assert isinstance(one, Decay) or stepper._prepared.rules["slotted"] > 0
    strengths = {one.name: np.array([one.strength])}
    for step in range(count):
        yield stepper.advance(state, step, strengths, {}, keep_frames=False)[0], stepper._keys[0]


def assert_the_numbers_decide(transition):
    """Where every neighbour is a source, it does not matter which one is picked."""
    land, model = landscapes.lattice((2000, 1001)), Model(["a", "b"], [transition])
    state = np.zeros(len(land), np.uint8)
    ((after, seed),) = steps_from(state, model, land)
    margin = metapop.transition_probabilities(model, land, state)[:, 1]
    margin -= first_chances(seed, len(land))

    def wrong(error):
        return ((after == 1) != (margin + error > 0)) & (np.abs(margin + error) > 3e-7)

    assert not wrong(0).any()
    assert wrong(2**-17).any() or wrong(-(2**-17)).any()


@pytest.mark.parametrize("probability", [1e-5, 0.3, 0.9, 0.99999, 1])
def test_a_decay_is_decided_within_a_cell(probability):
    assert_the_numbers_decide(Decay("a", "b", probability=probability))


@pytest.mark.parametrize(
    ("rate", "kernel", "long_range"),
    [
        (2e-5, Exponential(1.5), 0),
        (0.2, Exponential(1.5), 0.3),
        (0.63, Exponential(3), 0),
        (0.9, Gaussian(1), 0.1),
        (0.99995, Exponential(1.5), 0),
        (1.02, Exponential(1.5), 0),
    ],
)
def test_a_spread_is_decided_within_a_cell(rate, kernel, long_range):
    spread = Spread("a", "b", driver="a", rate=rate, kernel=kernel, long_range=long_range)
    assert_the_numbers_decide(spread)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "width"), [(0.9, 3), (2.5, 1.5), (7, 1)])
def test_a_lone_source_reaches_each_offset_as_often_as_the_law_says(rate, width):
    def model(width, **options):
        spread = Spread("a", "b", rate=rate, kernel=Exponential(width, **options))
        return Model(["a", "b"], [spread])

    side, copies, steps = 2 * int(Exponential(width).reach) + 2, 12, 1500
    land, tile = landscapes.lattice(side * copies), np.zeros((side, side), np.uint8)
    tile[side // 2, side // 2] = 1
    state, seen = np.tile(tile, (copies, copies)).ravel(), np.zeros(len(land), np.uint16)
    for after, _ in steps_from(state, model(width), land, steps):
        seen += after
    seen = seen.reshape(copies, side, copies, side).sum(axis=(0, 2), dtype=int).ravel()
    rings = np.hypot(*(np.indices(tile.shape) - side // 2)).ravel().astype(int)

    def agrees(claimed):
        law = metapop.transition_probabilities(claimed, land, state)[:, 1]
        law = law.reshape(-1, side * copies)[:side, :side].ravel().clip(0, 1)
        trials = steps * copies**2
        each = np.minimum(stats.binom.cdf(seen, trials, law), stats.binom.sf(seen - 1, trials, law))
        found, due = np.bincount(rings, seen), trials * np.bincount(rings, law)
        pooled = np.minimum(stats.poisson.cdf(found, due), stats.poisson.sf(found - 1, due))
        return min(each.min() * len(each), pooled.min() * len(pooled)) > 1e-4

    assert agrees(model(width))
    assert not agrees(model(1.03 * width))
    assert not agrees(model(width, tail=0.003))
