"""The user's own words for what was found, and the words that nobody has explained."""

from collections.abc import Iterable
from dataclasses import replace
from unicodedata import normalize

import pandas as pd

from landscapes.io.tables.table import TEXT, Table
from metapop.support.errors import listing
from metapop.surveys.options import Options, warn


def spelling(word: object) -> str:
    """One for "Ja" and "ja ", and one for 2, 2.0 and "2"."""
    text = normalize("NFC", " ".join(str(word).split())).casefold()
    whole = text.rstrip("0")[:-1]
    return whole if text.rstrip("0")[-1:] in (".", ",") and whole.lstrip("-").isdecimal() else text


def translated(table: Table, columns: Iterable[str], options: Options) -> Table:
    """The table with `meanings` in the place of the words in these columns."""
    if not options.meanings:
        return table
    meanings = {spelling(word): state for word, state in options.meanings.items()}
    cells = table.cells.copy(deep=False)
    for name in columns:
        text = _as_written(table, name)
        states = {word: meanings.get(spelling(word), word) for word in text.unique()}
        cells[name] = text.map(states).astype(TEXT)
    return replace(table, cells=cells)


def check_used(table: Table, columns: list[str], options: Options) -> None:
    """Say what was translated, and warn if nothing was."""
    written = {spelling(word) for name in columns for word in _as_written(table, name).unique()}
    pairs = (options.meanings or {}).items()
    if used := [f"{word!r} as {state}" for word, state in pairs if spelling(word) in written]:
        table.notes.append(f"The findings were read with {listing(used, most=30)}.")
    elif pairs:
        warn(
            table,
            f"No word of meanings=... is among the findings of {table.name}, which are "
            f"{listing(map(repr, sorted(written))) or 'its rows'}. Check the words and the column.",
        )


def _as_written(table: Table, column: str) -> pd.Series:
    """With dashes and NA as they stand, since they too may be given a meaning."""
    return table.text(column) if table.typed else table.cells[column]


def advice_on(words: Iterable[str]) -> str:
    """The cure for words that are not understood. Which of them mean a find is never guessed."""
    blanks = ", ".join(f"{word!r}: ..." for word in list(words)[:5])
    return (
        f"Say what each means with meanings={{{blanks}}}, giving 'occupied', 'empty', 'unvisited' "
        "or one of the model's states."
    )
