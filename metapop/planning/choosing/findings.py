"""A plan in words."""

from collections.abc import Iterable

import numpy as np

from landscapes.io.notes import counted, percent
from metapop.planning.choosing.decision import CHOSEN, NOTHING, Decision
from metapop.planning.choosing.problem import Problem
from metapop.planning.choosing.race import NEAR_BEST
from metapop.scenarios.design import BASELINE, Design
from metapop.support.wording import amount, subject
from metapop.tasks import statistics

# A fall in the patches held is mentioned if it is at least `_MATERIAL` of their mean, and at least
# `_SURE` times the margin of its 95% interval.
_MATERIAL, _SURE = 0.02, 1.5
_RIVALS = {
    "largest first": "taking the largest first",
    "best connected": "taking the best connected first",
    "random": "a random plan",
}


def money(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def findings(problem: Problem, decision: Decision, design: Design) -> list[str]:
    without = "protecting none" if problem.action == "protect" else "doing nothing"
    rivals = [(NOTHING, without), *_RIVALS.items()]
    if np.unique(problem.land.areas[problem.free]).size == 1:  # none is the largest
        rivals = [rival for rival in rivals if rival[0] != "largest first"]
    return [
        _task(problem, decision),
        " ".join([_fate(problem, decision, design), *design.caveats]),
        *(_against(problem.aim, decision, name, words) for name, words in rivals),
        _alternatives(problem.aim, decision),
        *_given_up(problem, decision, design),
        *design.assumptions(BASELINE),
    ]


def between(ends: Iterable[str]) -> str:
    """A range in words. Ends that read alike are said once."""
    return " to ".join(dict.fromkeys(ends))


def _task(problem: Problem, decision: Decision) -> str:
    choice = decision.choices[CHOSEN]
    verb = problem.action.capitalize()
    if problem.action == "release":
        verb += f" {subject(problem.species)} in"
    return (
        f"{verb} {choice.sum():,} of {counted(int(problem.candidates.sum()), 'patch')}, for "
        f"{money(problem.cost(choice))} of the budget of {money(decision.budget)}{problem.unit}."
    )


def _fate(problem: Problem, decision: Decision, design: Design) -> str:
    runs, options = decision.runs[CHOSEN], design.options
    who, (held, low, high) = subject(problem.species), decision.value(CHOSEN, "patches")
    _, least, most = map(percent, decision.value(CHOSEN, "survival"))
    span, end = design.span(options["burn_in"]), design.when(options["steps"])
    lasted = f"{runs.survival.sum():,.0f} of {len(runs.survival):,} fresh replicates"
    text = (
        f"With this plan {who} held {amount(held)} patches ({amount(low)} to {amount(high)}) over "
        f"{span}, and lasted to {end} in {lasted} (a chance of {least} to {most})."
    )
    if ranges := decision.ranges:
        surveys = "one survey leaves" if design.first_year is None else "the surveys leave"
        text = (
            f"With this plan {who} can be expected to hold "
            f"{between(map(amount, ranges['patches']))} patches over {span}, with a chance of "
            f"{between(map(_chance, ranges['survival']))} of lasting to {end}. These are 95% "
            f"ranges, for the doubt that {surveys} about the species. "
            f"On average it held {amount(held)} patches, and it lasted in {lasted}."
        )
    if decision.value(CHOSEN, "survival")[2] < 0.5:
        return f"{text} So expect it to die out even with this plan."
    change, _, highest = statistics.mean(runs.change)
    if -change > max(_SURE * (highest - change), _MATERIAL * held):
        return f"{text} Its mean was falling at the end, so it may do worse after that."
    return text


def _given_up(problem: Problem, decision: Decision, design: Design) -> list[str]:
    known = counted(int(problem.known.sum()), "known population")
    if design.draws == 1 or design.options["initial"] is not None:  # the start may be a guess
        known = f"{counted(int(problem.known.sum()), 'population')} assumed at the start"
    lost = problem.known & problem.candidates
    if problem.action == "protect" and problem.known.any():
        lost &= ~decision.choices[CHOSEN]
        return [f"The plan gives up {f'{lost.sum():,}' if lost.any() else 'none'} of the {known}."]
    if problem.action == "restore" and lost.any():
        return [
            f"The plan gives up {lost.sum():,} of the {known}, since candidates for restoring "
            "start empty. Leave occupied patches out of `candidates`."
        ]
    return []


def _chance(value: float) -> str:
    """To the whole per cent, which is as far as a draw's runs can tell."""
    return "over 99%" if value > 0.99 else "under 1%" if value < 0.01 else percent(round(value, 2))


def _against(aim: str, decision: Decision, name: str, words: str) -> str:
    if decision.is_chosen(name):
        return f"The plan is the same as {words}."
    scale, unit, above, below = 1, "patches", "more", "fewer"
    if aim == "survival":
        scale, unit, above, below = 100, "percentage points", "more likely", "less likely"
    gap, low, high = decision.advantage(name, aim) * scale
    if low <= 0 <= high:
        ends = " to ".join(amount(end, signed=True) for end in (low, high))
        return f"Against {words}, no clear difference shows ({ends} {unit})."
    least, most = map(amount, np.sort(np.abs([low, high])))
    size = f"{amount(abs(gap))} {unit} {above if gap > 0 else below}"
    outcome = f"it held {size}" if aim == "patches" else f"it was {size} to last"
    return f"Against {words}, {outcome} ({least} to {most})."


def _alternatives(aim: str, decision: Decision) -> str:
    near, choice = decision.near_best, decision.choices[CHOSEN]
    text = f"The plan came out best of the {decision.tried:,} that were simulated"
    if decision.tried == 1:
        return "The budget leaves no other plan worth trying."
    if decision.advantage(NOTHING, aim)[1] <= 0:
        return f"{text}, but it shows no clear gain, so there is little to choose between them."
    if len(near) == 1:
        return f"{text}. No other reached {percent(NEAR_BEST)} of its gain."
    patches = counted(int(choice.sum()), "patch")
    return (
        f"{text}. Of those, {len(near):,} reached {percent(NEAR_BEST)} of its gain, "
        f"itself included, and {near.all(axis=0).sum():,} of its {patches} are in them all."
    )
