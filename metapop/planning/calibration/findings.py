"""A calibration in words."""

import numpy as np
import pandas as pd

from landscapes.io.notes import counted, percent, rounded
from metapop.model import BoundModel, Decay, Model
from metapop.planning.calibration.long_run import LongRun, Trials
from metapop.planning.calibration.survey import EXPONENTS, Survey
from metapop.planning.calibration.targets import spread_of
from metapop.support.wording import subject

# A note is made if late over early occupancy is below `_DRIFT`, if rate × I is above `_FLOODED`, or
# if a target is missed by `_MISSED` on the scale of `Targets.vector`.
_DRIFT, _FLOODED = 0.85, 100
_MISSED = 0.1


def about_runs(model: Model, trials: Trials, found: LongRun) -> dict[str, str]:
    targets, runs = trials.targets, len(found.lifetimes)
    reached = targets.at(found.vector)
    notes = {"reached": f"In {counted(runs, 'fresh run')} of {trials.steps:,} years: {reached}."}
    if (np.abs(found.vector - targets.vector) > _MISSED + 2 * found.error).any():
        notes["missed"] = f"The calibration only came near its target, {targets}: it has {reached}."
    if (died := int((found.lifetimes < np.inf).sum())) > 0.05 * runs:
        notes["dies_out"] = (
            f"This map cannot hold that occupancy for good: a species died out in {died} of "
            f"{counted(runs, 'run')} of {trials.steps:,} years, first after "
            f"{found.lifetimes.min():,.0f}. The occupancy is that of the years before."
        )
    if np.median(found.lifetimes) <= trials.burn_in:
        notes["dies_soon"] = (
            f"This map cannot hold {targets}: at the rates that give it, a species died out within "
            f"{np.median(found.lifetimes) + 0.5:,.0f} years in half of the runs."
        )
        del notes["dies_out"]
    for species, ratio in zip(targets.shares, found.drift, strict=True):
        if ratio < _DRIFT and died < 0.5 * runs:
            notes["drifts"] = (
                f"The occupancy of {subject(species)} does not settle: it falls by "
                f"{percent(1 - ratio, 3)} from the first third of the averaged years to the last."
            )
        spread = spread_of(model, species)
        if spread.rate * BoundModel(model, trials.land).full_pressure(spread) > _FLOODED:
            notes["flooded"] = (
                f"That occupancy needs so high a rate that {subject(species)} takes every patch "
                "nearby at once, and others that it should hardly reach. It probably moves "
                "farther, or is lost less often, than was given."
            )
    return notes


def about_survey(
    model: Model, survey: Survey, estimates: pd.DataFrame, found: LongRun, *, loss_given: bool
) -> dict[str, str]:
    # A probability at 1 m² is left out: its interval says no more than that of its exponent.
    at_one_square_metre = [
        model.strength_of(transition)
        for transition in model.transitions
        if isinstance(transition, Decay) and transition.area_exponent
    ]
    numbers = "; ".join(
        f"{name} = {rounded(row.estimate)} ({rounded(row.low)} to {rounded(row.high)})"
        for name, row in estimates.dropna().iterrows()
        if name not in at_one_square_metre
    )
    speed = "the loss that was given" if loss_given else "the model as it was given"
    notes = {
        "steady_state": f"The one survey in {survey.column!r} was fitted by the incidence function "
        f"method{numbers and ', with 95% intervals: '}{numbers}. This assumes a steady state, and "
        "that no population was missed. One survey cannot determine how fast populations come and "
        f"go, which is from {speed}, nor whether the species is declining or spreading. Nor is "
        "its dispersal estimated, and the intervals take that and the loss as exact."
    }
    for name, row in estimates[estimates.index.str.endswith("exponent")].iterrows():
        if row.high >= EXPONENTS[1]:
            notes["undetermined"] = (
                f"The survey sets no upper limit to {name}, so the largest patches may be less "
                "safe than this model has them."
            )
        if row.low <= EXPONENTS[0]:
            notes["area_unclear"] = "The survey does not show that large patches are any safer."
    if unknown := int((~survey.known).sum()):
        notes["unvisited"] = (
            f"{survey.column!r} gives no state for {counted(unknown, 'patch')}. They were left out "
            "of the fit, and as sources they count as the average of the others."
        )
    for species, held in zip(model.species, found.occupancy, strict=True):
        there = survey.codes == model.code(species)
        inside, outside = held[there].mean(), held[survey.known & ~there].mean()
        if inside < outside and np.ptp(held) > 0.2:
            notes["elsewhere"] = (
                f"In its runs this model does not favour the patches where {subject(species)} "
                f"was found: they are held {percent(inside, 3)} of the time, and the others "
                f"{percent(outside, 3)}. Area and isolation do not explain the survey, or it is no "
                "steady state."
            )
    return notes
