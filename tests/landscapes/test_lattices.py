"""Hexagonal cells, holes and the disc, against plain geometry."""

import itertools
import pickle

import numpy as np
import pytest

import landscapes
import metapop
from landscapes import Disc, Exponential, LandscapeError, lattice
from landscapes.storage import fingerprint
from metapop.config.scenario_file import build_landscape

KINDS = [
    {"cells": "hexagonal"},
    {"habitat": 0.6},
    {"cells": "hexagonal", "habitat": 0.6, "clumping": 1, "seed": 4},
]


def plain_matrix(land, kernel):
    """From the sites' numbers alone, trying every image on a torus."""
    rows, columns = land.shape
    row, column = np.divmod(land.ids, columns)
    shift, height = (0.5, 0.75**0.5) if land.cells == "hexagonal" else (0, 1)
    places = land.spacing * (column + shift * (row % 2) + 1j * height * row)
    turns = [0] if land.period is None else [-1, 0, 1]
    images = [land.spacing * (a * columns + 1j * b * height * rows) for a in turns for b in turns]
    gaps = np.min([np.abs(places[:, None] - places + image) for image in images], axis=0)
    return kernel(gaps) * (gaps > 0) * (gaps <= kernel.reach + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(12, 9), (2, 7), (6, 1), (8, 2), (20, 20)])
@pytest.mark.parametrize("periodic", [True, False])
def test_stencil_and_matrix_equal_plain_geometry(kind, shape, periodic):
    land = lattice(shape, spacing=0.7, periodic=periodic, **kind)
    values = np.random.default_rng(0).random((len(land), 2))
    for kernel in (Exponential(0.4), Exponential(5), Disc(0.7), Disc(1.4)):
        plain = plain_matrix(land, kernel)
        assert land.kernel_matrix(kernel).toarray() == pytest.approx(plain, abs=1e-12)
        assert land.kernel_sum(kernel, values) == pytest.approx(plain @ values, abs=1e-12)


@pytest.mark.parametrize(
    ("cells", "width", "neighbours"),
    [
        ("square", 1, 4),
        ("square", 2**0.5, 8),
        ("square", 0.999, 0),
        ("hexagonal", 1, 6),
        ("hexagonal", 3**0.5, 12),
        ("hexagonal", 2, 18),
    ],
)
def test_a_disc_includes_its_rim(cells, width, neighbours):
    land, kernel = lattice(10, spacing=0.1, cells=cells), Disc(0.1 * width)
    expected = np.full(100, neighbours / (np.pi * kernel.width**2))
    assert land.kernel_sum(kernel, np.ones(100)) == pytest.approx(expected)
    assert land.kernel_matrix(kernel).sum(axis=1) == pytest.approx(expected)
    assert metapop.incidence_function(kernel="disc", width=2).spreads[0].kernel == Disc(2)


def mask(land):
    return np.isin(np.arange(np.prod(land.shape)), land.ids).reshape(land.shape)


@pytest.mark.parametrize("clumping", [0, 3])
def test_the_share_is_exact_and_less_habitat_is_part_of_more(clumping):
    less, more = (lattice(50, habitat=share, clumping=clumping) for share in (0.3, 0.7))
    assert (len(less), len(more)) == (750, 1750)
    assert np.isin(less.ids, more.ids).all()
    assert not np.isin(less.ids, lattice(50, habitat=0.7, clumping=clumping, seed=2).ids).all()


@pytest.mark.parametrize("cells", ["square", "hexagonal"])
@pytest.mark.parametrize("clumping", [0, 4, 8])
def test_clumps_have_the_stated_length(cells, clumping):
    # Two normal values with correlation ρ have the same sign with chance 1/2 + arcsin(ρ)/π.
    land = lattice(400, spacing=2, cells=cells, habitat=0.5, clumping=clumping)
    found = mask(land)
    for axis, step in enumerate([3**0.5 if cells == "hexagonal" else 2, 2]):
        alike = np.mean(found == np.roll(found, 2, axis))
        correlation = np.exp(-((2 * step / clumping) ** 2)) if clumping else 0
        assert alike == pytest.approx(0.5 + np.arcsin(correlation) / np.pi, abs=0.01)


def test_clumps_cross_the_edges_of_a_torus_only():
    def alike(periodic):
        found = mask(lattice((40, 4000), habitat=0.5, clumping=5, periodic=periodic))
        return np.mean(found[0] == found[-1])

    assert alike(True) > 0.85 and abs(alike(False) - 0.5) < 0.08


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_run_and_a_scenario_give_the_same_lattice(kind, tmp_path):
    land = lattice((8, 10), **kind)
    model = metapop.host_parasitoid(kernel="disc", host_width=2, parasitoid_width=1)
    run = metapop.simulate(model, land, steps=5, seed=1, out=tmp_path / "run.nc")
    written = build_landscape({"kind": "lattice", "size": [8, 10], **kind}, tmp_path)
    for other in (run.landscape, written, pickle.loads(pickle.dumps(land))):
        assert (other.options, other.name, other.period) == (land.options, land.name, land.period)
        assert np.array_equal(other.xy, land.xy) and fingerprint(other) == fingerprint(land)
    assert run.model == model
    assert fingerprint(land) != fingerprint(lattice((8, 10)))


def test_the_options_are_swept_and_the_others_kept():
    over = {"cells": ["square", "hexagonal"], "habitat": [0.5, 1], "landscape_seed": [1, 2]}

    def built(run):
        return {"digest": fingerprint(run.landscape)}

    model, land = metapop.host_parasitoid(host_width=1), lattice(16, clumping=3)
    found = metapop.sweep(model, land, over, steps=2, seed=1, analyses=[built], workers=1)
    assert found.table["digest"].tolist() == [
        fingerprint(lattice(16, clumping=3, cells=cells, habitat=habitat, seed=seed))
        for cells, habitat, seed in itertools.product(*over.values())
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": "hexagon"}, "Did you mean 'hexagonal'"),
        ({"cells": "hexagonal", "size": 9}, "even number of rows"),
        ({"habitat": 70}, "at most 1"),
        ({"habitat": 0}, "above 0"),
        ({"habitat": 0.001}, "leaves none"),
        ({"habitat": 0.5, "clumping": -1}, "at least 0"),
        ({"habitat": 0.5, "clumping": 500}, "longer than the lattice"),
        ({"seed": 0.5}, "whole number"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(LandscapeError, match=message):
        landscapes.lattice(**{"size": 10} | options)


def test_a_lattices_shortcuts_agree_with_the_general_way():
    land, kernel = landscapes.lattice((4, 6), cells="hexagonal"), landscapes.Exponential(1)
    assert np.allclose(
        land.kernel_sum(kernel, np.full(24, 2)), 2 * land.weights(kernel).sum(axis=1)
    )
    assert land.positions([23, 0]).tolist() == land.positions(["23", "0"]).tolist() == [23, 0]
    for wrong in (24, -1, True):
        with pytest.raises(landscapes.LandscapeError, match="No patch has the id"):
            land.positions([wrong])
