"""PC, ECA and IIC, and the patches and links that they depend on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from landscapes import Landscape, LandscapeError
from landscapes.barriers import Divided
from landscapes.distances import SLACK, Centres, Geodesics
from landscapes.kernels import Kernel
from metapop.engine.threads import available_threads
from metapop.indices.losses import Losses, searched_losses
from metapop.indices.result import Connectivity
from metapop.support.errors import MetapopError, number, spell_checked, whole_number
from metapop.support.progress import Progress, reporter

# The share of PC's numerator that improbable paths may hold and still be left out: less than
# the rounding error, unless the map is large.
_ROUNDING, _TOLERANCE, _LARGE = 1e-16, 1e-8, 1000


@dataclass(frozen=True)
class _Falling(Kernel):
    """The probability of a link, exp(−decay × distance)."""

    decay: float
    reach: float

    def __call__(self, distances: ArrayLike) -> np.ndarray:
        return np.exp(-self.decay * np.asarray(distances))


@spell_checked
def analyze_connectivity(
    landscape: Landscape,
    *,
    distance: float | None = None,
    probability: float | None = None,
    threshold: float | None = None,
    study_area: float | None = None,
    links: bool = False,
    threads: int | None = None,
    progress: Progress = None,
) -> Connectivity:
    """Measure how well a map's patches are connected, and what is lost with each of them.

    `distance` gives the probability of connectivity (PC) and the equivalent connected area (ECA),
    and `threshold` the integral index of connectivity (IIC). A map with ready weights needs no
    distance: its weights are the links' probabilities.

    Args:
        distance: the length in metres at which a link has `probability`. One of length d has
            probability^(d / distance).
        probability: by default 0.5, so that `distance` is the median distance moved.
        threshold: the longest link that IIC counts, in metres; with weights, the least weight.
        study_area: that of habitat and all other land, in square metres. The indices `pc` and
            `iic` are their numerators divided by its square.
        links: also find what is lost with each link.
        threads: the cores to use; by default all.
        progress: True for a bar, or a function of (done, total), for each index in turn.
    """
    if not isinstance(landscape, Landscape):
        raise MetapopError(
            f"analyze_connectivity takes a landscape, not a {type(landscape).__name__}. "
            "Make one with landscapes.read."
        )
    options = checked_options(landscape, distance, probability, threshold, study_area, links)
    threads = available_threads() if threads is None else whole_number("threads", threads, least=1)
    how = {"links": bool(links), "threads": threads, "progress": progress}
    losses, tolerance = {}, _TOLERANCE if len(landscape) > _LARGE else _ROUNDING
    is_straight = isinstance(landscape.distances, Centres | Geodesics)
    is_straight &= not isinstance(landscape, Divided)
    if landscape.weighted or distance is not None:
        losses["pc"] = _index("PC", landscape, options, tolerance, is_straight, how)
    if threshold is not None:
        losses["iic"] = _index("IIC", landscape, options, 0, False, how)
    stated = tolerance if tolerance > _ROUNDING and "pc" in losses else 0
    return Connectivity(landscape, options, losses, stated, is_straight)


def checked_options(
    land: Landscape, distance: Any, probability: Any, threshold: Any, study_area: Any, links: bool
) -> dict[str, Any]:
    """Those that are in use, with the default `probability`."""
    options: dict[str, Any] = {}
    if land.weighted:
        if distance is not None or probability is not None:
            raise MetapopError(
                "This map's weights are the links' probabilities, so it has no use for "
                "distance=... and probability=.... Leave them out."
            )
        if (most := land.distances.within(math.inf).data.max(initial=0)) > 1:
            raise MetapopError(
                f"The indices need weights that are probabilities, and this map's go up to "
                f"{most:,.10g}. Divide each by the number that left its source."
            )
    elif distance is not None:
        options["distance"] = number("distance", distance, positive=True)
        options["probability"] = number("probability", 0.5 if probability is None else probability)
        if not 0 < options["probability"] < 1:
            raise MetapopError(f"probability must lie between 0 and 1, as 0.5 does: {probability}.")
    elif threshold is None or probability is not None:
        raise MetapopError(
            "For PC, give distance=... with a number: the length in metres at which a link has a "
            "probability of 0.5, or that stated. For IIC, give threshold=..., the longest link."
        )
    if threshold is not None:
        name = "threshold" + ", which here is a link's least weight," * land.weighted
        options["threshold"] = number(name, threshold, most=1 if land.weighted else math.inf)
    if study_area is not None:
        options["study_area"] = number("study_area", study_area, positive=True)
        if study_area * SLACK < (habitat := land.areas.sum()):
            raise MetapopError(
                f"The study area, {study_area:,.10g}, is less than the patches' {habitat:,.10g}. "
                f"Give that of habitat and all other land{', in m²' * land.in_metres}."
            )
    return options | {"links": True} if links else options


def _index(
    name: str,
    land: Landscape,
    options: dict[str, Any],
    tolerance: float,
    is_straight: bool,
    how: dict[str, Any],
) -> Losses:
    areas, longest = land.areas, math.inf
    if name == "PC":
        # Paths below the probability p hold at most p (Σ A)², and the numerator at least Σ A².
        longest = -math.log(tolerance * (areas**2).sum() / areas.sum() ** 2)
        decay = -math.log(options.get("probability", 0.5)) / options.get("distance", 1)
        kernel = _Falling(decay, longest / decay)
        cures = ["check that distance=... is in metres"] * (not land.weighted)
    else:
        kernel, cures = _Falling(0, options["threshold"]), ["leave out threshold=..."]
    cures += ["leave out links=True"] * how["links"]
    cure = ", or ".join(["Analyse fewer patches", *cures]) + "."
    try:
        if is_straight and not how["links"]:  # no path beats the straight line
            with reporter(how["progress"], "patches summed for PC") as show:
                flux = 2 * areas * land.kernel_sum(kernel, areas)
                show(len(land), len(land))
            return Losses(areas**2, flux, np.zeros(len(land)))
        weights = land.weights(kernel)
    except LandscapeError as problem:  # too many pairs, with a cure that speaks of kernels
        raise MetapopError(f"{str(problem).partition(' Use ')[0]} {cure}") from None
    if name == "IIC" and land.weighted:
        weights = weights.copy()
        weights.data[weights.data * SLACK < options["threshold"]] = 0
    return searched_losses(name, weights, areas, longest=longest, cure=cure, **how)
