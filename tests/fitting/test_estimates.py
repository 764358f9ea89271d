import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import binom

import landscapes
import metapop
from metapop import Decay, MetapopError, MetapopWarning, Spread, read_surveys
from metapop.fitting import search
from tests.fitting.made_up import (
    ONE_SPECIES,
    TWO_SPECIES,
    long_table,
    meadows,
    simulated,
    surveyed,
)

LAND = meadows()
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
COIN = metapop.Model(["off", "on"], [Decay("on", "off", name="loss", probability=0.5)])


def coin_tosses(lost, kept):
    land = landscapes.lattice((1, lost + kept))
    return land, long_table(land, [[1] * len(land), [0] * lost + [1] * kept])


@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
@pytest.mark.parametrize("truth", [ONE_SPECIES, TWO_SPECIES], ids=lambda model: model.kind)
@pytest.mark.slow
def test_intervals_cover_the_truth_at_about_their_nominal_rate(truth):
    fits = [metapop.fit(truth, LAND, surveyed(truth, LAND, seed=seed)) for seed in range(30)]
    assert all(fitted.converged for fitted in fits)
    assert not any("years_differ" in fitted.notes for fitted in fits)
    table = pd.concat(fitted.parameters for fitted in fits)
    true = table.index.map(truth.parameters).to_numpy()

    def covered(scale):
        low, high = (
            table["estimate"] + scale * (table[e] - table["estimate"]) for e in ("low", "high")
        )
        return (low <= true) & (true <= high)

    assert covered(1).mean() >= 0.88
    assert covered(1).groupby("parameter").sum().min() >= binom.ppf(0.001, 30, 0.95)
    # Nor are they needlessly wide: a third of a 95% interval holds the truth half of the time.
    assert 0.35 < covered(1 / 3).mean() < 0.68


@pytest.mark.parametrize(
    ("truth", "start"),
    [(ONE_SPECIES, metapop.incidence_function()), (TWO_SPECIES, metapop.host_parasitoid())],
)
def test_parameters_are_recovered_from_a_distant_start(truth, start):
    land = meadows(500)
    surveys = surveyed(truth, land, 20, seed=3)
    fitted = metapop.fit(start, land, surveys)
    assert len(fitted.parameters) == 5
    assert fitted.summary()["status"] == "ok"
    for name, (estimate, low, high) in fitted.parameters[["estimate", "low", "high"]].iterrows():
        assert abs(np.log(estimate / truth.parameters[name])) < np.log(high / low)
        assert fitted.model.parameters[name] == estimate
    assert fitted.model.parameters["long_range"] == 0
    assert fitted.log_likelihood == pytest.approx(
        -9500 * metapop.log_loss(fitted.model, land, surveys)
    )
    assert 0 < fitted.log_likelihood + 9500 * metapop.log_loss(truth, land, surveys) < 12
    assert fitted.aic == pytest.approx(10 - 2 * fitted.log_likelihood)


def test_the_maximum_is_that_of_a_plain_search():
    states = simulated(TWO_SPECIES, LAND, 6)
    names = ["parasitoid_rate", "parasitoid_width"]

    def loss(point):
        model = TWO_SPECIES.replace(**dict(zip(names, np.exp(point), strict=True)))
        chances = np.array([metapop.transition_probabilities(model, LAND, s) for s in states[:-1]])
        return -np.log(np.take_along_axis(chances, states[1:, :, None], axis=2) + 1e-300).sum()

    plain = minimize(loss, np.log([110, 120]), method="Nelder-Mead", options={"xatol": 1e-3})
    held = ["host_rate", "host_width", "death"]
    fitted = metapop.fit(TWO_SPECIES, LAND, long_table(LAND, states), fixed=held)
    assert fitted.log_likelihood == pytest.approx(-plain.fun, abs=0.01)
    np.testing.assert_allclose(fitted.parameters["estimate"][names], np.exp(plain.x), rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_clipped_probability_does_not_trap_the_search(seed):
    truth = TWO_SPECIES.replace(host_rate=250, parasitoid_rate=400)
    surveys = surveyed(truth, LAND, seed=seed)
    fitted = metapop.fit(metapop.host_parasitoid(), LAND, surveys)
    assert fitted.impossible.empty
    assert fitted.summary()["log_loss"] < metapop.log_loss(truth, LAND, surveys)


def test_intervals_of_a_binomial_follow_its_known_likelihood():
    def fall(lost, kept, chance):
        return binom.logpmf(lost, lost + kept, lost / (lost + kept)) - binom.logpmf(
            lost, lost + kept, chance
        )

    for lost, kept in [(3, 97), (300, 700), (97, 3)]:
        row = metapop.fit(COIN, *coin_tosses(lost, kept)).parameters.iloc[0]
        assert row["estimate"] == pytest.approx(lost / (lost + kept), rel=0.01)
        np.testing.assert_allclose(fall(lost, kept, [row["low"], row["high"]]), 1.92, atol=0.15)
    for lost, kept, bound, end in [(0, 100, 0, "high"), (100, 0, 1, "low")]:
        with pytest.warns(MetapopWarning, match=f"on a bound, at loss_probability = {bound}"):
            row = metapop.fit(COIN, *coin_tosses(lost, kept)).parameters.iloc[0]
        assert (row["estimate"], row["status"]) == (bound, "bound")
        assert row["low"] <= bound <= row["high"]
        assert fall(lost, kept, row[end]) == pytest.approx(1.92, abs=0.1)


def test_fixed_and_free_choose_the_parameters():
    truth = TWO_SPECIES.replace(host_death=0.2)
    surveys = surveyed(truth, LAND)
    with pytest.warns(MetapopWarning, match="host to empty"):
        without = metapop.fit(TWO_SPECIES, LAND, surveys, fixed={"host_width": 210})
    assert without.model.parameters["host_width"] == without.fixed["host_width"] == 210
    states = surveys["state"].to_numpy().reshape(10, -1)
    assert len(without.impossible) == ((states[:-1] == 1) & (states[1:] == 0)).sum()
    allowed = metapop.fit(TWO_SPECIES, LAND, surveys, fixed="host_width", free=["host_death"])
    assert allowed.parameters["estimate"]["host_death"] == pytest.approx(0.2, abs=0.05)
    assert allowed.aic < without.aic
    nothing = metapop.fit(truth, LAND, surveys, fixed=list(truth.parameters))
    assert nothing.aic == pytest.approx(2 * 2250 * metapop.log_loss(truth, LAND, surveys))
    assert "Held fixed" in repr(nothing)
    with pytest.raises(MetapopError, match="Did you mean 'death'"):
        metapop.fit(truth, LAND, surveys, fixed=["deaht"])
    with pytest.raises(MetapopError, match="both fixed and free"):
        metapop.fit(truth, LAND, surveys, fixed=["death"], free=["death"])


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    land = LAND.replace(areas=np.full(len(LAND), 600))
    surveys = surveyed(ONE_SPECIES, land)
    assert "extinction_exponent" in metapop.fit(ONE_SPECIES, land, surveys).fixed
    with pytest.warns(MetapopWarning, match="not determine extinction, extinction_exponent "):
        fitted = metapop.fit(ONE_SPECIES, land, surveys, free=["extinction_exponent"])
    assert fitted.parameters["status"]["width"] == "ok"


def test_a_species_that_was_never_seen_is_undetermined():
    surveys = long_table(LAND, np.minimum(simulated(TWO_SPECIES, LAND, 3).cumsum(axis=0), 1))
    with pytest.warns(MetapopWarning, match="parasitoid_rate, parasitoid_width, death "):
        table = metapop.fit(TWO_SPECIES, LAND, surveys).parameters
    assert table.loc["parasitoid_width", ["low", "high"]].tolist() == [0, np.inf]
    assert table.loc["death", ["low", "high"]].tolist() == [0, 1]


def test_an_optimiser_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(search, "MOST_ITERATIONS", 1)
    with pytest.warns(MetapopWarning, match="did not settle"):
        fitted = metapop.fit(TWO_SPECIES, LAND, surveyed(TWO_SPECIES, LAND))
    assert fitted.summary()["status"] == "not_converged"


@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
@pytest.mark.slow
def test_robust_intervals_cover_where_whole_years_are_good_or_bad():
    model = metapop.Model(COIN.states, [*COIN.transitions, Decay("off", "on", probability=0.5)])
    land, random, rows = landscapes.lattice(20), np.random.default_rng(0), []
    for _ in range(40):
        states = [random.integers(2, size=400)]
        for weather in random.uniform(0.15, 0.55, 10):
            states.append(random.random(400) < np.where(states[-1], 1 - weather, 0.5))
        fitted = metapop.fit(model, land, long_table(land, np.array(states, int)))
        rows.append(fitted.parameters.loc["loss_probability"])
        rows[-1]["noticed"] = "years_differ" in fitted.notes
    table = pd.DataFrame(rows)
    assert table["noticed"].mean() > 0.8
    assert ((table["low"] < 0.35) & (table["high"] > 0.35)).mean() < 0.65
    assert ((table["robust_low"] < 0.35) & (table["robust_high"] > 0.35)).mean() > 0.86


def test_a_custom_model_is_fitted_from_a_run_of_the_engine():
    spread = Spread("well", "ill", rate=0.8, kernel=landscapes.Gaussian(1.5), response="saturating")
    decays = [Decay("ill", "immune", probability=0.3), Decay("immune", "well", probability=0.2)]
    truth, land = (
        metapop.Model(["well", "ill", "immune"], [spread, *decays]),
        landscapes.lattice(30),
    )
    surveys = long_table(land, np.asarray(metapop.simulate(truth, land, steps=10, seed=1).states))
    start = truth.replace(well_to_ill_rate=5, well_to_ill_width=4, ill_to_immune_probability=1)
    fitted = metapop.fit(start, land, surveys)
    table = fitted.parameters
    spans = table["high"] - table["low"]
    assert len(table) == 4 and (spans < table["estimate"]).all()
    assert (abs(table["estimate"] - table.index.map(truth.parameters)) < spans).all()


@pytest.mark.slow
@pytest.mark.real_data
def test_the_aland_butterfly_matches_the_reference_fit(aland, real_data):
    surveys = read_surveys(real_data / "aland" / "TotalPatchDat.csv", count="MelC")
    with warnings.catch_warnings(action="ignore", category=MetapopWarning):
        fitted = metapop.fit(metapop.incidence_function(), aland, surveys, years=(2000, 2013))
        score = fitted.score(years=(2013, 2018))
    reference = {"width": 1260, "emigration_exponent": 0.43}
    reference |= {"extinction": 1.63, "extinction_exponent": 0.196}
    assert {name: fitted.summary()[name] for name in reference} == pytest.approx(
        reference, rel=0.01
    )
    assert score["observed_steps"] == 19_023
    assert score["log_loss"] == pytest.approx(0.2548, abs=5e-5)
    assert score["constant_log_loss"] == pytest.approx(0.2725, abs=5e-5)
    assert "years_differ" in fitted.notes
