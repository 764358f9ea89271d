"""Fits with covariates that change from year to year, and their effects."""

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop.figures import plot_effects
from tests.fitting.made_up import ONE_SPECIES, long_table, meadows, with_drought

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
LAND = meadows(200)
STATES, WEATHER = with_drought(LAND, 0.5, years=12)
SURVEYS = long_table(LAND, STATES)
HELD = ["width", "emigration_exponent", "extinction_exponent"]
DROUGHT = {"covariates": {"extinction": ["drought"]}, "fixed": HELD}


@pytest.fixture(scope="module")
def fitted():
    return metapop.fit(
        ONE_SPECIES, LAND, SURVEYS, conditions=WEATHER, years=(2000, 2008), **DROUGHT
    )


def plain_loss(model, years):
    """Year by year, with a model of that year's extinction."""
    (term,) = model.covariates
    losses = []
    for row in years:
        factor = np.exp(term.coefficient * (WEATHER["drought"][row] - term.centre) / term.scale)
        year = model.replace(covariates=[], extinction=model.parameters["extinction"] * factor)
        chances = metapop.transition_probabilities(year, LAND, STATES[row])
        losses.append(-np.log(chances[np.arange(len(LAND)), STATES[row + 1]].clip(1e-9)))
    return np.mean(losses)


def test_a_years_conditions_act_on_the_step_that_it_starts(fitted):
    (term,) = fitted.model.covariates
    assert term.centre == pytest.approx(WEATHER["drought"][:8].mean())
    row = fitted.estimates.loc["extinction_by_drought"]
    assert 0 < row["low"] < 0.5 / 20 * term.scale < row["high"]
    assert fitted.summary()["log_loss"] == pytest.approx(plain_loss(fitted.model, range(8)))
    later = pytest.approx(plain_loss(fitted.model, range(8, 11)))
    assert fitted.score(years=(2008, 2011))["log_loss"] == later
    for scored in (fitted, fitted.model):
        assert (
            metapop.log_loss(scored, LAND, SURVEYS, years=(2008, 2011), conditions=WEATHER) == later
        )
    assert fitted.futures().conditions.years.tolist() == list(range(2000, 2008))
    with pytest.raises(metapop.MetapopError, match="no 'drought' in 2008"):
        metapop.log_loss(fitted, LAND, SURVEYS)
    with pytest.raises(ValueError, match="needs `conditions`"):
        metapop.log_loss(fitted.model, LAND, SURVEYS)
    with pytest.warns(metapop.MetapopWarning, match="were fitted"):
        metapop.log_loss(fitted, LAND, SURVEYS, years=(2000, 2008))


def test_a_column_of_the_surveys_is_a_condition(fitted, tmp_path):
    SURVEYS.merge(WEATHER).to_csv(path := tmp_path / "surveys.csv", index=False)
    again = metapop.fit(ONE_SPECIES, LAND, path, years=(2000, 2008), **DROUGHT)
    assert again.aic == pytest.approx(fitted.aic)


def test_a_column_of_the_surveys_may_differ_between_patches():
    water = np.random.default_rng(1).random(STATES.shape)
    water[:-1] += 0.3 * STATES[1:]
    surveys = SURVEYS.assign(water=water.ravel())
    options = {"covariates": {"rate": ["water"]}, "fixed": HELD}
    assert metapop.fit(ONE_SPECIES, LAND, surveys, **options).summary()["rate_by_water_low"] > 0
    with pytest.raises(metapop.MetapopError, match="'water' for the patch 3 in 2001"):
        metapop.fit(ONE_SPECIES, LAND, surveys.query("patch != 3 or year != 2001"), **options)


def test_a_trend_is_found():
    rising = with_drought(LAND, 0.5, drought=np.linspace(70, 130, 12))[0]
    options = {"covariates": {"extinction": ["year"]}, "fixed": HELD}
    result = metapop.fit(ONE_SPECIES, LAND, long_table(LAND, rising), **options)
    assert result.summary()["extinction_by_year_low"] > 0.2
    assert result.effect("extinction", "year")["value"].iloc[[0, -1]].tolist() == [2000, 2010]


def test_patch_effects_are_refused():
    with pytest.raises(metapop.MetapopError, match=r"patch_effects.*infer"):
        metapop.fit(ONE_SPECIES, LAND, SURVEYS, patch_effects=True)


def test_an_effect_is_in_the_users_units(fitted):
    table = fitted.effect("extinction", "drought", values=[80, 100, 120])
    truth = 1.2 * np.median(LAND.areas**-0.2) * np.exp([-0.5, 0, 0.5])
    assert ((table["low"] < truth) & (truth < table["high"])).all()
    assert (table["high"] - table["low"] < 0.5 * truth).all()
    with pytest.raises(metapop.MetapopError, match="are: 'drought' on 'extinction'"):
        fitted.effect("colonisation", "drought")


@pytest.mark.slow
def test_the_effect_of_a_category_on_colonisation_and_its_report(tmp_path):
    kinds = pd.DataFrame({"year": range(2000, 2011), "kind": ["dry", "wet"] * 5 + ["dry"]})
    options = {"covariates": {"rate": ["kind"], "extinction": ["drought"]}, "fixed": HELD}
    result = metapop.fit(ONE_SPECIES, LAND, SURVEYS, conditions=[WEATHER, kinds], **options)
    table = result.effect("colonisation", "kind")
    plain = result.model.replace(covariates=[])
    near = metapop.model.BoundModel(plain, LAND).connectivity(plain.spreads[0])(STATES.mean(axis=0))
    pressure = np.median(near) * plain.parameters["rate"]
    pressure *= np.exp([0, result.model.parameters["rate_by_kind_wet"]])
    assert table["value"].tolist() == ["dry", "wet"]
    assert table["estimate"].to_numpy() == pytest.approx(1 - np.exp(-pressure))
    assert [axes.get_xlabel() for axes in plot_effects(result).axes] == ["kind", "drought"]
    assert result.checks["passed"].all()
    page = metapop.write_report(result, tmp_path / "report.html").read_text()
    assert "against a covariate" in page


def test_the_water_in_a_small_survey_of_ponds_is_used(tmp_path):
    xy = [[0, 0], [400, 100], [150, 600], [800, 700]]
    ponds = landscapes.from_points(xy, areas=[900, 1200, 700, 1500], ids=list("ABCD"))
    (tmp_path / "surveys.csv").write_text(
        "site,year,state,water\nA,2019,1,0.9\nB,2019,1,0.6\nC,2019,0,0.3\nD,2019,0,0.0\n"
        "A,2020,0,0.0\nB,2020,1,0.7\nC,2020,0,0.4\nD,2020,0,0.1\n"
        "A,2021,0,0.1\nB,2021,1,0.8\nC,2021,1,0.5\nD,2021,0,0.2\n"
    )
    options = {"covariates": {"rate": ["water"]}, "fixed": HELD}
    result = metapop.fit(ONE_SPECIES, ponds, tmp_path / "surveys.csv", **options)
    water = result.futures().conditions.columns["water"]
    assert water.tolist() == [[0.9, 0.6, 0.3, 0], [0, 0.7, 0.4, 0.1]]
    assert result.summary()["rate_by_water"] > 0
