"""All results are of one kind, and `load` opens whichever is stored."""

import gc
import inspect
import shutil
from pathlib import Path

import pandas as pd
import pytest

import landscapes
import metapop
from metapop.support.results import Result

PUBLIC = [getattr(metapop, name) for name in metapop.__all__]
KINDS = {kind for kind in PUBLIC if inspect.isclass(kind) and issubclass(kind, Result)}
TESTS = Path(__file__).parent
STORED = {
    "releases/fixtures/0.1.0/run.nc": metapop.Run,
    "scenarios/fixtures/format_1.nc": metapop.Alternatives,
    "releases/fixtures/0.2.0/posterior.nc": metapop.Posterior,
    "sweeps/fixtures/format_1": metapop.Sweep,
    "sweeps/fixtures/format_1/sweep.json": metapop.Sweep,
    "sweeps/fixtures/format_1/results.nc": metapop.Sweep,
    "sweeps/fixtures/format_1_comparison": metapop.Comparison,
}
NAMES = {metapop.Run: "run.nc", metapop.Alternatives: "study.nc", metapop.Posterior: "posterior.nc"}


def examples():
    land, model = landscapes.archipelago(patches=40), metapop.incidence_function()
    run = metapop.simulate(metapop.host_parasitoid(), landscapes.lattice(24), steps=60, seed=1)
    years = pd.DataFrame(metapop.simulate(model, land, steps=4, seed=1).states[:])
    surveys = years.stack().rename_axis(["year", "patch"]).reset_index(name="state")
    short = {"steps": 5, "seed": 1, "replicates": 4, "workers": 1}
    fitted = metapop.fit(model, land, surveys, free=["rate"])
    return [
        run,
        metapop.analyze_patterns(run, width=2),
        metapop.analyze_dynamics(run),
        metapop.analyze_correlations(run),
        metapop.analyze_connectivity(land, distance=1000),
        metapop.analyze_persistence(model, land),
        metapop.sweep(model, land, {"rate": [100, 5000]}, **short),
        metapop.compare_landscapes(model, land, **short),
        metapop.find_threshold(
            model, land, "extinction", between=(1, 99), steps=5, workers=1, seed=1
        ),
        metapop.compare_alternatives(model, land, {}, **short),
        fitted,
        metapop.compare_models({"one": fitted, "same": fitted}),
        metapop.infer(model, land, surveys, seed=1, chains=2, iterations=200, workers=1),
        metapop.choose_patches(model, land, budget=5, cost=1, steps=5, replicates=20, seed=1),
        metapop.calibrate(model, land, occupancy=0.5, seed=1).calibration,
        metapop.assess(land, surveys=surveys, method="fit", **short),
    ]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
def test_every_result_has_findings_a_summary_a_repr_and_estimates():
    found = examples()
    assert {type(result) for result in found} == KINDS == set(Result.__subclasses__())
    for result in found:
        assert isinstance(result.findings, list) and result.findings, type(result)
        assert all(isinstance(sentence, str) and sentence for sentence in result.findings)
        assert result.summary() and all(isinstance(key, str) for key in result.summary())
        assert "object at 0x" not in repr(result)
        if not isinstance(result, metapop.Run | metapop.Persistence | metapop.Connectivity):
            table = result.estimates[["estimate", "low", "high"]].astype(float)
            assert len(table) and not (table["low"] > table["high"]).any(), type(result)


def test_a_sweeps_estimates_are_its_means_a_row_a_measure():
    sweep = metapop.load(TESTS / "sweeps/fixtures/format_1")
    rows = sweep.estimates.query("measure == 'host'")
    columns = [*sweep.axes, "estimate", "low", "high"]
    expected = sweep.means[[*sweep.axes, "host", "host_low", "host_high"]]
    assert rows[columns].to_numpy().tolist() == expected.to_numpy().tolist()


@pytest.mark.parametrize(("name", "kind"), STORED.items())
def test_load_goes_by_what_a_file_or_folder_holds(name, kind, tmp_path):
    assert type(metapop.load(TESTS / name)) is kind
    if kind in NAMES:
        for misleading in ("copy.dat", "sweep/results.nc", "other/study.nc", "other/run.nc"):
            (tmp_path / misleading).parent.mkdir(exist_ok=True)
            assert type(metapop.load(shutil.copy(TESTS / name, tmp_path / misleading))) is kind
        shutil.copy(TESTS / name, tmp_path / NAMES[kind])
        assert type(metapop.load(tmp_path)) is kind


def test_of_several_results_in_a_folder_only_a_run_is_taken_unasked(tmp_path):
    for name, kind in list(STORED.items())[:3]:
        shutil.copy(TESTS / name, tmp_path / NAMES[kind])
    assert type(metapop.load(tmp_path)) is metapop.Run
    (tmp_path / "run.nc").unlink()
    with pytest.raises(metapop.MetapopError, match=r"Name one: study.nc or posterior.nc"):
        metapop.load(tmp_path)


@pytest.mark.parametrize(
    ("file", "given", "message"),
    [
        ("fit.json", ".", "holds a fit, of which only tables"),
        ("plan.json", ".", "holds a plan"),
        ("assess.json", "assess.json", "holds an assessment"),
        ("notes.txt", ".", "no finished result. Check the path"),
        ("notes.txt", "notes.txt", "not a saved run, study"),
        ("notes.txt", "nothing", "There is no"),
        ("road.toml", "road.toml", "is a scenario"),
        ("map.gpkg", "map.gpkg", "is a map"),
        ("run.nc.partial/checkpoint.npz", ".", "unfinished"),
        ("tasks/seed.txt", ".", "unfinished"),
        ("study.nc", ".", "damaged, or is not a study"),
        ("posterior.nc", ".", "damaged, or is not a posterior"),
        ("sweep.json", ".", "damaged, or is not a sweep"),
    ],
)
def test_what_cannot_be_loaded_is_named(file, given, message, tmp_path):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("text")
    with pytest.raises(metapop.MetapopError, match=message):
        metapop.load(tmp_path / given)


@pytest.mark.parametrize("name", list(STORED)[:3])
def test_damage_gives_our_error_and_no_traceback_after_it(name, tmp_path, monkeypatch):
    complaints, content, refused = [], (TESTS / name).read_bytes(), 0
    monkeypatch.setattr("sys.unraisablehook", complaints.append)
    for place in range(0, 900, 90):
        path = tmp_path / str(place) / NAMES[STORED[name]]
        path.parent.mkdir()
        path.write_bytes(content[:place] + bytes(8 * [165]) + content[place + 8 :])
        try:
            metapop.load(path)
        except metapop.MetapopError:
            refused += 1
    gc.collect()
    assert refused > 3 and not complaints
