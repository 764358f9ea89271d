"""With the sources unchanged, less habitat never raises a colonisation, and more never lowers one.

A sigmoid is never sampled, so a patch's random number fixes its outcome: where two runs share their
numbers, one colonisation that only the poorer landscape has proves a higher probability there.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import landscapes
import metapop
from metapop.model import ABSENT
from metapop.simulation.replicates import simulate_replicates

PATCHES = 24


@st.composite
def cases(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    xy = random.normal(size=(PATCHES, 2)) * random.choice([1, 30], (PATCHES, 1))
    land = landscapes.from_points(xy, areas=random.lognormal(0, 1, PATCHES))
    model = metapop.incidence_function(
        rate=draw(st.floats(0.5, 20)),
        width=2,
        extinction=0,
        long_range=draw(st.sampled_from([0, 0.1, 0.5, 1])),
        emigration_exponent=draw(st.sampled_from([0, 0.5, 1])),
        response="sigmoid",
    )
    state = (np.arange(PATCHES) < draw(st.integers(1, 12))).astype(np.uint8)
    return model, land, state, random


def colonised(model, land, state, *events):
    options = {"steps": 1, "first_kept": 1, "initial": state, "events": events}
    batch = simulate_replicates(model, land, seed=1, replicates=[200], **options)
    return batch.occupied[:, 0, :PATCHES]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(cases())
def test_in_the_law_a_lost_patch_raises_no_probability(case):
    model, land, state, random = case
    poorer = np.where((random.random(PATCHES) < 0.5) & (state == 0), ABSENT, state)
    before, after = (metapop.transition_probabilities(model, land, one) for one in (state, poorer))
    assert (after[:, 1] <= before[:, 1] * (1 + 1e-12)).all()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(cases(), st.sampled_from([{"kind": "destroy"}, {"kind": "shrink", "factor": 0.2}]))
def test_no_loss_adds_a_colonisation(case, loss):
    model, land, state, random = case
    event = loss | {"step": 0, "ids": random.choice(PATCHES, 10, replace=False)}
    assert (colonised(model, land, state, event) <= colonised(model, land, state)).all()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(cases(), st.sampled_from([1, 1000]))
def test_empty_new_patches_change_no_colonisation(case, spread):
    model, land, state, random = case
    event = {"kind": "add", "step": 0, "xy": random.normal(size=(30, 2)) * spread, "areas": 5}
    assert (colonised(model, land, state, event) == colonised(model, land, state)).all()


@pytest.mark.parametrize("later", [0, 1])
def test_a_run_with_new_patches_repeats_from_what_it_stores(later):
    land = landscapes.archipelago(patches=80)
    model = metapop.incidence_function(long_range=0.5)
    event = {"kind": "add", "step": later, "xy": land.xy + 8000, "areas": 1e4}
    run = metapop.simulate(model, land, steps=20, seed=1, events=[event])

    def again(**changes):
        events = [run.events[0] | changes]
        options = {"steps": 20, "seed": 1, "initial": run.initial_state, "events": events}
        return metapop.simulate(model, run.landscape, **options).counts

    assert again().equals(run.counts)
    assert not again(new=False).equals(run.counts)
