"""Choosing rows by an SQL condition, in the same way for every kind of file."""

import re
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd

from landscapes.errors import LandscapeError, listing, unknown
from landscapes.io.tables import Table

_ALLOWED = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)


def chosen_rows(table: Table, condition: str) -> np.ndarray:
    """A mask of the rows that meet the condition. None at all is an error."""
    # SQLite would take & and | for arithmetic, and a misspelled "column" for text.
    if re.search("[&|]", re.sub(r"'[^']*'|\"[^\"]*\"", "", condition)):
        raise LandscapeError(f"where={condition!r} is SQL. Write AND and OR for & and |.")
    compared = r'"([^"]*)"\s*(?:[=<>!]|(?:not|in|is|like|between)\b)'
    for name in re.findall(compared, re.sub("'[^']*'", "", condition), re.IGNORECASE):
        if name.lower() not in map(str.lower, table.columns):
            raise LandscapeError(unknown("column in where", name, table.columns))

    used = [name for name in table.columns if name.lower() in condition.lower()]
    frame = pd.DataFrame({name: table.values(name) for name in used}, index=table.cells.index)
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        ordered = rf"(?<!\w){re.escape(name)}\W?\s*(?:[<>]=?|between)\s*[-.\d]"
        if re.search(ordered, condition, re.IGNORECASE):
            raise LandscapeError(
                f"{name!r} holds text ({listing(frame[name].unique())}), in which 10 comes before "
                f"9. Correct it, or compare CAST({name} AS REAL) in where."
            )
    for name in frame.select_dtypes("float32"):
        frame[name] = frame[name].to_numpy().astype(str).astype(float)  # so that 0.7 equals 0.7
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            frame.reset_index(drop=True).to_sql("patches", database, index_label="(position)")
            database.set_authorizer(
                lambda action, *_: sqlite3.SQLITE_OK if action in _ALLOWED else sqlite3.SQLITE_DENY
            )
            found = database.execute(f"SELECT [(position)] FROM patches WHERE ({condition}\n)")
            positions = [position for (position,) in found]
    except (sqlite3.Error, pd.errors.DatabaseError) as problem:
        raise LandscapeError(
            f"where={condition!r} cannot be applied to {table.name}: {problem}. Write an SQL "
            "condition, such as \"cover = 'meadow' AND quality > 2\", on the columns "
            f"{listing(table.columns, most=30)}."
        ) from None
    if not positions:
        seen = "".join(f" {name} holds {listing(frame[name].unique(), most=12)}." for name in used)
        raise LandscapeError(f"Nothing in {table.name} meets where={condition!r}.{seen} Change it.")
    return np.isin(np.arange(len(table)), positions)
