"""Conditions, trends and patch effects in runs, sweeps and forecasts."""

import json
import warnings
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import MetapopError
from metapop.model.conditions import Conditions
from metapop.model.futures import Futures
from metapop.runs.conditions import checked_conditions

LAND = landscapes.archipelago(patches=40)
# In a dry year a population is lost for certain, and otherwise never. Colonists always come.
SWITCH = metapop.incidence_function(
    rate=0,
    outside=1,
    extinction=1e-10,
    extinction_exponent=0,
    covariates=[{"parameter": "extinction", "column": "dry", "coefficient": 30}],
)
FULL = {"occupied": 1}
YEARS = {"year": range(2001, 2007), "dry": [0, 1, 0, 0, 1, 0]}
EXPECTED = [40, 40, 0, 40, 40, 0, 40]


def by_patch(years=range(2001, 2007)):
    """The n-th year is dry in the first 5 n patches, if n is odd."""
    rows = [
        (year, patch, int(n % 2 and place < 5 * n))
        for n, year in enumerate(years)
        for place, patch in enumerate(LAND.ids)
    ]
    return pd.DataFrame(rows, columns=["year", "patch", "dry"]).iloc[::-1]


@dataclass
class Fitted:
    model: metapop.Model = SWITCH
    landscape = LAND
    effects: bool = False

    def futures(self):
        dry = np.array([np.arange(40) < count for count in (0, 0, 10, 30)], float)
        past = Conditions(
            np.arange(2010, 2014), {"dry": dry} if "dry" in self.model.columns else {}
        )
        doomed = np.array([30.0 * (np.arange(40) < count) for count in (4, 20)])
        effects = {"extinction": doomed} if self.effects else {}
        drawn = {"width": np.array([900.0, 1100])}
        return Futures(2014, drawn, np.ones((2, 40), np.uint8), [[], []], (), effects, past)


def forecast(source, alternatives, land=LAND, **options):
    options = {"steps": 6, "replicates": 4, "seed": 1, "workers": 1} | options
    return metapop.compare_alternatives(source, land, alternatives, **options)


def occupied(study):
    return study.arrays["counts"][..., 1]


def test_a_year_acts_on_the_step_that_starts_from_it(tmp_path):
    options = {"steps": 6, "initial": FULL, "seed": 1}
    assert (
        metapop.simulate(SWITCH, LAND, conditions=YEARS, **options).counts.occupied.tolist()
        == EXPECTED
    )
    run = metapop.simulate(SWITCH, LAND, conditions=by_patch(), out=tmp_path / "run.nc", **options)
    assert run.counts.occupied.tolist() == [40, 40, 35, 40, 25, 40, 15]
    assert run.final_state.tolist() == [0] * 25 + [1] * 15
    again = metapop.simulate(SWITCH, LAND, conditions=run.conditions, **options)
    assert again.counts.equals(run.counts)
    with pytest.raises(MetapopError, match="a different run"):
        metapop.simulate(SWITCH, LAND, conditions=YEARS, out=tmp_path / "run.nc", **options)


def test_an_added_patch_follows_the_nearest_and_a_change_overrides_the_years():
    added = {"kind": "add", "step": 0, "xy": LAND.xy[[0, 39]] + 1, "areas": 100}
    watered = {"kind": "change", "step": 0, "ids": LAND.ids[1:3], "set": {"dry": 0}}
    options = {"steps": 2, "initial": FULL, "conditions": by_patch(), "events": [added, watered]}
    state = metapop.simulate(SWITCH, LAND, **options).final_state
    assert np.flatnonzero(state == 0).tolist() == [0, 3, 4, 40]


def test_an_added_patch_has_the_nearest_patchs_past_years():
    added = {"kind": "add", "step": 0, "xy": LAND.xy[[0]] + 1, "areas": 100}
    stocked = {"kind": "introduce", "step": 0, "species": "occupied"}
    study = forecast(Fitted(), {"more": {"events": [added, stocked]}}, steps=1, replicates=20)
    baseline, more = occupied(study)[..., 1]
    assert set(baseline) == {40, 30, 10} and (more == baseline + (baseline == 40)).all()


@pytest.mark.parametrize("way", ["set", "conditions", "add", "log_loss"])
def test_a_category_that_was_not_fitted_is_warned_of(way):
    land = landscapes.from_points(LAND.xy, attributes={"soil": ["burnt", "green"] * 20})
    terms = [{"parameter": "extinction", "column": c, "level": "burnt"} for c in ("fire", "soil")]
    past = Conditions(np.array([2012, 2013]), {"fire": np.array([["burnt"], ["green"]], object)})
    source = SimpleNamespace(
        model=metapop.incidence_function(covariates=terms, extinction=0.2),
        landscape=land,
        futures=lambda: Futures(2014, {}, np.ones((1, 40), np.uint8), [[]], conditions=past),
        summary=lambda: {"first_year": 2012, "last_year": 2014},
    )

    def use(category):
        conditions = pd.DataFrame({"year": [2014], "fire": [category]})
        if way == "log_loss":
            surveys = pd.DataFrame({"patch": land.ids, "2014": 1, "2015": [0, 1] * 20})
            return metapop.log_loss(source, land, surveys, conditions=conditions)
        options = {
            "set": {"kind": "change", "set": {"fire": category}},
            "add": {"kind": "add", "xy": [[5, 5]], "areas": 9, "attributes": {"soil": category}},
        }
        if way == "conditions":
            return forecast(source, {}, land, steps=1, conditions=conditions)
        return forecast(source, {}, land, steps=1, events=[options[way] | {"step": 0}])

    with warnings.catch_warnings(action="error"):
        use("green")
    with pytest.warns(metapop.MetapopWarning, match="no category 'Burnt'.* knows 'burnt', 'green'"):
        use("Burnt")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditions": YEARS, "steps": 7}, "no 'dry' in 2007"),
        ({"conditions": by_patch().iloc[1:]}, f"for the patch {LAND.ids[-1]} in 2006"),
        ({"conditions": {"year": [1], "wet": [1]}}, "would change nothing"),
        ({"conditions": YEARS, "trend": "continue"}, "has no trend"),
        ({}, "needs `conditions`"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(options, message):
    with pytest.raises(ValueError, match=message) as refusal:
        forecast(SWITCH, {}, **options)
    assert "runs failed" not in str(refusal.value)


def test_a_forecast_draws_whole_past_years_unless_it_is_given_others(tmp_path):
    future = {"year": range(2013, 2020), "dry": [1, *YEARS["dry"]]}
    alternatives = {"same": {"model": {"width": 50}}, "given": {"conditions": future}}
    study = forecast(Fitted(), alternatives, replicates=400, out=tmp_path)
    baseline, same, given = occupied(study)
    values, counts = np.unique(baseline[:, 1], return_counts=True)
    assert values.tolist() == [10, 30, 40] and counts / 400 == pytest.approx(
        [0.25, 0.25, 0.5], abs=0.07
    )
    assert len(np.unique(baseline, axis=0)) > 100 and (baseline == same).all()
    assert (given == EXPECTED).all()
    assert ["from 2010 to 2013, drawn" in finding for finding in study.findings] == [
        True,
        False,
        False,
    ]
    assert "those given" in study.findings[2]
    stored = metapop.load(tmp_path)
    assert stored.findings == study.findings
    again = metapop.compare_alternatives(Fitted(), LAND, stored.alternatives, **stored.options)
    assert (occupied(again) == occupied(study)).all()
    with pytest.raises(MetapopError, match=r"Alternative 'late': .* in 2014"):
        forecast(Fitted(), {"late": {"conditions": by_patch(range(2015, 2030))}})


def test_a_misspelt_column_beside_a_right_one_gives_a_warning():
    def warned(column, land=LAND, **columns):
        second = {"parameter": "outside", "column": column, "coefficient": 0}
        model = SWITCH.replace(covariates=[*SWITCH.covariates, second])
        with warnings.catch_warnings(record=True, action="always") as caught:
            checked_conditions(YEARS | dict.fromkeys(columns, 1), model, land, 6)
        return " ".join(str(warning.message) for warning in caught)

    assert "lack the model's 'heat', and it has no use for their 'haet'" in warned("heat", haet=1)
    assert not warned("heat") and not warned("heat", heat=1, sunspots=1)
    grazed = LAND.replace(attributes={"grazed": np.ones(40)})
    assert "'grazd'" in warned("grazed", grazed, grazd=1) and not warned("grazed", grazed, sun=1)


def test_a_trend_is_held_or_carried_on():
    trend = {"parameter": "extinction", "column": "year", "coefficient": 25, "centre": 2015}
    source = Fitted(SWITCH.replace(covariates=[trend]))
    study = forecast(source, {"on": {"trend": "continue"}}, steps=3)
    assert occupied(study)[:, 0].tolist() == [[40, 40, 40, 40], [40, 40, 40, 0]]
    assert "stays at its level of 2013" in study.findings[0] and "goes on" in study.findings[1]
    study = forecast(source, {"held": {"trend": "hold"}}, steps=3, trend="continue")
    assert occupied(study)[:, 0, -1].tolist() == [0, 40] and "stays" not in study.findings[0]
    years = {"year": range(2015, 2017)}
    run = metapop.simulate(source.model, LAND, steps=2, initial=FULL, conditions=years)
    assert run.counts.occupied.tolist() == [40, 40, 0]


def test_each_draw_carries_its_patch_effects_and_lends_them_to_new_patches(tmp_path):
    source = Fitted(SWITCH.replace(covariates=[]), effects=True)
    backwards = LAND.subset(np.arange(40)[::-1])
    added = {"events": [{"kind": "add", "step": 0, "xy": LAND.xy[:1] + 1, "areas": 100}]}
    study = forecast(source, {"added": added}, backwards, steps=2, replicates=400, out=tmp_path)
    assert occupied(study)[0, :4, 1].tolist() == [36, 20, 36, 20]
    assert study.arrays["states"][0, 1, :40].tolist() == [1] * 36 + [0] * 4
    released = {"kind": "introduce", "step": 0, "species": "occupied"}
    study = forecast(source, {}, steps=1, replicates=400, events=[*added["events"], released])
    lasted = occupied(study)[0, :, 1].reshape(-1, 2) - [36, 20]
    assert lasted.mean(axis=0) == pytest.approx([0.9, 0.5], abs=0.1)
    stored = metapop.load(tmp_path).design.futures.patch_effects["extinction"]
    assert (stored[:, ::-1] == source.futures().patch_effects["extinction"]).all()
    with pytest.raises(MetapopError, match="the fit"):
        forecast(
            Fitted(source.model), {"added": added}, backwards, steps=2, replicates=400, out=tmp_path
        )


def test_sweeps_and_thresholds_take_a_file(tmp_path):
    by_patch().to_csv(tmp_path / "years.csv", index=False)
    options = {"steps": 6, "initial": FULL, "conditions": tmp_path / "years.csv", "workers": 1}

    def last(run):
        return run.counts.occupied.iloc[-1]

    over = {"extinction_by_dry": [0, 30]}
    swept = metapop.sweep(SWITCH, LAND, over, analyses=[last], out=tmp_path / "sweep", **options)
    assert swept.table["last"].tolist() == [40, 15]
    found = metapop.find_threshold(
        SWITCH,
        LAND,
        "extinction_by_dry",
        between=(15, 30),
        lasts=lambda run: last(run) > 27,
        runs=150,
        seed=1,
        **options,
    )
    assert found.estimate == pytest.approx(np.log(0.5e10), abs=0.5)


def test_a_scenario_file_finds_its_conditions(tmp_path, command):
    pd.DataFrame(YEARS).to_csv(tmp_path / "usual.csv", index=False)
    pd.DataFrame(YEARS | {"dry": 0}).to_csv(tmp_path / "wet.csv", index=False)
    (tmp_path / "years.toml").write_text(
        'steps = 6\nconditions = "usual.csv"\ninitial = {occupied = 1}\nquasi_extinction = 3\n'
        'landscape = {kind = "archipelago", patches = 40}\n'
        'alternatives.wet.conditions = "wet.csv"\n'
        '[model]\nkind = "incidence_function"\nrate = 0\noutside = 1\nextinction = 1e-10\n'
        'covariates = [{parameter = "extinction", column = "dry", coefficient = 30}]\n'
    )
    output = command("run", tmp_path / "years.toml", "--out", tmp_path / "out", "--json")
    risks = [row for row in json.loads(output.stdout)["outcomes"] if "quasi" in row["measure"]]
    assert [row["estimate"] for row in risks] == [1, 0]
    assert "2001 to 2006 are given, for dry" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_scenario_that_a_fit_writes_forecasts_as_the_fit_does(tmp_path, command):
    years, model = by_patch(range(2001, 2013)), metapop.incidence_function(rate=20_000)
    truth = model.replace(
        covariates=[{"parameter": "extinction", "column": "dry", "coefficient": 1}]
    )
    states = metapop.simulate(truth, LAND, steps=12, seed=1, conditions=years).states[:]
    surveys = pd.DataFrame({"id": LAND.ids} | {str(2001 + n): row for n, row in enumerate(states)})
    options = {"conditions": years, "covariates": {"extinction": ["dry", "year"]}}
    fitted = metapop.fit(model, LAND, surveys, free=["rate", "extinction"], **options)
    command("run", fitted.write_scenario(tmp_path / "fit.toml", steps=9), "--out", tmp_path / "out")
    written, direct = metapop.load(tmp_path / "out"), forecast(fitted, {}, steps=9, replicates=20)
    assert (occupied(written) == occupied(direct)).all() and written.findings == direct.findings


def test_a_species_that_outsiders_bring_back_is_not_said_to_have_survived():
    options = {"initial": FULL, "conditions": YEARS}
    for steps, empty in ((3, 0), (5, 4)):
        (said,) = forecast(SWITCH, {}, steps=steps, **options).findings
        assert f"at some time in 4 of 4 replicates, and {empty} ended without it" in said
    assert "survived to step 1 in all" in forecast(SWITCH, {}, steps=1, **options).findings[0]
    assert "survived" not in metapop.simulate(SWITCH, LAND, steps=5, **options).findings[0]
    options |= {"budget": 1, "cost": 1, "candidates": LAND.ids[:2], "replicates": 2, "workers": 1}
    with pytest.warns(metapop.MetapopWarning, match="lasts under any plan"):
        metapop.choose_patches(SWITCH, LAND, aim="survival", steps=2, **options)
