"""The options of `read_surveys`, checked once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from landscapes.io.tables.table import Table
from metapop.support import errors
from metapop.support.errors import MetapopError, check_keys, whole_number

Columns = str | Sequence[str]


@dataclass
class Options:
    """See `read_surveys` for their meanings.

    Attributes:
        stated: where a file's format says so, the columns of each series, with the findings first.
    """

    patch: str | bool | None = None
    year: str | None = None
    state: Columns | None = None
    count: Columns | bool | None = None
    host: Columns | None = None
    parasitoid: Columns | None = None
    parasitoid_unknown: Sequence[int] = ()
    where: str | None = None
    finds: str | None = None
    meanings: Mapping[Any, Any] | None = None
    missing: Sequence[object] | None = None
    unlisted: str = "unvisited"
    visits_per_year: int | list[int] | None = None
    each_visit: bool = False
    sheet: str | None = None
    layer: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    stated: dict[str, list[str]] | None = None

    def __post_init__(self) -> None:
        kinds = self.named.keys() - {"parasitoid"}
        if len(kinds) + (self.count is True) > 1 or (self.parasitoid and not self.host):
            raise MetapopError("Give one of state, count and host. parasitoid goes with host.")
        if self.patch is True:
            raise MetapopError("patch is the column of ids, or False if there is none.")
        for name in ("where", "finds"):
            if not isinstance(condition := getattr(self, name), str | None):
                raise MetapopError(f"{name} must be text, not {condition!r}. Put it in quotes.")
        if self.meanings is not None:
            self.meanings = _checked_meanings(self.meanings)
        check_keys("choice of unlisted", [self.unlisted], ("unvisited", "empty"))
        self.parasitoid_unknown = [
            whole_number("A year in parasitoid_unknown", year)
            for year in _several(self.parasitoid_unknown)
        ]
        self.missing = None if self.missing is None else _several(self.missing)
        self.sheet = None if self.sheet is None else str(self.sheet)
        if self.visits_per_year is not None:
            sizes = [
                whole_number("visits_per_year", size, least=1)
                for size in _several(self.visits_per_year)
            ]
            self.visits_per_year = sizes[0] if len(sizes) == 1 else sizes

    @property
    def named(self) -> dict[str, list[str]]:
        """The columns that were named for each kind of finding."""
        given = {role: getattr(self, role) for role in ("state", "count", "host", "parasitoid")}
        lists = {role: _several(one) for role, one in given.items() if not isinstance(one, bool)}
        return {role: list(map(str, names)) for role, names in lists.items() if any(names)}


def _checked_meanings(given: object) -> dict[str, str]:
    if not isinstance(given, Mapping) or not all(
        isinstance(state, str | Real | None) and state != "..." for state in given.values()
    ):
        raise MetapopError(
            "Give each word a state, as in meanings={'ja': 'occupied', 'nein': 'empty'}."
        )
    return {
        str(word): "unvisited" if state is None else str(state).strip()
        for word, state in given.items()
    }


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def warn(table: Table, message: str) -> None:
    """Record a doubt in the table's notes, and tell the caller now."""
    table.notes.append(message)
    errors.warn(message)
