import networkx as nx
import numpy as np
import pytest

import landscapes
import metapop
from metapop.model import BoundModel, connectivity
from metapop.persistence.mean_field import MeanField
from metapop.planning.choosing import surrogate
from metapop.planning.choosing.problem import checked_problem
from metapop.planning.choosing.surrogate import Outlook, Surrogate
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


def built(name, action, start, steps=100):
    model, land = CASES[name]
    options = dict.fromkeys(["species", "cost", "candidates", "locked_in", "locked_out"])
    options |= {"action": action, "aim": "patches"}
    return Surrogate(
        checked_problem(model, land, options, has_start=True), start, steps, steps // 2
    )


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
