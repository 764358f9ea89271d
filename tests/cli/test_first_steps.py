"""What a newcomer meets: figures in a notebook, and the right file given to the wrong command."""

import io
import re
import tomllib
from pathlib import Path

import pytest
from PIL import Image
from typer.testing import CliRunner

import landscapes
import metapop
from metapop.cli.app import app
from metapop.config.scenario_file import scenario_from_dict
from metapop.config.sweep_file import sweep_arguments

SCENARIO = """
steps = 20
replicates = 2
[landscape]
kind = "archipelago"
seed = 3
[model]
kind = "incidence_function"
"""
ALTERNATIVE = "[alternatives.near]\nmodel.width = 500\n"


def understood(text):
    return scenario_from_dict(tomllib.loads(text), Path())


def test_a_figure_gives_a_notebook_its_picture():
    figure = metapop.figures.plot_map(landscapes.lattice(4))
    picture = Image.open(io.BytesIO(figure._repr_png_()))
    assert picture.format == "PNG"
    assert picture.convert("L").getextrema()[0] < 100


def test_a_sweep_says_that_it_leaves_the_alternatives_out():
    with pytest.warns(metapop.MetapopWarning, match="baseline alone"):
        arguments = sweep_arguments(understood(f"{SCENARIO}{ALTERNATIVE}[sweep]\nrate = [1, 2]"))
    assert arguments["over"] == {"rate": [1, 2]}


@pytest.mark.parametrize("line", ['initial = "seen"', "seed = 1", "boxes = 4"])
def test_a_key_added_at_the_end_of_the_file_is_sent_to_the_top(line):
    with pytest.raises(metapop.MetapopError, match=r"inside \[model\]. Move it above"):
        understood(SCENARIO + line)


def test_a_custom_model_keeps_its_own_starting_shares():
    decay = {"kind": "decay", "source": "on", "target": "off", "probability": 0.1}
    model = {"states": ["off", "on"], "transitions": [decay], "initial": {"on": 0.25}}
    scenario = scenario_from_dict(tomllib.loads(SCENARIO) | {"model": model}, Path())
    assert scenario.model.initial["on"] == 0.25


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("sweep road.toml", "alternatives and no"),
        ("analyze road.toml", "is a scenario"),
        ("inspect road.toml", "is a scenario"),
        ("analyze study", "holds a scenario study"),
        ("analyze sweep", "holds a sweep"),
        ("analyze fit", "holds a fit, and one run is needed"),
        ("report fit", "holds a fit"),
        ("fit surveys.csv road.toml", "TOML file first"),
    ],
)
def test_the_wrong_kind_of_file_is_named_for_what_it_is(arguments, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("road.toml").write_text(SCENARIO + ALTERNATIVE)
    Path("surveys.csv").write_text("patch,year,state\n1,2000,0\n")
    for name in ("study/study.nc", "sweep/sweep.json", "fit/fit.json"):
        Path(name).parent.mkdir()
        Path(name).touch()
    with pytest.raises((metapop.MetapopError, landscapes.LandscapeError), match=said):
        CliRunner().invoke(app, arguments.split(), catch_exceptions=False)


def test_the_help_of_assess_begins_with_the_few_options_that_matter():
    sections = CliRunner().invoke(app, ["assess", "--help"]).output.split("\n\n")
    flags = [
        re.findall(r"^  (--[\w-]+)", text, re.MULTILINE) for text in sections if "\n  --" in text
    ]
    flags = [section for section in flags if section]
    assert flags[0][:4] == ["--surveys", "--dispersal", "--occupancy", "--loss"]
    assert len(flags[0]) < 10 and max(map(len, flags)) < 20 and sum(map(len, flags)) > 50


def test_a_map_with_two_columns_of_areas_is_not_taken_for_surveys(command, tmp_path):
    rows = "patch,x,y,ha,area,shrubs2008,shrubs2009\nA,0,0,1,2,3,0\nB,900,0,2,3,0,1\n"
    (tmp_path / "map.csv").write_text(rows)
    assert "--area 'ha'" in command("inspect", "map.csv", status=2).stderr
