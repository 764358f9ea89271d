"""A table from a text file or a workbook: its header, its columns and their values."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from landscapes.errors import LandscapeError, listing, unknown
from landscapes.io.notes import Notes
from landscapes.io.tables import numbers
from landscapes.io.tables.cells import Cells, read_cells
from landscapes.io.tables.headers import ROW_NAMES, split_header
from landscapes.io.tables.writing import unguarded
from landscapes.io.units import key, split_unit

TEXT = "string[pyarrow]"


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns, indexed by the row numbers that a person sees in the file.

    Cells from a text file or a workbook are text, and "" if empty; `numbers`, `ids` and `values`
    interpret them. A file without a header has the columns "1", "2", ….
    """

    cells: pd.DataFrame
    name: str
    notes: Notes = field(default_factory=Notes)
    decimal: str | None = None
    delimiter: str | None = None
    code_page: str | None = None
    headed: bool = True
    typed: bool = False
    row_word: str = "row"
    title: str = ""
    exact: frozenset[str] = frozenset()

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, name: str, **options: object) -> "Table":
        """The same interface on columns that already have types. Rows count from 1."""
        cells = pd.DataFrame(frame).rename(columns=str).set_axis(pd.RangeIndex(1, len(frame) + 1))
        if cells.columns.has_duplicates:
            twice = listing(cells.columns[cells.columns.duplicated()])
            raise LandscapeError(f"{name} has several columns called {twice}. Rename them.")
        for column in cells.columns[cells.dtypes == np.int32]:
            if (missing := cells[column] == np.iinfo(np.int32).min).any():  # how R's NA arrives
                cells[column] = cells[column].mask(missing)
        return cls(cells, name, typed=True, **options)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def columns(self) -> list[str]:
        return [name for name in self.cells.columns if name != ROW_NAMES]

    def take(self, keep: np.ndarray) -> "Table":
        """The rows chosen by a mask or by positions."""
        return replace(self, cells=self.cells.iloc[keep])

    def rows(self, mask: np.ndarray) -> str:
        """Such as "rows 3, 7 and 12 more", for a message."""
        found = self.cells.index[np.asarray(mask)].unique()
        return f"{self.row_word}{'s' if len(found) > 1 else ''} {listing(found)}"

    def matching(self, usual: Iterable[str]) -> list[str]:
        """The columns with one of these names, whatever their case, punctuation and unit."""
        wanted = {key(name) for name in usual}
        return [name for name in self.columns if wanted & {key(name), split_unit(name)[0]}]

    def find(self, option: str, given: str | None, usual: Iterable[str] = ()) -> str | None:
        """The column that `option` names or, if it is None, the only one with a usual name.

        Gives None if nothing is named and nothing is found. Several candidates are an error.
        """
        if given is None:
            found = self.matching(usual)
        elif str(given) in self.cells.columns:
            return str(given)
        else:
            found = [name for name in self.columns if key(name) == key(given)]
            found = found or self.matching([given])
            if not found:
                problem = unknown(f"{option} column", given, self.columns)
                raise LandscapeError(f"{self.name}: {problem}")
        if len(found) > 1:
            raise LandscapeError(
                f"{self.name} has several columns that could be {option}: "
                f"{listing(map(repr, found), most=30)}. Choose one, as in {option}={found[0]!r}."
            )
        return found[0] if found else None

    def text(self, column: str) -> pd.Series:
        """A column as trimmed text, with "" for every spelling of a missing value."""
        cells = self.cells[column]
        if self.typed:
            whole = cells.dtype.kind == "f" and (cells.dropna() % 1 == 0).all()
            cells = cells.map("{:.0f}".format, na_action="ignore") if whole else cells
            return cells.astype(TEXT).fillna("").str.strip()
        return cells.mask(numbers.is_missing(cells), "")

    def numbers(
        self, column: str, *, angles: bool = False, cure: str = "Correct it, or leave it empty."
    ) -> np.ndarray:
        """A column as floats, NaN where a value is missing. Any other text is an error.

        With `angles`, degrees with minutes, seconds or a hemisphere are understood.
        """
        if self.typed and pd.api.types.is_numeric_dtype(self.cells[column]):
            return self.cells[column].to_numpy(dtype=float, na_value=np.nan)
        cells = self.text(column)
        exact = cells.isin(self.exact)
        mark = self._decimal_mark(column, cells.mask(exact, ""), angles)
        values = numbers.to_floats(cells, mark)
        values[exact] = cells[exact].astype(float)
        bad = values.isna() & ~numbers.is_missing(cells)
        if angles and bad.any():
            values[bad] = cells[bad].map(numbers.to_degrees).astype(float)
            bad &= values.isna()
        if bad.any():
            first = cells[bad].iloc[0]
            reason = f" with the decimal mark {mark!r}" if numbers.is_number(first) else ""
            raise LandscapeError(
                f"{column!r} is not a number{reason} in {self.rows(bad)} of {self.name}: "
                f"{listing(map(repr, cells[bad].str[:40]), most=3)}. {cure}"
            )
        return values.to_numpy()

    def ids(self, column: str) -> np.ndarray:
        """A column as it is spelled: whole numbers if that loses nothing, and otherwise text."""
        cells = self.text(column)
        numeric = not self.typed or pd.api.types.is_numeric_dtype(self.cells[column])
        if self.cells[column].dtype.kind == "f" and (self.cells[column].abs() > 2**53).any():
            raise LandscapeError(
                f"The ids in {column!r} of {self.name} are too long to keep their last digits as "
                "decimal numbers, or beside missing ones. Store them as text, or pass id=False."
            )
        # pandas 2.2 anchors only the outer alternatives of a pattern that is not grouped.
        if numeric and cells.str.fullmatch("(?:0|-?[1-9][0-9]{0,17})").all():
            return cells.to_numpy(dtype=object).astype(np.int64)
        labels = cells.tolist() if self.typed else [unguarded(cell) for cell in cells.tolist()]
        if self.code_page and (accented := [label for label in labels if not label.isascii()]):
            self.notes.warn(
                f"{self.name} does not state its encoding, and was read as {self.code_page}. "
                f"If {listing(map(repr, dict.fromkeys(accented)), most=3)} is misspelled, "
                "pass encoding=...."
            )
        return np.array(labels, dtype=object)

    def values(self, column: str) -> pd.Series:
        """A column as numbers if it plainly holds numbers, and otherwise as text."""
        if self.typed:
            return self.cells[column]
        cells = self.text(column)
        if not cells.str.match("(?:0[0-9]|[0-9]{16,}$)").any():  # such digits are a code
            try:
                values = pd.Series(self.numbers(column), index=cells.index)
            except LandscapeError:
                pass
            else:
                whole = ((values % 1 == 0) & (values.abs() < 2**53)).all()
                return values.astype(np.int64) if whole else values
        return pd.Series([unguarded(cell) or None for cell in cells.tolist()], index=cells.index)

    @cached_property
    def _numeric_sample(self) -> pd.Series:
        columns = (self.text(name).iloc[:1000] for name in self.columns)
        numeric = (c for c in columns if all(numbers.is_number(cell) for cell in c if cell))
        return pd.concat([pd.Series([""], dtype=TEXT), *numeric])

    def _decimal_mark(self, column: str, cells: pd.Series, small: bool) -> str:
        if self.decimal is not None:
            return self.decimal
        if marks := numbers.evident_marks(cells):
            return max(".,", key=lambda m: (m in marks, numbers.spelled_with(cells, m).sum()))
        numeric = numbers.spelled_with(cells, ".")
        doubtful = numeric & cells.str.contains("[.,]").astype(bool)
        if not doubtful.any():
            return "."
        # What is left is like 1,250 or 1.250: a thousand and more, or one and a quarter.
        used = {mark for mark in ".," if cells[doubtful].str.contains(mark, regex=False).any()}
        if small:
            return max(used)
        if used == {"."} and self.delimiter in (None, ","):
            return "."
        elsewhere = numbers.evident_marks(self._numeric_sample)
        if self.delimiter is not None and len(elsewhere) == 1:
            return elsewhere.pop()
        commas = self._numeric_sample.str.contains(",").any()
        alike = doubtful.equals(numeric)
        if used == {"."} and not commas and (alike or self.delimiter != ";"):
            return "."
        if used == {","} and self.delimiter == ";" and alike:
            return ","
        raise LandscapeError(
            f"{cells[doubtful].iloc[0]!r} in {column!r} of {self.name} ({self.rows(doubtful)}) "
            "could hold a decimal mark or a thousands mark. Pass decimal=',' or decimal='.'."
        )


def read_table(
    path: str | Path,
    *,
    expected: Iterable[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """The table in a delimited text file or a workbook.

    `expected` holds column names that are likely, which tell the header from a title above it.
    """
    path = Path(path)
    cells = read_cells(path, sheet=sheet, encoding=encoding)
    return table_of(cells, path.name, expected=expected, decimal=decimal)


def table_of(
    cells: Cells,
    file: str,
    *,
    expected: Iterable[str] = (),
    decimal: str | None = None,
    header: int | None = None,
) -> Table:
    """The table in these cells. `header` is the index of its header if known, or False for none."""
    if decimal not in (None, ".", ","):
        raise LandscapeError(f"decimal must be '.' or ',', not {decimal!r}.")
    notes = Notes([f"{file} is {cells.description}."])
    names, start = split_header(cells, {key(name) for name in expected}, file, notes, header)
    rows, headed = cells.rows[start:], names is not None
    names = names or [str(place + 1) for place in range(max(map(len, rows)))]
    columns = {
        name: pd.array([row[place] if place < len(row) else "" for row in rows], dtype=TEXT)
        for place, name in enumerate(names)
        if name
    }
    frame = pd.DataFrame(columns, index=cells.lines[start:])
    table = Table(frame, file, notes, decimal, cells.delimiter, cells.code_page, headed)
    title = " ".join(cell for row in cells.rows[: start - headed] for cell in row)
    return replace(table, title=title, exact=cells.exact)
