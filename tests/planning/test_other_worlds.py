"""The short version of tests/benchmarks/assessment.py, with wrong forecasts that it rejects."""

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from tests.benchmarks.assessment import aland, assessed, inputs, ranges, scores
from tests.benchmarks.worlds import world

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")]


def assessment(made, basis, **more):
    land, options = inputs(made, basis)
    return assessed(land, **options, **more)


def test_a_decline_gets_both_futures_and_a_steady_species_one():
    made = world("trend", 102)
    result, goes_on = assessment(made, "ten years"), made.futures(trend_goes_on=True)
    assert ranges(result.forecast, made.futures())["held"] > 0.85
    assert ranges(result.forecast, goes_on, "the trend goes on")["held"] > 0.85
    found = result.summary()
    assert found["trend_extinction_probability"] > 0.5 > found["extinction_probability"]
    assert "If the trend goes on" in result.findings[0] and "for the worse" in result.findings[0]
    assert "extinction rises" in result.findings[0] and "colonisation" not in result.findings[0]
    assert "If it goes on, the assessment" in result.forecast.findings[0]

    land, options = inputs(made, "ten years")
    plain = metapop.fit(metapop.incidence_function(), land, options["surveys"])
    wrong = metapop.compare_alternatives(plain, land, {}, steps=50, replicates=400, seed=1)
    assert ranges(wrong, goes_on)["held"] < 0.6

    steady = assessment(world("model", 0), "ten years")
    assert "trend_patches" not in steady.summary() and "show none clearly" in steady.findings[0]
    assert "if the trend stops now" in result.findings[0] and "but the trend" in repr(result)
    for words in ("trend stops", "but the trend", "under way", "for the worse", "So few surveys"):
        assert words not in repr(steady)
    assert "trend" not in steady.forecast.design.futures.caveat


@pytest.mark.parametrize(("kind", "seeds"), [("patches", [100, 101, 102]), ("stones", [0])])
def test_the_top_ten_are_nearly_the_best_and_the_mean_field_of_one_survey_is_not(kind, seeds):
    rows = []
    for made in (world(kind, seed) for seed in seeds):
        result, guessed = (assessment(made, basis) for basis in ("ten years", "one survey"))
        assert "differ only in area" in repr(guessed) and "differ only in area" not in repr(result)
        worth, top = made.worth(), guessed.patches.nlargest(10, "occupancy_loss").index
        wrong = worth[top].sum() / np.sort(worth)[-10:].sum()
        rows.append(scores(result, made.futures(), worth) | {"wrong": wrong})
    found = pd.DataFrame(rows).mean()
    assert found["held"] > 0.85 and 0.7 < found["importance"] < 1.3
    assert found["top ten"] > 0.85 > found["wrong"]


def test_guesses_hold_years_that_differ_unless_variation_is_off():
    worlds = [world("years", seed) for seed in range(100, 103)]
    usual, alike = (
        np.mean(
            [ranges(assessment(w, "guesses", **more).forecast, w.futures())["held"] for w in worlds]
        )
        for more in ({}, {"variation": 0})
    )
    assert usual > 0.85 > alike


def test_a_sink_is_called_closed_unless_it_has_colonists_from_outside():
    made = world("sink", 2)
    closed = assessment(made, "one survey")
    assert "the map is closed" in repr(closed) and "never gone" not in repr(closed)
    assert "no population was missed" in repr(closed)
    fed = assessment(made, "one survey", outside=made.outside()).summary()
    assert fed["extinction_probability"] == 0 and fed["closed_extinction_probability"] > 0.8


@pytest.mark.real_data
def test_a_forecast_from_one_survey_starts_near_its_steady_state(real_data):
    land = landscapes.read(real_data / "phengaris" / "patches_sjtsk_finale.gpkg")
    result = assessed(land, dispersal=800, occupancy="INIT_OCC", loss=0.2)
    assert result.forecast.series["estimate"][:11].between(16, 20.5).all()
    assert "Between edges" in result.findings[1]


@pytest.mark.real_data
def test_the_real_networks_of_aland_are_covered(real_data):
    years = aland(real_data / "aland")
    assert (years["network"].nunique(), len(years)) == (36, 581)
    assert years["held"].mean() >= 0.88 and years["score"].mean() <= 1
