"""The counts against a plain count of pairs, and against the paper's identity."""

import tracemalloc

import networkx as nx
import numpy as np
import pytest

import landscapes
import metapop
from metapop import analyze_correlations
from metapop.correlations import lattice_pairs, listed_pairs
from tests.correlations.plain import centre_distances, plain_counts
from tests.patterns.planted import scattered

EDGES = [0.5, 1.2, 1.9, 3.1, 6.1, 40.1]
LANDS = {
    "torus": landscapes.lattice(12),
    "odd torus": landscapes.lattice((9, 15), spacing=0.7),
    "ring": landscapes.lattice((1, 60)),
    "column": landscapes.lattice((50, 1), periodic=False),
    "tiny": landscapes.lattice(2),
    "open": landscapes.lattice((10, 13), periodic=False),
    "hexagonal": landscapes.lattice((12, 11), cells="hexagonal"),
    "open hexagonal": landscapes.lattice(11, cells="hexagonal", periodic=False),
    "holes": landscapes.lattice(14, habitat=0.6, clumping=2),
    "hexagonal holes": landscapes.lattice(14, cells="hexagonal", habitat=0.6),
    "map": scattered(150, 12),
    "periodic map": scattered(150, 12, period=(12, 12)),
}


def snapshots(patches, states, gaps=False):
    """With shares that swing, so that each state is at some time the commonest."""
    random = np.random.default_rng(1)
    shares = random.dirichlet(np.ones(states), 6)
    frames = np.array([random.choice(states, patches, p=one) for one in shares], np.uint8)
    frames[0, -1] = states - 1
    if gaps and patches > 10:
        frames[2:][random.random((4, patches)) < 0.2] = 255
    return frames


def check(result, frames, distances, edges):
    observed, expected = plain_counts(frames, distances, edges, len(result.states))
    np.testing.assert_array_equal(result.counts["count"], observed)
    np.testing.assert_allclose(result.counts["expected"], expected)
    ratios = observed / np.where(expected > 0, expected, np.nan)
    np.testing.assert_allclose(result.pairs["ratio"], ratios)
    rows = result.pairs.dropna(subset="ratio")
    assert ((rows["low"] <= rows["ratio"]) & (rows["ratio"] <= rows["high"])).all()


@pytest.mark.parametrize(("states", "gaps"), [(2, False), (3, True), (5, False)])
@pytest.mark.parametrize("land", LANDS.values(), ids=LANDS)
def test_the_counts_are_those_of_every_pair(land, states, gaps):
    frames, distances = snapshots(len(land), states, gaps), centre_distances(land)
    result = analyze_correlations(frames, landscape=land, edges=EDGES)
    assert list(result.pairs) == ["first", "second", "distance", "ratio", "low", "high"]
    check(result, frames, distances, EDGES)
    nearest = distances[(distances > EDGES[0]) & (distances <= EDGES[1])]
    assert result.pairs["distance"][0] == pytest.approx(nearest.mean())
    assert len(analyze_correlations(frames, landscape=land).pairs) >= states**2


def test_single_precision_and_pairs_that_are_not_kept_change_nothing(monkeypatch):
    monkeypatch.setattr(lattice_pairs, "_EXACT_NODES", 0)
    monkeypatch.setattr(listed_pairs, "_PAIRS_KEPT", 1000)
    monkeypatch.setattr(listed_pairs, "_PAIRS_AT_ONCE", 3000)
    for land in (LANDS["hexagonal holes"], LANDS["map"]):
        frames = snapshots(len(land), 3, gaps=True)
        result = analyze_correlations(frames, landscape=land, edges=EDGES)
        check(result, frames, centre_distances(land), EDGES)


@pytest.mark.parametrize("directed", [False, True])
def test_on_a_graph_of_weights_distance_is_the_number_of_links(directed):
    graph = nx.gnm_random_graph(120, 200, seed=1, directed=directed)
    distances = nx.floyd_warshall_numpy(graph).T
    frames, edges = snapshots(120, 3, gaps=True), [0.5, 1.5, 2.5, 5.5]
    land = landscapes.from_networkx(graph)
    check(analyze_correlations(frames, landscape=land, edges=edges), frames, distances, edges)
    assert "one link" in analyze_correlations(frames, landscape=land).findings[0]


def test_given_distances_are_used_as_they_are():
    graph = nx.gnm_random_graph(80, 600, seed=1)
    lengths = np.random.default_rng(1).uniform(1, 30, 600)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, lengths, strict=True)), "distance")
    distances = nx.to_numpy_array(graph, weight="distance", nonedge=np.inf)
    land, frames = landscapes.from_networkx(graph), snapshots(80, 2)
    check(analyze_correlations(frames, landscape=land, edges=EDGES), frames, distances, EDGES)
    every = analyze_correlations(frames, landscape=land).counts["count"].sum()
    assert every == len(frames) * 2 * 600


def test_a_class_holds_its_upper_limit_and_the_first_its_lower_one():
    land = landscapes.lattice(10, spacing=0.1)
    for one in (land, landscapes.from_points(land.xy, period=land.period)):
        found = analyze_correlations(np.zeros(100, int), landscape=one, edges=[0.1, 0.2, 0.3])
        assert found.counts["count"].tolist()[:2] == [100 * 12, 100 * 16]


@pytest.mark.parametrize("name", ["torus", "open", "hexagonal holes", "map"])
def test_the_correlations_weighted_by_the_kernels_give_the_expected_change(name):
    """The paper's equations for h and p. They fail once a probability is clipped at 1."""
    land = LANDS[name] if name != "map" else scattered(30, 6)
    state = np.random.default_rng(3).choice(3, len(land), p=[0.4, 0.4, 0.2])
    lengths = np.unique(centre_distances(land).round(9))
    edges = [*(lengths[1:] + lengths[:-1]) / 2, lengths[-1] + 1]
    table = analyze_correlations(state, landscape=land, edges=edges).counts
    # The paper sums over offsets, of which a class has so many for each patch.
    table["offsets"] = table.groupby("start")["count"].transform("sum") / len(land)

    def error(host_rate, parasitoid_rate):
        model = metapop.host_parasitoid(
            host_rate=host_rate, parasitoid_rate=parasitoid_rate, host_width=2, parasitoid_width=1
        )
        flows = []
        for spread in model.spreads:
            rows = table[(table["first"] == spread.source) & (table["second"] == spread.target)]
            rows = rows[rows["distance"] <= spread.kernel.reach]
            weights = spread.kernel(rows["distance"].to_numpy()) * rows["offsets"]
            flows.append(spread.rate * (weights * rows["correlation"]).sum())
        _, host, parasitoid = np.bincount(state) / len(land)
        predicted = [host + flows[0] - flows[1], (1 - 0.9) * parasitoid + flows[1]]
        law = metapop.transition_probabilities(model, land, state).mean(axis=0)
        return np.abs(predicted - law[1:]).max()

    assert error(0.63, 0.9) < 1e-9
    assert error(0.63, 30) > 0.01


@pytest.mark.parametrize("name", ["torus", "odd torus", "hexagonal", "hexagonal holes"])
def test_the_structure_factor_is_the_mean_power_in_a_shell_of_waves(name):
    land, step = LANDS[name], 2 * np.pi / max(LANDS[name].period)
    frames = snapshots(len(land), 3)
    table = analyze_correlations(frames, landscape=land).structure_factor
    found = table[(table["first"] == "empty") & (table["second"] == "parasitoid")]
    waves = (np.indices((21, 21)).reshape(2, -1).T - 10) * 2 * np.pi / land.period
    for shell, factor in enumerate(found["factor"][:3], start=1):
        phases = np.exp(1j * land.xy @ waves[np.rint(np.hypot(*waves.T) / step) == shell].T)
        first, second = (
            (one - one.mean(axis=1, keepdims=True)) @ phases for one in (frames == 0, frames == 2)
        )
        assert factor == pytest.approx((first.conj() * second).real.mean() / len(land))


def test_stripes_peak_at_their_wavenumber_and_a_map_has_no_structure_factor():
    land = landscapes.lattice(64, spacing=2, periodic=False)
    result = analyze_correlations(land.xy[:, 0] // 16 % 2, landscape=land)
    table = result.structure_factor.query("first == second == 'occupied'")
    assert table["wavenumber"][table["factor"].idxmax()] == pytest.approx(2 * np.pi / 32, rel=0.1)
    assert analyze_correlations(np.arange(150) % 2, landscape=LANDS["map"]).structure_factor is None


@pytest.mark.slow
def test_all_pairs_of_a_large_map_are_counted_without_holding_them(monkeypatch):
    monkeypatch.setattr(listed_pairs, "_PAIRS_KEPT", 100_000)
    monkeypatch.setattr(listed_pairs, "_PAIRS_AT_ONCE", 50_000)
    land = scattered(3000, 100)
    tracemalloc.start()
    result = analyze_correlations(np.arange(3000) % 2, landscape=land, edges=[0, 10, 200])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.counts["count"].sum() == 3000 * 2999 and peak < 3000**2
