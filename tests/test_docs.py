"""The manual's code runs, and its reference is complete."""

import importlib
import inspect
import re
import runpy
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
PACKAGES = ["landscapes", "metapop", "metapop.patterns", "metapop.dynamics", "metapop.figures"]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, flags=re.MULTILINE | re.DOTALL)


def case(page):
    name = page.relative_to(ROOT).as_posix()
    long_pages = ("assess", "patterns", "sweeps", "planning", "lattices", "inference", "indices")
    slow = "tutorials" in name or page.stem in long_pages
    return pytest.param(page, id=name, marks=[pytest.mark.slow] * slow)


def referenced():
    """What the reference shows, by the name under which it does."""
    text = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/reference/*.md"))
    paths = [path.rpartition(".") for path in re.findall(r"^::: (\S+)", text, flags=re.MULTILINE)]
    return {name: getattr(importlib.import_module(module), name) for module, _, name in paths}


@pytest.mark.parametrize("page", [case(page) for page in PAGES if blocks(page, "python")])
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
def test_the_reference_shows_every_public_name(package):
    module, shown = importlib.import_module(package), referenced()
    public = {name: getattr(module, name) for name in module.__all__}
    missing = [
        f"::: {package}.{name}"
        for name, thing in public.items()
        if not inspect.ismodule(thing) and shown.get(name) is not thing
    ]
    assert not missing, "Add these lines to a page in docs/reference."
    assert all(thing.__doc__ for thing in public.values())


def test_the_reference_shows_only_public_names():
    public = {name for package in PACKAGES for name in importlib.import_module(package).__all__}
    assert referenced().keys() <= public


def test_the_reference_describes_every_command_and_flag():
    from metapop.cli.app import app

    hooks = runpy.run_path(str(ROOT / "docs" / "theme" / "hooks.py"))
    page = hooks["on_page_markdown"]((ROOT / "docs/reference/commands.md").read_text("utf-8"))
    listed = re.findall(r"^## metapop (\w+)", page, flags=re.MULTILINE)
    assert sorted(listed) == sorted(command.name for command in app.registered_commands)
    assert page.count("| `--json` |") == len(listed)
    assert not re.findall(r"^\| (`.*`) \| *\|$", page, flags=re.MULTILINE)


def test_the_citation_and_the_changelog_name_this_version():
    from metapop import __version__

    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\n## {__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
