"""The sentences that say why a fit deserves a second look."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from metapop.fitting import agreement
from metapop.fitting.intervals import FEWEST_YEARS
from metapop.fitting.likelihood import Likelihood
from metapop.fitting.observations import Observations
from metapop.fitting.search import Search, Trial
from metapop.support.errors import listing

# The fall in log-likelihood at one standard error from the maximum.
_ONE_ERROR = 0.5
_UNLIKELY = 0.001


def about_estimates(parameters: pd.DataFrame, converged: bool) -> dict[str, str]:
    notes, status = {}, parameters["status"]
    if not converged:
        notes["not_converged"] = (
            "The optimiser did not settle on a maximum, so the estimates and intervals are not to "
            "be trusted. Start from other values, or hold some parameters with fixed=...."
        )
    if names := list(status.index[status == "undetermined"]):
        notes["undetermined"] = (
            f"The surveys do not determine {listing(names, most=30)} (not identifiable): very "
            "different values fit about as well. Hold one or more with fixed=..., or add data."
        )
    if names := list(status.index[status == "bound"]):
        values = [f"{name} = {parameters['estimate'][name]:g}" for name in names]
        notes["bound"] = (
            f"The best fit lies on a bound, at {listing(values, most=30)}. There the interval is "
            "one-sided, and its level is approximate."
        )
    return notes


def about_years(occupancy: pd.DataFrame) -> dict[str, str]:
    shared, rest, years = agreement.error_squares(occupancy)
    if shared > rest and chdtrc(1, shared) < _UNLIKELY:
        return {
            "biased": (
                "The model's predictions of occupancy miss to one side, by more than chance "
                "allows. Check the values that are held fixed, or let more parameters be fitted."
            )
        }
    if years < 2 or chdtrc(years - 1, rest) >= _UNLIKELY:
        return {}
    ratio = rest / (years - 1)
    cure = "Quote robust_low and robust_high, which treat only whole years as independent."
    return {
        "years_differ": (
            f"Occupancy varies between years {ratio:.3g} times as much (in variance) as the model "
            "allows, so the patches are not independent given the year before. low and high are "
            "then too narrow, and differences in AIC too large. "
            + (cure if years >= FEWEST_YEARS else "There are too few years to correct for it.")
        )
    }


def about_unvisited(
    search: Search, best: Trial, chosen: str, others: dict[str, Observations]
) -> dict[str, str]:
    """Whether the estimates move by more than a standard error under the `others` choices."""
    space, own = search.space, search.likelihood
    moves = []
    for choice, observed in others.items():
        if space.names and not np.array_equal(observed.shares[:-1], own.observed.shares[:-1]):
            other = Search(
                Likelihood(space.model(best.point), own.land, observed, own.conditions), space
            )
            found, _ = other.descend(other.at(best.point), np.ones(len(space.names), bool), 0.01)
            moves.append((search.at(found.point).loss - best.loss, choice, found.point))
    fall, choice, point = max(moves, key=lambda move: move[0], default=(0, "", best.point))
    if fall <= _ONE_ERROR:
        return {}
    changes = [
        f"{name} from {before:.3g} to {after:.3g}"
        for name, before, after in zip(
            space.names, space.values(best.point), space.values(point), strict=True
        )
        if abs(after - before) > 0.02 * abs(before)
    ]
    cure = "Use metapop.infer, which estimates the states of those patches"
    if chosen == "empty":
        cure += ", or unvisited='average' unless they were skipped because they were empty"
    return {
        "unvisited_matters": (
            f"The answer depends on the patches that were not visited. With unvisited={choice!r} "
            f"in the place of {chosen!r} the estimates move by more than their standard error"
            f"{': ' * bool(changes)}{listing(changes, most=30)}. The intervals do not allow for "
            f"that. {cure}."
        )
    }
