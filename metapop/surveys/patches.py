"""Which patch each row of a survey table is about."""

from dataclasses import replace

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.io.notes import NUMBERED, counted
from landscapes.io.tables.headers import ROW_NAMES
from landscapes.io.tables.labels import IDS, TIMES
from landscapes.io.tables.table import TEXT, Table
from landscapes.io.units import key, words
from metapop.support.errors import MetapopError, listing
from metapop.surveys import names
from metapop.surveys.headings import parse, series_among
from metapop.surveys.layout import choices, could_be_findings
from metapop.surveys.options import Options, warn

_BY_ORDER = "patch=False if the rows are the map's patches in their order"


def patch_column(table: Table, given: str | bool | None) -> str | None:
    """The column of ids; None if the rows are to be numbered."""
    if given is False:
        return None
    named = None if given is None else str(given)
    found = table.find("patch", named, [name for name in IDS if name != "id"])
    if found is None and table.matching(["id"]) and _numbers_records(table):
        found = table.find("patch", None, names.SITES) or table.find("patch", None, names.PLACES)
    if found := found or table.find("patch", None, ["id", *names.SITES]):
        return found
    numbered = ROW_NAMES in table.cells and (
        _numbers_records(table, ROW_NAMES)
        or table.text(ROW_NAMES).tolist() == [str(row + 1) for row in range(len(table))]
    )
    if ROW_NAMES in table.cells and not numbered:
        return ROW_NAMES
    likely = table.matching(names.PLACES)
    likely = likely or [name for name in table.columns if words(name)[-1:] == ["id"]]
    likely = [name for name in likely if not names.is_species(name) and _has_several(table, name)]
    if len(likely) == 1:
        return likely[0]
    if numbered and not likely:
        warn(
            table,
            f"The ids in {table.name} were taken from its first column, which only numbers the "
            f"rows. Name another with patch=..., or pass {_BY_ORDER}.",
        )
        return ROW_NAMES
    if not likely and _leads_a_series(table):
        first = table.columns[0]
        warn(
            table,
            f"The ids in {table.name} were taken from its first column. Confirm that with "
            f"patch={first!r}, name another, or pass {_BY_ORDER}.",
        )
        return first
    raise MetapopError(
        f"No column of patch ids was recognised. {choices(table)} patch=..., or pass {_BY_ORDER}."
    )


def _leads_a_series(table: Table) -> bool:
    """Whether the first column labels each row, and the surveys' columns follow it at once."""
    first, *others = table.columns or [""]
    starts = [series[0].name for series in series_among(others).values()]
    if not starts or others[0] not in starts or parse(first).marked or key(first) in TIMES:
        return False
    labels = table.text(first)
    measured = names.is_circumstance(first) or labels.str.fullmatch("(?:-?[0-9]*[.,][0-9]+)?").any()
    return labels.is_unique and _has_several(table, first) and not measured


def with_patches_as_rows(table: Table, options: Options) -> Table:
    """Turn a table that has a row for each year or visit, and a column for each patch."""
    when = table.matching([options.year] if options.year else [*names.YEARS, *names.DATES])
    kept = [*when, *table.matching(names.VISIT_NUMBERS)]
    patches = [name for name in table.columns if name not in kept]
    labelled = ROW_NAMES in table.cells and not table.text(ROW_NAMES).str.isdecimal().all()
    if (
        not when
        or len(patches) < 3
        or labelled
        or table.matching([*IDS, *names.SITES, *names.PLACES])
        or any(parse(name).stem in names.FOUND or words(name)[-1:] == ["id"] for name in patches)
        or table.cells[kept].duplicated().any()
        or not could_be_findings(table, patches, options)
    ):
        return table
    table.notes.append(f"Each column was taken for a patch: {listing(map(repr, patches))}.")
    found = {name: table.text(name) if table.typed else table.cells[name] for name in patches}
    parts = [table.cells[kept].assign(patch=name, state=found[name]) for name in patches]
    cells = pd.concat(parts).astype({"patch": TEXT})
    places = [f"{row} of the column {name}" for name in patches for row in table.cells.index]
    return replace(table, cells=cells.set_axis(places))


def _numbers_records(table: Table, column: str | None = None) -> bool:
    """In a table of several years, a label that never repeats is the record's, not the patch's."""
    years = table.matching([*names.YEARS, *names.DATES])
    labels = table.text(column or table.matching(["id"])[0])
    if not (years and labels.is_unique and table.text(years[0]).nunique() > 1):
        return False
    places = table.matching([*names.SITES, *names.PLACES])
    return any(not table.text(name).is_unique for name in places)


def _has_several(table: Table, column: str) -> bool:
    """A column "island" of 0 and 1 describes the patches, and does not name them."""
    return not table.text(column).isin(["", "0", "1"]).all()


def ids_in(table: Table, patch: str | None, years: np.ndarray | None) -> np.ndarray:
    """Each row's patch, or None. Without a column, they are numbered from 1 within each year."""
    if patch is not None:
        named = (table.text(patch) != "").to_numpy(dtype=bool)
        ids = np.full(len(table), None)
        ids[named] = table.take(named).ids(patch)
        return ids
    rows = pd.Series(np.zeros(len(table)) if years is None else years)
    if len(sizes := rows.value_counts()) and sizes.nunique() > 1:
        raise MetapopError(
            f"patch=False needs a row for every patch in every year, but {table.name} has from "
            f"{sizes.min()} to {sizes.max()} rows a year. Name a column of ids with patch=...."
        )
    return (rows.groupby(rows, dropna=False).cumcount() + 1).to_numpy(dtype=object)


def on_map(visits: pd.DataFrame, land: Landscape) -> pd.DataFrame:
    """Settle what `read_surveys` had to leave open for want of the map.

    Rows that were numbered (`patch=False`) get the map's ids. With `unlisted="empty"`, the map's
    patches that the table never names are added.
    """
    left = dict(visits.attrs)
    if (rows := left.pop("rows", None)) is not None:
        if rows != len(land):
            raise MetapopError(
                f"The surveys have no ids and {counted(rows, 'row')}, and the map has "
                f"{counted(len(land), 'patch')}, so they cannot be matched by their order. Give "
                "both the same rows, or a column of ids that patch=... names."
            )
        visits = visits.assign(patch=land.ids[visits["patch"].to_numpy() - 1])
        left["by_order"] = True
    if (unlisted := left.pop("unlisted", None)) is not None:
        listed, occasions = unlisted
        absent = land.ids[
            ~as_numbers(land.ids).isin(as_numbers([*listed, *visits["patch"].unique()]))
        ]
        made = pd.DataFrame(occasions, columns=["year", "visit"])
        made = made[made["year"].isin(visits["year"])]
        made = made if "visit" in visits else made[["year"]].drop_duplicates()
        added = pd.DataFrame({"patch": absent}).merge(made, how="cross").assign(state="empty")
        visits = pd.concat([visits, added], ignore_index=True) if len(added) else visits
    visits = visits.copy(deep=False)
    visits.attrs = left
    return visits


def require_own_ids(visits: pd.DataFrame, land: Landscape) -> None:
    """Refuse a map that was numbered by its rows, though a column of it has the surveys' ids."""
    if "rows" in visits.attrs or not any(note.startswith(NUMBERED) for note in land.notes):
        return
    surveyed = as_numbers(visits["patch"].unique())
    for name, column in land.attributes.items():
        usual = "".join(words(str(name))) in (*IDS, *names.SITES, *names.PLACES)
        if not usual and name != visits.attrs.get("patch_column"):
            continue
        ids = as_numbers(column.to_numpy())
        if surveyed.isin(ids).mean() <= 0.5 or ids.equals(as_numbers(land.ids)):
            continue
        cure = f"Pass id=... with {name!r}."
        if not ids.is_unique:
            cure += (
                f" If the {len(ids):,} rows for {counted(ids.nunique(), 'patch')} differ in their "
                "places or areas, keep one for each, such as one year's, with where=...."
            )
        raise MetapopError(
            f"The surveys' ids are in the map's column {name!r}, but its patches were numbered by "
            f"their rows. {cure}"
        )


def as_numbers(ids: list[object] | np.ndarray | pd.Index) -> pd.Index:
    """Spreadsheets turn "007" into 7, and 7 into 7.0."""
    return pd.Index(ids).astype(str).str.replace(r"^0*([0-9]+)(\.0+)?$", r"\1", regex=True)
