"""Imports run one way. The layers themselves are import-linter's contracts in pyproject.toml."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]


def cycles(graph):
    """Lazy and type-only imports count too."""
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    return [
        group for group in nx.strongly_connected_components(nx.DiGraph(imports)) if len(group) > 1
    ]


def test_no_files_import_each_other_in_a_cycle():
    graph = grimp.build_graph("metapop", "landscapes", cache_dir=None)
    assert cycles(graph) == []
    graph.add_import(importer="metapop.runs.storage", imported="metapop.runs.result")
    assert cycles(graph) == [{"metapop.runs.storage", "metapop.runs.result"}]


def test_only_the_commands_go_through_the_public_names():
    """They are imported lazily, which would hide a layer's imports from the contracts."""
    hidden = [
        path
        for path in ROOT.glob("metapop/**/*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if "cli" not in path.relative_to(ROOT).parts
        and isinstance(node, ast.Import | ast.ImportFrom)
        and "metapop" in (getattr(node, "module", None), node.names[0].name)
        and [alias.name for alias in node.names] != ["__version__"]
    ]
    assert hidden == []


def test_the_contracts_catch_wrong_imports(tmp_path):
    for package in ("metapop", "landscapes"):
        shutil.copytree(
            ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    wrong = {
        "metapop/patterns/wrong.py": "def f():\n    import metapop.simulation",
        "metapop/sweeps/wrong.py": "import matplotlib.pyplot, typer",
        "landscapes/io/tables/wrong.py": "import metapop.support.errors, landscapes.io.maps.areas",
    }
    for name, source in wrong.items():
        (tmp_path / name).write_text(source)
    script = "from importlinter.cli import lint_imports; lint_imports(no_cache=True)"
    verdict = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert "0 kept, 5 broken" in verdict


@pytest.mark.slow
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
