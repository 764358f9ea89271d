"""The result of `fit`."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from metapop.fitting import agreement, replicas
from metapop.fitting.effects import Basis, Effects, described
from metapop.fitting.likelihood import Likelihood
from metapop.fitting.observations import observe
from metapop.fitting.scenario_file import Start, refuse_to_replace, scenario_files
from metapop.fitting.scoring import Score, warn_of
from metapop.model import BoundModel, law
from metapop.model.conditions import Conditions, yearly_covariates
from metapop.model.connectivity import acting
from metapop.model.futures import Futures
from metapop.support.errors import spell_checked, whole_number
from metapop.support.files import users_path, write_file
from metapop.support.results import Result

_STATUSES = (
    "not_converged",
    "impossible",
    "undetermined",
    "bound",
    "years_differ",
    "biased",
    "unvisited_matters",
)


class Fit(Effects, Result):
    """A fitted model, the uncertainty of its parameters, and how well it agrees with the surveys.

    Attributes:
        estimates, parameters: a row for each fitted parameter. `low` and `high` take the patches
            as independent, and `robust_low` and `robust_high` only the years. `status` is "ok",
            "bound" or "undetermined".
        fixed: the values of the other parameters.
        aic: 2 × fitted parameters − 2 × `log_likelihood`.
        impossible: a row for each observed step that the model cannot make.
        occupancy, calibration, colonisation: what was predicted, beside what was seen.
        last_survey: the year of `last_state`.
        notes: a word and a sentence for everything that is missing, assumed or doubtful.
    """

    def __init__(
        self,
        score: Score,
        parameters: pd.DataFrame,
        converged: bool,
        visits: pd.DataFrame,
        unvisited: str,
        conditions: Conditions | None,
        draws: pd.DataFrame,
    ) -> None:
        model, likelihood = score.model, score.likelihood
        self.model, self.landscape = model, likelihood.land
        self.estimates = self.parameters = parameters
        self.converged = bool(converged)
        self.fixed = {k: v for k, v in model.parameters.items() if k not in parameters.index}
        self.log_likelihood = -score.log_loss * likelihood.observed.counts["observed_steps"]
        self.aic = 2 * len(parameters) - 2 * self.log_likelihood
        self.impossible, self.notes = score.impossible, score.notes
        self.occupancy = agreement.occupancy(model, likelihood)
        self.calibration = agreement.calibration(model, likelihood)
        self.colonisation = agreement.colonisation(model, likelihood)
        self._observed, self._visits, self._unvisited = likelihood.observed, visits, unvisited
        # The conditions of all known years, and those of the fitted steps.
        self._conditions, self._past = conditions, likelihood.conditions
        self._draws, self._predicted = draws, likelihood.predicted(model)
        self._score = self._numbers(score)
        self._everything = observe(model, self.landscape, visits, None, unvisited)
        self.last_survey = int(self._everything.years[-1])

    @cached_property
    def checks(self) -> pd.DataFrame:
        """Turnover and clumping as `observed`, beside their range in simulated surveys."""
        past, years = self._past, np.arange(*self._observed.years[[0, -1]])
        if past is not None:  # a year that starts no step stands in with the next one that does
            nearest = past.years[np.searchsorted(past.years, years).clip(max=len(past.years) - 1)]
            past = Conditions(years, past.during(nearest).columns)
        return replicas.checked(self.model, self.landscape, self._observed, past)

    @property
    def findings(self) -> list[str]:
        """How well it predicts, and then the `notes`."""
        return [f"{loss_line(self._score)}.", *self.notes.values()]

    def summary(self) -> dict[str, Any]:
        """The estimates with `_low` and `_high`, the quality of the fit, and what was counted."""
        result: dict[str, Any] = {
            "status": next((word for word in _STATUSES if word in self.notes), "ok"),
            "notes": " ".join(self.notes) or "none",
            "converged": self.converged,
        }
        for name, row in self.parameters.drop(columns="status").iterrows():
            result[str(name)] = float(row.pop("estimate"))
            result |= {f"{name}_{column}": float(value) for column, value in row.items()}
        quality = {"log_likelihood": self.log_likelihood, "aic": self.aic}
        quality["dispersion"] = agreement.dispersion(self.occupancy)[0]
        return result | quality | self._score

    @spell_checked
    def score(self, *, years: Sequence[int]) -> dict[str, Any]:
        """The log loss on the steps between two other years of the same surveys, and its counts.

        `constant_log_loss` is the one to beat: that of giving every change, in every patch, the
        frequency that it had in the fitted years.
        """
        observed = observe(self.model, self.landscape, self._visits, years, self._unvisited)
        score = Score.of(
            self.model, Likelihood(self.model, self.landscape, observed, self._conditions)
        )
        span = f"From {observed.years[0]} to {observed.years[-1]}: "
        if np.isin(*(one.years[one.time] for one in (observed, self._observed))).any():
            score.notes["not_held_out"] = "Some of these steps were fitted, so the score flatters."
        warn_of({word: span + sentence for word, sentence in score.notes.items()})
        return self._numbers(score)

    def last_state(self, *, seed: int = 1) -> np.ndarray:
        """Each patch's code in the last survey, fitted or not, for `simulate`'s `initial`.

        Patches that were not visited follow `unvisited`, and what is still open is drawn.
        """
        shares = self._everything.shares[-1]
        chance = np.random.default_rng(whole_number("seed", seed)).random((len(shares), 1))
        return (chance >= shares.cumsum(axis=1)[:, :-1]).sum(axis=1).astype(np.uint8)

    def futures(self) -> Futures:
        """For `compare_alternatives`: the estimates and `last_state`, as if they were certain."""
        return Futures(
            self.last_survey,
            {},
            self.last_state()[None],
            [[]],
            cautions(self),
            conditions=self._past,
        )

    @spell_checked
    def write_scenario(
        self,
        path: str | Path,
        *,
        landscape: Mapping[str, Any] | None = None,
        steps: int = 100,
        seed: int = 1,
        overwrite: bool = False,
    ) -> Path:
        """Write a scenario file that runs the fitted model on from the last survey.

        `landscape` holds the arguments that read the map, as in a scenario's [landscape] table.
        Without it, the patches are written to a table beside the file.
        """
        path = users_path(path)
        files = scenario_files(start_of(self, seed), path, landscape, steps=steps, seed=seed)
        if not overwrite:
            refuse_to_replace(files)
        for file, content in files.items():
            write_file(file, content)
        return path

    @property
    def _basis(self) -> Basis:
        shares = self._observed.shares.mean(axis=0)
        columns = described(BoundModel(self.model, self.landscape, conditions=self._past))
        return Basis(self._draws, shares, self._past, columns, exact=True)

    def _numbers(self, score: Score) -> dict[str, Any]:
        observed = score.likelihood.observed
        return {
            "first_year": int(observed.years[0]),
            "last_year": int(observed.years[-1]),
            "log_loss": score.log_loss,
            "constant_log_loss": agreement.constant_log_loss(self._observed, observed),
            "impossible": len(score.impossible),
            **observed.counts,
        }

    def __repr__(self) -> str:
        return describe(self, self.notes)


def cautions(fitted: Fit) -> list[str]:
    """What a forecast from this fit must repeat."""
    reasons = {
        "not_converged": "did not settle on a maximum",
        "years_differ": "found that years differ. Unless you add good and bad years, its "
        "forecasts take them all as alike, so their ranges are too narrow and their risks "
        "too low",
        "unvisited_matters": "depends on what the unvisited patches count as",
    }
    return [
        f"The fit behind this model {reason}. Forecast from metapop.infer instead."
        for word, reason in reasons.items()
        if word in fitted.notes
    ]


def next_year(fitted: Fit) -> np.ndarray:
    """(patches, states): the chances a mean year after the last survey."""
    model, codes = fitted.model, fitted.last_state()
    shares = np.eye(len(model.states))[codes]
    return law.next_shares(
        model.states, model.transitions, fitted._bound.chances(codes), shares, model.update
    )


def for_comparing(fitted: Fit) -> tuple[dict[str, Any], pd.DataFrame]:
    """What `compare_models` needs: the summary with the `yearly` covariates, and a row a step."""
    observed, states = fitted._observed, fitted.model.states
    steps = {"patch": fitted.landscape.ids[observed.patch], "year": observed.start_years + 1}
    steps |= {f"seen_{name}": observed.after[:, code] * 1 for code, name in enumerate(states)}
    steps |= {f"chance_{name}": fitted._predicted[:, code] for code, name in enumerate(states)}
    found = yearly_covariates(fitted.model.covariates, fitted._past)
    yearly = [[*key, names] for key, names in found.items()]
    dispersions = {
        part: agreement.dispersion_of(part, fitted.model, observed, fitted._predicted)
        for part, _ in found
    }
    return fitted.summary() | {"yearly": yearly, "yearly_dispersion": dispersions}, pd.DataFrame(
        steps
    )


def start_of(fitted: Fit, seed: int) -> Start:
    state = fitted.last_state(seed=seed)
    return Start(
        fitted.model, fitted.landscape, state, fitted.last_survey, cautions(fitted), fitted._past
    )


def describe(fitted: Fit, words: Iterable[str]) -> str:
    """The result as plain text, with those of its notes that are among `words`."""
    score = fitted.summary()
    lines = [
        f"Fit of the {fitted.model.kind} model to {score['observed_steps']:,} steps, "
        f"from {score['first_year']} to {score['last_year']}",
        "",
    ]
    if len(fitted.parameters):
        table = fitted.parameters.rename_axis(None)
        lines += [table.to_string(float_format="{:.4g}".format, na_rep="-"), ""]
    if fixed := acting(fitted.fixed, fitted.model, fitted.landscape):
        held = ", ".join(f"{name}={value:g}" for name, value in fixed.items())
        lines += textwrap.wrap(f"Held fixed: {held}", 100)
    lines.append(f"Log-likelihood {fitted.log_likelihood:,.2f}, AIC {fitted.aic:,.2f}")
    lines.append(loss_line(score))
    for word in words:
        if word in fitted.notes:
            lines += ["", *map(wrapped, fitted.notes[word].splitlines())]
    return "\n".join(lines)


def wrapped(line: str) -> str:
    return textwrap.fill(line, 100, subsequent_indent="    " * line.startswith(" "))


def loss_line(score: Mapping[str, Any]) -> str:
    return (
        f"Log loss {score['log_loss']:.4f} on {score['observed_steps']:,} steps "
        f"from {score['first_year']} to {score['last_year']}, "
        f"against {score['constant_log_loss']:.4f} for constant rates"
    )
