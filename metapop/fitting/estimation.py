"""`fit` and `log_loss`."""

from collections.abc import Iterable, Sequence

import pandas as pd
from scipy.special import chdtrc

from landscapes import Landscape
from metapop.fitting import agreement
from metapop.fitting.intervals import FEWEST_YEARS, Intervals
from metapop.fitting.likelihood import Likelihood
from metapop.fitting.observations import observe
from metapop.fitting.parameters import Fixed, Space, choose
from metapop.fitting.result import Fit
from metapop.fitting.scoring import Score, warn
from metapop.fitting.search import NEGLIGIBLE, Search
from metapop.fitting.surveys.reading import Surveys, read_surveys
from metapop.model import Model, require_model_and_landscape
from metapop.support.errors import listing, spell_checked
from metapop.support.progress import Progress, reporter

_MOST_SEARCHES = 3


@spell_checked
def fit(
    model: Model,
    landscape: Landscape,
    surveys: Surveys,
    *,
    fixed: Fixed = (),
    free: Iterable[str] = (),
    years: Sequence[int] | None = None,
    unvisited: str = "empty",
    progress: Progress = None,
) -> Fit:
    """The maximum-likelihood values of a model's parameters, given year-to-year surveys.

    The model gives the form and the starting values. A parameter that is 0 is switched off and
    stays so, and an area exponent of 1 stays 1 except in the incidence function model.

    Args:
        surveys: rows of patch, year and state, or any table that `read_surveys` can read unaided.
        fixed: parameters to hold, as names or as a dict of names and values.
        free: parameters to fit as well, which would otherwise be held.
        years: (first, last), to fit only the steps between these two surveys.
        unvisited: what a patch that was not visited counts as among the sources: "empty", its
            "previous" state, or the "average" of that year's visited patches.
        progress: True for a bar, or a function of (done, total).
    """
    visits = _visits("fit", model, landscape, surveys)
    model, names = choose(model, landscape, fixed, free)
    likelihood = Likelihood(model, landscape, observe(model, landscape, visits, years, unvisited))
    search = Search(likelihood, Space(model, landscape, names))

    def report(done: int) -> None:
        show(1 + done, 1 + len(names))

    with reporter(progress, "stages") as show:
        report(-1)
        start = search.starting_point()
        for _ in range(_MOST_SEARCHES):
            best, settled = search.maximum(start)
            report(0)
            intervals = Intervals(search, best, report)
            start = intervals.lowest  # a profile can come upon a higher peak
            if highest := start.loss > best.loss - NEGLIGIBLE:
                break
    score = Score.of(search.space.model(best.point), likelihood)
    uneven = _uneven_years(agreement.occupancy(score.model, likelihood))
    table = intervals.table(years_differ=bool(uneven))
    result = Fit(score, table, settled and highest, visits, unvisited)
    result.notes |= _doubts(result) | uneven
    warn(result.notes, stacklevel=4)
    return result


@spell_checked
def log_loss(
    model: Model,
    landscape: Landscape,
    surveys: Surveys,
    *,
    years: Sequence[int] | None = None,
    unvisited: str = "empty",
) -> float:
    """The mean of −ln p over the observed year-to-year steps, in nats; 0 is perfect.

    p is the probability that the model gives to what was seen, given the year before. A step that
    the model cannot make counts as p = 1e-9, with a warning. The options are those of `fit`.
    """
    visits = _visits("log_loss", model, landscape, surveys)
    score = Score.of(
        model, Likelihood(model, landscape, observe(model, landscape, visits, years, unvisited))
    )
    warn(score.notes, stacklevel=4)
    return score.log_loss


def _visits(function: str, model: Model, land: Landscape, surveys: Surveys) -> pd.DataFrame:
    require_model_and_landscape(function, model, land, "surveys")
    return read_surveys(surveys)


def _doubts(result: Fit) -> dict[str, str]:
    notes, status = {}, result.parameters["status"]
    if not result.converged:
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
        values = [f"{name} = {result.parameters['estimate'][name]:g}" for name in names]
        notes["bound"] = (
            f"The best fit lies on a bound, at {listing(values, most=30)}. There the interval is "
            "one-sided, and its level is approximate."
        )
    return notes


def _uneven_years(occupancy: pd.DataFrame) -> dict[str, str]:
    notes = {}
    ratio, years = agreement.dispersion(occupancy)
    if years and chdtrc(years, ratio * years) < 0.001:
        cure = "Quote robust_low and robust_high, which treat only whole years as independent."
        notes["years_differ"] = (
            f"Occupancy varies between years {ratio:.3g} times as much (in variance) as the model "
            "allows, so the patches are not independent given the year before. low and high are "
            "then too narrow, and differences in AIC too large. "
            + (cure if years >= FEWEST_YEARS else "There are too few years to correct for it.")
        )
    return notes
