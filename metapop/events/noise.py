"""Good and bad years: entries of noise, checked, and what they ask of the random numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from landscapes import Landscape
from landscapes.regular import Tiling
from metapop.events.checks import tables
from metapop.events.selection import as_list
from metapop.model import Model
from metapop.support.errors import MetapopError, check_keys, listing, number

# A correlation matrix may be this far from a possible one, as the rounding of a computed one is.
_ROUNDING = 1e-6


def checked_noise(
    given: Sequence[Mapping[str, Any]], model: Model, land: Landscape
) -> list[dict[str, Any]]:
    """The sources of noise, as they are stored with a run."""
    sources = tables("noise", given)
    for source in sources:
        check_keys("option of noise", source, ["parameter", "deviation", "correlation", "distance"])
        names = source["parameter"] = as_list(source.get("parameter", []))
        if not names or "deviation" not in source:
            raise MetapopError("Noise needs a `parameter` and a `deviation`. Give both.")
        check_keys("parameter for noise", names, model.parameters)
        for name in names:
            if name not in model.strengths:
                raise MetapopError(
                    f"Noise acts on rates and probabilities, which {name} is not. "
                    f"Use {listing(model.strengths, most=20)}."
                )
        source["deviation"] = _checked_deviation(source["deviation"], names)
        if "correlation" in source:
            source["correlation"] = _checked_correlation(source["correlation"], names)
        if len(set(names)) < len(names) and (
            "correlation" in source or isinstance(source["deviation"], list)
        ):
            raise MetapopError("An entry of noise names a parameter twice. Name each once.")
        if "distance" in source:
            source["distance"] = number("distance", source["distance"], positive=True)
            if not isinstance(land, Tiling) and land.xy is None:
                raise MetapopError("Noise with a distance needs coordinates. Leave `distance` out.")
    return sources


def _checked_deviation(given: Any, names: list[str]) -> float | list[float]:
    if not isinstance(given, list | tuple | np.ndarray) or (
        isinstance(given, np.ndarray) and given.ndim == 0
    ):
        return number("deviation", given, most=10)
    if len(given) != len(names):
        raise MetapopError(
            f"Noise on {listing(names)} has a list of {len(given)} for `deviation`. Give one "
            "number for all, or one for each parameter."
        )
    return [number("deviation", one, most=10) for one in given]


def _checked_correlation(given: Any, names: list[str]) -> float | list[list[float]]:
    count = len(names)
    if count == 1:
        raise MetapopError(
            f"`correlation` is between the parameters of one entry, and {names[0]} is alone in "
            "its entry. List the others with it. For a correlation in space, give `distance`."
        )
    if not isinstance(given, list | tuple) and np.ndim(given) == 0:
        value = number("correlation", given, least=-1, most=1)
        if value < -1 / (count - 1) - _ROUNDING:
            raise MetapopError(
                f"{count} parameters cannot all be correlated at {value:g} with each other; the "
                f"least is {-1 / (count - 1):.3g}. Give a matrix, with a number for each pair."
            )
        return value
    try:
        matrix = np.array(given, float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if not (
        matrix.shape == (count, count)
        and np.allclose(matrix, matrix.T, rtol=0, atol=_ROUNDING)
        and np.allclose(matrix.diagonal(), 1, rtol=0, atol=_ROUNDING)
        and np.isfinite(matrix).all()
    ):
        raise MetapopError(
            f"`correlation` must be one number, or a symmetric matrix of {count} rows with ones "
            f"on its diagonal, in the order {listing(names)}."
        )
    if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
        raise MetapopError(
            f"No years can have these correlations between {listing(names)}: the matrix is not "
            "positive semi-definite. Check the signs, or bring the numbers nearer to 0."
        )
    return matrix.tolist()


def drawn_noise(
    draws: Sequence[Sequence[Mapping[str, Any]]], model: Model, land: Landscape
) -> list[dict[str, Any]]:
    """The sources of some draws, which differ only in their numbers, with an axis for the draws."""
    sources = checked_noise(draws[0], model, land)
    for source, entries in zip(sources, zip(*draws, strict=True), strict=True):
        deviations = np.array([entry["deviation"] for entry in entries], float)
        source["deviation"] = deviations.reshape(len(draws), -1)
        if "correlation" in source:
            matrices = np.array([entry["correlation"] for entry in entries], float)
            source["correlation"] = matrices if matrices.ndim == 3 else matrices[:, None, None]
    return sources


def loadings(source: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """By parameter, σ z as a combination of independent standard normal numbers.

    The weights are the last axis. For `drawn_noise`, the draws come before it.
    """
    names = source["parameter"]
    matrix = np.where(np.eye(len(names)), 1.0, source.get("correlation", 1))
    # Cholesky's method, with a column of zeros for a parameter that moves with earlier ones.
    columns = []
    for index in range(len(names)):
        pivot = matrix[..., index, index, None]
        columns.append(matrix[..., index] / np.where(pivot > _ROUNDING, pivot, np.inf) ** 0.5)
        matrix = matrix - columns[-1][..., None] * columns[-1][..., None, :]
    while not columns[-1].any():
        columns.pop()
    rows = np.stack(columns, axis=-1)
    rows = rows * (source["deviation"] / np.linalg.norm(rows, axis=-1))[..., None]
    return dict(zip(names, np.moveaxis(rows, -2, 0), strict=True))


def noise_cautions(sources: Sequence[Mapping[str, Any]], model: Model) -> list[str]:
    """For each entry that, without saying so, makes a good year for gain a bad one for survival."""
    cautions = []
    for source in sources:
        if "correlation" in source:
            continue
        moving = {name for name, row in loadings(source).items() if row.any()}
        moved = [one for one in model.transitions if model.strength_of(one) in moving]
        pairs = [
            (model.strength_of(gain), model.strength_of(loss))
            for species in model.species
            for gain in moved
            for loss in moved
            if gain.target == species == loss.source != loss.target
            and gain.strength > 0 < loss.strength
        ]
        for gain, loss in pairs[:1]:
            cautions.append(
                f"Noise moves {gain} and {loss} in step, so a good year for a species' gain is a "
                "bad one for its survival, and the two largely cancel. If bad years are bad for "
                "both, give a negative `correlation`. To keep them in step, give correlation = 1."
            )
    return cautions
