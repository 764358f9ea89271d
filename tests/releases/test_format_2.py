"""What is stored in version 2 of the formats opens, whole."""

import json
from pathlib import Path

import pytest

import metapop
from tests.releases.format_2 import LOADERS, facts

STORED = Path(__file__).with_name("fixtures") / "format_2"


@pytest.mark.parametrize("name", LOADERS)
def test_it_says_what_it_said_and_has_a_report(name, tmp_path):
    result = LOADERS[name](STORED / name)
    assert facts(result) == json.loads((STORED / "expected.json").read_text())[name]
    assert metapop.write_report(result, tmp_path / "report.html").stat().st_size > 10_000
