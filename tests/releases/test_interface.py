"""A program written against a release keeps working."""

import json
from pathlib import Path

import pytest

from metapop.config.scenario_file import scenario_from_dict
from tests.releases.interface import interface

RELEASES = sorted(Path(__file__).with_name("fixtures").glob("*/interface.json"))


def breaks(released, now):
    for name, options in released.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        for option, before in options.items():
            after = now[name].get(option, "gone")
            if after != before and after.partition(" = ")[0] != before.replace(
                "required", "optional"
            ):
                yield f"{name}: {option} was {before}, and is {after}"
        for option, after in now[name].items():
            if option not in options and "=" not in after and not after.startswith("var_"):
                yield f"{name} needs {option}"


@pytest.mark.slow
def test_every_released_name_option_default_and_flag_is_still_there():
    now = interface()
    assert {
        path.parent.name: list(breaks(json.loads(path.read_text()), now)) for path in RELEASES
    } == {"0.1.0": [], "0.2.0": [], "0.3.0": []}


@pytest.mark.parametrize(
    "now",
    [
        {},
        {"f": {}},
        {"f": {"steps": "keyword = 6"}},
        {"f": {"steps": "keyword"}},
        {"f": {"steps": "keyword = 5", "seed": "keyword"}},
    ],
)
def test_a_break_is_caught(now):
    assert list(breaks({"f": {"steps": "keyword = 5"}}, now))


def test_every_key_of_a_first_scenario_file_is_still_known():
    options = {"steps": 9, "seed": 1, "burn_in": 2, "keep_last": 3, "threads": 1, "boxes": 4.0}
    options |= {"checkpoint_seconds": 5.0, "initial": "start", "events": [], "noise": []}
    study = {"title": "A", "replicates": 2, "sweep": {"death": [1]}, "alternatives": {"a": {}}}
    tables = {"landscape": {"kind": "lattice", "size": 8}, "model": {"kind": "host_parasitoid"}}
    scenario = scenario_from_dict(options | study | tables, Path())
    assert (scenario.options, scenario.study) == (options, study)
