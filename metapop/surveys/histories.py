"""Detection histories: MARK's .inp, PRESENCE's .pao, and columns of text such as 01.1."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from landscapes.io.notes import Notes
from landscapes.io.tables.cells import read_text
from landscapes.io.tables.numbers import is_number
from landscapes.io.tables.table import TEXT, Table
from landscapes.io.units import key
from metapop.support.errors import MetapopError, listing
from metapop.surveys import names
from metapop.surveys.headings import parse
from metapop.surveys.options import warn

_COMMENT = re.compile(r"/\*(.*?)\*/", re.DOTALL)
_RECORD = r"([0-9A-Za-z.-]+)((?:\s+[-+0-9.eE]+)+)\s*;"
_MOST_PATCHES = 1_000_000


def is_mark(path: Path) -> bool:
    with path.open("rb") as file:
        start = _COMMENT.sub("", file.read(20_000).decode("latin-1").removeprefix("ï»¿"))
    first = re.match(r"\s*[01.]{2,}(?: +[-0-9.]+)+ *; *\r?\n", start)
    return path.suffix.lower() == ".inp" or first is not None


def read_mark(path: Path, encoding: str | None) -> Table:
    """Records of a history, frequencies and covariates. A comment on the same line is the id."""
    text = read_text(path, encoding)[0]
    labels: dict[int, str] = {}
    line, end = 1, 0
    for comment in _COMMENT.finditer(text):
        line, end = line + text.count("\n", end, comment.start()), comment.start()
        if "\n" not in comment[1]:
            labels.setdefault(line, comment[1].strip())
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    numbers: list[list[str]] = []
    lines, histories, line = [], [], 1
    for statement in text.split(";"):
        start = line + statement[: len(statement) - len(statement.lstrip())].count("\n")
        line += statement.count("\n")
        if not statement.strip() or re.match(r"(?i)\s*(glabel|proc)\b", statement):
            continue
        record = re.fullmatch(_RECORD, statement.strip() + ";")
        values = record[2].split() if record else []
        if (
            not record
            or not all(map(is_number, values))
            or (numbers and len(values) != len(numbers[0]))
        ):
            raise MetapopError(
                f"Line {start} of {path.name} is not an encounter history like the others. Write "
                "the history, its frequency and a semicolon, as in 01.1 1;"
            )
        lines.append(start)
        histories.append(record[1])
        numbers.append(values)
    if not lines:
        raise MetapopError(f"{path.name} holds no encounter histories. Check the file.")
    columns = {"patch": [labels.get(line, "") for line in lines], "history": histories}
    copies, groups = _frequencies(path, np.array(numbers, dtype=float))
    for place, values in enumerate(zip(*numbers, strict=True), 1):
        if place > groups or groups > 1:
            columns[f"covariate_{place}"] = list(values)
    table = _table(path, columns, lines, "MARK's encounter histories")
    if (copies != 1).any():
        warn(
            table,
            f"In {table.rows(copies != 1)} of {path.name} a history does not stand for one patch, "
            "so its place on a map is lost. Give each patch its own line, with the frequency 1.",
        )
        cells = table.take(np.repeat(np.arange(len(table)), copies)).cells
        table = replace(table, cells=cells.set_axis(pd.RangeIndex(1, len(cells) + 1)))
    return table


def _frequencies(path: Path, numbers: np.ndarray) -> tuple[np.ndarray, int]:
    """Each group has its column of frequencies, and covariates follow with nothing between."""
    totals = np.abs(numbers).cumsum(axis=1)
    groups = int((totals > 0).all(axis=0).argmax())
    copies = totals[:, groups]
    if (copies % 1).any() or not 0 < copies.sum() <= _MOST_PATCHES:
        raise MetapopError(
            f"The frequencies in {path.name} are not numbers of patches. Put 1 after each history."
        )
    return copies.astype(int), groups + 1


def read_presence(path: Path, encoding: str | None) -> Table:
    """The sizes, a row a site, two kinds of covariate, the seasons, a title and the names."""
    lines = iter(read_text(path, encoding)[0].strip().split("\n"))

    def block(width: int) -> list[list[str]]:
        rows = [re.split(r"[ ]*[\t,][ ]*| +", line.strip(" ")) for line in islice(lines, sites)]
        if len(rows) < sites or any(len(row) < width or any(row[width:]) for row in rows):
            raise ValueError
        return [list(column) for column in zip(*rows, strict=False)][:width]

    try:
        sites, visits = map(int, re.split(r"[\s,]+", next(lines))[:2])
        series = {"history": block(visits)}
        columns = {}
        for _ in range(int(next(lines, "0"))):
            name = next(lines).strip()
            columns[name] = block(1)[0]
        for _ in range(int(next(lines, "0"))):
            name = next(lines).strip()
            series[name] = block(visits)
    except (ValueError, StopIteration):
        raise MetapopError(
            f"{path.name} is not laid out as its first line says, with a row a site and a column "
            "a survey. Save it again from PRESENCE, or save the detections as CSV."
        ) from None
    sizes = [int(size) for size in re.findall("[0-9]+", next(lines, "").partition(";")[0])]
    if len(sizes) == 1 and sizes[0]:
        sizes *= visits // sizes[0]
    marks = [str(visit + 1) for visit in range(visits)]
    if len(sizes) > 1 and sum(sizes) == visits:
        marks = [f"{year}-{one + 1}" for year, size in enumerate(sizes, 1) for one in range(size)]
    for name, values in series.items():
        columns |= {f"{name} {mark}": one for mark, one in zip(marks, values, strict=True)}
    ids = [line.strip() for line in islice(lines, 1, sites + 1)]
    made_up = [key(one) for one in ids] == [f"site{row + 1}" for row in range(sites)]
    columns["patch"] = ids if len(ids) == sites and not made_up else [""] * sites
    return _table(path, columns, list(range(2, sites + 2)), "a file of PRESENCE")


def _table(path: Path, columns: dict[str, list[str]], lines: list[int], kind: str) -> Table:
    index = lines if len(set(lines)) == len(lines) else range(1, len(lines) + 1)
    cells = pd.DataFrame(columns, index=index, dtype=TEXT)
    return Table(cells, path.name, Notes([f"{path.name} is read as {kind}."]), decimal=".")


def spread_histories(table: Table, patch: str | None) -> Table:
    """Give each visit its column, where a cell such as 01.1 holds several."""
    columns = [name for name in table.columns if name != patch]
    found = [
        name
        for name in columns
        if key(name) in names.HISTORIES and _text_of(table, name, "[0-9A-Za-z.-]")
    ]
    if not found:
        found = [name for name in columns if not table.headed or parse(name).year]
        found = [name for name in found if _text_of(table, name, "[01.-]")]
        # Counts of 10 and 11 are no histories, but no count begins with 0 and goes on.
        if not any(table.text(name).str.match("0[01]").any() for name in found):
            return table
    spread = {}
    for name in table.cells.columns:
        if name not in found:
            spread[name if table.headed or name == patch else f"covariate_{name}"] = table.cells[
                name
            ]
            continue
        text = table.text(name)
        lengths = text.str.len()
        usual = int(lengths[lengths > 0].max())
        if (short := ((lengths > 0) & (lengths < usual)).to_numpy(dtype=bool)).any():
            raise MetapopError(
                f"The histories in {table.rows(short)} of {table.name} have fewer than {usual} "
                f"visits: {listing(text[short], most=3)}. A spreadsheet drops leading zeros, so "
                "keep them as text, and write a dot for a visit that was not made."
            )
        stem = name if table.headed else "history"
        spread |= {f"{stem} {visit + 1}": text.str[visit : visit + 1] for visit in range(usual)}
    return replace(table, cells=pd.DataFrame(spread), headed=True)


def _text_of(table: Table, column: str, letters: str) -> bool:
    text = table.text(column)
    return bool(text.str.fullmatch(f"{letters}*").all() and (text.str.len() > 1).any())
