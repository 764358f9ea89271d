import dataclasses
import importlib
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import landscapes

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
PAPER = Path(__file__).parents[2] / "examples" / "paper"


@pytest.fixture
def paper(monkeypatch):
    monkeypatch.syspath_prepend(PAPER)
    yield importlib.import_module("reproduce")
    for path in PAPER.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.mark.slow
def test_every_figure_and_number_is_made_at_a_tiny_setting(paper, tmp_path):
    tiny = dataclasses.replace(
        paper.QUICK,
        size=96,
        plane_size=96,
        sizes=(64, 96),
        steps=340,
        burn_in=40,
        frames=10,
        grid_frames=2,
        replicates=1,
        host_rates=(0.63, 1.25),
        parasitoid_rates=(1.5, 2.5),
    )
    land = landscapes.archipelago(patches=800, seed=1)
    done = paper.Experiments(tiny, land, tmp_path, workers=1)
    figures = dict(paper.drawings.figures(done))
    numbers = {int(name[:2]) for name in figures if name[0].isdigit()}
    assert numbers == set(range(1, 19)) - {4}
    rows = [line.split(" | ") for line in paper.stated.table(done).splitlines()]
    jumps = [float(row[2].split()[0]) for row in rows if "Mean jump" in row[0]]
    assert jumps[0] == pytest.approx(done.cases.table["jump_length"][0], rel=0.01)
    compared = next(row for row in rows if "Mean jump" in row[0] and len(row) == 4)
    wider = done.normalised_cases.at[1.3, "jump_length"]
    assert float(compared[3].split()[0]) == pytest.approx(wider, rel=0.01)
    assert any("synthetic archipelago: eigenvalue" in row[0] for row in rows)


@pytest.mark.slow
def test_the_crossovers_are_made_at_a_tiny_setting(paper, tmp_path):
    sizes = {"crossover_sizes": (128, 160), "crossover_rates": (1.3, 1.9, 2.5), "smoothings": (6,)}
    lengths = {"steps": 240, "burn_in": 100, "grid_frames": 4, "replicates": 1}
    tiny = dataclasses.replace(paper.QUICK, **sizes, **lengths)
    done = paper.Experiments(tiny, None, tmp_path / "runs", workers=1)
    paper.reproduce(done, tmp_path, *paper.PARTS["crossovers"])
    assert len(list(tmp_path.glob("*.png"))) == 2
    ratio = done.smoothings.table["at_6_wall_length_ratio"][0]
    assert f"| 6 | {ratio:.3g} (" in (tmp_path / "crossovers.md").read_text(encoding="utf-8")
    runs = done.crossover.table.query("extinct == 'none'")
    assert (runs["host_along"] > runs["host_across"]).all()


def test_the_width_of_a_crossover_shrinks_as_it_sharpens(paper):
    rates = np.linspace(1.3, 2.5, 121).round(2)
    for scale in (0.2, 0.05):
        curve = pd.Series(-np.tanh((rates - 1.9) / scale), rates)
        expected = 2 * scale * np.arctanh(0.5)
        assert paper.crossovers.crossover_width(curve) == pytest.approx(expected, rel=0.03)
    assert np.isnan(paper.crossovers.crossover_width(curve.where(curve > 0)))


def test_the_noise_along_and_across_a_known_plane(paper):
    random = np.random.default_rng(1)
    present = random.normal(0, 10, (100_000, 2))
    following = present @ [0.75, 0] + random.normal(0, 0.5, len(present))
    found = importlib.import_module("experiments").plane_noise(
        np.column_stack([present, following])
    )
    assert found == pytest.approx({"along": np.hypot(12.5, 10), "across": 0.5 / 1.25}, rel=0.02)
    assert paper.crossovers.exponent(pd.Series([3, 6, 12], [8, 16, 32])) == pytest.approx(0.5)


def test_the_table_of_swings_tells_the_two_centres_apart(paper):
    swings = importlib.import_module("swings")
    row = swings.table(swings.CASES[-1:], runs=1, steps=200, frames=30).splitlines()[-1]
    ratios = [float(cell.split()[0].replace("∞", "inf")) for cell in row.split(" | ")[1:]]
    assert min(ratios[:2]) > 3 and ratios[2:] == pytest.approx([1, 1], abs=0.2)


def test_the_synthetic_map_stands_in_only_when_none_is_given(paper, capsys, tmp_path):
    assert len(paper.read_aland(None)) == 4000
    assert "synthetic" in capsys.readouterr().err
    with pytest.raises(landscapes.LandscapeError):
        paper.read_aland(tmp_path / "patch_data.csv")
