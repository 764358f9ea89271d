"""The manual's code runs, and its reference is complete."""

import importlib
import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PACKAGES = ["landscapes", "metapop", "metapop.patterns", "metapop.dynamics", "metapop.figures"]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, flags=re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert "metapop" in names or "landscapes" in names


def test_the_scenarios_in_the_manual_are_valid():
    from metapop.config.scenario_file import scenario_from_dict

    rest = {"steps": 1000, "landscape": {"kind": "archipelago"}, "model": {}}
    scenarios = [tomllib.loads(block) for page in PAGES for block in blocks(page, "toml")]
    assert [scenario_from_dict(rest | scenario, ROOT) for scenario in scenarios]


@pytest.mark.parametrize("package", PACKAGES)
def test_the_reference_lists_exactly_the_public_names(package):
    text = (ROOT / "docs" / "reference" / "index.md").read_text(encoding="utf-8")
    section = text.split(f"## `{package}`\n")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, flags=re.MULTILINE)
    listed = {name for cell in cells for name in re.findall(r"`(\w+)", cell)}
    module = importlib.import_module(package)
    assert listed == set(module.__all__)
    assert all(getattr(module, name).__doc__ for name in listed)


def test_the_reference_lists_exactly_the_commands():
    from metapop.cli.app import app

    text = (ROOT / "docs" / "reference" / "index.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `metapop (\w+)", text, flags=re.MULTILINE)
    assert sorted(listed) == sorted(command.name for command in app.registered_commands)
