"""`analyze_dynamics`: from a run or a table to its estimates, with a word for all that is amiss."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import comb

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes.io.notes import percent
from metapop.dynamics import memory, stationarity, synchrony
from metapop.dynamics.corrections import PAPERS, Solver, correction_names, from_map
from metapop.dynamics.densities import free_states, table_extinctions, table_series
from metapop.dynamics.eigenvalues import MEASURES
from metapop.dynamics.inversion import Inversion, papers_rates
from metapop.dynamics.measurement import UNSETTLED
from metapop.dynamics.mixing import STATES, rate_names
from metapop.dynamics.poincare import PoincareMap
from metapop.dynamics.regions import box_labels, snapshot_counts
from metapop.dynamics.result import Dynamics, mean_key
from metapop.dynamics.spectra import envelope_of
from metapop.dynamics.well_mixed import paper_transitions
from metapop.model import BoundModel
from metapop.runs.result import Run, model_at
from metapop.support.errors import MetapopError, listing, number, spell_checked, warn, whole_number
from metapop.support.estimates import MISSING, Estimate, drifting

FEWEST_STEPS = 30
STEPS_A_STATE = 10
FEWEST_DECAY_TIMES = 5
CURVED_ABOVE = 0.1
HIGHEST_ORDER, MOST_CORRECTIONS = 10, 2000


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
        order: the highest order of the effective rates' derivatives, up to 10.
        boxes: for synchrony; by default those that the run recorded. A side length or a label a
            patch counts others from the kept snapshots, and "auto" does so if none were recorded.
        min_patches: boxes with fewer patches are left out.
        death: for a table, the parasitoid's δ, without which κ and μ cannot be found.
        columns: those of a table that hold densities.
    """
    if whole_number("order", order, least=1) > HIGHEST_ORDER:
        raise MetapopError(
            f"order must be {HIGHEST_ORDER} or less, not {order}: beyond that, rounding swamps "
            "the derivatives."
        )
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
    _correct(result, _name_corrections(result))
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
    measures = dict.fromkeys([*memory.MEASURES, *MEASURES, "nonlinearity"], MISSING)
    noise = dict.fromkeys(window.columns, MISSING)
    if poincare is not None:
        means = poincare.means()
        measures |= memory.main_mode(poincare.values)
        result._sharpness = measures["timescale_ratio"]
        measures |= poincare.oscillation() | {"nonlinearity": poincare.nonlinearity()}
        noise = poincare.noise()
        _describe_fit(measures, len(window), notes)
    result.measured |= {mean_key(state): mean for state, mean in means.items()} | measures
    result.measured |= {f"noise_{state}": value for state, value in noise.items()}


def _describe_fit(measures: dict[str, Estimate], steps: int, notes: dict[str, str]) -> None:
    decay_time, bend = measures["decay_time"].estimate, measures["nonlinearity"]
    if measures["frequency"].estimate == 0:
        notes["real_eigenvalues"] = (
            "In the fit of one step the slowest eigenvalue is real, so its frequency and "
            "time-scale ratio are 0, and its period is infinite."
        )
    if np.isinf(decay_time):
        notes["not_decaying"] = "The modulus is 1 or more, so the one-step decay time is infinite."
    times = filter(np.isfinite, (decay_time, measures["coherence_time"].estimate))
    if steps < FEWEST_DECAY_TIMES * max(times, default=0):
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


def _name_corrections(result: Dynamics) -> list[str]:
    """Enter the keys of the effective rates, and give those that this model has."""
    run, notes, states = result.run, result.notes, list(result.series.columns)
    rates = [] if run is None else list(rate_names(model_at(run, result.burn_in)))
    variables = [state for state in states if state != "empty"] if "empty" in states else states[1:]
    if _has_both_species(result.series):
        result.measured |= dict.fromkeys(correction_names(*PAPERS, result.order), MISSING)
        variables = [state[0] for state in states if state != "empty"]
        rates = list(PAPERS[0]) if result.death else rates
        if run is None and not rates:
            notes["death_unknown"] = "κ and μ need the parasitoid's death probability: give death."
        elif not {*PAPERS[0]} <= {*rates}:
            notes["other_model"] = "κ and μ need a model with colonisation and parasitism."
    if len(rates) * comb(len(variables) + result.order, result.order) > MOST_CORRECTIONS:
        notes["too_many_rates"] = (
            f"The effective rates need over {MOST_CORRECTIONS:,} numbers to this order, and are "
            "left out. Give a lower order, or a model with fewer transitions."
        )
        return []
    names = correction_names(rates, variables, result.order) if rates else []
    result.measured |= dict.fromkeys(names, MISSING)
    return names


def _correct(result: Dynamics, names: list[str]) -> None:
    run, poincare, notes = result.run, result.poincare, result.notes
    if poincare is None or not names:
        return
    if len(poincare.states) != (len(STATES if run is None else run.model.states) - 1):
        notes["one_dimensional"] = "The effective rates need all states to vary."
        return
    if poincare.values.sum(axis=1).max() > 1.02 or poincare.centre.sum() >= 1:
        notes["not_shares"] = (
            "κ and μ need shares of all patches, and host and parasitoid add up to more than 1. "
            "Divide by the number of patches, or add a column called empty."
        )
        return
    solve: Solver = partial(papers_rates, death=result.death or 0.0)
    if run is not None and result.death is None:
        model = model_at(run, result.burn_in)
        solve = Inversion(BoundModel(model, run.landscape, conditions=run.conditions), poincare)
        if not solve.is_unique:
            notes["rates_not_unique"] = (
                "The densities do not fix every effective rate. Of those that fit, these are the "
                "nearest to constant, and their intervals leave that choice out."
            )
        if solve.is_coarse:
            notes["coarse_steps"] = (
                "The effective rates are held constant through a step, in which the densities "
                "change too fast for that, so their derivatives depend on the unit of time. "
                "Divide all rates by 10, and run ten times as long."
            )
    found = from_map(poincare, solve, result.order)
    result.measured |= zip(names, found, strict=False)
    result._solved = names, solve
    if len(found) < len(names) or np.isnan(found).any():
        notes["unsolved"] = (
            "Some effective rates or derivatives are missing: the series is too short for their "
            "order, or no rates give these densities."
        )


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
