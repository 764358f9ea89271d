"""Competing transitions and relative spreads follow the law on every route of the engine."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import metapop
from landscapes import Disc, Exponential, Gaussian, lattice
from metapop import Decay, Model, Spread, host_parasitoid
from metapop.engine.stepper import Stepper
from metapop.model import ABSENT, BoundModel, law
from metapop.model.draws import Draws
from metapop.simulation import driver
from metapop.simulation.replicates import simulate_replicates
from tests.engine.test_exactness import (
    agrees,
    assert_exact,
    direct_draws,
    directed,
    draws,
    mixed_state,
    scattered,
    several_ways_out,
    uneven_lattice,
)
from tests.engine.test_lattice_routes import KINDS, route  # noqa: F401
from tests.engine.test_lattice_sums import first_chances
from tests.model.test_updates import voters

# Competing models compile the engine anew for each route.
pytestmark = pytest.mark.slow


def competing():
    return several_ways_out().replace(update="competing")


def relative(model):
    ways = [
        dataclasses.replace(way, relative=True) if isinstance(way, Spread) else way
        for way in model.transitions
    ]
    return Model(model.states, ways, update=model.update)


def scaled_share(model, land, state):
    """The share of the patches in the first state whose chances add up to more than 1."""
    chances = BoundModel(model, land).chances(state)
    out = [c for c, way in zip(chances, model.transitions, strict=True) if way.source == "a"]
    return np.mean(sum(out)[state == 0] > 1)


def assert_exact_and_not_ordered(outcomes, model, land, state):
    assert_exact(outcomes, model, land, state)
    ordered = metapop.transition_probabilities(model.replace(update="ordered"), land, state)
    assert not agrees(outcomes, ordered, state)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("kind", ["square", "both"])
@pytest.mark.parametrize(
    "model", [competing(), voters(rate=1.8, kernel=Exponential(1))], ids=["mixed", "voters"]
)
def test_lattices(model, kind, periodic, route):  # noqa: F811
    land = lattice((26, 70), periodic=periodic, **KINDS[kind])
    state = mixed_state(model, land)
    assert 0.02 < scaled_share(model, land, state) < 0.98
    assert_exact_and_not_ordered(draws(model, land, state), model, land, state)


def test_a_cubic_lattice(route):  # noqa: F811
    model, land = voters(rate=1.8, kernel=Disc(2)), lattice((9, 10, 11), periodic=False)
    state = mixed_state(model, land)
    assert_exact_and_not_ordered(draws(model, land, state), model, land, state)


def test_a_lattice_of_uneven_areas(route):  # noqa: F811
    model, land = competing(), uneven_lattice()
    state = mixed_state(model, land)
    assert_exact_and_not_ordered(draws(model, land, state, count=12_000), model, land, state)


@pytest.mark.parametrize("land", [scattered(), directed("weight")], ids=["map", "directed"])
@pytest.mark.parametrize(
    "model",
    [
        voters(rate=1.8, kernel=Gaussian(2), long_range=0.2, area_exponent=0.5),
        host_parasitoid(host_rate=2, joint_rate=3, host_death=0.4, update="competing"),
    ],
    ids=["voters", "two species"],
)
def test_maps(model, land):
    state = mixed_state(model, land)
    assert_exact_and_not_ordered(draws(model, land, state, count=12_000), model, land, state)


@pytest.mark.parametrize(
    ("land", "draws"),
    [(lattice(30), draws), (scattered(), draws), (scattered().subset(range(150)), direct_draws)],
    ids=["lattice", "map", "direct"],
)
@pytest.mark.parametrize("update", ["ordered", "competing"])
@pytest.mark.parametrize("shares", [[0, 0.2, 1], [0, 1, 2.5]], ids=["less", "more"])
def test_changed_habitat_and_factors(shares, update, land, draws):
    model = relative(host_parasitoid(host_death=0.4, long_range=0.2, update=update))
    random = np.random.default_rng(4)
    remaining, factor = random.choice(shares, len(land)), random.choice([0.4, 2.0], len(land))
    state = np.where(remaining == 0, ABSENT, mixed_state(model, land)).astype(np.uint8)
    factors = {way.name: factor for way in model.transitions}
    outcomes = draws(model, land, state, remaining=remaining, factors=factors)
    bound, before = BoundModel(model, land, remaining), state[:, None] == np.arange(3)

    def expected(off):
        chances = bound.chances(state, [off * factor * strength for strength in bound.strengths])
        return law.next_shares(model.states, model.transitions, chances, 1.0 * before, update)

    assert agrees(outcomes, expected(1), state)
    assert not agrees(outcomes, expected(1.03), state)


def test_each_site_against_its_own_random_number(route):  # noqa: F811
    options = {"kernel": Exponential(2), "name": "up"}
    ways = [Spread("a", "b", rate=1.5, **options), Decay("a", "c", probability=0.2)]
    ways.append(Spread("a", "d", rate=1, kernel=Gaussian(3), response="saturating"))
    model, land = Model(list("abcd"), ways, update="competing"), lattice((300, 531))
    state = np.random.default_rng(1).choice([0, 0, 0, 1, 1, 3, 3], len(land)).astype(np.uint8)
    stepper = Stepper(seed=5, threads=1)
    stepper.configure(BoundModel(model, land), {})
    strengths = {way.name: np.array([way.strength]) for way in ways}
    after = stepper.advance(state, 0, strengths, {}, keep_frames=False)[0]
    numbers = first_chances(stepper._keys[0], len(land))

    def wrong(rate):
        bound = BoundModel(model.replace(up_rate=rate), land)
        below, above = (bound.step(state, numbers + margin) for margin in (-1e-6, 1e-6))
        return np.count_nonzero((after != below) & (after != above))

    assert wrong(1.5) == 0 < wrong(1.5005)


def test_equal_voters_stay_equal():
    def shares(update):
        runs = [metapop.simulate(voters(update), lattice(128), steps=40, seed=s) for s in range(4)]
        return np.bincount(np.concatenate([run.final_state for run in runs])) / (4 * 128**2)

    assert shares("competing") == pytest.approx([1 / 3] * 3, abs=0.03)
    with pytest.warns(metapop.MetapopWarning, match="competing"):
        assert shares("ordered")[2] < 0.1


def test_threads_do_not_change_a_run():
    model, land = voters(kernel=Disc(2)), lattice(200, periodic=False)
    first, second = (metapop.simulate(model, land, steps=5, seed=1, threads=n) for n in (1, 2))
    assert (first.final_state == second.final_state).all()


def test_relative_spreads_through_added_patches_and_a_barrier(monkeypatch):
    model, land = voters(rate=0.9, kernel=Exponential(2)), scattered().subset(range(90))
    events = [
        {"kind": "add", "step": 1, "xy": [[3, 4], [20, 20]], "areas": 30},
        {"kind": "enlarge", "step": 2, "share": 0.3, "factor": 3},
        {"kind": "barrier", "step": 3, "line": [[15, -1], [14, 31]], "crossing": 0.2},
        {"kind": "destroy", "step": 4, "share": 0.2},
    ]

    def counts(count, events=events, direct=False):
        options = {"steps": 8, "events": events, "draws": Draws(direct=direct)}
        options["initial"] = 1 + (land.xy[:, 0] > 13)
        return simulate_replicates(model, land, seed=2, replicates=[0, count], **options).counts

    fast, unplanned = counts(2000)[:, -1], counts(20, direct=True)
    assert (counts(3) == counts(5)[:3]).all()
    monkeypatch.setattr(driver, "accelerates", lambda model: False)
    plain = counts(2000)
    assert (unplanned == plain[:20]).all()
    assert stats.ttest_ind(fast, plain[:, -1]).pvalue.min() > 1e-3
    assert stats.ttest_ind(fast, counts(2000, events[1:])[:, -1]).pvalue.min() < 1e-6
