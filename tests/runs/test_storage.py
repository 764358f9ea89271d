"""Run files, checkpoints and what happens when things go wrong."""

import signal
import subprocess
import sys

import h5py
import networkx
import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

import landscapes
import metapop
from metapop import MetapopError, host_parasitoid, load, simulate

LAND = landscapes.lattice(64)
OPTIONS = {
    "steps": 3500,
    "seed": 3,
    "keep_last": 2600,
    "boxes": 32,
    "events": [
        {"kind": "destroy", "step": 300, "share": 0.05},
        {"kind": "change", "step": 990, "until": 1020, "parasitoid_rate": 1.8},
        {"kind": "shrink", "step": 1000, "share": 0.3, "factor": 0.8},
        {"kind": "introduce", "step": 2000, "species": "parasitoid", "count": 50},
        {"kind": "restore", "step": 3000, "share": 0.5},
    ],
    "noise": [{"parameter": "host_rate", "deviation": 0.1}],
}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")


@pytest.fixture(scope="module")
def whole():
    return simulate(host_parasitoid(), LAND, **OPTIONS)


def assert_same(run, other):
    assert run.recipe.fingerprint == other.recipe.fingerprint
    pd.testing.assert_frame_equal(run.series, other.series)
    np.testing.assert_array_equal(run.states, other.states)
    np.testing.assert_array_equal(run.final_state, other.final_state)
    np.testing.assert_array_equal(run.box_counts, other.box_counts)


def repeated(run):
    names = ("steps", "seed", "boxes", "events", "noise", "burn_in")
    options = {name: getattr(run, name) for name in names}
    return simulate(
        run.model, run.landscape, initial=run.initial_state, keep_last=len(run.states), **options
    )


def in_a_process(out, sabotage):
    """Run the usual simulation, doing `sabotage` once it is past step 1,500."""
    script = f"""
import os, resource, signal, landscapes, metapop
def progress(done, total):
    if done > 1500:
        {sabotage}
try:
    metapop.simulate(metapop.host_parasitoid(), landscapes.lattice(64), **{OPTIONS},
                     out={str(out)!r}, checkpoint_seconds=0, progress=progress, overwrite=True)
except OSError as problem:
    raise SystemExit(problem.errno)
"""
    return subprocess.run([sys.executable, "-c", script], capture_output=True).returncode


def resumed(out, **options):
    seen = []
    run = simulate(
        host_parasitoid(), LAND, **OPTIONS, out=out, progress=lambda *at: seen.append(at), **options
    )
    return run, seen[0][0]


def interrupt(out, **options):
    def progress(done, total):
        if done > 1500:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(host_parasitoid(), LAND, **(OPTIONS | options), out=out, progress=progress)


def test_a_run_is_repeated_from_its_file_alone(whole, tmp_path):
    whole.save(tmp_path / "run.nc")
    assert_same(load(tmp_path / "run.nc"), whole)
    assert_same(repeated(load(tmp_path / "run.nc")), whole)


def test_xarray_opens_the_file(tmp_path):
    land = landscapes.from_points([[0, 0], [1, 0]], ids=["007", "Eckerö"], areas=[2, 3])
    run = simulate(host_parasitoid(death=1), land, steps=4, seed=9, initial=[0, 2])
    run.save(tmp_path / "run.nc")
    with xarray.open_dataset(tmp_path / "run.nc") as data:
        assert data["series"].sel(state="parasitoid").values.tolist() == [0.5, 0, 0, 0, 0]
        assert data["states"].sel(snapshot=0).values.tolist() == [0, 2]
        assert data["landscape_id"].values.tolist() == ["007", "Eckerö"]
        assert data["extinction_step"].values.tolist() == [-1, 0, 1]
        assert data.attrs["format_version"] == 3
        assert '"seed": 9' in data.attrs["settings"]
        assert metapop.__version__ in data.attrs["versions"]


words = st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=8)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    ids=st.lists(words, min_size=1, max_size=6, unique=True) | st.just([5, -2, 2**40]),
    column=words,
    states=st.lists(words.filter(bool), min_size=2, max_size=2, unique=True),
    graph=st.booleans(),
    seed=st.integers(0, 2**70),
    keep_last=st.integers(0, 7),
)
def test_saving_then_loading_loses_nothing(
    tmp_path_factory, ids, column, states, graph, seed, keep_last
):
    random = np.random.default_rng(seed)
    land = landscapes.from_points(random.random((len(ids), 2)), ids=ids)
    if graph:
        land = landscapes.from_networkx(networkx.path_graph(ids, networkx.DiGraph))
    labels = [None, *map(str, ids[1:])]
    land = land.replace(attributes={column: labels, "a flag or two": random.random(len(ids)) < 0.5})
    spread = metapop.Spread(*states, rate=0.4, kernel=landscapes.Gaussian(1))
    run = simulate(metapop.Model(states, [spread]), land, steps=4, seed=seed, keep_last=keep_last)
    path = tmp_path_factory.mktemp("runs") / "run.nc"
    run.save(path)
    back = load(path)
    assert (back.landscape.ids.tolist(), back.model, back.seed) == (ids, run.model, seed)
    assert back.landscape.attributes[column].dropna().tolist() == labels[1:]
    assert_same(back, run)
    assert_same(repeated(back), run)


def test_a_custom_kernel_opens_but_does_not_pretend_to_run(tmp_path):
    spread = metapop.Spread("a", "b", rate=1, kernel=lambda distance: np.exp(-distance))
    run = simulate(metapop.Model(["a", "b"], [spread]), LAND, steps=3, out=tmp_path / "run.nc")
    assert len(run.states) == 4
    with pytest.raises(landscapes.LandscapeError, match="do not store code"):
        repeated(run)


def test_ctrl_c_keeps_the_work(whole, tmp_path):
    interrupt(tmp_path / "run.nc")
    with pytest.raises(MetapopError, match="unfinished"):
        load(tmp_path / "run.nc")
    run, start = resumed(tmp_path / "run.nc", threads=3)
    assert start == 2000
    assert_same(run, whole)
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]


def test_a_run_without_a_seed_resumes_too(tmp_path):
    interrupt(tmp_path / "run.nc", seed=None)
    run = simulate(host_parasitoid(), LAND, **(OPTIONS | {"seed": None}), out=tmp_path / "run.nc")
    assert_same(run, repeated(run))


FULL = "resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))"


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    ("sabotage", "status"),
    [
        ("os.kill(os.getpid(), signal.SIGKILL)", -signal.SIGKILL if sys.platform != "win32" else 0),
        (FULL.format(1_500_000), 27),
        (f"done == total and {FULL.format(60_000)}", 27),
        (f"done == total and {FULL.format(1_000_000)}", 27),
    ],
    ids=["kill", "full while running", "full in the header", "full among the snapshots"],
)
def test_a_kill_or_a_full_disk_damages_nothing(whole, sabotage, status, tmp_path):
    earlier = simulate(host_parasitoid(), LAND, steps=5, seed=1)
    earlier.save(tmp_path / "run.nc")
    assert in_a_process(tmp_path / "run.nc", sabotage) == status
    assert_same(load(tmp_path / "run.nc"), earlier)
    run, start = resumed(tmp_path / "run.nc", overwrite=True)
    assert start > 1500
    assert_same(run, whole)


def test_a_different_run_is_never_overwritten_unasked(tmp_path):
    path = tmp_path / "run.nc"
    first = simulate(host_parasitoid(), LAND, steps=5, seed=1, out=path)
    content = path.read_bytes()
    first.save(path)
    assert_same(simulate(host_parasitoid(), LAND, steps=5, seed=1, out=path), first)
    other = simulate(host_parasitoid(), LAND, steps=5, seed=2)
    with pytest.raises(MetapopError, match="different run"):
        other.save(path)
    with pytest.raises(MetapopError, match="different run"):
        simulate(host_parasitoid(death=0.8), LAND, steps=5, seed=1, out=path)
    assert path.read_bytes() == content
    other.save(path, overwrite=True)
    with pytest.raises(MetapopError, match="now holds another run"):
        first.states[0]

    (tmp_path / "thesis.nc").write_text("precious")
    with pytest.raises(MetapopError, match="overwrite"):
        other.save(tmp_path / "thesis.nc")
    assert (tmp_path / "thesis.nc").read_text() == "precious"


@pytest.mark.parametrize("victim", ["checkpoint.npz", "snapshots.bin", None])
def test_a_damaged_or_foreign_checkpoint_is_refused(whole, victim, tmp_path):
    interrupt(tmp_path / "run.nc", seed=3 if victim else 4)
    if victim:
        path = tmp_path / "run.nc.partial" / victim
        path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(MetapopError, match="damaged" if victim else "different, unfinished"):
        resumed(tmp_path / "run.nc")
    assert_same(resumed(tmp_path / "run.nc", overwrite=True)[0], whole)


def test_damage_anywhere_gives_the_right_run_or_a_clear_error(tmp_path):
    run = simulate(host_parasitoid(), landscapes.archipelago(patches=300), steps=20, seed=1)
    run.save(tmp_path / "run.nc")
    content, refused = (tmp_path / "run.nc").read_bytes(), 0
    places = range(0, len(content), len(content) // 60)
    damaged = [content[:at] + bytes(8 * [165]) + content[at + 8 :] for at in places]
    for index, variant in enumerate([*damaged, content[:-100], b""]):
        (tmp_path / f"{index}.nc").write_bytes(variant)
        try:
            back = load(tmp_path / f"{index}.nc")
            back.states[:]
        except MetapopError:
            refused += 1
        else:
            assert_same(back, run)
    assert refused > 20


def test_a_newer_format_is_refused(tmp_path):
    simulate(host_parasitoid(), LAND, steps=1, out=tmp_path / "run.nc")
    with h5py.File(tmp_path / "run.nc", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(MetapopError, match=r"version 99.*Upgrade"):
        load(tmp_path / "run.nc")


def test_a_run_saved_while_another_is_under_way_is_not_overwritten(tmp_path):
    other, out = simulate(host_parasitoid(), LAND, steps=1, seed=1), tmp_path / "run.nc"
    with pytest.raises(MetapopError, match="different run"):
        simulate(
            host_parasitoid(), LAND, steps=2, seed=2, out=out, progress=lambda *_: other.save(out)
        )
    assert load(out).seed == 1


def test_a_path_may_start_at_home_and_may_not_be_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    simulate(host_parasitoid(), LAND, steps=1, out="~/a.nc").save("~/b.nc")
    assert sorted(path.name for path in (tmp_path / "home").iterdir()) == ["a.nc", "b.nc"]
    with pytest.raises(MetapopError, match="is a folder"):
        load("~/b.nc").save(tmp_path / "home", overwrite=True)


def test_a_graph_with_a_coordinate_system_object_is_saved(tmp_path):
    import pyproj

    graph = networkx.Graph([(0, 1)], crs=pyproj.CRS(3067))
    run = simulate(
        host_parasitoid(), landscapes.from_networkx(graph), steps=1, out=tmp_path / "a.nc"
    )
    assert run.landscape.crs == "EPSG:3067"


def test_columns_of_every_type_come_back_as_they_were(tmp_path):
    days = pd.to_datetime(["2020-03-01 00:00:00", None, "2020-07-01 12:30:00"])
    columns = {
        "day": days,
        "zoned": days.tz_localize("Europe/Helsinki"),
        "span": days - days[0],
        "register": pd.array([2**60 + 1, None, 3], "Int64"),
        "grazed": pd.array([True, None, False], "boolean"),
        "cover": pd.array([0.5, None, 1], "Float64"),
    }
    loose = {"class": pd.Categorical([3, 4, 3]), "mown": [True, None, False]}
    land = landscapes.from_points(np.eye(3, 2), attributes=columns | loose)
    events = [
        {"kind": "destroy", "step": 1, "attributes": {"mown": True}},
        {"kind": "destroy", "step": 2, "attributes": {"class": 4}},
    ]
    run = simulate(host_parasitoid(), land, steps=2, seed=1, events=events)
    back = load(run.save(tmp_path / "run.nc"))
    pd.testing.assert_frame_equal(back.landscape.attributes[list(columns)], pd.DataFrame(columns))
    assert_same(repeated(back), run)
