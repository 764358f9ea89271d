"""Choosing rows by an SQL condition, in the same way for every kind of file.

SQLite gives a meaning to nearly anything, and a slip tends to be true of every row. So the
condition is checked first, and each column is given the type that the condition treats it as.
"""

import re
import sqlite3
from collections.abc import Iterable
from contextlib import closing
from itertools import pairwise

import numpy as np
import pandas as pd

from landscapes.errors import LandscapeError, listing, unknown
from landscapes.io.tables.table import Table

_ALLOWED = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)
_NUMBER = r"(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][+-]?\d++)?(?!\w)"
_TOKEN = re.compile(rf"""(?:'[^']*')+|(?:"[^"]*")+|`[^`]*`|\[[^][]*\]|{_NUMBER}|\w+|[<>=!]+|\S""")
_ORDERS = ("<", "<=", ">", ">=", "between")
_COMPARISONS = (*_ORDERS, "=", "==", "!=", "<>", "in", "is", "like", "glob")
_LONGEST_VALUE = 10_000_000
_TRUTHS = {"true": 1, "t": 1, "false": 0, "f": 0}


def chosen_rows(table: Table, condition: str, option: str = "where") -> np.ndarray:
    """A mask of the rows that meet the condition in this `option`. None at all is an error."""
    given = f"{option}={condition!r}"
    tokens = _TOKEN.findall(condition)
    if {"&", "|"} & set(tokens):
        raise LandscapeError(f"{given} is SQL. Write AND and OR for & and |.")
    clauses = _clauses(tokens)
    uses: dict[str, list[str]] = {}
    for clause in clauses:
        for name in dict.fromkeys(_columns(clause, table, option)):
            uses.setdefault(name, []).extend(clause)
    frame = pd.DataFrame(
        {name: _as_compared(table.values(name), name, used, option) for name, used in uses.items()},
        index=table.cells.index,
    )
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            frame.reset_index(drop=True).to_sql("patches", database, index_label="(position)")
            database.set_authorizer(
                lambda action, *_: sqlite3.SQLITE_OK if action in _ALLOWED else sqlite3.SQLITE_DENY
            )
            # A condition on one row needs few steps and little memory. A subquery could need any.
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_VALUE)
            steps = min(10**6 + 20 * len(table) * len(tokens), 2**31 - 1)
            database.set_progress_handler(lambda: 1, steps)
            found = database.execute(f"SELECT [(position)] FROM patches WHERE ({condition}\n)")
            positions = [position for (position,) in found]
    except (sqlite3.Error, pd.errors.DatabaseError, ValueError) as problem:
        raise _inapplicable(table, given, problem) from None
    for clause in clauses:
        if not _columns(clause, table, option):
            raise _inapplicable(table, given, f"{' '.join(clause).strip('( )')} names no column")
        chained = sum(token[0] in "<>=!" for token in clause) > 1
        if chained and not {"case", "iif", "then"} & set(map(str.lower, clause)):
            raise _inapplicable(table, given, "comparisons must be joined by AND")
    if not positions:
        seen = "".join(f" {name} holds {listing(frame[name].unique(), most=12)}." for name in uses)
        raise LandscapeError(f"Nothing in {table.name} meets {given}.{seen} Change it.")
    return np.isin(np.arange(len(table)), positions)


def named_in(condition: str, columns: Iterable[str]) -> list[str]:
    """Those of the columns that the condition names."""
    tokens = {token.strip('"`[]').lower() for token in _TOKEN.findall(condition)}
    return [name for name in columns if name.lower() in tokens]


def _inapplicable(table: Table, given: str, problem: object) -> LandscapeError:
    names = listing((f'"{name}"' for name in table.columns), most=30)
    return LandscapeError(
        f"{given} cannot be applied to {table.name}: {problem}. Write an SQL "
        "condition, such as cover = 'meadow' AND \"Area (ha)\" > 2, with single quotes round "
        f"text and double quotes round unusual names. The columns are {names}."
    )


def _clauses(tokens: list[str]) -> list[list[str]]:
    """The parts that AND and OR join."""
    clauses: list[list[str]] = [[]]
    in_range = False
    for token in tokens:
        word = token.lower()
        if word == "or" or (word == "and" and not in_range):
            clauses.append([])
        else:
            clauses[-1].append(token)
            in_range = word == "between" or (in_range and word != "and")
    return clauses


def _columns(clause: list[str], table: Table, option: str) -> list[str]:
    """The columns that a clause names. Before its comparison, double quotes must hold one."""
    known = {name.lower(): name for name in table.columns}
    found, compared = [], False
    for token in clause:
        compared |= token.lower() in _COMPARISONS
        if token[0] == "'" or re.fullmatch(_NUMBER, token):
            continue
        name = token[1:-1].replace('""', '"') if token[0] in '"`[' else token
        if name.lower() in known:
            found.append(name if name in table.columns else known[name.lower()])
        elif token[0] == '"' and not compared and not found:
            raise LandscapeError(unknown(f"column in {option}", name, table.columns))
    return found


def _as_compared(values: pd.Series, name: str, tokens: list[str], option: str) -> pd.Series:
    """The column as numbers, truth values, dates or text, by what the tokens set against it."""
    if values.dtype == "float32":  # so that 0.7 equals 0.7
        return pd.Series(values.to_numpy().astype(str).astype(float), index=values.index)
    if pd.api.types.is_numeric_dtype(values):
        return values.astype(float) if "/" in tokens else values  # SQLite's 1 / 2 is 0
    if values.dtype.kind == "M":
        days = (values.dropna() == values.dropna().dt.normalize()).all()
        values = values.dt.strftime("%Y-%m-%d" if days else "%Y-%m-%d %H:%M:%S")
    words = [token.lower() for token in tokens]
    quoted = any(word[0] in "'\"" and word[1:-1] != name.lower() for word in words)
    called = any(
        after == "(" and word.isalpha() and word not in ("in", "not")
        for word, after in pairwise(words)
    )
    if quoted or called or {"null", "like", "glob"} & set(words):
        return values
    text = values.dropna().astype(str).str.strip().str.lower()
    text = text[text != ""]
    if text.isin(_TRUTHS).all():
        return text.map(_TRUTHS).reindex(values.index)
    # Longer digits would lose their last ones.
    if text.str.fullmatch(r"[+-]?[0-9]{1,15}(\.[0-9]*)?").all():
        return text.astype(float).reindex(values.index)
    ordered = set(words) & set(_ORDERS) and any(re.fullmatch(_NUMBER, word) for word in words)
    if ordered or {"true", "false"} & set(words) or not set(words) & set(_COMPARISONS):
        raise LandscapeError(
            f"{name!r} holds text ({listing(values.unique())}), and {option} treats it as a "
            f"number. Correct it, compare it with text in single quotes, or write "
            f"CAST({name} AS REAL)."
        )
    return values
