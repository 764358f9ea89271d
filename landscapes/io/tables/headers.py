"""Finding a table's header among titles, units and R's row names."""

from collections import Counter

from landscapes.errors import LandscapeError, listing
from landscapes.io.notes import Notes, counted
from landscapes.io.tables.cells import Cells, usual_width
from landscapes.io.tables.numbers import MISSING, is_number
from landscapes.io.units import key, split_unit

ROW_NAMES = "(row names)"
_ROWS_SEARCHED = 50


def split_header(
    cells: Cells, expected: set[str], file: str, notes: Notes, header: int | None = None
) -> tuple[list[str] | None, int]:
    """The columns' names, None if there are none, and the index of the first row of data.

    The name of an empty column without a heading is "". `header` is as for `table_of`.
    """
    rows = cells.rows
    if header is False:
        return None, 0
    place = _header_row(rows[:_ROWS_SEARCHED], expected) if header is None else header
    if place is None:
        start = next((index for index, row in enumerate(rows) if any(map(is_number, row))), 0)
        _note_title(cells, start, notes)
        _refuse_ragged(cells, start, usual_width(rows[start:]), file, spaced_only=True)
        return None, start
    _note_title(cells, place, notes)
    names, start = [" ".join(name.split()) for name in rows[place]], place + 1
    if start < len(rows) and _holds_units(rows[start]):
        for column, unit in enumerate(rows[start][: len(names)]):
            names[column] += f" ({unit.strip('()[]')})" if key(unit) else ""
        start += 1
    if start == len(rows):
        raise LandscapeError(f"{file} has a header and no rows. Check that it is the right file.")
    # Separators at the end of the header stand for columns without a heading.
    spare = len(names) < cells.untrimmed_widths[place]
    names += [""] * (cells.untrimmed_widths[place] - len(names))
    if not spare and _lacks_heading_for_row_names(cells, start, len(names)):
        tell = notes.append if cells.quoted_starts else notes.warn
        tell(
            f"The rows of {file} have a cell more than its header. The first was taken for R's "
            f"row name, so {names[0]!r} begins with {rows[start][1]!r}."
        )
        names.insert(0, "")
    _refuse_ragged(cells, start, len(names), file)

    seen: Counter[str] = Counter()
    for column, name in enumerate(names):
        if not name and any(len(row) > column and row[column] for row in rows[start:]):
            name = ROW_NAMES if column == 0 else f"column {column + 1}"
        seen[name] += 1
        # Marks alone tell the copies apart, so that both still match the usual name.
        names[column] = name + "*" * (seen[name] - 1) if name else ""
    return names, start


def _header_row(rows: list[list[str]], expected: set[str]) -> int | None:
    width = usual_width(rows)
    filled = [sum(map(bool, row)) for row in rows]
    numeric = [sum(map(is_number, row)) for row in rows]
    known = [
        sum(not is_number(c) and bool(expected & {key(c), split_unit(c)[0]}) for c in row[:200])
        for row in rows
    ]
    best = max(range(len(rows)), key=lambda index: (known[index], filled[index] > 1))
    if known[best] > max(1, numeric[best]):
        return best
    wide = [index for index in range(len(rows)) if filled[index] >= max(2, width - 1)]
    if not wide:
        return 0 if not numeric[0] else None
    counting = [str(number) for number in range(len(rows[wide[0]]) + 1)]
    if len(wide) > 1 and known[wide[1]] and rows[wide[0]] in (counting[1:], counting[:-1]):
        return wide[1]  # below a row that numbers the columns
    first_data = next((index for index in wide if numeric[index]), len(rows))
    above = [index for index in wide if index < first_data and not _holds_units(rows[index])]
    if above:
        return max(above, key=lambda index: (known[index], filled[index], -index))
    # A heading can be a number, as the years of a survey are.
    return wide[0] if known[wide[0]] else None


def _holds_units(row: list[str]) -> bool:
    cells = [cell for cell in row if key(cell) and cell.lower() not in MISSING]
    units = [cell for cell in cells if split_unit(cell)[0] == ""]
    return 2 * len(units) > len(cells) and not any(map(is_number, cells))


def _note_title(cells: Cells, count: int, notes: Notes) -> None:
    if count:
        title = " ".join(cells.rows[0])[:60]
        notes.append(f"Above the table, {counted(count, 'line')} of title was skipped: {title!r}.")


def _lacks_heading_for_row_names(cells: Cells, start: int, width: int) -> bool:
    """R's write.table puts a name before each row, and nothing above them."""
    rows = cells.rows[start:]
    if any(len(row) != width + 1 for row in rows):
        return False
    if len({row[0] for row in rows}) < len(rows):
        return False
    if cells.quoted_starts:
        return True
    # Unquoted decimal commas, or a last column without a heading, also make rows one cell longer.
    counting = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    return counting and (cells.delimiter != "," or not is_number(rows[0][1]))


def _refuse_ragged(
    cells: Cells, start: int, width: int, file: str, *, spaced_only: bool = False
) -> None:
    spaced = cells.delimiter == " "  # there, nothing shows which cell of a short row is missing
    if spaced_only and not spaced:
        return
    ragged = [
        line
        for row, line in zip(cells.rows[start:], cells.lines[start:], strict=True)
        if len(row) > width or (spaced and len(row) < width)
    ]
    if ragged:
        raise LandscapeError(
            f"{file} has {width} columns, but another number of cells in row {listing(ragged)}. "
            "Give every column a heading, write NA for missing values, "
            "and put quotation marks round cells that hold the separator."
        )
