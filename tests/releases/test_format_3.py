"""What is stored in version 3 of the formats opens, whole."""

import json
import shutil
from pathlib import Path

import pytest

import metapop
from tests.releases.format_3 import NAMES, facts
from tests.scenarios.test_futures import Draws

STORED = Path(__file__).with_name("fixtures") / "format_3"


@pytest.mark.parametrize("name", NAMES)
def test_it_says_what_it_said(name):
    assert (
        facts(metapop.load(STORED / name))
        == json.loads((STORED / "expected.json").read_text())[name]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run.nc", "study.nc"])
def test_its_report_names_the_new_events(name, tmp_path):
    page = metapop.write_report(metapop.load(STORED / name), tmp_path / "a.html").read_text("utf-8")
    for words in (
        "ground that a polygon covers",
        "to 150% of",
        "multiply outside by 0.5 in 9",
        "set dry to 0",
    ):
        assert words in page


def test_the_same_call_still_finds_a_forecast_of_version_2(tmp_path):
    shutil.copy(STORED.with_name("format_2") / "draws.nc", tmp_path / "study.nc")
    options = {"steps": 4, "seed": 1, "replicates": 2, "out": tmp_path, "quasi_extinction": 9}
    with pytest.warns(metapop.MetapopWarning, match="nothing is run"):
        study = metapop.compare_alternatives(Draws(), Draws.landscape, {}, **options)
    assert "9 patches or fewer" in study.findings[0] and not study.corrections()
