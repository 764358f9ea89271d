"""CSV files that are safe to open in a spreadsheet."""

import re
from pathlib import Path

import pandas as pd

_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(table: pd.DataFrame, path: str | Path) -> None:
    """Write the columns, without the index, as UTF-8.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which `read_table`
    takes off again. Only a file with letters beyond ASCII gets the byte-order mark that Excel
    needs for them. To replace a file whole or not at all, pass a temporary path.
    """
    safe = table.copy()
    for place, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = [guarded(cell) for cell in table.iloc[:, place]]
            safe.isetitem(place, pd.Series(cells, index=table.index, dtype=object))
    safe.columns = pd.Index([guarded(name) for name in table.columns])
    # With any other line end, a carriage return inside a cell would go unquoted.
    text = safe.to_csv(index=False, lineterminator="\r\n")
    try:
        Path(path).write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
    except OSError as problem:
        problem.filename = str(path)  # a full disk names no file
        raise


def guarded(cell: object) -> object:
    """The cell, with an apostrophe before it if it could be taken for a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def unguarded(cell: str) -> str:
    """The inverse of `guarded`."""
    return cell[1:] if cell.startswith("'") and guarded(cell[1:]) == cell else cell
