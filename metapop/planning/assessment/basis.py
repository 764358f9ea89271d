"""A model by the best method that the data allow."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.fitting.estimation import fit
from metapop.inference.analysis import infer
from metapop.model import Model, host_parasitoid, incidence_function
from metapop.planning.calibration.analysis import calibrated
from metapop.planning.calibration.result import QUIET
from metapop.planning.calibration.targets import share
from metapop.support.errors import MetapopError, MetapopWarning, check_keys, number, warn
from metapop.support.progress import Progress, reporter
from metapop.surveys.matching import located
from metapop.surveys.patches import on_map, require_own_ids
from metapop.surveys.states import NO_FIND, by_year, lacks_finds

METHODS = ("infer", "fit", "calibrate")
# Above this many patch-years the sampler would take hours.
_MOST_INFERRED = 500_000
_MEANINGS = {
    "dispersal": "the mean distance moved, in metres",
    "occupancy": "the share of the patches that is occupied, or a column that says which are",
    "loss": "the share of the populations that is lost in a year",
}


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What is known of the species. `visits` is from `read_surveys`, with each visit."""

    visits: pd.DataFrame | None = None
    dispersal: float | None = None
    occupancy: float | str | None = None
    loss: float | None = None

    @property
    def guesses(self) -> dict[str, float]:
        given = {name: getattr(self, name) for name in _MEANINGS}
        return {name: one for name, one in given.items() if not isinstance(one, str | None)}


@dataclass(frozen=True, eq=False)
class Basis:
    """What the forecast rests on.

    Attributes:
        source: for `compare_alternatives`: a posterior, a fit or a model.
        result: the posterior, the fit or the calibration.
        state: each patch's at step 0; None if every replicate draws its own.
        found: (species, patches): the chance that it is there at step 0; None without a survey.
        year: that of step 0, if the surveys give it.
    """

    method: str
    model: Model
    source: Any
    result: Any
    state: np.ndarray | None
    found: np.ndarray | None
    year: int | None
    findings: list[str]
    cautions: list[str]


def prepared(
    land: Landscape, known: Knowledge, method: str | None
) -> tuple[Landscape, Knowledge, str]:
    """Choose the method. A survey that is to be calibrated becomes a column of the map."""
    check_keys("method", [method] if method else [], METHODS)
    if known.dispersal is not None:
        number("dispersal", known.dispersal, positive=True)
    if known.loss is not None:
        share("loss", known.loss)
    if "occupancy" in known.guesses:
        share("occupancy", known.occupancy)
    years = 0 if known.visits is None else known.visits["year"].nunique()
    if years and known.occupancy is not None:
        raise MetapopError(
            "The surveys give the occupancy. Leave out occupancy=... or surveys=...."
        )
    if known.visits is not None:
        require_own_ids(known.visits, land)
        if lacks_finds(known.visits["state"]):
            raise MetapopError(NO_FIND)
    if years > 1 and method != "calibrate":
        if known.loss is not None:
            raise MetapopError(
                "Surveys of several years give the loss. Leave out loss=..., or use only the last "
                "survey with method=calibrate."
            )
        return land, known, method or ("infer" if years * len(land) <= _MOST_INFERRED else "fit")
    if method not in (None, "calibrate"):
        raise MetapopError(f"method={method} needs surveys of two years or more. Leave it out.")
    needed = [name for name in _MEANINGS if name != "occupancy" or not years]
    if lacking := [name for name in needed if getattr(known, name) is None]:
        what = "; ".join(f"{name}=..., {_MEANINGS[name]}" for name in lacking)
        raise MetapopError(f"Without surveys=... of two years or more, give {what}.")
    if known.visits is None:
        return land, known, "calibrate"
    visits, notes = on_map(known.visits, land), dict[str, str]()
    last = int(visits["year"].max())
    visits = by_year(visits[visits["year"] == last], "The survey")
    visits, places, _ = located(land, visits, last, notes)
    for sentence in notes.values():
        warn(sentence)
    states, column = np.full(len(land), None), f"survey of {last}"
    states[places] = visits["state"].to_numpy(dtype=object)
    land = land.replace(attributes=land.attributes.assign(**{column: states}))
    return land, replace(known, visits=None, occupancy=column), "calibrate"


def basis_of(
    land: Landscape,
    known: Knowledge,
    method: str,
    *,
    seed: int,
    workers: int | None,
    progress: Progress = None,
    rough: bool = False,
    out: Path | None = None,
    overwrite: bool = False,
) -> Basis:
    """A `rough` one is for a guess that is off, and is quicker. `out` is that of `infer`."""
    if method == "calibrate":
        return _calibrated(land, known, seed, progress, rough)
    model, fixed = _form(known)
    assert known.visits is not None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MetapopWarning)
        options: dict[str, Any] = {"fixed": fixed, "progress": progress}
        if method == "fit":
            fitted = fit(model, land, known.visits, **options)
        else:
            options |= {"seed": seed, "workers": workers, "effective_draws": 100 if rough else 200}
            posterior = infer(model, land, known.visits, **options, out=out, overwrite=overwrite)
    cautions = [str(one.message) for one in caught if one.category is MetapopWarning]
    told = [one + f" (See `metapop {method}`.)" * ("=..." in one) for one in cautions]
    if method == "fit":
        state, year = fitted.last_state(), fitted.last_survey
        said = [one for one in fitted.notes.values() if one not in cautions]
        found = _present(fitted.model, state)
        return Basis(method, fitted.model, fitted, fitted, state, found, year, said, told)
    model, chances = posterior.model, posterior.patches
    found = np.array([chances["estimate"][chances["species"] == one] for one in model.species])
    if "parasitoid" in model.species:
        found[0] += found[1]
    said = [one for one in posterior.findings if one not in cautions]
    return Basis(method, model, posterior, posterior, None, found, posterior.last_year, said, told)


def _form(known: Knowledge) -> tuple[Model, dict[str, float]]:
    """The model to estimate, which allows every change between its states, and what to hold."""
    assert known.visits is not None
    model, width = incidence_function(), "width"
    if (known.visits["state"].str.lower() == "parasitoid").any():
        width = "host_width"
        model = host_parasitoid(
            host_rate=5000,
            parasitoid_rate=5000,
            host_width=1000,
            parasitoid_width=1000,
            emigration_exponent=0.5,
            death=0.5,
            parasitoid_loss=0.5,
            joint_rate=100,
            host_death=1.5,
            host_death_exponent=0.2,
            response="saturating",
        )
    return model, {} if known.dispersal is None else {width: known.dispersal / 2}


def _calibrated(
    land: Landscape, known: Knowledge, seed: int, progress: Progress, rough: bool
) -> Basis:
    assert known.dispersal is not None and known.occupancy is not None
    # In the plane, an exponential kernel's mean distance is twice its width.
    form = incidence_function(width=known.dispersal / 2)
    with reporter(progress, "rounds") as show:
        model, result = calibrated(form, land, known.occupancy, known.loss, seed, show, rough=rough)
    found = _present(model, result.state) if isinstance(known.occupancy, str) else None
    # The forecast gives the risk of dying out, for the years that were asked about.
    plain = (*QUIET, "steady_state", "dies_out")
    said = [sentence for word, sentence in result.notes.items() if word in plain]
    cautions = [sentence for word, sentence in result.notes.items() if word not in plain]
    return Basis("calibrate", model, model, result, result.state, found, None, said, cautions)


def _present(model: Model, state: np.ndarray) -> np.ndarray:
    """The first species is in every patch that is not empty, as a parasitoid needs its host."""
    return np.array([state > 0, *(state == model.code(one) for one in model.species[1:])], float)
