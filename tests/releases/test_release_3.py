"""What release 0.3.0 stored opens, whole."""

import json
from pathlib import Path

import pytest

import metapop
from tests.releases.release_3 import NAMES, facts

STORED = Path(__file__).with_name("fixtures") / "0.3.0"


@pytest.mark.parametrize("name", NAMES)
def test_it_says_what_it_said(name):
    found = json.loads(json.dumps(facts(metapop.load(STORED / name))))
    assert found == json.loads((STORED / "expected.json").read_text())[name]
