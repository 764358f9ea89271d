"""Good and bad years: random factors on rates, shared by the region or varying over it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from landscapes import Landscape
from landscapes.regular import Lattice
from metapop.events.checks import tables
from metapop.events.selection import as_list
from metapop.model import Model
from metapop.support.errors import MetapopError, check_keys, listing, number

# The nodes, to either side, whose white noise reaches a point.
_STENCIL = np.arange(-3, 4)


def checked_noise(
    given: Sequence[Mapping[str, Any]], model: Model, land: Landscape
) -> list[dict[str, Any]]:
    """The sources of noise, as they are stored with a run."""
    sources = tables("noise", given)
    for source in sources:
        check_keys("option of noise", source, ["parameter", "deviation", "distance"])
        if not source.get("parameter") or "deviation" not in source:
            raise MetapopError("Noise needs a `parameter` and a `deviation`. Give both.")
        source["parameter"] = as_list(source["parameter"])
        check_keys("parameter for noise", source["parameter"], model.parameters)
        for parameter in source["parameter"]:
            if not _scaled_by(model, parameter):
                rates = [name for name in model.parameters if _scaled_by(model, name)]
                raise MetapopError(
                    f"Noise acts on rates and probabilities, which {parameter} is not. "
                    f"Use {listing(rates, most=20)}."
                )
        source["deviation"] = number("deviation", source["deviation"], most=10)
        if "distance" in source:
            source["distance"] = number("distance", source["distance"], positive=True)
            if not isinstance(land, Lattice) and land.xy is None:
                raise MetapopError("Noise with a distance needs coordinates. Leave `distance` out.")
    return sources


def _scaled_by(model: Model, parameter: str) -> list[str]:
    """The transitions whose rate or probability this parameter is."""
    probe = 2.0**-10 * math.pi
    try:
        changed = model.replace(**{parameter: probe})
    except ValueError:
        return []
    return [one.name for one in changed.transitions if one.strength == probe]


class Weather:
    """Each step's factors exp(σ z − σ²/2), with z standard normal, so that their mean is 1.

    z is independent between steps. With a distance ℓ its correlation in space is exp(−d²/ℓ²).
    """

    def __init__(
        self,
        sources: Sequence[Mapping[str, Any]],
        model: Model,
        land: Landscape,
        seed: int,
        steps: int,
    ) -> None:
        self._regional: dict[str, np.ndarray] = {}
        self._fields: list[tuple[list[str], float, _Field, list[int]]] = []
        self.headroom: dict[str, float] = {}
        for index, source in enumerate(sources):
            names = [name for one in source["parameter"] for name in _scaled_by(model, one)]
            deviation, key = source["deviation"], [seed, 3, index]
            for name in names:
                self.headroom[name] = self.headroom.get(name, 1) * math.exp(min(2.5 * deviation, 3))
            if "distance" in source:
                self._fields.append((names, deviation, _Field(land, source["distance"]), key))
                continue
            years = _factor(np.random.default_rng(key).standard_normal(steps), deviation)
            self._regional |= {name: self._regional.get(name, 1) * years for name in names}

    @property
    def varies_in_space(self) -> bool:
        return bool(self._fields)

    def regional(self, transition: str, start: int, stop: int) -> np.ndarray:
        """The factor on a transition for each of the steps from `start` up to `stop`."""
        known = transition in self._regional
        return self._regional[transition][start:stop] if known else np.ones(stop - start)

    def local(self, step: int) -> dict[str, np.ndarray]:
        """By transition, the factor at each patch."""
        factors: dict[str, np.ndarray] = {}
        for names, deviation, field, key in self._fields:
            values = _factor(field.draw(np.random.default_rng([*key, step])), deviation)
            factors |= {name: factors.get(name, 1) * values for name in names}
        return factors


def _factor(normal: np.ndarray, deviation: float) -> np.ndarray:
    return np.exp(deviation * normal - deviation**2 / 2)


class _Field:
    """White noise on a square grid of nodes, blurred by a Gaussian and read at the patches."""

    def __init__(self, land: Landscape, distance: float) -> None:
        periods = land.period or (None, None)
        if isinstance(land, Lattice):  # the blur is separable, so rows and columns suffice
            self._blurs = [
                _blur(*_nodes(np.arange(size) * land.spacing, distance, period))
                for size, period in zip(land.shape, periods[::-1], strict=True)
            ]
            return
        assert land.xy is not None
        (x, across), (y, down) = (_nodes(land.xy[:, k], distance, periods[k]) for k in (0, 1))
        nodes = x[:, :, None] * (y.max() + 1) + y[:, None, :]
        weights = across[:, :, None] * down[:, None, :]
        self._blurs = [_blur(nodes.reshape(len(land), -1), weights.reshape(len(land), -1))]

    def draw(self, random: np.random.Generator) -> np.ndarray:
        field = random.standard_normal([blur.shape[1] for blur in self._blurs[::-1]])
        for blur in self._blurs[::-1]:
            field = (blur @ field).T
        return field.T.ravel()


def _nodes(
    places: np.ndarray, distance: float, period: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis, the nodes near each place, numbered from 0, and their weights."""
    count = None if period is None else math.ceil(2 * period / distance)
    spacing = distance / 2 if period is None or count is None else period / count
    reach = _STENCIL if count is None else np.arange(-6, 7)
    nodes = np.round(places / spacing)[:, None] + reach
    weights = np.exp(-2 * ((nodes * spacing - places[:, None]) / distance) ** 2)
    numbered = np.unique(nodes if count is None else nodes % count, return_inverse=True)[1]
    return numbered.reshape(nodes.shape), weights


def _blur(nodes: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """Rows of unit length, so that every point has variance 1."""
    columns = np.unique(nodes, return_inverse=True)[1].ravel()
    rows = np.arange(len(nodes)).repeat(nodes.shape[1])
    matrix = sparse.csr_array((weights.ravel(), (rows, columns)))
    return sparse.csr_array(sparse.diags_array(matrix.power(2).sum(axis=1) ** -0.5) @ matrix)
