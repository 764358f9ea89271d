"""`analyze_dynamics`: from a run or a table to its estimates, with a word for all that is amiss."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes.io.notes import percent
from metapop.dynamics import corrections, stationarity, synchrony
from metapop.dynamics.densities import free_states, table_extinctions, table_series
from metapop.dynamics.eigenvalues import MEASURES
from metapop.dynamics.measurement import UNSETTLED
from metapop.dynamics.poincare import PoincareMap
from metapop.dynamics.regions import box_labels, snapshot_counts
from metapop.dynamics.result import Dynamics, mean_key
from metapop.dynamics.spectra import envelope_of
from metapop.dynamics.well_mixed import STATES, paper_transitions
from metapop.runs.result import Run, model_at
from metapop.support.errors import MetapopError, listing, number, spell_checked, warn, whole_number
from metapop.support.estimates import MISSING, Estimate, drifting

FEWEST_STEPS = 30
STEPS_A_STATE = 10
FEWEST_DECAY_TIMES = 5
CURVED_ABOVE = 0.1


@spell_checked
def analyze_dynamics(
    run: Run | pd.DataFrame | Mapping[str, ArrayLike],
    *,
    burn_in: int | None = None,
    order: int = 1,
    boxes: float | str | ArrayLike | None = None,
    min_patches: int = 20,
    death: float | None = None,
    columns: Sequence[str] | None = None,
) -> Dynamics:
    """Measure the oscillation, the effective mean field and the synchrony of a run.

    Args:
        run: a run, or a table with a row a step and a column a state.
        burn_in: the steps left out at the start: by default the run's own, and none of a table.
        order: 2 adds the second derivatives of κ and μ.
        boxes: for synchrony; by default those that the run recorded. A side length or a label a
            patch counts others from the kept snapshots, and "auto" does so if none were recorded.
        min_patches: boxes with fewer patches are left out.
        death: for a table, the parasitoid's δ, without which κ and μ cannot be found.
        columns: those of a table that hold densities.
    """
    if whole_number("order", order, least=1) > 2:
        raise MetapopError(f"order must be 1 or 2, not {order}.")
    min_patches = whole_number("min_patches", min_patches, least=1)
    simulated = None
    if not isinstance(run, pd.DataFrame | pd.Series | Mapping) and hasattr(run, "series"):
        simulated = run
        if death is not None or columns is not None:
            raise MetapopError("death and columns are for tables. Leave them out for a run.")
        series = run.series
        burn_in = whole_number("burn_in", run.burn_in if burn_in is None else burn_in)
        gone = run.extinctions
        transitions = paper_transitions(model_at(run, burn_in))
        death = None if transitions is None else transitions[2].probability
    else:
        if boxes is not None and not (isinstance(boxes, str) and boxes == "auto"):
            raise MetapopError("A table of densities has no patches to put in boxes. Give a run.")
        series = table_series(run, columns)
        burn_in = whole_number("burn_in", 0 if burn_in is None else burn_in)
        gone = table_extinctions(series)
        death = None if death is None else number("death", death, positive=True, most=1)
        if death is not None and not _has_both_species(series):
            raise MetapopError(
                "death is for a table whose columns are called host and parasitoid (and empty), "
                f"and this one has {listing(series.columns)}. Rename them, or leave death out."
            )
    result = Dynamics(
        run=simulated,
        whole_series=series,
        burn_in=burn_in,
        order=int(order),
        death=death,
        extinctions=gone,
    )
    _fit(result)
    _check_settled(result)
    if _has_both_species(series):
        _correct(result)
    _synchronise(result, boxes, min_patches)
    for word in UNSETTLED:
        if word in result.notes:
            warn(result.notes[word])
    return result


def _has_both_species(series: pd.DataFrame) -> bool:
    return {*series.columns, "empty"} == set(STATES)


def _fit(result: Dynamics) -> None:
    window, notes = result.series, result.notes
    states = free_states(window) if len(window) else []
    needed = max(FEWEST_STEPS, STEPS_A_STATE * len(states))
    if result.extinctions:
        notes["extinct"] = "Nothing is fitted to a series that ends in extinction."
    elif len(window) < needed:
        notes["too_short"] = (
            f"The series is too short: a fit needs {needed} steps, and a burn-in of "
            f"{result.burn_in:,} leaves {len(window)}. Give a longer series or a shorter burn_in."
        )
    elif not states:
        notes["constant"] = "The densities do not change, so there is nothing to fit."
    else:
        result.poincare = PoincareMap.fit(window, states)
        if result.poincare is None:
            notes["degenerate"] = (
                f"The densities of {listing(states)} move in lockstep or hardly ever, so no map "
                "can be fitted. Analyse a table without the redundant column."
            )
    poincare = result.poincare
    means = {s: Estimate(float(mean), np.nan, np.nan) for s, mean in window.mean().items()}
    measures = dict.fromkeys([*MEASURES, "nonlinearity"], MISSING)
    noise = dict.fromkeys(window.columns, MISSING)
    if poincare is not None:
        means = poincare.means()
        measures = poincare.oscillation() | {"nonlinearity": poincare.nonlinearity()}
        noise = poincare.noise()
        _describe_fit(measures, len(window), notes)
    result.measured |= {mean_key(state): mean for state, mean in means.items()} | measures
    result.measured |= {f"noise_{state}": value for state, value in noise.items()}


def _describe_fit(measures: dict[str, Estimate], steps: int, notes: dict[str, str]) -> None:
    decay_time, bend = measures["decay_time"].estimate, measures["nonlinearity"]
    if measures["frequency"].estimate == 0:
        notes["real_eigenvalues"] = (
            "The slowest eigenvalue is real: the frequency and the time-scale ratio are 0, and "
            "the period is infinite."
        )
    if np.isinf(decay_time):
        notes["not_decaying"] = "The modulus is 1 or more, so the decay time is infinite."
    elif steps < FEWEST_DECAY_TIMES * decay_time:
        notes["few_decay_times"] = (
            f"The series lasts fewer than {FEWEST_DECAY_TIMES} decay times, so the intervals "
            "may be too narrow. Give a longer one."
        )
    if np.isnan(bend.estimate):
        notes["no_quadratic_fit"] = "The series has too few different values for a quadratic fit."
    elif bend.low > CURVED_ABOVE:
        notes["curved"] = (
            f"The Poincaré map is curved (quadratic terms explain {percent(bend.estimate)} of the "
            "residual), so the linear fit is only a rough description."
        )


def _check_settled(result: Dynamics) -> None:
    window, notes = result.series, result.notes
    if result.run is not None and len(window):
        last = stationarity.changes_after(result.run.events, result.burn_in, result.run.steps)
        if last is not None:
            notes["changing"] = (
                f"Events or trends act until step {last:,}, after the burn-in of "
                f"{result.burn_in:,}, so the series is not stationary and the estimates mix "
                "different regimes. Set burn_in past the last change, running longer if need be."
            )
    if result.poincare is None or "changing" in notes:
        return
    free = window[list(result.poincare.states)]
    if (settled := stationarity.transient_end(free)) is not None:
        notes["burn_in_too_short"] = (
            f"The burn-in of {result.burn_in:,} is too short: the start still shows, and biases "
            f"the estimates. Set burn_in to at least {settled - result.whole_series.index[0]:,}."
        )
    elif moving := drifting(free):
        notes["drifting"] = (
            f"The level of {listing(moving)} shifts over the analysed steps, so the series is "
            "not stationary. Use a longer burn_in and a longer series."
        )


def _correct(result: Dynamics) -> None:
    result.measured |= dict.fromkeys(corrections.correction_names(result.order), MISSING)
    poincare = result.poincare
    if result.death is None and result.run is None:
        result.notes["death_unknown"] = (
            "κ and μ need the parasitoid's death probability: give death."
        )
    elif result.death is None:
        result.notes["other_model"] = (
            "κ and μ are defined only for the plain cycle of colonisation, parasitism and a "
            "constant death above 0, with the states in the order empty, host, parasitoid."
        )
    elif poincare is None:
        return
    elif set(poincare.states) != set(STATES[1:]):
        result.notes["one_dimensional"] = "κ and μ need all three states to vary."
    elif poincare.values.sum(axis=1).max() > 1.02 or poincare.centre.sum() >= 1:
        result.notes["not_shares"] = (
            "κ and μ need shares of all patches, and host and parasitoid add up to more than 1. "
            "Divide by the number of patches, or add a column called empty."
        )
    else:
        result.measured |= corrections.from_map(poincare, result.death, result.order)


def _synchronise(result: Dynamics, boxes: float | str | ArrayLike | None, least: int) -> None:
    run, poincare = result.run, result.poincare
    result.measured |= dict.fromkeys(synchrony.MEASURES, MISSING)
    automatic = isinstance(boxes, str) and boxes == "auto"
    recorded = run is not None and run.boxes is not None and run.boxes.max() > 0
    labels = None
    if run is not None and boxes is not None and not (automatic and recorded):
        labels = box_labels(run, boxes)
    if run is None or (labels is None and not recorded):
        result.notes["no_boxes"] = "Synchrony needs a run with boxes: give boxes when you simulate."
        return
    if poincare is None:
        return
    if labels is None or (run.boxes is not None and np.array_equal(labels, run.boxes)):
        steps, counts = result.series.index, np.asarray(run.box_counts)[result.burn_in :]
    elif run.keep_every > 1:
        result.notes["too_few_snapshots"] = (
            f"Synchrony needs every step, and the run has keep_every={run.keep_every}. "
            "Give boxes when you simulate."
        )
        return
    else:
        steps, counts = snapshot_counts(run, labels, result.burn_in)
    if len(steps) < FEWEST_STEPS:
        result.notes["too_few_snapshots"] = (
            f"Synchrony needs {FEWEST_STEPS} snapshots after the burn-in, and the run kept "
            f"{len(steps)}. Give boxes when you simulate, or a larger keep_last."
        )
        return
    first = poincare.states[0]
    result.synchrony = synchrony.measure_synchrony(
        counts,
        [run.model.code(state) for state in poincare.states],
        envelope_of(result.series[[first]])[first].loc[steps],
        min_patches=least,
        memory=poincare.memory,
    )
    if result.synchrony is None:
        result.notes["too_few_boxes"] = (
            f"Synchrony needs two boxes with at least {least} patches and every species. "
            "Choose other boxes, or a lower min_patches."
        )
        return
    result.measured |= result.synchrony.estimates
    if np.isnan(result.measured[synchrony.MEASURES[1]].estimate):
        result.notes["constant_synchrony"] = "r or the amplitude is constant: no correlation."
