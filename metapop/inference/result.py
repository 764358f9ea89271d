"""The result of `infer`."""

import os
import textwrap
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from metapop.fitting.effects import DRAWS, Basis, Effects, described
from metapop.fitting.result import wrapped
from metapop.inference import findings, storage
from metapop.inference.effects import correlation_name, patch_logarithms
from metapop.inference.tables import Tables
from metapop.model import BoundModel
from metapop.model.connectivity import acting
from metapop.model.covariates import checked_covariates
from metapop.model.futures import Futures
from metapop.support.errors import spell_checked
from metapop.support.files import users_path
from metapop.support.results import Result


class Posterior(Tables, Effects, Result):
    """What imperfect surveys say of a model's parameters, of its years and of the true states.

    In its tables `estimate` is the median, and `low` to `high` holds the middle 95%.

    Attributes:
        first_year, last_year: those of the fitted surveys. A forecast starts from the last.
        species: the model's states but the first.
        given_model, landscape, options: the arguments that repeat the call, with the same surveys
            and conditions.
    """

    @property
    def notes(self) -> dict[str, str]:
        """A word and a sentence for everything that is doubtful, missing or assumed."""
        return findings.notes(self)

    @property
    def findings(self) -> list[str]:
        """The findings in plain words. If the chains have not converged, the first says so."""
        return findings.findings(self)

    def summary(self) -> dict[str, Any]:
        """The estimates with `_low` and `_high`, and the worst `r_hat` and `effective_draws`."""
        notes, about, (r_hat, effective) = self.notes, self.record.about, self.convergence
        result: dict[str, Any] = {
            "status": next((word for word in findings.STATUSES if word in notes), "ok"),
            "notes": " ".join(notes) or "none",
            "converged": self.converged,
            "r_hat": r_hat,
            "effective_draws": effective,
        }
        for name, row in self.estimates.iterrows():
            result[str(name)] = row["estimate"]
            result |= {f"{name}_{end}": row[end] for end in ("low", "high")}
        result |= about["held_detection"]
        result |= {"first_year": self.first_year, "last_year": self.last_year}
        result |= {key: about[key] for key in ("visits", "iterations")}
        if self.hindcast is not None:
            result["hindcast_surveys"] = len(self.hindcast)
            result["hindcast_inside"] = int(self.hindcast["inside"].sum())
        return result | {"seed": self.options["seed"]}

    def futures(self) -> Futures:
        """For `compare_alternatives`: each draw's parameters, true last state and effects."""
        order = np.random.default_rng([self.options["seed"], 8]).permutation(len(self.draws))
        draws = {str(name): column.to_numpy()[order] for name, column in self.draws.items()}
        parameters = {name: draws[name] for name in self.model.parameters if name in draws}
        states = self.record.arrays["last_state"].reshape(len(order), -1)[order]
        noise = _noise(self.record.about["year_effects"], draws, len(order))
        lasting = {}
        if names := self.options.get("patch_effects"):
            effects = self.record.arrays["patch_effect"].reshape(len(order), -1)[order]
            deviations = {name: draws[f"{name}_patch_deviation"] for name in names}
            lasting = patch_logarithms(self.record.model, deviations, effects)
        conditions, cautions = self.record.conditions, findings.cautions(self)
        fitted = conditions and conditions.during(range(self.first_year, self.last_year))
        return Futures(self.last_year, parameters, states, noise, cautions, lasting, fitted)

    @cached_property
    def _basis(self) -> Basis:
        about, conditions = self.record.about, self.futures().conditions
        draws = self.draws.iloc[:: -(-len(self.draws) // DRAWS)].assign(**self.fixed)
        shares = self.record.arrays["chance"].mean(axis=0, dtype=float)
        shares = np.column_stack([1 - shares.sum(axis=1), shares])
        columns = about.get("columns") or described(BoundModel(self.model, self.landscape))
        return Basis(draws, shares, conditions, columns, checked_covariates(about["covariates"]))

    @spell_checked
    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write one NetCDF file. Another posterior's file is replaced only with `overwrite`."""
        path = users_path(path)
        storage.save(self.record, path, overwrite=overwrite)
        return path

    def __repr__(self) -> str:
        sentences = [wrapped(line) for one in self.findings for line in one.splitlines()]
        warning = [] if self.converged else [sentences.pop(0), ""]
        table = self.estimates.drop(columns="prior").rename_axis(None)
        formats: Any = {"r_hat": "{:.3f}".format, "effective_draws": "{:.0f}".format}
        text = table.to_string(float_format="{:.4g}".format, formatters=formats)
        fixed = acting(self.fixed, self.model, self.landscape)
        held = ", ".join(f"{name}={value:g}" for name, value in fixed.items())
        lines = textwrap.wrap(f"Held fixed: {held}", 100) if held else []
        return "\n".join([*warning, heading(self), "", text, "", *lines, *sentences])


def heading(posterior: Posterior) -> str:
    return (
        f"Posterior of the {posterior.model.kind} model, from "
        f"{posterior.record.about['visits']:,} visits in {posterior.first_year} to "
        f"{posterior.last_year}, with 95% intervals"
    )


def _noise(varying: list[str], draws: dict[str, np.ndarray], count: int) -> list[list[dict]]:
    if not varying:
        return [[] for _ in range(count)]
    deviations = np.column_stack([draws[f"{name}_deviation"] for name in varying])
    matrices = np.tile(np.eye(len(varying)), (count, 1, 1))
    for row, column in combinations(range(len(varying)), 2):
        name = correlation_name(varying, row, column)
        matrices[:, row, column] = matrices[:, column, row] = draws[name]
    if len(varying) == 1:
        return [[{"parameter": varying, "deviation": one}] for one in deviations[:, 0].tolist()]
    return [
        [{"parameter": varying, "deviation": deviation, "correlation": matrix}]
        for deviation, matrix in zip(deviations.tolist(), matrices.tolist(), strict=True)
    ]
