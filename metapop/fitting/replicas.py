"""Surveys simulated from a fit, for the checks that it shares with a posterior."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.fitting import checks
from metapop.fitting.observations import Observations
from metapop.fitting.visits import Visits
from metapop.model import BoundModel, Model
from metapop.model.conditions import Conditions

_AT_ONCE = 20


def checked(
    model: Model, land: Landscape, observed: Observations, conditions: Conditions | None = None
) -> pd.DataFrame:
    """The table of checks, for surveys that miss nothing in the patches that they visit."""
    row, patch = np.nonzero(~observed.possible.all(axis=2))
    years, seen = (
        np.arange(observed.years[0], observed.years[-1] + 1),
        observed.possible[row, patch],
    )
    visits = Visits(pd.DataFrame(), years, observed.years[row] - years[0], patch, seen)
    tally = checks.Tally(model, land, visits)
    runs = _runs(BoundModel(model, land, conditions=conditions), observed.shares[0], years[:-1])
    surveys = [tally.steps(tally.pooled(states[visits.time, patch])) for states in runs]
    values = checks.measured(tally, surveys, surveys)
    return checks.table(values, model.states[1:])


def run_years(
    bound: BoundModel,
    first: np.ndarray,
    years: np.ndarray,
    random: np.random.Generator,
    factors: Mapping[str, np.ndarray],
    trend_until: int,
) -> np.ndarray:
    """(runs, years, patches): `first`, and the states after the step from each of `years`.

    Each step has its year's conditions, and its row of any `factors` on a rate or a probability.
    """
    model, parts = bound.model, []
    for transition in model.transitions:
        name = model.strength_of(transition)
        lasting = transition.strength * bound.lasting_factor(name) * bound.area_factor(transition)
        yearly = bound.yearly_factor(name, years, np.minimum(years, trend_until))[:, None]
        parts.append((lasting, yearly * factors.get(name, 1.0)))
    frames = [first]
    for step in range(len(years)):
        strengths = [lasting * yearly[step] for lasting, yearly in parts]
        frames.append(bound.step(frames[-1], random.random(first.shape), strengths))
    return np.stack(frames, axis=1)


def _runs(bound: BoundModel, first: np.ndarray, steps: np.ndarray) -> Iterator[np.ndarray]:
    """Each is (years, patches), and starts from a draw of the shares `first`."""
    random = np.random.default_rng(1)
    for _ in range(checks.SIMULATIONS // _AT_ONCE):
        passed = random.random((_AT_ONCE, len(first), 1)) >= first.cumsum(axis=1)[:, :-1]
        start = passed.sum(axis=2, dtype=np.uint8)
        yield from run_years(bound, start, steps, random, {}, trend_until=steps[-1])
