import networkx as nx
import numpy as np
import pytest

import landscapes
import metapop
from metapop.model import BoundModel, connectivity
from metapop.persistence.mean_field import MeanField
from metapop.planning.choosing import surrogate
from metapop.planning.choosing.checks import checked_problem
from metapop.planning.choosing.surrogate import Outlook, Surrogate
from metapop.scenarios.design import checked_design
from tests.planning.choosing.exact import MODEL, dozen

PAIR = metapop.host_parasitoid(
    host_rate=30, parasitoid_rate=200, host_width=400, parasitoid_width=300, long_range=0.1
)


def one_way():
    graph = nx.gnp_random_graph(30, 0.2, seed=1, directed=True)
    nx.set_edge_attributes(graph, 4e-5, "weight")
    return landscapes.from_networkx(graph, weight="weight")


CASES = {
    "map": (MODEL.replace(rate=4000, long_range=0.2, rescue=True), dozen(1, 30)),
    "pair": (PAIR, dozen(1, 30)),
    "one way": (MODEL.replace(extinction=0.4), one_way()),
    "lattice": (MODEL.replace(rate=1.5, width=1, extinction=0.3), landscapes.lattice((5, 6))),
}
THERE = np.arange(30) >= 6


def built(name, action, start, steps=100, events=(), change=None):
    model, land = CASES[name]
    options = dict.fromkeys(["species", "cost", "candidates", "locked_in", "locked_out"])
    options |= {"action": action, "aim": "patches", "events": events, "change": change}
    shared = {"steps": steps, "events": events, "seed": 1, "replicates": 2, "noise": ()}
    shared |= {"initial": {model.species[0]: 0.5}, "burn_in": None, "keep_last": 1}
    design = checked_design(model, land, {}, shared)
    result = Surrogate(checked_problem(design, options), design)
    if start is not None:
        result.start = start
    return result


def even(name):
    count = len(CASES[name][0].states)
    return np.full((count, 30), 1 / count)


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("name", CASES)
def test_a_long_run_gives_the_equilibrium_and_its_derivatives(name, dense, monkeypatch):
    monkeypatch.setattr(connectivity, "_DENSE_ENTRIES", 10_000 * dense)
    monkeypatch.setattr(surrogate, "_HALF_STEPS", 1000)
    value, worth = built(name, "protect", even(name), steps=1000)(THERE, Outlook())
    model, land = CASES[name]
    resting, species = MeanField.of(BoundModel(model, land)).equilibrium(THERE), model.species[-1]
    assert value == pytest.approx(resting.total(species), rel=1e-3)
    assert value > 1
    assert worth == pytest.approx(resting.occupancy_loss(species), abs=0.01)


@pytest.mark.parametrize("name", CASES)
def test_a_releases_worth_is_the_derivative_by_the_start(name):
    start, none = even(name), np.zeros(30, bool)
    value, worth = built(name, "release", start, steps=6)(none, Outlook(0.8))
    start[:, 7] += 1e-4 * (np.eye(len(start))[-1] - start[:, 7])
    nudged, _ = built(name, "release", start, steps=6)(none, Outlook(0.8))
    assert worth[7] == pytest.approx((nudged - value) / 1e-4, rel=1e-2)


EVENTS = [
    {"kind": "destroy", "step": 2, "ids": [10, 11, 12]},
    {"kind": "change", "step": 3, "long_range": 0.3},
    {"kind": "restore", "step": 4, "ids": [10]},
    {"kind": "shrink", "step": 4, "share": 0.5, "factor": 0.5},
]


@pytest.mark.parametrize("name", ["map", "pair"])
def test_the_derivative_passes_through_events(name):
    start, none = even(name), np.zeros(30, bool)
    value, worth = built(name, "release", start, 6, EVENTS)(none, Outlook())
    assert value != pytest.approx(built(name, "release", start, 6)(none, Outlook())[0], rel=0.02)
    start[:, 11] += 1e-4 * (np.eye(len(start))[-1] - start[:, 11])
    nudged, _ = built(name, "release", start, 6, EVENTS)(none, Outlook())
    assert worth[11] == pytest.approx((nudged - value) / 1e-4, rel=1e-2)


@pytest.mark.parametrize("parameter", ["rate", "extinction"])
def test_an_improvements_worth_is_what_it_adds(parameter):
    improving = built("map", "improve", None, 20, EVENTS, {parameter: {"factor": 1.01}})
    value, worth = improving(THERE, Outlook())
    for patch in (3, 10, 20):
        flipped, _ = improving(THERE ^ (np.arange(30) == patch), Outlook())
        added = value - flipped if THERE[patch] else flipped - value
        assert worth[patch] == pytest.approx(added, rel=0.03)


@pytest.mark.slow
def test_the_mean_field_follows_a_large_maps_runs_through_events(monkeypatch):
    model, land = MODEL.replace(rate=1500), dozen(1, 400)
    monkeypatch.setitem(CASES, "large", (model, land))
    events = [
        {"kind": "destroy", "step": 3, "share": 0.3},
        {"kind": "barrier", "step": 6, "line": "LINESTRING (900 -9000, 900 9000)"},
        {"kind": "change", "step": 5, "until": 20, "extinction": {"factor": 2}},
        {"kind": "restore", "step": 10, "share": 0.3},
        {"kind": "remove", "step": 12, "species": "occupied", "where": "east = 1"},
    ]
    value, _ = built("large", "protect", None, 20, events)(np.ones(400, bool), Outlook())
    runs = [metapop.simulate(model, land, steps=20, events=events, seed=n) for n in range(8)]
    held = np.mean([run.counts["occupied"][10:] for run in runs])
    assert value == pytest.approx(held, rel=0.06)
    assert built("large", "protect", None, 20)(np.ones(400, bool), Outlook())[0] > 1.2 * held
