"""Each clause of the finding, where it is true and where it must not appear."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from tests.dynamics.processes import relaxation, rotation

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")


def finding(series):
    return metapop.analyze_dynamics(series).findings[0]


def test_a_complete_graph_oscillates_and_has_no_pattern():
    graph = nx.complete_graph(600)
    nx.set_edge_attributes(graph, 1 / 599, "weight")
    model = metapop.host_parasitoid(parasitoid_rate=1.75)
    land, start = landscapes.from_networkx(graph), {"host": 0.55, "parasitoid": 0.11}
    # So small a graph can lose the parasitoid, and one that lasts is needed.
    runs = (
        metapop.simulate(model, land, steps=200, burn_in=20, seed=seed, initial=start)
        for seed in range(50)
    )
    result = metapop.analyze_dynamics(next(one for one in runs if not one.extinctions))
    assert result.phase in ("grey", "patterned")
    assert "oscillat" in result.findings[0]
    assert "pattern" not in result.findings[0] + repr(result)


def test_the_strength_of_an_oscillation_follows_its_damping():
    assert "show a strong oscillation," in finding(rotation(0.98, 0.5, 4000, 1))
    assert "show a weak oscillation," in finding(rotation(0.8, 0.5, 4000, 1))
    assert "do not cycle," in finding(rotation(0.5, 0.35, 40_000, 1))
    assert "do not cycle," in finding({"occupied": relaxation(0.8, 2000, 1)})
    assert "overshoot" in finding({"occupied": relaxation(-0.8, 2000, 1)})


def test_white_noise_is_seldom_said_to_oscillate():
    tables = np.random.default_rng(1).normal([0.4, 0.1], 0.01, (100, 60, 2))
    said = [finding(pd.DataFrame(one, columns=["host", "parasitoid"])) for one in tables]
    assert sum("show a" in one or "overshoot" in one for one in said) <= 8


def test_a_random_walk_is_seldom_said_to_recover_without_a_caveat():
    walks = 0.5 + np.random.default_rng(1).normal(0, 0.002, (100, 300)).cumsum(axis=1)
    said = [finding({"occupied": walk}) for walk in walks]
    assert sum("disturbance fades" in one and "caution" not in one for one in said) <= 25
    assert "disturbance fades" in finding({"occupied": relaxation(0.8, 300, 1)})


def test_a_dying_population_is_no_steady_state():
    dying = 0.5 * 0.99 ** np.arange(200) * np.random.default_rng(1).normal(1, 0.01, 200)
    assert "caution" in finding({"occupied": dying})
    assert "caution" not in finding({"occupied": relaxation(0.5, 2000, 1)})
    assert "died out at step 200" in finding({"occupied": [*dying, 0, 0]})
