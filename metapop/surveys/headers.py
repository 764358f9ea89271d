"""Headers that look like data, or take two rows."""

import re
from dataclasses import replace
from itertools import groupby, pairwise

from landscapes.io.tables.cells import Cells
from landscapes.io.tables.headers import ROW_NAMES
from landscapes.io.tables.labels import IDS
from landscapes.io.tables.numbers import is_number
from landscapes.io.units import key
from metapop.surveys import names
from metapop.surveys.headings import parse
from metapop.surveys.states import NOT_PRESENT, NOT_VISITED, PRESENT

_ROWS_SEARCHED = 20
_NUMBERED_YEAR = r"(?i)(?:year|yr|season|period)[ _.]?[0-9]{1,2}"


def with_one_header(cells: Cells) -> tuple[Cells, int | None]:
    """The cells with years above visits joined into one row, and the header's row if it is plain.

    A row of rising years is a header, although it looks like data.
    """
    for place, top in enumerate(cells.rows[: min(_ROWS_SEARCHED, len(cells.rows) - 1)]):
        if sum(map(_is_year, top)) > 1:
            if joined := _joined(top, cells.rows[place + 1]):
                return _replaced(cells, place, joined), place
            if _rising_years(top):
                return cells, place
        numbering, below = (
            [cell.removesuffix(".0") for cell in row] for row in cells.rows[place : place + 2]
        )
        if _holds_only_numbering(numbering):
            seasons = [f"season {cell}" if cell.isdecimal() else "" for cell in numbering]
            numbers = [int(cell) for cell in numbering if cell.isdecimal()]
            if numbers == sorted(numbers) and (joined := _joined(seasons, below)):
                return _replaced(cells, place, joined), place
            if _has_usual_name(below) or _rising_years(below) or key(below[0]) in names.PLACES:
                return cells, place + 1
        if sum(map(bool, top)) > 1 and (any(map(is_number, top)) or _has_usual_name(top)):
            break
    return cells, None


def _holds_only_numbering(row: list[str]) -> bool:
    """Numbers of seasons, visits or columns, perhaps after a word that says which."""
    labelled = key(row[0]) in (*names.YEARS, *names.STEPS, *names.VISIT_NUMBERS, "column")
    cells = [cell for cell in row[labelled:] if cell]
    if len(set(cells)) < 2 or not all(re.fullmatch("[0-9]{1,3}", cell) for cell in cells):
        return False
    return all(int(b) - int(a) in (0, 1) or b == "1" for a, b in pairwise(cells))


def _has_usual_name(row: list[str]) -> bool:
    return any(key(cell) in names.HEADINGS for cell in row)


def _is_year(cell: str) -> bool:
    return len(cell) < 40 and bool(parse(cell).year or re.fullmatch(_NUMBERED_YEAR, cell))


def _rising_years(row: list[str]) -> bool:
    """A row of data may hold a year and a date, but it also holds numbers that are neither."""
    years = [year for cell in row if (year := parse(cell).year)]
    rising = len(set(years)) > 1 and years in (sorted(years), sorted(years, reverse=True))
    return rising and not any(is_number(cell) and not _is_year(cell) for cell in row)


def _joined(top: list[str], below: list[str]) -> list[str] | None:
    width = max(len(top), len(below))
    top, below = (row + [""] * (width - len(row)) for row in (top, below))
    starts = [place for place, cell in enumerate(top) if _is_year(cell)]
    kinds = {parse(cell).stem for cell in below[starts[0] : starts[-1]] if cell}
    years = [""] * width
    for place in range(starts[0], width):
        if place in starts:
            years[place] = top[place]
        elif not top[place] and below[place] and parse(below[place]).stem in kinds:
            years[place] = years[place - 1]
    pairs = [(year, cell) for year, cell in zip(years, below, strict=True) if year]
    groups = [[cell for _, cell in group] for _, group in groupby(pairs, lambda pair: pair[0])]
    labelled = key(top[0]) in (*IDS, *names.SITES, *names.PLACES) and below[0] not in ("", top[0])
    if labelled or not 1 < len(groups) < len(pairs) or not all(map(_are_visits, groups)):
        return None
    return [
        f"{year} {cell}".strip() if year else cell or above
        for year, above, cell in zip(years, top, below, strict=True)
    ]


def _are_visits(cells: list[str]) -> bool:
    if all(re.fullmatch("[0-9]{1,3}", cell) for cell in cells):
        return int(cells[0]) > 0 and all(int(a) < int(b) for a, b in pairwise(cells))
    findings = {"0", "1", *PRESENT, *NOT_PRESENT, *NOT_VISITED}
    return cells == [""] or findings.isdisjoint(cell.lower() for cell in cells)


def _replaced(cells: Cells, place: int, header: list[str]) -> Cells:
    rows, end = cells.rows, place + 2
    if key(header[0]) in names.VISIT_NUMBERS:  # pandas names the levels there, and the ids below
        named = end < len(rows) and len(rows[end]) == 1
        header[0], end = (rows[end][0], end + 1) if named else (ROW_NAMES, end)
    widths = cells.untrimmed_widths
    return replace(
        cells,
        rows=[*rows[:place], header, *rows[end:]],
        lines=cells.lines[: place + 1] + cells.lines[end:],
        untrimmed_widths=[*widths[:place], max(len(header), widths[place]), *widths[end:]],
    )
