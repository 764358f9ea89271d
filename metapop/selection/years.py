"""Summing the year effects out of a posterior's score. docs/methods/comparing.md derives it."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from metapop.inference.effects import correlation_name
from metapop.inference.result import Posterior


def cost_of_years(posterior: Posterior, coefficients: Mapping[str, int], kept: np.ndarray) -> float:
    """What the score loses if a year's effects are not known from that year's other patches.

    Without it, a covariate that explains the years would gain nothing over effects that merely
    follow them.

    Args:
        coefficients: by parameter, how many its yearly covariates have.
        kept: marks the draws to use.
    """
    if not (varying := posterior.record.about["year_effects"]):
        return 0.0
    effects = np.concatenate(list(posterior.record.arrays["year_effect"]))[kept]
    draws, table = posterior.draws[kept], posterior.model.table
    deviations = draws[[f"{name}_deviation" for name in varying]].to_numpy()
    correlations = np.tile(np.eye(len(varying)), (len(draws), 1, 1))
    for row, column in combinations(range(len(varying)), 2):
        name = correlation_name(varying, row, column)
        correlations[:, row, column] = correlations[:, column, row] = draws[name]
    roots = deviations[:, :, None] * np.linalg.cholesky(correlations)
    centred = effects + deviations[:, None] ** 2 / 2
    normal = np.einsum("dij,dtj->dti", np.linalg.inv(roots), centred)
    ratios = [name for name in draws if name in table and table[name].logarithmic]
    given = np.column_stack([draws.drop(columns=ratios), np.log(draws[ratios]), deviations**2])
    given = given - given.mean(axis=0)

    def unexplained(values: np.ndarray) -> np.ndarray:
        """What is left of each year's effects once the parameters are known."""
        flat = (values - values.mean(axis=0)).reshape(len(draws), -1)
        return (flat - given @ np.linalg.lstsq(given, flat, rcond=None)[0]).reshape(values.shape)

    # An effect that the surveys settle is steadiest as it is, and any other in units of its draw's
    # deviation. The wrong form overstates its spread, so each takes the narrower.
    usual = np.exp(np.log(np.einsum("dii->di", roots)).mean(axis=0))
    scaled, plain = unexplained(normal), unexplained(centred / usual)
    rest = np.where(scaled.var(axis=0) < plain.var(axis=0), scaled, plain)
    spreads = np.einsum("dti,dtj->tij", rest, rest) / max(1, len(draws) - given.shape[1] - 1)
    volumes = np.linalg.slogdet(spreads + 1e-9 * np.eye(len(varying)))[1]
    learnt = ((normal**2).sum(axis=2).mean(axis=0) - len(varying) - volumes).sum() / 2
    # How far the surveys, and not the prior, settle each year's effects: from 0 to 1.
    settled = (1 - np.einsum("tii->ti", spreads)).clip(0, 1)
    # The parameters that only the years inform: a level, a deviation, correlations and covariates.
    shared = [2 + (len(varying) - 1) / 2 + coefficients.get(name, 0) for name in varying]
    return float(learnt - settled.sum() / 2 + settled.mean(axis=0) @ shared / 2)
