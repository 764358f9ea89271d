"""Plans under a scenario's events, and plans that improve patches."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import MetapopError
from metapop.model.covariates import Covariate
from metapop.planning.choosing import race, search
from metapop.support.errors import MetapopWarning
from tests.planning.choosing.exact import MODEL, dozen, full_plans, values
from tests.planning.choosing.test_choosing import SLOW, Believed, choose, clusters, mask

# Three large patches in a row in the west, three smaller ones in the east, and two far from all.
LAND = landscapes.from_points(
    [[0, 0], [200, 0], [400, 50], [3000, 0], [3200, 0], [3100, 200], [1500, 2500], [1500, -2500]],
    areas=[5000, 4500, 4000, 2500, 2200, 2000, 3000, 1000],
    attributes={"grazed": [0, 1, 0, 0, 0, 1, 0, 0]},
)
ALL, WEST = np.ones(8, bool), np.arange(8) < 3
HALVED = {"extinction": {"factor": 0.5}}
SIDE = (LAND.xy[:, 0] > 100) + 1 * (LAND.xy[:, 0] > 300)
BARRIERS = [
    {"kind": "barrier", "step": 4, "line": f"LINESTRING ({x} -9000, {x} 9000)"} for x in (100, 300)
]
# The events, and what they mean to the exact chain.
SCENARIOS = {
    "road": ([{"kind": "destroy", "step": 8, "ids": [0, 1]}], {8: {"left": np.arange(8) > 1}}),
    "last step": (
        [{"kind": "destroy", "step": 40, "ids": [0, 1, 2]}],
        {40: {"left": ~WEST}},
    ),
    "shrink": (
        [{"kind": "shrink", "step": 0, "ids": [0, 1, 2], "factor": 0.1}],
        {0: {"left": np.where(WEST, 0.1, 1)}},
    ),
    "barrier": (BARRIERS, {4: {"links": SIDE[:, None] == SIDE}}),
    "change": (
        [{"kind": "change", "step": 6, "ids": [0, 1, 2], "extinction": {"factor": 4}}],
        {6: {"extinction": np.where(WEST, 4, 1)}},
    ),
}


def assert_best(plan, value, count, aim="patches"):
    """Within 2% of the best plan of so many patches, and with the value that it reports."""
    every = [value(choice)[aim] for choice in full_plans(np.ones(8), count)]
    true, summary = value(mask(plan))[aim], plan.summary()
    assert true >= 0.98 * max(every) > np.median(every)
    assert abs(summary[aim] - true) < summary[f"{aim}_high"] - summary[f"{aim}_low"]
    return max(every)


@pytest.mark.filterwarnings("ignore:Events act until")
@pytest.mark.parametrize("listed", [False, pytest.param(True, marks=SLOW)])
@pytest.mark.parametrize("name", SCENARIOS)
def test_protection_under_events_is_near_the_exact_best(name, listed, monkeypatch, request):
    if not listed:  # the mean field alone must then find the plan
        request.getfixturevalue("brief")
        monkeypatch.setattr(search, "_MOST_TO_LIST", 0)
    (events, changes), aim = SCENARIOS[name], "survival" if name == "last step" else "patches"
    plan = choose(land=LAND, budget=3, cost=1, events=events, aim=aim)

    def value(choice):
        return values(MODEL, LAND, choice, 40, changes=changes)

    best = assert_best(plan, value, 3, aim)
    # The wrong case: the plan that is best without the events.
    assert value(WEST)[aim] < 0.9 * best
    assert values(MODEL, LAND, WEST, 40)[aim] > values(MODEL, LAND, mask(plan), 40)[aim]
    assert all(event not in events for event in plan.events)


@pytest.mark.slow
@pytest.mark.parametrize("listed", [False, pytest.param(True, marks=SLOW)])
@pytest.mark.parametrize("form", ["factor", "value", "set", "road"])
def test_improving_is_near_the_exact_best(form, listed, monkeypatch):
    if not listed:
        monkeypatch.setattr(race, "_ROUND", 1e8)
        monkeypatch.setattr(search, "_MOST_TO_LIST", 0)
    plain, grazed = MODEL.replace(rate=6000), LAND.column("grazed")
    model, change, events, usual, better = plain, HALVED, [], np.ones(8), 0.5
    if form == "value":
        change, better = {"extinction": 0.3}, 0.25
    elif form == "set":
        covariate = Covariate("extinction", "grazed", coefficient=-1)
        model, change = plain.replace(covariates=[covariate]), {"set": {"grazed": 1}}
        usual, better = np.exp(-grazed), np.exp(-1)
    elif form == "road":
        events = SCENARIOS["road"][0]
    options = {"action": "improve", "change": change, "events": events}
    plan = choose(model, LAND, budget=2, cost=1, **options)

    def value(choice):
        factors = {"extinction": np.where(choice, better, usual)}
        later = {8: factors | {"left": np.arange(8) > 1}} if events else {}
        return values(plain, LAND, ALL, 40, changes={0: factors} | later)

    assert_best(plan, value, 2)
    assert plan.events == [{"kind": "change", "step": 0, "ids": plan.ids.tolist(), **change}]
    assert plan.summary()["nothing_patches"] == pytest.approx(value(~ALL)["patches"], abs=0.06)
    assert plan.findings[0].startswith("Improve 2 of 8 patches")


@pytest.mark.parametrize("most_to_list", [0, 14])
def test_a_change_that_does_harm_is_made_nowhere(most_to_list, monkeypatch, brief):
    monkeypatch.setattr(search, "_MOST_TO_LIST", most_to_list)
    options = {
        "action": "improve",
        "change": {"extinction": {"factor": 5}},
        "candidates": [0, 1, 4],
    }
    assert choose(land=LAND, budget=2, cost=1, **options).events == []


@SLOW
@pytest.mark.parametrize("action", ["protect", "release", "improve"])
def test_on_a_larger_map_the_budget_avoids_a_doomed_cluster(action, brief):
    random = np.random.default_rng(1)
    xy = random.uniform(0, 900, (60, 2)) + np.repeat([0, 20_000], 30)[:, None]
    land = landscapes.from_points(xy, areas=np.repeat([3000, 1500], 30))
    options = {"land": land, "action": action, "budget": 15, "cost": 1, "replicates": 50}
    options |= {"change": HALVED} if action == "improve" else {}
    favoured = mask(choose(MODEL.replace(rate=4000), **options)).reshape(2, 30).sum(axis=1).argmax()
    road = {"kind": "destroy", "step": 15, "ids": np.arange(30) + 30 * favoured}
    plan = choose(MODEL.replace(rate=4000), events=[road], **options)
    assert mask(plan).reshape(2, 30)[1 - favoured].sum() == 15


def test_patches_that_the_scenario_adds_or_destroys_at_once_are_not_for_sale(brief):
    added = {"kind": "add", "step": 3, "xy": [[3000, 200]], "areas": [4000]}
    events = [added, {"kind": "destroy", "step": 0, "ids": [0, 1]}]
    plan = choose(land=LAND, budget=8, cost=np.ones(8), events=events)
    assert plan.ids.tolist() == [2, 3, 4, 5, 6, 7]
    assert plan.patches["candidate"].tolist() == [*mask(plan)[:8], False]

    new = {"xy": [[9000, 9000], [3200, 200]], "areas": [3000, 3000]}
    plan = choose(
        land=LAND, budget=1, cost=[1] * 10, events=events, action="restore", candidates=new
    )
    run = metapop.simulate(MODEL, LAND, steps=5, events=[*events, *plan.events])
    assert run.landscape.ids[8:].tolist() == [8, 10]
    assert run.landscape.xy[8:].tolist() == [[3000, 200], [3200, 200]]


@SLOW
@pytest.mark.filterwarnings("ignore:Some runs gave warnings")
def test_every_kind_of_event_at_once_gives_the_value_of_a_study(brief):
    events = [
        {"kind": "destroy", "step": 2, "share": 0.2},
        {"kind": "remove", "step": 3, "species": "occupied", "count": 1},
        {"kind": "introduce", "step": 5, "species": "occupied", "ids": [3]},
        {"kind": "change", "step": 1, "until": 4, "width": 800, "long_range": 0.2},
        {"kind": "change", "step": 4, "until": 90, "share": 0.5, "rate": {"factor": 2}},
        {"kind": "enlarge", "step": 7, "ids": [4], "factor": 2},
        {"kind": "restore", "step": 8, "count": 1},
        *BARRIERS,
    ]
    with pytest.warns(MetapopWarning, match="Events act until"):
        plan = choose(land=LAND, budget=4, cost=1, events=events, replicates=1000)
        alternatives = {"plan": {"events": plan.events}}
        study = metapop.compare_alternatives(
            MODEL, LAND, alternatives, events=events, steps=40, replicates=1000, seed=2, workers=1
        )
    held = study.estimates.query("alternative == 'plan' and measure == 'patches'").iloc[0]
    assert abs(plan.summary()["patches"] - held["estimate"]) < held["high"] - held["low"]


def test_restoring_what_a_road_takes_is_warned_of(brief, tmp_path):
    options = {"land": LAND, "action": "restore", "budget": 1, "cost": 1, "replicates": 10}
    road = {"kind": "destroy", "step": 0, "ids": [0, 1]}
    with pytest.warns(MetapopWarning, match="candidates 1 lie where the scenario takes habitat"):
        choose(**options, events=[road], candidates=[1, 4])
    assert not choose(**options, events=[road], candidates=[1, 4], locked_out=[1]).problem.cautions
    assert not choose(**options, events=[road | {"step": 1}], candidates=[1, 4]).problem.cautions
    new = {"xy": [[100, 100]], "areas": [6000], "attributes": {"grazed": 1}}
    with pytest.warns(MetapopWarning, match="candidates 8 lie where"):
        plan = choose(
            **options,
            events=[{"kind": "destroy", "step": 5, "where": "grazed = 1"}],
            candidates=new,
        )
    assert plan.problem.events(plan.problem.candidates)[0]["attributes"] == {"grazed": [1]}


def test_the_findings_count_the_known_populations_that_are_given_up(brief):
    def said(model=MODEL, land=LAND, **options):
        plan = choose(model, land, **{"budget": 3, "cost": 1, "replicates": 10} | options)
        return " ".join(finding for finding in plan.findings if "gives up" in finding)

    west, known = {"locked_in": [0, 1, 2]}, {"occupied": [0, 1, 6, 7]}
    assert "gives up 2 of the 4 populations assumed at the start" in said(initial=known, **west)
    assert "gives up none of the 4" in said(initial=known, candidates=[0, 1, 2, 3], **west)
    road = {"kind": "destroy", "step": 0, "ids": [6]}
    assert "gives up 1 of the 3" in said(initial=known, events=[road], **west)
    assert "gives up 1 of the 4" in said(initial=known, action="restore", candidates=[5, 6])
    held = Believed((np.arange(12) < 5).astype(np.uint8))
    assert "gives up 3 of the 5 known populations." in said(held, dozen(2), locked_in=[0, 1, 11])
    # Where it would be false: nothing is known, or nothing is lost.
    assert said(**west) == said(initial={"occupied": 1.0}, **west) == ""
    assert said(initial=known, action="improve", change=HALVED) == ""
    assert said(initial=known, action="restore", candidates=[4, 5]) == ""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"action": "improve"}, "Give `change`"),
        ({"change": HALVED}, "for the action 'improve', not 'protect'"),
        ({"action": "improve", "change": {"extinctoin": 1}}, "change: .*extinction"),
        ({"action": "improve", "change": {"width": 500}}, "cannot differ from patch to patch"),
        ({"action": "improve", "change": {"set": {"grazed": 1}}}, "not a covariate"),
        ({"action": "improve", "change": HALVED | {"ids": [1]}}, "cannot hold ids"),
        ({"events": [{"kind": "destroy", "step": 99, "ids": [1]}]}, "Run for longer"),
        (
            {"events": [{"kind": "destroy", "step": 0, "ids": [1]}], "candidates": [1]},
            "no candidate",
        ),
        (
            {
                "events": {"kind": "introduce", "step": 0, "species": "occupied"},
                "action": "release",
            },
            "Give `initial`",
        ),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(MetapopError, match=message):
        choose(land=clusters(), **{"budget": 9000} | options)


def test_the_commands_events_go_at_the_end_of_the_scenario(command, tmp_path, brief):
    scenario = (
        "steps = 20\nlandscape = {kind = 'archipelago', patches = 30}\n"
        "[model]\nkind = 'incidence_function'\nrate = 9000\n"
        "[[events]]\nkind = 'shrink'\nstep = 2\nfactor = 0.4"
    )
    (tmp_path / "a.toml").write_text(scenario)
    flags = ["choose", "a.toml", "--cost", 1, "--budget", 10, "--replicates", 400, "--workers", 2]
    flags += ["--action", "improve", "--change"]
    assert "is not understood" in command(*flags, "{extinction: 1}", status=2).stderr
    result = json.loads(command(*flags, "{extinction = {factor = 0.2}}", "--json").stdout)
    whole = tomllib.loads(scenario + (tmp_path / "a-plan/events.toml").read_text())
    shrink, change = whole["events"]
    assert change["ids"] == result["ids"]
    land, model = landscapes.archipelago(patches=30), metapop.Model.from_dict(whole["model"])
    twice = {"twice": {"events": [shrink]}}
    study = metapop.compare_alternatives(
        model, land, twice, events=[shrink, change], steps=20, replicates=400, seed=2, workers=1
    )
    right, wrong = study.estimates.query("measure == 'patches'")["estimate"]
    margin = result["patches_high"] - result["patches_low"]
    assert abs(right - result["patches"]) < margin < abs(wrong - result["patches"])
    assert pd.read_csv(tmp_path / "a-plan/plan.csv")["chosen"].sum() == 10
    assert "shrink all patches" in (tmp_path / "a-plan/report.html").read_text(encoding="utf-8")


@SLOW
@pytest.mark.parametrize("action", ["restore", "release"])
def test_restoring_and_releasing_offset_a_road(action, monkeypatch):
    monkeypatch.setattr(search, "_MOST_TO_LIST", 0)
    (events, changes), candidates = SCENARIOS["road"], np.isin(np.arange(8), [1, 2, 4, 5, 6, 7])
    plan = choose(land=LAND, budget=2, cost=1, events=events, action=action, candidates=candidates)

    def value(choice):
        if action == "release":
            return values(MODEL, LAND, ALL, 40, 1.0 * (choice & candidates), changes)
        return values(MODEL, LAND, choice | ~candidates, 40, 0.5 * ~candidates, changes)

    assert_best(plan, value, 2)
