"""Cubic lattices in runs, studies and analyses, and what is refused on them."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray

import metapop
from landscapes import LandscapeError, lattice
from metapop import figures
from metapop.dynamics import mean_field, region_densities
from metapop.simulation.fields import Field

MODEL = metapop.host_parasitoid(host_width=0.9, parasitoid_width=0.8, parasitoid_rate=1.7)
SPECIES = metapop.incidence_function(rate=1.5, width=0.8, extinction=0.3)
KINDS = [{}, {"periodic": False}, {"habitat": 0.7}]
LAND = lattice((10, 12, 14))


@pytest.fixture(scope="module")
def run():
    return metapop.simulate(MODEL, LAND, steps=150, seed=1, boxes=4)


def test_a_stopped_run_goes_on_from_its_checkpoint_and_opens(tmp_path):
    land = lattice((10, 12, 14), habitat=0.8)
    events = [{"kind": "destroy", "step": 9, "share": 0.1}]
    events += [{"kind": "shrink", "step": 20, "ids": land.ids[:300].tolist(), "factor": 0.5}]
    noise = [{"parameter": "host_rate", "deviation": 0.2, "distance": 3}]
    options = {"steps": 30, "seed": 2, "events": events, "noise": noise}

    def stop(done, total):
        if done >= 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        file = tmp_path / "run.nc"
        metapop.simulate(MODEL, land, **options, out=file, checkpoint_seconds=0, progress=stop)
    seen = []
    metapop.simulate(MODEL, land, **options, out=file, progress=lambda done, _: seen.append(done))
    whole, stored = metapop.simulate(MODEL, land, **options), metapop.load(file)
    assert seen[0] == 20 and (stored.states[:] == whole.states[:]).all()
    assert (stored.landscape.xy == land.xy).all()
    assert (whole.final_state == 255).sum() == round(0.1 * len(land))
    xarray.open_dataset(file).close()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("side", [7, 12])
def test_noise_is_correlated_alike_along_all_three_axes(side, kind):
    land = lattice((side,) * 3, **kind)
    fields = Field(land, 2.0).draw(np.arange(1, 301, dtype=np.uint64) * np.uint64(7919))
    cube = land.on_nodes(fields.T, np.nan)
    assert np.nanmean(cube**2) == pytest.approx(1, abs=0.05)
    for axis in range(3):
        pairs = np.delete(cube, 0, axis) * np.delete(cube, -1, axis)
        assert np.nanmean(pairs) / np.nanmean(cube**2) == pytest.approx(np.exp(-1 / 4), abs=0.02)


def test_a_small_torus_is_judged_by_the_kernel_s_mass_in_space():
    model = metapop.incidence_function(width=3)
    gaps = np.random.default_rng(0).normal(size=(100_000, 3))
    gaps *= np.random.default_rng(1).gamma(3, 3, (len(gaps), 1)) / np.hypot.reduce(gaps, 1)[:, None]
    with pytest.warns(UserWarning, match=rf"{(np.abs(gaps).max(axis=1) > 12).mean():.0%} for"):
        metapop.simulate(model, lattice((24, 24, 24)), steps=1)


@pytest.mark.parametrize("kind", KINDS)
def test_correlations_count_the_pairs_that_there_are(kind):
    land, edges = lattice((5, 8, 7), **kind), np.array([0, 1.2, 2.1, 3.3])
    states = (np.random.default_rng(3).random(len(land)) < 0.2 + 0.15 * land.xy[:, 2]).astype(int)
    gaps = np.abs(land.xy[:, None] - land.xy)
    distances = np.linalg.norm(
        np.minimum(gaps, land.period - gaps) if land.period else gaps, axis=2
    )
    table = metapop.analyze_correlations(states[None], landscape=land, edges=edges).pairs
    rows = table[(table["first"] == "occupied") & (table["second"] == "occupied")]
    chance = states.sum() * (states.sum() - 1) / len(land) / (len(land) - 1)
    for (low, high), ratio in zip(itertools.pairwise(edges), rows["ratio"], strict=True):
        shell = (distances > low) & (distances <= high)
        assert ratio == pytest.approx(states @ shell @ states / shell.sum() / chance)


def test_the_structure_factor_finds_a_wave_along_any_axis_and_intervals_hold():
    land = lattice((16, 16, 16))
    for axis in range(3):
        wave = (land.xy[:, axis] % 8 < 4).reshape(1, *land.shape).astype(int)
        factors = metapop.analyze_correlations(wave, landscape=land).structure_factor
        peak = factors["wavenumber"][factors["factor"].idxmax()]
        assert peak == pytest.approx(np.pi / 4, abs=np.pi / 16)
    held = []
    for seed in range(10):
        states = np.random.default_rng(seed).integers(2, size=(1, len(land)))
        pairs = metapop.analyze_correlations(states, landscape=land).pairs
        held += ((pairs["low"] < 1) & (pairs["high"] > 1)).tolist()
    assert np.mean(held) > 0.9


def test_boxes_regions_and_dynamics(run):
    x, y, z = LAND.xy.T
    inside = (x <= 3) & (y <= 7) & (z >= 4) & (z <= 7)
    shares = region_densities(run, bounds=(0, 0, 4, 3, 7, 7))
    assert shares["host"].to_numpy() == pytest.approx((run.states[:][:, inside] == 1).mean(axis=1))
    with pytest.raises(metapop.MetapopError, match="six numbers: least x, least y, least z"):
        region_densities(run, bounds=(0, 0, 3, 7))
    synchrony = metapop.analyze_dynamics(run, min_patches=10).synchrony
    assert len(synchrony.boxes) == 3 * 3 * 4
    assert synchrony.estimates["synchrony"].low > 2 * synchrony.chance


def test_persistence_and_the_mean_field_take_the_kernel_in_space():
    land = lattice((24, 24, 24), spacing=0.5)
    assert mean_field(MODEL, land).mu == pytest.approx(1.7 * 8)
    # The lattice's sum is the integral, less the site's own part.
    total = 8 - 1 / (8 * np.pi * 0.8**3)
    found = metapop.analyze_persistence(SPECIES, land).summary()
    assert found["occupied_capacity"] == pytest.approx(total, rel=0.015)


def test_a_sweep_of_the_size_gives_cubes():
    sweep = metapop.sweep(
        SPECIES,
        LAND,
        over={"size": [10, 12]},
        steps=5,
        analyses={"sites": lambda run: {"sites": len(run.landscape)}},
        seed=1,
        workers=1,
    )
    assert sweep.table["sites"].tolist() == [1000, 1728]


def test_a_scenario_file_sweeps_cubes(tmp_path):
    from metapop.config.scenario_file import landscape_builder

    build = landscape_builder({"kind": "lattice", "size": [4, 5, 6]}, tmp_path)
    assert (build().shape, build(size=3).shape) == ((4, 5, 6), (3, 3, 3))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fit", "infer"])
def test_fits_recover_the_rate_and_forecast_with_it(method):
    land = lattice((8, 9, 10), periodic=False)
    states = metapop.simulate(SPECIES, land, steps=30, seed=4).states[:][20:]
    year, patch = np.indices(states.shape).reshape(2, -1)
    names = np.array(SPECIES.states)[states.ravel()]
    surveys = pd.DataFrame({"patch": patch, "year": 2000 + year, "state": names})
    options = (
        {"seed": 1, "workers": 1, "effective_draws": 100, "year_effects": False}
        if method == "infer"
        else {}
    )
    free = ["rate", "width", "extinction"]
    result = getattr(metapop, method)(SPECIES.replace(rate=1), land, surveys, free=free, **options)
    found = result.summary()
    assert found["rate"] == pytest.approx(1.5, rel=0.15)
    assert found["width"] == pytest.approx(0.8, rel=0.2)
    study = metapop.compare_alternatives(
        result, land, {}, steps=10, replicates=20, seed=1, workers=1
    )
    share = study.summary()["baseline.occupied_share"]
    assert share == pytest.approx(states.mean(), abs=0.03)


def test_pictures_say_that_they_show_a_slice(run, tmp_path):
    picture = figures.plot_run(run).axes[0]
    assert picture.get_xlabel() == "the slice at z = 5"
    assert (picture.images[0].get_array() == run.final_state.reshape(LAND.shape)[5]).all()
    assert figures.plot_map(LAND).axes[0].get_xlabel() == "the slice at z = 5"
    indices = metapop.analyze_connectivity(lattice((3, 4, 4)), distance=1, probability=0.5)
    picture = figures.plot_connectivity(indices).axes[0]
    assert {int(label.get_text()) // 16 for label in picture.texts} <= {1}
    table = pd.read_csv(metapop.export(run, tmp_path / "patches.csv"))
    assert (table[["x", "y", "z"]].to_numpy() == LAND.xy).all()


@pytest.mark.slow
def test_the_report_says_that_it_shows_a_slice(run, tmp_path):
    page = metapop.write_report(run, tmp_path / "run.html").read_text("utf-8")
    assert "The picture shows the slice at z = 5." in page


SQUARE = [[0, 0], [5, 0], [5, 5], [0, 5]]


@pytest.mark.parametrize(
    ("event", "name"),
    [
        ({"kind": "barrier", "line": SQUARE[:3]}, "A barrier"),
        ({"kind": "destroy", "polygon": SQUARE}, "A polygon"),
        ({"kind": "destroy", "polygon": SQUARE, "overlap": True}, "A polygon"),
        ({"kind": "add", "xy": [[1.5, 1.5]], "areas": 1}, "Adding patches"),
    ],
)
def test_planar_events_are_refused(event, name):
    with pytest.raises((LandscapeError, metapop.MetapopError), match=f"{name}.*three dimensions"):
        metapop.simulate(SPECIES, LAND, steps=3, events=[{"step": 1, **event}])


def test_what_else_is_planar_is_refused(run, tmp_path):
    calls = {
        "A GeoPackage": lambda: metapop.export(run, tmp_path / "patches.gpkg"),
        "A comparison": lambda: metapop.compare_landscapes(MODEL, LAND, steps=20),
        "choose_patches": lambda: metapop.choose_patches(SPECIES, LAND, budget=2, steps=5),
        "An assessment": lambda: metapop.assess(LAND, dispersal=2, occupancy=0.3, loss=0.2),
    }
    for name, call in calls.items():
        with pytest.raises(LandscapeError, match=f"{name}.*three dimensions"):
            call()
    assert not list(tmp_path.iterdir())
