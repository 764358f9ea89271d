import json

import pandas as pd
import pytest

import landscapes
import metapop
from metapop.support.result_folder import ResultFolder
from tests.dynamics.processes import rotation


@pytest.fixture
def analyze(command):
    """What `metapop analyze` prints, or its complaint."""

    def call(*arguments, status=0):
        printed = command("analyze", *arguments, status=status)
        return printed.stderr if status else printed.stdout

    return call


def saved(folder, model=None, **options):
    model = model or metapop.host_parasitoid()
    run = metapop.simulate(model, landscapes.lattice(64), steps=400, seed=1, **options)
    run.save(folder / "run.nc")
    return run


def test_both_analyses_and_their_files(command, tmp_path):
    run = saved(tmp_path, keep_last=40)
    printed = command("analyze", "run.nc", "--burn-in", 100, "--out", "found").stdout
    expected = metapop.analyze_dynamics(run, burn_in=100, boxes="auto")
    assert "Patterns of steps" in printed
    assert printed.splitlines()[-1] == expected.findings[0]
    table = pd.read_csv(tmp_path / "found" / "dynamics_estimates.csv", index_col="measure")
    pd.testing.assert_frame_equal(table, expected.estimates)
    names = {path.name for path in (tmp_path / "found").iterdir()}
    pictures = ("oscillations", "poincare", "eigenvalues", "spectra", "attractor", "mean_field")
    assert names >= {"dynamics.json", "patterns.json", *(f"dynamics_{p}.png" for p in pictures)}


def test_each_analysis_can_be_switched_off(analyze, tmp_path):
    saved(tmp_path, keep_last=3)
    dynamics, patterns = (
        json.loads(analyze(tmp_path, off, "--json")) for off in ("--no-patterns", "--no-dynamics")
    )
    assert (dynamics["patterns"], dynamics["dynamics"]["mean_field_mu"]) == (None, 2.5)
    assert patterns["dynamics"] is None
    assert patterns["patterns"]["vortices"] >= 0
    assert "Did you mean 'patch'" in analyze("run.nc", "--centre", "pach", status=2)
    off = ("--no-patterns", "--no-dynamics", "--no-correlations")
    assert "All analyses" in analyze("run.nc", *off, status=2)
    assert json.loads(analyze("run.nc", off[0], off[2], "--json"))["correlations"] is None


def test_the_correlations_and_their_files(analyze, tmp_path):
    run = saved(tmp_path, metapop.incidence_function(rate=0.5, width=1, extinction=0.3))
    alone = ("run.nc", "--no-patterns", "--no-dynamics")
    found = json.loads(analyze(*alone, "--edges", "0.5,1.2,3.1", "--out", "found", "--json"))
    expected = metapop.analyze_correlations(run, edges=[0.5, 1.2, 3.1])
    assert found["correlations"]["findings"] == expected.findings
    table = pd.read_csv(tmp_path / "found" / "correlations_pairs.csv")
    pd.testing.assert_frame_equal(table, expected.pairs)
    for name in ("correlations.png", "correlations.json", "correlations_structure_factor.csv"):
        assert (tmp_path / "found" / name).is_file()
    assert "occupied–occupied" in analyze("run.nc")
    assert "--edges must be" in analyze(*alone, "--edges", "3,1", status=2)
    assert "No two patches" in analyze("run.nc", "--edges", "0.1,0.2", status=2)
    assert "--overwrite" in analyze(*alone, "--out", "found", status=2)


def test_dynamics_survive_where_patterns_cannot_be_analysed(analyze, tmp_path):
    saved(tmp_path, metapop.incidence_function(rate=1, width=2, extinction=0.3), keep_last=3)
    printed = analyze("run.nc")
    assert printed.startswith("Patterns were not analysed.")
    assert "do not cycle" in printed
    assert "three" in analyze("run.nc", "--no-dynamics", status=2)


@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
def test_a_table_as_a_spreadsheet_saves_it(analyze, tmp_path):
    table = rotation(0.9, 0.4, 200, 1).set_axis(["Host", "Parasitoid"], axis=1)
    table.assign(site="Åland", frost=-3).to_csv(
        tmp_path / "t.csv", sep=";", decimal=",", encoding="utf-16", index_label="Year"
    )
    assert "'frost' holds '-3'" in analyze("t.csv", status=2)
    options = ("--column", "Host", "--column", "Parasitoid", "--death", 0.9, "--json")
    found = json.loads(analyze("t.csv", *options))["dynamics"]
    expected = metapop.analyze_dynamics(table, death=0.9).summary()
    for key in ("period", "kappa"):
        assert found[key] == pytest.approx(expected[key])


def test_another_result_is_not_overwritten_unasked(analyze, tmp_path):
    rotation(0.9, 0.4, 20, 1).to_csv(tmp_path / "t.csv")
    for _ in range(2):
        analyze("t.csv", "--out", "found")
    before = (tmp_path / "found" / "dynamics_estimates.csv").read_bytes()
    assert "--overwrite" in analyze("t.csv", "--out", "found", "--burn-in", 5, status=2)
    assert (tmp_path / "found" / "dynamics_estimates.csv").read_bytes() == before
    analyze("t.csv", "--out", "found", "--burn-in", 5, "--overwrite")
    assert (tmp_path / "found" / "dynamics_estimates.csv").read_bytes() != before


def test_stale_files_go_and_the_users_stay(tmp_path):
    def write(name, overwrite):
        with ResultFolder(tmp_path, "part", {}, overwrite=overwrite).writing() as place:
            (place / name).write_text("result")

    (tmp_path / "mine.csv").write_text("mine")
    write("old.csv", False)
    with pytest.raises(metapop.MetapopError, match="already holds"):
        write("mine.csv", False)
    write("new.csv", True)
    assert {path.name for path in tmp_path.glob("[!.]*")} == {"mine.csv", "new.csv", "part.json"}
    assert (tmp_path / "mine.csv").read_text() == "mine"
