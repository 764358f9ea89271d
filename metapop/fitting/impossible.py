"""The observed steps that a model cannot make: which, why, and what would allow them."""

import numpy as np
import pandas as pd

from landscapes.io.notes import counted
from metapop.fitting.likelihood import FLOOR, Likelihood
from metapop.model import RESPONSES, Model, Spread, Transition
from metapop.support.errors import listing

# The parameters of the built-in models that switch on a change, by its two states.
_OPTIONS = {("host", "empty"): "host_death", ("empty", "parasitoid"): "joint_rate"}
_OPTIONS |= {("empty", "host"): "host_rate", ("host", "parasitoid"): "parasitoid_rate"}
_OPTIONS |= {("parasitoid", "empty"): "death", ("parasitoid", "host"): "parasitoid_loss"}
_OPTIONS |= {("empty", "occupied"): "rate", ("occupied", "empty"): "extinction"}


def impossible_steps(model: Model, likelihood: Likelihood) -> pd.DataFrame:
    """A row a step at the floor: patch, year (at its end), before, after and reason."""
    observed = likelihood.observed
    steps = np.flatnonzero(likelihood.probabilities(model) <= FLOOR)
    time, patch = observed.time[steps], observed.patch[steps]
    before, after = observed.possible[time, patch], observed.after[steps]
    stayed = (before & after).any(axis=1)
    exists, has_source, in_reach, likely = (stayed.copy() for _ in range(4))
    for one in model.transitions:
        fits = before[:, model.code(one.source)] & after[:, model.code(one.target)]
        fits &= one.strength > 0
        exists |= fits
        if isinstance(one, Spread):
            fits &= observed.shares[:, :, model.code(one.driver)].sum(axis=1)[time] > 0
        has_source |= fits
        if isinstance(one, Spread):
            fits &= likelihood.connectivity(one)[steps] > 0
        in_reach |= fits
        likely |= fits & (likelihood.chance(model, one)[steps] > FLOOR**0.5)
    reasons = ["no_transition", "no_source", "out_of_reach", "too_rare"]
    return pd.DataFrame(
        {
            "patch": likelihood.land.ids[patch],
            "year": observed.years[time + 1],
            "before": [observed.name(states) for states in before],
            "after": [observed.name(states) for states in after],
            "reason": np.select([~exists, ~has_source, ~in_reach, ~likely], reasons, "clipped"),
        }
    )


def explanation(model: Model, impossible: pd.DataFrame, steps: int, weighted: bool) -> str:
    """The count, the cause and the cure of each kind of impossible step."""
    lines = [
        f"The model cannot make {len(impossible):,} of the {counted(steps, 'observed step')}. "
        f"Each counts as a probability of {FLOOR:g}, which adds "
        f"{-np.log(FLOOR) * len(impossible) / steps:.3g} to the log loss. The parameters cannot "
        "account for such steps, so where there are many, do not trust the model's forecasts."
    ]
    for (before, after, reason), rows in impossible.groupby(["before", "after", "reason"]):
        first = rows.iloc[0]
        lines.append(
            f"  {before} to {after}, {counted(len(rows), 'time')} (first the patch "
            f"{first['patch']} in {first['year']}): {_cure(model, before, after, reason, weighted)}"
        )
    return "\n".join(lines)


def cure_for(model: Model, before: str, after: str) -> str:
    """What would allow a step, by its two states alone."""
    ways = [one for one in model.transitions if (one.source, one.target) == (before, after)]
    ways = [one for one in ways if one.strength > 0]
    if before == after or any(not isinstance(one, Spread) for one in ways):
        return _cure(model, before, after, "clipped")
    if not ways:
        return _cure(model, before, after, "no_transition")
    return (
        "no source was in reach, or another change was certain. Allow it with long_range, or with "
        "a Decay for arrivals from outside the map."
    )


def _cure(model: Model, before: str, after: str, reason: str, weighted: bool = False) -> str:
    if reason == "no_source":
        return (
            "no patch was a source the year before. If the sources went unseen, try "
            "unvisited='previous'. For arrivals from outside the map, build a Model with a Decay "
            "for this change."
        )
    if reason == "out_of_reach":
        far = "long_range above 0, "
        if model.kind == "host_parasitoid" and after != "host":
            far = "long_range on this Spread in a Model of your own, "
        if weighted:
            return f"no link led there from a source. Allow it with {far}or add the link."
        return f"no source was within the kernel's reach. Allow it with {far}or a smaller tail."
    if reason == "too_rare":
        return "the model has this change, but gives it next to no chance there. Raise its rate."
    if reason == "clipped":
        ways_out = [one for one in model.transitions if one.source in before.split(" or ")]
        cures = dict.fromkeys(_softer(one) for one in ways_out if one.target != after)
        if model.competes and before == after:
            return "the chances of its ways out add up to 1 or more there. Lower their rates."
        return f"another change has probability 1 there. Allow it with {' or '.join(cures)}."
    options = [
        option
        for (source, target), option in _OPTIONS.items()
        if source in before.split(" or ") and target in after.split(" or ")
        if option in model.parameters
    ]
    if options:
        return f"the model has no such change. Allow it with {listing(options[:1])} above 0."
    source, target = before.split(" or ")[0], after.split(" or ")[0]
    return (
        "the model has no such change. Allow it in a Model of your own, with a Spread or with "
        f"Decay({source!r}, {target!r}, probability=0.1)."
    )


def _softer(transition: Transition) -> str:
    if isinstance(transition, Spread):
        clips = RESPONSES[transition.response].clips
        return "response='saturating'" if clips else "a lower rate"
    if transition.area_exponent:
        return f"a smaller exponent for {transition.name} (or check the smallest areas)"
    return f"a probability of {transition.name} below 1"
