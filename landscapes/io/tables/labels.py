"""The words by which any table marks its ids, its times and its totals."""

import numpy as np

from landscapes.io.tables.table import Table
from landscapes.io.units import key

IDS = ("patchid", "idpatch", "patch", "patchno", "patchnumber", "patchcode", "id")
TIMES = (
    *("year", "yr", "jahr", "vuosi", "annee", "ano", "jaar", "date", "datum", "fecha", "eventdate"),
    *("season", "time", "period", "visit", "survey", "occasion", "session"),
)
SUMMARIES = (
    *("total", "totals", "grandtotal", "sum", "mean", "average", "median"),
    *("summe", "gesamt", "summa", "yhteensa", "totaal", "totale"),
)


def summary_rows(table: Table, label: str | None) -> np.ndarray:
    """A mask of the rows at the foot of a table that are labelled as totals or means."""
    mask = np.zeros(len(table), bool)
    for place in range(max(1, len(table) - 5), len(table)):
        row = table.cells.iloc[place]
        first = next((cell for cell in row if cell), "")
        mask[place] = any(key(cell) in SUMMARIES for cell in (first, row.get(label, "")))
    return mask
