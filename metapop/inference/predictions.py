"""Surveys simulated from a posterior's draws: of the fitted years, and of later ones."""

from collections.abc import Iterator

import numpy as np

from metapop.fitting import checks
from metapop.inference.problem import Problem
from metapop.inference.sampling import Draws

_FORECASTS = 1000


def predictions(problem: Problem, draws: Draws, seed: int) -> dict[str, np.ndarray]:
    """Simulate surveys for the checks and for a hindcast, and return them beside the real ones."""
    process, random = problem.process, np.random.default_rng([seed, 7])
    tally = checks.Tally(process.model, process.land, problem.sightings.visits)
    replicas = (
        problem.sightings.draw(
            draw.theta, process.simulate(draw.unscaled, draw.effects, draw.first, random), random
        )
        for draw in _spaced(draws, checks.SIMULATIONS)
    )
    arrays = {"checks": checks.measured(tally, process.land, replicas)}
    arrays |= {"seen": tally.counts(tally.observed), "visited": tally.visited}
    arrays["last_seen"] = tally.observed[-1].astype(np.int8)
    if (later := problem.later) is None:
        return arrays
    tally, forecasts = checks.Tally(process.model, process.land, later.visits), []
    for draw in _spaced(draws, _FORECASTS):
        effects = _new_years(problem, draw.theta, len(later.visits.years) - 1, random)
        states = process.simulate(draw.unscaled, effects, draw.last, random)
        forecasts.append(tally.counts(tally.pooled(later.draw(draw.theta, states, random))))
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
