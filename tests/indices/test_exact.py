"""The indices against brute force, on every kind of distance, and against Conefor."""

import geopandas
import networkx
import numpy as np
import pandas as pd
import pytest
import shapely

import landscapes
import metapop
from landscapes.barriers import divided
from metapop.indices import analysis
from tests.indices import plain

pytestmark = pytest.mark.filterwarnings("ignore::landscapes.LandscapeWarning")
PARTS = ["", "_intra", "_flux", "_connector"]


def assert_as_brute_force(result, chances, linked, directed=False):
    land = result.landscape
    for name, matrix in {"pc": chances, "iic": linked.astype(float)}.items():
        expected = plain.numerator(matrix, land.areas, name)
        assert result.summary()[f"{name}_numerator"] == pytest.approx(expected, rel=1e-12)
        found = result.patches[[f"d{name}{part}" for part in PARTS]]
        np.testing.assert_allclose(found, plain.patch_parts(matrix, land.areas, name), atol=1e-10)
        if result.options.get("links"):
            links, found = result.links, np.zeros(matrix.shape)
            found[land.positions(links["first"]), land.positions(links["second"])] = links[
                f"d{name}"
            ]
            expected = plain.link_losses(matrix, land.areas, name, directed)
            np.testing.assert_allclose(found, expected, atol=1e-10)


def all_distances(land):
    pairs, distances = land.distance_matrix(np.inf).tocoo(), np.full((len(land),) * 2, np.inf)
    distances[pairs.col, pairs.row] = pairs.data
    return distances


def check(land, distance, threshold, *, links=True, directed=False):
    result = metapop.analyze_connectivity(
        land, distance=distance, probability=0.3, threshold=threshold, links=links, threads=1
    )
    distances = all_distances(land)
    assert_as_brute_force(result, 0.3 ** (distances / distance), distances <= threshold, directed)
    return result


def random_graph(seed, directed, key, draw):
    random = np.random.default_rng(seed)
    size, density = int(random.integers(1, 13)), random.choice([0.15, 0.3, 0.6, 1])
    graph = networkx.gnp_random_graph(size, density, seed=seed, directed=directed)
    for node in graph:
        graph.nodes[node]["area"] = random.lognormal()
    for edge in graph.edges:
        graph.edges[edge][key] = draw(random)
    return graph


def squares(size, seed):
    random = np.random.default_rng(seed)
    corners = 100 * np.column_stack(np.divmod(random.choice(4 * size, size, replace=False), 12))
    outlines = shapely.box(*corners.T, *(corners + random.uniform(30, 100, (size, 2))).T)
    return (
        geopandas.GeoDataFrame(geometry=outlines, crs=3067).translate(5e5, 7e6).to_frame("geometry")
    )


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "draw",
    [lambda random: random.exponential(2), lambda random: float(random.integers(4))],
    ids=["any lengths", "ties and zeros"],
)
def test_random_graphs_with_missing_pairs(draw, directed):
    for seed in range(15):
        graph = random_graph(seed, directed, "distance", draw)
        check(landscapes.from_networkx(graph, distance="distance"), 2, 2, directed=directed)


@pytest.mark.parametrize("directed", [False, True])
def test_weights_are_probabilities(directed):
    for seed in range(15):
        graph = random_graph(seed, directed, "weight", lambda r: r.choice([0, 0.1, 0.25, 0.5, 1]))
        land, chances = landscapes.from_networkx(graph), networkx.to_numpy_array(graph)
        result = metapop.analyze_connectivity(land, threshold=0.25, links=True)
        assert_as_brute_force(result, chances, chances >= 0.25, directed)


def test_the_comparison_rejects_links_that_run_the_other_way():
    graph = networkx.DiGraph([(0, 1, {"weight": 0.5}), (1, 2, {"weight": 0.2})])
    result = metapop.analyze_connectivity(landscapes.from_networkx(graph), threshold=0, links=True)
    chances = networkx.to_numpy_array(graph)
    assert_as_brute_force(result, chances, chances > 0, directed=True)
    with pytest.raises(AssertionError):
        assert_as_brute_force(result, chances.T, chances.T > 0, directed=True)


@pytest.mark.parametrize("links", [False, True])
@pytest.mark.parametrize(
    ("land", "unit"),
    [
        (landscapes.from_points(np.random.default_rng(1).uniform(0, 400, (12, 2))), 100),
        (landscapes.from_points([[0, 0], [0, 0], [100, 0], [200, 0], [300, 0]]), 100),
        (landscapes.lattice(4), 1),
        (landscapes.lattice((2, 3, 2)), 1),
        (landscapes.lattice((3, 4), periodic=False), 1),
        (landscapes.lattice(4, cells="hexagonal", habitat=0.7), 1),
    ],
    ids=["points", "in a line", "torus", "cubic", "open", "hexagons with holes"],
)
def test_centres(land, unit, links):
    result = check(land, 2 * unit, 1.2 * unit, links=links)
    assert result.patches["dpc_connector"].abs().max() < 1e-12


def test_edges():
    land = landscapes.from_geodataframe(squares(14, 1), distance="edge")
    assert check(land, 300, 150).patches["dpc_connector"].max() > 1
    check(landscapes.from_geodataframe(squares(60, 2), distance="edge"), 300, 150, links=False)


def test_a_barrier_weakens_links_and_makes_stepping_stones():
    land = landscapes.from_points([[0, 0], [200, 0], [100, 150]])
    distances = all_distances(land)
    for crossing in (0, 0.1):
        cut = divided(land, "LINESTRING (100 -50, 100 50)", crossing)
        result = metapop.analyze_connectivity(cut, distance=200, threshold=250, links=True)
        chances = 0.5 ** (distances / 200)
        chances[[0, 1], [1, 0]] *= crossing
        assert_as_brute_force(result, chances, chances > 0)
        assert result.patches["dpc_connector"][2] > 1


@pytest.mark.slow
@pytest.mark.parametrize("distance", ["centre", "edge"])
def test_least_cost_with_a_patch_that_is_walled_in(distance, tmp_path):
    costs = np.random.default_rng(1).integers(1, 6, (30, 30))
    costs[:, 22] = -9999
    header = (
        "ncols 30\nnrows 30\nxllcorner 500000\nyllcorner 7000000\ncellsize 20\nNODATA_value -9999"
    )
    np.savetxt(tmp_path / "cost.asc", costs, "%d", header=header, comments="")
    x, y = (
        5e5 + np.array([20, 150, 300, 40, 280, 500]),
        7e6 + np.array([20, 150, 300, 400, 20, 300]),
    )
    frame = geopandas.GeoDataFrame(geometry=shapely.box(x, y, x + 80, y + 80), crs=3067)
    land = landscapes.from_geodataframe(frame, distance=distance, resistance=tmp_path / "cost.asc")
    assert check(land, 500, 500).patches["dpc_flux"][5] == 0


def test_a_cut_off_keeps_to_its_bound_and_is_named(monkeypatch):
    land = landscapes.from_geodataframe(squares(60, 3), distance="edge")
    exact = metapop.analyze_connectivity(land, distance=30)
    monkeypatch.setattr(analysis, "_LARGE", 10)
    monkeypatch.setattr(analysis, "_TOLERANCE", 0.01)
    cut = metapop.analyze_connectivity(land, distance=30)
    assert 1e-6 < (cut.patches - exact.patches).abs().to_numpy().max() < 1
    assert 0.99 < cut.summary()["pc_numerator"] / exact.summary()["pc_numerator"] < 1
    assert "more than 1.000000 percentage points" in str(cut) and "left out" not in str(exact)


def test_threads_do_not_change_a_digit():
    land = landscapes.from_geodataframe(squares(60, 2), distance="edge")
    first, second = (
        metapop.analyze_connectivity(land, distance=300, threshold=150, links=True, threads=threads)
        for threads in (1, 3)
    )
    assert first.patches.equals(second.patches) and first.links.equals(second.links)


@pytest.mark.real_data
def test_conefors_own_files_give_its_own_results(real_data):
    folder = real_data / "conefor"
    land = landscapes.read(folder / "nodes.txt", distance_file=folder / "distances.txt")
    result = metapop.analyze_connectivity(
        land, distance=25_000, probability=0.5, threshold=100_000, links=True
    )
    theirs = pd.read_csv(folder / "node_importances.txt", sep="\t", index_col="Node")
    ours = result.patches.set_index("id").rename(columns=lambda name: name.replace("_", ""))
    assert len(theirs) == len(ours) == 50
    for column, values in theirs.items():
        np.testing.assert_allclose(
            ours.loc[theirs.index, column.lower()], values, atol=5e-6, rtol=0
        )
    assert result.summary()["eca"] == pytest.approx(5.383532107e10, rel=1e-9)
    links = result.links.set_index(["first", "second"])
    assert links.loc[(27, 34), "dpc"] == pytest.approx(16.789469, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [60, 150, 400])
def test_a_larger_map_with_bottlenecks_from_sparse_to_dense(threshold):
    random = np.random.default_rng(threshold)
    land = landscapes.from_points(random.uniform(0, 1, (90, 2)) * [1500, 150])
    check(land.replace(areas=random.lognormal(size=90)), 200, threshold, links=False)


@pytest.mark.real_data
def test_measured_edges_give_what_a_conefor_file_of_them_gives(real_data):
    folder = real_data / "cores"
    ways = {"distance": "edge"}, {"distance_file": folder / "distances_lm_cores.txt"}
    measured, listed = (
        check(landscapes.read(folder / "lm_cores.shp", **way), 20_000, 20_000) for way in ways
    )
    np.testing.assert_allclose(measured.patches, listed.patches, atol=1e-3)
