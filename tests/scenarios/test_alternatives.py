import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import shapely

import landscapes
import metapop
from metapop import MetapopError, compare_alternatives
from metapop.scenarios import batches
from metapop.scenarios.storage import TABLES
from metapop.scenarios.study import load_alternatives
from metapop.tasks import Outcome, running

LAND = landscapes.archipelago(patches=60)
MODEL = metapop.incidence_function()
LOSS = {"events": [{"kind": "destroy", "step": 5, "share": 0.5}]}
STORED = Path(__file__).with_name("fixtures") / "format_1.nc"


def compare(alternatives, model=MODEL, land=LAND, **options):
    usual = {"steps": 20, "replicates": 4, "seed": 1, "workers": 1}
    return compare_alternatives(model, land, alternatives, **usual | options)


def outcome(study, alternative, measure):
    return study.outcomes.set_index(["alternative", "measure"]).loc[(alternative, measure)]


def assert_same(one, other):
    for name in TABLES.values():
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name))


@pytest.fixture
def computed(monkeypatch):
    """The number of every replicate that is really carried out, in batches of two."""
    numbers, carry_out = [], running.carry_out

    def counting(*task):
        numbers.extend(range(*task[2]["replicates"]))
        return carry_out(*task)

    monkeypatch.setattr(running, "carry_out", counting)
    monkeypatch.setattr(batches, "batch_size", lambda *size: 2)
    return numbers


@pytest.mark.slow
def test_extinction_follows_the_law_of_independent_patches():
    model = MODEL.replace(rate=0, extinction=0.1, extinction_exponent=0)
    alternatives = {"harsh": {"model": {"extinction": 0.2}}}
    land = landscapes.from_points([[0, 0], [100, 0], [0, 100]], areas=100)
    study = compare(alternatives, model, land, replicates=200, initial={"occupied": 1})
    steps = np.arange(21)
    laws = {name: (1 - (1 - e) ** steps) ** 3 for name, e in (("baseline", 0.1), ("harsh", 0.2))}
    for name, law in laws.items():
        curve = study.extinction.query("alternative == @name")["estimate"]
        assert np.abs(curve - law).max() < 1.63 / 200**0.5  # Kolmogorov's 1% limit
        mean = outcome(study, name, "restricted_mean_extinction_step")
        assert abs(mean["estimate"] - (1 - law[:-1]).sum()) < 0.75 * (mean["high"] - mean["low"])
    assert np.abs(curve - laws["baseline"]).max() > 0.3
    times = study.table.query("alternative == 'baseline'")["extinction_step"]
    risk = outcome(study, "baseline", "extinction_probability")["estimate"]
    assert times.notna().mean() == risk < 1
    # Pairing: with shared random numbers the difference is known better than from two samples.
    ours, theirs = (outcome(study, name, "restricted_mean_extinction_step") for name in laws)
    unpaired = np.hypot(ours["high"] - ours["low"], theirs["high"] - theirs["low"])
    assert theirs["difference_high"] - theirs["difference_low"] < 0.8 * unpaired


def test_the_tables_hold_what_single_runs_give():
    study = compare({"loss": LOSS}, keep_last=6)
    rows = study.table.query("alternative == 'loss'")
    runs = [metapop.simulate(MODEL, LAND, steps=20, seed=seed, **LOSS) for seed in rows["seed"]]
    assert rows["seed"].nunique() == 4
    assert rows["patches"].tolist() == [run.counts["occupied"][10:].mean() for run in runs]
    assert rows["share"].to_numpy() == pytest.approx(rows["patches"] / 30)
    patches = study.patches.query("alternative == 'loss'")
    assert patches["id"].tolist() == LAND.ids.tolist()
    occupancy = np.mean([run.states[-6:] == 1 for run in runs], axis=(0, 1))
    assert patches["estimate"].to_numpy() == pytest.approx(occupancy)
    baseline = study.patches.query("alternative == 'baseline'")
    assert patches["difference"].to_numpy() == pytest.approx(occupancy - baseline["estimate"])
    assert baseline["difference"].isna().all()
    series = study.series.query("alternative == 'loss'")["estimate"].to_numpy()
    assert series == pytest.approx(np.mean([run.counts["occupied"] for run in runs], axis=0))
    assert study.summary()["loss.occupied_patches"] == pytest.approx(rows["patches"].mean())


def test_habitat_loss_shows_in_counts_where_shares_hide_it():
    study = compare({"loss": LOSS}, MODEL.replace(extinction=0), initial={"occupied": 1})
    assert outcome(study, "loss", "share")["difference"] == 0
    assert outcome(study, "loss", "patches")["difference"] == -30
    assert "30.0 patches fewer" in study.findings[1]
    assert outcome(study, "loss", "median_extinction_step")["estimate"] == np.inf


def test_an_alternative_that_changes_nothing_differs_in_nothing():
    idle = {"events": [{"kind": "shrink", "step": 1, "factor": 1}]}
    noise = [{"parameter": "rate", "deviation": 0.5}]
    study = compare({"idle": idle}, noise=noise, **LOSS)
    assert (study.patches["difference"].dropna() == 0).all()
    assert study.table["patches"].nunique() > 1
    assert "No clear difference" in study.findings[1]


def test_a_species_that_is_released_later_is_not_extinct_before():
    model = metapop.host_parasitoid(parasitoid_rate=0, death=1)
    release = {"events": [{"kind": "introduce", "step": 8, "species": "parasitoid", "count": 3}]}
    study = compare({"release": release}, model, landscapes.lattice(6), initial={"host": 1})
    times = study.table.query("species == 'parasitoid'").groupby("alternative")
    assert times["extinction_step"].max().to_dict() == {"baseline": 0, "release": 9}
    assert "baseline: The parasitoid is absent from the start." in study.findings


def test_a_saved_study_repeats_itself_without_its_files(tmp_path):
    south = shapely.box(0, 0, 1e6, np.median(LAND.xy[:, 1]))
    land = landscapes.from_points(
        LAND.xy,
        areas=LAND.areas,
        ids=[f"=ä{one}" for one in LAND.ids],
        attributes={"wet": [True, False] * 30, "owner": ["Åsa", None] * 30},
    )
    new = {"kind": "add", "step": 3, "xy": LAND.xy[:2] + 20, "areas": [900, 900], "ids": ["a", "b"]}
    alternatives = {
        "=new/patches": {"events": [new]},
        "road": {"events": [{"kind": "destroy", "step": 2, "polygon": south}]},
        "start": {"initial": np.arange(60) % 2, "model": {"rescue": True}},
    }
    study = compare(alternatives, land=land, out=tmp_path, title="Ängar")
    added = study.patches.query("id == 'a'")
    assert added["alternative"].tolist() == ["=new/patches"]
    assert added["difference"].item() == added["estimate"].item() > 0
    loaded = load_alternatives(tmp_path)
    assert loaded.title == "Ängar"
    assert_same(loaded, study)
    arguments = (loaded.model, loaded.landscape, loaded.alternatives)
    assert_same(compare(arguments[2], *arguments[:2], **loaded.options, out=tmp_path), study)
    assert_same(compare(arguments[2], *arguments[:2], **loaded.options), study)
    assert "\n'=new/patches," in (tmp_path / "outcomes.csv").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("brief", [True, False], ids=["threads", "processes"])
def test_workers_and_batches_change_nothing(brief, monkeypatch):
    whole = compare({"loss": LOSS}, replicates=7)
    monkeypatch.setattr(batches, "batch_size", lambda *size: 3)
    monkeypatch.setattr(batches, "are_brief", lambda tasks: brief)
    assert_same(compare({"loss": LOSS}, replicates=7, workers=2), whole)


def test_an_interrupted_or_extended_study_computes_only_what_is_missing(tmp_path, computed):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare({}, out=tmp_path, seed=None, progress=interrupt)
    with pytest.raises(MetapopError, match="unfinished"):
        load_alternatives(tmp_path)
    first = compare({}, out=tmp_path, seed=None)
    assert len(computed) == 4
    larger = compare({"loss": LOSS}, out=tmp_path, seed=None, replicates=5)
    assert len(computed) == 10
    pd.testing.assert_frame_equal(larger.table[:4], first.table)


def test_a_different_study_is_not_overwritten(tmp_path):
    study = compare({"loss": LOSS}, out=tmp_path)
    for alternatives, options, cause in [
        ({}, {}, "alternatives.loss"),
        ({"loss": LOSS}, {"replicates": 3}, "replicates"),
        ({"loss": LOSS}, {"land": LAND.replace(areas=LAND.areas * 2)}, "landscape"),
    ]:
        with pytest.raises(MetapopError, match=cause):
            compare(alternatives, out=tmp_path, **options)
    with pytest.raises(MetapopError, match="different study"):
        compare({}).save(tmp_path / "study.nc")
    assert_same(load_alternatives(tmp_path), study)
    compare({}, out=tmp_path, overwrite=True)
    assert load_alternatives(tmp_path).alternatives == {}


def test_a_failed_run_leaves_no_biased_result(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "carry_out", lambda *task: Outcome(error="Out of memory."))
    with pytest.raises(MetapopError, match="first alternative = baseline, replicate = 0: Out of"):
        compare({}, out=tmp_path)
    assert not (tmp_path / "study.nc").exists()


@pytest.mark.parametrize(
    ("alternatives", "options", "message"),
    [
        ({"Baseline": {}}, {}, "always run"),
        ({"a": {"rate": 3}}, {}, "model.rate"),
        ({"a": {"event": []}}, {}, "events"),
        ({"a": {"model": {"rat": 3}}}, {}, "Alternative 'a'.*rate"),
        ({"a": {"events": [{"kind": "destroy", "step": 99, "count": 1}]}}, {}, "'a': Event 1"),
        ({"a": [LOSS]}, {}, "table"),
        ({}, {"replicates": 1}, "replicates"),
        ({}, {"burn_in": 20}, "burn_in"),
    ],
)
def test_mistakes_are_refused_before_any_run(alternatives, options, message, computed):
    with pytest.raises(MetapopError, match=message):
        compare(alternatives, **options)
    assert not computed


def test_format_1_stays_readable():
    study = load_alternatives(STORED)
    assert study.title == "Format 1"
    assert study.landscape.ids.tolist() == ["north", "south", "väst"]
    assert study.alternatives["loss"]["events"][0]["ids"] == ["north"]
    assert outcome(study, "loss", "patches")["difference"] == -1
    assert outcome(study, "removal", "median_extinction_step")["estimate"] == 2


def test_newer_and_damaged_files_are_refused(tmp_path):
    path = shutil.copy(STORED, tmp_path / "study.nc")
    with h5py.File(path, "r+") as file:
        file.attrs["settings"] = json.dumps(json.loads(file.attrs["settings"]) | {"seed": 2})
    with pytest.raises(MetapopError, match="checksum"):
        load_alternatives(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(MetapopError, match="Upgrade"):
        load_alternatives(path)
    path.write_bytes(STORED.read_bytes()[:2000])
    with pytest.raises(MetapopError, match="damaged"):
        load_alternatives(path)


def test_an_event_within_the_averaged_steps_is_pointed_out():
    late = {"late": {"events": [{"kind": "destroy", "step": 15, "share": 0.5}]}}
    with pytest.warns(metapop.MetapopWarning, match="until step 15.*start at step 10"):
        compare(late)
    assert compare(late, burn_in=15).design.cautions() == []
