"""A quick look at whether a model's rates suit the density of a landscape's habitat."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from landscapes import Landscape, LandscapeError
from landscapes.io.notes import percent, rounded
from landscapes.kernels import Kernel
from landscapes.sampled_sums import sampled_sums
from metapop.model import RESPONSES, BoundModel, Decay, Model, Spread, law
from metapop.model.connectivity import Connectivity, acting
from metapop.model.draws import changed_model
from metapop.persistence import trials
from metapop.persistence.findings import doubt, named_rate, without_loop
from metapop.persistence.invasion import Invasion, arrivals, decays
from metapop.persistence.mean_field import Equilibrium, MeanField, has_allee_effect
from metapop.support.errors import MetapopError, warn
from metapop.support.wording import subject

# A landscape of more patches than this is judged on a sample.
_WHOLE, _SAMPLE = 10_000, 300
_NEARLY_ALL, _FEW_SOURCES = 0.9, 0.1
# Chances of colonising a patch in a step, when all the others are sources.
_HARDLY, _SLOWLY, _BRISKLY = 0.01, 0.05, 5
# A large map is safe if this many patches each give rise to two others.
_ENOUGH = 200


def warn_about_rates(model: Model, land: Landscape, alternatives: Mapping[str, Any]) -> None:
    """A model that needs conditions is left to the report, which has them."""
    if all(column in land.attributes for column in model.columns):
        for problem in study_problems(BoundModel(model, land), alternatives):
            warn(problem)


def study_problems(bound: BoundModel, alternatives: Mapping[str, Any]) -> list[str]:
    """The baseline's `_problems`, and the new ones that each alternative's model brings."""
    shared, added = _problems(bound), []
    for name, changes in alternatives.items():
        if changes.get("model") and isinstance(changes["model"], Mapping):
            if idle := changes["model"].keys() - acting(changes["model"], bound.model, bound.land):
                added.append(f"Alternative {name!r}: {min(idle)} does not act on a map of weights.")
            with suppress(MetapopError, LandscapeError):  # the study explains what it refuses
                own = _problems(bound.under(changed_model(bound.model, changes["model"])))
                added += [f"Alternative {name!r}: {one}" for one in own if one not in shared]
    return shared + added


def _problems(bound: BoundModel) -> list[str]:
    """A sentence for each rate that is too low for its species, or clipped nearly everywhere."""
    model, land = bound.model, bound.land
    if model.update == "continuous":  # nothing clips a rate, and the thresholds are of whole steps
        return []
    sample = np.arange(min(len(land), _WHOLE))
    if len(land) > _WHOLE:
        sample = np.random.default_rng(0).integers(len(land), size=_SAMPLE)
    problems, find = [], cache(lambda: MeanField.of(bound).equilibrium())
    for species in model.species:
        spreads = arrivals(model, species)
        if spreads and spreads[0].rate > 0 and not model.imports(species):
            problems.append(_spread_problem(bound, spreads, sample, find))
        problems += [_decay_problem(bound, decay, sample) for decay in decays(model, species)]
    return [problem for problem in problems if problem]


def _spread_problem(
    bound: BoundModel, spreads: list[Spread], sample: np.ndarray, find: Callable[[], Equilibrium]
) -> str | None:
    model, land, spread = bound.model, bound.land, spreads[0]
    response = RESPONSES[spread.response]
    named, who = named_rate(model, spread), subject(spread.target)
    full = _full_connectivity(bound, spread, sample)
    if np.mean(full == 0) >= _NEARLY_ALL and not (land.weighted and full.any()):
        return _out_of_reach(spread, land, np.mean(full == 0))
    if problem := loop_problem(bound, spread.target):
        return problem
    full, losses = full * bound.patch_factor(spread)[sample], decays(model, spread.target)
    chances = [law.chance(decay, bound.strength(decay)[sample]) for decay in losses]
    turns = law.turns(losses, chances, model.update)
    staying = np.ones(len(sample)) - sum(turn.made for turn in turns)
    lasting = bool((staying == 1).any())
    # The patches that one occupied patch gives rise to, for each unit of rate.
    offspring = (response.initial_slope or 1) * full / (_SLOWLY if lasting else 1 - staying)
    lowest = 1 / offspring.mean()
    highest = max(_BRISKLY / np.quantile(full[full > 0], 1 - _NEARLY_ALL), 2 * lowest)
    cure = f"On this landscape, try {rounded(lowest, 2)} to {rounded(highest, 2)}."
    ample = response.inverse(np.array(1 if response.clips else _NEARLY_ALL))
    if np.mean(spread.rate * _FEW_SOURCES * full >= ample) >= _NEARLY_ALL:
        limit = "clipped at 1" if response.clips else "near its limit of 1"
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
    invasion = Invasion.of(bound, spread.target)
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


def loop_problem(bound: BoundModel, species: str) -> str | None:
    """A sentence if the species is bound to be washed out of a map of one-way links."""
    if (
        not bound.land.weighted
        or bound.model.imports(species)
        or not arrivals(bound.model, species)
    ):
        return None
    invasion = Invasion.of(bound, species)
    return None if invasion.lasting else without_loop(invasion)


def _out_of_reach(spread: Spread, land: Landscape, share: float) -> str:
    who = subject(spread.target)
    if len(land) == 1 or land.weighted:
        return f"No patch is linked to another, so {who} cannot spread at any rate."
    return (
        f"The kernel of {who}, of width {spread.kernel.width:,.6g}, reaches {percent(share)} of "
        "the patches from no other, so it cannot spread to those at any rate."
    ) + " On a map, widths are in metres." * land.in_metres


def _decay_problem(bound: BoundModel, decay: Decay, sample: np.ndarray) -> str | None:
    if not decay.area_exponent or np.mean(bound.strength(decay)[sample] >= 1) < _NEARLY_ALL:
        return None
    name, most = bound.model.strength_of(decay), np.median(1 / bound.patch_factor(decay)[sample])
    return (
        f"{name} = {decay.probability:,.6g} is so high that the probability is clipped at 1 "
        f"nearly everywhere. On this landscape, try {rounded(most / 100, 2)} to {rounded(most, 2)}."
    )


def _full_connectivity(bound: BoundModel, spread: Spread, sample: np.ndarray) -> np.ndarray:
    """I at the sampled patches when every patch is a source."""
    if len(bound.land) <= _WHOLE:
        return bound.connectivity(spread)(np.ones(len(bound.land)))

    def at_sample(kernel: Kernel, land: Landscape, sizes: np.ndarray) -> Connectivity:
        return Connectivity(partial(sampled_sums, land, kernel, sample), sizes)

    return replace(bound, local_sums=at_sample).connectivity(spread)(np.ones(len(bound.land)))
