"""`infer` and `load_posterior`."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib import metadata
from typing import Any

import numpy as np

from landscapes import Landscape
from metapop.fitting.impossible import cure_for
from metapop.fitting.likelihood import FLOOR
from metapop.fitting.parameters import Columns, Fixed
from metapop.fitting.scoring import warn_of
from metapop.inference import findings, storage
from metapop.inference.chain import Chain
from metapop.inference.detection import Detection
from metapop.inference.predictions import predictions
from metapop.inference.priors import Ranges
from metapop.inference.problem import Problem, YearEffects
from metapop.inference.result import Posterior
from metapop.inference.sampling import FEWEST_EFFECTIVE, Sample, diagnostics, sample
from metapop.inference.tables import Record
from metapop.model import Model, require_model_and_landscape
from metapop.runs.recipe import fresh_seed
from metapop.support import code
from metapop.support.errors import spell_checked, whole_number
from metapop.support.files import users_path
from metapop.support.progress import Progress, reporter
from metapop.surveys.patches import on_map
from metapop.surveys.reading import Surveys, read_surveys
from metapop.tasks.running import checked_workers


@spell_checked
def infer(
    model: Model,
    landscape: Landscape,
    surveys: Surveys,
    *,
    seed: int | None = None,
    fixed: Fixed = (),
    free: Iterable[str] = (),
    years: Sequence[int] | None = None,
    detection: Detection = None,
    year_effects: YearEffects = None,
    covariates: Columns = None,
    priors: Ranges = None,
    hindcast: int | None = None,
    chains: int = 4,
    effective_draws: int = 400,
    iterations: int | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Posterior:
    """The posterior of a model's parameters and of the true states, given imperfect surveys.

    Patches and years without a visit are estimated, visits may miss a population, and years may
    differ. `compare_alternatives` takes the result in the place of a model.

    Args:
        surveys: as for `fit`. Several rows for one patch and year are its visits.
        seed: one seed gives one result on any number of cores. Without one, one is drawn.
        fixed, free: as in `fit`.
        years: (first, last), to use only these surveys.
        detection: the chance that a visit finds a population, or a dict of it by state. By default
            it is estimated if visits repeat, and is 1 otherwise.
        year_effects: the rates and probabilities that differ between years, or True or False for
            all that are fitted. By default True with surveys of five years or more.
        covariates: the columns that act on a rate, a probability, "detection" or "start", such as
            {"rate": ["forest"]}. Those of detection may also be columns of the surveys.
        priors: by parameter, the range (low, high) that holds 95% of a prior of your own.
        hindcast: the last year to fit. The later surveys are set against the forecast.
        chains, effective_draws: the chains run until every estimate has so many effective draws.
        iterations: the most that a chain may take. By default it depends on the size of the map.
        workers: the chains that run at a time; by default one a core.
        progress: True for a bar, or a function of (done, total).
    """
    require_model_and_landscape("infer", model, landscape, "surveys")
    sampling: dict[str, Any] = {
        "seed": fresh_seed() if seed is None else whole_number("seed", seed),
        "chains": whole_number("chains", chains, least=2),
        "effective_draws": whole_number("effective_draws", effective_draws, least=FEWEST_EFFECTIVE),
        "iterations": iterations,
    }
    if iterations is not None:
        sampling["iterations"] = whole_number("iterations", iterations, least=20)
    threads = checked_workers(workers, None)
    table = on_map(read_surveys(surveys, each_visit=True), landscape)
    problem = Problem(
        model,
        landscape,
        table,
        fixed=fixed,
        free=free,
        years=years,
        detection=detection,
        year_effects=year_effects,
        covariates=covariates,
        priors=priors,
        hindcast=hindcast,
    )
    told = " ".join(getattr(surveys, "attrs", {}).get("notes", []))
    if problem.detector.assumed and "were pooled" in told:
        problem.notes["pooled"] = (
            "These surveys had repeat visits, which were pooled, so detection cannot be estimated. "
            "Read them with each_visit=True."
        )
    with reporter(progress, "iterations") as show:
        drawn = sample(problem, **sampling, threads=threads, show=show)
    about = _description(problem, drawn) | {"options": problem.options | sampling}
    about["surveys_sha256"] = hashlib.sha256(table.to_csv().encode(errors="replace")).hexdigest()
    arrays = _arrays(problem, drawn) | predictions(problem, drawn.draws, sampling["seed"])
    posterior = Posterior(Record(problem.process.model, landscape, about, arrays))
    warn_of({w: s for w, s in posterior.notes.items() if w not in findings.QUIET})
    return posterior


def load_posterior(path: str | os.PathLike[str]) -> Posterior:
    """Open a saved posterior, from its file or from the folder that `metapop infer` wrote."""
    path = users_path(path)
    return Posterior(storage.read(path / storage.NAME if path.is_dir() else path))


def _arrays(problem: Problem, drawn: Sample) -> dict[str, np.ndarray]:
    draws, unknowns = drawn.draws, problem.unknowns
    values = [one.value(draws.unscaled[..., index]) for index, one in enumerate(unknowns)]
    r_hat, effective = diagnostics(draws.unscaled)
    # Unlike a count of patches, a parameter is never known exactly: its chains are stuck.
    r_hat, effective = np.nan_to_num(r_hat, nan=np.inf, posinf=np.inf), np.nan_to_num(effective)
    of_counts = diagnostics(draws.counts[:, :, -1, 1:])
    return {
        "year": problem.years,
        "values": np.stack(values, axis=2),
        "r_hat": r_hat,
        "effective_draws": effective,
        "occupied_r_hat": of_counts[0],
        "occupied_effective_draws": of_counts[1],
        "prior_shift": (draws.theta.mean(axis=(0, 1)) - problem.means) / problem.deviations,
        "prior_share": draws.theta.std(axis=(0, 1)) / problem.deviations,
        "year_effect": draws.effects,
        "occupied": draws.counts[..., 1:].astype(np.int32),
        "last_state": draws.last,
        "chance": drawn.shares[..., 1:].astype(np.float32),
    }


def _description(problem: Problem, drawn: Sample) -> dict[str, Any]:
    notes = dict(problem.notes)
    # What the chain with the fewest still has is no accident of its draws.
    if impossible := min(map(_impossible, drawn.chains), key=Counter.total):
        model = problem.process.model
        lines = [
            f"  {model.states[before]} to {model.states[after]}, {count:,} of them: "
            + cure_for(model, model.states[before], model.states[after])
            for (before, after), count in impossible.most_common()
        ]
        notes["impossible"] = "\n".join([findings.impossible(impossible.total()), *lines])
    libraries = {name: metadata.version(name) for name in ("numpy", "numba", "arviz-stats")}
    return {
        "priors": {one.name: str(one) for one in problem.unknowns},
        "held_detection": problem.detector.held,
        "year_effects": problem.process.varying,
        "covariates": [
            one.to_dict() for one in (*problem.detector.covariates, *problem.start.covariates)
        ],
        "visits": len(problem.sightings.classes),
        "iterations": drawn.iterations,
        "notes": notes,
        "versions": code.identity() | libraries,
    }


def _impossible(chain: Chain) -> Counter[tuple[int, int]]:
    """The steps between a chain's true states that the model cannot make, by their two codes."""
    floored = chain.probabilities() <= FLOOR
    ends = chain.states[:-1][floored].tolist(), chain.states[1:][floored].tolist()
    return Counter(zip(*ends, strict=True))
