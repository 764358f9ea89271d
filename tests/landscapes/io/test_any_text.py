"""Any text in a condition, an angle or a grid reference gives a result or one of our errors."""

import math
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import landscapes
from landscapes import LandscapeError
from landscapes.io.maps.text_geometry import grid_points
from landscapes.io.tables.numbers import to_degrees
from landscapes.io.tables.table import Table
from landscapes.io.tables.where import chosen_rows
from tests.landscapes.io.helpers import refused, write

pytestmark = pytest.mark.filterwarnings("ignore::landscapes.LandscapeWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)
ROWS = Table.from_frame(pd.DataFrame({"size": [1.5, None, 3], "cover": ["a", "b", None]}), "rows")
SQL = ["size", "cover", '"size"', "[cover]", "'a'", "1", ".5", "1e999", " AND ", " OR ", " NOT "]
SQL += [" IN ", " BETWEEN ", " IS ", " NULL ", " LIKE ", " UNION SELECT ", "--", "/*", "abs(", "\0"]
SQL += [*"()'\"[]`=<>!/,;? ", "\ud800", "size > 1", "cover = 'a'"]


def texts_of(pieces):
    """Mostly the pieces of a language in any order, with any other characters among them."""
    piece = st.sampled_from(pieces)
    return st.lists(st.one_of(piece, piece, piece, st.text(max_size=2)), max_size=9).map("".join)


@seeded
@given(start=st.sampled_from(["", "size > 1", "size > 1)"]), rest=texts_of(SQL))
def test_any_condition(start, rest):
    with suppress(LandscapeError):
        chosen = chosen_rows(ROWS, start + rest)
        assert chosen.shape == (3,) and chosen.any()


@pytest.mark.parametrize("piece", ["(", "[", "1", "1.", "'", "size+", "NOT ", "size=1 OR "])
def test_a_long_or_deep_condition_is_refused(piece):
    with refused("where"):
        chosen_rows(ROWS, piece * 30_000 + "x")


@pytest.mark.parametrize(
    "condition",
    [
        f"size < (SELECT count(*) FROM {', '.join(['patches'] * 30)})",
        "size < length(randomblob(900000000))",
        "size IN (WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n) SELECT i FROM n)",
    ],
)
def test_a_condition_that_needs_endless_work_is_refused(condition):
    with refused("cannot be applied"):
        chosen_rows(ROWS, condition)


@seeded
@given(texts_of([*"NSEW-+°'\"′″:dms., ", "12", "59", "60.5", "9" * 400, "٣"]))
def test_any_angle(text):
    assert not math.isinf(to_degrees(text))


@seeded
@given(
    parts=st.tuples(st.integers(0, 179), st.integers(0, 59), st.integers(0, 59)),
    form=st.sampled_from(["{}°{}'{}\"{side}", "{side} {} {}  {}", "{}:{}:{} {side}"]),
    side=st.sampled_from("NSEW"),
)
def test_an_angle_is_read_back(parts, form, side):
    size = parts[0] + parts[1] / 60 + parts[2] / 3600
    assert to_degrees(form.format(*parts, side=side)) == (-size if side in "SW" else size)


@seeded
@given(
    start=st.sampled_from(["SU", "NN", "hp", ""]),
    rest=texts_of([*"SNIOZ ,²٣", "1", "12", "123", "12345"]),
)
def test_any_grid_reference(start, rest):
    table = Table.from_frame(pd.DataFrame({"grid": ["SU123456", start + rest]}), "rows")
    with suppress(LandscapeError):
        known, other = grid_points(table, "grid")
        assert (known.x, known.y) == (412_350, 145_650)
        assert other is None or (0 < other.x < 1e6 and 0 < other.y < 1.5e6)


@pytest.mark.parametrize("piece", [" ", "1", "1 ", "1°"])
@pytest.mark.parametrize("start", ["id\tlon\tlat\nA\t19.5\tN1", "id\tgridref\n1\tSU1"])
def test_a_long_cell_is_refused(tmp_path, start, piece):
    """A pattern that tried every way to divide such a run would take hours."""
    with pytest.raises(LandscapeError):
        landscapes.read(write(tmp_path, start + piece * 50_000 + "?"))
