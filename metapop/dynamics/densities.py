"""A plain table of densities from elsewhere, checked and put in the form of `run.series`."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from metapop.support.errors import MetapopError, listing, unknown, warn
from metapop.support.estimates import varying

CLOCKS = re.compile(r"(time[ _]?)?steps?|t|time|years?|generations?|iterations?|ticks?")
ROW_NUMBERS = re.compile(r"|unnamed:? ?\d+|index|row|id")
SPELLINGS = {
    "empty": ("empty", "e"),
    "host": ("host", "hosts", "h"),
    "parasitoid": ("parasitoid", "parasitoids", "p"),
}


def table_series(table: object, columns: Sequence[str] | None) -> pd.DataFrame:
    """The densities as floats, a column a state, indexed by consecutive steps."""
    if isinstance(table, pd.Series):
        table = table.to_frame("density" if table.name is None else table.name)
    if isinstance(table, Mapping):
        try:
            table = pd.DataFrame(table)
        except ValueError as problem:
            raise MetapopError(f"Give each state a list of one length: {problem}.") from None
    if not isinstance(table, pd.DataFrame):
        raise MetapopError(
            f"Give a run, or a DataFrame with a row a step and a column a state, not "
            f"{type(table).__name__}. metapop.load reads a saved run, and pandas a table."
        )
    frame = table.rename(columns=lambda name: str(name).strip())
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()]
        raise MetapopError(f"The table has two columns called {listing(twice)}. Rename one.")
    wanted = [columns] if isinstance(columns, str) else list(columns or ())
    clocks = [name for name in frame if CLOCKS.fullmatch(name.lower()) and name not in wanted]
    counters = [name for name in frame if name not in wanted and _numbers_rows(frame[name])]
    names = list(dict.fromkeys(wanted)) or [n for n in frame if n not in clocks + counters]
    if remarks := [name for name in names if not wanted and _is_remark(frame[name])]:
        names = [name for name in names if name not in remarks]
        warn(f"These columns hold no numbers, and were left out: {listing(remarks)}.")
    for name in names:
        if name not in frame:
            raise MetapopError(unknown("column", name, frame.columns))
    if not names or frame.empty:
        raise MetapopError("The table has no densities. Give a row a step and a column a state.")
    series = pd.DataFrame({name: _numbers(frame[name]) for name in names})
    if clocks or counters:
        clock = (clocks + counters)[0]
        series = _in_order(series, _numbers(frame[clock], signed=True), f"column {clock!r}")
    elif frame.index.dtype.kind in "iuf":
        series = _in_order(series, frame.index.to_numpy(dtype=float), "index")
    total = series.sum(axis=1)
    whole = len(names) > 1 and np.ptp(total) < 0.03 * total.mean()
    series = series.rename(columns=_usual_names(names)).rename_axis("step")
    if {*series.columns, "empty"} == set(SPELLINGS):
        series = series[[state for state in SPELLINGS if state in series]]
    if whole and total.mean() > 1.03 and ("empty" in series or _is_closed(series.to_numpy())):
        return series.div(total, axis=0)  # counts or percentages of all the patches
    return series


def free_states(window: pd.DataFrame) -> list[str]:
    """The states that span the phase space: those that vary, less one if they sum to a constant."""
    moving = window.loc[:, varying(window.to_numpy())]
    states = list(moving.columns)
    if "empty" in states and len(states) > 1:
        return [state for state in states if state != "empty"]
    return states[1:] if _is_closed(moving.to_numpy()) else states


def table_extinctions(series: pd.DataFrame) -> dict[str, int]:
    """The states that end in a longer stretch of zeros than any that they came back from."""
    found = {}
    for state in series.columns:
        present = np.flatnonzero(series[state].to_numpy())
        gone_from = present[-1] + 1 if len(present) else 0
        longest_gap = np.diff(present).max(initial=1) - 1
        if state != "empty" and len(series) - gone_from > longest_gap:
            found[state] = int(series.index[gone_from])
    return found


def _is_closed(values: np.ndarray) -> bool:
    """Whether the columns sum to a constant, allowing for their having been rounded."""
    return values.shape[1] > 1 and values.sum(axis=1).std() < 0.1 * values.std(axis=0).min()


def _usual_names(names: list[str]) -> dict[str, str]:
    found = {
        usual: [name for name in names if name.lower() in spellings]
        for usual, spellings in SPELLINGS.items()
    }
    # A lone "e" or "p" may be exposed or paper: letters count only as the pair h and p.
    pair = found["host"] and found["parasitoid"]
    return {
        given[0]: usual
        for usual, given in found.items()
        if len(given) == 1 and (pair or len(given[0]) > 1)
    }


def _is_remark(column: pd.Series) -> bool:
    if any(str(column.name).lower() in spellings for spellings in SPELLINGS.values()):
        return False
    if pd.api.types.is_numeric_dtype(column):
        return bool(column.isna().all())
    return not column.astype(str).str.fullmatch(r"\s*[-+.,\d][\d.,eE+\-% ]*").any()


def _numbers_rows(column: pd.Series) -> bool:
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    counts_up = len(values) > 2 and (np.diff(values) == 1).all() and values[0] % 1 == 0
    return bool(
        counts_up or (ROW_NUMBERS.fullmatch(str(column.name).lower()) and values[:1] % 1 == 0)
    )


def _numbers(column: pd.Series, *, signed: bool = False) -> np.ndarray:
    dates = column.dtype.kind in "mM"
    numeric = pd.to_numeric(column.astype(str) if dates else column, errors="coerce")
    values = numeric.to_numpy(dtype=float, na_value=np.nan)
    bad = ~np.isfinite(values) | (~np.bool_(signed) & (values < -1e-12))
    if bad.any():
        row = int(bad.argmax())
        cell = column.iloc[row]
        shown = "nothing" if pd.isna(cell) or not str(cell).strip() else repr(str(cell))
        cure = (
            "Number the steps 0, 1, 2 and so on, or remove the column."
            if signed
            else "Every step needs a density of 0 or more. Correct it, keep only an unbroken "
            "stretch of steps, or name the columns that hold densities (`columns`, --column)."
        )
        raise MetapopError(f"Column {column.name!r} holds {shown} in data row {row + 1}. {cure}")
    return values if signed else np.maximum(values, 0)


def _in_order(series: pd.DataFrame, times: np.ndarray, where: str) -> pd.DataFrame:
    order = np.argsort(times, kind="stable")
    times, series = times[order], series.iloc[order].reset_index(drop=True)
    gaps = np.diff(times)
    if (gaps == 0).any():
        raise MetapopError(
            f"The {where} has the time {times[np.argmax(gaps == 0)]:g} more than once. "
            "Give one series at a time, with a row a step."
        )
    spacing = float(np.median(gaps)) if len(gaps) else 1.0
    uneven = ~(np.abs(gaps - spacing) <= 0.05 * spacing)
    if uneven.any():
        at = int(uneven.argmax())
        raise MetapopError(
            f"The {where} goes from {times[at]:g} to {times[at + 1]:g}, where most rows are "
            f"{spacing:g} apart. Give an unbroken stretch of evenly spaced steps."
        )
    if spacing != 1:
        warn(
            f"The rows are {spacing:g} apart in the {where}. A step here is one row: the period, "
            "the decay time, burn_in and death are all counted in rows."
        )
    elif times[0] % 1 == 0:
        series.index += int(times[0])
    return series
