import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "compare_lattices.py"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
def test_scattered_loss_raises_the_threshold_in_proportion_and_the_cells_matter_little():
    example = runpy.run_path(EXAMPLE)
    table = example["compare"]([1, 0.7], size=64, steps=600, workers=1)
    found = table.set_index(["cells", "loss", "habitat"])["threshold"]
    for cells in ("square", "hexagonal"):
        whole, scattered = found[cells, "at random", 1], found[cells, "at random", 0.7]
        assert scattered == pytest.approx(whole / 0.7, rel=0.1)
        assert whole < found[cells, "in clumps", 0.7] < scattered
    assert found["hexagonal"].tolist() == pytest.approx(found["square"].tolist(), rel=0.08)
    assert len(example["draw"](table).axes) == 4
