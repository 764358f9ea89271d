"""Competing transitions, and connectivity as a share of the neighbourhood."""

import dataclasses
import itertools

import numpy as np
import pytest

from landscapes import Disc, Exponential, lattice
from metapop import (
    Decay,
    MetapopError,
    MetapopWarning,
    Model,
    Spread,
    host_parasitoid,
    incidence_function,
    simulate,
    transition_probabilities,
)
from metapop.model import ABSENT, BoundModel
from metapop.model.symmetry import order_cautions
from metapop.report.parts import cautions
from metapop.report.wording import model_in_words


def voters(update="competing", rate=1.0, **options):
    options = {"kernel": Disc(1), "relative": True} | options
    ways = [Spread(a, b, rate=rate, **options) for a, b in itertools.permutations("abc", 2)]
    return Model(["a", "b", "c"], ways, update=update)


def centre_among(model, neighbours):
    state = np.zeros(25, int)
    state[[7, 11, 13, 17]] = neighbours
    return transition_probabilities(model, lattice(5), state)[12]


def test_a_voter_copies_a_random_neighbour():
    assert centre_among(voters(), [1, 1, 2, 2]) == pytest.approx([0, 0.5, 0.5])
    assert centre_among(voters(), [0, 1, 2, 2]) == pytest.approx([0.25, 0.25, 0.5])
    assert centre_among(voters("ordered"), [1, 1, 2, 2]) == pytest.approx([0.25, 0.5, 0.25])


def test_chances_that_pass_one_together_are_scaled():
    # The chances are 0.5 and min(1, 1.5).
    assert centre_among(voters(rate=2), [1, 2, 2, 2]) == pytest.approx([0, 1 / 3, 2 / 3])


@pytest.mark.parametrize("long_range", [0, 0.3])
def test_all_patches_together_are_the_whole_neighbourhood(long_range):
    land = lattice(12, periodic=False, habitat=0.5)
    model = voters(long_range=long_range, area_exponent=0.5)
    bound, spread = BoundModel(model, land), model.transitions[0]
    share = bound.strength(spread) * bound.connectivity(spread)(np.ones(len(land)))
    isolated = land.weights(Disc(1)).sum(axis=1) == 0
    assert isolated.any()
    assert share == pytest.approx(np.where(isolated & (long_range == 0), 0, 1))


def test_lost_habitat_still_counts_and_new_habitat_counts_too():
    assert centre_among(voters(), [1, 1, ABSENT, ABSENT]) == pytest.approx([0.5, 0.5, 0])
    model, remaining, state = voters(), np.ones((2, 25)), np.zeros(25, int)
    remaining[:, 7], state[7] = (0.5, 3), 1
    chances = BoundModel(model, lattice(5), remaining).chances(state)
    assert chances[0][:, 12] == pytest.approx([0.5 / 4, 3 / 6])


@pytest.mark.parametrize("update", ["competing", "continuous"])
@pytest.mark.parametrize("build", [voters, host_parasitoid, incidence_function])
def test_the_update_survives_every_copy(build, update):
    model, ordered = build(update=update), build(update="ordered")
    assert Model.from_dict(model.to_dict()) == model != ordered
    assert ordered.replace(update=update) == model == model.replace()
    assert f"update={update!r}" in repr(model)
    assert "update" not in repr(ordered) + repr(ordered.to_dict())


def test_relative_is_written_only_if_used():
    assert "relative" not in repr(voters(relative=False).to_dict())
    assert all(way["relative"] for way in voters().to_dict()["transitions"])


def test_only_a_rate_of_decay_may_pass_one():
    model = Model(["a", "b"], [Decay("a", "b", probability=3)], update="continuous")
    assert host_parasitoid(death=3, update="continuous").parameters["death"] == 3
    with pytest.raises(MetapopError, match="a_to_b_probability"):
        dataclasses.replace(model, update="competing")
    with pytest.raises(MetapopError, match="death"):
        host_parasitoid(death=3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: voters("compete"), "competing"),
        (lambda: host_parasitoid(update=True), "Unknown update"),
        (lambda: Spread("a", "b", rate=1, kernel=Exponential(1), relative="yes"), "true or false"),
        (lambda: incidence_function(rescue=True, update="competing"), "rescue"),
        (lambda: centre_among(voters("continuous"), 0), "transition_probabilities needs"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(MetapopError, match=message):
        call()


def two_ways(first, second, **options):
    """Out of "a", to "b" and to "c" unless they say otherwise."""
    usual = {"source": "a", "rate": 1, "kernel": {"kind": "disc", "width": 1}}
    ways = [
        (usual if "probability" not in way else {"source": "a"}) | {"target": target} | way
        for target, way in zip("bc", (first, second), strict=True)
    ]
    return Model.from_dict({"states": list("abcd"), "transitions": ways, **options})


WET = {"parameter": "a_to_b_rate", "column": "wet", "coefficient": 1}
ALIKE = [
    voters("ordered"),
    voters("ordered", kernel=lambda distance: np.exp(-distance)),
    two_ways({"probability": 0.3}, {"probability": 0.3}),
    two_ways({"driver": "d"}, {"driver": "d"}),
    two_ways({}, {"driver": "b"}),
    two_ways({}, {}, covariates=[WET, WET | {"parameter": "a_to_c_rate"}]),
]
UNLIKE = [
    voters("competing"),
    voters("continuous"),
    host_parasitoid(joint_rate=0.63, parasitoid_width=3, parasitoid_loss=0.9),
    incidence_function(rescue=True, outside=0.1),
    two_ways({}, {"rate": 1.1}),
    two_ways({}, {"kernel": {"kind": "disc", "width": 2}}),
    two_ways({}, {"driver": "d"}),
    two_ways({}, {"probability": 1}),
    two_ways({}, {"source": "b"}),
    two_ways({}, {"target": "b", "name": "again"}),
    two_ways({"target": "a", "driver": "c"}, {}),
    two_ways({"rate": 0}, {"rate": 0}),
    two_ways({}, {}, covariates=[WET]),
]


def test_only_ways_that_differ_by_their_order_alone_get_a_caution():
    assert all(map(order_cautions, ALIKE))
    assert not any(map(order_cautions, UNLIKE))


def test_the_caution_reaches_a_run_and_its_report():
    model, land = voters("ordered"), lattice(5)
    with pytest.warns(MetapopWarning, match="favours 'b' over 'c'.*update=.competing.") as heard:
        simulate(model, land, steps=0, seed=1)
    assert heard[0].filename == __file__
    assert cautions(model, land, {}) == [str(heard[0].message)]


def test_a_report_names_both_options():
    told = model_in_words(voters(), lattice(5))
    assert "compete" in told and "share of the neighbourhood for a_to_b" in told
    plain = model_in_words(voters("ordered", relative=False), lattice(5))
    assert "compete" not in plain and "neighbourhood" not in plain
