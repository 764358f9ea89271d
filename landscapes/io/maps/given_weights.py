"""Directed weights, such as flows of larvae: a matrix, or a list of links."""

import re

import numpy as np
import pandas as pd
from scipy import sparse

from landscapes.distances import Links
from landscapes.errors import LandscapeError, listing
from landscapes.io.maps.options import Options
from landscapes.io.maps.pairs import PairFile, Pairs, is_word, only_count
from landscapes.io.maps.records import Records, is_whole
from landscapes.io.notes import Notes, counted
from landscapes.io.tables.labels import SUMMARIES
from landscapes.io.tables.numbers import is_number
from landscapes.io.units import key, words

WEIGHT_NAMES = (
    ".*(weight|flow|flux|prob|proportion|fraction|connectivity|strength|larvae|particles|migrants"
    "|settlers|freq).*|value|count|rate|n|p|w"
)
# Words in the headings of a link's two ends, and those that show such a column to hold no ids.
_ENDING = "(id|site|reef|patch|cell|node)?"
_SOURCE = f"(from|source|src|orig|origin|release|spawn|spawning|natal|donor|start){_ENDING}"
_SINK = (
    "(to|sink|target|dst|dest|destination|settle|settlement|settling|receiver|receiving|recipient"
    f"|arrival|end){_ENDING}"
)
_NOT_ID = "lon.*|lat.*|x|y|area|depth|date|time|day|month|year"
# Words in the heading of a column that cannot hold weights, and of one that does only if named so.
_NOT_WEIGHT = "dist.*|cost|length|released|marked|tagged"
_UNLIKE_WEIGHT = f"{_NOT_ID}|days|hours|k?m|resistance|id"
# The headings of a matrix that was turned into a list, which do not show the direction.
_OF_MATRIX = ("var1", "row", "i", "level0")
# Weights are taken for distances if so many links have this rank correlation with their lengths.
_FEWEST_FOR_TREND, _RISING = 12, 0.8


def read_weights(
    options: Options, records: Records | None, xy: np.ndarray | None, notes: Notes
) -> tuple[Links, np.ndarray, np.ndarray]:
    """The links, and each patch's id and self-link. Without `records` the file has the patches."""
    file, sources = PairFile(options.weight_file or "", "weight", options, notes), options.sources
    _drop_empty_columns(file)
    _drop_row_numbers(file, records)
    named = _keep_named_columns(file, sources)
    listed, top = named or _is_list(file, records), file.cells.rows[0]
    if listed:
        headed = len(top) == 3 and is_word(top[2])
        labels = (label for row in file.cells.rows[headed:] for label in row[:2])
        records = records or Records.of(labels, in_order=True)
        pairs = file.as_list(records, headed=headed)
    else:
        pairs, records = _matrix(file, records)
    if sources == "columns" and not named:
        pairs.first, pairs.second = pairs.second, pairs.first
    matrix = _checked(file, pairs, records, both_ways=sources == "both")
    retention = matrix.diagonal()
    matrix = matrix - sparse.diags_array(retention)
    end, start = matrix.nonzero()
    file.tell_of_links(start, end, records)
    if xy is not None and len(start) >= _FEWEST_FOR_TREND:
        _doubt_weights(file, matrix[end, start], np.hypot(*(xy[start] - xy[end]).T))
    directed = bool((abs(matrix - matrix.T) > 1e-9 * matrix).sum())
    if directed and sources is None:
        _doubt_direction(file, matrix, named, not listed or key(top[0]) in _OF_MATRIX)
    elif directed and not named:
        ends = ("first ids", "second ids") if listed else ("rows", "columns")
        notes.append(f"The sources are its {ends[sources == 'columns']}.")
    links = Links(matrix if directed else matrix.maximum(matrix.T), True, directed)
    return links, records.ids, retention


def _checked(file: PairFile, pairs: Pairs, records: Records, both_ways: bool) -> sparse.csr_array:
    """With a row for each patch that receives."""
    pairs, size = pairs.take((pairs.first >= 0) & (pairs.second >= 0)), len(records)
    gaps = np.isnan(pairs.values) & (pairs.first != pairs.second)
    if both_ways and gaps.any():  # the other half of a triangle is not missing
        stated = (pairs.first * size + pairs.second)[~gaps]
        gaps &= ~np.isin(pairs.second * size + pairs.first, stated)
    if gaps.any():
        file.notes.warn(f"{file.name} lacks {counted(gaps.sum(), 'weight')}, taken as 0.")
    pairs = pairs.take(pairs.values != 0)
    if (bad := (pairs.values < 0) | np.isinf(pairs.values)).any():
        raise LandscapeError(
            f"{file.name} has negative or infinite weights: {pairs.named(bad, records)}. "
            "Write 0 where nothing moves."
        )
    missing = np.isnan(pairs.values)
    cure = "If they are of several releases or years, add them up or average them."
    given = file.distinct(pairs.take(~missing), records, cure)
    if repeats := (~missing).sum() - len(given):
        file.notes.warn(f"{file.name} repeats {counted(repeats, 'link')}, counted once. {cure}")
    start, end = np.divmod(given.index.to_numpy(), size)
    if both_ways:
        mirrored = Pairs(np.r_[start, end], np.r_[end, start], np.tile(given, 2))
        given = file.distinct(mirrored, records, "sources='both' needs one weight for both ways.")
        start, end = np.divmod(given.index.to_numpy(), size)
    return sparse.csr_array((given.to_numpy(), (end, start)), shape=(size, size))


def _doubt_weights(file: PairFile, weights: np.ndarray, lengths: np.ndarray) -> None:
    ranks = pd.DataFrame({"weight": weights, "length": lengths}).corr(method="spearman")
    if ranks["weight"]["length"] > _RISING:
        file.notes.warn(
            f"The weights in {file.name} grow with the distance between the patches, so the "
            "farthest exchange the most. Distances and costs go in distance_file=...."
        )


def _doubt_direction(file: PairFile, links: sparse.csr_array, named: bool, matrix: bool) -> None:
    one_way = (
        f" No link in {file.name} has a way back. If they act both ways, as in Conefor's files, "
        "pass sources='both'."
    ) * (links.multiply(links.T).nnz == 0)
    if matrix:
        raise LandscapeError(
            f"The matrix in {file.name} is not symmetric, and fields differ on its direction. Pass "
            "sources='rows' if a row holds what leaves a patch, or sources='columns' if a column "
            f"does.{one_way}"
        )
    if not named:
        file.notes.warn(
            f"Each link in {file.name} was taken to run from its first id to its second. Pass "
            f"sources='rows' if that is right, or sources='columns' for the reverse.{one_way}"
        )
    elif one_way:
        file.notes.warn(one_way.strip())


def _drop_empty_columns(file: PairFile) -> None:
    """Only under a header, since in a bare matrix such a column can be a patch's."""
    rows = file.cells.rows
    for place in reversed(range(len(rows[0]) if is_word(rows[0][-1]) else 0)):
        if not any("".join(row[place : place + 1]) for row in rows):
            rows[:] = [row[:place] + row[place + 1 :] for row in rows]


def _drop_row_numbers(file: PairFile, records: Records | None) -> None:
    """Leave a list without the first column that R and pandas add, and with words as headings."""
    rows = file.cells.rows
    top, firsts = rows[0][rows[0][0] == "" :], [row[0] for row in rows[1:]]
    fractional = not all(is_whole(row[-1]) for row in rows)
    if top == ["0", "1", "2"] and len(rows) > 4 and (fractional or rows[0][0] == ""):
        top = ["V1", "V2", "V3"]  # pandas' headings, which would pass for a link
        rows[0][-3:] = top
    if max(map(len, rows)) != len(top) + 1 or not all(map(is_word, top)):
        return
    # With as many rows as headings it may be a matrix, and only the headings can tell.
    if len(top) == len(firsts) and not any(re.fullmatch(WEIGHT_NAMES, key(name)) for name in top):
        ends = [label for row in rows[1:] for label in row[1:3]]
        if len(top) != 3 or not all(is_word(label) or is_whole(label) for label in ends):
            return
    if _are_numbered(firsts) and not (records and records.has(top)):
        file.cells.rows = [top, *(row[1:] or [""] for row in rows[1:])]


def _are_numbered(labels: list[str]) -> bool:
    return len(set(labels)) == len(labels) > 0 and all(map(is_whole, labels))


def _keep_named_columns(file: PairFile, sources: str | None) -> bool:
    """Cut a list down to source, sink and weight, if its header shows the direction."""
    top, *body = file.cells.rows
    if {row[0] for row in body} & set(top[1:]) or max(map(len, body), default=0) > len(top):
        return False  # the headings are a matrix's ids, or some column lacks one

    def having(pattern: str, places: list[int]) -> list[int]:
        return [p for p in places if any(re.fullmatch(pattern, word) for word in words(top[p]))]

    places = [place for place, name in enumerate(top) if name]
    ids = [place for place in places if not having(f"{_NOT_ID}|{WEIGHT_NAMES}", [place])]
    ids = having("id", ids) + ids  # from_id goes before from_region
    ends = having(_SOURCE, ids)[:1] + having(_SINK, ids)[:1]
    if len(set(ends)) < 2:
        return False
    others = [p for p in places if p not in ends and not having(_NOT_WEIGHT, [p])]
    possible = [place for place in others if not having(_UNLIKE_WEIGHT, [place])]
    weights = having("weight", others) or having(WEIGHT_NAMES, others) or possible
    if len(weights) != 1:
        raise LandscapeError(
            f"Which of {listing(map(repr, top), most=30)} in {file.name} holds the weights? Give "
            "it a column called 'weight'. Distances go in distance_file=...."
        )
    if sources == ("columns" if ends[0] < ends[1] else "rows"):
        raise LandscapeError(
            f"The header of {file.name} says that {top[ends[0]]!r} holds the sources, and "
            "sources=... says the reverse. Leave it out."
        )
    file.keep_columns(ends + weights)
    return True


def _is_list(file: PairFile, records: Records | None) -> bool:
    """Three columns are a list, unless they are the matrix of two or three patches."""
    rows, size = file.cells.rows, len(records.every) if records else 3
    top, firsts = rows[0], [row[0] for row in rows[1:]]
    labelled = not top[0] or (top[-2:] == firsts and (len(top) == 2 or not is_number(top[0])))
    if max(map(len, rows)) != 3 or labelled:
        return False
    headed = is_word(top[-1])
    if headed and records and not only_count(top):
        return not records.has(top[1:])
    body = rows[headed or (len(rows) == 4 and _are_numbered(top)) :]
    ends = [label for row in body for label in row[:2]]
    worded = any(is_word(cell) for row in body for cell in row[1:2])
    if len(body) != size or size > 3 or worded or re.fullmatch(WEIGHT_NAMES, key(top[-1])):
        return True
    if not all(is_word(label) or is_whole(label) for label in ends) or min(map(len, body)) < 3:
        return False
    counts = all(is_whole(row[2]) for row in body)
    if counts and records and not records.has([label for label in ends if label != "0"]):
        return False
    raise LandscapeError(
        f"{file.name} could be a matrix or a list of links. Give a list the header "
        "from,to,weight, or a matrix the ids in its first row and column."
    )


def _has_header(file: PairFile, records: Records | None) -> bool:
    """Whether a matrix's first row holds labels. Unlike a distance, any weight can start it."""
    rows = file.cells.rows
    (corner, *top), firsts = rows[0], [row[0] for row in rows[1:]]
    if any(map(is_word, top)) or (is_word(corner) and not any(map(is_word, firsts))):
        return True
    if not corner and any("".join(row[place : place + 1]) for place, row in enumerate(rows)):
        return True  # the corner is empty, and the rest of the diagonal is not
    if not _are_numbered(top):
        return False
    if records:
        return len(rows) not in (len(records), len(records.every))
    rising = len(top) > 3 and top == sorted(top, key=float)
    return file.cells.untrimmed_widths[0] < len(rows) or (top == firsts and (rising or not corner))


def _matrix(file: PairFile, records: Records | None) -> tuple[Pairs, Records]:
    cells, headed = file.cells, _has_header(file, records)
    (corner, *top), *body = cells.rows
    firsts = [row[0] for row in body]
    crossed = (
        headed and body and records and not records.has([corner]) and records.has(top + firsts)
    )
    if crossed and records and max(map(len, body)) <= len(top) + 1 and len(top) != len(body):
        # A cross table leaves out the patches that send nothing, or that receive nothing.
        cells.rows = [[row[0], *cell] for row in body for cell in zip(top, row[1:], strict=False)]
        cells.lines = np.repeat(cells.lines[1:], [len(row) - 1 for row in body]).tolist()
        return file.as_list(records, headed=False), records
    down, across = file.margins(headed=headed)
    if down and across and down != across and only_count(down) and set(down) == set(across):
        raise LandscapeError(
            f"The rows of {file.name} are numbered, and its columns have the same numbers in "
            "another order. Put both in one order, or remove the row numbers if they are no ids."
        )
    if totals := [label for label in (down or []) + (across or []) if key(label) in SUMMARIES]:
        raise LandscapeError(f"{file.name} has a margin, {totals[0]!r}. Remove it.")
    if records is None:
        named = [side for side in (down, across) if side and not only_count(side)]
        first = 0 if "0" in (down or across or [])[:1] else 1
        numbers = map(str, range(first, first + len(cells.rows) - headed))
        records = Records.of(named[0] if named else numbers, in_order=False)
    return file.as_matrix(records, headed=headed), records
