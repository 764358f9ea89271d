"""What a fit or a posterior hands to a study: where the future starts, and under which law."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.model.bound import BoundModel
from metapop.model.conditions import Conditions
from metapop.model.definition import Model
from metapop.support.errors import MetapopError, listing

# Two maps count as one if their numbers agree to this share.
_ALIKE = 1e-4
_DOUBTED_DRAWS, _GOLDEN_RATIO = 400, (1 + 5**0.5) / 2


@dataclass(frozen=True, eq=False)
class Futures:
    """Equally likely draws, in an order in which any first few are a fair sample.

    Attributes:
        year: that of the last survey, which is step 0. None for a calibrated model.
        parameters: by name, a value a draw. The others are as in the model.
        states: (draws, patches) of uint8: the true states in that year.
        noise: for each draw, its entries of noise, which differ only in their numbers.
        cautions: sentences to repeat as warnings.
        patch_effects: by rate or probability, the logarithm of each patch's lasting factor, as
            (draws, patches).
        conditions: those of the fitted steps, if the model has yearly covariates or a trend.
        caveat: what findings must say beside a risk, such as the guesses that it rests on.
    """

    year: int | None
    parameters: Mapping[str, np.ndarray]
    states: np.ndarray
    noise: Sequence[Sequence[Mapping[str, Any]]]
    cautions: Sequence[str] = ()
    patch_effects: Mapping[str, np.ndarray] = field(default_factory=dict)
    conditions: Conditions | None = None
    caveat: str = ""

    def __len__(self) -> int:
        return len(self.states)

    def first(self, count: int) -> "Futures":
        return self.take(range(min(count, len(self))))

    def take(self, draws: Sequence[int]) -> "Futures":
        rows = np.array(draws)
        return replace(
            self,
            parameters={name: np.asarray(row)[rows] for name, row in self.parameters.items()},
            states=self.states[rows],
            noise=[self.noise[draw] for draw in draws],
            patch_effects={name: logs[rows] for name, logs in self.patch_effects.items()},
        )

    def to_dict(self) -> dict[str, Any]:
        """All but the states and the patch effects, as plain data."""
        caveat = {"caveat": self.caveat} if self.caveat else {}
        return {
            "year": None if self.year is None else int(self.year),
            "parameters": {name: np.asarray(one).tolist() for name, one in self.parameters.items()},
            "noise": [list(map(dict, entries)) for entries in self.noise],
            "cautions": list(self.cautions),
            **caveat,
        } | ({"conditions": self.conditions.to_dict()} if self.conditions else {})


@runtime_checkable
class Fitted(Protocol):
    """A fit or a posterior."""

    @property
    def model(self) -> Model: ...

    @property
    def landscape(self) -> Landscape: ...

    def futures(self) -> Futures: ...


class Stated(NamedTuple):
    """What stands for a fit: a calibrated model, or a fit as far as a scenario file still tells."""

    model: Model
    landscape: Landscape
    drawn: Futures

    def futures(self) -> Futures:
        return self.drawn


def futures_from(model: Model, state: np.ndarray, rate_doubt: float = 0) -> Futures:
    """All start from one state. `rate_doubt` is the deviation of the first rate's logarithm."""
    if not rate_doubt:
        return Futures(None, {}, state[None], [[]])
    from scipy.special import ndtri

    # Multiples of the golden ratio fill the unit interval evenly, however few are taken.
    normal = ndtri((0.5 + _GOLDEN_RATIO * np.arange(_DOUBTED_DRAWS)) % 1)
    name = model.strength_of(model.spreads[0])
    rates = {name: model.parameters[name] * np.exp(rate_doubt * normal)}
    return Futures(None, rates, np.tile(state, (len(normal), 1)), [[]] * len(normal))


def bound_model(model: Model, land: Landscape, futures: Futures | None) -> BoundModel:
    """The model with the fitted conditions, and with each patch's mean effect over the draws."""
    if futures is None:
        return BoundModel(model, land)
    effects = {name: logs.mean(axis=0) for name, logs in futures.patch_effects.items()}
    return BoundModel(model, land, conditions=futures.conditions, patch_effects=effects)


def futures_on(source: Fitted, land: Landscape, count: int) -> Futures:
    """The first draws, in the order of this landscape's patches, with a caution if it differs."""
    fitted = pd.Index(source.landscape.ids.astype(str))
    places = fitted.get_indexer(land.ids.astype(str))
    if len(land) != len(fitted) or (places < 0).any():
        odd = fitted.symmetric_difference(land.ids.astype(str).tolist())
        raise MetapopError(
            f"The landscape is not the one that was fitted: they differ in the patches "
            f"{listing(odd)}. Give the fitted one, and change it with add and destroy events."
        )
    futures = source.futures().first(count)
    cautions = list(futures.cautions)
    if land is not source.landscape and (differences := _differences(source, land, places)):
        cautions.append(
            f"This map differs from the fitted one in its {' and '.join(differences)}. The "
            "parameters were estimated for that map, and may not hold on this one. Unless the "
            "difference is what you ask about, give the fitted map, or fit again on this one."
        )
    return replace(
        futures,
        states=np.ascontiguousarray(futures.states[:, places], np.uint8),
        cautions=cautions,
        patch_effects={name: logs[:, places] for name, logs in futures.patch_effects.items()},
        conditions=futures.conditions and futures.conditions.take(places),
    )


def _differences(source: Fitted, land: Landscape, places: np.ndarray) -> list[str]:
    """Of all that the model reads, what the fitted map has otherwise at its patches `places`."""
    fitted, model = source.landscape, source.model

    def differ(before: np.ndarray, now: np.ndarray) -> bool:
        if before.dtype.kind in "biuf" and now.dtype.kind in "biuf":
            return not np.allclose(before[places], now, rtol=_ALIKE, atol=0, equal_nan=True)
        return bool((before[places].astype(str) != now.astype(str)).any())

    found = ["areas"] * differ(fitted.areas, land.areas)
    for kernel in {spread.kernel for spread in model.spreads}:
        before, now = fitted.weights(kernel)[places][:, places], land.weights(kernel)
        if abs(before - now).sum() > _ALIKE * before.sum():
            found.append("links" if land.weighted else "distances")
            break
    shared = [
        name for name in model.columns if name in fitted.attributes and name in land.attributes
    ]
    return found + [
        f"column {name!r}" for name in shared if differ(fitted.column(name), land.column(name))
    ]
