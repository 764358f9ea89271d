"""Patterns, pictures and noise on hexagonal cells and among holes."""

import numpy as np
import pytest

import metapop
from landscapes import lattice
from metapop.dynamics import mean_field
from metapop.patterns.raster import make_raster
from metapop.patterns.smoothing import Smoother
from metapop.simulation.fields import Field

KINDS = [{"cells": "hexagonal"}, {"habitat": 0.7}, {"cells": "hexagonal", "habitat": 0.7}]


def squared_gaps(first, second, period):
    gaps = np.abs(first[:, None] - second)
    return ((gaps if period is None else np.minimum(gaps, period - gaps)) ** 2).sum(axis=2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("width", [2, 5])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_smoothing_is_the_sum_of_gaussians_at_the_true_places(kind, periodic, width, precision):
    land = lattice((36, 31), spacing=2, periodic=periodic, **kind)
    raster = make_raster(land, width, np.ones(len(land), bool))
    values = np.random.default_rng(0).random(len(land))
    cells = np.indices(raster.shape).reshape(2, -1)[::-1].T * raster.cell
    weights = np.exp(-squared_gaps(cells, land.xy, land.period) / (2 * width**2))
    plain = weights @ values * raster.cell.prod() / (2 * np.pi * width**2)
    assert Smoother(raster, width, precision)(values[None]).ravel() == pytest.approx(
        plain, abs=1e-5
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_planted_vortex_is_found_where_it_is(kind):
    land, centre = lattice(60, periodic=False, **kind), 31.2 + 24.7j
    angles = np.angle(land.xy @ [1, 1j] - centre) % (2 * np.pi)
    states = (angles // (2 * np.pi / 3)).astype(np.uint8)
    found = metapop.analyze_patterns(states, landscape=land, width=3, background_frames=1)
    (x, y), *others = found.snapshot().vortices[["x", "y"]].to_numpy()
    assert abs(x + 1j * y - centre) < 2.5 and not others


def test_large_holes_have_no_domain():
    land = lattice(80, habitat=0.5, clumping=15)
    inside = make_raster(land, 2, np.ones(len(land), bool)).inside
    assert inside.ravel()[land.ids].all() and 0.5 < inside.mean() < 0.95


@pytest.mark.parametrize("kind", KINDS)
def test_each_patch_is_drawn_at_its_place(kind):
    land = lattice((6, 9), spacing=3, **kind)
    image = metapop.figures.plot_map(land, np.arange(len(land))).axes[0].images[0]
    left, right, bottom, top = image.get_extent()
    pixels = image.get_array()
    for shift in (-1.4, 1.4):
        places = (land.xy - [left - shift, bottom]) / [right - left, top - bottom]
        column, row = (places * pixels.shape[::-1]).astype(int).T
        assert pixels[row, column].tolist() == list(range(len(land)))
    assert pixels.count() == len(land) * (1 + land.hexagonal)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [20, 44])
def test_spatial_noise_has_its_correlation(kind, size):
    land = lattice(size, **kind)
    fields = Field(land, 2.0).draw(
        np.random.default_rng(0).integers(2**63, size=3000, dtype=np.uint64)
    )
    expected = np.exp(-squared_gaps(land.xy[:60], land.xy, land.period) / 4)
    assert np.abs(fields[:, :60].T @ fields / 3000 - expected).max() < 0.13


def test_the_mean_field_counts_the_patches_in_an_area():
    model = metapop.host_parasitoid(host_rate=1)
    assert mean_field(model, lattice(90, cells="hexagonal")).kappa == pytest.approx(2 / 3**0.5)
    assert mean_field(model, lattice(90, habitat=0.5)).kappa == pytest.approx(0.5, rel=0.03)
    discs = model.replace(kernel="disc", host_width=1)
    assert mean_field(discs, lattice(9)).kappa == pytest.approx(4 / np.pi)
