"""`calibrate`."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.model import BoundModel, Model, require_model_and_landscape
from metapop.persistence.rate_checks import loop_problem
from metapop.planning.calibration import findings
from metapop.planning.calibration.balance import Balance
from metapop.planning.calibration.long_run import LongRun, Trials
from metapop.planning.calibration.near_future import NearFuture
from metapop.planning.calibration.result import QUIET, Calibration
from metapop.planning.calibration.search import easier, search
from metapop.planning.calibration.survey import Survey, exponent_name, with_exponent
from metapop.planning.calibration.targets import (
    BySpecies,
    Dials,
    Targets,
    as_vector,
    checked_losses,
    checked_shares,
)
from metapop.runs.recipe import fresh_seed
from metapop.simulation.driver import warn_of_model
from metapop.support.errors import MetapopError, at_most, listing, spell_checked, warn, whole_number
from metapop.support.progress import Progress, reporter
from metapop.tasks.running import checked_workers

# By default a run has `_STEPS` steps, or as many as `_LIFETIMES` populations live, up to a limit.
_STEPS, _LIFETIMES, _MOST_STEPS = 1000, 60, 20_000
# The near future lasts as long as so many populations live, within these limits in steps.
_NEAR_LIFETIMES, _NEAR_STEPS = 3, (8, 50)


@spell_checked
def calibrate(
    model: Model,
    landscape: Landscape,
    *,
    occupancy: BySpecies | str,
    loss: BySpecies | None = None,
    steps: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Model:
    """The model with the rates at which its runs hold this occupancy, with this yearly loss.

    Its kernels and all else stay. The result's `calibration` has `estimates`, `findings` and
    `summary()`. A target that the map cannot hold is an error, or a warning if it holds for a time.

    Args:
        occupancy: the long-run share of the patches that is occupied, or a dict of it by species.
            Or a column of the map with one survey, which is taken as a steady state. That also
            gives how extinction falls with area, by Hanski's incidence function method.
        loss: the share of the populations that is lost in a step, or a dict of it by species. One
            number is for each species that has a Decay. By default extinction is as in the model.
        steps: the length of the runs, whose first sixth is left out. By default 1,000, or 60 times
            a population's life if that is longer.
        seed: fixes the result. Without one, one is drawn.
        workers: the cores to simulate on, by default all. The result is the same on any number.
        progress: True for a bar, or a function of (done, total).
    """
    require_model_and_landscape("calibrate", model, landscape, "occupancy=..., loss=...")
    model.require_steps("calibrate")
    seed = fresh_seed() if seed is None else whole_number("seed", seed)
    if steps is not None:
        steps = at_most("steps", whole_number("steps", steps, least=12), 1_000_000)
    warn_of_model(model, landscape)
    with reporter(progress, "rounds") as show:
        model, calibration = calibrated(
            model, landscape, occupancy, loss, seed, show, steps=steps, workers=workers
        )
    if "dies_soon" in calibration.notes and not isinstance(occupancy, str):
        raise MetapopError(
            f"{calibration.notes['dies_soon']} Give a higher occupancy, {easier(landscape)}, or "
            "settle for a shorter run with steps=...."
        )
    for word, sentence in calibration.notes.items():
        if word not in QUIET:
            warn(sentence)
    model = copy.copy(model)
    object.__setattr__(model, "calibration", calibration)
    return model


def calibrated(
    model: Model,
    land: Landscape,
    occupancy: BySpecies | str,
    loss: BySpecies | None,
    seed: int,
    report: Callable[[int, int], None] = lambda done, total: None,
    *,
    steps: int | None = None,
    rough: bool = False,
    workers: int | None = None,
    noise: Sequence[Mapping[str, Any]] = (),
    forecast: bool = False,
) -> tuple[Model, Calibration]:
    """`calibrate` without its warnings. A `rough` one takes fewer runs, and has no intervals.

    For the `forecast` of one species, a survey's share is held in the years that follow it.
    """
    if not model.species:
        raise MetapopError("This model has no Spread, and so no rate to set. Add one.")
    columns = dict.fromkeys(covariate.column for covariate in model.covariates)
    if missing := [column for column in columns if column not in land.attributes]:
        raise MetapopError(
            f"The map has no column for the covariates {listing(missing)}, and a calibration takes "
            "no `conditions` or trend. Add the columns, or calibrate the model without its yearly "
            "covariates, and add them afterwards."
        )
    cores = checked_workers(workers, None)
    model, losses = checked_losses(model, loss)
    survey = Survey(model, land, occupancy) if isinstance(occupancy, str) else None
    exponents, washed_out = {}, loop_problem(BoundModel(model, land), model.species[0])
    if washed_out and survey is None and steps is None:
        raise MetapopError(f"{washed_out} If colonists come from beyond the map, give outside=....")
    if survey is None:
        targets = Targets(checked_shares(model, land, occupancy), losses)  # type: ignore[arg-type]
    else:
        targets = Targets(survey.shares, losses)
        if name := exponent_name(model, land):
            # Another exponent must not change how fast populations come and go.
            targets = Targets(survey.shares, survey.present_loss(model) | losses)
            exponents[name] = survey.exponent(
                model, name, targets, interval=not rough, shrunk=forecast
            )
            model = with_exponent(model, name, exponents[name][0])
    among = np.ones(len(land), bool) if survey is None else survey.known
    life, effort = 1 / min(targets.losses.values(), default=1), 0.3 if rough else 1
    steps = steps or int(np.clip(_LIFETIMES * life, _STEPS, _MOST_STEPS))
    trials = Trials(land, targets, among, steps, seed, effort, cores, noise)
    if forecast and survey is not None:
        steps = int(np.clip(_NEAR_LIFETIMES * life, *_NEAR_STEPS))
        trials = NearFuture(land, targets, among, steps, seed, effort, cores, noise, survey=survey)
    dials = Dials.of(model, land, targets)
    point, found, balance = search(dials, trials, report)

    model = dials.set(point)
    rows = {name: (model.parameters[name], np.nan, np.nan) for name in dials.names} | exponents
    estimates = pd.DataFrame(rows, index=["estimate", "low", "high"]).T
    notes, state = findings.about_runs(model, trials, found), found.typical
    if survey is not None:
        if not rough:
            margins = _margins(dials, trials, found, balance, exponents)
            ends = pd.DataFrame(np.exp(point + margins).T, dials.names, ["low", "high"])
            # The rates get an interval, and of the decays only that whose exponent was fitted.
            estimates.update(ends[: len(targets.shares) + len(exponents)])
        about = findings.about_survey(model, survey, estimates, found, loss_given=loss is not None)
        notes = about | survey.notes | notes
        state = np.where(survey.known, survey.codes, state if len(state) else 0)
    notes |= {"no_loop": washed_out} if washed_out else {}
    died = float(np.mean(found.lifetimes < np.inf))
    return model, Calibration(estimates, targets, targets.at(found.vector), died, state, notes)


def _margins(
    dials: Dials,
    trials: Trials,
    found: LongRun,
    balance: Balance,
    exponents: dict[str, tuple[float, float, float]],
) -> np.ndarray:
    """How far each dial's logarithm may be off, down and up, by the share and by the exponent.

    A survey is one year, whose share differs from the long-run one as the runs' years do.
    """
    years = found.yearly[:: max(1, len(found.yearly) // 2000)] * (1 - 1e-4) + 1e-5
    vectors = np.array([as_vector(year, np.zeros(0)) for year in years])
    moves = (vectors - vectors.mean(axis=0)) @ balance.slopes()[:, : years.shape[1]].T
    squares = np.tile((1.96 * moves.std(axis=0)) ** 2, (2, 1))
    for name, (_, *ends) in exponents.items():
        others = (
            Dials.of(with_exponent(dials.model, name, end), trials.land, trials.targets)
            for end in ends
        )
        shifts = [
            Balance(other, trials.land, trials.targets, trials.among).point for other in others
        ]
        shifts = np.array(shifts) - balance.point
        squares += np.array([shifts.min(axis=0).clip(max=0), shifts.max(axis=0).clip(0)]) ** 2
    return np.sqrt(squares) * [[-1], [1]]
