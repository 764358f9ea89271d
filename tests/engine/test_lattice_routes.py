"""Hexagonal cells, holes and wide kernels follow the law, by the near field and by transform."""

import math

import numpy as np
import pytest

import metapop
from landscapes import Disc, Exponential, FatTailed, Gaussian, lattice
from metapop import host_parasitoid, incidence_function
from metapop.engine import plan, wave_plan
from metapop.engine.stepper import Stepper
from metapop.model import BoundModel
from tests.engine.test_exactness import (
    ONE_SPECIES,
    STRONG,
    assert_exact,
    assert_exact_when_shrunk_and_scaled,
    draws,
    mixed_state,
    several_ways_out,
)
from tests.engine.test_lattice_sums import first_chances

pytestmark = pytest.mark.slow

HEXAGONAL, HOLES = {"cells": "hexagonal"}, {"habitat": 0.7, "clumping": 1.5}
KINDS = {"square": {}, "hexagonal": HEXAGONAL, "holes": HOLES, "both": HEXAGONAL | HOLES}


@pytest.fixture(params=["near field", "transform"])
def route(request, monkeypatch):
    """Every kernel goes the one way, whatever it costs."""
    transformed = request.param == "transform"
    monkeypatch.setattr(plan, "FEWEST_SITES", 0)
    monkeypatch.setattr(wave_plan, "cost", lambda *_: -1 if transformed else math.inf)
    return transformed


def uneven(land):
    return land.replace(areas=np.random.default_rng(1).uniform(0.2, 2, len(land)))


def sigmoid(kernel, rate):
    spread = metapop.Spread("a", "b", name="up", rate=rate, kernel=kernel, response="sigmoid")
    return metapop.Model(["a", "b"], [spread])


def disagreements(kernel, land, transformed, claimed_rate=3.0):
    """A site's random number fixes its outcome. Holes use up their numbers too."""
    state = (np.random.default_rng(1).random(len(land)) < 0.4).astype(np.uint8)
    stepper = Stepper(seed=5, threads=1)
    stepper.configure(BoundModel(sigmoid(kernel, 3.0), land), {})
    assert (stepper._prepared.waves is not None) == transformed
    after = stepper.advance(state, 0, {"up": np.array([3.0])}, {}, keep_frames=False)[0]
    law = metapop.transition_probabilities(sigmoid(kernel, claimed_rate), land, state)[:, 1]
    margin = law - first_chances(stepper._keys[0], math.prod(land.shape))[land.ids]
    return np.count_nonzero(((after == 1) != (margin > 0)) & (np.abs(margin) > 1e-6))


@pytest.mark.parametrize("kind", ["square", "both"])
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(
    "shape", [(64, 256), (70, 531), (148, 101), (2, 3001), (3002, 1), (62, 143), (4, 3)]
)
def test_each_site_does_what_its_number_and_the_law_say(route, shape, periodic, kind):
    land = lattice(shape, periodic=periodic, **KINDS[kind])
    kernels = Disc(1), Disc(9), Exponential(0.6), Exponential(8), Gaussian(2), FatTailed(1)
    for kernel in kernels:
        assert disagreements(kernel, land, route) == 0, kernel
    assert disagreements(Exponential(1.5), uneven(land), route) == 0
    if len(land) > 10_000:
        assert disagreements(Exponential(1.5), land, route, claimed_rate=3.03) > 0


CASES = {
    "the paper's": lambda kind: (host_parasitoid(), lattice((24, 27), **kind)),
    "strong, open": lambda kind: (
        host_parasitoid(**STRONG, long_range=0.2),
        lattice((21, 26), periodic=False, **kind),
    ),
    "rescue": lambda kind: (incidence_function(**ONE_SPECIES, rescue=True), lattice(24, **kind)),
    "several ways out": lambda kind: (several_ways_out(), uneven(lattice(26, **kind))),
}


@pytest.mark.parametrize("kind", ["square", "both"])
@pytest.mark.parametrize("case", CASES)
def test_steps_follow_the_law_and_a_rate_3_percent_off_is_rejected(route, case, kind):
    model, land = CASES[case](KINDS[kind])
    state = mixed_state(model, land)
    assert_exact(draws(model, land, state), model, land, state)


def test_shrunk_patches_and_factors_among_holes(route):
    model, land = host_parasitoid(host_rate=2, death=0.3), lattice(26, **KINDS["both"])
    assert_exact_when_shrunk_and_scaled(model, land)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("shape", [(10, 14), (4, 530), (74, 83), (2, 40)])
def test_margins_snapshots_and_counts_follow_the_state(route, shape, periodic, kind):
    # With a certain transition from any neighbour, every step is known, and none comes unbidden.
    cycle = [metapop.Spread(a, b, rate=1e5, kernel=Disc(1)) for a, b in ("ab", "bc", "cd", "da")]
    model, land = (
        metapop.Model(list("abcd"), cycle),
        lattice(shape, periodic=periodic, **KINDS[kind]),
    )
    run = metapop.simulate(model, land, steps=12, seed=1, threads=2)
    for before, after in zip(run.states[:-1], run.states[1:], strict=True):
        assert (after == metapop.transition_probabilities(model, land, before).argmax(axis=1)).all()
    assert (run.states[1] != run.states[0]).any() and (run.states[-1] == run.final_state).all()
    assert run.counts.iloc[-1].tolist() == np.bincount(run.final_state, minlength=4).tolist()


@pytest.mark.parametrize("kind", ["square", "both"])
def test_threads_and_the_transform_s_rounding_change_nothing(kind, monkeypatch):
    model = host_parasitoid(host_rate=2, parasitoid_rate=1.7, host_width=12, parasitoid_width=9)

    def counts(threads):
        land = lattice(160, **KINDS[kind])
        return metapop.simulate(model, land, steps=60, seed=1, threads=threads).counts

    alone = counts(1)
    assert alone.iloc[-1].all() and counts(2).equals(alone)
    monkeypatch.setattr(wave_plan, "SLACK", 1e-3)
    assert counts(1).equals(alone)
    monkeypatch.setattr(wave_plan, "SLACK", -1e-3)
    assert not counts(1).equals(alone)


def rounding(land, kernel, state):
    """The transform's largest error, as a share of the stencil's weight."""
    stepper = Stepper(seed=5, threads=1)
    stepper.configure(BoundModel(sigmoid(kernel, 3.0), land), {})
    stepper.advance(state.astype(np.uint8), 0, {"up": np.array([3.0])}, {}, keep_frames=False)
    waves, image = stepper._prepared.waves, stepper._scratch[0].images[0]
    rows = waves.row_points[:-1]
    field = np.hstack([strip.reshape(-1, 32)[rows] for strip in image])
    sums = field[:, waves.lead_columns :][:, : land.shape[1]].ravel()
    sums = sums * stepper._prepared.rules["unit"][0]
    return np.abs(sums - land.kernel_sum(kernel, state)).max() / land.stencil(kernel).sum()


@pytest.mark.parametrize("route", ["transform"], indirect=True)
@pytest.mark.parametrize("shape", [(512, 512), (243, 625), (31 * 8, 29 * 13), (509, 211)])
def test_the_transform_s_rounding_is_well_within_its_slack(route, shape):
    land = lattice(shape)
    row, column = np.indices(shape).reshape(2, -1)
    chance = np.random.default_rng(0).random(len(land))
    states = [chance < 0.5, chance < 0.99, row + column > 0, (row + column) % 2, column % 7 < 4]
    states += [np.hypot(row - 100, column - 100) < 80]
    for kernel in (Exponential(3), Exponential(30), Disc(12)):
        errors = [rounding(land, kernel, state) for state in states]
        assert 0 < max(errors) < wave_plan.SLACK / 4
