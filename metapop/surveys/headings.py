"""What a heading such as nests_2019_2 says, and which columns form a series."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from string import digits

from landscapes.io.units import key, words
from metapop.surveys import names, years

BARE = "(year)"
_MONTHS = "january february march april may june july august september october november december"
_PERIODS = {
    *(month[:length] for month in _MONTHS.split() for length in (3, 9)),
    *("sept", "spring", "summer", "autumn", "fall", "winter", "early", "mid", "late"),
    *("first", "second", "third", "fourth", "i", "ii", "iii", "iv"),
}
_GLUED = rf"(?<![0-9])({years.CENTURY}[0-9]{{2}})(?:[0-9]{{1,2}}|[01][0-9][0-3][0-9])?(?![0-9])"


@dataclass(frozen=True)
class Heading:
    """A column's name in parts.

    Attributes:
        stem: what is left without the year and whatever tells one visit from another.
        rest: what is left without the year alone.
        numbers: the other numbers, as they are written.
        marked: whether a year, a number or a month sets it apart from the others of its stem.
    """

    name: str
    stem: str
    rest: str
    year: int | None
    numbers: tuple[str, ...]
    marked: bool


def parse(name: str) -> Heading:
    year, rest = _without_year(name)
    parts = [part for word in words(rest) for part in re.findall("[0-9]+|[^0-9]+", word)]
    numbers = tuple(part for part in parts if re.fullmatch("[0-9]+", part))
    kept = [part for part in parts if part[0] not in digits and part not in _PERIODS]
    marked = year is not None or len(kept) < len(parts)
    kept = [part for part in kept if not (numbers and part in ("st", "nd", "rd", "th"))]
    plain = [part for part in kept if part not in ("v", *names.VISITS)]
    stem = "".join(plain if numbers and (plain or year) else kept)
    if stem in names.SPECIES:  # sp1 and sp2 are no visits
        stem, numbers, marked = key(rest), (), year is not None
    return Heading(name, stem or BARE, key(rest) or BARE, year, numbers, marked)


def _without_year(name: str) -> tuple[int | None, str]:
    for pattern in (years.CALENDAR_YEAR + "(?:[.,]0+$)?", _GLUED):
        if found := re.search(pattern, name):
            end = found.end() if pattern != _GLUED else found.end(1)
            return int(found[1]), f"{name[: found.start()]} {name[end:]}"
    if found := re.search(years.SHORT_DATE, name):
        return int(years.with_century(int(found[1]))), name[: found.start(1)]
    day = re.fullmatch("X?([0-9]{5})", name)
    if day and years.DAY_NUMBERS[0] <= int(day[1]) <= years.DAY_NUMBERS[1]:
        return int(years.year_of_day(int(day[1]))), name
    return None, name


def series_among(columns: Iterable[str]) -> dict[str, list[Heading]]:
    """The columns that differ only in their year or visit, by their stem."""
    headings = _without_letters([parse(name) for name in columns])
    headings = _without_remarks(headings)
    series: dict[str, list[Heading]] = {}
    for dated in (True, False):
        groups: dict[str, list[Heading]] = {}
        for one in headings:
            if one.marked and (one.year is not None) == dated:
                groups.setdefault(one.stem, []).append(one)
        for stem, group in groups.items():
            if group[0].numbers == ("2",) and not dated:  # seen, seen2, seen3
                first = [one for one in headings if one.stem == stem and not one.marked]
                group = [replace(one, numbers=("1",)) for one in first[:1]] + group
            if len(group) > 1:
                series.setdefault(stem, group)
    return series


def _without_letters(headings: list[Heading]) -> list[Heading]:
    """2019a and 2019b are visits, as visit_a and visit_b are."""

    def stem(one: Heading) -> str | None:
        lettered = re.search(r"(?:[\d\W_][a-hA-H]|[a-z][A-H])$", one.name)
        visit = one.year is not None or one.numbers or one.stem[:-1] in names.VISITS
        return (one.stem[:-1] or BARE) if lettered and visit else None

    letters = {(stem(one), one.stem[-1]) for one in headings}
    runs = {short for short, letter in letters if letter == "b" and (short, "a") in letters}
    runs -= {None, *names.SPECIES}
    return [
        replace(one, stem=str(stem(one)), marked=True) if stem(one) in runs else one
        for one in headings
    ]


def _without_remarks(headings: list[Heading]) -> list[Heading]:
    """A lone "2021 (dry)" is the year that the series of 2019 and 2020 lacks."""
    stems = [one.stem for one in headings]
    taken = {(one.stem, one.year) for one in headings}

    def plain(one: Heading) -> Heading:
        if one.year is None or stems.count(one.stem) > 2 or not re.search(r"[(\[]", one.name):
            return one
        short = replace(parse(re.sub(r"[(\[].*?[)\]]", " ", one.name)), name=one.name)
        fits = short.year and short.stem in stems and (short.stem, short.year) not in taken
        return short if fits and not names.is_circumstance(one.name) else one

    return [plain(one) for one in headings]
