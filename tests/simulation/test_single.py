"""Whole runs: reference densities, seeds, starting states and snapshots."""

import multiprocessing
import os
import pickle
import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import MetapopError, host_parasitoid, simulate
from metapop.runs.exporting import patch_results

ALAND_MODEL = host_parasitoid(
    host_rate=100, parasitoid_rate=1400, host_width=1000, parasitoid_width=500, long_range=0.01
)
SMALL = landscapes.lattice(24)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "shares"), [(1.3, (0.7681, 0.0786)), (2.5, (0.4294, 0.1119))])
def test_reference_densities_on_the_lattice(rate, shares):
    model, land = host_parasitoid(parasitoid_rate=rate), landscapes.lattice(512)
    summary = simulate(model, land, steps=3000, burn_in=500, seed=1, keep_last=0).summary()
    assert (summary["host"], summary["parasitoid"]) == pytest.approx(shares, abs=0.003)


@pytest.mark.real_data
def test_reference_densities_on_aland(aland):
    summary = simulate(ALAND_MODEL, aland, steps=3000, burn_in=500, seed=1).summary()
    assert summary["host"] == pytest.approx(0.435, abs=0.02)
    assert summary["parasitoid"] == pytest.approx(0.072, abs=0.005)


def test_both_species_persist_and_oscillate_on_the_archipelago():
    run = simulate(ALAND_MODEL, landscapes.archipelago(), steps=3000, seed=1, keep_last=0)
    series = run.series.loc[500:, ["host", "parasitoid"]].to_numpy()
    assert series.min() > 0.01
    series = series - series.mean(axis=0)
    eigenvalue = np.linalg.eigvals(np.linalg.lstsq(series[:-1], series[1:])[0])[0]
    assert abs(eigenvalue.imag) > 0.15
    assert 0.7 < abs(eigenvalue) < 1


@pytest.mark.parametrize(
    ("model", "land"),
    [
        (host_parasitoid(host_rate=2, long_range=0.1), landscapes.lattice((50, 530))),
        (ALAND_MODEL, landscapes.archipelago(patches=900)),
    ],
    ids=["lattice", "map"],
)
def test_one_seed_gives_one_result_whatever_the_threads_or_the_record(model, land):
    first = simulate(model, land, steps=60, seed=4, threads=1)
    for options in ({"threads": 2}, {"threads": 7}, {"keep_last": 3}, {"boxes": 500}):
        again = simulate(model, land, steps=60, seed=4, **options)
        assert again.series.equals(first.series)
        assert (again.states[-3:] == first.states[-3:]).all()
    assert simulate(model, land, steps=20, seed=4).series.equals(first.series[:21])
    assert not simulate(model, land, steps=60, seed=5).series.equals(first.series)


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_vector_width(tmp_path):
    script = """
import hashlib, landscapes, metapop
square, hexagonal = landscapes.lattice((40, 275)), landscapes.lattice(120, cells="hexagonal")
points = landscapes.from_points(landscapes.lattice(30).xy)
for land, width in (square, 3), (points, 3), (hexagonal, 9):
    model = metapop.host_parasitoid(host_rate=2, host_width=width, long_range=0.1)
    events = [{"kind": "shrink", "step": 30, "share": 0.5, "factor": 0.7}]
    run = metapop.simulate(model, land, steps=300, seed=1, events=events)
    print(hashlib.sha256(run.states[:]).hexdigest())
"""
    # A generic processor has the narrowest vectors of its family.
    narrow = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    outputs = [
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | extra).split()
        for extra in ({}, narrow)
    ]
    assert outputs[0] == outputs[1]
    assert len(set(outputs[0])) == 3


def last_counts(_):
    return simulate(host_parasitoid(), SMALL, steps=50, seed=1, threads=2).counts.iloc[-1].tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_runs_in_users_own_threads_and_forked_processes():
    expected = [last_counts(None)] * 4
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(last_counts, range(4))) == expected
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(last_counts, range(4)).get(timeout=100) == expected


def test_a_drawn_seed_is_recorded():
    run = simulate(host_parasitoid(), SMALL, steps=9)
    assert simulate(host_parasitoid(), SMALL, steps=9, seed=run.seed).series.equals(run.series)


def test_starting_states():
    def start(land, initial):
        return simulate(host_parasitoid(), land, steps=0, seed=1, initial=initial)

    shares = start(landscapes.lattice(200), {"host": 0.2, "parasitoid": 0.05}).series.loc[0]
    assert shares.tolist() == pytest.approx([0.75, 0.2, 0.05], abs=0.008)
    assert start(landscapes.lattice(2), [[0, 1], [2, 0]]).final_state.tolist() == [0, 1, 2, 0]
    columns = {"word": ["Host ", "empty", "parasitoid"], "code": [1.0, 0.0, 2.0]}
    land = landscapes.from_points([[0, 0], [1, 1], [2, 2]], attributes=columns)
    for column in columns:
        assert start(land, column).final_state.tolist() == [1, 0, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": -1}, "steps must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"threads": 0}, "threads must be"),
        ({"burn_in": 9}, "leaves none"),
        ({"keeplast": 3}, "Did you mean 'keep_last'"),
        ({"initial": {"host": 0.7, "parasitoid": 0.7}}, "add up to 1.4"),
        ({"initial": {"hots": 0.7}}, "Did you mean 'host'"),
        ({"initial": [0, 1]}, "one state a patch"),
        ({"initial": np.full(576, 3)}, "holds 3"),
        ({"initial": np.full(576, np.nan)}, "holds nan"),
        ({"boxes": [1, 2]}, "boxes must be"),
    ],
)
def test_bad_options_are_refused_before_any_file_is_made(options, message, tmp_path):
    with pytest.raises(MetapopError, match=message):
        simulate(host_parasitoid(), SMALL, **({"steps": 9} | options), out=tmp_path / "run.nc")
    assert not list(tmp_path.iterdir())


def test_series_boxes_and_snapshots_tell_one_story():
    run = simulate(host_parasitoid(), SMALL, steps=30, seed=2, keep_last=11, boxes=12)
    frames = np.asarray(run.states)
    assert (frames.shape, frames.dtype, run.states.steps[0]) == ((11, 576), np.uint8, 20)
    assert (run.states == 1).mean(axis=1).tolist() == run.series["host"][20:].tolist()
    assert (frames[-1] == run.final_state).all()
    corner = frames.reshape(11, 24, 24)[:, :12, 12:]
    assert ((corner == 2).sum(axis=(1, 2)) == run.box_counts[20:, 1, 2]).all()
    keys = [-1, np.s_[2:9:3], np.s_[:, 5], np.s_[3, 4:8], [4, 1], np.s_[..., 7], ([1, 2], [5, 6])]
    for key in keys:
        np.testing.assert_array_equal(run.states[key], frames[key], strict=True)
    assert (pickle.loads(pickle.dumps(run)).states == frames).all()


@pytest.mark.slow
@pytest.mark.parametrize("to_file", [False, True])
def test_memory_does_not_grow_with_the_snapshots(to_file, tmp_path):
    model, land = host_parasitoid(), landscapes.lattice(1024)
    simulate(model, SMALL, steps=1, out=tmp_path / "warm.nc")
    tracemalloc.start()
    try:
        # Even packed, these frames are more than the 64 MB that may stay in memory.
        run = simulate(model, land, steps=300, out=tmp_path / "run.nc" if to_file else None)
        hosts = [np.count_nonzero(frame == 1) for frame in run.states]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert hosts == run.counts["host"].tolist()
    assert peak < 40 * len(land)


def test_a_series_as_the_start_is_not_read_against_its_labels():
    land = landscapes.from_points([[0, 0], [1, 1], [2, 2]], ids=list("abc"))

    def start(initial):
        return simulate(host_parasitoid(), land, steps=0, initial=initial).final_state.tolist()

    by_id = pd.Series({"c": 2, "a": 0, "b": 1})
    with pytest.raises(metapop.MetapopError, match="not in the map's order"):
        start(by_id)
    assert start(by_id.loc[land.ids]) == start(pd.Series([0, 1, 2])) == [0, 1, 2]
    assert start(pd.Series({"empty": 0.0, "host": 1.0, "parasitoid": 0.0})) == [1, 1, 1]


def test_snapshots_have_an_arrays_usual_methods():
    run = simulate(host_parasitoid(), landscapes.lattice(8), steps=4, seed=1)
    np.testing.assert_array_equal(run.states.reshape(-1, 8, 8)[-1].ravel(), run.final_state)
    assert (run.states.size, run.states.max()) == (5 * 64, 2)


def test_progress_is_a_bar_or_a_function(capsys):
    simulate(host_parasitoid(), SMALL, steps=7, progress=True)
    assert "7/7 steps" in capsys.readouterr().err
    with pytest.raises(MetapopError, match="progress must be True, or a function"):
        simulate(host_parasitoid(), SMALL, steps=1, progress="yes")


def test_the_starting_state_is_independent_of_a_map_drawn_with_the_same_seed():
    areas = np.random.default_rng(1).uniform(1, 2, 576)
    run = simulate(host_parasitoid(), SMALL.replace(areas=areas), steps=0, seed=1)
    assert abs(np.corrcoef(areas, run.final_state)[0, 1]) < 0.15


def test_extreme_rates_and_exponents():
    model = metapop.incidence_function(rate=1e12, width=1, extinction=0)
    lone = (np.arange(40 * 40) == 0).astype(int)
    land = landscapes.lattice(40)
    expected = metapop.transition_probabilities(model, land, lone).argmax(axis=1)
    assert (simulate(model, land, steps=1, initial=lone).final_state == expected).all()

    model = metapop.incidence_function(rate=0, extinction=1, extinction_exponent=10)
    pair = landscapes.from_points([[0, 0], [1, 1]], areas=[1, 1e5])
    assert simulate(model, pair, steps=1, initial=[1, 1]).final_state.tolist() == [0, 1]


def test_every_average_leaves_out_the_same_burn_in():
    run = simulate(host_parasitoid(parasitoid_rate=1.5), landscapes.lattice(48), steps=120, seed=1)
    late = run.series["host"][20:].mean()
    assert run.summary()["host"] == pytest.approx(late) != run.series["host"].mean()
    assert metapop.analyze_dynamics(run).summary()["host"] == pytest.approx(late)
    assert patch_results(run)["share_host"].mean() == pytest.approx(late)
    assert metapop.analyze_patterns(run, width=3).steps[0] == run.burn_in == 20


def test_a_start_by_ids_does_not_depend_on_the_maps_order():
    land = landscapes.from_points(np.eye(3, 2), ids=["a", "007", "c"])

    def start(land, **initial):
        return simulate(host_parasitoid(), land, steps=0, initial=initial).final_state.tolist()

    assert start(land, host=["007"], parasitoid=["a"]) == [2, 1, 0]
    assert start(land.subset([1, 2, 0]), host=["007"], parasitoid=["a"]) == [1, 0, 2]
    for wrong, message in [(["007"], "two states"), (0.1, "a list too"), (["z"], "No patch has")]:
        with pytest.raises(ValueError, match=message):
            start(land, host=["007"], parasitoid=wrong)


def test_a_torus_that_cuts_a_kernel_short_says_how_much():
    kernel, land = landscapes.Exponential(30), landscapes.lattice(32)
    model = host_parasitoid(host_width=30)
    with pytest.warns(
        metapop.MetapopWarning, match=f"{1 - land.stencil(kernel).sum():.0%} for host"
    ):
        simulate(model, land, steps=0)
    with warnings.catch_warnings(action="error"):
        simulate(model, landscapes.lattice(256), steps=0)


@pytest.mark.parametrize(("relative", "effect"), [(False, "lower rate"), (True, "shorter kernel")])
def test_a_small_torus_lowers_no_relative_rate(relative, effect):
    spread = metapop.Spread("a", "b", rate=0.5, kernel=landscapes.Exponential(8), relative=relative)
    with pytest.warns(metapop.MetapopWarning, match=f"acts as a {effect}"):
        metapop.simulate(metapop.Model(["a", "b"], [spread]), landscapes.lattice(8), steps=1)
