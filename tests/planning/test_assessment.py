import html
import json
import re
import tomllib
from types import SimpleNamespace

import geopandas
import networkx
import numpy as np
import pandas as pd
import pytest
import shapely

import landscapes
import metapop
from metapop import assess
from metapop.model.conditions import Conditions
from metapop.model.futures import Stated, futures_from
from metapop.planning.assessment import ranking as simulated_ranking
from metapop.planning.assessment.basis import Basis, Knowledge, for_assessment
from metapop.planning.assessment.cases import case_of
from metapop.planning.assessment.findings import assumptions, ranking
from metapop.support.result_folder import plain

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
RANDOM = np.random.default_rng(1)
# Two like clusters, out of each other's reach.
XY = RANDOM.uniform(0, 2500, (80, 2)) + np.repeat([[0, 0], [30_000, 0]], 40, axis=0)
IDS = [f'"{place}" <b>' if place % 7 == 0 else f"p{place}" for place in range(80)]
LAND = landscapes.from_points(XY, areas=RANDOM.lognormal(8, 1, 80), ids=IDS)
TRUTH = metapop.incidence_function(rate=1500, width=300, extinction=5, extinction_exponent=0.4)
STATES = np.asarray(metapop.simulate(TRUTH, LAND, steps=30, seed=1).states)[-6:]
GUESSES = ["--dispersal", 600, "--loss", "20%", "--replicates", 50]


@pytest.fixture
def files(tmp_path):
    columns = {"patch": IDS, "x": XY[:, 0], "y": XY[:, 1], "area_m2": LAND.areas}
    pd.DataFrame(columns).assign(seen=STATES[-1]).to_csv(tmp_path / "map.csv", index=False)
    surveys = pd.DataFrame(STATES.T, index=pd.Index(IDS, name="patch"), columns=range(2015, 2021))
    both = [surveys.assign(species="newt"), (1 - surveys).assign(species="frog")]
    pd.concat(both).to_csv(tmp_path / "surveys.csv")
    return tmp_path


def risks(study):
    return [row["estimate"] for row in study["outcomes"] if row["measure"].startswith("extinction")]


@pytest.mark.slow
def test_guesses_give_a_report_a_layer_and_a_scenario_that_repeats_it(command, files):
    arguments = ["assess", "map.csv", *GUESSES, "--occupancy", 0.3, "--json"]
    result = json.loads(command(*arguments).stdout)
    assert (result["method"], result["width"]) == ("calibrate", 300)
    changes = {(row["guess"], row["value"]): row for row in result["sensitivity"]}
    assert set(changes) == {
        *[("dispersal", 300), ("dispersal", 900), ("loss", 0.1), ("loss", 0.3)],
        *[("occupancy", 0.15), ("occupancy", 0.45), ("variation", 0.3), ("variation", 0.9)],
    }
    ends = [changes["occupancy", value]["patches"] for value in (0.15, 0.45)]
    assert ends[0] < result["patches"] < ends[1]
    assert result["without_top_patches"] < result["patches"]

    folder = files / "map-assessment"
    layer = geopandas.read_file(folder / "patches.gpkg")
    assert layer.nsmallest(8, "rank")["id"].tolist() == result["top_ids"]
    assert (layer["best_rank"] <= layer["rank"]).all() and "occupied_now" not in layer
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "These are guesses: dispersal 600 m" in page and "<b>" not in page

    for verb in ("report", "export"):
        assert "already has its report.html" in command(verb, folder, status=2).stderr

    scenario = folder / "scenario.toml"
    study = json.loads(command("run", scenario, "--json").stdout)
    assert risks(study) == [result[f"{one}extinction_probability"] for one in ("", "without_top_")]
    assert "rests on guesses (dispersal 600 m" in study["findings"]["baseline"][0]
    assert "rests on guesses" not in str(study["findings"]["without the top 8"])
    series = pd.read_csv(files / "map-assessment-results" / "series.csv")
    assert series["estimate"][50] == pytest.approx(result["patches"])
    text, questions = scenario.read_text().split("as you need.")
    scenario.write_text(edited := text + questions.replace("\n# ", "\n"))
    study = json.loads(command("run", scenario, "--overwrite", "--json").stdout)
    assert len(risks(study)) == 5 and "a road" in study["findings"]
    assert json.loads(command(*arguments).stdout) == result and scenario.read_text() == edited
    assert "--overwrite" in command(*arguments, "--seed", 2, status=2).stderr


@pytest.mark.slow
def test_the_function_gives_what_the_command_writes(command, files):
    command("assess", "map.csv", *GUESSES, "--occupancy", "seen", "--out", "command")
    land = landscapes.read(files / "map.csv")
    result = assess(land, dispersal=600, occupancy="seen", loss=0.2, replicates=50)
    written = json.loads((files / "command" / "assess.json").read_text())["summary"]
    assert plain(result.summary()) == written
    for path in (files / "command" / "patches.gpkg", metapop.export(result, files / "mine.gpkg")):
        layer = pd.DataFrame(geopandas.read_file(path).drop(columns="geometry"))
        pd.testing.assert_frame_equal(result.patches, layer, check_dtype=False)
    assert result.patches["id"].tolist() == IDS
    assert result.forecast.outcomes["alternative"][0] == "baseline"

    page = html.unescape(metapop.write_report(result, files / "mine.html").read_text("utf-8"))
    call = re.search(r"metapop\.assess\(.*?\)", page)[0]
    assert eval(call).summary()["patches"] == written["patches"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dispersal": 600, "occupancy": 0.3, "loss": "0.2"}, "loss"),
        ({"dispersal": 600, "occupancy": "sen", "loss": 0.2}, "sen"),
        ({"dispersl": 600}, "Did you mean 'dispersal'"),
        ({"dispersal": 600, "occupancy": 0.3, "loss": 0.2, "workers": 0}, "workers"),
        ({"dispersal": 600, "occupancy": 0.3, "loss": 0.2, "variation": -1}, "variation"),
        ({"dispersal": 600, "occupancy": 0.3, "loss": 0.2, "outside": 2}, "as 0.02"),
        (
            {"dispersal": 600, "occupancy": 0.3, "loss": 0.2}
            | {"conditions": pd.DataFrame({"year": [2019, 2020], "rain": [1, 2]})},
            "several years can show",
        ),
    ],
)
def test_the_function_refuses_a_mistake(options, message):
    with pytest.raises((metapop.MetapopError, landscapes.LandscapeError), match=message):
        assess(LAND, **options)


@pytest.mark.slow
def test_one_survey_gives_one_answer_as_a_column_or_as_a_table(command, files):
    ways = {"column": ["--occupancy", "seen"], "table": ["--surveys", "surveys.csv"]}
    ways["table"] += ["--survey-where", "species = 'newt' AND year = 2020"]
    column, table = (
        json.loads(command("assess", "map.csv", *GUESSES, *way, "--out", out, "--json").stdout)
        for out, way in ways.items()
    )
    assert column["patches_now"] == STATES[-1].sum() and "occupancy" not in column["guesses"]
    assert (column["rate"], column["top_ids"]) == (table["rate"], table["top_ids"])
    start = tomllib.loads((files / "table" / "scenario.toml").read_text())["initial"]["occupied"]
    assert start == LAND.ids[STATES[-1] == 1].tolist()
    printed = command("assess", "map.csv", *GUESSES, *ways["column"], "--out", "column").stdout
    assert "use --outside)" in " ".join(printed.split())

    # The doubt about the rate travels with the scenario, and so do the guesses.
    study = json.loads(command("run", "table/scenario.toml", "--json").stdout)
    assert risks(study) == [table[f"{one}extinction_probability"] for one in ("", "without_top_")]
    stored = metapop.load(files / "table-results")
    assert stored.series["estimate"][50] == pytest.approx(table["patches"])
    assert np.log(stored.design.futures.parameters["rate"]).std() > 0.3
    assert (
        "rests on guesses (dispersal 600 m, loss 20%, variation between years 0.6)"
        in stored.findings[0]
    )
    flags = ["--budget", 30_000, "--steps", 5, "--replicates", 20, "--json"]
    plan = json.loads(command("choose", "table/scenario.toml", *flags).stdout)
    assert "rests on guesses" in plan["findings"][1] and "one survey leaves" in plan["findings"][1]


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "method"), [([], "infer"), (["--method", "fit"], "fit")])
def test_surveys_give_a_forecast_from_the_last_one(command, files, flags, method):
    arguments = ["assess", "map.csv", "--surveys", "surveys.csv", "--replicates", 50, *flags]
    assert """--survey-where "species = 'newt'\"""" in command(*arguments, status=2).stderr
    result = json.loads(command(*arguments, "--survey-where", "species = 'newt'", "--json").stdout)
    assert (result["method"], result["sensitivity"]) == (method, [])
    assert result["patches_now"] == STATES[-1].sum() and result["findings"][0].startswith("In 2070")
    assert not any("guess" in sentence for sentence in result["findings"])
    study = json.loads(command("run", "map-assessment/scenario.toml", "--json").stdout)
    assert risks(study) == [result[f"{one}extinction_probability"] for one in ("", "without_top_")]
    assert "2070" in study["findings"]["baseline"][0] and "guess" not in str(study["findings"])


def test_surveys_are_not_matched_to_row_numbers_if_the_map_has_their_ids(command, tmp_path):
    sites = pd.DataFrame({"site.nr": RANDOM.permutation(80) + 1, "x": XY[:, 0], "y": XY[:, 1]})
    sites["area_m2"] = LAND.areas
    sites.to_csv(tmp_path / "sites.csv", index=False)
    years = [sites.assign(year=2015 + step, state=one) for step, one in enumerate(STATES)]
    pd.concat(years).to_csv(tmp_path / "all.csv", index=False)
    flags = ["--surveys", "all.csv", "--method", "fit", "--replicates", 10, "--json"]
    assert "--id ... with 'site.nr'" in command("assess", "sites.csv", *flags, status=2).stderr
    cured = command("assess", "all.csv", *flags)
    assert "--id 'site.nr'" in cured.stderr
    assert json.loads(cured.stdout)["patches_now"] == STATES[-1].sum()


def case(land, model, start, **options):
    source = Stated(model, land, futures_from(model, start.astype(np.uint8)))
    basis = Basis("calibrate", model, source, None, start, None, None, [], [])
    return case_of(basis, land, None, **{"steps": 20, "replicates": 40, "seed": 1} | options)


def test_a_cluster_that_the_species_cannot_reach_does_not_rank():
    table = case(LAND, TRUTH, np.repeat([0, 1], 40), workers=1).patches["occupied"]
    assert table["occupancy_loss"][:40].max() > 0.5
    assert (table["importance"][:40] == 0).all() and table["rank"][40:].max() <= 41
    assert (table["importance"] >= table["forecast_occupancy"]).all()


def test_importance_is_what_a_study_loses_without_the_patch():
    found = case(LAND, TRUTH, STATES[-1], replicates=1000, workers=2)
    table, best = found.patches["occupied"], found.top[0]
    lost = {"lost": {"events": [{"kind": "destroy", "step": 0, "ids": [IDS[best]]}]}}
    options = {"steps": 20, "burn_in": 1, "replicates": 4000, "seed": 2, "initial": STATES[-1]}
    study = metapop.compare_alternatives(TRUTH, LAND, lost, **options, workers=1)
    loss = -study.summary()["lost.occupied_patches_difference"]
    assert table["importance"][best] == pytest.approx(loss, rel=0.12)
    assert table["forecast_occupancy"][best] != pytest.approx(loss, rel=0.12)
    alone = case(LAND, TRUTH, STATES[-1], replicates=1000, workers=1)
    pd.testing.assert_frame_equal(alone.patches["occupied"], table)


def test_a_large_map_simulates_its_candidates_and_says_so(monkeypatch):
    whole = case(LAND, TRUTH, STATES[-1], workers=1)
    monkeypatch.setattr(simulated_ranking, "_CANDIDATES", 20)
    part = case(LAND, TRUTH, STATES[-1], workers=1)
    assert "only 20 candidates" in ranking(part)[0] and "candidates" not in ranking(whole)[0]
    assert part.patches["occupied"]["simulated"][part.top].all()
    assert np.isin(part.top, whole.top).sum() >= 6


@pytest.mark.slow
@pytest.mark.parametrize("length", [20, 900])
def test_long_outlines_are_tried_with_distances_between_edges(length, tmp_path):
    strips = shapely.box(XY[:40, 0], XY[:40, 1], XY[:40, 0] + 5, XY[:40, 1] + length)
    strips = geopandas.GeoSeries(strips, crs=3067).translate(400_000, 7e6)
    geopandas.GeoDataFrame({"seen": STATES[-1, :40]}, geometry=strips).to_file(tmp_path / "a.gpkg")
    options = {"dispersal": 600, "occupancy": "seen", "loss": 0.2, "variation": 0, "replicates": 50}
    result = assess(landscapes.read(tmp_path / "a.gpkg"), **options)
    shown = ["Between edges" in repr(result), "edge_rank" in result.patches]
    assert [*shown, "edge_patches" in result.summary()] == [length == 900] * 3
    if length == 900:
        edges = assess(landscapes.read(tmp_path / "a.gpkg", distance="edge"), **options)
        assert "Between edges" not in repr(edges)
        rate = result.edges.study.model.parameters["rate"]
        assert rate == pytest.approx(edges.summary()["rate"], rel=0.1)
        assert rate != pytest.approx(result.summary()["rate"], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["infer", "fit"])
def test_conditions_and_colonists_from_outside_reach_the_scenario(command, files, method):
    years = np.arange(2015, 2030)
    pd.DataFrame({"year": years, "rain": np.sin(years)}).to_csv(files / "rain.csv", index=False)
    flags = ["--surveys", "surveys.csv", "--survey-where", "species = 'newt'", "--method", method]
    flags += ["--conditions", "rain.csv", "--outside", "2%", "--steps", 10, "--replicates", 30]
    result = json.loads(command("assess", "map.csv", *flags, "--json").stdout)
    assert result["outside"] == 0.02 and result["extinction_by_rain"] and result["rate_by_rain"]
    said = " ".join(result["findings"])
    assert "never gone for good" in said and "beyond the map" not in said and "those given" in said
    study = json.loads(command("run", "map-assessment/scenario.toml", "--json").stdout)
    assert "rests on guesses (outside 2%)" in study["findings"]["baseline"][0]
    ends = metapop.load(files / "map-assessment-results").series.query("step == 10")["estimate"]
    assert [ends.iloc[0], ends.iloc[-1]] == [result["patches"], result["closed_patches"]]


@pytest.mark.slow
@pytest.mark.parametrize("variation", [None, 0.2])
def test_a_few_years_of_surveys_still_have_bad_years(variation):
    visits = pd.DataFrame(STATES[-3:].T, pd.Index(IDS, name="patch"), range(2018, 2021))
    result = assess(LAND, surveys=visits.reset_index(), variation=variation, replicates=30)
    deviation = result.basis.result.summary()["rate_deviation"]
    assert deviation == pytest.approx(variation or 0.5, rel=0.4)
    assert ("default of the option `variation`" in repr(result)) == (variation is None)
    assert "no trend, which was not estimated" in result.findings[0]
    assert result.cautions and not re.search("=|--", " ".join(result.cautions + result.findings))


@pytest.mark.slow
def test_a_doomed_species_is_not_called_safe_and_a_guess_may_be_out_of_reach():
    doomed = assess(LAND, dispersal=600, occupancy=0.04, loss=0.5, replicates=50)
    assert doomed.summary()["extinction_probability"] > 0.5 and "none of" not in doomed.findings[0]
    assert any("cannot hold" in sentence for sentence in doomed.cautions)
    assert doomed.main.patches["occupied"]["importance"].max() > 0
    safe = assess(LAND, dispersal=600, occupancy=0.7, loss=0.1, variation=0, replicates=50)
    assert "all years are alike" in repr(safe) and "all years are alike" not in repr(doomed)
    assert "died out in none of 50" in safe.findings[0] and not safe.cautions
    assert "with the occupancy at 105%" in safe.findings[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run map.csv", "metapop assess map.csv"),
        ("assess map.csv --dispersal 600", "give --occupancy"),
        ("assess map.csv --dispersal 600 --occupancy sen --loss 0.2", "Did you mean 'seen'"),
        ("assess map.csv --dispersal 600 --occupancy 0.3 --loss 20", "as 0.2"),
        ("assess map.csv --dispersal 0.6 --occupancy 0.3 --loss 0.2", "metres"),
        ("assess map.csv --dispersal 600 --occupancy 0.95 --loss 0.2", "cannot hold"),
        ("assess map.csv --dispersal 600 --occupancy 0.3 --loss 0.2 --method fit", "two years"),
        ("assess map.csv --count n", "--count ... goes with --surveys"),
        (
            "assess map.csv --surveys surveys.csv --survey-where species='newt' --loss 0.2",
            "Leave out",
        ),
    ],
)
def test_a_mistake_names_its_cure(command, files, arguments, message):
    assert message in command(*arguments.split(), status=2).stderr
    assert not (files / "map-assessment").exists()


def test_a_dispersal_beside_surveys_is_held_and_shown_as_a_guess(files):
    visits = metapop.read_surveys(files / "surveys.csv", where="species = 'newt'", each_visit=True)
    result = assess(LAND, surveys=visits, dispersal=800, method="fit", replicates=50)
    assert result.summary()["width"] == 400 and "This is a guess: dispersal 800 m" in repr(result)
    widths = [case.study.model.parameters["width"] for case in result.others.values()]
    assert widths == [200, 600]


def test_a_ranking_of_like_patches_is_called_weak():
    def said(land, model):
        return ranking(case(land, model, np.ones(len(land)), workers=1))[0]

    grid = landscapes.from_points(100 * np.array(list(np.ndindex(6, 6))), areas=np.full(36, 3000))
    assert "ranking is weak" in said(grid, TRUTH.replace(width=1000, rate=20_000))
    assert "ranking is weak" not in said(LAND, TRUTH)


def assumed(land=LAND, inferred=None, known=None, **basis):
    result = SimpleNamespace(options=inferred)
    method = "infer" if inferred else "fit"
    made = Basis(method, TRUTH, None, result, None, None, None, [], [], **basis)
    study = SimpleNamespace(landscape=land, design=SimpleNamespace(assumptions=lambda name: []))
    return assumptions(made, Knowledge(**known or {}), SimpleNamespace(study=study))


def rain(patches):
    return {"conditions": Conditions(np.arange(2), {"rain": np.ones((2, patches))})}


REEFS = landscapes.from_networkx(networkx.cycle_graph(3))


@pytest.mark.parametrize(
    ("words", "true", "false"),
    [
        ("the map is closed", {}, {"known": {"outside": 0.02}}),
        (
            "no population was missed",
            {"inferred": {"detection": {"occupied": 1}}},
            {"inferred": {"detection": {}}},
        ),
        ("differ only in area and place", {"known": rain(1)}, {"known": rain(80)}),
        ("all years are alike;", {}, {"known": rain(1)}),
        ("all years are alike;", {}, {"decline": 0.9}),
        ("alike but for the given", {"known": rain(1)}, {"known": rain(1), "noise": [{}]}),
        ("long jumps are rare", {}, {"land": REEFS}),
        ("from larger patches", {"land": REEFS.replace(areas=[1, 2, 3])}, {"land": REEFS}),
        ("own young", {"land": REEFS.replace(attributes={"retention": [1] * 3})}, {"land": REEFS}),
        ("is under way", {}, {"decline": 0.5}),
        ("ahead but the trend", {"decline": 0.99, "trends": ("rate_by_year",)}, {"decline": 0.5}),
    ],
)
def test_an_assumption_is_named_only_where_it_is_made(words, true, false):
    assert words in assumed(**true) and words not in assumed(**false)


@pytest.mark.parametrize(
    ("note", "kept"),
    [
        ("R-hat is 1.2. Allow more with iterations=..., or priors=....", "R-hat is 1.2. More y"),
        ("All are alike. year_effects=True allows for it.", "All are alike. More years"),
        ("Gains change: try the covariate year on colonisation.", "Gains change. More years"),
        ("It depends. Use metapop.infer, or unvisited='average'.", "It depends. More years"),
    ],
)
def test_advice_that_assess_cannot_take_is_replaced(note, kept):
    for method in ("infer", "fit"):
        assert for_assessment(note, method).startswith(kept)
        assert "=" not in for_assessment(note, method)
    assert for_assessment("No ids. Read the map with id=....", "fit").endswith("id=....")
