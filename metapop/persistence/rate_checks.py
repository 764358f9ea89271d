"""A quick look at whether a model's rates suit the density of a landscape's habitat."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from landscapes import Landscape, LandscapeError
from landscapes.distances import Centres, Geodesics
from landscapes.io.notes import percent, rounded
from landscapes.regular import Tiling
from metapop.model import Decay, Model, Spread
from metapop.model.law import effective_areas, powers, respond
from metapop.persistence import trials
from metapop.persistence.findings import doubt, named_rate, subject
from metapop.persistence.invasion import Invasion, arrivals, decays
from metapop.persistence.mean_field import (
    Equilibrium,
    MeanField,
    factors,
    has_allee_effect,
    strength,
)
from metapop.support.errors import MetapopError, warn

# A landscape of more patches than this is judged on a sample.
_WHOLE, _SAMPLE = 10_000, 300
_NEARLY_ALL, _FEW_SOURCES = 0.9, 0.1
# Chances of colonising a patch in a step, when all the others are sources.
_HARDLY, _SLOWLY, _BRISKLY = 0.01, 0.05, 5
# A large map is safe if this many patches each give rise to two others.
_ENOUGH = 200


def warn_about_rates(model: Model, land: Landscape, alternatives: Mapping[str, Any]) -> None:
    for problem in study_problems(model, land, alternatives):
        warn(problem)


def study_problems(model: Model, land: Landscape, alternatives: Mapping[str, Any]) -> list[str]:
    """The baseline's `rate_problems`, and the new ones that each alternative's model brings."""
    shared, added = rate_problems(model, land), []
    for name, changes in alternatives.items():
        if changes.get("model") and isinstance(changes["model"], Mapping):
            with suppress(MetapopError, LandscapeError):  # the study explains what it refuses
                own = rate_problems(model.replace(**changes["model"]), land)
                added += [f"Alternative {name!r}: {one}" for one in own if one not in shared]
    return shared + added


def rate_problems(model: Model, land: Landscape) -> list[str]:
    """A sentence for each rate that is too low for its species, or clipped nearly everywhere."""
    sample = np.arange(min(len(land), _WHOLE))
    if len(land) > _WHOLE:
        sample = np.random.default_rng(0).integers(len(land), size=_SAMPLE)
    problems, find = [], cache(lambda: MeanField.of(model, land).equilibrium())
    for species in model.species:
        spreads = arrivals(model, species)
        if spreads and spreads[0].rate > 0:
            problems.append(_spread_problem(model, spreads, land, sample, find))
        problems += [_decay_problem(model, one, land, sample) for one in decays(model, species)]
    return [problem for problem in problems if problem]


def _spread_problem(
    model: Model,
    spreads: list[Spread],
    land: Landscape,
    sample: np.ndarray,
    find: Callable[[], Equilibrium],
) -> str | None:
    spread, areas = spreads[0], effective_areas(model, land)
    named, who = named_rate(model, spread), subject(spread.target)
    full = _full_connectivity(spread, land, areas, sample)
    if np.mean(full == 0) >= _NEARLY_ALL and not (land.weighted and full.any()):
        return _out_of_reach(spread, land, np.mean(full == 0))
    full, staying = full * factors(spread, model, land, sample), np.ones(len(sample))
    for decay in decays(model, spread.target):
        staying *= 1 - strength(decay, model, land, sample)
    lasting = bool((staying == 1).any())
    # The patches that one occupied patch gives rise to, for each unit of rate.
    offspring = full / (_SLOWLY if lasting else 1 - staying)
    lowest = 1 / offspring.mean()
    highest = max(_BRISKLY / np.quantile(full[full > 0], 1 - _NEARLY_ALL), 2 * lowest)
    cure = f"On this landscape, try {rounded(lowest, 2)} to {rounded(highest, 2)}."
    chances = respond(spread.response, spread.rate * _FEW_SOURCES * full)
    if np.mean(chances >= (1 if spread.response == "linear" else _NEARLY_ALL)) >= _NEARLY_ALL:
        limit = "clipped at 1" if spread.response == "linear" else "near its limit of 1"
        return (
            f"{named} is so high that the probability is {limit} nearly everywhere, even at "
            f"{percent(_FEW_SOURCES)} of the connectivity that a full landscape gives. {cure}"
        )
    if lasting and sum(one.rate for one in spreads) * full.mean() < _HARDLY:
        return f"{named} is so low that {who} hardly spreads to the average patch. {cure}"
    thriving = len(land) * np.mean(spread.rate * offspring >= 2)
    if len(land) > trials.MOST_PATCHES and (lasting or thriving >= _ENOUGH):
        return None
    far = spread.rate < lowest / 2
    if len(land) > _WHOLE:
        helped = len(spreads) > 1 or has_allee_effect(model.transitions)
        if not far or helped or spread.rate * offspring.max() >= 1:
            return None
        return f"{named} is far below what {who} needs to persist nearly anywhere. {cure}"
    invasion = Invasion.of(model, spread.target, land)
    threshold = invasion.threshold(invasion.capacity()[0])
    if spread.rate > threshold:
        reason = doubt(land, spread, threshold, find)
        return reason and f"{named} lets {who} invade, yet {reason}"
    # An Allee effect bars a rare species only. Where no rate helps, the rate is not the problem.
    if has_allee_effect(model.transitions):
        if find().total(spread.target):
            return None
    elif threshold == np.inf:
        return None
    if not far:
        cure = "" if threshold == np.inf else f"Its threshold is {threshold:,.6g}."
    return (
        f"{named} is {'far ' * bool(far)}below what {who} needs to persist on the map as given, so "
        f"at that rate expect it to die out. {cure}"
    ).strip()


def _out_of_reach(spread: Spread, land: Landscape, share: float) -> str:
    who = subject(spread.target)
    if len(land) == 1 or land.weighted:
        return f"No patch is linked to another, so {who} cannot spread at any rate."
    return (
        f"The kernel of {who}, of width {spread.kernel.width:,.6g}, reaches {percent(share)} of "
        "the patches from no other, so it cannot spread to those at any rate."
    ) + " On a map, widths are in metres." * land.in_metres


def _decay_problem(model: Model, decay: Decay, land: Landscape, sample: np.ndarray) -> str | None:
    if not decay.area_exponent or np.mean(strength(decay, model, land, sample) == 1) < _NEARLY_ALL:
        return None
    name = decay.name if decay.name in model.parameters else f"{decay.name}_probability"
    sizes = effective_areas(model, land)[sample] ** decay.area_exponent
    most = np.median(sizes / factors(decay, model, land, sample))
    return (
        f"{name} = {decay.probability:,.6g} is so high that the probability is clipped at 1 "
        f"nearly everywhere. On this landscape, try {rounded(most / 100, 2)} to {rounded(most, 2)}."
    )


def _full_connectivity(
    spread: Spread, land: Landscape, areas: np.ndarray, sample: np.ndarray
) -> np.ndarray:
    """I at the sampled patches when every patch is a source."""
    kernel, exponent, large = spread.kernel, spread.area_exponent, len(land) > _WHOLE
    if isinstance(land, Tiling) and large and land.sites is None:
        full = np.full(len(sample), land.stencil(kernel).sum() * np.mean(areas[sample] ** exponent))
    elif isinstance(land, Tiling) and large:
        full = land.kernel_sum(kernel, powers(areas, exponent))[sample]
    elif large and land.xy is not None and isinstance(land.distances, Centres | Geodesics):
        order = np.argsort(land.xy[:, 0])
        x, y = land.xy[order].T.copy()
        sizes, full = powers(areas, exponent)[order], np.zeros(len(sample))
        reach = np.inf if land.period else kernel.reach
        for index, patch in enumerate(sample):
            across, up = land.xy[patch]
            strip = slice(*np.searchsorted(x, [across - reach, across + reach]))
            gaps = np.abs([x[strip] - across, y[strip] - up])
            if land.period:
                period = np.array(land.period)[:, None]
                gaps = np.minimum(gaps % period, -gaps % period)
            squares = gaps[0] ** 2 + gaps[1] ** 2
            near = (squares <= kernel.reach**2) & (order[strip] != patch)
            full[index] = kernel(np.sqrt(squares[near])) @ sizes[strip][near]
    else:
        full = land.kernel_sum(kernel, powers(areas, exponent))[sample]
    return (1 - spread.long_range) * full + spread.long_range * full.mean()
