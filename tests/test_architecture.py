"""Imports run one way."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Each part may import the parts that are listed for it, and whatever those may.
BELOW = {
    "landscapes": [],
    "core": ["landscapes"],
    "engine": ["core"],
    "results": ["core"],
    "simulation": ["engine", "results"],
    "patterns": ["results"],
    "dynamics": ["results"],
    "studies": ["simulation", "patterns", "dynamics"],
    "figures": ["studies"],
    "report": ["figures"],
    "cli": ["report"],
}
GROUPS = {
    "core": ["", "errors", "files", "progress", "model", "standard_models", "states", "law"],
    "results": ["events", "recipe", "record", "run", "snapshots", "storage", "exporting"],
    "cli": ["__main__"],
}
LIBRARIES = {"matplotlib": {"figures", "report"}, "typer": {"cli"}}
HOMES = {
    alias.name: node.module or alias.name
    for node in ast.parse((ROOT / "metapop" / "__init__.pyi").read_text(encoding="utf-8")).body
    if isinstance(node, ast.ImportFrom)
    for alias in node.names
}


def part_of(module):
    package, name, *_ = [*module.split("."), ""]
    if package != "metapop":
        return package
    return next((part for part, names in GROUPS.items() if name in names), name)


def allowed(part):
    return {part}.union(*map(allowed, BELOW[part]))


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module == "metapop":
            names = [alias.name for alias in node.names if alias.name != "__version__"]
            yield from (f"metapop.{HOMES.get(name, name)}" for name in names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def violations(module, source):
    own = part_of(module)
    for imported in imports(source):
        other = part_of(imported)
        if other in BELOW and other not in allowed(own):
            yield f"{module} imports {imported}"
        if own not in LIBRARIES.get(other, {own}) or (imported == "metapop" and own != "cli"):
            yield f"{module} imports {imported}"


def test_no_part_imports_one_above_it():
    paths = [*ROOT.glob("metapop/**/*.py"), *ROOT.glob("landscapes/**/*.py")]
    found = []
    for path in paths:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        found += violations(module, path.read_text(encoding="utf-8"))
    assert (found, len(paths) > 50) == ([], True)


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("landscapes.io.tables", "from metapop.errors import number"),
        ("metapop.patterns.walls", "def f():\n    from metapop import simulate"),
        ("metapop.engine.step", "import metapop.storage.netcdf"),
        ("metapop.studies.sweeps", "import matplotlib.pyplot"),
    ],
)
def test_a_wrong_import_is_caught(module, source):
    assert list(violations(module, source))


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import metapop.cli.app", {"numpy", "pandas", "numba"}),
        (
            "import landscapes, metapop\n"
            "metapop.simulate(metapop.host_parasitoid(), landscapes.lattice(8), steps=1)",
            {"pyogrio", "rasterio", "geopandas", "shapely", "matplotlib", "networkx", "xarray"},
        ),
    ],
    ids=["help", "lattice run"],
)
def test_heavy_libraries_wait_until_they_are_needed(code, heavy):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not heavy & set(loaded)
