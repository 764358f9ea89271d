"""How well one model does on some surveys, with all that the user must be told about it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.fitting.impossible import explanation, impossible_steps
from metapop.fitting.likelihood import Likelihood, losses
from metapop.fitting.observations import Observations
from metapop.model import Model, law, require_model_and_landscape
from metapop.model.futures import Fitted, Futures
from metapop.support.errors import MetapopError, listing, warn

# Notes on gaps that nearly every survey has. They are reported, but raise no warning.
ROUTINE = ("unvisited", "unpaired_visits", "partly_known", "one_species", "ids_as_numbers")
_DRAWS = 800


@dataclass(frozen=True, eq=False)
class Score:
    model: Model
    likelihood: Likelihood
    log_loss: float
    impossible: pd.DataFrame
    notes: dict[str, str]

    @classmethod
    def of(cls, model: Model, likelihood: Likelihood, futures: Futures | None = None) -> "Score":
        """With `futures`, each step's probability is the mean over those draws."""
        impossible, notes = impossible_steps(model, likelihood), dict(likelihood.observed.notes)
        if futures is None:
            each = losses(likelihood.probabilities(model))
        else:
            each = losses(_averaged(model, likelihood, futures.first(_DRAWS)))
        if len(impossible):
            notes["impossible"] = explanation(
                model, impossible, len(each), likelihood.land.weighted
            )
        return cls(model, likelihood, float(each.mean()), impossible, notes)


def for_patches(fitted: Fitted, land: Landscape) -> Futures:
    """The draws of a fit or a posterior, with what they know of patches in this map's order."""
    require_model_and_landscape("log_loss", fitted.model, land, "surveys")
    futures = fitted.futures()
    places = pd.Index(fitted.landscape.ids.astype(str)).get_indexer(land.ids.astype(str))
    if futures.patch_effects and (places < 0).any():
        raise MetapopError(
            f"The posterior has no patch effects for the patches {listing(land.ids[places < 0])}. "
            "Score it on the map that it was inferred from."
        )
    return replace(
        futures,
        patch_effects={name: logs[:, places] for name, logs in futures.patch_effects.items()},
        conditions=futures.conditions and futures.conditions.take(places),
    )


def doubts_about(fitted: Any, observed: Observations) -> dict[str, str]:
    """Why the log loss of a fit or a posterior may not mean what it seems to."""
    summary, notes = fitted.summary(), {}
    starts = observed.start_years
    if ((summary["first_year"] <= starts) & (starts < summary["last_year"])).any():
        notes["not_held_out"] = (
            f"The years {summary['first_year']} to {summary['last_year']} were fitted, so their "
            "steps flatter the score. Score other years with years=..., or use compare_models."
        )
    if any(name.endswith("detection") and value < 1 for name, value in summary.items()):
        notes["detection"] = (
            "The log loss takes the surveys as true, though this posterior says that visits miss "
            "populations. It is thus blamed for every miss. compare_models allows for them."
        )
    return notes


def _averaged(model: Model, likelihood: Likelihood, futures: Futures) -> np.ndarray:
    """Each step's probability, over the draws and over the years that each of them allows."""
    observed, random = likelihood.observed, np.random.default_rng(1)
    total = np.zeros(len(observed.patch))
    for draw, noise in enumerate(futures.noise):
        drawn = model.replace(**{name: row[draw] for name, row in futures.parameters.items()})
        logs = {name: rows[draw, observed.patch] for name, rows in futures.patch_effects.items()}
        for entry in noise:
            # Each step is scored alone, so each may have a year of its own, which evens out chance.
            deviations = np.atleast_1d(entry["deviation"])
            root = np.linalg.cholesky(entry.get("correlation", [[1.0]]))
            normal = root @ random.standard_normal((len(deviations), len(total)))
            for name, deviation, row in zip(entry["parameter"], deviations, normal, strict=True):
                logs[name] = logs.get(name, 0) + deviation * row - deviation**2 / 2
        chances = [
            likelihood.chance(drawn, way, factor=np.exp(logs.get(drawn.strength_of(way), 0)))
            for way in drawn.transitions
        ]
        predicted = law.next_shares(
            drawn.states, drawn.transitions, chances, observed.before, drawn.update
        )
        total += (predicted * observed.after).sum(axis=1)
    return total / len(futures)


def warn_of(notes: Mapping[str, str]) -> None:
    for word, sentence in notes.items():
        if word not in ROUTINE:
            warn(sentence)
