"""Scenario files, and `metapop run`."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import landscapes
import metapop
from metapop import MetapopError
from metapop.config.scenario_file import build_landscape, read_scenario, scenario_from_dict

EXAMPLES = Path(__file__).parents[2] / "examples"
TEXT = """\
# Eckerö
seed = 1
steps = 30

[landscape]
kind = "lattice"
size = 32

[model]
kind = "host_parasitoid"
parasitoid_rate = 1.5
"""


def test_the_command_runs_what_python_runs_and_keeps_it(command, tmp_path):
    (tmp_path / "small.toml").write_text(TEXT, encoding="utf-8")
    result = json.loads(command("run", "small.toml", "--out", "here", "--json").stdout)
    model = metapop.host_parasitoid(parasitoid_rate=1.5)
    run = metapop.simulate(model, landscapes.lattice(32), steps=30, seed=1)
    assert result["host"] == run.summary()["host"]
    assert (tmp_path / "here" / "run.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "small.toml").write_text(TEXT.replace("1.5", "2"), encoding="utf-8")
    refusal = command("run", "small.toml", "--out", "here", status=2)
    assert ("--overwrite" in refusal.stderr, refusal.stdout) == (True, "")
    assert metapop.load(tmp_path / "here").series.equals(run.series)


@pytest.mark.real_data
def test_the_aland_example(command, real_data):
    arguments = EXAMPLES / "aland.toml", "--map", real_data / "aland" / "patch_data.csv", "--json"
    result = json.loads(command("run", *arguments).stdout)
    assert (result["patches"], result["host"]) == (4292, pytest.approx(0.435, abs=0.02))


@pytest.mark.parametrize(("name", "rate"), [("homogeneous", 1.3), ("patterned", 2.5)])
def test_the_lattice_examples_are_the_papers(name, rate):
    scenario = read_scenario(EXAMPLES / f"lattice_{name}.toml")
    assert scenario.model == metapop.host_parasitoid(parasitoid_rate=rate)
    assert len(build_landscape(scenario.landscape, scenario.folder)) == 512**2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_however_it_was_saved(encoding, line_end, tmp_path):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_scenario(tmp_path / "a.toml") == scenario_from_dict(tomllib.loads(TEXT), tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sead", "Did you mean 'seed'"),
        ("size", "sise", "Did you mean 'size'"),
        ("parasitoid_rate", "parasite_rate", "Did you mean 'parasitoid_rate'"),
        ("1.5", "nan", "finite"),
        ("1.5", "1,5", "line 11"),
        ("1.5", "1.5\nsteps = 4", r"inside \[model\]"),
        ("steps = 30", "", "needs `steps`"),
        ("steps = 30", 'steps = "30"', "steps is '30'"),
        ('"lattice"', "“lattice”", "straight quotes"),
        ("[model]", '[events]\nkind = "add"\n[model]', "double brackets"),
    ],
)
def test_mistakes_are_named(old, new, message, tmp_path):
    (tmp_path / "a.toml").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(MetapopError, match=message):
        read_scenario(tmp_path / "a.toml")


FULL = {
    "seed": 1,
    "steps": 3,
    "burn_in": 1,
    "boxes": 2,
    "initial": {"b": 0.5},
    "landscape": {"kind": "lattice", "size": 4, "spacing": 1, "periodic": True},
    "model": {
        "states": ["a", "b"],
        "initial": {"a": 1},
        "transitions": [
            {
                "source": "a",
                "target": "b",
                "name": "go",
                "rate": 1,
                "kernel": {"width": 1, "kind": "gaussian"},
            },
            {"source": "b", "target": "a", "kind": "decay", "probability": 0.5},
        ],
    },
    "events": [
        {"kind": "shrink", "step": 1, "factor": 0.5, "ids": [1, 2], "count": 1, "choose": "random"},
        {"kind": "change", "step": 1, "until": 2, "go_rate": 2},
        {"kind": "add", "step": 1, "xy": [[0.5, 0.5]], "areas": 1, "attributes": {"q": 1}},
        {"kind": "introduce", "step": 2, "species": "b", "attributes": {"q": 1}},
    ],
    "noise": [{"parameter": "go_rate", "deviation": 0.1, "distance": 2}],
}
leaves = st.booleans() | st.integers(-2, 5) | st.sampled_from([0.5, 1e-9, float("nan"), "", "b"])
values = leaves | st.lists(leaves, max_size=2) | st.dictionaries(st.sampled_from("ab"), leaves)


def places(data):
    for key in range(len(data)) if isinstance(data, list) else data:
        yield data, key
        if isinstance(data[key], list | dict):
            yield from places(data[key])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
@settings(derandomize=True, max_examples=600, deadline=None)
@given(place=st.integers(0, len(list(places(FULL))) - 1), value=st.none() | values)
def test_any_one_mistake_gives_a_run_or_a_plain_error(place, value):
    data = tomllib.loads(tomli_w.dumps(FULL))
    table, key = list(places(data))[place]
    if value is None:
        del table[key]
    else:
        table[key] = value
    try:
        scenario = scenario_from_dict(data, Path())
        land = build_landscape(scenario.landscape, scenario.folder)
        run = metapop.simulate(scenario.model, land, **scenario.options)
    except (MetapopError, landscapes.LandscapeError) as problem:
        assert str(problem).endswith(".")
    else:
        assert len(run.series) == data["steps"] + 1


@pytest.mark.slow
def test_a_mistake_ends_the_process_with_one_message_and_status_2(tmp_path):
    call = [sys.executable, "-m", "metapop", "run", "none.toml"]
    ended = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True)
    assert (ended.returncode, ended.stdout) == (2, "")
    assert ended.stderr == "Error: There is no scenario file none.toml. Check the path.\n"
