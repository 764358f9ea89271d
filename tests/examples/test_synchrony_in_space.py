import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "synchrony_in_space.py"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
def test_a_cube_keeps_in_step_where_a_square_does_not_and_orders_itself():
    example = runpy.run_path(EXAMPLE)
    table = example["against_size"]([48, 64], steps=180, workers=1)
    found = table.set_index(["landscape", "parasitoid_rate", "size"])
    assert found["synchrony_low"]["cubic", 2.0, 64] > 0.95
    assert found["synchrony_high"]["square", 2.0, 64] < 0.85
    series = example["from_disorder"](2.0, size=64, steps=200)
    assert series.iloc[0] < 0.4 and series.iloc[-50:].mean() > 0.95
    assert len(example["draw"](table, {2.0: series}).axes) == 2
