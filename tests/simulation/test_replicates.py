"""A replicate's result depends on its seed alone, and trends and covariates follow the law."""

import numpy as np
import pytest

import landscapes
import metapop
from metapop.engine import plan
from metapop.simulation.replicates import replicate_seeds, simulate_replicates
from tests.engine.test_exactness import DRAWS, agrees, mixed_state, scattered

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*found only")
EVENTS = [
    {"kind": "add", "step": 4, "count": 5},
    {"kind": "shrink", "step": 2, "count": 2, "factor": 0.3},
    {"kind": "restore", "step": 6, "share": 0.5},
    {"kind": "destroy", "step": 6, "share": 0.1, "choose": "smallest"},
    {"kind": "restore", "step": 8, "count": 3},
    {"kind": "change", "step": 3, "until": 15, "host_rate": 2, "host_death": 0.1},
    {"kind": "change", "step": 16, "until": 19, "host_width": 2},
    {"kind": "remove", "step": 9, "species": "host", "share": 0.3},
    {"kind": "introduce", "step": 12, "species": "parasitoid", "into": "host", "count": 4},
]
NOISE = [
    {"parameter": ["host_rate", "death"], "deviation": [0.5, 0.2], "correlation": -0.6},
    {"parameter": ["parasitoid_rate", "death"], "deviation": 0.4, "correlation": 0, "distance": 5},
]


@pytest.mark.parametrize(
    "land",
    [landscapes.lattice(7), landscapes.lattice((30, 41)), scattered()],
    ids=["small lattice", "lattice", "map"],
)
@pytest.mark.parametrize("response", ["linear", "saturating"])
def test_each_replicate_is_the_single_run_of_its_seed(land, response):
    model = metapop.host_parasitoid(host_rate=1, long_range=0.1, response=response)
    options = {"steps": 22, "events": EVENTS, "noise": NOISE}
    batch = simulate_replicates(
        model, land, seed=3, replicates=(2, 20, 3), first_kept=10, film=[0, 6, 22], **options
    )
    runs = [
        metapop.simulate(model, land, seed=seed, **options)
        for seed in replicate_seeds(3, range(2, 20, 3))
    ]
    assert (batch.film == runs[0].states[[0, 6, 22]]).all()
    for index, run in enumerate(runs):
        assert (batch.counts[index] == run.counts.to_numpy()).all()
        assert (batch.occupied[index, 1] == (run.states[10:] == 2).sum(axis=0)).all()
        gone = [run.extinctions.get(one, -1) for one in model.species]
        assert batch.extinction_step[index].tolist() == gone
    assert len({one.tobytes() for one in batch.counts}) == len(runs)


def test_occupancy_is_counted_past_what_a_byte_holds():
    model, land = metapop.incidence_function(extinction=0), landscapes.archipelago(patches=20)
    options = {"steps": 700, "initial": {"occupied": 1}, "first_kept": 100}
    assert (
        simulate_replicates(model, land, seed=1, replicates=[3], **options).occupied == 601
    ).all()


def outcomes_at(step, model, land, state, events=()):
    """The states after this step, of replicates that all have `state` before it."""
    reset = [
        {"kind": "introduce", "step": step, "species": name, "ids": land.ids[state == code]}
        for code, name in enumerate(model.states)
    ]
    options = {"steps": step + 1, "first_kept": step + 1, "events": [*events, *reset]}
    batch = simulate_replicates(model, land, seed=1, replicates=[DRAWS], **options)
    return batch.occupied[:, 0] + 2 * batch.occupied[:, 1]


@pytest.mark.parametrize("land", [landscapes.lattice(25), scattered()], ids=["lattice", "map"])
def test_a_step_within_a_trend_follows_that_step_s_law(land):
    model = metapop.host_parasitoid(host_rate=4, death=0.2)
    trend = {"kind": "change", "step": 1, "until": 9, "host_rate": 0, "death": 1, "joint_rate": 0.8}
    state = mixed_state(model, land)
    outcomes = outcomes_at(4, model, land, state, [trend])
    for done in (2, 3, 4):
        then = model.replace(host_rate=4 - done / 2, death=0.2 + done / 10, joint_rate=done / 10)
        law = metapop.transition_probabilities(then, land, state)
        assert agrees(outcomes, law, state) == (done == 3)


def test_a_trend_in_a_rate_costs_one_plan(monkeypatch):
    made, for_map = [], plan.for_map
    monkeypatch.setattr(plan, "for_map", lambda *given: made.append(1) or for_map(*given))
    trend = {"kind": "change", "step": 0, "until": 50, "rate": 50}
    land = landscapes.archipelago(patches=100)
    metapop.simulate(metapop.incidence_function(), land, steps=50, seed=1, events=[trend])
    assert len(made) == 1


@pytest.mark.parametrize("land", [landscapes.lattice(25), scattered()], ids=["lattice", "map"])
def test_covariates_act_as_the_law_says(land):
    land = land.replace(attributes={"wet": np.random.default_rng(1).normal(size=len(land))})
    effects = [
        {"parameter": name, "column": "wet", "coefficient": coefficient}
        for name, coefficient in (("host_rate", 0.8), ("death", -0.5))
    ]
    plain = metapop.host_parasitoid(death=0.5)
    model, state = plain.replace(covariates=effects), mixed_state(plain, land)
    outcomes = outcomes_at(0, model, land, state)
    assert agrees(outcomes, metapop.transition_probabilities(model, land, state), state)
    assert not agrees(outcomes, metapop.transition_probabilities(plain, land, state), state)
