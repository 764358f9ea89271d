"""Cubic lattices, and kernels in three dimensions."""

import itertools
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import landscapes
from landscapes import CustomKernel, Disc, Exponential, FatTailed, Gaussian, LandscapeError
from landscapes.storage import fingerprint, pack, unpack

KINDS = [{}, {"periodic": False}, {"habitat": 0.7}, {"habitat": 0.6, "periodic": False}]


def mass(kernel, start, stop):
    return quad(lambda d: 4 * np.pi * d**2 * kernel(d), start, stop)[0]


@pytest.mark.parametrize(
    "planar",
    [Exponential(1.5), Gaussian(2, tail=0.01), FatTailed(2), FatTailed(1, shape=0.4, tail=0.1)],
)
def test_a_kernel_integrates_to_1_over_space_and_is_cut_at_its_tail(planar):
    kernel = planar.in_dimensions(3)
    assert mass(kernel, 0, kernel.reach) == pytest.approx(1 - planar.tail, abs=1e-7)
    assert mass(kernel, kernel.reach, np.inf) == pytest.approx(planar.tail, rel=1e-3)
    assert kernel.in_dimensions(3) == kernel and planar.in_dimensions(2) is planar


def test_a_disc_is_a_ball():
    assert mass(Disc(2).in_dimensions(3), 0, 2) == pytest.approx(1)
    land = landscapes.lattice((5, 5, 5))
    assert [np.count_nonzero(land.stencil(Disc(w))) for w in (1, 1.5, 1.75)] == [6, 18, 26]


def test_a_custom_kernel_keeps_its_values_and_is_cut_by_its_mass_in_space():
    kernel = CustomKernel(lambda d: np.exp(-d)).in_dimensions(3)
    assert kernel(2) == np.exp(-2)
    assert kernel.reach == pytest.approx(Exponential(1).in_dimensions(3).reach, rel=2e-3)
    assert CustomKernel(lambda d: np.exp(-d), reach=3).in_dimensions(3).reach == 3
    with pytest.raises(LandscapeError, match="falls too slowly"):
        CustomKernel(lambda d: (1 + d) ** -3.0).in_dimensions(3)


@pytest.mark.parametrize("kind", KINDS)
def test_sums_and_matrices_follow_the_definition(kind):
    land = landscapes.lattice((4, 7, 6), spacing=0.5, **kind)
    places = np.array(list(itertools.product(range(4), range(7), range(6))))[land.ids, ::-1] / 2
    assert (land.xy == places).all() and land.dimensions == 3
    gaps = np.abs(places[:, None] - places)
    if land.period:
        assert land.period == (3, 3.5, 2)
        gaps = np.minimum(gaps, land.period - gaps)
    distances = np.linalg.norm(gaps, axis=2)
    # A share of 0.4 of the mass lies beyond 3.105 widths.
    expected = np.exp(-distances / 0.7) / (8 * np.pi * 0.7**3)
    expected *= (distances > 0) & (distances < 3.105 * 0.7)
    kernel, values = Exponential(0.7, tail=0.4), np.random.default_rng(1).random((len(land), 2))
    assert land.kernel_sum(kernel, values) == pytest.approx(expected @ values)
    assert "distances" not in vars(land)
    assert land.kernel_matrix(kernel).toarray() == pytest.approx(expected)
    graph = land.to_networkx(kernel=kernel)
    assert graph.size("weight") == pytest.approx(expected.sum() / 2)
    assert graph.nodes[land.ids[-1]]["z"] == 1.5


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_stored_whole(kind):
    land = landscapes.lattice((3, 4, 5), **kind)
    description, arrays = pack(land)
    again = unpack(description, {name: values for name, (_, values) in arrays.items()})
    for copy in (again, pickle.loads(pickle.dumps(land)), landscapes.lattice(**land.options)):
        assert (copy.xy == land.xy).all() and fingerprint(copy) == fingerprint(land)
    assert fingerprint(land) != fingerprint(landscapes.lattice((4, 3, 5), **kind))


@pytest.mark.parametrize("kind", KINDS)
def test_boxes_are_cubes_and_a_picture_is_the_middle_plane(kind):
    land = landscapes.lattice((6, 8, 10), **kind)
    x, y, z = land.xy.T
    assert (land.boxes(4) == (z // 4 * 2 + y // 4) * 3 + x // 4).all()
    picture = land.picture(z, np.nan)
    assert picture.shape == (8, 10) and np.nanmin(picture) == np.nanmax(picture) == 3
    assert land.pictured == "the slice at z = 3" and not landscapes.lattice(4).pictured


def test_holes_clump_alike_along_all_three_axes():
    for clumping, alike in ((0, 0.5), (3, 1 - np.arccos(np.exp(-1 / 9)) / np.pi)):
        land = landscapes.lattice((40, 40, 40), habitat=0.5, clumping=clumping)
        habitat = land.on_nodes(np.ones(len(land)))
        for axis in range(3):
            assert (habitat == np.roll(habitat, 1, axis)).mean() == pytest.approx(alike, abs=0.015)


def test_what_is_planar_is_refused():
    land = landscapes.lattice((3, 3, 3))
    for call in (land.to_geodataframe, lambda: land.subset([0, 1])):
        with pytest.raises(LandscapeError, match="3 × 3 × 3 lattice has three dimensions"):
            call()
    with pytest.raises(LandscapeError, match="Hexagonal cells tile a plane"):
        landscapes.lattice((4, 4, 4), cells="hexagonal")
    with pytest.raises(LandscapeError, match="planes, rows, columns"):
        landscapes.lattice((2, 2, 2, 2))
