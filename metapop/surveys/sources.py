"""From a DataFrame or any kind of file to one table of surveys."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from landscapes.io.maps.files import opened
from landscapes.io.maps.options import Options as MapOptions
from landscapes.io.maps.vector_kinds import is_vector
from landscapes.io.notes import Notes
from landscapes.io.tables.cells import read_cells, sheet_names
from landscapes.io.tables.headers import ROW_NAMES
from landscapes.io.tables.labels import summary_rows
from landscapes.io.tables.table import TEXT, Table, table_of
from landscapes.io.units import key
from metapop.support.errors import MetapopError, listing
from metapop.surveys import histories, names
from metapop.surveys.headers import with_one_header
from metapop.surveys.headings import parse
from metapop.surveys.options import Options, warn
from metapop.surveys.states import NOT_VISITED

Surveys: TypeAlias = pd.DataFrame | str | os.PathLike[str]


def open_surveys(source: Surveys, options: Options) -> tuple[Table, Options]:
    """The table, and the options with what the kind of file implies."""
    if isinstance(source, pd.DataFrame):
        return _with_frequencies(_frame(source), options)
    if not isinstance(source, str | os.PathLike):
        raise MetapopError(
            "Surveys are a DataFrame of patch, year and state, or the path of a table, "
            f"not a {type(source).__name__}."
        )
    path = Path(source).expanduser()
    if not path.exists() or (path.is_dir() and not is_vector(path)):
        raise MetapopError(f"There is no survey file {path}. Check the path.")
    with opened(path, options.layer) as (file, layer):
        if is_vector(file):
            from landscapes.io.maps.vectors import read_vector

            given = MapOptions(layer=layer, encoding=options.encoding, decimal=options.decimal)
            return read_vector(file, given).table, options
        if layer is not None:
            raise MetapopError(f"{file.name} has no layers. Choose a sheet with sheet=....")
        if file.suffix.lower() == ".pao":
            return _with_ids(*histories.read_presence(file, options))
        if histories.is_mark(file):
            return _with_ids(histories.read_mark(file, options.encoding), options)
        table = _sheets(file, options) or _table(file, options.sheet, options)
        return _with_frequencies(table, options)


def _frame(frame: pd.DataFrame) -> Table:
    if isinstance(frame.columns, pd.MultiIndex):
        joined = [" ".join(map(str, levels)).strip() for levels in frame.columns]
        frame = frame.set_axis(joined, axis=1)
    if any(frame.index.names):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    elif not isinstance(frame.index, pd.RangeIndex | pd.MultiIndex):
        frame = frame.rename_axis(ROW_NAMES).reset_index()
    outlines = [name for name, kind in frame.dtypes.items() if kind.name == "geometry"]
    table = Table.from_frame(frame.drop(columns=outlines), "the survey table")
    table.cells.attrs = {}  # pandas would copy them at every step
    return table


def _with_frequencies(table: Table, options: Options) -> tuple[Table, Options]:
    repeated = histories.with_frequencies(table)
    return repeated, _by_order(repeated, options) if len(repeated) > len(table) else options


def _by_order(table: Table, options: Options) -> Options:
    if options.patch is None:
        warn(
            table,
            f"{table.name} does not give every history its own id, so they are matched to the "
            "map's patches by their order. Confirm that with patch=False.",
        )
    return replace(options, patch=options.patch or False)


def _with_ids(table: Table, options: Options) -> tuple[Table, Options]:
    """A file of histories need not name its patches."""
    ids = table.text("patch")
    if not (ids.is_unique and (ids != "").all()):
        options = _by_order(table, options)
    elif options.patch is None:
        options = replace(options, patch="patch")
    if options.patch is False:
        table = replace(table, cells=table.cells.drop(columns="patch"))
    return table, options


def _table(path: Path, sheet: str | None, options: Options) -> Table:
    cells = read_cells(path, sheet=sheet, encoding=options.encoding)
    cells, header = with_one_header(cells)
    named = [options.patch, options.year, options.state]
    expected = [*names.HEADINGS, *(name for name in named if isinstance(name, str))]
    # Among bare detections, a first row of dashes is a patch and no title.
    bare = all(cell.lower() in ("0", "1", *NOT_VISITED) for row in cells.rows[:50] for cell in row)
    return table_of(
        cells,
        path.name,
        expected=expected,
        decimal=options.decimal,
        header=False if bare else header,
    )


def _sheets(path: Path, options: Options) -> Table | None:
    """The sheets that are named after their years, one below the other."""
    every = sheet_names(path) if options.sheet is None else []
    years = {name: year for name in every if (year := parse(name).year)}
    if len(set(years.values())) < 2 or len({parse(name).stem for name in years}) > 1:
        return None
    notes = Notes([f"{path.name} has a sheet for each year: {listing(years, most=30)}."])
    if skipped := [name for name in every if name not in years]:
        notes.append(f"The sheets without a year were not read: {listing(map(repr, skipped))}.")
    spellings: dict[str, str] = {}
    parts, exact = {}, frozenset[str]()
    for sheet, year in years.items():
        table = _table(path, sheet, options)
        notes += [f"Sheet {sheet}: {note}" for note in table.notes[1:]]
        if (totals := summary_rows(table, None)).any():
            notes.append(f"Sheet {sheet}: The totals in {table.rows(totals)} were skipped.")
        cells = table.take(~totals).cells
        plain = [name.replace(str(year), "").strip(" _.-") or "state" for name in cells]
        spelled = [spellings.setdefault(key(name), name) for name in plain]
        cells = cells.set_axis(
            spelled if len(set(spelled)) == len(spelled) else cells.columns, axis=1
        )
        if not table.matching(names.YEARS):
            cells[spellings.setdefault("year", "year")] = str(year)
        parts[sheet] = cells.set_axis([f"{row} of the sheet {sheet}" for row in cells.index])
        exact |= table.exact
    whole = pd.concat(parts.values()).fillna("").astype(TEXT)
    table = Table(whole, path.name, notes, options.decimal, exact=exact)
    # A year may have fewer visits than another, but a column of another name is likely a slip.
    stems = {sheet: {parse(name).stem for name in part} for sheet, part in parts.items()}
    for name in whole:
        lacking = [sheet for sheet in parts if parse(name).stem not in stems[sheet]]
        if lacking and not names.is_circumstance(name):
            warn(
                table,
                f"{name!r} is not in the sheet {listing(lacking)} of {path.name}, so it is blank "
                "there. If it holds the findings, give it the same heading in every sheet.",
            )
    return table
