"""Studies that start from a posterior or a fit, in Python and from scenario files."""

import json

import pytest

import metapop
from metapop import MetapopWarning
from metapop.figures import plot_occupancy
from tests.fitting.made_up import ONE_SPECIES, long_table, meadows, visited, with_years

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
LAND, TRUTH = meadows(80), ONE_SPECIES.replace(rate=1500)
STATES = with_years(TRUTH, LAND, {"rate": 0.7, "extinction": 0.5}, -0.9, years=12)
HELD = ["width", "emigration_exponent", "extinction_exponent"]
LOSS = {"loss": {"events": [{"kind": "destroy", "step": 2, "share": 0.3}]}}


@pytest.fixture(scope="module")
def posterior():
    surveys = visited(LAND, STATES[:10], visits=2)
    options = {"chains": 2, "effective_draws": 100, "hindcast": 2007}
    return metapop.infer(TRUTH, LAND, surveys, seed=1, fixed=HELD, **options)


@pytest.mark.slow
def test_a_study_starts_from_the_true_state_and_agrees_with_the_hindcast(posterior):
    study = metapop.compare_alternatives(
        posterior, LAND, {"same": {}}, steps=2, replicates=300, seed=1
    )
    series = study.series.set_index(["alternative", "year"])
    assert (series["difference"]["same"] == 0).all()
    start, true = series.loc[("baseline", 2007)], posterior.occupancy.iloc[-1]
    assert (
        start["estimate"] == pytest.approx(true["estimate"], abs=1.5) and true["seen"] < true["low"]
    )
    assert [start["range_low"], start["range_high"]] == pytest.approx(
        [true["low"], true["high"]], abs=3
    )
    # The hindcast is drawn by other code, and counts what two visits would find.
    found = 1 - (1 - posterior.summary()["detection"]) ** 2
    forecast = posterior.record.arrays["later_forecast"][:, -1, 0]
    counts = study.arrays["counts"][0, :, -1, 1]
    assert forecast.mean() == pytest.approx(found * counts.mean(), rel=0.08)
    plain = metapop.compare_alternatives(
        posterior.model, LAND, {}, steps=2, replicates=300, seed=1, initial=STATES[7]
    )
    assert counts.std() > 1.5 * plain.arrays["counts"][0, :, -1, 1].std()
    assert counts.std() == pytest.approx(forecast.std() / found, rel=0.25)


def test_findings_plots_and_the_report_speak_in_years(posterior, tmp_path):
    options = {"steps": 10, "replicates": 4, "seed": 1}
    metapop.compare_alternatives(posterior, LAND, LOSS, **options, out=tmp_path)
    study = metapop.load_alternatives(tmp_path)
    assert "2017" in study.findings[0] and "step" not in repr(study)
    assert plot_occupancy(study).axes[0].get_xlim() == (2007, 2017)
    page = metapop.write_report(study, tmp_path / "page.html").read_text("utf-8")
    assert "Step 2 (2009)" in page and "the years 2012 to 2017" in page and "load_posterior" in page
    plain = metapop.compare_alternatives(TRUTH, LAND, LOSS, **options)
    assert "step 10" in plain.findings[0] and "year" not in plain.series


def test_a_scenario_file_takes_a_posterior(posterior, command, tmp_path):
    posterior.save(tmp_path / "project" / "lynx.nc")
    file = tmp_path / "project" / "forecast.toml"
    file.write_text('posterior = "lynx.nc"\nsteps = 6\nseed = 2\nreplicates = 5\n')
    command("run", file)
    same = metapop.compare_alternatives(posterior, LAND, {}, steps=6, seed=2, replicates=5)
    assert metapop.load_alternatives(tmp_path / "forecast-results").series.equals(same.series)
    assert "is for `metapop run`" in command("fit", file, "surveys.csv", status=2).stderr
    file.write_text(file.read_text() + "[model]\nrate = 5\n")
    assert "takes the place of [model]" in command("run", file, status=2).stderr


def test_a_study_from_a_fit_whose_years_differ_repeats_the_warning(command, tmp_path):
    fitted = metapop.fit(TRUTH, LAND, long_table(LAND, STATES), fixed=HELD)
    with pytest.warns(MetapopWarning, match="years differ"):
        metapop.compare_alternatives(fitted, LAND, {}, steps=3, replicates=2)
    file = fitted.write_scenario(tmp_path / "fitted.toml", steps=3)
    assert "years differ" in command("run", file, "--out", "one").stderr
    file.write_text("replicates = 3\n" + file.read_text())
    output = command("run", file, "--json")
    assert "years differ" in output.stderr
    assert "2014" in json.loads(output.stdout)["findings"]["baseline"][0]
    assert "years differ" in (tmp_path / "fitted-results" / "report.html").read_text("utf-8")
