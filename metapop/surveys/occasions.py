"""Which year and visit each column of a series stands for."""

from collections import Counter
from itertools import groupby

import numpy as np

from landscapes.io.tables.table import Table
from metapop.support.errors import MetapopError, listing
from metapop.surveys import names
from metapop.surveys.headings import Heading
from metapop.surveys.years import across_2000

# The column for each year and visit. The year is 0 where the row gives it.
Occasions = dict[tuple[int, int], str]
Sizes = int | list[int] | None
_YEAR_STEMS = (*names.YEARS, *names.STEPS, "t")


def within_a_row(table: Table, series: list[Heading], sizes: Sizes) -> Occasions:
    """The visits of a table that has a column of years."""
    if sizes not in (None, len(series)):
        raise MetapopError(
            f"{table.name} has a column of years, and its visits in "
            f"{listing(repr(one.name) for one in series)}. Leave out visits_per_year."
        )
    return _numbered(series, [0] * len(series))


def across_years(table: Table, series: list[Heading], sizes: Sizes) -> tuple[Occasions, str | None]:
    """The occasions of a wide table, and the doubt about them if the headings leave any."""
    span = f"The columns {series[0].name!r} to {series[-1].name!r} of {table.name}"
    if all(one.year for one in series):
        years = [one.year or 0 for one in series]
        if sizes is None:
            _refuse_twins(table, series, years)
        elif not _agree(years, sizes):
            raise MetapopError(f"{span} give their own years. Leave out visits_per_year.")
        return _numbered(series, years), None
    found, sure = _paired(series) or _glued(series) or ([], False)
    if found and (sizes is None or _agree(found, sizes)):
        occasions = _numbered(series, across_2000(np.array(found)).tolist())
        (year, visit), name = list(occasions.items())[-1]
        doubt = (
            f"{span} were taken for years and their visits, so that {name!r} is visit {visit} of "
            f"year {year}. Confirm it with visits_per_year={_sizes(found)}, or pass "
            "visits_per_year=1 if each column is a year."
        )
        return occasions, None if sure or sizes else doubt
    own = [int(one.numbers[0]) for one in series if len(one.numbers) == 1]
    if len(set(own)) == len(series):
        stated = table.headed and series[0].stem not in names.HISTORIES
        years = across_2000(np.array(own)).tolist()
        if stated and sizes in (None, 1):
            doubt = (
                f"{span} were taken for {len(series)} years, but their numbers may count visits. "
                "Say how many columns make a year, as in visits_per_year=2, or confirm a year a "
                "column with visits_per_year=1."
            )
            sure = bool(sizes) or years != own or series[0].stem in _YEAR_STEMS
            return _numbered(series, years), None if sure else doubt
        series = [one for _, one in sorted(zip(years, series, strict=True))]
    years = _by_position(span, len(series), sizes)
    return _in_order([one.name for one in series], years), None


def in_file_order(table: Table, columns: list[str], sizes: Sizes) -> Occasions:
    """The occasions of columns that follow each other, whatever their headings."""
    return _in_order(columns, _by_position(f"The surveys of {table.name}", len(columns), sizes))


def _by_position(span: str, columns: int, sizes: Sizes) -> list[int]:
    cure = "as in visits_per_year=2, or year by year, as in visits_per_year=[3, 2, 3]."
    if sizes is None:
        raise MetapopError(f"{span} do not show their years. Say how many make a year, {cure}")
    each = [sizes] * (columns // sizes) if isinstance(sizes, int) else sizes
    if sum(each) != columns:
        raise MetapopError(
            f"{span} are {columns} visits, which visits_per_year={sizes} does not divide into "
            f"whole years. Say how many make a year, {cure}"
        )
    return np.repeat(np.arange(1, len(each) + 1), each).tolist()


def _numbered(series: list[Heading], years: list[int]) -> Occasions:
    """Visits go by their numbers if those tell them apart, and otherwise from left to right."""
    pairs = list(zip(years, series, strict=True))
    if len({len(one.numbers) for one in series}) == 1 and (
        len(series[0].numbers) == 1 or series[0].year is None
    ):
        pairs.sort(key=lambda pair: [int(number) for number in pair[1].numbers])
    return _in_order([one.name for _, one in pairs], [year for year, _ in pairs])


def _in_order(columns: list[str], years: list[int]) -> Occasions:
    made: Counter[int] = Counter()
    occasions = {}
    for column, year in zip(columns, years, strict=True):
        made[year] += 1
        occasions[year, made[year]] = column
    return dict(sorted(occasions.items()))


def _sizes(years: list[int]) -> int | list[int]:
    sizes = list(Counter(years).values())
    return sizes[0] if len(set(sizes)) == 1 else sizes


def _agree(years: list[int], sizes: Sizes) -> bool:
    return sizes in (_sizes(years), list(Counter(years).values()))


def _paired(series: list[Heading]) -> tuple[list[int], bool] | None:
    """The years of y1_1, y1_2, y2_1, or of y1a, y1b, y2a: the number that changes more slowly."""
    lengths = {len(one.numbers) for one in series}
    if lengths not in ({1}, {2}):
        return None
    places = [
        [int(number) for number in place]
        for place in zip(*(one.numbers for one in series), strict=True)
    ]
    years = min(places, key=lambda numbers: len(list(groupby(numbers))))
    if lengths == {1} and not len(list(groupby(years))) == len(set(years)) < len(years):
        return None
    return years, years is places[0] and len(set(years)) > 1


def _glued(series: list[Heading]) -> tuple[list[int], bool] | None:
    """The years of y11, y12, y21 or det991, det992, det001, whose last digits start again at 1."""
    digits = [one.numbers[0] for one in series if len(one.numbers) == 1]
    if len(digits) < len(series):
        return None
    for cut in (1, 2):
        if min(map(len, digits)) <= cut:
            return None
        years = [int(number[:-cut]) for number in digits]
        visits = sorted(zip(years, (int(number[-cut:]) for number in digits), strict=True))
        if 1 < len(set(years)) < len(years) and visits == list(_in_order(digits, years)):
            return years, min(map(len, digits)) > 2
    return None


def _refuse_twins(table: Table, series: list[Heading], years: list[int]) -> None:
    """One year that is written twice is more likely a slip than a second visit."""
    twins = [one for one in series if one.name.endswith("*") and one.name[:-1] in table.columns]
    if len(twins) == 1 and len(set(years)) == len(years) - 1:
        raise MetapopError(
            f"{table.name} has two columns for {twins[0].year}. Correct the heading, or pass "
            f"visits_per_year={_sizes(years)} if they are two visits."
        )
