"""Plans where years differ, and where patches have lasting effects."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import tomli_w

import metapop
from metapop.model.conditions import Conditions
from metapop.model.covariates import Covariate
from metapop.model.futures import Futures
from metapop.planning.choosing import search
from tests.planning.choosing.exact import MODEL, values
from tests.planning.choosing.test_choosing import choose, mask
from tests.planning.choosing.test_scenarios import LAND, WEST, assert_best

DRY = MODEL.replace(covariates=[Covariate("extinction", "drought", coefficient=1)])
TRENDING = MODEL.replace(covariates=[Covariate("extinction", "year", 0.04, centre=2019)])
FULL = np.ones(8)


@pytest.fixture(autouse=True)
def only_the_mean_field_proposes(monkeypatch, brief):
    monkeypatch.setattr(search, "_MOST_TO_LIST", 0)


@dataclass
class Fitted:
    """Its surveys ended in 2020, with all patches occupied."""

    model: metapop.Model
    parts: dict
    draws: int = 1
    landscape = LAND

    def futures(self):
        plain = Futures(2020, {}, np.ones((self.draws, 8), np.uint8), [[]] * self.draws)
        return replace(plain, **self.parts)


def drought_in_the_west(first_year):
    """From the sixth step on."""
    rows = [(first_year + step, patch) for step in range(40) for patch in range(8)]
    table = pd.DataFrame(rows, columns=["year", "patch"])
    return table.assign(drought=1.5 * ((table["year"] >= first_year + 6) & (table["patch"] < 3)))


def test_future_conditions_move_the_plan(tmp_path):
    plan = choose(DRY, LAND, budget=3, cost=1, conditions=drought_in_the_west(1))
    changes = {6: {"extinction": np.exp(1.5 * WEST)}}
    best = assert_best(plan, lambda choice: values(MODEL, LAND, choice, 40, None, changes), 3)
    assert values(MODEL, LAND, WEST, 40, None, changes)["patches"] < 0.5 * best
    page = metapop.write_report(plan, tmp_path / "plan.html").read_text(encoding="utf-8")
    assert "drought are those given for each year" in page


def test_without_them_past_years_are_drawn():
    past = Conditions(np.array([2018, 2019]), {"drought": np.tile(1.5 * WEST, (2, 1))})
    plan = choose(Fitted(DRY, {"conditions": past}), LAND, budget=3, cost=1)
    changes = {0: {"extinction": np.exp(1.5 * WEST)}}
    assert_best(plan, lambda choice: values(MODEL, LAND, choice, 40, FULL, changes), 3)
    assert "No future values of drought" in plan.findings[-1]
    assert not mask(plan)[WEST].any()


@pytest.mark.parametrize(("trend", "words"), [(None, "stays at"), ("continue", "goes on")])
def test_a_trend_is_held_or_goes_on(trend, words):
    source = Fitted(TRENDING, {"conditions": Conditions(np.array([2018, 2019]), {})})
    plan = choose(source, LAND, budget=3, cost=1, trend=trend)
    changes = {step: {"extinction": FULL * np.exp(0.04 * (step + 1))} for step in range(40)}
    right, wrong = (changes, None) if trend else (None, changes)
    assert_best(plan, lambda choice: values(MODEL, LAND, choice, 40, FULL, right), 3)
    other = values(MODEL, LAND, mask(plan), 40, FULL, wrong)["patches"]
    assert abs(other - plan.summary()["patches"]) > 0.3
    assert words in plan.findings[-1]


def test_each_draw_brings_its_patch_effects():
    logs = 1.5 * WEST + np.linspace(-1, 1, 4)[:, None]
    plan = choose(Fitted(MODEL, {"patch_effects": {"extinction": logs}}, 4), LAND, budget=3, cost=1)
    assert mask(plan).tolist() == np.isin(np.arange(8), [3, 4, 5]).tolist()
    truths = [
        values(MODEL, LAND, mask(plan), 40, FULL, {0: {"extinction": np.exp(row)}})["patches"]
        for row in logs
    ]
    ends = [plan.summary()[f"patches_range_{end}"] for end in ("low", "high")]
    assert ends == pytest.approx([min(truths), max(truths)], abs=0.25)
    assert np.ptp(truths) > 1


def test_new_patches_take_the_conditions_of_their_neighbours():
    new = {"xy": [[200, 200], [3100, -200]], "areas": [3000, 3000]}
    options = {"action": "restore", "candidates": new, "budget": 1, "cost": 1}
    table = drought_in_the_west(1)
    assert (
        choose(DRY, LAND, conditions=table.assign(drought=3 * table["drought"]), **options).ids == 9
    )
    east = table.assign(drought=4.0 * ~np.tile(WEST, 40))
    assert choose(DRY, LAND, conditions=east, **options).ids == 8


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (DRY, {}, "drought"),
        (DRY, {"conditions": drought_in_the_west(1)[:-1]}, "patch 7 in 40"),
        (MODEL, {"trend": "continue"}, "no trend"),
    ],
)
def test_mistakes_are_explained(model, options, message):
    with pytest.raises(ValueError, match=message):
        choose(model, LAND, budget=3, cost=1, **options)


def test_the_command_takes_conditions_from_the_scenario_or_a_flag(command, tmp_path):
    patches = pd.DataFrame({"id": LAND.ids, "x": LAND.xy[:, 0], "y": LAND.xy[:, 1]})
    patches.assign(area=LAND.areas).to_csv(tmp_path / "map.csv", index=False)
    drought_in_the_west(1).to_csv(tmp_path / "dry.csv", index=False)
    drought_in_the_west(1).assign(drought=0).to_csv(tmp_path / "wet.csv", index=False)
    text = {"steps": 40, "conditions": "dry.csv", "landscape": {"path": "map.csv"}}
    (tmp_path / "a.toml").write_text(tomli_w.dumps(text | {"model": DRY.to_dict()}))
    flags = ["choose", "a.toml", "--budget", 3, "--cost", 1, "--replicates", 20, "--json"]
    assert json.loads(command(*flags).stdout)["ids"] == [3, 4, 5]
    assert json.loads(command(*flags, "--conditions", "wet.csv", "--out", "b").stdout)["ids"] == [
        0,
        1,
        2,
    ]
    assert "no trend" in command(*flags, "--trend", "hold", "--out", "c", status=2).stderr
    (tmp_path / "dry.csv").write_bytes((tmp_path / "wet.csv").read_bytes())
    command(*flags, status=2)  # the folder holds the plan for other conditions
