"""Draw the good and bad years of some replicates."""

import math
import weakref
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from landscapes import Landscape
from metapop.engine.normals import exponentiate, normals
from metapop.events.noise import loadings
from metapop.model.rates import Rates
from metapop.simulation.fields import Field
from metapop.support.hashing import Stream, derive, keys_of

# Those of each live landscape's last run, by distance, which the next batch is likely to want.
_FIELDS: weakref.WeakKeyDictionary[Landscape, dict[float, Field]] = weakref.WeakKeyDictionary()


class Weather:
    """Each step's factors exp(σ z − σ²/2), with z standard normal, so that their mean is 1.

    z is independent between steps. With a distance ℓ its correlation in space is exp(−d²/ℓ²).
    """

    def __init__(
        self, sources: Sequence[Mapping[str, Any]], land: Landscape, seeds: ArrayLike
    ) -> None:
        self._keys = keys_of(seeds, Stream.NOISE)
        self._sources = [(loadings(source), source.get("distance")) for source in sources]
        known = _FIELDS.get(land, {})
        self._fields = {
            distance: known.get(distance) or Field(land, distance)
            for distance in {source["distance"] for source in sources if "distance" in source}
        }
        if self._fields:
            _FIELDS[land] = self._fields

    @property
    def varies_in_space(self) -> bool:
        return bool(self._fields)

    def scale(self, rates: Rates, start: int, stop: int) -> None:
        """Multiply the rates of these steps by their factors."""
        for name, factor in self.regional(start, stop).items():
            rates.scale(name, factor[..., None])
        for name, factor in self.local(start, stop).items():
            rates.scale(name, factor)
        for rows, _ in self._sources:
            for name, row in rows.items():
                rates.expect(name, math.exp(min(2.5 * np.linalg.norm(row, axis=-1).max(), 3)))

    def regional(self, start: int, stop: int) -> dict[str, np.ndarray]:
        """By parameter, the factor of the whole region, as (replicate, step)."""
        return self._factors(start, stop, in_space=False)

    def local(self, start: int, stop: int) -> dict[str, np.ndarray]:
        """By parameter, the factor at each patch, as (replicate, step, patch)."""
        return self._factors(start, stop, in_space=True)

    def _factors(self, start: int, stop: int, *, in_space: bool) -> dict[str, np.ndarray]:
        exponents: dict[str, np.ndarray] = {}
        for index, (rows, distance) in enumerate(self._sources):
            if (distance is not None) == in_space:
                count = next(iter(rows.values())).shape[-1]
                draws = list(self._draws(index, count, distance, start, stop))
                for name, row in rows.items():
                    # Each part's weight, for all replicates or for each.
                    weights = np.atleast_2d(row).T.reshape(count, -1, *[1] * (1 + in_space))
                    exponent = draws[0] * weights[0].astype(np.float32)
                    exponent -= ((weights**2).sum(axis=0) / 2).astype(np.float32)
                    for weight, values in zip(weights[1:], draws[1:], strict=True):
                        exponent += weight.astype(np.float32) * values
                    if name in exponents:
                        exponent += exponents[name]
                    exponents[name] = np.ascontiguousarray(exponent)
        for values in exponents.values():
            exponentiate(values.reshape(-1))
        return exponents

    def _draws(
        self, index: int, count: int, distance: float | None, start: int, stop: int
    ) -> Iterator[np.ndarray]:
        """The independent standard normal parts of one source."""
        for part in range(count):
            keys = derive(derive(self._keys, index), part)
            if distance is None:
                yield normals(keys, start, stop - start)
            else:
                each = derive(keys[:, None], np.arange(start, stop))
                yield self._fields[distance].draw(each.ravel()).reshape(*each.shape, -1)
