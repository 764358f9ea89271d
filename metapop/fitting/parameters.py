"""Which parameters are fitted, and the coordinates and limits in which they are searched."""

from collections.abc import Iterable, Mapping

import numpy as np

from landscapes import Landscape
from metapop.model import Model
from metapop.model.law import effective_areas
from metapop.support.errors import MetapopError, check_keys, listing

Fixed = Mapping[str, float] | Iterable[str]
# For each kind: the lowest and highest value searched, and the longest stride of its coordinate.
_KINDS = {
    "rate": (1e-30, 1e30, 2.0),
    "width": (np.nan, np.nan, 0.7),
    "shape": (0.1, 100.0, 0.7),
    "exponent": (0.0, 10.0, 0.4),
    "long_range": (1e-12, 1.0, 2.0),
    "probability": (1e-12, 1.0, 2.0),
}
_MAY_VANISH = ("rate", "long_range", "probability")
_SWITCHED_ON = 0.01


def kind_of(name: str) -> str:
    return next((kind for kind in _KINDS if name.endswith(kind)), "probability")


def exponent_of(probability: str) -> str:
    """The name of the exponent with which a decay's probability falls with area."""
    stem = probability.removesuffix("_probability")
    return f"{stem}_exponent" if stem == probability else f"{stem}_area_exponent"


def choose(
    model: Model, land: Landscape, fixed: Fixed, free: Iterable[str]
) -> tuple[Model, list[str]]:
    """The model with any values in `fixed`, and the names of the parameters to fit."""
    held, added = (
        [names] if isinstance(names, str) else list(() if names is None else names)
        for names in (fixed, free)
    )
    check_keys("parameter", [*held, *added], model.parameters)
    if both := [name for name in added if name in held]:
        raise MetapopError(f"{listing(both)} is both fixed and free. Choose one.")
    if isinstance(fixed, Mapping):
        model = model.replace(**fixed)
    values = model.parameters
    areas_differ = np.ptp(effective_areas(model, land)) > 0

    def by_default(name: str) -> bool:
        if kind_of(name) == "exponent":
            # Emigration in proportion to area is part of the law, except in Hanski's model.
            plain = values[name] == 1 and model.kind != "incidence_function"
            idle = any(exponent_of(other) == name and not values[other] for other in values)
            return bool(values[name] and areas_differ and not plain and not idle)
        return values[name] > 0 and not (land.weighted and kind_of(name) in ("width", "shape"))

    return model, [n for n in values if n in added or (n not in held and by_default(n))]


class Space:
    """Coordinates for the fitted parameters: an exponent itself, and the logarithm of any other.

    At its lowest coordinate a rate, a probability or a long-range share is exactly 0.
    """

    def __init__(self, model: Model, land: Landscape, names: list[str]) -> None:
        self.names, self._model, self._values = names, model, model.parameters
        self.kinds = np.array([kind_of(name) for name in names], dtype=object)
        self.logarithmic = self.kinds != "exponent"
        self.of_kernel = np.isin(self.kinds, ["width", "shape"])
        self.may_vanish = np.isin(self.kinds, _MAY_VANISH)
        lowest, highest, self.strides = np.reshape([_KINDS[k] for k in self.kinds], (-1, 3)).T
        self.spacing, extent = _lengths(land) if "width" in self.kinds else (1.0, 1.0)
        for index, (name, kind) in enumerate(zip(names, self.kinds, strict=True)):
            exponent = exponent_of(name)
            if kind == "width":
                lowest[index], highest[index] = self.spacing / 100, extent
            elif kind == "probability" and (exponent in names or self._values.get(exponent)):
                highest[index] = 1e30
        self.lowest, self.highest = self.coordinates(lowest), self.coordinates(highest)
        self.is_share = self.may_vanish & (highest == 1)
        start = np.array([self._values[name] for name in names])
        start[self.logarithmic & (start == 0)] = _SWITCHED_ON
        self.start = self.clipped(self.coordinates(start))

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        return np.log(values, out=np.array(values, dtype=float), where=self.logarithmic)

    def clipped(self, point: np.ndarray) -> np.ndarray:
        return np.clip(point, self.lowest, self.highest)

    def values(self, point: np.ndarray) -> np.ndarray:
        values = np.where(self.logarithmic, np.exp(point), point)
        return np.where(self.may_vanish & (point <= self.lowest), 0.0, values)

    def ends(self, point: np.ndarray) -> np.ndarray:
        """The values at the end of intervals: 0 or infinity where the search ran out of room."""
        unbounded = self.logarithmic & ~self.is_share & (point >= self.highest)
        values = np.where(self.logarithmic & (point <= self.lowest), 0.0, self.values(point))
        return np.where(unbounded, np.inf, values)

    def model(self, point: np.ndarray) -> Model:
        values = dict(zip(self.names, self.values(point).tolist(), strict=True))
        every = self._values | values
        for name, value in every.items():
            # Without an exponent a probability may not pass 1, where the law clips it anyway.
            if value > 1 and kind_of(name) == "probability" and not every.get(exponent_of(name)):
                values[name] = 1.0
        return self._model.replace(**values)


def _lengths(land: Landscape) -> tuple[float, float]:
    """The usual distance between neighbours, and the size of the map."""
    if land.weighted:
        raise MetapopError(
            "This graph has ready weights, so it has no width to fit. Hold it fixed."
        )
    nearest = land.nearest_distances()
    nearest = nearest[np.isfinite(nearest) & (nearest > 0)]
    extent = 0.0 if land.xy is None else float(np.hypot(*np.ptp(land.xy, axis=0)))
    spacing = float(np.median(nearest)) if len(nearest) else extent / len(land) or 1.0
    return spacing, max(extent or 1000 * spacing, 10 * spacing)
