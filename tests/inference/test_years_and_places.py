"""Conditions, trends and patch effects, from the call to the file and the forecast."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray

import landscapes
import metapop
from metapop import MetapopError
from metapop.model import BoundModel
from tests.fitting.made_up import ONE_SPECIES, TWO_SPECIES, meadows, simulated, surveyed, visited

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
LAND = meadows(60)
SURVEYS = visited(LAND, simulated(ONE_SPECIES, LAND, years=8))
WEATHER = pd.DataFrame({"year": range(2000, 2008), "drought": [0.0, 3, 1, 2, 5, 4, 1, 2]})
GRAZING = SURVEYS[["patch", "year"]].drop_duplicates()
GRAZING["use"] = np.random.default_rng(1).choice(["grazed", "mown"], len(GRAZING), p=[0.3, 0.7])
OPTIONS = {
    "seed": 1,
    "iterations": 40,
    "hindcast": 2005,
    "patch_effects": True,
    "conditions": [WEATHER, GRAZING],
    "covariates": {"rate": "use", "extinction": ["drought", "year"], "detection": "drought"},
}


def infer(surveys=SURVEYS, **changes):
    return metapop.infer(ONE_SPECIES, LAND, surveys, **OPTIONS | changes)


@pytest.fixture(scope="module")
def posterior():
    return infer()


def test_the_futures_carry_each_draws_patch_effects_and_the_fitted_conditions(posterior):
    futures, draws = posterior.futures(), posterior.draws
    assert futures.conditions.years.tolist() == [2000, 2001, 2002, 2003, 2004]
    assert futures.conditions.columns["drought"].ravel().tolist() == [0, 3, 1, 2, 5]
    place = draws["width"].to_numpy() == futures.parameters["width"][0]
    place &= draws["rate"].to_numpy() == futures.parameters["rate"][0]
    effects = posterior.record.arrays["patch_effect"].reshape(len(draws), -1)[place][0]
    for name, sign in {"rate": 1, "extinction": -1}.items():
        deviation = draws[f"{name}_patch_deviation"][place].iloc[0]
        assert futures.patch_effects[name][0] == pytest.approx(sign * deviation * effects)


def test_it_records_what_the_covariates_were(posterior):
    columns = posterior.record.about["columns"]
    assert columns["extinction"]["drought"] == {"low": 0, "median": 2, "high": 5}
    assert columns["detection"]["drought"] == {"low": 0, "median": 2.5, "high": 5, "by_year": True}
    assert list(columns["rate"]["use"]["levels"]) == ["mown", "grazed"]


def test_it_is_stored_whole_with_the_group_that_arviz_reads(posterior, tmp_path):
    again = metapop.load(path := posterior.save(tmp_path / "posterior.nc"))
    assert again.patches.equals(posterior.patches) and again.findings == posterior.findings
    assert again.futures().conditions == posterior.futures().conditions
    assert again.log_likelihood.equals(posterior.log_likelihood)
    with xarray.open_dataset(path, group="log_likelihood") as group:
        assert group["visits"].dims == ("chain", "draw", "patch")
    assert {"effect", "effect_low", "effect_high"} < set(again.by_patch())


def test_other_conditions_are_another_call(tmp_path):
    options = {"out": tmp_path / "posterior.nc", "iterations": 20, "hindcast": None}
    options["covariates"] = {"detection": "drought"}
    first = infer(**options, conditions=WEATHER)
    assert infer(**options, conditions=WEATHER).draws.equals(first.draws)
    with pytest.raises(MetapopError, match="different posterior"):
        infer(**options, conditions=WEATHER.assign(drought=WEATHER["drought"][::-1].to_numpy()))


def test_columns_of_the_surveys_serve_as_conditions(posterior):
    same = infer(SURVEYS.merge(WEATHER).merge(GRAZING), conditions=None)
    assert same.draws.to_numpy() == pytest.approx(posterior.draws.to_numpy())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"conditions": [WEATHER, GRAZING[1:]]}, f"'use' for the patch {LAND.ids[0]} in 2000"),
        ({"conditions": [WEATHER, GRAZING.query("year < 2006")]}, "'use' for the patch .* 2006"),
        ({"conditions": [WEATHER[:-1], GRAZING]}, "in 2007. It acts on detection"),
        ({"patch_effects": ["width"]}, "patch_effects"),
        ({"patch_effects": ["outside"]}, "no patch effects"),
        ({"fixed": ["rate", "extinction"]}, "all are held"),
    ],
)
def test_what_is_missing_is_named_before_any_sampling(changes, message):
    with pytest.raises(MetapopError, match=message):
        infer(iterations=10**8, effective_draws=10**5, **changes)


def test_a_hindcast_has_the_later_conditions():
    model = ONE_SPECIES.replace(
        covariates=[{"parameter": "extinction", "column": "drought", "coefficient": 1}]
    )
    weather = WEATHER.assign(drought=[0.0, 0, 0, 0, 0, -20, 20, 0])
    options = {"fixed": list(model.parameters), "hindcast": 2005, "iterations": 20, "seed": 1}
    found = metapop.infer(
        model, LAND, surveyed(ONE_SPECIES, LAND, 8), conditions=weather, **options
    )
    before, (mild, dire) = found.occupancy["seen"].iloc[-1], found.hindcast.to_dict("records")
    assert mild["low"] >= before and dire["high"] <= len(LAND) - mild["low"]


def test_a_usual_visit_is_the_median_one_and_not_that_of_the_commonest_category():
    states = simulated(ONE_SPECIES, LAND, years=5)
    surveys = visited(LAND, states, np.array([0.15, 0.8, 0.8, 0.8, 0.8])[:, None])
    surveys["season"] = "y" + surveys["year"].astype(str)
    options = {"covariates": {"detection": "season"}, "iterations": 200, "chains": 2, "seed": 1}
    found = metapop.infer(ONE_SPECIES, LAND, surveys, fixed=list(ONE_SPECIES.parameters), **options)
    (sentence,) = [text for text in found.findings if text.startswith("A typical visit")]
    assert float(sentence.split("chance of ")[1].split()[0]) == pytest.approx(0.8, abs=0.08)
    assert found.summary()["detection"] < 0.5


def test_two_species_share_a_patchs_effect():
    options = {"patch_effects": True, "iterations": 20, "seed": 1}
    found = metapop.infer(TWO_SPECIES, LAND, surveyed(TWO_SPECIES, LAND, 4), **options)
    signs = {name: np.sign(logs) for name, logs in found.futures().patch_effects.items()}
    assert (signs["host_rate"] == signs["parasitoid_rate"]).all()
    assert (signs["host_rate"] == -signs["death"]).all()


@pytest.mark.slow
def test_good_patches_are_found():
    land, random = meadows(100), np.random.default_rng(1)
    quality = random.standard_normal(len(land))
    effects = {"rate": 1.1 * quality, "extinction": -0.5 * quality}
    bound = BoundModel(ONE_SPECIES.replace(rate=1500), land, patch_effects=effects)
    surveys = visited(land, bound.run(random.integers(2, size=100), 11, random), 1, visits=1)
    options = {"seed": 1, "effective_draws": 100, "year_effects": False}
    plain = metapop.infer(ONE_SPECIES, land, surveys, **options)
    found = metapop.infer(ONE_SPECIES, land, surveys, patch_effects=True, **options)
    assert np.corrcoef(found.patches["effect"], quality)[0, 1] > 0.65
    assert "Patches differ in lasting ways" in " ".join(found.findings) and found.converged
    assert "Patches differ more than" in plain.notes["misfit"] and "misfit" not in found.notes
    even = metapop.infer(
        ONE_SPECIES, land, surveyed(bound.model, land), patch_effects=True, **options
    )
    assert "Patches differ" not in " ".join(even.findings)
    assert "between patches may be slight" not in " ".join(plain.findings)
    assert "slight for rate" not in " ".join(found.findings)


@pytest.mark.slow
def test_the_command_takes_them(command, tmp_path):
    metapop.fit(ONE_SPECIES, LAND, SURVEYS).write_scenario(tmp_path / "start.toml", steps=5)
    SURVEYS.to_csv(tmp_path / "visits.csv", index=False)
    WEATHER.to_csv(tmp_path / "weather.csv", index=False)
    flags = "--iterations 30 --patch-effects true --conditions weather.csv --json"
    arguments = ["infer", "start.toml", "visits.csv", "--covariates", "extinction=drought,year"]
    summary = json.loads(command(*arguments, *flags.split()).stdout)
    assert {"extinction_by_drought", "extinction_by_year", "rate_patch_deviation"} < set(summary)
    page = (tmp_path / "start-posterior" / "report.html").read_text("utf-8")
    assert "lasting effect" in page
    WEATHER.assign(drought=range(8)).to_csv(tmp_path / "weather.csv", index=False)
    assert "--overwrite" in command(*arguments, *flags.split(), status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("verb", ["fit", "infer --iterations 30"])
def test_a_scenarios_conditions_count_unless_the_flag_replaces_them(command, tmp_path, verb):
    start = tmp_path / "in" / "start.toml"
    start.parent.mkdir()
    metapop.fit(ONE_SPECIES, LAND, SURVEYS).write_scenario(start, steps=5)
    start.write_text('conditions = "weather.csv"\n' + start.read_text())
    SURVEYS.to_csv(tmp_path / "visits.csv", index=False)
    WEATHER.to_csv(start.with_name("weather.csv"), index=False)
    WEATHER.assign(drought=range(8)).to_csv(tmp_path / "other.csv", index=False)

    def run(out, *flags):
        arguments = [start, "visits.csv", "--covariates", "extinction=drought", "--json"]
        done = command(*verb.split(), *arguments, "--out", out, *flags)
        warned = any("conditions" in line for line in done.stderr.split("leave out the")[1:])
        return json.loads(done.stdout)["extinction_by_drought"], warned

    stated, same = run("a"), run("b", "--conditions", "in/weather.csv")
    assert (stated, same[1]) == ((same[0], False), True)
    assert run("c", "--conditions", "other.csv")[0] != stated[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
def test_the_effect_of_a_column_of_no_and_yes_is_said_for_the_whole_step():
    grazed, random = np.arange(200) % 2, np.random.default_rng(1)
    land = landscapes.from_points(np.c_[range(200), range(200)], attributes={"grazed": grazed})
    kept = random.random(200) > np.where(grazed, 0.2, 0.8)
    surveys = pd.DataFrame({"patch": land.ids, "2001": 1, "2002": kept.astype(int)})
    model = metapop.Model(
        ["empty", "occupied"], [metapop.Decay("occupied", "empty", name="loss", probability=0.5)]
    )
    (loss,) = model.strengths
    found = metapop.infer(
        model, land, surveys, covariates={loss: ["grazed"]}, seed=1, chains=2, iterations=300
    )
    (sentence,) = (said for said in found.findings if "Going from 0 to 1 in grazed" in said)
    ratio = (~kept[grazed == 1]).mean() / (~kept[grazed == 0]).mean()
    assert float(sentence.split(" by ")[1].split()[0]) == pytest.approx(ratio, rel=0.2)
