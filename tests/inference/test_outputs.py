"""A posterior's file, its report and its command."""

import json
import shutil
from pathlib import Path

import h5py
import pytest
import xarray

import metapop
from metapop import Decay, MetapopError, Model
from tests.fitting.made_up import ONE_SPECIES, meadows, simulated, visited
from tests.releases import posterior_2

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
FIXTURE = Path(__file__).parents[1] / "releases" / "fixtures" / "0.2.0" / "posterior.nc"
LAND = meadows(40).replace(attributes={"forest": range(40)})
SURVEYS = visited(LAND, simulated(ONE_SPECIES, LAND, years=8))
OPTIONS = {"seed": 1, "iterations": 40, "hindcast": 2005, "covariates": {"rate": ["forest"]}}
TABLES = ("draws", "estimates", "occupancy", "patches", "year_effects", "checks", "hindcast")


@pytest.fixture(scope="module")
def posterior():
    return metapop.infer(ONE_SPECIES, LAND, SURVEYS, **OPTIONS)


def test_a_saved_posterior_opens_whole_and_in_xarray(posterior, tmp_path):
    path = posterior.save(tmp_path / "one.nc")
    again = metapop.load_posterior(path)
    assert all(getattr(again, name).equals(getattr(posterior, name)) for name in TABLES)
    assert again.model == posterior.model and again.summary() == posterior.summary()
    assert again.futures().noise == posterior.futures().noise
    with xarray.open_dataset(path, group="posterior") as draws:
        assert draws["width"].dims == ("chain", "draw")
        assert draws["width"].median() == posterior.summary()["width"]
    with xarray.open_dataset(path) as rest:
        chance = rest["chance"].sel(year=2005, species="occupied").values
        assert chance == pytest.approx(posterior.patches["estimate"])


def test_the_first_format_opens(tmp_path):
    stored = metapop.load_posterior(FIXTURE)
    assert stored.summary()["detection"] == pytest.approx(0.49135644)
    assert all(len(getattr(stored, name)) for name in TABLES)
    assert stored.futures().states.shape == (80, 40) and stored.model.columns == ["forest"]
    assert stored.log_likelihood is None and "effect" not in stored.patches
    again = metapop.load_posterior(stored.save(tmp_path / "again.nc"))
    assert again.checks.equals(stored.checks) and again.findings == stored.findings


def test_the_second_format_opens():
    folder = FIXTURE.parents[1] / "posterior_2"
    found = posterior_2.facts(metapop.load_posterior(folder / "posterior.nc"))
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        exact = name in ("conditions", "columns")
        assert found[name] == (expected if exact else pytest.approx(expected))


def test_odd_names_stay_text(tmp_path):
    name = "<b>on/$off$"
    changes = [Decay("off", name, probability=0.3), Decay(name, "off", probability=0.3)]
    found = metapop.infer(Model(["off", name], changes), LAND, SURVEYS, seed=1, iterations=20)
    assert metapop.load_posterior(found.save(tmp_path / "odd.nc")).draws.equals(found.draws)
    assert "<b>" not in metapop.write_report(found, tmp_path / "odd.html").read_text("utf-8")


def test_nothing_is_lost_and_damage_is_named(posterior, tmp_path):
    path = Path(shutil.copy(FIXTURE, tmp_path))
    with pytest.raises(MetapopError, match="overwrite"):
        posterior.save(path)
    posterior.save(path, overwrite=True)
    posterior.save(path)
    with h5py.File(path, "r+") as file:
        file["posterior/width"][0, 0] += 1
    with pytest.raises(MetapopError, match="checksum"):
        metapop.load_posterior(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(MetapopError, match="Upgrade"):
        metapop.load_posterior(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(MetapopError, match="damaged"):
        metapop.load_posterior(path)
    with pytest.raises(MetapopError, match="not a posterior"):
        metapop.load_posterior(FIXTURE.parents[1] / "0.1.0" / "run.nc")


@pytest.fixture
def project(tmp_path):
    start = metapop.fit(ONE_SPECIES, LAND, SURVEYS, covariates={"rate": "forest"})
    start.write_scenario(tmp_path / "start.toml", steps=5)
    SURVEYS.to_csv(tmp_path / "visits.csv", index=False)
    return start


@pytest.mark.slow
def test_the_command_gives_what_python_gives(project, command, tmp_path):
    flags = "--iterations 30 --hindcast 2005 --year-effects rate --priors width=50,900 --json"
    flags += " --covariates detection=forest,visit --fixed emigration_exponent=0.5 --seed 3"
    arguments = ["infer", "start.toml", "visits.csv", *flags.split()]
    output = command(*arguments)
    options = {"year_effects": ["rate"], "priors": {"width": (50, 900)}, "hindcast": 2005}
    options |= {"covariates": {"detection": ["forest", "visit"]}, "iterations": 30, "seed": 3}
    same = metapop.infer(
        project.model, LAND, SURVEYS, fixed={"emigration_exponent": 0.5}, **options
    )
    assert json.loads(output.stdout)["width"] == pytest.approx(same.summary()["width"])
    assert "Allow more with --iterations" in output.stderr

    folder = tmp_path / "start-posterior"
    page = (folder / "report.html").read_text("utf-8")
    assert page.count("<img") == 4 and "clumping" in page
    assert command("report", folder).stdout.startswith("The chains have not converged")
    (folder / "scenario.toml").write_text("edited")
    command(*arguments)
    assert (folder / "scenario.toml").read_text() == "edited"
    assert "--overwrite" in command(*arguments, "--detection", 0.5, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--detection high", "Write it as 0.8"),
        ("--priors width=5", "two numbers"),
        ("--covariates forest", "names no column"),
        ("--out .", "is an input"),
    ],
)
def test_a_wrong_flag_is_named(project, command, tmp_path, flags, message):
    (tmp_path / "visits.csv").rename(tmp_path / "occupancy.csv")
    assert (
        message in command("infer", "start.toml", "occupancy.csv", *flags.split(), status=2).stderr
    )


def test_a_fit_has_a_report_from_python_and_from_its_folder(project, command, tmp_path):
    page = metapop.write_report(project, tmp_path / "fit.html").read_text("utf-8")
    assert page.count("<img") == 5 and "clumping" in page and "rate_by_forest" in page
    command("fit", "start.toml", "visits.csv")
    for newer in ("checks.csv", "chances.png", "effects.png"):  # the first release wrote none
        (tmp_path / "start-fit" / newer).unlink()
    assert "Log loss" in command("report", "start-fit").stdout
    assert (tmp_path / "start-fit" / "report.html").read_text("utf-8").count("<img") == 3
