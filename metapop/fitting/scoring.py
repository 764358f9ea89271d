"""How well one model does on some surveys, with all that the user must be told about it."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from metapop.fitting.impossible import explanation, impossible_steps
from metapop.fitting.likelihood import Likelihood, losses
from metapop.model import Model
from metapop.support.errors import warn

# Notes on gaps that nearly every survey has. They are reported, but raise no warning.
ROUTINE = ("unvisited", "unpaired_visits", "partly_known", "one_species", "ids_as_numbers")


@dataclass(frozen=True, eq=False)
class Score:
    model: Model
    likelihood: Likelihood
    log_loss: float
    impossible: pd.DataFrame
    notes: dict[str, str]

    @classmethod
    def of(cls, model: Model, likelihood: Likelihood) -> "Score":
        each = losses(likelihood.probabilities(model))
        impossible, notes = impossible_steps(model, likelihood), dict(likelihood.observed.notes)
        if len(impossible):
            notes["impossible"] = explanation(model, impossible, len(each))
        return cls(model, likelihood, float(each.mean()), impossible, notes)


def warn_of(notes: Mapping[str, str]) -> None:
    for word, sentence in notes.items():
        if word not in ROUTINE:
            warn(sentence)
