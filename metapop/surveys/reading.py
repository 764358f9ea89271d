"""`read_surveys`: surveys as people keep them, turned into rows of patch, year and state."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from landscapes.io.notes import counted
from landscapes.io.tables.labels import summary_rows
from landscapes.io.tables.table import Table
from landscapes.io.tables.where import chosen_rows, named_in
from metapop.support.errors import MetapopError, spell_checked
from metapop.surveys import doubts
from metapop.surveys.finds import with_others_empty
from metapop.surveys.histories import spread_histories
from metapop.surveys.layout import describe_layout, find_layout
from metapop.surveys.meanings import check_used, translated
from metapop.surveys.options import Options, warn
from metapop.surveys.patches import patch_column, with_patches_as_rows
from metapop.surveys.seasons import check_years
from metapop.surveys.sources import Surveys, open_surveys
from metapop.surveys.states import by_year, mark_unsought, with_marks_as_numbers
from metapop.surveys.visits import OWN, every_visit, occasions_of, with_unlisted


@spell_checked
def read_surveys(
    source: Surveys,
    *,
    patch: str | Literal[False] | None = None,
    year: str | None = None,
    state: str | Sequence[str] | None = None,
    count: str | Sequence[str] | bool | None = None,
    host: str | Sequence[str] | None = None,
    parasitoid: str | Sequence[str] | None = None,
    parasitoid_unknown: Iterable[int] = (),
    where: str | None = None,
    finds: str | None = None,
    meanings: Mapping[Any, str | int | None] | None = None,
    missing: Iterable[float | str] | None = None,
    unlisted: Literal["unvisited", "empty"] = "unvisited",
    visits_per_year: int | Sequence[int] | None = None,
    each_visit: bool = False,
    sheet: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """The surveys in a table, a map's file or a file of histories, as patch, year and state.

    Years and visits may be rows or columns. A series of columns, such as nests_2003, nests_2004 or
    y.1, y.2, is named without its numbers, or as a list. Columns with usual names are found by
    themselves. A patch is occupied in a year if any visit found it so. What the table leaves open
    is an error or a warning that names the option to settle it, and the result's `attrs["notes"]`
    tell how it was read.

    Args:
        patch: the column of ids; False if the rows are the map's patches, in their order.
        year: the column of years or dates.
        state: the column of states, as names or codes. "host or parasitoid" is partly known.
        count: the column of counts of one species. True says that the columns found hold counts.
        host, parasitoid: the columns of counts of two species.
        parasitoid_unknown: years in which nobody looked for the parasitoid, whatever is written.
        where: an SQL condition that picks the rows, such as "region = 'north'". It may also name
            `year`, `visit`, or a series beside the findings: "date IS NOT NULL".
        finds: an SQL condition for the rows that are about the species, such as "species =
            'newt'". The other rows are visits that did not find it, where `where` would drop them.
            Rows of one patch and one year, date or numbered visit are then one visit.
        meanings: by word or code in the findings, what it stands for: "occupied", "empty",
            "unvisited", or a state of the model. An example is {"ja": "occupied", "nein": "empty"}.
        missing: the codes for a visit that was not made, such as [999].
        unlisted: "empty" if the table lists only finds, and all other patches were empty. Blank
            cells, missing rows and the map's other patches then count as visited and empty, in
            each year in which anything was recorded. NA is still not visited.
        visits_per_year: how many columns make a year, where the headings do not say; a list if
            the years differ.
        each_visit: give a row a visit, with its number in `visit` and the table's other columns.
            A series such as date.1, date.2 becomes the one column `date`.
        sheet, layer, encoding, decimal: as for a map. Sheets named after years are all read.
    """
    given = dict(locals())
    options = Options(**{name: value for name, value in given.items() if name != "source"})
    # What this function returned has been doubted once, and may still wait for its map.
    earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
    again = "notes" in earlier and {"patch", "year", "state"} <= set(getattr(source, "columns", ()))
    if again and not options.named and patch is None and year is None:
        options = replace(options, patch="patch", year="year", state="state")
    table, options = open_surveys(source, options)
    visits, pending = _read(table, options, doubted=again)
    if not each_visit:
        pooled = by_year(visits, table.name)
        if len(pooled) < len(visits):
            table.notes.append(
                f"{counted(len(visits), 'visit')} were pooled into "
                f"{counted(len(pooled), 'patch-year')}, each with the most that any visit found."
            )
        visits = pooled
    visits = visits.reset_index(drop=True).infer_objects()
    mark_unsought(table, visits, options.parasitoid_unknown)
    visits.attrs = (dict(earlier) if again else {}) | pending | {"notes": list(table.notes)}
    return visits


def _read(table: Table, options: Options, *, doubted: bool) -> tuple[pd.DataFrame, dict]:
    """The visits that were made, and what `on_map` needs to know."""
    if options.patch is None and not options.named:
        table = with_patches_as_rows(table, options)
    patch = patch_column(table, options.patch)
    if not table.typed and (totals := summary_rows(table, patch)).any():
        table.notes.append(f"The totals in {table.rows(totals)} were skipped.")
        table = table.take(~totals)
    if not options.stated:
        table = spread_histories(table, patch)
    layout = find_layout(table, patch, options)
    table.notes.append(describe_layout(patch, layout))
    check_used(table, layout.used, options)
    # `finds` is asked of the words as they are written.
    is_find = None if options.finds is None else chosen_rows(table, options.finds, "finds")
    table, options = translated(table, layout.used, options), replace(options, meanings=None)
    if not doubted:
        counts = "state" not in layout.findings
        table = with_marks_as_numbers(table, layout.used, options, counts=counts)
    if is_find is not None:
        table, layout = with_others_empty(table, layout, is_find, options)

    # A condition on what only the visits have, such as a wide table's year, has to wait for them.
    own = {name.lower() for name in table.columns}
    late = bool(named_in(options.where or "", {*OWN, *layout.beside} - own))
    species = doubts.species_chosen(table, patch, layout, options)
    if options.where is not None and not late:
        table = table.take(_chosen(table, options.where))
    visits, numbered = every_visit(table, patch, layout, options, others=options.each_visit or late)
    pending: dict = {} if patch else {"rows": int(visits["patch"].max())}
    if patch and not doubted:
        pending["patch_column"] = patch
    if options.where is not None and late:
        each = replace(table, cells=visits.reset_index(drop=True), typed=True, row_word="visit")
        visits = visits[_chosen(each, options.where)]
    made = visits[visits["state"] != ""]
    if made.empty:
        raise MetapopError(f"{table.name} holds no findings. Check the file and its columns.")
    if not doubted:
        doubts.check_columns(table, layout, options)
        doubts.check_rows(table, layout, made, options)
        doubts.check_absences(table, made, species, options)
        check_years(table, layout, made, options)
    if options.unlisted == "empty":
        if options.each_visit and not numbered:
            warn(
                table,
                f"{table.name} does not number its visits, so those that found nothing are not "
                "known, and detection cannot be estimated from it. Add a column 'visit'.",
            )
        unvisited = visits["patch"][~visits["patch"].isin(made["patch"])]
        pending["unlisted"] = (
            unvisited.unique().tolist(),
            occasions_of(visits, numbered).values.tolist(),
        )
        visits = with_unlisted(table, visits, numbered)
        made = visits[visits["state"] != ""]
    return made, pending


def _chosen(table: Table, where: str) -> np.ndarray:
    chosen = chosen_rows(table, where)
    total = counted(len(table), table.row_word)
    table.notes.append(f"where={where!r} chose {chosen.sum():,} of {total}.")
    return chosen
