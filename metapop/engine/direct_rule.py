"""From the patches' rates and connectivities to their next states, as `law.next_codes` has it."""

import numpy as np

from metapop.engine.compiled import inner, outer
from metapop.engine.elementary import exp_of
from metapop.engine.layout import LINEAR, SATURATING
from metapop.engine.vectors import load, repeat, store

_F = np.float32
# Patches are taken so many at a time.
WIDTH = 32
# Pressures are cut here, so that the square of one is finite.
_CERTAIN = _F(1e15)
_BELOW_ONE = _F(1 - 2**-24)


@inner
def _chances(chances: np.ndarray, near: np.ndarray, response: int) -> None:
    """From a spread's rate at each patch to its probability there."""
    for x in range(len(chances)):
        chances[x] = min(chances[x] * near[x], _CERTAIN)
    if response == SATURATING:
        for x in range(len(chances)):
            pressure = chances[x]
            # 1 − exp(−x) would lose the digits of a small x, so that takes the series.
            series = pressure * (_F(1) - pressure * (_F(1 / 2) - pressure * _F(1 / 6)))
            chances[x] = series if pressure < _F(0.03) else _F(1) - exp_of(-pressure)
    elif response != LINEAR:
        for x in range(len(chances)):
            chances[x] = chances[x] * chances[x] / (_F(1) + chances[x] * chances[x])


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
    """Fill in the `new` codes of the first `size` patches. `work` has two spare rows.

    The rows of `table` are each way's rates, each field's connectivities, and the random numbers.
    In `paired` runs an empty patch reads its number from the other end. The law is the same, but a
    number that colonises a patch in one run no longer empties it in the other.
    """
    numbers, taken, chances = table[len(table) - 1], work[0, :size], work[1, :size]
    for x in range(0, size, WIDTH):
        store(taken, x, repeat(_F(0), WIDTH))
        store(new, x, load(state, x, WIDTH))
    for index in range(len(ways)):
        way = ways[index]
        for x in range(0, size, WIDTH):
            store(chances, x, load(table[index], x, WIDTH))
        if way["field"] >= 0:
            _chances(chances, table[len(ways) + way["field"]], way["response"])
        # In arithmetic, since no branch here could be predicted.
        source_code, change = way["source"], np.uint8(way["target"] - way["source"])
        origin, sense = (_BELOW_ONE, _F(-1)) if paired and source_code == 0 else (_F(0), _F(1))
        for x in range(size):
            start, tries = taken[x], _F(state[x] == source_code)
            end = start + (_F(1) - start) * min(chances[x], _F(1)) * tries
            number = origin + sense * numbers[x]
            moves = (start <= number) & (number < end)
            new[x], taken[x] = new[x] + change * np.uint8(moves), end
