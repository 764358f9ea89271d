"""The result of `analyze_dynamics`. What a sweep does not need is computed on first use."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from metapop.dynamics import attractor, corrections, memory, spectra, stationarity, synchrony
from metapop.dynamics.any_field import ModelField
from metapop.dynamics.corrections import PAPERS, Solver, correction_names
from metapop.dynamics.eigenvalues import MEASURES
from metapop.dynamics.findings import lines, sentence
from metapop.dynamics.measurement import Measurement
from metapop.dynamics.poincare import PoincareMap
from metapop.dynamics.well_mixed import MeanField, field_of
from metapop.model import BoundModel
from metapop.runs.result import Run, model_at
from metapop.support.errors import MetapopError, warn
from metapop.support.estimates import flatten, tabulate
from metapop.support.results import Result

_WORDS = ("status", "notes", "phase", "extinct", "burn_in", "analyzed_steps")
_TAKEN = {*_WORDS, *MEASURES, "nonlinearity", *synchrony.MEASURES, *memory.MEASURES}
_TAKEN |= {*correction_names(*PAPERS, 2)}


def mean_key(state: str) -> str:
    """The key of a state's mean density: its name, unless a measure has that name."""
    return f"mean_{state}" if state in _TAKEN else state


@dataclass(repr=False, eq=False, kw_only=True)
class Dynamics(Measurement, Result):
    """The oscillation, effective mean field and synchrony of a series of densities.

    `notes` maps a word to a sentence for everything that is missing or doubtful. `poincare` and
    `synchrony` are None where a note says why. `extinctions` maps a state to a step.
    """

    run: Run | None
    # The names of the effective rates and their derivatives, and what finds the rates.
    _solved: tuple[list[str], Solver] | None = None

    @property
    def findings(self) -> list[str]:
        """The oscillation, its spectral period and coherence time, in plain words."""
        return [sentence(self)]

    def summary(self) -> dict[str, Any]:
        """Every estimate with its `_low` and `_high`. All runs of a model have the same keys.

        - `host`, `parasitoid`, …: each state's mean density (`mean_<state>` if its name is taken).
        - `spectral_period`: the period of the spectrum's main peak, in steps; infinite if there
          is no such peak.
        - `coherence_time`: the steps in which the main mode's autocorrelation falls by a factor
          of e; 0 if the series shows no memory. Both allow for memory and errors of observation.
        - `eigenvalue_real`, `eigenvalue_imaginary`: the leading eigenvalue ρ exp(±iφ) of the
          paper's fit of one step, from which the next four lines come.
        - `modulus`, `frequency`: ρ, and φ in radians a step; φ is 0 for a real eigenvalue.
        - `period`, `decay_time`: 2π/φ and −1/ln ρ, in steps; infinite if φ = 0 or ρ ≥ 1.
        - `timescale_ratio`: ν = φ/(−ln ρ); 0 for a real eigenvalue, and infinite for a complex one
          with ρ ≥ 1.
        - `phase`: "homogeneous" (ν < 1), "grey" (1 to 4), "patterned" (above 4), "extinct" or
          "undetermined". `phase_low` and `phase_high` are those of ν's interval.
        - `nonlinearity`: the share of the fit's residual variance that quadratic terms explain
          beyond chance, averaged over the states; 0 is flat.
        - `noise_<state>`: the standard deviation of the residual, in the unit of the densities.
        - `kappa`, `mu`: the effective rates a step, δ p / (h (1 − h − p)) and δ/h at the mean
          shares h and p of hosts and parasitoids. `dkappa_dh` and so on are their derivatives.
          Other models have `kappa_<transition>`, `dkappa_<transition>_d<state>` and so on.
        - `synchrony`: the mean of r = |Σ exp(iφ)| / N over N boxes, from 0 to 1.
          `synchrony_amplitude_correlation` is its correlation with the amplitude.
        - `extinct`: the species that died out, or "none".
        - `status`, `notes`: the gravest word of `notes` or "ok", and all its words or "none".
        - `burn_in`, `analyzed_steps`: the steps left out, and those used.
        """
        phases = dict(zip(("phase", "phase_low", "phase_high"), self._phases(), strict=True))
        return {
            "status": self.status,
            "notes": " ".join(self.notes) or "none",
            **phases,
            "extinct": ", ".join(self.extinctions) or "none",
            "burn_in": self.burn_in,
            "analyzed_steps": len(self.series),
            **flatten(self.measured),
        }

    @property
    def estimates(self) -> pd.DataFrame:
        """The numbers of `summary()`: a row each, with estimate, low and high."""
        return tabulate(self.measured)

    @cached_property
    def corrections(self) -> pd.DataFrame:
        """The effective rates and derivatives by both routes, the second as `stepwise`."""
        poincare = self.fitted()
        if self._solved is None:
            reasons = (t for t in self.notes.values() if t.startswith(("κ and μ", "The effective")))
            raise MetapopError(
                next(reasons, "The effective rates need a run whose model has a spread or a pair.")
            )
        names, solve = self._solved
        stepwise = corrections.step_by_step(poincare, solve, self.order)
        second = tabulate(dict(zip(names, stepwise, strict=False))).astype(float)
        second.columns = ["stepwise", "stepwise_low", "stepwise_high"]
        return self.estimates.loc[names].join(second)

    @cached_property
    def mean_field(self) -> MeanField | ModelField | None:
        """The plain mean field of the run's model at the end of the burn-in.

        It is None for a table, and where events alter the habitat.
        """
        field, caution = self._plain
        if caution:
            warn(caution)
        return field

    @cached_property
    def _plain(self) -> tuple[MeanField | ModelField | None, str]:
        if (run := self.run) is None or not stationarity.keeps_habitat(run):
            return None, ""
        model = model_at(run, self.burn_in)
        return field_of(BoundModel(model, run.landscape, conditions=run.conditions))

    @cached_property
    def spectra(self) -> pd.DataFrame:
        """The power spectra of the states and of r: series, frequency, power, low, high."""
        found = [spectra.power_spectra(self.series[list(self.fitted().states)])]
        if self.synchrony is not None:
            found.append(spectra.power_spectra(self.synchrony.series[["synchrony"]]))
        return pd.concat(found, ignore_index=True)

    @cached_property
    def envelope(self) -> pd.DataFrame:
        """The amplitude of each state about its mean, at each step."""
        return spectra.envelope_of(self.series[list(self.fitted().states)])

    @cached_property
    def attractor(self) -> pd.DataFrame:
        """The prediction error against the number of delays, each a quarter of the period.

        Without an oscillation the delay is the decay time.
        """
        states, memory = list(self.fitted().states), self.fitted().memory
        period = self.measured["period"].estimate
        delay = max(1, round(period / 4 if period < float("inf") else memory))
        if len(self.series) < attractor.shortest_series(delay):
            raise MetapopError(
                f"Reconstructing the attractor with a delay of {delay:,} needs "
                f"{attractor.shortest_series(delay):,} steps after the burn-in, and there are "
                f"{len(self.series):,}. Give a longer series."
            )
        return attractor.reconstruct(self.series[states], delay, memory)

    def __repr__(self) -> str:
        return "\n".join([*lines(self), "", *self.findings])

    def fitted(self) -> PoincareMap:
        """`poincare`, or an error that says why there is none."""
        if self.poincare is None:
            raise MetapopError(self.notes[self.status])
        return self.poincare
