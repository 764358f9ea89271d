"""Every command checks its place first, and keeps what a user has changed there."""

import errno
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop.cli.commands.analyze import file_names

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
LAND = landscapes.archipelago(patches=40)
SCENARIO = 'steps = 8\nseed = 1\n{}\n[landscape]\npath = "map.csv"\n[model]\n{}\n{}\n'
GUESSES = "--dispersal 4000 --occupancy 0.5 --loss 0.2"
# Each command, a file that it writes, and the function that does its long work.
COMMANDS = {
    f"assess map.csv {GUESSES} --steps 4 --replicates 9 --workers 1": (
        "patches.gpkg",
        "metapop.assessing.assessed",
    ),
    "choose run.toml --budget 5 --cost 1 --replicates 9 --workers 1": (
        "events.toml",
        "metapop.choose_patches",
    ),
    "fit run.toml surveys.csv": ("scenario.toml", "metapop.fitting.fit"),
    "infer run.toml surveys.csv --chains 2 --iterations 40": (
        "estimates.csv",
        "metapop.inference.analysis.sample",
    ),
    "run run.toml": ("run.png", "metapop.cli.running.simulate"),
    "run study.toml --workers 1": ("report.html", "metapop.scenarios.study.compare_alternatives"),
    "sweep sweep.toml --workers 1": ("means.csv", "metapop.sweeps.study.run_tasks"),
    "analyze run.nc": ("dynamics_estimates.csv", "metapop.analyze_dynamics"),
    "report run.nc": ("report.html", "metapop.report._page"),
}
ONLY_CHECKED = {
    "demo": ("report.html", "metapop.cli.running.simulate"),
    "export run.nc": ("patches.csv", "metapop.runs.exporting.patch_results"),
}


@pytest.fixture
def files(tmp_path):
    columns = {"id": LAND.ids, "x": LAND.xy[:, 0], "y": LAND.xy[:, 1], "area_m2": LAND.areas}
    pd.DataFrame(columns).to_csv(tmp_path / "map.csv", index=False)
    run = metapop.simulate(metapop.incidence_function(), LAND, steps=5, seed=1)
    run.save(tmp_path / "run.nc")
    years = pd.DataFrame(run.states[:], columns=LAND.ids).stack().rename_axis(["year", "patch"])
    years.rename("state").to_csv(tmp_path / "surveys.csv")
    kinds = {
        "run": ("", ""),
        "study": ("replicates = 3", ""),
        "sweep": ("", "[sweep]\nrate = [1, 9]"),
    }
    for name, (top, end) in kinds.items():
        text = SCENARIO.format(top, 'kind = "incidence_function"', end)
        (tmp_path / f"{name}.toml").write_text(text)
    return tmp_path


def forbid(monkeypatch, work):
    monkeypatch.setattr(work, lambda *_, **__: pytest.fail("the work has started"))


@pytest.mark.parametrize("line", COMMANDS | ONLY_CHECKED)
def test_the_place_is_checked_before_the_work(line, command, files, monkeypatch):
    name, work = (COMMANDS | ONLY_CHECKED)[line]
    forbid(monkeypatch, work)
    assert "map.csv is a file" in command(*line.split(), "--out", "map.csv/out", status=2).stderr
    (files / "out" / name).mkdir(parents=True)
    assert name in command(*line.split(), "--out", "out", "--overwrite", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("line", COMMANDS)
def test_a_changed_file_is_kept_and_named_until_overwrite(line, command, files):
    arguments, file = [*line.split(), "--out", "out"], files / "out" / COMMANDS[line][0]
    for _ in range(2):
        assert "Kept" not in command(*arguments).stderr
    file.write_bytes(edited := file.read_bytes() + b"\n# mine")
    for _ in range(2):
        told = command(*arguments)
        assert f"not renewed: {file.name}. " in told.stderr and file.read_bytes() == edited
        assert not any("Wrote" in row and file.name in row for row in told.stdout.splitlines())
    assert "Kept" not in command(*arguments, "--overwrite").stderr
    assert file.read_bytes() != edited and not list(file.parent.glob(".*unfinished*"))


def test_another_plan_or_one_of_an_earlier_release_is_refused_before_the_search(
    command, files, monkeypatch
):
    arguments = ["choose", "run.toml", "--cost", 1, "--replicates", 9, "--workers", 1, "--budget"]
    command(*arguments, 2)
    forbid(monkeypatch, "metapop.choose_patches")
    assert "--overwrite" in command(*arguments, 3, status=2).stderr
    record = {"origin": {"plan": "0" * 64}, "files": ["events.toml"]}  # as 0.2.0 wrote it
    (files / "run-plan" / "plan.json").write_text(json.dumps(record))
    assert "--overwrite" in command(*arguments, 2, status=2).stderr


def test_a_report_without_a_checksum_is_kept(files):
    page = metapop.write_report(files / "run.nc", files / "report.html")
    page.write_bytes(older := page.read_bytes().rpartition(b"\n<!--")[0])
    with pytest.warns(metapop.MetapopWarning, match="not renewed: report.html"):
        metapop.write_report(files / "run.nc", page, title="New")
    assert page.read_bytes() == older


@pytest.mark.slow
def test_analyze_knows_beforehand_what_it_will_write(command, tmp_path):
    model = metapop.host_parasitoid(parasitoid_rate=1.3)
    metapop.simulate(
        model, landscapes.lattice(48), steps=600, seed=1, keep_last=9, out=tmp_path / "run.nc"
    )
    command("analyze", "run.nc", "--out", "out")
    for name in ("dynamics", "patterns", "correlations"):
        written = json.loads((tmp_path / "out" / f"{name}.json").read_text())["files"]
        assert len(written) > 3 and set(written) <= set(file_names(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["report.html", "patches.gpkg", "scenario.toml", "assess.json"])
def test_a_full_disk_in_assess_names_the_file(name, command, files, monkeypatch):
    def sync(descriptor):
        if Path(name).stem in Path(os.readlink(f"/proc/self/fd/{descriptor}")).name:
            raise OSError(errno.ENOSPC, "No space left on device")

    def copy(source, target):
        raise OSError(errno.ENOSPC, "No space left on device", str(source), None, str(target))

    if name == "patches.gpkg":  # which is made on another disk first
        monkeypatch.setattr("landscapes.io.plain_paths.shutil.copyfile", copy)
    elif sys.platform == "linux":
        monkeypatch.setattr(os, "fsync", sync)
    else:
        pytest.skip("a file's name is taken from /proc")
    line = "assess map.csv --surveys surveys.csv --method fit --replicates 9 --workers 1 --out out"
    assert f"device: {Path('out', name)}. " in command(*line.split(), status=2).stderr
    assert not (files / "out").exists()


@pytest.mark.slow
def test_a_killed_assessment_goes_on_to_the_same_draws(command, files, monkeypatch):
    line = "assess map.csv --surveys surveys.csv --dispersal 2000 --replicates 9 --workers 1"
    arguments = [*line.split(), "--json", "--out"]
    program = [sys.executable, "-m", "metapop", *arguments, "out"]
    # Once within the inference that is kept, and once within that of a guess that is off.
    for saved in ("as-given.nc.partial/chain-1.npz", "dispersal-*.partial/chain-1.npz"):
        with subprocess.Popen(program, cwd=files, stderr=subprocess.DEVNULL) as process:
            while not any((files / "out" / "assess.partial").glob(saved)):
                assert process.poll() is None
                time.sleep(0.01)
            process.kill()
    with pytest.raises(metapop.MetapopError, match="unfinished"):
        metapop.load(files / "out")

    from metapop.inference.chain import Chain

    advance, iterations = Chain.advance, []
    monkeypatch.setattr(Chain, "advance", lambda chain: (iterations.append(1), advance(chain)))
    resumed = json.loads(command(*arguments, "out").stdout)
    after_kill = len(iterations)
    land = landscapes.read(files / "map.csv")
    options = {"dispersal": 2000, "replicates": 9, "workers": 1, "out": files / "whole"}
    whole = metapop.assess(land, surveys=files / "surveys.csv", **options)
    assert 0 < after_kill < len(iterations) - after_kill
    draws = [metapop.load(files / name).draws for name in ("out", "whole")]
    assert np.array_equal(*draws) and resumed["sensitivity"] == whole.summary()["sensitivity"]
    written = {"assess.json", "patches.gpkg", "posterior.nc", "report.html", ".written.json"}
    assert set(os.listdir(files / "whole")) == written
    assert set(os.listdir(files / "out")) == written | {"scenario.toml"}
