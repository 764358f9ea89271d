"""Surveys simulated from a posterior's draws: of the fitted years, and of later ones."""

from collections.abc import Iterator

import numpy as np

from metapop.fitting import checks
from metapop.inference.detection import Sightings
from metapop.inference.problem import Problem
from metapop.inference.sampling import Draws

_FORECASTS = 1000
# The runs of one draw are made together, which is several times quicker.
_RUNS_PER_DRAW = 4


def predictions(problem: Problem, draws: Draws, seed: int) -> dict[str, np.ndarray]:
    """Simulate surveys for the checks and for a hindcast, and return them beside the real ones."""
    process, random = problem.process, np.random.default_rng([seed, 7])
    tally = checks.Tally(process.model, process.land, problem.sightings.visits)

    def surveys(draw: Draws, effects: list, first: np.ndarray, visits: Sightings) -> list:
        steps = visits.visits.years[:-1]
        given = draw.unscaled, draw.patch_effects, np.array(effects), first, steps, random
        return [visits.draw(draw.theta, states, random) for states in process.simulate(*given)]

    replicas, shuffled = [], []
    for draw in _spaced(draws, checks.SIMULATIONS // _RUNS_PER_DRAW):
        effects = [draw.effects] * _RUNS_PER_DRAW
        if process.varying:  # they take up any trend, so its check needs them in another order
            effects += [random.permutation(draw.effects) for _ in range(_RUNS_PER_DRAW)]
        found = surveys(draw, effects, draw.first, problem.sightings)
        replicas += [tally.steps(tally.pooled(codes)) for codes in found[:_RUNS_PER_DRAW]]
        shuffled += [tally.steps(tally.pooled(codes)) for codes in found[_RUNS_PER_DRAW:]]
    arrays = {"checks": checks.measured(tally, replicas, shuffled or replicas)}
    arrays |= {"seen": tally.counts(tally.observed), "visited": tally.visited}
    arrays["last_seen"] = tally.observed[-1].astype(np.int8)
    if (later := problem.later) is None:
        return arrays
    tally, forecasts = checks.Tally(process.model, process.land, later.visits), []
    steps = len(later.visits.years) - 1
    for draw in _spaced(draws, _FORECASTS // _RUNS_PER_DRAW):
        effects = [_new_years(problem, draw.theta, steps, random) for _ in range(_RUNS_PER_DRAW)]
        found = surveys(draw, effects, draw.last, later)
        forecasts += [tally.counts(tally.pooled(codes)) for codes in found]
    kept = tally.visited > 0
    return arrays | {
        "later_year": later.visits.years[kept],
        "later_visited": tally.visited[kept],
        "later_seen": tally.counts(tally.observed)[kept],
        "later_forecast": np.array(forecasts)[:, kept],
    }


def _spaced(draws: Draws, count: int) -> Iterator[Draws]:
    """Yield `count` draws, evenly spaced over all the chains."""
    chains, length = draws.theta.shape[:2]
    for place in np.arange(count) * chains * length // count:
        yield Draws(*(part[divmod(place, length)] for part in draws))


def _new_years(
    problem: Problem, theta: np.ndarray, steps: int, random: np.random.Generator
) -> np.ndarray:
    """(steps, columns): random effects for years to come, under one draw's parameters."""
    years = problem.process.years
    deviations, correlations = np.exp(theta[years.deviation]), np.eye(len(years.deviation))
    below = np.tril_indices(len(deviations), -1)
    correlations[below] = correlations.T[below] = theta[years.correlation[below]]
    normal = random.standard_normal((steps, len(deviations))) @ np.linalg.cholesky(correlations).T
    return deviations * normal - deviations**2 / 2
