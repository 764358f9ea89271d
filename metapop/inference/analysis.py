"""`infer` and `load_posterior`."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from landscapes import Landscape
from landscapes.storage import fingerprint
from metapop.fitting.impossible import cure_for
from metapop.fitting.likelihood import FLOOR
from metapop.fitting.parameters import Columns, Fixed
from metapop.fitting.scoring import warn_of
from metapop.inference import findings, storage
from metapop.inference.chain import Chain
from metapop.inference.checkpoints import Checkpoints
from metapop.inference.detection import Detection
from metapop.inference.predictions import predictions
from metapop.inference.priors import Ranges
from metapop.inference.problem import Effects, Problem
from metapop.inference.result import Posterior
from metapop.inference.sampling import FEWEST_EFFECTIVE, Sample, diagnostics, sample
from metapop.inference.tables import Record
from metapop.model import Model, require_model_and_landscape
from metapop.runs.recipe import fresh_seed
from metapop.support import code
from metapop.support.errors import MetapopError, spell_checked, warn, whole_number
from metapop.support.files import IN_THE_WAY, move, result_file, users_path
from metapop.support.formats import checksum
from metapop.support.progress import Progress, reporter
from metapop.surveys.conditions import ConditionsSource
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
    year_effects: Effects = None,
    patch_effects: Effects = None,
    covariates: Columns = None,
    conditions: ConditionsSource = None,
    priors: Ranges = None,
    hindcast: int | None = None,
    chains: int = 4,
    effective_draws: int = 400,
    iterations: int | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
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
            all that are fitted but `outside`. By default True with surveys of five years or more.
        patch_effects: likewise, those that differ between patches in a lasting way that no column
            explains. Each patch gets one effect, which raises colonisation and lowers extinction.
            By default there are none.
        covariates: the columns that act on a rate, a probability, "detection" or "start", such as
            {"rate": ["forest"]}. They may belong to the map, the conditions or the surveys, and
            "year" is a trend. Those of "start" belong to the map.
        conditions: as in `fit`. Those of a year act on the step from it, and on its own visits.
        priors: by parameter, the range (low, high) that holds 95% of a prior of your own.
        hindcast: the last year to fit. The later surveys are set against the forecast.
        chains, effective_draws: the chains, 2 to 1,000, run until every estimate has so many
            effective draws, 100 to 100,000.
        iterations: the most that a chain may take, 20 to 100,000,000. By default it depends on the
            size of the map.
        workers: the chains that run at a time; by default one a core.
        out: a NetCDF file to write. The chains then keep checkpoints, and the same call goes on
            where it stopped, or returns the finished posterior.
        overwrite: replace a different posterior, finished or not, that is at `out`.
        progress: True for a bar, or a function of (done, total).
    """
    require_model_and_landscape("infer", model, landscape, "surveys")
    model.require_steps("infer")
    file = None if out is None else result_file(out, storage.NAME)
    sampling: dict[str, Any] = {
        "seed": _unstated_seed(file, overwrite) if seed is None else whole_number("seed", seed),
        "chains": _limited("chains", chains, 2, 1000),
        "effective_draws": _limited("effective_draws", effective_draws, FEWEST_EFFECTIVE, 10**5),
        "iterations": None if iterations is None else _limited("iterations", iterations, 20, 10**8),
    }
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
        patch_effects=patch_effects,
        covariates=covariates,
        conditions=conditions,
        priors=priors,
        hindcast=hindcast,
        source=surveys,
    )
    told = " ".join(getattr(surveys, "attrs", {}).get("notes", []))
    if problem.detector.assumed and "were pooled" in told:
        problem.notes["pooled"] = (
            "These surveys had repeat visits, which were pooled, so detection cannot be estimated. "
            "Read them with each_visit=True."
        )
    inputs = {
        "options": problem.options | sampling,
        "surveys_sha256": hashlib.sha256(table.to_csv().encode(errors="replace")).hexdigest(),
        "conditions_sha256": problem.conditions_digest,
    }
    about = inputs | {"notes": problem.notes}
    call = Record(problem.process.model, landscape, about, {}, problem.conditions)

    def sampled(checkpoints: Checkpoints | None) -> Record:
        with reporter(progress, "iterations") as show:
            drawn = sample(problem, **sampling, threads=threads, show=show, checkpoints=checkpoints)
        arrays = _arrays(problem, drawn) | predictions(problem, drawn.draws, sampling["seed"])
        return call._replace(about=_description(problem, drawn) | inputs, arrays=arrays)

    posterior = Posterior(_stored(call, sampled, file, overwrite) if file else sampled(None))
    warn_of({word: note for word, note in posterior.notes.items() if word not in findings.QUIET})
    return posterior


def load_posterior(path: str | os.PathLike[str]) -> Posterior:
    """Open a saved posterior, from its file or from the folder that `metapop infer` wrote."""
    path = users_path(path)
    return Posterior(storage.read(path / storage.NAME if path.is_dir() else path))


def _limited(name: str, value: object, least: int, most: int) -> int:
    if (count := whole_number(name, value, least=least)) > most:
        raise MetapopError(f"{name}={count:,} is above the limit of {most:,}. Lower it.")
    return count


def _unstated_seed(out: Path | None, overwrite: bool) -> int:
    """A new seed, unless the same call has drawn one before."""
    if out and (stored := Checkpoints(out).stored_seed()) is not None:
        return stored
    if out and not overwrite:
        with suppress(MetapopError):
            return storage.read(out).about["options"]["seed"]
    return fresh_seed()


def _digest(record: Record) -> str:
    """Equal for the records of calls that give the same posterior. The draws do not count."""
    about = record.about
    assumptions = sorted(about["notes"].keys() - {"impossible"})  # that note comes of the draws
    # Version 1 of the format knew neither patch effects nor conditions.
    options = {"patch_effects": []} | about["options"]
    data = [about["surveys_sha256"], about.get("conditions_sha256", checksum())]
    call = [record.model.to_dict(), options, *data, assumptions]
    text = json.dumps(call, sort_keys=True) + fingerprint(record.landscape)
    return hashlib.sha256(text.encode()).hexdigest()


def _stored(
    call: Record, sampled: Callable[[Checkpoints], Record], out: Path, overwrite: bool
) -> Record:
    """The result of a `call`, which is a record without draws: from `out`, or sampled into it."""
    checkpoints, digest, seed = Checkpoints(out), _digest(call), call.about["options"]["seed"]
    if out.exists():
        try:
            finished = storage.read(out)
            if _digest(finished) != digest:
                raise MetapopError(f"{out} holds a different posterior.")
        except MetapopError as problem:
            if not overwrite:
                raise MetapopError(f"{problem} {IN_THE_WAY}") from None
        else:
            if not (maker := code.other_maker(finished.about["versions"])):
                if checkpoints.folder.exists():  # a kill just after storing may have left it
                    with suppress(MetapopError), checkpoints.held(digest, seed, overwrite=False):
                        pass
                return finished
            if not overwrite:
                warn(code.kept_as_it_is(out, "posterior", maker))
                return finished
    with checkpoints.held(digest, seed, overwrite=overwrite):
        record = sampled(checkpoints)
        # Built inside the folder, so that a kill leaves no large stray file beside the results.
        storage.save(record, checkpoints.folder / storage.NAME, overwrite=True)
        if out.exists() and not overwrite:
            raise MetapopError(f"{out} was written by something else meanwhile. {IN_THE_WAY}")
        move(checkpoints.folder / storage.NAME, out)
    return record


def _arrays(problem: Problem, drawn: Sample) -> dict[str, np.ndarray]:
    """The arrays of a posterior that come from the draws. docs/reference/formats.md lists them."""
    draws, unknowns = drawn.draws, problem.unknowns
    values = [unknown.value(draws.unscaled[..., index]) for index, unknown in enumerate(unknowns)]
    r_hat, effective = diagnostics(draws.unscaled)
    # NaN means that a value never moved. A count may be certain, but a parameter is stuck.
    r_hat, effective = np.nan_to_num(r_hat, nan=np.inf, posinf=np.inf), np.nan_to_num(effective)
    of_counts = diagnostics(draws.counts[:, :, -1, 1:])
    optional = {"patch_effect": draws.patch_effects} if problem.process.lasting else {}
    if problem.detector.covariates:
        optional["usual_detection"] = np.array(
            list(map(problem.sightings.usual_chances, draws.theta))
        )
    return optional | {
        "log_likelihood": draws.log_likelihood,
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
    """What a posterior records about its priors, its sampling and its doubts, fit for JSON."""
    notes = dict(problem.notes)
    # A chain may hold an impossible step by chance, so report the chain that has the fewest.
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
        "priors": {unknown.name: str(unknown) for unknown in problem.unknowns},
        "held_detection": problem.detector.held,
        "year_effects": problem.process.varying,
        "covariates": [
            covariate.to_dict()
            for covariate in (*problem.detector.covariates, *problem.start.covariates)
        ],
        "columns": problem.columns(),
        "visits": len(problem.sightings.classes),
        "visits_sha256": problem.sightings.visits.digest,
        "iterations": drawn.iterations,
        "notes": notes,
        "versions": code.identity() | libraries,
    }


def _impossible(chain: Chain) -> Counter[tuple[int, int]]:
    """Count a chain's steps that the model cannot make, by the codes before and after."""
    floored = chain.probabilities() <= FLOOR
    ends = chain.states[:-1][floored].tolist(), chain.states[1:][floored].tolist()
    return Counter(zip(*ends, strict=True))
