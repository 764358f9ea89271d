"""Which columns of a survey table hold the years, the findings and the visits' circumstances."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import pandas as pd

from landscapes.io.notes import counted
from landscapes.io.tables.table import Table
from landscapes.io.units import key
from metapop.support.errors import MetapopError, listing, unknown
from metapop.surveys import names
from metapop.surveys.headings import BARE, Heading, parse, series_among
from metapop.surveys.meanings import translated
from metapop.surveys.occasions import Occasions, across_years, in_file_order, within_a_row
from metapop.surveys.options import Options, warn
from metapop.surveys.states import distinct_findings, rank

Series = dict[str, list[Heading]]


@dataclass(frozen=True)
class Layout:
    """Where everything is.

    Attributes:
        year: the column of years; None in a wide table.
        findings: the columns for each kind of finding. There are none in a list of finds.
        beside: by their stem, the other series that have a column for each visit or each year.
        others: the remaining columns, but for the ids.
    """

    year: str | None
    findings: dict[str, Occasions]
    beside: dict[str, Occasions] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)

    @property
    def occasions(self) -> list[tuple[int, int]]:
        return sorted({one for series in self.findings.values() for one in series}) or [(0, 1)]

    @property
    def used(self) -> list[str]:
        return [column for series in self.findings.values() for column in series.values()]


def find_layout(table: Table, patch: str | None, options: Options) -> Layout:
    columns = [name for name in table.columns if name != patch]
    if options.stated and all(items == ["history"] for items in options.named.values()):
        return _as_stated(table, columns, options.stated, options)
    series = series_among(columns)
    year = _year_column(table, patch, series, options)
    if year is not None:
        columns = [name for name in columns if name != year]
        series = {stem: one for stem, one in series_among(columns).items() if not one[0].year}
    elif not series and not any(len(listed) > 1 for listed in _named(table, options).values()):
        raise MetapopError(
            f"Neither a column of years nor a column for each year was found. {choices(table)} "
            "year=..., or head each survey's column with its year. A single survey goes in a "
            "column of the map, as the occupancy of `calibrate` or `metapop assess`."
        )
    plain = {name: [parse(name)] for name in columns}
    if named := _named(table, options):
        chosen = {
            role: [one for item in items for one in _find(table, role, item, plain, series, year)]
            for role, items in named.items()
        }
    else:
        chosen = _unaided(table, plain if year else {}, series, options)
    if options.count is True and "state" in chosen:
        chosen = {"count": chosen["state"]}

    findings = {}
    for role, headings in chosen.items():
        findings[role], doubt = _placed(table, headings, year, options)
        if doubt:
            warn(table, doubt)
    layout = Layout(year, findings)
    beside = _beside(table, series, layout, options)
    taken = {*layout.used, *(column for one in beside.values() for column in one.values())}
    return replace(layout, beside=beside, others=[name for name in columns if name not in taken])


def _as_stated(
    table: Table, columns: list[str], stated: dict[str, list[str]], options: Options
) -> Layout:
    beside = {
        name: in_file_order(table, series, options.visits_per_year)
        for name, series in stated.items()
    }
    role = "count" if options.count is True else next(iter(options.named), "state")
    findings = {role: beside.pop("history")}
    taken = {column for series in stated.values() for column in series}
    return Layout(None, findings, beside, [name for name in columns if name not in taken])


def choices(table: Table) -> str:
    """The start of a sentence that asks for one of the table's columns."""
    if not table.headed:
        return (
            f"{table.name} has no header, so its columns are called '1' to "
            f"'{len(table.columns)}'. Choose with"
        )
    return f"{table.name} has {listing(map(repr, table.columns), most=30)}. Choose with"


def could_be_findings(table: Table, columns: Iterable[str], options: Options) -> bool:
    """Whether the columns hold counts or states, by their names and most of their cells."""
    columns = list(columns)
    if names.is_circumstance(columns[0]):
        return False
    found = distinct_findings(translated(table, columns, options), columns, options)
    ranks = rank(found)
    return bool(ranks.notna().mean() >= 0.5 and ranks.min() <= 1) if len(found) else False


def _year_column(table: Table, patch: str | None, series: Series, options: Options) -> str | None:
    if options.year is not None:
        return table.find("year", options.year)
    dated = [one for one in series.values() if one[0].year]
    repeats = patch is None or not table.text(patch).is_unique
    if column := table.find("year", None, names.YEARS):
        # With a row a patch, as in a map's file, it is the year of something else.
        wide = not repeats and any(could_be_findings(table, _names(s), options) for s in dated)
        return None if wide else column
    if dated or (series and not repeats):
        return None
    return table.find("year", None, names.DATES) or table.find("year", None, names.STEPS)


def _named(table: Table, options: Options) -> dict[str, list[str]]:
    """Several columns may also be named in one text, with commas between them."""
    known = {key(name) for name in table.columns}
    return {
        role: [
            part.strip()
            for item in items
            for part in (
                [item] if key(item) in known and "," in "".join(table.columns) else item.split(",")
            )
        ]
        for role, items in options.named.items()
    }


def _among(table: Table, stems: Iterable[str]) -> Table:
    """A series is chosen as a column is, by its stem."""
    return replace(table, cells=pd.DataFrame(columns=list(stems)))


def _find(
    table: Table, role: str, name: str, plain: Series, series: Series, year: str | None
) -> list[Heading]:
    if year is not None:
        known = plain if name in plain or table.matching([name]) else series | plain
    else:
        narrow: Series = {}  # sp1_2019 and sp1_2020, among sp2's
        for (one,) in plain.values():
            if one.year:
                narrow.setdefault(one.rest, []).append(one)
        known = narrow | series
        if name in plain and name not in series:
            return plain[name]
        known = known if _among(table, known).matching([name]) or name in known else series
    return known[str(_among(table, known).find(role, name))]


def _unaided(table: Table, plain: Series, series: Series, options: Options) -> Series:
    dated = {stem: one for stem, one in series.items() if one[0].year}
    for known in (plain, dated, series):
        for roles in (["state"], ["host", "parasitoid"], ["count"]):
            stems = _among(table, known)
            usual = {role: stems.find(role, None, names.FINDINGS[role]) for role in roles}
            found = {role: known[name] for role, name in usual.items() if name}
            if "parasitoid" in found and "host" not in found:
                raise MetapopError(f"{table.name}: {unknown('host column', 'host', known)}")
            if found:
                return found
        if known is dated and len(dated) == 1 and len(series) > 1:
            (only,) = dated.values()
            if could_be_findings(table, _names(only), options):
                return {"state": only}
    members = {one.name for headings in series.values() for one in headings}
    known = {name: one for name, one in plain.items() if name not in members} | series
    finds = bool(plain or not series) and (options.unlisted == "empty" or options.finds is not None)
    likely = list(known)
    if len(known) > 1 or finds:
        likely = [
            name
            for name, headings in known.items()
            if (name in series or key(name) not in names.VISIT_NUMBERS)
            and not names.is_species(name)
            and could_be_findings(table, _names(headings), options)
        ]
        best = [name for name in likely if key(name) in (*names.DETECTIONS, key(BARE))]
        # Among other columns, one of small numbers is not for that reason the survey.
        sole = [name for name in known if not _is_bookkeeping(name)] == likely
        likely = best or (likely if sole or not plain else [])
    if len(likely) == 1:
        return {"state": known[likely[0]]}
    if not likely and finds:
        if options.finds is None:
            table.notes.append("There is no column of findings, so every row is a find.")
        return {}
    raise MetapopError(
        f"{table.name} does not show what was found in each patch: it could be in "
        f"{listing(map(repr, likely or known), most=30) or 'no column'}. Name it with state=..., "
        "with count=... for one species, or with host=... and parasitoid=... for two. If some "
        "rows are finds, and the others are visits without one, say which with finds=.... If every "
        "row is a find, and the other patches were empty, pass unlisted='empty'."
    )


def _is_bookkeeping(name: str) -> bool:
    return names.is_circumstance(name) or names.is_species(name) or key(name) in names.VISIT_NUMBERS


def _names(headings: list[Heading]) -> list[str]:
    return [one.name for one in headings]


def _placed(
    table: Table, headings: list[Heading], year: str | None, options: Options
) -> tuple[Occasions, str | None]:
    if year is None:
        return across_years(table, headings, options.visits_per_year)
    return within_a_row(table, headings, options.visits_per_year), None


def _beside(table: Table, series: Series, layout: Layout, options: Options) -> dict[str, Occasions]:
    yearly = sorted({(year, 1) for year, _ in layout.occasions})
    found = {}
    for stem, headings in series.items():
        if set(layout.used).isdisjoint(_names(headings)):
            alike = options if len(headings) == len(layout.occasions) else Options()
            try:
                occasions = _placed(table, headings, layout.year, alike)[0]
            except MetapopError:
                continue  # its columns stay as they are
            if list(occasions) == layout.occasions:
                found[stem] = occasions
            elif list(occasions) == yearly:
                found[stem] = {one: occasions[one[0], 1] for one in layout.occasions}
    return found


def describe_layout(patch: str | None, layout: Layout) -> str:
    parts = [f"{patch!r} as patch" if patch else "the rows in the order of the map's patches"]
    parts += [f"{layout.year!r} as year"] if layout.year else []
    for role, occasions in layout.findings.items():
        parts.append(f"{listing(map(repr, occasions.values()), most=4)} as {role}")
    sentence = f"The surveys were read with {'; '.join(parts)}."
    (year, visit), years = layout.occasions[-1], {year for year, _ in layout.occasions}
    if len(layout.occasions) == len(years):
        return sentence
    if layout.year:
        return f"{sentence} Each row holds {counted(visit, 'visit')}."
    last = next(one[year, visit] for one in layout.findings.values() if (year, visit) in one)
    span = counted(len(years), "year")
    return f"{sentence} They span {span}, and {last!r} is visit {visit} of {year}."
