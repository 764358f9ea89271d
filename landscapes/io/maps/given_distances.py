"""The user's own distances: a square matrix, or a list of pairs such as Conefor's."""

import re

import numpy as np
from scipy import sparse

from landscapes.distances import Links
from landscapes.errors import LandscapeError
from landscapes.io.maps.given_weights import WEIGHT_NAMES
from landscapes.io.maps.options import Options
from landscapes.io.maps.pairs import PairFile, Pairs, is_word
from landscapes.io.maps.records import Records
from landscapes.io.notes import Notes, counted, percent
from landscapes.io.units import LENGTHS, key, split_unit

_MANY_ZEROS = 0.25
_TOUCHING = "which means that the patches touch. Write NA or Inf for a pair that cannot be reached."
_FLOWS = "Flows or probabilities go in weight_file=..., not in distance_file=...."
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
    file, heading = PairFile(options.distance_file or "", "distance", options, notes), None
    if _keep_named_columns(file) or _is_list(file.cells.rows, len(records.every)):
        pairs, heading = _list(file, records)
    else:
        pairs = _matrix(file, records)
    between = (pairs.first >= 0) & (pairs.second >= 0) & (pairs.first != pairs.second)
    pairs = pairs.take(between & ~np.isnan(pairs.values))
    if (negative := pairs.values < 0).any():
        raise LandscapeError(
            f"{file.name} has negative distances: {pairs.named(negative, records)}. "
            "Write NA or Inf for a pair that cannot be reached."
        )

    unit = options.distance_unit or heading
    metres = LENGTHS[unit] if unit else map_unit or 1.0
    notes.append(f"One unit of {file.name} is {metres:g} m.")
    if unit is None and metres != 1:
        notes.warn(
            f"{file.name} gives no unit, so that of the coordinates was assumed, {metres:g} m. "
            "Settle it with distance_unit=...."
        )
    pairs.values *= metres
    links = _links(file, pairs, records)
    if unit is None:
        _doubt_unit(pairs.values, None if xy is None else xy[pairs.first] - xy[pairs.second], notes)
    return links


def _keep_named_columns(file: PairFile) -> bool:
    """Cut a list down to from, to and distance, if its header names them among other columns."""
    cells = file.cells
    names = [split_unit(cell)[0] for cell in cells.rows[0]]
    found = [
        [place for place, name in enumerate(names) if re.fullmatch(role, name)] for role in _ROLES
    ]
    if any(len(places) != 1 for places in found) or len(cells.rows) < 2:
        return False
    if max(map(len, cells.rows)) > cells.untrimmed_widths[0]:
        return False  # nothing shows which column lacks its heading
    file.keep_columns([place for (place,) in found])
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


def _list(file: PairFile, records: Records) -> tuple[Pairs, str | None]:
    """The pairs, and the unit if the header gives one."""
    top = [*file.cells.rows[0], "", ""]
    headed = is_word(top[2])
    pairs = file.as_list(records, headed=headed)
    if headed and key(top[0]).startswith(("to", "target", "dest")):
        pairs.first, pairs.second = pairs.second, pairs.first
    name, unit = split_unit(top[2]) if headed else ("", None)
    if ((pairs.first == pairs.second) & (pairs.first >= 0) & (pairs.values > 0)).any():
        file.notes.warn(f"{file.name} puts patches at a distance from themselves. {_FLOWS}")
    elif re.fullmatch(WEIGHT_NAMES, name) and not re.fullmatch(_ROLES[2], name) and not unit:
        file.notes.warn(f"{top[2]!r} in {file.name} was taken for a distance. {_FLOWS}")
    return pairs, unit if unit in LENGTHS else None


def _matrix(file: PairFile, records: Records) -> Pairs:
    rows, sizes = file.cells.rows, {len(records.every), len(records)}
    # A matrix starts on its diagonal, so anything but 0 there is a heading.
    top = rows[0]
    starts_square = len(top) == len(rows) and re.fullmatch(r"0[0.,]*(e\+0+)?", top[0].lower())
    # Circuitscape, though, puts a 0 in the corner between the ids.
    if starts_square and len(rows) not in sizes and records.has(top[1:]):
        starts_square = False
    worded = any(map(is_word, top[1:]))
    headed = worded or (len(rows) not in sizes and len(top) > 1 and not starts_square)
    pairs, size = file.as_matrix(records, headed=headed), len(rows) - headed
    if (pairs.values[(pairs.first == pairs.second) & (pairs.first >= 0)] > 0).any():
        raise LandscapeError(
            f"The diagonal of {file.name} is not 0. Give distances with their diagonal, "
            f"as R's as.matrix writes them. {_FLOWS}"
        )
    values = pairs.values.reshape(size, size)  # a view, through which the pairs change
    halves = (np.triu_indices(size, 1), np.tril_indices(size, -1))
    blank = [half for half in halves if not (np.abs(values[half]) > 0).any()]
    values[np.isnan(values)] = np.inf
    if len(blank) == 1:  # a triangle, padded with zeros or nothing, stands for both directions
        values[blank[0]] = np.nan
    zeros = int(((pairs.values == 0) & (pairs.first != pairs.second)).sum())
    if 0 < zeros <= _MANY_ZEROS * size * (size - 1):
        file.notes.warn(f"{file.name} has {counted(zeros, 'distance')} of 0, {_TOUCHING} {_FLOWS}")
    return pairs


def _links(file: PairFile, pairs: Pairs, records: Records) -> Links:
    size, given = len(records), file.distinct(pairs, records, "Keep one of each.")
    mirrored = given.set_axis(given.index % size * size + given.index // size)
    forward = given.combine_first(mirrored)
    backward = mirrored.combine_first(given).reindex(forward.index)
    directed = not np.allclose(forward, backward, rtol=1e-6, atol=0)
    if directed:
        file.notes.warn(
            f"Some distances in {file.name} differ between the two directions. Each was taken as "
            f"the way from the row's patch, or the first of a pair, to the other. {_FLOWS}"
        )
    lengths = forward if directed else (forward + backward) / 2
    lengths = lengths[np.isfinite(lengths)]
    start, end = np.divmod(lengths.index.to_numpy(), size)
    file.tell_of_links(start, end, records)
    if (share := (lengths == 0).mean()) > _MANY_ZEROS:
        file.notes.warn(
            f"{percent(share)} of the distances in {file.name} are 0, {_TOUCHING} {_FLOWS}"
        )
    matrix = sparse.csr_array((lengths.to_numpy(), (end, start)), shape=(size, size))
    return Links(matrix, directed=directed)


def _doubt_unit(metres: np.ndarray, offsets: np.ndarray | None, notes: Notes) -> None:
    usable = np.isfinite(metres) & (metres > 0)
    if metres[usable].max(initial=0) <= 1:
        notes.warn(
            f"No given distance is above 1 m. State their unit with distance_unit=.... {_FLOWS}"
        )
    elif offsets is not None and (usable := usable & offsets.any(axis=1)).any():
        ratio = np.median(metres[usable] / np.hypot(*offsets[usable].T))
        if not 0.1 < ratio < 100:
            notes.warn(
                f"The given distances are typically {ratio:.2g} times the straight lines between "
                f"the centres. State their unit with distance_unit=.... {_FLOWS}"
            )
