"""The user's own distances: a square matrix, or a list of pairs such as Conefor's."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from landscapes.distances import Links
from landscapes.errors import LandscapeError, listing
from landscapes.io.maps.options import Options
from landscapes.io.maps.records import Records
from landscapes.io.notes import Notes, counted, percent
from landscapes.io.tables.cells import Cells, read_cells
from landscapes.io.tables.numbers import MISSING, is_number
from landscapes.io.tables.table import TEXT, Table
from landscapes.io.units import LENGTHS, key, split_unit

_UNREACHABLE = ("inf", "+inf", "infinity")
_MANY_ZEROS = 0.25
_TOUCHING = "which means that the patches touch. Write NA or Inf for a pair that cannot be reached."
# The headings of a list, as R, ArcGIS, QGIS and Linkage Mapper write them.
_ROLES = (
    "(from|source|origin|in|input)(f?id|patch|core|node)?|var1|(patch|core|node|id)(id)?1",
    "(to|target|destination|near)(f?id|patch|core|node)?|var2|(patch|core|node|id)(id)?2",
    ".*(dist|distance|cost|length)|value",
)


def read_distances(
    options: Options, records: Records, xy: np.ndarray | None, map_unit: float | None, notes: Notes
) -> Links:
    """The links in `options.distance_file`, in metres. A pair that is not given is not linked."""
    path = Path(options.distance_file or "").expanduser()
    cells = read_cells(path, encoding=options.encoding)
    _skip_title(cells)
    heading = None
    if _keep_named_columns(cells, notes) or _is_list(cells.rows, len(records.every)):
        source, target, values, heading = _list(cells, path.name, records, options)
        notes.append(f"Distances are the pairs listed in {path.name}.")
    else:
        source, target, values = _matrix(cells, path.name, records, options, notes)
    keep = (source >= 0) & (target >= 0) & (source != target) & ~np.isnan(values)
    source, target, values = source[keep], target[keep], values[keep]
    if (negative := values < 0).any():
        raise LandscapeError(
            f"{path.name} has negative distances: {_pairs(records, source, target, negative)}. "
            "Write NA or Inf for a pair that cannot be reached."
        )
    if not np.isfinite(values).any():
        raise LandscapeError(f"{path.name} links no two patches of the map. Check the file.")

    unit = options.distance_unit or heading
    metres = LENGTHS[unit] if unit else map_unit or 1.0
    notes.append(f"One unit of {path.name} is {metres:g} m.")
    if unit is None and metres != 1:
        notes.warn(
            f"{path.name} gives no unit, so that of the coordinates was assumed, {metres:g} m. "
            "Settle it with distance_unit=...."
        )
    if unit is None:
        _doubt_unit(values * metres, None if xy is None else xy[source] - xy[target], notes)
    return _links(source, target, values * metres, records, path.name, notes)


def _skip_title(cells: Cells) -> None:
    def is_title(row: list[str], following: list[str]) -> bool:
        words = [cell for cell in row if cell and not is_number(cell)]
        return bool(words) and (len(row) == 1 or not any(map(is_number, following)))

    while (
        len(cells.rows) > 2
        and is_title(*cells.rows[:2])
        and len(cells.rows[0]) != len(cells.rows[1])
    ):
        del cells.rows[0], cells.lines[0], cells.untrimmed_widths[0]


def _keep_named_columns(cells: Cells, notes: Notes) -> bool:
    """Cut a list down to from, to and distance, if its header names them among other columns."""
    names = [split_unit(cell)[0] for cell in cells.rows[0]]
    found = [
        [place for place, name in enumerate(names) if re.fullmatch(role, name)] for role in _ROLES
    ]
    if any(len(places) != 1 for places in found) or len(cells.rows) < 2:
        return False
    if max(map(len, cells.rows)) > cells.untrimmed_widths[0]:
        return False  # nothing shows which column lacks its heading
    cells.rows = [
        [row[place] if place < len(row) else "" for (place,) in found] for row in cells.rows
    ]
    notes.append(f"The columns for from, to and distance are {listing(map(repr, cells.rows[0]))}.")
    return True


def _is_list(rows: list[list[str]], size: int) -> bool:
    """Three columns are a list, unless they are the matrix of a very small map."""
    if max(map(len, rows)) != 3:
        return False
    if size > 3 or len(rows) not in (3, size + 1):
        return True
    body, labels = rows[-size:], 3 - size
    diagonal = [[*row, "", ""][labels + index] for index, row in enumerate(body)]
    return not all(re.fullmatch("[0.,]*|NA", cell) for cell in diagonal)


def _numbers(
    texts: list[str], lines: np.ndarray, cells: Cells, file: str, options: Options
) -> np.ndarray:
    column = pd.Series(texts, index=lines, dtype=TEXT)
    endless = column.str.lower().isin(_UNREACHABLE).to_numpy()
    frame = pd.DataFrame({"distance": column.mask(endless, "")})
    table = Table(
        frame, file, decimal=options.decimal, delimiter=cells.delimiter, exact=cells.exact
    )
    return np.where(endless, np.inf, table.numbers("distance"))


def _list(
    cells: Cells, file: str, records: Records, options: Options
) -> tuple[np.ndarray, np.ndarray, np.ndarray, str | None]:
    first = [*cells.rows[0], "", ""]
    headed = not is_number(first[2]) and first[2].lower() not in (*MISSING, *_UNREACHABLE)
    rows, lines = cells.rows[headed:], np.array(cells.lines[headed:])
    if short := [line for row, line in zip(rows, lines, strict=True) if len(row) < 2]:
        raise LandscapeError(f"Row {listing(short)} of {file} needs two ids and a distance.")
    source, target = (
        records.positions(np.array([row[end] for row in rows], dtype=object), file)
        for end in (0, 1)
    )
    if headed and key(first[0]).startswith(("to", "target", "dest")):
        source, target = target, source
    values = _numbers([row[2] if len(row) > 2 else "" for row in rows], lines, cells, file, options)
    unit = split_unit(first[2])[1] if headed else None
    return source, target, values, unit if unit in LENGTHS else None


def _matrix(
    cells: Cells, file: str, records: Records, options: Options, notes: Notes
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows, sizes = cells.rows, {len(records.every), len(records.ids)}
    # A matrix starts on its diagonal, so anything but 0 there is a heading.
    top = rows[0]
    starts_square = len(top) == len(rows) and re.fullmatch(r"0[0.,]*(e\+0+)?", top[0].lower())
    # Circuitscape, though, puts a 0 in the corner between the ids.
    if starts_square and len(rows) not in sizes and records.has(top[1:]):
        starts_square = False
    worded = any(not is_number(c) and c.lower() not in (*MISSING, *_UNREACHABLE) for c in top[1:])
    headed = worded or (len(rows) not in sizes and len(top) > 1 and not starts_square)
    body, lines = rows[headed:], cells.lines[headed:]
    size, width = len(body), max(map(len, body), default=0)
    across = top[-size:] if headed else None
    firsts = [row[0] for row in body]
    labelled = width == size + 1 or (headed and len(top) == size + 1 and firsts == across)
    if (not labelled and width != size) or (headed and len(top) not in (size, size + 1)):
        raise LandscapeError(
            f"{file} has {counted(size, 'row')} and {counted(width, 'column')}. Give a square "
            "matrix, or rows of two ids and a distance."
        )
    texts = [cell for row in body for cell in (row[labelled:] + [""] * size)[:size]]
    values = _numbers(texts, np.repeat(lines, size), cells, file, options).reshape(size, size)
    down, along = _matrix_order(firsts if labelled else None, across, size, records, file, notes)
    if (values[(down[:, None] == along) & (along >= 0)] > 0).any():
        raise LandscapeError(
            f"The diagonal of {file} is not 0. Give distances with their diagonal, "
            "as R's as.matrix writes them."
        )
    halves = (np.triu_indices(size, 1), np.tril_indices(size, -1))
    blank = [half for half in halves if not (np.abs(values[half]) > 0).any()]
    values[np.isnan(values)] = np.inf
    if len(blank) == 1:  # a triangle, padded with zeros or nothing, stands for both directions
        values[blank[0]] = np.nan
    zeros = int(((values == 0) & (down[:, None] != along)).sum())
    if 0 < zeros <= _MANY_ZEROS * size * (size - 1):
        notes.warn(f"{file} has {counted(zeros, 'distance')} of 0, {_TOUCHING}")
    return np.repeat(down, size), np.tile(along, size), values.ravel()


def _matrix_order(
    down: list[str] | None,
    across: list[str] | None,
    size: int,
    records: Records,
    file: str,
    notes: Notes,
) -> tuple[np.ndarray, np.ndarray]:
    """The patch of each row and of each column."""

    doubtful: list[str] = []

    def names(labels: list[str] | None) -> list[str] | None:
        """The labels, unless they only count, as R's and pandas' do, and are not the map's."""
        counting = (
            [f"{prefix}{number + start}" for number in range(size)]
            for prefix, start in (("", 0), ("", 1), ("V", 1), ("X", 1))
        )
        if labels is None or labels not in counting:
            return labels
        known = set(records.every)
        bare = [one if one in known else one.removeprefix("X") for one in labels]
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
    if labels := down or across:
        notes.append(f"Distances are the matrix in {file}, matched to the patches by id.")
        if across and [key(one) for one in across] == [key(one) for one in labels]:
            across = labels  # R turns "A-1" into "A.1" in headings
        if len(set(labels)) < size:
            raise LandscapeError(f"{file} has an id twice. Give each patch one row and one column.")
        rows, columns = (np.array(side, dtype=object) for side in (labels, across or labels))
        return records.positions(rows, file), records.positions(columns, file)
    notes.append(f"Distances are the matrix in {file}, in the order of the map's rows.")
    order = np.arange(size)
    if size != len(records.ids):
        if size != len(records.every) or len(set(records.rows)) < len(records.rows):
            raise LandscapeError(
                f"{file} is a matrix of {size:,} patches, and the map has {len(records.ids):,}. "
                "Give one row a patch, or put the ids in its first row and column."
            )
        order = pd.Index(records.rows).get_indexer(order)
    return order, order


def _links(
    source: np.ndarray,
    target: np.ndarray,
    values: np.ndarray,
    records: Records,
    file: str,
    notes: Notes,
) -> Links:
    size = len(records.ids)
    given = pd.Series(values, index=source.astype(np.int64) * size + target)
    if given.index.has_duplicates:
        differs = (given != given.groupby(level=0).transform("first")).to_numpy()
        if differs.any():
            raise LandscapeError(
                f"{file} gives different distances for the same pair: "
                f"{_pairs(records, source, target, differs)}. Keep one of each."
            )
        given = given[~given.index.duplicated()]
    mirrored = given.set_axis(given.index % size * size + given.index // size)
    forward = given.combine_first(mirrored)
    backward = mirrored.combine_first(given).reindex(forward.index)
    directed = not np.allclose(forward, backward, rtol=1e-6, atol=0)
    if directed:
        notes.warn(
            f"Some distances in {file} differ between the two directions. Each was taken as the "
            "way from the row's patch, or the first of a pair, to the other."
        )
    lengths = forward if directed else (forward + backward) / 2
    lengths = lengths[np.isfinite(lengths)]
    start, end = np.divmod(lengths.index.to_numpy(), size)
    if len(alone := np.setdiff1d(np.arange(size), np.concatenate([start, end]))):
        notes.warn(f"{file} links the ids {listing(records.ids[alone])} to no other patch.")
    if (share := (lengths == 0).mean()) > _MANY_ZEROS:
        notes.warn(f"{percent(share)} of the distances in {file} are 0, {_TOUCHING}")
    notes.append(f"{percent(len(lengths) / (size * (size - 1)))} of all pairs are linked.")
    matrix = sparse.csr_array((lengths.to_numpy(), (end, start)), shape=(size, size))
    return Links(matrix, directed=directed)


def _doubt_unit(metres: np.ndarray, offsets: np.ndarray | None, notes: Notes) -> None:
    usable = np.isfinite(metres) & (metres > 0)
    if metres[usable].max(initial=0) <= 1:
        notes.warn(
            "No given distance is above 1 m. They must be distances, and not Conefor's "
            "probabilities or links. If they are, pass distance_unit=...."
        )
    elif offsets is not None and (usable := usable & offsets.any(axis=1)).any():
        ratio = np.median(metres[usable] / np.hypot(*offsets[usable].T))
        if not 0.1 < ratio < 100:
            notes.warn(
                f"The given distances are typically {ratio:.2g} times the straight lines between "
                "the centres. State their unit with distance_unit=...."
            )


def _pairs(records: Records, source: np.ndarray, target: np.ndarray, mask: np.ndarray) -> str:
    ends = zip(records.ids[source[mask]], records.ids[target[mask]], strict=True)
    return listing(f"{start} to {end}" for start, end in ends)
