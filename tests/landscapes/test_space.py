"""Landscapes, kernels and graphs."""

import math

import networkx
import numpy as np
import pytest
from scipy import integrate

import landscapes
import metapop
from landscapes import CustomKernel, Exponential, FatTailed, Gaussian, LandscapeError
from tests.model import plain


@pytest.mark.parametrize(
    "kernel", [Exponential(3), Gaussian(0.2, tail=0.01), FatTailed(40), FatTailed(2, shape=3)]
)
def test_a_kernel_integrates_to_one_less_its_tail(kernel):
    mass = integrate.quad(lambda d: 2 * np.pi * d * kernel(d), 0, kernel.reach, epsabs=1e-12)[0]
    assert mass == pytest.approx(1 - kernel.tail, abs=1e-9)


def test_a_plain_function_is_a_kernel_and_is_not_rescaled():
    land = landscapes.from_points([[0, 0], [3, 0], [90, 0]])
    matrix = land.kernel_matrix(lambda distance: 7 * math.exp(-distance / 2)).toarray()
    assert matrix[0].tolist() == pytest.approx([0, 7 * math.exp(-1.5), 0])
    custom = CustomKernel(Exponential(50))
    assert (custom.reach, custom.width) == pytest.approx((Exponential(50).reach, 50), rel=0.003)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Exponential(0), "width must be .* above 0"),
        (lambda: Gaussian(math.nan), "width must be a finite"),
        (lambda: CustomKernel(lambda d: 1 / (1 + d)), "reach="),
        (lambda: CustomKernel(lambda d: 1 - d, reach=5), "not negative"),
        (lambda: landscapes.lattice(0), "at least 1"),
        (lambda: landscapes.lattice(2.5), "whole number"),
        (lambda: landscapes.from_points([[0, 0], [1, math.nan]]), "index 1"),
        (lambda: landscapes.from_points([[0, 0], [1, 1]], areas=[1, 0], ids="ab"), "ids b"),
        (lambda: landscapes.from_points([[0, 0], [1, 1]], ids=["a", "a"]), "repeated: a"),
        (lambda: landscapes.from_points([[0, 0], [9, 1]], period=5), "more than the period"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(LandscapeError, match=message):
        build()


@pytest.mark.parametrize("period", [None, (40, 25)])
def test_the_kernel_matrix_is_the_formula(period):
    random = np.random.default_rng(1)
    xy = random.uniform(0, 25, (300, 2)) - 7
    xy[1] = xy[0]
    land = landscapes.from_points(xy, areas=random.lognormal(size=300), period=period)
    matrix = land.kernel_matrix(Exponential(1), area_exponent=0.5)
    np.testing.assert_allclose(matrix.toarray(), plain.exponential_matrix(land, 1, 0.5), rtol=1e-9)
    assert matrix[0, 1] > 0
    matrix.data[:] = 0  # the caller's own copy
    assert land.kernel_matrix(Exponential(1)).sum() > 0


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("shape", [(30, 31), (6, 9), (1, 8), (2, 2)])
def test_the_stencil_equals_the_matrix(shape, periodic):
    land = landscapes.lattice(shape, spacing=2, area=3, periodic=periodic)
    matrix = land.kernel_matrix(Exponential(2))
    np.testing.assert_allclose(matrix.toarray(), plain.exponential_matrix(land, 2), rtol=1e-9)
    values = np.random.default_rng(2).random(len(land))
    np.testing.assert_allclose(land.kernel_sum(Exponential(2), 3 * values), matrix @ values)


def test_the_lattice_is_row_major():
    assert landscapes.lattice((2, 3), spacing=5).xy[[1, 3]].tolist() == [[5, 0], [0, 5]]


def test_a_matrix_that_cannot_fit_is_refused():
    with pytest.raises(LandscapeError, match=r"needs about [\d,.]+ GB.*narrower kernel"):
        landscapes.lattice(1000).kernel_matrix(Exponential(500))


def test_networkx_both_ways_keeps_ids_areas_and_weights():
    xy = [[0, 0], [0, 0], [300, 400], [9000, 0]]
    ids = ["007", "Eckerö-3", "a", "lone"]
    land = landscapes.from_points(
        xy, areas=[1, 2, 3, 4], ids=ids, attributes={"kind": list("pqrs")}
    )
    graph = land.to_networkx(max_distance=2000)
    assert graph.edges["007", "a"] == {"distance": 500}
    back = landscapes.from_networkx(graph)
    assert (back.ids.tolist(), back.xy.tolist(), back.column("kind")[2]) == (ids, xy, "r")
    expected = land.kernel_matrix(Exponential(100)).toarray()
    np.testing.assert_allclose(back.kernel_matrix(Exponential(100)).toarray(), expected)

    both = land.to_networkx(kernel=Exponential(100))
    with pytest.raises(LandscapeError, match="Pass either"):
        landscapes.from_networkx(both)
    ready = landscapes.from_networkx(both, weight="weight")
    np.testing.assert_allclose(ready.kernel_matrix(Gaussian(1)).toarray(), expected)


def test_dispersal_follows_the_arrows_of_a_graph_without_coordinates():
    land = landscapes.from_networkx(networkx.path_graph(5, networkx.DiGraph))
    model = metapop.host_parasitoid(host_rate=1)
    run = metapop.simulate(model, land, steps=5, initial=[0, 0, 1, 0, 0])
    assert run.final_state.tolist() == [0, 0, 1, 1, 1]
    assert list(land.to_networkx().edges) == [(0, 1), (1, 2), (2, 3), (3, 4)]


def test_an_edge_without_its_value_is_named():
    graph = networkx.Graph([("a", "b", {"distance": 1}), ("b", "c", {})])
    with pytest.raises(LandscapeError, match="'b', 'c'"):
        landscapes.from_networkx(graph)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_archipelago_has_the_shape_of_aland(seed):
    land = landscapes.archipelago(seed=seed)
    nearest, around = land.nearest_distances(), np.diff(land.distance_matrix(1000).indptr)
    assert (len(land), "synthetic" in land.name) == (4000, True)
    assert np.percentile(land.areas, [5, 50, 95]) == pytest.approx([53, 633, 7476], rel=0.12)
    assert np.percentile(nearest, [5, 50, 95]) == pytest.approx([46, 114, 446], rel=0.12)
    assert np.percentile(around, [5, 50, 95]) == pytest.approx([3, 18, 48], rel=0.15, abs=1)
    assert nearest.max() == pytest.approx(8200, rel=0.05)
    assert (land.xy == landscapes.archipelago(seed=seed).xy).all()
    assert (land.xy != landscapes.archipelago(seed=seed + 1).xy).any()


@pytest.mark.parametrize("patches", [1, 2, 50, 900])
def test_an_archipelago_of_any_size(patches):
    assert len(landscapes.archipelago(patches=patches)) == patches


def test_a_power_law_needs_a_reach_and_is_not_cut_to_nothing():
    with pytest.raises(landscapes.LandscapeError, match="near distance 0"):
        landscapes.CustomKernel(lambda distance: distance**-3)
    assert landscapes.CustomKernel(lambda distance: distance**-3, reach=5).reach == 5
    finite = landscapes.CustomKernel(lambda distance: np.exp(-distance) / distance)
    assert finite.reach == pytest.approx(np.log(1e4), rel=0.01)


def test_what_is_no_kernel_or_no_graph_is_refused():
    with pytest.raises(landscapes.LandscapeError, match="not a kernel"):
        landscapes.lattice(3).kernel_matrix(landscapes.Exponential)
    with pytest.raises(landscapes.LandscapeError, match="takes a networkx graph"):
        landscapes.from_networkx(np.eye(3))
