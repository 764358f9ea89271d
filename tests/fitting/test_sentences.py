"""Each sentence of a fit, on a case where it holds and on one where it would be false."""

import warnings

import numpy as np
import pytest

import landscapes
import metapop
from metapop import Decay, MetapopWarning
from tests.fitting.made_up import ONE_SPECIES, TWO_SPECIES, long_table, meadows, simulated, surveyed

LAND = meadows()
EXPONENTS = ["emigration_exponent", "extinction_exponent"]
pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")


def with_missed_visits(share, seed=0):
    surveys = surveyed(ONE_SPECIES, LAND, 12, seed)
    return surveys[np.random.default_rng(seed).random(len(surveys)) >= share]


def covers(fitted, name):
    low, high = fitted.parameters.loc[name, ["low", "high"]]
    return low <= ONE_SPECIES.parameters[name] <= high


def test_missed_visits_that_inflate_the_rate_are_named_and_the_cure_works():
    surveys = with_missed_visits(0.3)
    with pytest.warns(MetapopWarning, match="not visited.* rate from .* unvisited='average'"):
        fitted = metapop.fit(ONE_SPECIES, LAND, surveys, fixed=EXPONENTS)
    assert fitted.summary()["status"] == "unvisited_matters"
    assert not covers(fitted, "rate")
    cured = metapop.fit(ONE_SPECIES, LAND, surveys, fixed=EXPONENTS, unvisited="average")
    assert covers(cured, "rate")
    assert "unless they were skipped" not in str(cured)


def test_a_bias_that_hides_between_a_rate_and_its_exponent_is_named_too():
    assert "unvisited_matters" in metapop.fit(ONE_SPECIES, LAND, with_missed_visits(0.3)).notes


@pytest.mark.parametrize("case", ["few", "last year", "no spread", "extinction only"])
def test_missed_visits_that_change_nothing_raise_no_warning(case):
    model, surveys, fixed = ONE_SPECIES, with_missed_visits(0.3), []
    if case == "few":
        surveys = with_missed_visits(0.005)
    elif case == "last year":
        surveys = surveyed(model, LAND)[:-100]
    elif case == "no spread":
        decays = [Decay("off", "on", probability=0.5), Decay("on", "off", probability=0.5)]
        model = metapop.Model(["off", "on"], decays)
    else:
        fixed = ["rate", "width", "emigration_exponent"]
    notes = metapop.fit(model, LAND, surveys, fixed=fixed).notes
    assert "unvisited" in notes and "unvisited_matters" not in notes


def test_whole_surveys_of_the_true_model_get_no_note():
    fitted = metapop.fit(ONE_SPECIES, LAND, surveyed(ONE_SPECIES, LAND))
    assert fitted.notes == {} and fitted.summary()["status"] == "ok"


def test_an_error_that_all_years_share_is_not_a_difference_between_years():
    wrong = ONE_SPECIES.replace(extinction=0.5)
    fitted = metapop.fit(wrong, LAND, surveyed(ONE_SPECIES, LAND), fixed=list(wrong.parameters))
    assert fitted.summary()["dispersion"] > 10
    assert list(fitted.notes) == ["biased"]


def test_rare_events_on_a_tiny_map_are_not_a_difference_between_years():
    decays = [Decay("off", "on", probability=0.001), Decay("on", "off", probability=0.001)]
    model, land = metapop.Model(["off", "on"], decays), landscapes.lattice((1, 6))
    states = np.repeat([[0, 0, 0, 1, 1, 1], [1, 0, 0, 1, 1, 1]], 3, axis=0)
    fitted = metapop.fit(model, land, long_table(land, states), fixed=list(model.parameters))
    assert "years_differ" not in fitted.notes


def test_a_dying_population_is_not_a_difference_between_years():
    dying = ONE_SPECIES.replace(rate=300)
    fitted = metapop.fit(dying, LAND, surveyed(dying, LAND, 14), fixed=EXPONENTS)
    assert "years_differ" not in fitted.notes


def test_surveys_without_space_do_not_give_a_short_width():
    land = meadows(120)
    mixed = ONE_SPECIES.replace(long_range=1)
    fitted = metapop.fit(ONE_SPECIES, land, surveyed(mixed, land), fixed=EXPONENTS)
    assert fitted.parameters["low"]["width"] > 2 * ONE_SPECIES.parameters["width"]


def test_a_source_next_door_is_not_out_of_reach():
    land = landscapes.from_points([(0, 0), (100, 0)], areas=[500, 500])
    surveys = long_table(land, [[1, 0], [1, 1]])
    with pytest.warns(MetapopWarning, match="next to no chance") as caught:
        metapop.log_loss(ONE_SPECIES.replace(rate=1e-9), land, surveys)
    assert "reach" not in str(caught[0].message)


def test_a_score_flatters_only_if_it_shares_a_step_with_the_fit():
    surveys = surveyed(ONE_SPECIES, LAND).query("year != 2004")
    held = list(ONE_SPECIES.parameters)
    fitted = metapop.fit(ONE_SPECIES, LAND, surveys, years=(2000, 2005), fixed=held)
    for first, flatters in [(2002, True), (2003, False), (2005, False)]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            fitted.score(years=(first, 2009))
        assert any("flatters" in str(one.message) for one in caught) == flatters


@pytest.mark.parametrize(("loss", "doomed"), [(0, True), (0.3, False)])
def test_an_absent_species_cannot_spread_unless_something_brings_it(loss, doomed, tmp_path):
    model = TWO_SPECIES.replace(parasitoid_loss=loss)
    states = simulated(model, LAND, 2)
    states[-1][states[-1] == 1] = 2
    fitted = metapop.fit(model, LAND, long_table(LAND, states), fixed=list(model.parameters))
    with warnings.catch_warnings(record=True, action="always") as caught:
        fitted.write_scenario(tmp_path / "fitted.toml")
    assert any("cannot spread" in str(one.message) for one in caught) == doomed
