"""Cubic lattices follow the law, by the near field and by transform."""

import numpy as np
import pytest

import metapop
from landscapes import Disc, Exponential, FatTailed, Gaussian, lattice
from metapop import host_parasitoid, incidence_function
from metapop.engine import wave_plan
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
    with_strength,
)
from tests.engine.test_lattice_routes import HOLES, disagreements, route, sigmoid, uneven
from tests.engine.test_rivals import relative

__all__ = ["route"]
NARROW = {"host_width": 1.2, "parasitoid_width": 0.8}


@pytest.mark.parametrize("kind", [{}, HOLES], ids=["whole", "holes"])
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("shape", [(20, 24, 27), (37, 5, 8), (2, 3, 530), (1, 40, 9), (9, 1, 14)])
def test_each_site_does_what_its_number_and_the_law_say(route, shape, periodic, kind):
    land = lattice(shape, periodic=periodic, **kind)
    for kernel in (Disc(1), Disc(3), Exponential(0.5), Gaussian(2), FatTailed(1, tail=0.01)):
        assert disagreements(kernel, land, route) == 0, kernel
    assert disagreements(Exponential(1), uneven(land), route) == 0
    if len(land) > 5000:
        assert disagreements(Exponential(1), land, route, claimed_rate=3.03) > 0


CASES = {
    "the paper's rates": lambda: (host_parasitoid(**NARROW), lattice((8, 9, 10))),
    "strong, open": lambda: (
        host_parasitoid(**STRONG, **NARROW, long_range=0.2),
        lattice((9, 8, 11), periodic=False, **HOLES),
    ),
    "long range from uneven patches": lambda: (
        host_parasitoid(**NARROW, long_range=0.5),
        uneven(lattice((8, 9, 10))),
    ),
    "competing and relative": lambda: (
        relative(
            host_parasitoid(**NARROW, host_death=0.3, update="competing", parasitoid_rate=1.8)
        ),
        lattice((8, 9, 10), **HOLES),
    ),
    "rescue": lambda: (incidence_function(**ONE_SPECIES, rescue=True), lattice((10, 9, 8))),
    "several ways out": lambda: (
        with_strength(several_ways_out(), 3, 0.1),
        uneven(lattice((9, 10, 11), **HOLES)),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_steps_follow_the_law_and_a_rate_3_percent_off_is_rejected(route, case):
    model, land = CASES[case]()
    state = mixed_state(model, land)
    assert_exact(draws(model, land, state), model, land, state)


def test_shrunk_patches_and_factors_among_holes(route):
    model = host_parasitoid(host_rate=2, death=0.3, **NARROW)
    assert_exact_when_shrunk_and_scaled(model, lattice((7, 8, 9), **HOLES), count=1500)


@pytest.mark.parametrize("kind", [{}, HOLES], ids=["whole", "holes"])
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("shape", [(10, 14, 9), (3, 2, 530), (2, 37, 5), (12, 1, 40), (1, 9, 9)])
def test_margins_snapshots_and_counts_follow_the_state(route, shape, periodic, kind):
    # With a certain transition from any neighbour, every step is known, and none comes unbidden.
    cycle = [
        metapop.Spread(a, b, rate=1e5, kernel=Disc(2 if a == "a" else 1))
        for a, b in ("ab", "bc", "cd", "de", "ea")
    ]
    model, land = metapop.Model(list("abcde"), cycle), lattice(shape, periodic=periodic, **kind)
    run = metapop.simulate(model, land, steps=6, seed=1, threads=2)
    for before, after in zip(run.states[:-1], run.states[1:], strict=True):
        assert (after == metapop.transition_probabilities(model, land, before).argmax(axis=1)).all()
    assert (run.states[-2] != run.states[-1]).any() and (run.states[-1] == run.final_state).all()
    assert run.counts.iloc[-1].tolist() == np.bincount(run.final_state, minlength=5).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("route", ["transform"], indirect=True)
@pytest.mark.parametrize("shape", [(64, 128, 32), (37, 41, 62)])
def test_the_transform_s_rounding_is_well_within_its_slack(route, shape):
    land, kernel = lattice(shape), Exponential(2)
    stepper = Stepper(seed=5, threads=1)
    stepper.configure(BoundModel(sigmoid(kernel, 3.0), land), {})
    prepared, chance = stepper._prepared, np.random.default_rng(0).random(len(land))
    x, y, z = land.xy.T
    for state in (chance < 0.5, chance < 0.99, (x + y + z) % 2, np.hypot(y - 20, z - 15) < 14):
        stepper.advance(state.astype(np.uint8), 0, {"up": np.array([3.0])}, {}, keep_frames=False)
        rows = prepared.waves.row_points[prepared.plan.spans[:, 0]]
        field = np.hstack([strip.reshape(-1, 32)[rows] for strip in stepper._scratch[0].images[0]])
        sums = field[:, prepared.waves.lead_columns :][:, : shape[2]].ravel()
        error = np.abs(sums * prepared.rules["unit"][0] - land.kernel_sum(kernel, state)).max()
        assert 0 < error < wave_plan.SLACK / 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "hosts", "parasitoids"), [(1.3, 0.7006, 0.0984), (1.7, 0.5358, 0.1263)]
)
def test_the_paper_s_model_has_the_densities_of_a_plain_loop(rate, hosts, parasitoids):
    land = lattice((64, 64, 64))
    model = host_parasitoid(parasitoid_rate=rate)
    run = metapop.simulate(model, land, steps=1200, seed=1, keep_last=0, threads=1)
    assert run.series.iloc[200:, 1:].mean().tolist() == pytest.approx(
        [hosts, parasitoids], abs=1e-3
    )
    assert "distances" not in vars(land)
