"""A run cut into a few stages at its events, which is how the mean field sees a scenario."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metapop.events.checks import Event, checked_events
from metapop.events.timeline import Timeline
from metapop.model import ABSENT, BoundModel
from metapop.model.draws import Draws
from metapop.model.rates import Rates
from metapop.model.states import share_edges, starting_state
from metapop.scenarios.design import BASELINE, Design
from metapop.simulation.effects import Effects
from metapop.support.errors import MetapopWarning

# Events that choose their patches by chance, and past years that are drawn again, are averaged over
# `_SAMPLES` of their outcomes. A stage's rates are averaged over `_SAMPLED_STEPS` of its steps.
_MOST_STAGES, _SAMPLES, _SAMPLED_STEPS = 6, 16, 12


class Stage(NamedTuple):
    """The probabilities of a patch's states add up to its chance of being habitat."""

    begins: float  # as a share of the run
    jump: np.ndarray  # (from, to, patches): what the events at its beginning do to the states
    returning: np.ndarray  # (states, patches): what they add, where they make habitat
    present: np.ndarray  # each patch's chance of being habitat
    bound: BoundModel  # for its connectivities. It has no covariates
    strengths: np.ndarray  # by transition, with covariates, patch effects and local changes


def stages_of(design: Design, carried: Sequence[Event] = ()) -> list[Stage]:
    """Under the scenario's events and then those `carried`. The first begins at step 0."""
    model, steps = design.model, design.options["steps"]
    given = [*design.options["events"], *carried]
    events, land = checked_events(given, model, design.landscape, steps)
    codes = np.arange(len(model.states), dtype=np.uint8)
    if outlook := design.outlooks[BASELINE]:
        outlook = outlook.on(land, len(design.landscape))
    samples = _SAMPLES if any(map(is_by_chance, events)) or (outlook and outlook.past) else 1
    seeds = np.tile(np.arange(samples), len(codes))
    # The events are tried on maps whose patches are all in one state, to see where each leads.
    timeline = Timeline(events, model, land, seeds)
    usual = Draws(
        patch_effects={name: logs[None] for name, logs in design.bound.patch_effects.items()}
    )
    effects = Effects(BoundModel(model, land), timeline.changes, usual, seeds, outlook)
    before = np.repeat(codes, samples)[:, None]
    stages, done, left = [], -1, np.ones((1, len(land)))
    for step, end in _spans(design):
        states = np.where(left > 0, before, np.uint8(ABSENT))
        was_there = (states != ABSENT).reshape(len(codes), samples, 1, -1)
        with warnings.catch_warnings(action="ignore", category=MetapopWarning):
            if step == 0:
                timeline.begin(states)
            for stop in timeline.stops:
                if max(done, 0) < stop <= step:
                    timeline.apply(stop, states)
        outcomes = states.reshape(len(codes), samples, 1, -1) == codes[:, None]
        jump = (outcomes & was_there).sum(axis=1) / was_there.sum(axis=1).clip(1)
        returning = (outcomes & ~was_there).mean(axis=(0, 1))
        done, left = step, left if timeline.remaining is None else timeline.remaining
        present = (left > 0).mean(axis=0)
        remaining = np.divide(left.mean(axis=0), present, np.ones(len(land)), where=present > 0)
        middle = timeline.changes.model_at((step + end) // 2)
        bound = BoundModel(middle, land, remaining, timeline.given, timeline.links)
        strengths = _strengths(bound, effects, min(step, end - 1), end - 1)
        bound = bound.under(middle.replace(covariates=[]))
        stages.append(Stage(step / steps, jump, returning, present, bound, strengths))
    return stages


def _strengths(bound: BoundModel, effects: Effects, first: int, last: int) -> np.ndarray:
    """Each transition's rate or probability at each patch, as a mean over some of these steps."""
    model, found = bound.model, np.zeros((len(bound.model.transitions), len(bound.land)))
    steps = np.unique(np.linspace(first, last, _SAMPLED_STEPS).round().astype(int)).tolist()
    effects.forget()
    for step in steps:
        rates = Rates(model, 1, model.parameters)
        effects.scale(rates, model.parameters, step, step + 1)
        for row, transition in enumerate(model.transitions):
            drawn = rates.regional[transition.name][..., None] * rates.local.get(transition.name, 1)
            found[row] += drawn.mean(axis=(0, 1)) * bound.area_factor(transition)
    return found / len(steps)


def is_by_chance(event: Event) -> bool:
    return "count" in event or "share" in event


def first_shares(design: Design, stage: Stage) -> np.ndarray:
    """Each state's probability after the events of step 0, as (states, patches)."""
    model, land, initial = design.model, design.landscape, design.options["initial"]
    states = np.eye(len(model.states))
    shares = np.repeat(states[:, :1], len(stage.present), axis=1)
    if initial is None and design.futures is not None:
        drawn = design.futures.states
        shares[:, : len(land)] = [(drawn == code).mean(axis=0) for code in range(len(states))]
    elif (edges := share_edges(model, initial)) is not None:
        shares[:, : len(land)] = np.diff(edges, prepend=0)[:, None]
    else:
        shares[:, : len(land)] = states[:, starting_state(model, land, initial, 0)]
    return np.einsum("sn,stn->tn", shares, stage.jump)


def _spans(design: Design) -> list[tuple[int, int]]:
    """Each stage's first step and the next one's. Of many events, some wait for a later stage."""
    steps, outlook, stops = design.options["steps"], design.outlooks[BASELINE], {0}
    if outlook and (outlook.given.columns or outlook.held_year is None):  # the rates may drift
        stops |= set(np.arange(4) * steps // 4)
    for event in design.options["events"]:
        last = min(event["until"], steps) if "until" in event else event["step"]
        stops |= set(np.linspace(event["step"], last, 4).astype(int).tolist())
    kept = np.unique(np.linspace(0, len(stops) - 1, _MOST_STAGES).round().astype(int))
    firsts = np.array(sorted(stops))[kept].tolist()
    return list(zip(firsts, [*firsts[1:], steps], strict=True))
