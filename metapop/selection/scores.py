"""One model's predictive score, and the doubt about its lead over another.

Patches are the units of evidence, except for a covariate by year. All the patches share each
year's luck, so there the units are the years.
"""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from metapop.fitting.intervals import FEWEST_YEARS, NORMAL
from metapop.fitting.likelihood import losses
from metapop.inference.result import Posterior
from metapop.model.conditions import yearly_covariates
from metapop.selection.years import cost_of_years
from metapop.support.errors import MetapopError
from metapop.support.formats import FIT

# By the parameter that it acts on and its column, the names of each covariate's coefficients.
Yearly = dict[tuple[str, str], list[str]]
_BATCHES = 8
# Year effects are summed out as if each were normal, which can be wrong by about this much.
_DOUBT_OF_SUMMING = 3.0


class Scored:
    """What fits and posteriors have in common here.

    Attributes:
        by_patch: each patch's part of the `score`, before any penalty.
        surveys: equal for models of the same surveys.
        yearly: the covariates that mainly tell years apart.
        doubts: what makes the score unreliable, each to follow the model's name.
    """

    score: float
    parameters: float
    by_patch: pd.Series
    surveys: list[Any]
    yearly: Yearly
    doubts: list[str]

    def margins(self, other: Any) -> tuple[float, float]:
        """By how much its lead over `other` may be smaller, and larger, at 95%."""
        gains = self.by_patch - other.by_patch
        margin = NORMAL * float(np.sqrt(len(gains) * gains.var(ddof=0)))
        return margin, margin

    def untested(self, other: Any) -> list[str]:
        """Its yearly covariates that `other` lacks, and that cannot be told from luck."""
        raise NotImplementedError

    @property
    def coefficients(self) -> Counter[str]:
        """By parameter, how many its yearly covariates have."""
        return Counter(part for (part, _), names in self.yearly.items() for _ in names)

    def beyond(self, other: "Scored") -> Yearly:
        return {key: names for key, names in self.yearly.items() if key not in other.yearly}


class ScoredFit(Scored):
    """The log-likelihood less one for each parameter, or more for a covariate by year."""

    def __init__(self, summary: dict[str, Any], steps: pd.DataFrame) -> None:
        steps = steps.astype({"patch": str}).set_index(["year", "patch"]).sort_index()
        self._seen, self._chances = (steps.filter(regex=f"^{w}_") for w in ("seen", "chance"))
        logs = -losses((self._seen.to_numpy() * self._chances).sum(axis=1))
        self.by_patch = pd.Series(logs, steps.index).groupby("patch").sum()
        self.surveys = [steps.index.tolist(), self._seen.to_dict("list")]
        self.yearly = {(part, column): names for part, column, names in summary["yearly"]}
        self._years = len(steps.index.unique("year"))
        self.parameters = summary["aic"] / 2 + summary["log_likelihood"]
        for part, count in self.coefficients.items():
            # By chance alone, a coefficient gains as many times more as the years vary too much.
            freedom = self._years - 1 - count
            excess = (
                summary["yearly_dispersion"][part] * self._years / freedom if freedom > 0 else 1
            )
            self.parameters += count * max(0, excess - 1)
        self.score = summary["log_likelihood"] - self.parameters
        self._years_differ = "years_differ" in summary["notes"].split()
        self.doubts = [] if summary["converged"] else ["did not settle on a maximum"]
        if count := summary["impossible"]:
            self.doubts.append(f"cannot make {count:,} of the steps, which each cost it about 21")

    @classmethod
    def stored(cls, folder: Path) -> "ScoredFit":
        try:
            summary = json.loads((folder / FIT.file).read_bytes())["summary"]
            steps = pd.read_csv(folder / "steps.csv", dtype={"patch": str}, keep_default_na=False)
            scored = cls(summary, steps)
            if not np.isclose(scored.by_patch.sum(), summary["log_likelihood"]):
                raise ValueError
        except (ValueError, KeyError, TypeError, FileNotFoundError):
            raise MetapopError(
                f"{folder} holds a fit from an earlier version, or one whose steps.csv was "
                "changed. Repeat its command with --overwrite."
            ) from None
        return scored

    def margins(self, other: "ScoredFit") -> tuple[float, float]:
        margin = super().margins(other)[0]
        uneven = self._years_differ and self._years >= FEWEST_YEARS
        if (uneven or self.yearly.keys() != other.yearly.keys()) and self._freedom > 0:
            # Each year's lead, less the lead that this model expects of that year.
            ends = self._seen.to_numpy() * self._chances.clip(lower=1e-300)
            surprises = ends.div(ends.sum(axis=1), axis=0) - self._chances
            leads = losses(other._chances.to_numpy()) - losses(self._chances.to_numpy())
            luck = (surprises * leads).sum(axis=1).groupby("year").sum()
            error = np.sqrt((luck**2).sum() * self._years / self._freedom)
            margin = max(margin, float(stdtrit(self._freedom, 0.975) * error))
        return margin, margin

    def untested(self, other: "ScoredFit") -> list[str]:
        return [column for _, column in self.beyond(other) if self._freedom < 1]

    @property
    def _freedom(self) -> int:
        """The years that are left once the level and the yearly covariates are fitted."""
        return self._years - 1 - max(self.coefficients.values(), default=0)


class ScoredPosterior(Scored):
    """Each patch is predicted from the others (PSIS-LOO), and the year effects are summed out."""

    def __init__(self, posterior: Posterior) -> None:
        from arviz_stats.base import array_stats

        if posterior.log_likelihood is None:
            raise MetapopError("A posterior from version 0.2.0 has no score. Infer it again.")
        logs, record = np.moveaxis(posterior.log_likelihood.to_numpy(), 2, 0), posterior.record
        ids = posterior.landscape.ids.astype(str)
        scores, varying = logs.mean(axis=(1, 2)), np.ptp(logs, axis=(1, 2)) > 1e-4
        shapes = parameters = np.zeros(0)
        if varying.any():
            scores[varying], shapes, parameters = array_stats.loo(logs[varying])
        self.by_patch = pd.Series(scores, ids).sort_index()
        visits = record.about.get("visits_sha256", record.about["surveys_sha256"])
        self.surveys = [posterior.species, sorted(ids), visits]
        self._draws, self._varying = posterior.draws, record.about["year_effects"]
        self._years = len(record.arrays["year"]) - 1
        conditions = posterior.futures().conditions
        self.yearly = yearly_covariates(record.model.covariates, conditions)
        for part, columns in record.about["columns"].items():
            for column in (name for name, about in columns.items() if about.get("by_year")):
                self.yearly.setdefault((part, column), [])
        used, totals = self.coefficients, logs.sum(axis=0).ravel()
        batches = np.arange(len(totals)) * _BATCHES // len(totals)
        self.score = float(scores.sum()) - cost_of_years(posterior, used, batches >= 0)
        # The draws are only a sample, whose error shows when some are left out.
        kept = [batches != batch for batch in range(_BATCHES)]
        others = [totals[mask].mean() - cost_of_years(posterior, used, mask) for mask in kept]
        self._of_draws = stdtrit(_BATCHES - 1, 0.975) * np.sqrt((_BATCHES - 1) * np.var(others))
        self.parameters = float(parameters.sum())
        self.doubts = [] if posterior.converged else ["has not converged"]
        limit = min(0.7, 1 - 1 / np.log10(len(self._draws)))
        if swaying := ids[varying][shapes > limit].tolist():
            self.doubts.append(
                f"depends so much on {len(swaying):,} of the patches, such as {swaying[0]}, that "
                f"leaving them out cannot be estimated (Pareto k above {limit:.2g})"
            )

    def margins(self, other: "ScoredPosterior") -> tuple[float, float]:
        margin = super().margins(other)[0]
        ours, theirs = self._doubt_of_years(other), other._doubt_of_years(self)[::-1]
        variances = margin**2 + ours**2 + theirs**2 + self._of_draws**2 + other._of_draws**2
        least = _DOUBT_OF_SUMMING if self._varying or other._varying else 0
        smaller, larger = np.maximum(least, np.sqrt(variances))
        return float(smaller), float(larger)

    def untested(self, other: "ScoredPosterior") -> list[str]:
        varying = {*self._varying, *other._varying}
        return [column for part, column in self.beyond(other) if part not in varying]

    def _doubt_of_years(self, other: "ScoredPosterior") -> np.ndarray:
        """By how much the gain from its further yearly covariates may be smaller, and larger.

        In a regression on the years, the root of twice the gain is normal with a deviation of 1.
        """
        further = [name for names in self.beyond(other).values() for name in names]
        if not (names := [name for name in further if name in self._draws]):
            return np.zeros(2)
        means = self._draws[names].mean().to_numpy()
        wald = means @ np.linalg.pinv(self._draws[names].cov().to_numpy()) @ means
        root = np.sqrt(self._years * np.log1p(wald / self._years))
        return abs(np.maximum(0, root + np.array([-NORMAL, NORMAL])) ** 2 - root**2) / 2
