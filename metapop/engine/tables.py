"""Sort each patch's neighbours, split them into near and far, and index the far ones."""

import numpy as np

from metapop.engine.compiled import compiled, inner

# Neighbours are sorted by the leading bits of their float32 weight: four classes to a doubling.
_CLASS_SHIFT = 21
_CLASSES = 128


@compiled()
def fill_rows(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    sizes: np.ndarray,
    harmless: float,
    gap: float,
    entries: np.ndarray,
    first_entry: int,
    rows: np.ndarray,
    far: np.ndarray,
) -> None:
    """Turn a CSR matrix, with its columns scaled by `sizes`, into `entries`, `rows` and `far`.

    A row that weighs at most `harmless` is all far. In the others the heaviest neighbours are
    near, until the rest weigh at most `gap`.
    """
    longest = 0
    for row in range(len(rows)):
        longest = max(longest, starts[row + 1] - starts[row])
    weights, places = np.empty(longest, np.float32), np.empty(_CLASSES + 1, np.int64)
    bits, heights = weights.view(np.int32), np.empty(longest)
    stack = np.empty(longest, np.int64)
    for row in range(len(rows)):
        start, length = starts[row], starts[row + 1] - starts[row]
        own = entries[first_entry + start : first_entry + start + length]
        total, top = 0.0, 0
        for k in range(length):
            weights[k] = values[start + k] * sizes[columns[start + k]]
            total += weights[k]
            top = max(top, bits[k] >> _CLASS_SHIFT)

        places[:] = 0
        for k in range(length):
            places[1 + min(top - (bits[k] >> _CLASS_SHIFT), _CLASSES - 1)] += 1
        for k in range(_CLASSES):
            places[k + 1] += places[k]
        for k in range(length):
            rank = min(top - (bits[k] >> _CLASS_SHIFT), _CLASSES - 1)
            own[places[rank]]["offsets"][0] = columns[start + k] - row
            own[places[rank]]["weight"] = weights[k]
            places[rank] += 1

        allowed = np.inf if total <= harmless else gap
        near, rest = length, 0.0
        while near > 0 and rest + own[near - 1]["weight"] <= allowed:
            near -= 1
            rest += own[near]["weight"]
        rows[row]["start"] = first_entry + start + near
        rows[row]["stop"] = first_entry + start + length
        far[row] = rest
        if rest > 0:
            _alias_table(own[near:], rest, heights, stack)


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


@compiled()
def fill_scatter(
    entries: np.ndarray,
    row_starts: np.ndarray,
    rows: np.ndarray,
    first: int,
    last: int,
    first_link: int,
    starts: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
) -> int:
    """List by source the near links into the patches first…last − 1, and return where they end."""
    places = np.zeros(len(starts), np.int64)
    for row in range(first, last):
        for k in range(row_starts[row], rows[row]["start"]):
            places[row + entries[k]["offsets"][0] + 1] += 1
    places[0] = starts[0] = first_link
    for source in range(1, len(starts)):
        places[source] += places[source - 1]
        starts[source] = places[source]
    for row in range(first, last):
        for k in range(row_starts[row], rows[row]["start"]):
            source = row + entries[k]["offsets"][0]
            targets[places[source]], weights[places[source]] = row - first, entries[k]["weight"]
            places[source] += 1
    return starts[-1]
