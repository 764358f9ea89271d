"""Fill a plan's tables from a CSR matrix of weights.

Each function takes the matrix as `starts`, `neighbours` and `weights`. Then come `patches`, the
patch at each place of the state array, and `places`, the place of each patch.
"""

import numpy as np

from metapop.engine.compiled import compiled, inner
from metapop.engine.layout import LANES

# Neighbours are sorted by the leading bits of their float32 weight: four classes to a doubling.
_CLASS_SHIFT = 21
_CLASSES = 128
# A patch's total weight is cut into this many quanta, so that any sum of them fits 16 bits.
_QUANTA = 65_000


@compiled(allocates=False)
def choose_columns(
    starts: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    patches: np.ndarray,
    places: np.ndarray,
    rate: float,
    light_cost: float,
    heavy_cost: float,
    scores: np.ndarray,
    quanta: np.ndarray,
    keys: np.ndarray,
) -> int:
    """Choose each tile's near neighbours: those whose far cost is above that of a column.

    Each goes into `keys`, as tile × len(scores) + its place, and their number is returned. `quanta`
    is filled too. A unit of far pressure costs `heavy_cost` where the pressure can pass 1.
    """
    count = 0
    for first in range(0, len(patches), LANES):
        for place in range(first, min(first + LANES, len(patches))):
            total, links = 0.0, range(starts[patches[place]], starts[patches[place] + 1])
            for link in links:
                total += weights[link]
            quanta[place] = max(total / _QUANTA, 1e-30)
            cost = rate * (light_cost if rate * total <= 1 else heavy_cost)
            for link in links:
                source = places[neighbours[link]]
                # A score adds up a source's cost to this tile, in columns. It starts from
                # 2 × first, above any earlier tile's, so the scores need no clearing.
                before = max(scores[source], 2.0 * first)
                if before < 2.0 * first + 1:
                    # A link can always be summed, which costs half as much as a column.
                    scores[source] = before + min(cost * weights[link], 0.5)
                    keys[count] = first // LANES * len(scores) + source
                    count += scores[source] >= 2.0 * first + 1
    return count


@compiled(allocates=False)
def fill_columns(
    starts: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    patches: np.ndarray,
    places: np.ndarray,
    keys: np.ndarray,
    quanta: np.ndarray,
    column_of: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Move the chosen neighbours' `weights`, rounded down, into `columns`. The rest stays far."""
    first_column = column = 0
    for place in range(len(patches)):
        if place % LANES == 0:
            first_column, base = column, place // LANES * len(column_of)
            while column < len(keys) and keys[column] < base + len(column_of):
                column_of[keys[column] - base] = column
                column += 1
        for link in range(starts[patches[place]], starts[patches[place] + 1]):
            chosen = column_of[places[neighbours[link]]]
            if chosen >= first_column:
                whole = int(weights[link] / quanta[place])
                columns[chosen * LANES + place % LANES] += whole
                weights[link] = max(0.0, weights[link] - whole * np.float64(quanta[place]))


@compiled()
def fill_rows(
    starts: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    patches: np.ndarray,
    places: np.ndarray,
    entries: np.ndarray,
    first: int,
    rows: np.ndarray,
    far: np.ndarray,
) -> None:
    """Write each patch's far neighbours from entries[first] on, heaviest first, as alias tables."""
    longest = _CLASSES + 1
    for patch in patches:
        longest = max(longest, starts[patch + 1] - starts[patch])
    ranks, stack = np.empty(longest, np.int64), np.empty(longest, np.int64)
    heights = np.empty(longest, np.float64)
    for place in range(len(patches)):
        start, stop = starts[patches[place]], starts[patches[place] + 1]
        row = entries[first : first + stop - start]
        total, top = 0.0, 0
        for k in range(len(row)):
            weight = np.float32(weights[start + k])
            ranks[k] = weight.view(np.int32) >> _CLASS_SHIFT
            total, top = total + np.float64(weight), max(top, ranks[k])

        # A counting sort by class, in which `stack` holds the next free entry of each.
        for k in range(_CLASSES + 1):
            stack[k] = 0
        for k in range(len(row)):
            ranks[k] = min(top - ranks[k], _CLASSES - 1)
            stack[1 + ranks[k]] += 1
        for k in range(_CLASSES):
            stack[k + 1] += stack[k]
        for k in range(len(row)):
            entry = row[stack[ranks[k]]]
            entry["offsets"][0] = places[neighbours[start + k]] - place
            entry["weight"] = weights[start + k]
            stack[ranks[k]] += 1

        rows[place]["start"], rows[place]["stop"], far[place] = first, first + len(row), total
        first += len(row)
        if total > 0:
            _alias_table(row, total, heights, stack)


@inner
def _alias_table(entries: np.ndarray, total: float, heights: np.ndarray, stack: np.ndarray) -> None:
    """Vose's method: fill up each entry of less than the mean weight from one of more.

    The short entries are stacked from the front of `stack`, and the tall ones from its end.
    """
    size = len(entries)
    short, tall = 0, size
    for k in range(size):
        heights[k] = entries[k]["weight"] * (size / total)
        entries[k]["keep"], entries[k]["offsets"][1] = 0, entries[k]["offsets"][0]
        if heights[k] < 1:
            stack[short] = k
            short += 1
        else:
            tall -= 1
            stack[tall] = k
    while short > 0 and tall < size:
        low, high = stack[short - 1], stack[tall]
        entries[low]["keep"] = np.uint32(heights[low] * 2.0**32)
        entries[low]["offsets"][1] = entries[high]["offsets"][0]
        heights[high] = max(0.0, heights[high] - (1 - heights[low]))
        if heights[high] < 1:
            stack[short - 1] = high
            tall += 1
        else:
            short -= 1
