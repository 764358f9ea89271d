"""`compare_models`."""

import os
from collections.abc import Mapping

import pandas as pd

from metapop.fitting.result import Fit, for_comparing
from metapop.inference.analysis import load_posterior
from metapop.inference.result import Posterior
from metapop.selection.result import ModelComparison
from metapop.selection.scores import Scored, ScoredFit, ScoredPosterior
from metapop.support.errors import MetapopError, listing, warn
from metapop.support.files import users_path
from metapop.support.formats import FIT
from metapop.support.locating import located


def compare_models(
    models: Mapping[str, Fit | Posterior | str | os.PathLike[str]],
) -> ModelComparison:
    """Which of several models predicts the same surveys best, and whether that could be chance.

    A fit's score is −AIC / 2, with a higher charge for a covariate by year where years differ. A
    posterior's is the log-probability of each patch's visits given the other patches', with its
    true states, its own effect and the year effects summed out.

    Args:
        models: by name, two or more fits, or two or more posteriors. A path stands for a saved
            posterior, or for the folder of `metapop fit` or `metapop infer`.
    """
    if not isinstance(models, Mapping) or len(set(map(str, models))) < max(2, len(models)):
        raise MetapopError(
            "compare_models takes two or more fits or posteriors by name, as in "
            "{'drought': posterior, 'plain': other}."
        )
    scored = {str(name): _scored(str(name), model) for name, model in models.items()}
    fits = [name for name, model in scored.items() if isinstance(model, ScoredFit)]
    if 0 < len(fits) < len(scored):
        raise MetapopError(
            f"Fits ({listing(fits)}) cannot be compared with posteriors, since a fit scores only "
            "the steps between visits. Use one kind, or compare their log_loss on later years."
        )
    ranked = sorted(scored, key=lambda name: -scored[name].score)
    best, rows, untested = scored[ranked[0]], {}, {}
    for name in ranked:
        model = scored[name]
        if model.surveys != best.surveys:
            raise MetapopError(
                f"{ranked[0]!r} and {name!r} are not of the same surveys, so their scores cannot "
                "be compared. Give both the same patches, years, visits and states."
            )
        smaller, larger = (0, 0) if model is best else best.margins(model)
        difference = model.score - best.score
        high = difference + smaller
        if high < 0 and (columns := best.untested(model)):
            high, untested[name] = 0.0, columns
        rows[name] = [model.score, difference, difference - larger, high, model.parameters]
    columns = ["score", "difference", "low", "high", "parameters"]
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="model"), columns)
    doubts = [
        f"The score of {name!r} is unreliable, since it {doubt}."
        for name in ranked
        for doubt in scored[name].doubts
    ]
    for doubt in doubts:
        warn(doubt)
    return ModelComparison(table, "fits" if fits else "posteriors", untested, doubts)


def _scored(name: str, model: object) -> Scored:
    if isinstance(model, str | os.PathLike):
        stored, file = located(users_path(model))
        if stored == FIT:
            return ScoredFit.stored(file.parent)
        model = load_posterior(file)
    if isinstance(model, Fit):
        return ScoredFit(*for_comparing(model))
    if isinstance(model, Posterior):
        return ScoredPosterior(model)
    raise MetapopError(f"{name!r} is neither a fit nor a posterior. Give a result of fit or infer.")
