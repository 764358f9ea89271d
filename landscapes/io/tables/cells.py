"""From a text file or a workbook to rows of trimmed cells."""

import csv
import gc
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from landscapes.errors import LandscapeError, listing, unknown
from landscapes.io import limits
from landscapes.io.archives import require_small_archive
from landscapes.io.tables.decoding import decode
from landscapes.io.tables.numbers import is_number

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_PADDING = " \t\n\xa0\u200b\u2007\u2009\u202f\u3000"
_OUTLINE = re.compile(
    r"(?i)(?:SRID=\d+;)?\b[a-z]*(?:point|polygon|string|surface|collection) ?[zm]* ?"
    r"\((?=[ (a-z]*[-+.\d])(?:[-+\d \xa0.,()a-z]*\)|[-+\d \xa0.,()a-z]*\Z)"
)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass
class Cells:
    """The rows that are not empty, less their trailing empty cells, and their line numbers."""

    rows: list[list[str]]
    lines: list[int]
    description: str
    untrimmed_widths: list[int]
    delimiter: str | None = None
    code_page: str | None = None
    quoted_starts: bool = False
    # A workbook's own numbers that, as text, could be taken for thousands: 1.234.
    exact: frozenset[str] = frozenset()


def read_cells(
    path: Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    several_sheets: str = "Choose one with sheet=....",
) -> Cells:
    """The cells of a text file or a sheet. `several_sheets` is the cure to name for those."""
    data = _bytes(path)
    if data.startswith(_WORKBOOK_STARTS):
        cells = _sheet(path, data, sheet, several_sheets)
    elif sheet is not None:
        raise LandscapeError(f"{path.name} is plain text and has no sheets. Leave out sheet.")
    else:
        cells = _delimited(path.name, *decode(data, path.name, encoding))
    if not cells.rows:
        raise LandscapeError(f"{path.name} is empty. Check that it is the right file.")
    return cells


def read_text(path: Path, encoding: str | None = None) -> tuple[str, str | None]:
    """A file's text, and its code page if that had to be guessed."""
    return decode(_bytes(path), path.name, encoding)


def sheet_names(path: Path) -> list[str]:
    """The sheets of a workbook that hold anything; none for a text file."""
    data = _bytes(path)
    if not data.startswith(_WORKBOOK_STARTS):
        return []
    return [sheet.name for sheet in _filled_sheets(path, data, None)]


def _bytes(path: Path) -> bytes:
    if not path.is_file():
        raise LandscapeError(f"There is no file {path}. Check the path.")
    limits.require_at_most(
        path.stat().st_size,
        limits.TABLE_BYTES,
        f"{path.name} has {{}} bytes",
        "Leave out the rows or columns that are not needed.",
    )
    return path.read_bytes()


def usual_width(rows: list[list[str]]) -> int:
    """The commonest number of cells in the rows that have several; the larger of equals."""
    counts = Counter(len(row) for row in rows if len(row) > 1)
    return max(counts, key=lambda width: (counts[width], width), default=1)


def _delimited(name: str, text: str, code_page: str | None) -> Cells:
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))  # an outline is one long cell
    delimiter = declared[1] if declared else _delimiter(text)
    with _collector_paused():
        rows, lines, widths = _split(text, delimiter)
    if '"' in text:
        _refuse_open_quotes(name, rows, lines, delimiter)
    description = f"text separated by {DELIMITERS.get(delimiter, delimiter)}"
    if code_page:
        description += f", in the code page {code_page}"
    quoted = text.rstrip().rpartition("\n")[2].startswith('"')
    return Cells(rows, lines, description, widths, delimiter, code_page, quoted)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Searching a million new lists for cycles, again and again, takes longer than making them."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def _split(text: str, delimiter: str) -> tuple[list[list[str]], list[int], list[int]]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    lines, widths, line = [], [], 1
    for raw in reader:
        row = _trimmed(raw)
        if delimiter == " " and row[:1] == ["#"] and not rows and not any(map(is_number, row)):
            row = row[1:]  # NumPy writes the header as a comment
        comment = (len(row) == 1 and row[0].startswith(("# ", "##", "```"))) or row[:1] == ["#"]
        if row and not (comment and (len(row) == 1 or delimiter == " ")):
            rows.append(row)
            lines.append(line)
            widths.append(len(row if delimiter == " " else raw))
        line = reader.line_num + 1
    return rows, lines, widths


def _trimmed(cells: list[str]) -> list[str]:
    row = [cell.strip(_PADDING) for cell in cells]
    while row and not row[-1]:
        row.pop()
    return row


def _delimiter(text: str) -> str:
    """The separator that gives a header as wide as the rows, and the most numbers under it."""
    sample = "\n".join(re.findall(r"(?m)^[^\n]*[^\s,;][^\n]*", text[:2_000_000])[:100])
    # WKT is full of commas, spaces and numbers.
    sample = _OUTLINE.sub("0", sample)

    def merit(delimiter: str) -> tuple[bool, bool, float]:
        rows = _split(sample, delimiter)[0]
        width = usual_width(rows)
        if width == 1 or 2 * sum(len(row) > 1 for row in rows) < min(len(rows), 4):
            return False, False, -1.0
        numbers = [sum(map(is_number, row)) for row in rows]
        wide = [i for i, row in enumerate(rows) if sum(map(bool, row)) >= max(2, width - 1)]
        data = next((i for i, row in enumerate(rows) if numbers[i] and len(row) >= width), 0)
        headed = any(
            index < data and not numbers[index] and not re.search("[;\t]", "".join(rows[index]))
            for index in wide
        )
        share = sum(numbers) / sum(map(len, rows))
        if delimiter == " " and all(row[0].endswith((",", ";")) for row in rows[-2:]):
            share = 0.0  # the spaces only pad another separator
        return headed and delimiter != " ", share > 0 and delimiter in "\t;", share

    return max(DELIMITERS, key=merit)


def _refuse_open_quotes(name: str, rows: list[list[str]], lines: list[int], delimiter: str) -> None:
    """A stray quotation mark swallows the following rows into one cell."""
    least = max(1, usual_width(rows[:100]) - 1)
    for row, line in zip(rows, lines, strict=True):
        for cell in row:
            if "\n" in cell and any(
                len(parts) > least and any(is_number(part.strip()) for part in parts)
                for parts in (later.split(delimiter) for later in cell.split("\n")[1:])
            ):
                raise LandscapeError(
                    f"A quotation mark in row {line} of {name} is not closed, "
                    "and hides the rows after it. Close or remove it."
                )


def _filled_sheets(path: Path, data: bytes, wanted: str | None) -> list[Any]:
    from python_calamine import CalamineError, CalamineWorkbook

    if data.startswith(b"PK"):
        require_small_archive(path)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if wanted is not None and wanted not in book.sheet_names:
            raise LandscapeError(unknown(f"sheet of {path.name}", wanted, book.sheet_names))
        names = book.sheet_names if wanted is None else [wanted]
        return [sheet for sheet in map(book.get_sheet_by_name, names) if sheet.height]
    except CalamineError as problem:
        raise LandscapeError(
            f"{path.name} cannot be read as a workbook ({problem}). Save it again as xlsx or CSV."
        ) from None


def _sheet(path: Path, data: bytes, wanted: str | None, cure: str) -> Cells:
    sheets = _filled_sheets(path, data, wanted)
    tables = [sheet for sheet in sheets if sheet.width > 1 and sheet.height > 1] or sheets
    if len(tables) > 1:
        choices = listing((repr(sheet.name) for sheet in tables), most=30)
        raise LandscapeError(f"{path.name} has the sheets {choices}. {cure}")
    if not tables:
        return Cells([], [], "", [])
    sheet = tables[0]
    limits.require_at_most(
        sheet.height * sheet.width,
        limits.SHEET_CELLS,
        f"The sheet of {path.name} spans {{}} cells",
        "Copy the table alone to a new sheet.",
    )
    first = sheet.start[0] + 1 if sheet.start else 1
    stored = sheet.to_python()
    rows = [_trimmed([_text(cell) for cell in row]) for row in stored]
    small = (str(c) for row in stored for c in row if isinstance(c, float) and abs(c) < 1000)
    exact = frozenset(number for number in small if number[-4:-3] == ".")
    lines = [line for line, row in enumerate(rows, first) if row]
    description = f"the sheet {sheet.name!r} of a workbook"
    return Cells(
        [row for row in rows if row], lines, description, [sheet.width] * len(lines), exact=exact
    )


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell)
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
