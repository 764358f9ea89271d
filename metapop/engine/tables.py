"""Fill a plan's tables from a CSR matrix.

Each function takes the matrix as `starts`, `neighbours` and `weights`, then the patch at each place
of the state array, and the place of each patch.
"""

import numpy as np

from metapop.engine.compiled import compiled, inner
from metapop.engine.layout import LANES

# Neighbours are sorted by the leading bits of their float32 weight: four classes to a doubling.
_CLASS_SHIFT = 21
_CLASSES = 128
# A patch's whole row, in its quanta. Sums below 2¹⁶ are exact and fast.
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
    """List and count the sources that would cost a tile more in the far field than a column."""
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
                # Each tile counts from a base of its own, which spares clearing the scores.
                before = max(scores[source], 2.0 * first)
                if before < 2.0 * first + 1:
                    # Summing a link, however heavy, costs half as much as a column.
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
    slots: np.ndarray,
    columns: np.ndarray,
) -> None:
    """Move the whole quanta of the chosen sources' `weights` into their `columns`."""
    first_column = column = 0
    for place in range(len(patches)):
        if place % LANES == 0:
            first_column, base = column, place // LANES * len(slots)
            while column < len(keys) and keys[column] < base + len(slots):
                slots[keys[column] - base] = column
                column += 1
        for link in range(starts[patches[place]], starts[patches[place] + 1]):
            slot = slots[places[neighbours[link]]]
            if slot >= first_column:
                whole = int(weights[link] / quanta[place])
                columns[slot * LANES + place % LANES] += whole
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
    """Write the far field from entries[first] on: heaviest first, and with alias tables."""
    longest = _CLASSES + 1
    for patch in patches:
        longest = max(longest, starts[patch + 1] - starts[patch])
    ranks, stack = np.empty(longest, np.int64), np.empty(longest, np.int64)
    heights = np.empty(longest, np.float64)
    for place in range(len(patches)):
        start, stop = starts[patches[place]], starts[patches[place] + 1]
        own = entries[first : first + stop - start]
        total, top = 0.0, 0
        for k in range(len(own)):
            weight = np.float32(weights[start + k])
            ranks[k] = weight.view(np.int32) >> _CLASS_SHIFT
            total, top = total + np.float64(weight), max(top, ranks[k])

        for k in range(_CLASSES + 1):
            stack[k] = 0
        for k in range(len(own)):
            ranks[k] = min(top - ranks[k], _CLASSES - 1)
            stack[1 + ranks[k]] += 1
        for k in range(_CLASSES):
            stack[k + 1] += stack[k]
        for k in range(len(own)):
            entry = own[stack[ranks[k]]]
            entry["offsets"][0] = places[neighbours[start + k]] - place
            entry["weight"] = weights[start + k]
            stack[ranks[k]] += 1

        rows[place]["start"], rows[place]["stop"], far[place] = first, first + len(own), total
        first += len(own)
        if total > 0:
            _alias_table(own, total, heights, stack)


@inner
def _alias_table(entries: np.ndarray, total: float, heights: np.ndarray, stack: np.ndarray) -> None:
    """Vose's method. Short slots are stacked from the front of `stack`, tall ones from its end."""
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
        entries[low]["keep"], entries[low]["offsets"][1] = (
            np.uint32(heights[low] * 2.0**32),
            entries[high]["offsets"][0],
        )
        heights[high] = max(0.0, heights[high] - (1 - heights[low]))
        if heights[high] < 1:
            stack[short - 1] = high
            tall += 1
        else:
            short -= 1
