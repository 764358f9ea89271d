import json
import tomllib
from dataclasses import dataclass
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import MetapopError, choose_patches
from metapop.model.futures import Futures
from metapop.planning.choosing import race, search
from tests.planning.choosing.exact import MODEL, dozen, full_plans, values
from tests.planning.choosing.test_ranges import Drawn

pytestmark = pytest.mark.slow

LAND = dozen(2)
SLOW = pytest.mark.slow


def choose(model=MODEL, land=LAND, **options):
    return choose_patches(model, land, **{"steps": 40, "seed": 1} | options)


def mask(plan):
    return plan.patches["chosen"].to_numpy()


@pytest.mark.parametrize("seed", range(8))
def test_on_a_dozen_patches_it_is_within_two_percent_of_the_best(seed):
    land, aim = dozen(seed), ["patches", "survival"][seed // 2 % 2]
    cost = [land.areas, land.column("price"), np.ones(12)][seed % 3]
    budget = cost.sum() * [0.35, 0.5][seed % 2]
    plan = choose(land=land, budget=budget, cost=cost, aim=aim, seed=seed)
    every = [values(MODEL, land, one, 40)[aim] for one in full_plans(cost, budget)]
    true, summary = values(MODEL, land, mask(plan), 40)[aim], plan.summary()
    assert plan.cost == cost[mask(plan)].sum() <= budget
    assert true >= 0.98 * max(every) > np.median(every)
    assert abs(summary[aim] - true) < summary[f"{aim}_high"] - summary[f"{aim}_low"]
    assert "optimal" not in repr(plan)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=SLOW) for n in (1, 2, 3))])
def test_the_search_does_as_well_where_plans_are_not_listed(seed, monkeypatch):
    monkeypatch.setattr(search, "_MOST_TO_LIST", 0)
    land = dozen(seed)
    budget = 0.35 * land.areas.sum()
    best = max(values(MODEL, land, one, 40)["patches"] for one in full_plans(land.areas, budget))
    assert values(MODEL, land, mask(choose(land=land, budget=budget)), 40)["patches"] > 0.98 * best


def test_restored_patches_begin_empty_and_the_others_stay():
    land, new = dozen(4, 10), np.arange(10) >= 3
    plan = choose(land=land, action="restore", candidates=new, budget=3, cost=1)

    def value(choice):
        return values(MODEL, land, choice | ~new, 40, start=0.5 * ~new)["patches"]

    every = [value(np.append([False] * 3, one)) for one in full_plans(np.ones(7), 3)]
    assert value(mask(plan)) >= 0.98 * max(every) > np.median(every)
    assert plan.summary()["nothing_patches"] == pytest.approx(value(new & False), abs=0.1)
    first = metapop.simulate(MODEL, land, steps=1, events=plan.events, initial={"occupied": 1})
    assert first.states[0].tolist() == np.select([mask(plan), new], [0, 255], 1).tolist()


def test_a_release_goes_where_the_species_takes_hold():
    land, model, everywhere = dozen(5, 8), MODEL.replace(rate=5000), np.ones(8, bool)
    plan = choose(model, land, action="release", budget=2, cost=1, aim="survival")
    every = [values(model, land, everywhere, 40, 1.0 * one) for one in full_plans(np.ones(8), 2)]
    every = [one["survival"] for one in every]
    true = values(model, land, everywhere, 40, 1.0 * mask(plan))["survival"]
    assert true >= 0.98 * max(every) > np.median(every)
    assert plan.summary()["nothing_survival"] == 0
    first = metapop.simulate(model, land, steps=1, events=plan.events).states[0]
    assert first.tolist() == mask(plan).tolist()


def clusters():
    """Thirty small patches close together, and thirty large ones far from everything."""
    random = np.random.default_rng(1)
    xy = np.vstack([random.uniform(0, 900, (30, 2)), 2e4 * np.c_[1:31, 1:31]])
    return landscapes.from_points(xy, areas=np.repeat([2000, 9000], 30))


@pytest.mark.parametrize(("action", "budget"), [("protect", 50_000), ("release", 9000)])
def test_a_parasitoid_needs_the_cluster_and_not_the_largest(action, budget, brief):
    model = metapop.host_parasitoid(
        host_rate=30, parasitoid_rate=30, host_width=400, parasitoid_width=300, death=0.2
    )
    plan = choose(model, clusters(), action=action, budget=budget)
    assert set(plan.ids) <= set(clusters().ids[:30])
    assert plan.summary()["patches_low"] > 1 > plan.summary()["largest_first_patches_high"]
    assert "the parasitoid held" in plan.findings[1]


def test_new_patches_are_added_where_they_can_be_reached(brief):
    new = {"xy": [[450, 950], [9000, 0], [950, 450]], "areas": [3000] * 3, "ids": [97, 98, 99]}
    plan = choose(land=clusters(), action="restore", candidates=new, budget=6000)
    assert plan.ids.tolist() == [97, 99]
    run = metapop.simulate(MODEL, clusters(), steps=1, events=plan.events)
    assert run.landscape.xy[60:].tolist() == [[450, 950], [950, 450]]


@dataclass
class Believed:
    """A posterior by which only the `held` patches are occupied, and nothing spreads."""

    held: np.ndarray
    model = MODEL
    landscape = LAND

    def futures(self):
        parameters = {"rate": np.zeros(60), "extinction": np.tile([0, 1e6], 30)}
        return Futures(2020, parameters, np.tile(self.held, (60, 1)), [[]] * 60)


def test_a_posterior_gives_the_start_and_the_parameters():
    held = np.isin(np.arange(12), np.argsort(LAND.areas)[:2]).astype(np.uint8)
    plan = choose(Believed(held), budget=2, cost=1)
    assert mask(plan).tolist() == held.tolist()
    assert plan.summary()["survival"] == 0.5


def test_any_number_of_workers_gives_the_same_plan(brief):
    posterior = Drawn.spread_by(0.4, seed=1, count=30)
    for source, land in ((MODEL, LAND), (posterior, posterior.landscape)):
        alone, shared = (choose(source, land, budget=4, cost=1, workers=n) for n in (1, 2))
        assert alone.estimates.equals(shared.estimates) and alone.patches.equals(shared.patches)


def test_noise_is_simulated(brief):
    bad_years = [{"parameter": "extinction", "deviation": 1.5}]
    calm, rough = (choose(budget=8, cost=1, noise=one).summary() for one in ([], bad_years))
    assert rough["survival_high"] < calm["survival_low"]


def test_locks_hold_and_several_budgets_give_a_curve(brief):
    smallest = LAND.ids[LAND.areas.argmin()]
    locks = {"locked_in": [smallest], "locked_out": {"min_area": LAND.areas.max()}}
    plan = choose(budget=[10, 3, 6], cost=1, **locks)
    assert plan.curve["budget"].tolist() == [3, 6, 10]
    assert (plan.curve["gain_low"].to_numpy()[1:] > plan.curve["gain_high"].to_numpy()[:-1]).all()
    for budget in (3, 6, 10):
        own = plan.at(budget)
        assert len(own.ids) == budget
        assert own.patches["frequency"][LAND.areas.argmin()] == 1
        assert own.patches["frequency"][LAND.areas.argmax()] == 0
        assert set(own.events[0]["ids"]) == set(LAND.ids) - set(own.ids)
    assert choose(budget=[10, 3, 6], cost=1, **locks).estimates.equals(plan.estimates)


def test_a_simple_rule_that_wins_is_the_plan(monkeypatch, brief):
    """Even if the race, by some mischance, has passed it over."""
    worst = np.isin(np.arange(12), np.argsort(LAND.areas)[:6])
    winner = race.Race.winner
    monkeypatch.setattr(
        race.Race, "winner", lambda self, one: winner(self, [*one, worst]) & False | worst
    )
    plan = choose(budget=6, cost=1)
    assert mask(plan).tolist() != worst.tolist()
    assert any(one.startswith("The plan is the same as taking") for one in plan.findings)


def test_a_budget_of_area_is_named_as_one(brief):
    assert choose(budget=LAND.areas.sum()).findings[0].endswith(" m².")
    assert choose(budget=12, cost=1).findings[0].endswith("budget of 12.")


def test_sentences_hold_only_where_they_are_true(brief):
    def said(model, **options):
        return " ".join(choose(model, cost=1, initial={"occupied": 1}, **options).findings)

    safe = said(MODEL.replace(rate=1e5, extinction=0.5), budget=12)
    assert "expect it to die out" not in safe
    assert "falling" not in safe
    assert "no other plan worth trying" in safe
    doomed = said(MODEL.replace(rate=0, extinction=50), budget=6)
    assert "expect it to die out" in doomed and "of its gain" not in doomed
    assert "shows no clear gain" in doomed and "largest first" in doomed
    even = said(MODEL, land=LAND.replace(areas=np.full(12, LAND.areas.max())), budget=9)
    assert "no clear gain" not in even and "largest first" not in even
    alike = MODEL.replace(rate=0, extinction=0.02, extinction_exponent=0)
    assert "was falling at the end" in said(alike, budget=11)
    lasting = said(alike.replace(extinction=0), budget=6, aim="survival")
    assert "Against a random plan, no clear difference" in lasting
    assert "Against protecting none, it was 100 percentage points more likely" in lasting


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"action": "protec"}, "protect"),
        ({"action": "restore"}, "Give `candidates`"),
        ({"aim": "area"}, "patches"),
        ({"species": "host"}, "occupied"),
        ({"budgett": 1}, "budget"),
        ({"budget": 1}, "buys no patch.*square metres"),
        ({"budget": -1}, "budget"),
        ({"budget": []}, "empty list"),
        ({"cost": [1, 2]}, "each of the 12"),
        ({"cost": [1] * 11 + [np.nan]}, "lock them out"),
        ({"cost": pd.Series(np.ones(12))[::-1]}, "map's order"),
        ({"locked_in": "east = 1", "budget": 10}, "locked in cost"),
        ({"locked_in": [1], "locked_out": [1, 2]}, "both in and out"),
        ({"locked_in": [0], "candidates": "east = 1"}, "not candidates"),
        ({"locked_out": {"id": [1]}}, "locked_out.*ids"),
        ({"locked_out": LAND.ids}, "Every candidate is locked out"),
        ({"replicates": 1}, "replicates"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(MetapopError, match=message):
        choose(**{"budget": 9000} | options)


def test_the_command_writes_a_plan_that_can_be_carried_out(command, tmp_path, brief):
    scenario = "steps = 30\n[landscape]\nkind = 'archipelago'\npatches = 80\n[model]\n"
    (tmp_path / "a.toml").write_text(f"{scenario}kind = 'incidence_function'\nrate = 9000\n")
    flags = ["choose", "a.toml", "--cost", 1, "--locked-in", "{ids = [3]}", "--replicates", 50]
    result = json.loads(command(*flags, "--budget", 10, "--budget", 45, "--json").stdout)
    folder = tmp_path / "a-plan"
    layer = geopandas.read_file(folder / "plan.gpkg")
    assert layer.query("chosen")["id"].tolist() == result["ids"]
    assert 3 in result["ids"]
    assert layer["chosen_at_10"].sum() == 10
    (event,) = tomllib.loads((folder / "events.toml").read_text())["events"]
    assert sorted([*event["ids"], *result["ids"]]) == sorted(layer["id"])
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert result["findings"][0] in page
    assert "optimal" not in page
    assert "--overwrite" in command(*flags, "--budget", 5, status=2).stderr
    assert (folder / "report.html").read_text(encoding="utf-8") == page


@SLOW
@pytest.mark.real_data
def test_a_tenth_of_aland_keeps_210_patches(aland):
    from tests.benchmarks.planning import FITTED

    summary = choose_patches(FITTED, aland, budget=aland.areas.sum() / 10, seed=1).summary()
    assert summary["patches_low"] >= 210
    assert summary["largest_first_patches"] < 1


def test_the_command_takes_a_saved_posterior(command, tmp_path, brief):
    saved = Path(__file__).parents[2] / "releases/fixtures/0.2.0/posterior.nc"
    flags = ["--cost", 1, "--budget", 5, "--steps", 10, "--replicates", 20, "--out", "plan"]
    assert "Protect 5 of" in command("choose", saved, *flags).stdout
    page = (tmp_path / "plan" / "report.html").read_text(encoding="utf-8")
    assert f"the last was in {metapop.load_posterior(saved).last_year}" in page


@pytest.mark.parametrize("source", ["posterior", "fit"])
def test_a_scenario_from_surveys_gives_a_plan_in_calendar_years(command, tmp_path, brief, source):
    saved = Path(__file__).parents[2] / "releases/fixtures/0.2.0/posterior.nc"
    text, year = f"posterior = '{saved}'", metapop.load_posterior(saved).last_year
    if source == "fit":
        text = f"fitted.year = {year}\ninitial.occupied = 0.5\nmodel.kind = 'incidence_function'\n"
        text += "landscape = {kind = 'archipelago', patches = 20}"
    (tmp_path / "next.toml").write_text(f"steps = 4\n{text}", encoding="utf-8")
    said = command("choose", "next.toml", "--cost", 1, "--budget", 1000, "--replicates", 4).stdout
    assert f"over the years {year + 2} to {year + 4}" in said and "step" not in said
