import dataclasses
import importlib
import sys
from pathlib import Path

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


def test_every_figure_and_number_is_made_at_a_tiny_setting(paper, tmp_path):
    tiny = dataclasses.replace(
        paper.QUICK,
        size=96,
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
    assert any("synthetic archipelago: eigenvalue" in row[0] for row in rows)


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
