"""Signs that a survey table was not read as it was meant."""

import re

import numpy as np
import pandas as pd

from landscapes.io.tables.table import Table
from landscapes.io.tables.where import named_in
from landscapes.io.units import key
from metapop.support.errors import MetapopError, listing
from metapop.surveys import names
from metapop.surveys.headings import BARE, parse
from metapop.surveys.layout import Layout, could_be_findings
from metapop.surveys.options import Options, warn
from metapop.surveys.states import as_code, distinct_findings, rank

_MOST_GROUPS = 50


def check_columns(table: Table, layout: Layout, options: Options) -> None:
    if layout.findings:
        _unused_columns(table, layout, options)
        if options.missing is None:
            _missing_codes(table, layout, options)


def _unused_columns(table: Table, layout: Layout, options: Options) -> None:
    if options.stated or any(len(items) > 1 or "," in items[0] for items in options.named.values()):
        return
    used = [parse(name) for name in layout.used]
    stems, years = {one.stem for one in used}, {one.year for one in used}
    known = rank(distinct_findings(table, layout.used, options)).notna().any()

    places = [table.columns.index(name) for name in layout.used]
    between = table.columns[min(places) : max(places)]
    # One column among the surveys is a slip in a heading. Several are another series.
    strays = [name for name in layout.others if name in between]

    def fits(name: str) -> bool:
        one = parse(name)
        if strays == [name] and len(layout.occasions) > 2:
            return True
        if one.stem in stems and (one.year, one.numbers) != (used[0].year, used[0].numbers):
            return layout.year is None or not options.named
        if years == {None} and one.numbers and one.stem.startswith("season") and "season" in stems:
            return True  # a remark in the heading of a visit, below the number of its season
        if layout.year is None:
            akin = stems <= {BARE, "x"} or any(stem in one.stem for stem in stems)
            return (
                akin
                and one.year not in years
                and (one.year is not None or (one.marked and BARE not in stems))
            )
        usual = key(name) in names.FINDINGS["count"] and not known
        detections = one.marked and one.stem in names.DETECTIONS
        return not options.named and (usual or detections or one.stem.startswith(tuple(stems)))

    unused = [n for n in layout.others if fits(n) and could_be_findings(table, [n], options)]
    if not options.named:
        rivals = [
            list(one.values()) for stem, one in layout.beside.items() if stem in names.DETECTIONS
        ]
        unused += [name for one in rivals if could_be_findings(table, one, options) for name in one]
    if not unused:
        return
    role = next(iter(layout.findings))
    own = list(layout.findings[role].values())
    every = ",".join(name for name in table.columns if name in (*own, *unused))
    alone = own[0] if layout.year and len(own) == 1 else ",".join(own)
    warn(
        table,
        f"{listing(map(repr, unused))} in {table.name} may hold surveys, and was not used. Name "
        f"every column that does, as in {role}={every!r}, or confirm {role}={alone!r}.",
    )


def _missing_codes(table: Table, layout: Layout, options: Options) -> None:
    written = distinct_findings(table, layout.used, options).astype(object)
    values = pd.to_numeric(written, errors="coerce").dropna().to_numpy(dtype=float)
    nines = np.array([bool(re.fullmatch(r"9+|9{2,}8|8{3,}", f"{one:g}")) for one in values], bool)
    highest = values[~nines].max(initial=1)
    # 9 stands out only among noughts and ones.
    apart = values > np.where(values == 9, 8, np.where(values < 100, 3, 1.5)) * highest
    if codes := [as_code(one) for one in np.sort(values[(nines & apart) | (values < 0)])]:
        warn(
            table,
            f"{table.name} holds {listing(codes)}, which looks like a code for a visit that was "
            f"not made, but was taken as a finding. Pass missing={codes} if it is a code, or "
            "missing=[] if it is not.",
        )


def check_rows(table: Table, layout: Layout, visits: pd.DataFrame, options: Options) -> None:
    """`visits` are those that were made, indexed by the table's rows."""
    _groups_of_rows(table, layout, visits, options)
    _visits_not_made(table, layout, visits, options)


def species_chosen(table: Table, patch: str | None, layout: Layout, options: Options) -> bool:
    """Whether `where` picks one of several species, and so drops the visits that found others."""
    if options.where is None or options.finds is not None:
        return False
    for column in named_in(options.where, layout.others):
        labels = table.text(column)
        within_patches = patch is not None and labels.groupby(table.text(patch)).nunique().max() > 1
        pooled = re.search(r"(?i)\bis\s+not\s+null", options.where)
        likely = names.is_species(column) or (within_patches and _may_be_species(column, labels))
        if likely and labels.nunique() > 1 and not pooled:
            return True
    return False


def check_absences(table: Table, visits: pd.DataFrame, species: bool, options: Options) -> None:
    """Where the empty patches come from. `species` is from `species_chosen`."""
    only_finds = (rank(visits["state"].drop_duplicates()) > 0).all()
    cure = f'Pass finds="{options.where}" in its place, and the other rows count as visits'
    if species and options.unlisted == "empty":
        warn(
            table,
            f"where=... drops the other rows of {table.name}, and unlisted='empty' then takes "
            f"patches for empty in years when nobody went there. {cure}. Keep unlisted='empty' "
            "only if every patch was visited every year.",
        )
    elif species and only_finds:
        warn(
            table,
            f"No row of {table.name} that where=... picks found a patch empty. {cure} that did "
            "not find the species.",
        )
    elif only_finds and options.unlisted != "empty" and visits["patch"].nunique() > 2:
        warn(
            table,
            f"No visit in {table.name} found a patch empty, so nothing can be learnt of extinction "
            "or colonisation. If it lists only finds, and the other patches were visited and "
            "empty, pass unlisted='empty'.",
        )


def _visits_not_made(table: Table, layout: Layout, visits: pd.DataFrame, options: Options) -> None:
    """A 0 may only fill the cell, where another column says that nobody went."""
    for column in table.matching(names.EFFORTS):
        text = table.text(column)
        idle = (rank(text) == 0).to_numpy() & table.cells.index.isin(visits.index)
        if idle.any() and column in layout.others and not named_in(options.where or "", [column]):
            name, value = _in_sql(column), text[idle].iloc[0]
            none = value if value.isdecimal() else f"'{value}'"
            warn(
                table,
                f"{column!r} is {value} in {table.rows(idle)} of {table.name}, which may mean that "
                f'nobody looked. Leave those out with where="{name} IS NOT {none}", or keep them '
                f'with where="{name} IS {name}".',
            )


def _in_sql(column: str) -> str:
    return column if column.isidentifier() else f"[{column}]"


def _may_be_species(column: str, labels: pd.Series) -> bool:
    """Whether the column holds a few words, which are not those for people, methods or ids."""
    distinct = [label for label in labels.unique() if label]
    if len(distinct) > _MOST_GROUPS or names.is_about_the_visit(column):
        return False
    return (
        any(
            re.fullmatch(r"\D{2,}|sp\D*\d+", key(label)) and not names.is_about_the_visit(label)
            for label in distinct
        )
        and key(column) not in names.EFFORTS
    )


def _groups_of_rows(table: Table, layout: Layout, visits: pd.DataFrame, options: Options) -> None:
    """Rows of several species, or of anything else that is not one more visit."""
    rows = visits[["patch", "year"]].assign(row=table.cells.index.get_indexer(visits.index))
    rows = rows.drop_duplicates()
    repeats = rows.duplicated(["patch", "year"]).sum()
    chosen = named_in(f"{options.where or ''} {options.finds or ''}", layout.others)

    def repeats_within(column: str) -> int:
        values = table.text(column).to_numpy()[rows["row"]]
        return int(rows.assign(row=values).duplicated().sum())

    def groups(column: str) -> list[str]:
        return [value for value in table.text(column).iloc[rows["row"]].unique() if value]

    def advice(column: str) -> str:
        name = _in_sql(column)
        found = set(table.text(column).loc[visits.index[~(rank(visits["state"]) <= 0)]])
        # The example is one that was found, and so is no word for "nothing".
        value = min(groups(column), key=lambda group: group not in found).replace("'", "''")
        return (
            f"Choose one, as in finds=\"{name} = '{value}'\", and the other rows count as visits "
            f"that did not find it. To drop them, pass where=\"{name} = '{value}'\". To keep every "
            f'row as a visit of one species, pass where="{name} IS NOT NULL".'
        )

    for column in filter(names.is_species, layout.others):
        if column not in chosen and len(found := groups(column)) > 1:
            message = f"{column!r} splits the rows of {table.name} into {listing(map(repr, found))}"
            differ = visits.drop_duplicates(["patch", "year", "state"]).duplicated(
                ["patch", "year"]
            )
            if repeats_within(column) < repeats and differ.any():
                raise MetapopError(f"{message}. {advice(column)}")
            return warn(table, f"{message}, which were read as one species. {advice(column)}")
    if not repeats or any(repeats_within(column) < repeats for column in chosen):
        return None
    timing = table.matching([*names.VISIT_NUMBERS, *names.DATES])
    if any(repeats_within(column) == 0 for column in timing):
        return None
    for column in layout.others:
        labels = table.text(column).iloc[rows["row"]]
        # A label that never comes again is the id of a visit.
        if (
            _may_be_species(column, labels)
            and not labels.is_unique
            and repeats_within(column) < repeats
        ):
            return warn(
                table,
                f"The rows of one patch and year in {table.name} were taken for its visits, but "
                f"{column!r} splits them into {listing(map(repr, groups(column)))}, which may be "
                f"species. {advice(column)}",
            )
    if layout.year is None:
        twice = rows["patch"][rows.duplicated(["patch", "year"])].unique()
        warn(
            table,
            f"{table.name} has several rows for the patch {listing(twice)}, which were taken for "
            "visits. If they are different patches, name their ids with patch=....",
        )
    return None
