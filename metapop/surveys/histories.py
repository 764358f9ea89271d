"""Detection histories: MARK's .inp, PRESENCE's .pao, and columns of text such as 01.1."""

import re
from dataclasses import replace
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from landscapes.io.notes import Notes
from landscapes.io.tables.cells import read_text
from landscapes.io.tables.table import TEXT, Table
from landscapes.io.units import key
from metapop.support.errors import MetapopError, listing
from metapop.surveys import names
from metapop.surveys.headings import parse
from metapop.surveys.options import Options, warn

_COMMENT = re.compile(r"/\*(.*?)(\*/|\Z)", re.DOTALL)
_RECORD = r"([0-9A-Za-z.-]+)((?:\s+[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)++);"
_MOST_PATCHES = 1_000_000
_MOST_VISITS = 10_000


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
        if not comment[2]:
            raise MetapopError(f"The comment in line {line} of {path.name} never ends. Add */.")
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
        if not record or (numbers and len(values) != len(numbers[0])):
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
    copies, groups = _frequencies(np.array(numbers, dtype=float))
    for place, values in enumerate(zip(*numbers, strict=True), 1):
        if place > groups or groups > 1:
            columns[f"covariate_{place}"] = list(values)
    return _repeated(_table(path, columns, lines, "MARK's encounter histories"), copies)


def _frequencies(numbers: np.ndarray) -> tuple[np.ndarray, int]:
    """Each group has its column of frequencies, and covariates follow with nothing between."""
    totals = np.abs(numbers).clip(max=2 * _MOST_PATCHES).cumsum(axis=1)
    groups = int((totals > 0).all(axis=0).argmax())
    return totals[:, groups], groups + 1


def _repeated(table: Table, copies: np.ndarray) -> Table:
    """A row for each of the patches that a history stands for."""
    copies = np.abs(copies).clip(max=2 * _MOST_PATCHES)
    if (copies % 1 != 0).any() or not 0 < copies.sum() <= _MOST_PATCHES:
        raise MetapopError(
            f"The frequencies in {table.name} are not numbers of patches. Put 1 after each history."
        )
    if (copies == 1).all():
        return table
    warn(
        table,
        f"In {table.rows(copies != 1)} of {table.name} a history does not stand for one patch, "
        "so its place on a map is lost. Give each patch its own line, with the frequency 1.",
    )
    cells = table.take(np.repeat(np.arange(len(table)), copies.astype(int))).cells
    return replace(table, cells=cells.set_axis(pd.RangeIndex(1, len(cells) + 1)))


def with_frequencies(table: Table) -> Table:
    """RMark keeps the number of patches with each history in a column `freq`."""
    if not (table.matching(names.HISTORIES) and (found := table.matching(["freq"]))):
        return table
    rest = replace(table, cells=table.cells.drop(columns=found[0]))
    return _repeated(rest, table.numbers(found[0], cure="Write the number of patches."))


def read_presence(path: Path, options: Options) -> tuple[Table, Options]:
    """The sizes, a row a site, two kinds of covariate, the seasons, a title and the names."""
    lines = iter(read_text(path, options.encoding)[0].strip().split("\n"))

    def block(width: int, spare: int = 0) -> list[list[str]]:
        rows = [_cells_of(line) for line in islice(lines, sites)]
        if len(rows) < sites or any(len(row) < width or any(row[width + spare :]) for row in rows):
            raise ValueError
        return [list(column) for column in zip_longest(*rows, fillvalue="")][: width + spare]

    try:
        sites, visits = map(int, re.split(r"[\s,]+", next(lines))[:2])
        if min(sites, visits) < 1:
            raise ValueError
        detections = block(visits, spare=1)
        # RPresence adds a last column of frequencies, and may write -1 for a survey not made.
        frequencies = detections[visits] if any(chain(*detections[visits:])) else ["1"] * sites
        copies = np.array(frequencies, dtype=float)
        series = {"history": [["-" if c == "-1" else c for c in s] for s in detections[:visits]]}
        columns = {}
        for _ in range(int(next(lines, "0"))):
            name = next(lines).strip()
            columns[name] = [line.strip() for line in islice(lines, sites)]
            if len(columns[name]) < sites:
                raise ValueError
        for _ in range(int(next(lines, "0"))):
            name = next(lines).strip()
            name = name if parse(name).marked else parse(f"{name} 1").stem
            series[f"{name}_by_visit" if name in series else name] = block(visits)
    except (ValueError, StopIteration):
        raise MetapopError(
            f"{path.name} is not laid out as its first line says, with a row a site and a column "
            "a survey. Save it again from PRESENCE, or save the detections as CSV."
        ) from None
    sizes = _seasons(next(lines, ""), visits)
    stated = {name: [f"{name} {visit + 1}" for visit in range(visits)] for name in series}
    for name, values in series.items():
        columns |= dict(zip(stated[name], values, strict=True))
    ids = [line.strip() for line in islice(lines, 1, sites + 1)]
    made_up = [key(label) for label in ids] == [f"site{row + 1}" for row in range(sites)]
    columns["patch"] = ids if len(ids) == sites and not made_up else [""] * sites
    table = _table(path, columns, list(range(2, sites + 2)), "a file of PRESENCE")
    given = options.visits_per_year
    if given is None and sizes:
        table.notes.append(f"It states seasons of {listing(sizes, most=30)} surveys.")
    elif len(sizes) > 1 and given not in (sizes, sizes[0] if len(set(sizes)) == 1 else None):
        warn(
            table,
            f"{path.name} states seasons of {listing(sizes)} surveys, and visits_per_year=... "
            "overrides that. Leave it out to follow the file.",
        )
    options = replace(options, stated=stated, visits_per_year=given or sizes or None)
    return _repeated(table, copies), options


def _cells_of(line: str) -> list[str]:
    return re.split(r" ?[\t,] ?| ", re.sub(" +", " ", line).strip(" "))


def _seasons(line: str, visits: int) -> list[int]:
    """The surveys in each season, from a line such as 3,2,3;1. Empty if it does not give them."""
    sizes = [int(size) for size in re.findall("[0-9]{1,9}", line.partition(";")[0])]
    if len(sizes) == 1 and sizes[0]:
        sizes *= visits // sizes[0]
    return sizes if sum(sizes) == visits and 0 not in sizes else []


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
            heading = name if table.headed or name == patch else f"covariate_{name}"
            spread[heading] = table.cells[name]
            continue
        text = table.text(name)
        lengths = text.str.len()
        usual = int(lengths[lengths > 0].max())
        if usual > _MOST_VISITS:
            raise MetapopError(
                f"A history in {table.name} has {usual:,} visits, and the limit is "
                f"{_MOST_VISITS:,}. Pool its visits."
            )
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
