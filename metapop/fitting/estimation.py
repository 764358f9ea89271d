"""`fit` and `log_loss`."""

from collections.abc import Iterable, Sequence

import pandas as pd

from landscapes import Landscape
from metapop.fitting import agreement, doubts
from metapop.fitting.effects import DRAWS
from metapop.fitting.intervals import Intervals
from metapop.fitting.likelihood import Likelihood
from metapop.fitting.observations import observe
from metapop.fitting.parameters import (
    Columns,
    Fixed,
    Space,
    choose,
    column_lists,
    covariate_names,
    with_covariates,
    yearly_columns,
)
from metapop.fitting.result import Fit
from metapop.fitting.scoring import Score, doubts_about, for_patches, warn_of
from metapop.fitting.search import NEGLIGIBLE, Search
from metapop.model import Model, require_model_and_landscape
from metapop.model.covariates import warn_of_new_categories
from metapop.model.futures import Fitted
from metapop.support.errors import MetapopError, spell_checked, warn
from metapop.support.progress import Progress, reporter
from metapop.surveys.conditions import ConditionsSource
from metapop.surveys.matching import span_of
from metapop.surveys.patches import on_map
from metapop.surveys.reading import Surveys, read_surveys
from metapop.surveys.states import NO_FIND, lacks_finds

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
    covariates: Columns = None,
    conditions: ConditionsSource = None,
    patch_effects: bool = False,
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
            "previous" state, or the "average" of that year's visited patches. A warning says
            when the choice changes the answer.
        covariates: columns to add to the model, such as {"rate": ["forest"]}. They are of the
            map or of `conditions`, or else of the surveys. "year" is a trend.
        conditions: covariates by year, or by patch and year: a table, its path, or a list of them.
            Those of one year act on the step from that year to the next.
        patch_effects: is refused, since only `infer` can estimate them.
        progress: True for a bar, or a function of (done, total).
    """
    visits = _visits("fit", model, landscape, surveys)
    if lacks_finds(visits["state"][visits["year"].between(*span_of(years, visits["year"]))]):
        warn(NO_FIND)
    if patch_effects:
        raise MetapopError("fit cannot estimate patch_effects. Use metapop.infer, which can.")
    columns = column_lists(covariates, model.strengths)
    observed = observe(model, landscape, visits, years, unvisited)
    known = yearly_columns(covariate_names(model, columns), landscape, conditions, surveys)
    past = known and known.whole(observed.start_years, landscape.ids)
    model, names = choose(with_covariates(model, landscape, columns, past), landscape, fixed, free)
    likelihood = Likelihood(model, landscape, observed, past)
    search = Search(likelihood, Space(model, landscape, names, past))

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
    uneven = doubts.about_years(agreement.occupancy(score.model, likelihood))
    table = intervals.table(years_differ="years_differ" in uneven)
    # Only `effect` needs the draws, and only a covariate has an effect.
    draws = (
        intervals.draws(DRAWS, years_differ="years_differ" in uneven)
        if model.covariates
        else pd.DataFrame()
    )
    result = Fit(score, table, settled and highest, visits, unvisited, known, draws)
    result.notes |= doubts.about_estimates(table, result.converged) | uneven
    if likelihood.observed.counts["unvisited"] and model.spreads:
        # Whoever has left "empty" does not believe it, so it is no rival.
        rivals = [choice for choice in ("previous", "average") if choice != unvisited]
        others = {choice: observe(model, landscape, visits, years, choice) for choice in rivals}
        result.notes |= doubts.about_unvisited(search, best, unvisited, others)
    warn_of(result.notes)
    return result


@spell_checked
def log_loss(
    model: Model | Fitted,
    landscape: Landscape,
    surveys: Surveys,
    *,
    years: Sequence[int] | None = None,
    unvisited: str = "empty",
    conditions: ConditionsSource = None,
) -> float:
    """The mean of −ln p over the observed year-to-year steps, in nats; 0 is perfect.

    p is the probability that the model gives to what was seen, given the year before. A step that
    the model cannot make counts as p = 1e-9, with a warning. The options are those of `fit`.

    `model` may be a fit or a posterior, which knows the conditions of its own years. A posterior's
    p is the mean over its draws, with their patch effects, and with every year taken as a new one.
    """
    fitted, futures = None, None
    if isinstance(model, Fitted):
        fitted, model = model, model.model
        futures = for_patches(fitted, landscape)
    visits = _visits("log_loss", model, landscape, surveys)
    observed = observe(model, landscape, visits, years, unvisited)
    names, past = covariate_names(model, {}), futures.conditions if futures else None
    known = yearly_columns(names, landscape, conditions, surveys, past)
    if past and known:
        for name, values in past.columns.items():
            warn_of_new_categories(model.covariates, name, values, known.columns[name])
    likelihood = Likelihood(model, landscape, observed, known)
    if fitted is None or futures is None:
        score = Score.of(model, likelihood)
    else:
        score = Score.of(model, likelihood, futures)
        score.notes.update(doubts_about(fitted, observed))
    warn_of(score.notes)
    return score.log_loss


def _visits(function: str, model: Model, land: Landscape, surveys: Surveys) -> pd.DataFrame:
    require_model_and_landscape(function, model, land, "surveys")
    model.require_steps(function)
    return on_map(read_surveys(surveys), land)
