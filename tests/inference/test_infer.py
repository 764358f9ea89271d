"""`infer` on surveys with a known truth. Each sentence is also put to a case where it is false."""

import networkx
import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import Decay, MetapopError, MetapopWarning, Model
from tests.fitting.made_up import (
    ONE_SPECIES,
    TWO_SPECIES,
    long_table,
    meadows,
    simulated,
    visited,
    with_years,
)

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
RANDOM = np.random.default_rng(1)
LAND = meadows(200).replace(
    attributes={
        "forest": RANDOM.normal(50, 20, 200),
        "luck": RANDOM.normal(0, 1, 200),
        "soil": RANDOM.choice(["clay", "clay", "sand"], 200),
    }
)
TRUTH = ONE_SPECIES.replace(rate=1500)
STATES = simulated(TRUTH, LAND)
SURVEYS = visited(LAND, STATES, missed=0.25)
HELD = {"fixed": ["width", "emigration_exponent", "extinction_exponent"]}
QUICK = {"seed": 1, "effective_draws": 100, "chains": 2, **HELD}
NO_SPACE = Model(
    ["empty", "occupied"],
    [
        Decay("empty", "occupied", probability=0.2, name="arrival"),
        Decay("occupied", "empty", probability=0.3, name="loss"),
    ],
)


def holds(posterior, name, truth):
    """Within 3.5 standard deviations, which nearly every seed gives."""
    draws = posterior.draws[name]
    return abs(draws.mean() - truth) < 3.5 * draws.std()


def said(posterior):
    return " ".join(posterior.findings)


@pytest.fixture(scope="module")
def posterior():
    return metapop.infer(TRUTH, LAND, SURVEYS, **QUICK)


def test_missed_populations_are_counted(posterior):
    assert holds(posterior, "detection", 0.5) and holds(posterior, "extinction", 1.2)
    table, true = posterior.occupancy, STATES.sum(axis=1)
    assert (abs(table["estimate"] - true) <= table["high"] - table["low"]).all()
    assert table["seen"].sum() < 0.85 * true.sum()
    with pytest.warns(MetapopWarning, match="each_visit=True"):
        blind = metapop.infer(TRUTH, LAND, metapop.read_surveys(SURVEYS), **QUICK)
    assert not holds(blind, "extinction", 1.2)
    assert "detection is taken as 1" in said(blind) and "taken as 1" not in said(posterior)


def test_a_patch_is_certain_only_where_it_was_seen(posterior):
    patches = posterior.patches
    assert (patches["estimate"][patches["seen"] == 1] == 1).all()
    rest = patches["seen"] != 1
    assert patches["estimate"][rest].between(0, 0.99).all()
    assert abs(patches["estimate"][rest].sum() - STATES[-1][rest].sum()) < 18


def test_years_that_are_alike_are_not_said_to_differ(posterior):
    assert "Years differ" not in said(posterior) and "tends to" not in said(posterior)
    assert posterior.checks["passed"].all() and not posterior.futures().cautions


@pytest.mark.slow
def test_years_that_differ_are_estimated_or_else_noticed():
    states = with_years(TRUTH, LAND, {"rate": 0.7, "extinction": 0.4}, -0.9, years=20)
    surveys = long_table(LAND, states)
    found = metapop.infer(TRUTH, LAND, surveys, **QUICK)
    assert holds(found, "rate_deviation", 0.7) and holds(found, "extinction_deviation", 0.4)
    assert "Years differ" in said(found) and "high rate tends to have a low extinction" in said(
        found
    )
    assert not found.futures().cautions
    (noise,) = found.futures().noise[0]
    assert noise["parameter"] == ["rate", "extinction"] and np.shape(noise["correlation"]) == (2, 2)
    with pytest.warns(MetapopWarning, match="beyond all 200 simulated ones in: .*swings"):
        alike = metapop.infer(TRUTH, LAND, surveys, year_effects=False, **QUICK)
    assert "too narrow" in alike.futures().cautions[0]
    one = metapop.infer(TRUTH, LAND, surveys, year_effects="rate", iterations=20, **QUICK)
    assert [name for name in one.draws if "deviation" in name] == ["rate_deviation"]


def test_clumping_that_the_model_lacks_fails_its_check():
    sparse = ONE_SPECIES.replace(rate=250, width=80)
    surveys = long_table(LAND, simulated(sparse, LAND, years=20)[5:])
    options = {"seed": 1, "iterations": 100, "chains": 2, "year_effects": False}
    checks = [metapop.infer(one, LAND, surveys, **options).checks for one in (sparse, NO_SPACE)]
    assert [one.set_index("check")["passed"]["clumping"] for one in checks] == [True, False]


@pytest.mark.slow
def test_covariates_of_patches_of_years_and_of_visits():
    covariates = [
        {"parameter": "rate", "column": "forest", "coefficient": 0.04, "centre": 50},
        {"parameter": "extinction", "column": "soil", "level": "sand", "coefficient": -1},
    ]
    states = simulated(TRUTH.replace(covariates=covariates), LAND, years=12)
    surveys, random = visited(LAND, states, detection=1), np.random.default_rng(2)
    surveys["hours"], surveys["rain"] = random.uniform(0, 4e6, len(surveys)), surveys["year"] % 2
    logits = 1e-6 * (surveys["hours"] - 2e6) - surveys["rain"]
    surveys["state"] *= random.logistic(size=len(surveys)) < logits
    columns = {"rate": "forest", "extinction": "soil", "detection": ["hours", "rain", "luck"]}
    found = metapop.infer(TRUTH, LAND, surveys, covariates=columns, year_effects=False, **QUICK)
    truths = {
        "rate_by_forest": 0.04 * LAND.attributes["forest"].std(),
        "extinction_by_soil_sand": -1,
        "detection_by_hours": 1e-6 * surveys["hours"].std(),
        "detection_by_rain": -0.5,
    }
    for name, truth in truths.items():
        assert holds(found, name, truth) and not holds(found, name, 0)
    assert holds(found, "detection_by_luck", 0)
    assert "The category 'sand' of soil multiplies extinction by 0." in said(found)
    assert found.model.columns == ["forest", "soil"]


@pytest.mark.slow
def test_surveys_without_space_do_not_bound_the_width():
    land, options = meadows(100), QUICK | {"fixed": HELD["fixed"][1:], "year_effects": False}
    for long_range, unbounded in [(0, False), (1, True)]:
        truth = ONE_SPECIES.replace(rate=600, width=100, long_range=long_range)
        found = metapop.infer(
            ONE_SPECIES, land, long_table(land, simulated(truth, land, 20)), **options
        )
        assert ("wider still" in said(found)) == unbounded


@pytest.mark.parametrize(
    "case", ["never seen", "seldom seen", "everywhere", "one patch", "holes", "graph"]
)
def test_odd_surveys_and_maps_give_a_posterior_that_is_saved_and_shown(case, tmp_path):
    land = {
        "one patch": lambda: landscapes.from_points([[0, 0]], areas=[1]),
        "holes": lambda: landscapes.lattice(6, cells="hexagonal", habitat=0.8, seed=1),
        "graph": lambda: landscapes.from_networkx(networkx.cycle_graph(12)),
    }.get(case, lambda: meadows(20))()
    share = {"never seen": 0, "seldom seen": 0.03, "everywhere": 1, "one patch": 0.6}.get(case, 0.5)
    surveys = long_table(land, (np.random.default_rng(1).random((2, len(land))) < share) * 1)
    model = NO_SPACE if case == "one patch" else metapop.incidence_function()
    found = metapop.infer(model, land, surveys, seed=1, detection=0.8, iterations=30)
    assert np.isfinite(found.draws).all(axis=None) and " nan" not in repr(found)
    metapop.write_report(found.save(tmp_path / "odd.nc"), tmp_path / "odd.html")


def test_years_without_a_survey_are_estimated():
    surveys = long_table(LAND, STATES).query("year not in (2003, 2004)")
    found = metapop.infer(TRUTH, LAND, surveys, year_effects=False, **QUICK)
    table = found.occupancy.set_index("year")
    assert list(table.index[table["low"] < table["high"]]) == [2003, 2004]
    assert list(table.index[table["seen"].isna()]) == [2003, 2004]
    assert "all of 2003, 2004" in found.notes["unvisited"]


@pytest.mark.slow
def test_one_seed_gives_one_result_on_any_number_of_cores():
    calls = []
    options = {"iterations": 40, "progress": lambda *done: calls.append(done)}
    results = [
        metapop.infer(TRUTH, LAND, SURVEYS, seed=seed, workers=workers, **options)
        for seed, workers in [(1, 1), (1, 3), (2, 1)]
    ]
    assert results[0].draws.equals(results[1].draws) and results[0].checks.equals(results[1].checks)
    assert not results[0].draws.equals(results[2].draws)
    again = metapop.infer(results[0].given_model, LAND, SURVEYS, **results[0].options)
    assert again.draws.equals(results[0].draws) and calls[-1] == (160, 160)


def test_chains_that_have_not_converged_say_so_first(posterior):
    with pytest.warns(MetapopWarning, match="have not converged"):
        short = metapop.infer(TRUTH, LAND, SURVEYS, iterations=30, **QUICK)
    assert short.findings[0].startswith("The chains have not converged")
    assert (
        repr(short).startswith("The chains have not") and "converged" in short.futures().cautions[0]
    )
    assert short.summary()["status"] == "not_converged"
    assert posterior.summary()["r_hat"] <= 1.02 and "converged" not in said(posterior)


def test_a_prior_that_the_surveys_cannot_move_is_named(posterior):
    land = landscapes.from_points(LAND.xy, areas=np.ones(len(LAND)))
    options = QUICK | {"fixed": (), "free": "loss_area_exponent", "years": (2000, 2003)}
    with pytest.warns(MetapopWarning, match="hardly move the prior of loss_area_exponent,"):
        found = metapop.infer(NO_SPACE, land, SURVEYS, **options)
    assert "too few to tell how years differ" in said(found)
    assert posterior.estimates["status"][["rate", "extinction", "detection"]].eq("ok").all()


def test_a_prior_of_ones_own_is_used_and_a_clash_is_named():
    options = QUICK | {"fixed": (), "year_effects": False}
    found = metapop.infer(NO_SPACE, LAND, SURVEYS, priors={"detection": (0.8, 0.81)}, **options)
    assert 0.75 < found.summary()["detection"] < 0.8
    assert "detection far out in the prior" in said(found)


def test_steps_that_the_model_cannot_make_are_named(posterior):
    surveys = long_table(LAND, STATES[:3])  # hosts that vanish without a parasitoid
    with pytest.warns(MetapopWarning, match="host to empty.*host_death above 0"):
        metapop.infer(TWO_SPECIES, LAND, surveys, seed=1, iterations=20)
    assert "impossible" not in posterior.notes


@pytest.mark.slow
def test_a_hindcast_never_sees_the_later_years():
    crash = SURVEYS.assign(state=SURVEYS["state"] * (SURVEYS["year"] < 2009))
    options = QUICK | {"year_effects": False}
    found = metapop.infer(TRUTH, LAND, crash, hindcast=2005, **options)
    early = metapop.infer(TRUTH, LAND, SURVEYS, years=(2000, 2005), **options)
    assert found.draws.equals(early.draws) and early.hindcast is None
    table = found.hindcast.set_index("year")
    assert list(table.index) == [2006, 2007, 2008, 2009] and table["inside"].sum() >= 2
    assert "2009 (0 seen" in said(found) and found.futures().year == 2005


def test_a_year_without_a_search_for_the_parasitoid_is_no_year_without_it():
    surveys = long_table(LAND, simulated(TWO_SPECIES, LAND, years=6)).astype({"state": str})
    surveys.loc[(surveys["year"] == 2003) & (surveys["state"] != "0"), "state"] = (
        "host or parasitoid"
    )
    found = metapop.infer(TWO_SPECIES, LAND, surveys, seed=1, iterations=60, year_effects=False)
    row = found.occupancy.set_index(["year", "species"]).loc[(2003, "parasitoid")]
    assert np.isnan(row["seen"]) and row["low"] > 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detecton": 0.5}, "detection"),
        ({"detection": 0}, "detection"),
        ({"detection": 1}, "no true state explains"),
        ({"detection": {"host": 0.5}}, "occupied"),
        ({"covariates": {"detecton": ["forest"]}}, "detection"),
        ({"covariates": {"detection": ["forrest"]}}, "forest"),
        ({"covariates": ["forest"]}, "for each part"),
        ({"year_effects": ["width"]}, "rate or probability"),
        ({"priors": {"width": (5, 1)}}, "range"),
        ({"priors": {"long_range": (0.1, 0.2)}}, "estimated parameter"),
        ({"hindcast": 2009}, "one to forecast"),
        ({"years": (2003, 2003)}, "two years or more"),
        ({"chains": 1}, "chains"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(MetapopError, match=message):
        metapop.infer(TRUTH, LAND, SURVEYS, **options)


def test_a_mistyped_year_does_not_add_centuries():
    surveys = pd.concat([SURVEYS, SURVEYS[:1].assign(year=2900)])
    with pytest.raises(MetapopError, match="year"):
        metapop.infer(TRUTH, LAND, surveys)


@pytest.mark.parametrize("estimate", [metapop.fit, metapop.infer])
def test_the_width_of_a_disc_is_not_estimated(estimate):
    disc = TRUTH.replace(kernel="disc", width=400)
    with pytest.raises(MetapopError, match="width of a disc"):
        estimate(disc, LAND, SURVEYS, free="width")
    quick = {"iterations": 20} if estimate is metapop.infer else {}
    assert estimate(disc, LAND, SURVEYS, **quick).fixed["width"] == 400
