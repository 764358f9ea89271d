import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray

import landscapes
import metapop
from metapop.support.locks import locked
from tests.sweeps.test_sweep import LAND, MODEL, sweep

# Written by version 0.1.0. It must never be made anew: every later version has to open it.
FIRST_FORMAT = Path(__file__).with_name("fixtures") / "format_1"
OVER = {"parasitoid_rate": [0.2, 1.5]}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


def test_a_comparison_of_the_first_format_opens_whole():
    folder = FIRST_FORMAT.with_name("format_1_comparison")
    result = metapop.load_comparison(folder)
    assert (result.name, result.width, result.seed) == ("synthetic archipelago", 800, 3)
    pd.testing.assert_frame_equal(result.estimates, pd.read_csv(folder / "comparison.csv"))
    assert len(result.sweep.start().landscape) == 40


def test_a_folder_of_the_first_format_opens_whole():
    result = metapop.load_sweep(FIRST_FORMAT)
    assert result.axes == {"parasitoid_rate": [0.5, 1.6], "size": [48]}
    assert (result.seed, result.settings["steps"], result.summary()["finished"]) == (7, 150, 4)
    written = pd.read_csv(FIRST_FORMAT / "results.csv")
    assert list(written) == list(result.table)
    for name, column in result.table.items():
        gap = "" if pd.api.types.is_string_dtype(column) else -1
        expected = written[name].astype(object).fillna(gap).tolist()
        assert column.fillna(gap).tolist() == (pytest.approx(expected) if gap else expected)
    with xarray.open_dataset(FIRST_FORMAT / "results.nc") as stored:
        xarray.testing.assert_equal(stored, result.dataset)
    assert result.means["phase"][0] == "extinct" and result.means["vortices"][1] > 0


def test_a_newer_or_damaged_folder_is_refused(tmp_path):
    folder = shutil.copytree(FIRST_FORMAT, tmp_path / "copy")
    record = json.loads((folder / "sweep.json").read_text())
    cases = {"Upgrade": {"format_version": 99}, "damaged": {"tasks": record["tasks"][1:]}}
    for message, change in cases.items():
        (folder / "sweep.json").write_text(json.dumps(record | change))
        before = contents(folder)
        with pytest.raises(metapop.MetapopError, match=message):
            metapop.load_sweep(folder)
        with pytest.raises(metapop.MetapopError, match=message):
            sweep(OVER, out=folder)
        assert contents(folder) == before
    with pytest.raises(metapop.MetapopError, match="not a sweep's folder"):
        metapop.load_sweep(tmp_path)


def test_an_interrupted_sweep_opens_and_goes_on_with_its_drawn_seed(tmp_path):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(OVER, replicates=3, seed=None, out=tmp_path, progress=interrupt)
    with pytest.warns(metapop.MetapopWarning, match="lacks 3 of its 6"):
        half = metapop.load_sweep(tmp_path)
    assert half.table["host"].notna().sum() == 3 and half.failures.empty
    calls = []
    whole = sweep(OVER, replicates=3, seed=None, out=tmp_path, progress=lambda *n: calls.append(n))
    assert calls == [(3, 6), (4, 6), (5, 6), (6, 6)]
    pd.testing.assert_frame_equal(whole.table, sweep(OVER, replicates=3, seed=half.seed).table)


def test_a_sweep_grows_in_its_folder_and_keeps_its_lines(tmp_path):
    sweep({"parasitoid_rate": [1.5]}, analyses="dynamics", out=tmp_path)
    before = (tmp_path / "results.csv").read_text().splitlines()
    grown = sweep(OVER, analyses="dynamics", replicates=2, out=tmp_path)
    assert grown.summary()["reused"] == 1
    assert set(before) < set((tmp_path / "results.csv").read_text().splitlines())


@pytest.mark.parametrize(
    ("over", "options", "message"),
    [
        (OVER, {"steps": 61}, "differs in steps"),
        (OVER, {"seed": 2}, "differs in seed"),
        (OVER, {"model": MODEL.replace(death=0.8)}, "differs in death"),
        (OVER, {"analyses": ["dynamics"]}, "differs in analyses"),
        (OVER, {"land": LAND.replace(areas=np.linspace(1, 2, 1024))}, "different landscape"),
        ({"parasitoid_rate": [1.5]}, {}, "leaves out, such as parasitoid_rate = 0.2"),
        ({"death": [0.9]}, {}, "a sweep over parasitoid_rate"),
    ],
)
def test_a_different_sweep_is_replaced_only_when_asked(tmp_path, over, options, message):
    sweep(OVER, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(metapop.MetapopError, match=message):
        sweep(over, out=tmp_path, **options)
    assert contents(tmp_path) == before
    sweep(over, out=tmp_path, overwrite=True, **options)
    expected = sweep(over, **options).table
    pd.testing.assert_frame_equal(metapop.load_sweep(tmp_path).table, expected)


def test_a_strangers_table_and_a_busy_folder_are_left_alone(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(metapop.MetapopError, match=r"results\.csv"):
        sweep(OVER, out=tmp_path)
    with locked(tmp_path), pytest.raises(metapop.MetapopError, match="Another study"):
        sweep(OVER, out=tmp_path, overwrite=True)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_users_names_stay_text(tmp_path):
    spread = metapop.Spread("a", "b/c", rate=1, kernel=landscapes.Exponential(1), name="up")
    model = metapop.Model(["a", "b/c"], [spread])
    sweep({"up_rate": [1]}, model=model, land={"=1+1": LAND}, out=tmp_path)
    assert pd.read_csv(tmp_path / "results.csv")["landscape"][0] == "'=1+1"
    assert metapop.load_sweep(tmp_path).dataset["b/c"].sel(landscape="=1+1").item() > 0.5
