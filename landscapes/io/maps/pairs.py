"""A file with a number for pairs of patches, as a square matrix or as a list."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from landscapes.errors import LandscapeError, listing
from landscapes.io.maps.options import Options
from landscapes.io.maps.records import Records
from landscapes.io.notes import Notes, counted, percent
from landscapes.io.tables.cells import read_cells, usual_width
from landscapes.io.tables.numbers import MISSING, is_number
from landscapes.io.tables.table import TEXT, Table
from landscapes.io.units import key

_ENDLESS = ("inf", "+inf", "infinity")
# How R, pandas, MATLAB and Excel number rows and columns that have no names.
_COUNTING = (("", 0), ("", 1), ("V", 1), ("X", 0), ("X", 1), ("Var", 1), ("Column", 1))


@dataclass
class Pairs:
    """The patches' places on the map, with −1 for one that was left out, and the pairs' numbers.

    `first` is the patch of a matrix's row, or the first in a row of a list.
    """

    first: np.ndarray
    second: np.ndarray
    values: np.ndarray

    def take(self, keep: np.ndarray) -> "Pairs":
        return Pairs(self.first[keep], self.second[keep], self.values[keep])

    def named(self, mask: np.ndarray, records: Records) -> str:
        ends = zip(records.ids[self.first[mask]], records.ids[self.second[mask]], strict=True)
        return listing(dict.fromkeys(f"{start} to {end}" for start, end in ends))


class PairFile:
    """The cells of such a file, below any title. `noun` is "distance" or "weight"."""

    def __init__(self, path: str | Path, noun: str, options: Options, notes: Notes) -> None:
        self.name, self.noun, self.notes = Path(path).name, noun, notes
        self._decimal = options.decimal
        cure = f"Save the one with the {noun}s as a file of its own."
        self.cells = cells = read_cells(
            Path(path).expanduser(), encoding=options.encoding, several_sheets=cure
        )
        if cells.rows[0][0].startswith("%%MatrixMarket"):  # its size would pass for a link
            raise LandscapeError(f"{self.name} is in Matrix Market's format. Save it as CSV.")
        width = usual_width(cells.rows[:100])
        while len(cells.rows) > 2 and len(cells.rows[0]) != width and _is_title(*cells.rows[:2]):
            del cells.rows[0], cells.lines[0], cells.untrimmed_widths[0]

    def keep_columns(self, places: list[int]) -> None:
        """Cut a list down to its columns for the two ids and the number."""
        rows = self.cells.rows = [
            [row[place] if place < len(row) else "" for place in places] for row in self.cells.rows
        ]
        self.notes.append(
            f"The columns for from, to and {self.noun} are {listing(map(repr, rows[0]))}."
        )

    def as_list(self, records: Records, *, headed: bool) -> Pairs:
        rows, lines = self.cells.rows[headed:], np.array(self.cells.lines[headed:])
        if short := [line for row, line in zip(rows, lines, strict=True) if "" in [*row, ""][:2]]:
            raise LandscapeError(
                f"Row {listing(short)} of {self.name} needs two ids and a {self.noun}."
            )
        labels = np.array([row[end] for end in (0, 1) for row in rows], dtype=object)
        first, second = records.positions(labels, self.name, self.notes).reshape(2, -1)
        self.notes.append(f"{self.noun.title()}s are the pairs listed in {self.name}.")
        return Pairs(first, second, self._numbers([[*row, ""][2] for row in rows], lines))

    def margins(self, *, headed: bool) -> tuple[list[str] | None, list[str] | None]:
        """The labels of a matrix's rows and of its columns, where it has any."""
        top, body = self.cells.rows[0], self.cells.rows[headed:]
        size, width = len(body), max(map(len, body), default=0)
        across, firsts = top[-size:] if headed else None, [row[0] for row in body]
        labelled = width == size + 1 or (headed and len(top) == size + 1 and firsts == across)
        if (not labelled and width != size) or (headed and len(top) not in (size, size + 1)):
            raise LandscapeError(
                f"{self.name} has {counted(size, 'row')} and {counted(width, 'column')}. Give a "
                f"square matrix, or rows of two ids and a {self.noun}."
            )
        return firsts if labelled else None, across

    def as_matrix(self, records: Records, *, headed: bool) -> Pairs:
        """Every cell, row by row."""
        down, across = self.margins(headed=headed)
        body, start = self.cells.rows[headed:], down is not None
        size = len(body)
        texts = [cell for row in body for cell in (row[start:] + [""] * size)[:size]]
        values = self._numbers(texts, np.repeat(self.cells.lines[headed:], size))
        rows, columns = self._matrix_order(down, across, size, records)
        return Pairs(np.repeat(rows, size), np.tile(columns, size), values)

    def distinct(self, pairs: Pairs, records: Records, cure: str) -> pd.Series:
        """The numbers by first × patches + second. A pair may come again with the same number."""
        given = pd.Series(pairs.values, pairs.first.astype(np.int64) * len(records) + pairs.second)
        if given.index.has_duplicates:
            differs = (given != given.groupby(level=0).transform("first")).to_numpy()
            if differs.any():
                raise LandscapeError(
                    f"{self.name} gives different {self.noun}s for the same pair: "
                    f"{pairs.named(differs, records)}. {cure}"
                )
        return given[~given.index.duplicated()]

    def tell_of_links(self, start: np.ndarray, end: np.ndarray, records: Records) -> None:
        size = len(records)
        if len(start) == 0:
            raise LandscapeError(f"{self.name} links no two patches of the map. Check the file.")
        if len(alone := np.setdiff1d(np.arange(size), np.concatenate([start, end]))):
            ids = listing(records.ids[alone])
            self.notes.warn(f"{self.name} links the ids {ids} to no other patch.")
        self.notes.append(f"{percent(len(start) / (size * (size - 1)))} of all pairs are linked.")

    def _numbers(self, texts: list[str], lines: np.ndarray) -> np.ndarray:
        # A large matrix is mostly zeros, so each spelling is read only once.
        codes, spellings = pd.factorize(np.array(texts, dtype=object))
        column = pd.Series(spellings, lines[~pd.Index(codes).duplicated()], dtype=TEXT)
        endless = column.str.lower().isin(_ENDLESS).to_numpy()
        frame, cells = pd.DataFrame({self.noun: column.mask(endless, "")}), self.cells
        table = Table(frame, self.name, Notes(), self._decimal, cells.delimiter, exact=cells.exact)
        return np.where(endless, np.inf, table.numbers(self.noun))[codes]

    def _matrix_order(
        self, down: list[str] | None, across: list[str] | None, size: int, records: Records
    ) -> tuple[np.ndarray, np.ndarray]:
        """The patch of each row and of each column."""
        file, notes, doubtful = self.name, self.notes, []

        def names(labels: list[str] | None) -> list[str] | None:
            """The labels, unless they only count, as R's and pandas' do, and are not the map's."""
            if labels is None or not only_count(labels):
                return labels
            known = set(records.every)
            bare = [label if label in known else label.removeprefix("X") for label in labels]
            if not known.issuperset(bare):
                return None
            if len(records.every) == size and bare != list(records.every):
                doubtful.append(labels[0])
            return labels

        down, across = names(down), names(across)
        if doubtful:
            notes.warn(
                f"The labels of {file} count from {doubtful[0]}, and were taken for the map's ids, "
                "which are in another order. If they only number the map's rows, remove them."
            )
        origin = f"{self.noun.title()}s are the matrix in {file}"
        if labels := down or across:
            notes.append(f"{origin}, matched to the patches by id.")
            if across and _without_respelling(across) == _without_respelling(labels):
                across = labels
            if min(len(set(labels)), len(set(across or labels))) < size:
                raise LandscapeError(
                    f"{file} has an id twice. Give each patch one row and one column."
                )
            rows, columns = (np.array(side, dtype=object) for side in (labels, across or labels))
            return records.positions(rows, file), records.positions(columns, file)
        notes.append(f"{origin}, in the order of the map's rows.")
        numbers = sorted(records.every, key=lambda label: (len(label), label))
        if only_count(numbers) and numbers != list(records.every):
            notes.warn(
                f"{file} has no ids, and was taken to follow the map's rows, whose ids begin "
                f"{listing(records.every)}. If it follows the ids, put them in its first row."
            )
        order = np.arange(size)
        if size != len(records):
            if size != len(records.every) or len(set(records.rows)) < len(records.rows):
                raise LandscapeError(
                    f"{file} is a matrix of {size:,} patches, and the map has {len(records):,}. "
                    "Give one row a patch, or put the ids in its first row and column."
                )
            order = pd.Index(records.rows).get_indexer(order)
        return order, order


def is_word(cell: str) -> bool:
    """Whether a cell can only be a label."""
    return not is_number(cell) and cell.lower() not in (*MISSING, *_ENDLESS)


def only_count(labels: list[str]) -> bool:
    return any(
        labels == [f"{prefix}{number + start}" for number in range(len(labels))]
        for prefix, start in _COUNTING
    )


def _without_respelling(labels: list[str]) -> list[str]:
    """In headings, R turns "A-1" into "A.1" and "7a" into "X7a"."""
    return [key(re.sub("^X(?=[0-9])", "", label)) for label in labels]


def _is_title(row: list[str], following: list[str]) -> bool:
    worded = any(cell and not is_number(cell) for cell in row)
    alone = len(row) == 1 or not any(map(is_number, following))
    return worded and alone and len(row) != len(following)
