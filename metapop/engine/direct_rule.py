"""From the patches' rates and connectivities to their next states, as `law.next_codes` has it."""

import numpy as np

from metapop.engine.compiled import outer
from metapop.engine.decide import to_chances
from metapop.engine.vectors import load, repeat, store

_F = np.float32
# Patches are taken so many at a time.
WIDTH = 32
_BELOW_ONE = _F(1 - 2**-24)


@outer
def decide(
    new: np.ndarray,
    state: np.ndarray,
    size: int,
    table: np.ndarray,
    ways: np.ndarray,
    paired: np.bool_ | bool,
    work: np.ndarray,
) -> None:
    """Fill in the `new` codes of the first `size` patches. `work` has three spare rows.

    The rows of `table` are each way's rates, each field's connectivities, and the random numbers.
    In `paired` runs an empty patch reads its number from the other end. The law is the same, but a
    number that colonises a patch in one run no longer empties it in the other.
    """
    numbers, taken, chances = table[len(table) - 1], work[0, :size], work[1, :size]
    # Competing ways go round twice. The first round finds the sum of their chances, and scaling a
    # patch's number up by that does the same as scaling the chances down.
    competing, totals = ways[0]["competing"], work[2, :size]
    in_turn = _F(not competing)
    for again in range(1 + competing):
        for x in range(size):
            totals[x] = max(_F(1), taken[x]) if again else _F(1)
        for x in range(0, size, WIDTH):
            store(taken, x, repeat(_F(0), WIDTH))
            store(new, x, load(state, x, WIDTH))
        for index in range(len(ways)):
            way = ways[index]
            for x in range(0, size, WIDTH):
                store(chances, x, load(table[index], x, WIDTH))
            if way["field"] >= 0:
                to_chances(chances, table[len(ways) + way["field"]], way["response"])
            # In arithmetic, since no branch here could be predicted.
            source_code, change = way["source"], np.uint8(way["target"] - way["source"])
            origin, sense = (_BELOW_ONE, _F(-1)) if paired and source_code == 0 else (_F(0), _F(1))
            for x in range(size):
                start, tries = taken[x], _F(state[x] == source_code)
                end = start + (_F(1) - start * in_turn) * min(chances[x], _F(1)) * tries
                number = (origin + sense * numbers[x]) * totals[x]
                moves = (start <= number) & (number < end)
                new[x], taken[x] = new[x] + change * np.uint8(moves), end
