"""A model by the best method that the data allow."""

import re
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from landscapes import Landscape
from landscapes.io.notes import WEIGHTS
from metapop.fitting.estimation import fit
from metapop.inference.analysis import infer
from metapop.inference.problem import FEWEST_FOR_EFFECTS
from metapop.model import Model, host_parasitoid, incidence_function
from metapop.model.conditions import TREND, Conditions
from metapop.model.futures import Stated, futures_from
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
# The yearly deviation of the rate's logarithm, about as on Åland. Extinction gets half of it.
VARIATION, _MOST_VARIATION, _CORRELATION = 0.6, 3, -0.8
# 95% of a trend's prior lies within this change of a rate's logarithm in a year.
_STEEPEST_TREND = 0.15
# A trend gets a future of its own if it is this likely. A decline matters more, so it needs less,
# and it may also show in one of the two rates while the other is in doubt.
_LIKELY_RISE, _LIKELY_DECLINE, _LIKELY_IN_ONE_RATE = 0.975, 0.87, 0.95
# Beside a trend that is so likely in one rate, that of the other goes on only from this chance.
_LIKELY_TOO = 0.85
# Patch effects that are smaller than this change no ranking, and would only slow the sampler.
_PATCH_DEVIATIONS = (0.1, 2.0)
_FITTERS_ADVICE = re.compile(
    r"(priors|fixed|iterations|detection|_effects|try unvisited)="
    r"|metapop\.infer|long_range|Decay|robust_low"
)
_CURES = {
    "infer": "More years or visits may help. For more control over the model, use `infer` itself.",
    "fit": "More years may help, or setting the option `method` to infer.",
}


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What is known of the species. `visits` is from `read_surveys`, with each visit."""

    visits: pd.DataFrame | None = None
    dispersal: float | None = None
    occupancy: float | str | None = None
    loss: float | None = None
    variation: float | None = None
    outside: float | None = None
    conditions: Conditions | None = None

    @property
    def years(self) -> int:
        """Those with a survey."""
        return 0 if self.visits is None else self.visits["year"].nunique()

    @property
    def guesses(self) -> dict[str, float]:
        given = {name: getattr(self, name) for name in (*_MEANINGS, "variation", "outside")}
        return {key: value for key, value in given.items() if value and not isinstance(value, str)}


@dataclass(frozen=True, eq=False)
class Basis:
    """What the forecast rests on.

    Attributes:
        source: for `compare_alternatives`: a posterior, a fit or a calibrated model.
        result: the posterior, the fit or the calibration.
        state: each patch's at step 0; None if every replicate draws its own.
        found: (species, patches): the chance that it is there at step 0; None without a survey.
        year: that of step 0, if the surveys give it.
        noise: the good and bad years that were guessed, unless a posterior has its own.
        rate_doubt: the deviation of the rate's logarithm between the futures of one survey.
        decline: the chance that the trend is for the worse; None if none was estimated.
        trends: the coefficients that go on in a future of their own, if a trend is likely enough.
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
    noise: list[dict[str, Any]] = field(default_factory=list)
    rate_doubt: float = 0.0
    decline: float | None = None
    trends: tuple[str, ...] = ()

    @property
    def has_trend(self) -> bool:
        return bool(self.trends)


def prepared(
    land: Landscape, known: Knowledge, method: str | None
) -> tuple[Landscape, Knowledge, str]:
    """Choose the method. A survey that is to be calibrated becomes a column of the map."""
    check_keys("method", [method] if method else [], METHODS)
    if known.dispersal is not None and land.weighted:
        problem = "This map's weights say where colonists go, so dispersal=... has no effect."
        if any(note.startswith(WEIGHTS) for note in land.notes):
            raise MetapopError(f"{problem} Leave it out.")
        warn(problem)  # release 0.2.0 asked for it on a networkx graph, and such calls must work
        known = replace(known, dispersal=None)
    if known.dispersal is not None:
        number("dispersal", known.dispersal, positive=True)
    if known.loss is not None:
        share("loss", known.loss)
    if not isinstance(known.occupancy, str | None):
        share("occupancy", known.occupancy)
    if known.variation is not None:
        number("variation", known.variation, most=_MOST_VARIATION)
    if known.outside is not None and number("outside", known.outside):
        share("outside", known.outside)
    years = known.years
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
        if known.outside and _has_parasitoid(known):
            raise MetapopError("outside=... is for one species, and these surveys have two.")
        if TREND in land.attributes:  # that column would hide the trend
            land = land.replace(attributes=land.attributes.drop(columns=TREND))
        return land, known, method or ("infer" if years * len(land) <= _MOST_INFERRED else "fit")
    if method not in (None, "calibrate"):
        raise MetapopError(f"method={method} needs surveys of two years or more. Leave it out.")
    if known.conditions is not None:
        raise MetapopError(
            "Only surveys=... of several years can show what conditions=... do. Leave them out, "
            "and say how much years differ with variation=...."
        )
    if known.variation is None:
        known = replace(known, variation=VARIATION)
    settled = {"occupancy": years, "dispersal": land.weighted}
    needed = [name for name in _MEANINGS if not settled.get(name)]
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
        return _calibrated(land, known, seed, workers, progress, rough)
    model, options = _form(known)
    assert known.visits is not None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MetapopWarning)
        options["progress"] = progress
        if method == "fit":
            fitted = fit(model, land, known.visits, **options)
        else:
            options |= _larger_model(model, land, known, options["covariates"])
            options |= {"seed": seed, "workers": workers, "effective_draws": 100 if rough else 200}
            options["chains"] = 2  # most of the time of further ones would go to warming up
            posterior = infer(model, land, known.visits, **options, out=out, overwrite=overwrite)
    cautions = [str(one.message) for one in caught if one.category is MetapopWarning]
    told = [for_assessment(caution, method) for caution in cautions]
    if method == "fit":
        state, year = fitted.last_state(), fitted.last_survey
        said = [for_assessment(n, method) for n in fitted.notes.values() if n not in cautions]
        found = _present(fitted.model, state)
        noise = _noise(model, known.variation)
        return Basis(method, fitted.model, fitted, fitted, state, found, year, said, told, noise)
    model, chances = posterior.model, posterior.patches
    found = np.array([chances["estimate"][chances["species"] == one] for one in model.species])
    if "parasitoid" in model.species:
        found[0] += found[1]
    said = [for_assessment(text, method) for text in posterior.findings if text not in cautions]
    basis = Basis(method, model, posterior, posterior, None, found, posterior.last_year, said, told)
    if known.years < FEWEST_FOR_EFFECTS:
        return basis
    draws = posterior.draws[[f"{name}_by_{TREND}" for name in gain_and_loss(model)]]
    decline = float((draws.iloc[:, 0] < draws.iloc[:, 1]).mean())
    worse = (draws * [-1, 1] > 0).mean()
    sure, in_one_rate = worse.clip(lower=1 - worse), worse.max() >= _LIKELY_IN_ONE_RATE
    if not (decline >= (0.5 if in_one_rate else _LIKELY_DECLINE) or 1 - decline >= _LIKELY_RISE):
        return replace(basis, decline=decline)
    # Over decades, mere doubt about one rate would swamp what the surveys show of the other.
    going_on = sure.index[sure >= _LIKELY_TOO] if sure.max() >= _LIKELY_IN_ONE_RATE else sure.index
    return replace(basis, decline=decline, trends=tuple(going_on))


def for_assessment(note: str, method: str) -> str:
    """A fitter's note, without the advice to use options that `assess` lacks."""
    note = re.sub(r" \(unvisited='\w+'\)", "", note)
    sentences = re.split(r"(?<=\.) (?=[A-Z]|\w+=)", re.sub(": try [^.]*", "", note))
    kept = " ".join(sentence for sentence in sentences if not _FITTERS_ADVICE.search(sentence))
    return note if kept == note or method not in _CURES else f"{kept} {_CURES[method]}"


def gain_and_loss(model: Model) -> tuple[str, str]:
    """The first species' rate of colonisation and its probability of extinction, by name."""
    return ("rate", "extinction") if "rate" in model.parameters else ("host_rate", "host_death")


def _has_parasitoid(known: Knowledge) -> bool:
    return known.visits is not None and (known.visits["state"].str.lower() == "parasitoid").any()


def _form(known: Knowledge) -> tuple[Model, dict[str, Any]]:
    """A model that allows every change between its states, and the options of both fitters."""
    model, width = incidence_function(outside=known.outside or 0), "width"
    if _has_parasitoid(known):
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
    columns = list(known.conditions.columns) if known.conditions else []
    return model, {
        "fixed": {} if known.dispersal is None else {width: known.dispersal / 2},
        "conditions": known.conditions,
        "covariates": dict.fromkeys(gain_and_loss(model), columns) if columns else {},
    }


def _larger_model(
    model: Model, land: Landscape, known: Knowledge, covariates: dict[str, list[str]]
) -> dict[str, Any]:
    """The options of `infer` for as much as the surveys can bear."""
    assert known.visits is not None
    names, priors = gain_and_loss(model), {}
    options: dict[str, Any] = {"year_effects": known.variation != 0}
    if "immigration_exponent" in model.parameters and np.ptp(land.areas) > 0:
        options["free"] = ["immigration_exponent"]
    if known.years >= FEWEST_FOR_EFFECTS:
        options["patch_effects"] = names
        options["covariates"] = {name: [*covariates.get(name, []), TREND] for name in names}
        # A coefficient is for one standard deviation of the years that steps start from.
        steps = np.arange(known.visits["year"].min(), known.visits["year"].max())
        steepest = _STEEPEST_TREND * float(steps.std(ddof=1))
        priors = {f"{name}_by_{TREND}": (-steepest, steepest) for name in names}
        priors |= {f"{name}_patch_deviation": _PATCH_DEVIATIONS for name in names}
    if options["year_effects"] and (known.variation or known.years < FEWEST_FOR_EFFECTS):
        # A guess all but holds the deviations. A few years may move the default by a factor of 2.
        usual, play = (known.variation, 1.1) if known.variation else (VARIATION, 2)
        for name, deviation in zip(names, (usual, usual / 2), strict=True):
            priors[f"{name}_deviation"] = (deviation / play, deviation * play)
        options["year_effects"] = known.years >= FEWEST_FOR_EFFECTS or names
    return options | {"priors": priors}


def _noise(model: Model, variation: float | None) -> list[dict[str, Any]]:
    if not variation:
        return []
    sizes = {"deviation": [variation, variation / 2], "correlation": _CORRELATION}
    return [{"parameter": list(gain_and_loss(model)), **sizes}]


def _calibrated(
    land: Landscape,
    known: Knowledge,
    seed: int,
    workers: int | None,
    progress: Progress,
    rough: bool,
) -> Basis:
    assert known.occupancy is not None
    form = incidence_function(outside=known.outside or 0)
    if known.dispersal is not None:
        # In the plane, an exponential kernel's mean distance is twice its width.
        form = form.replace(width=known.dispersal / 2)
    noise = _noise(form, known.variation)
    how: dict[str, Any] = {"rough": rough, "workers": workers, "noise": noise, "forecast": True}
    with reporter(progress, "rounds") as show:
        model, result = calibrated(form, land, known.occupancy, known.loss, seed, show, **how)
    found, doubt = None, 0.0
    if isinstance(known.occupancy, str):
        found = _present(model, result.state)
        # One survey is one year's luck: the weather's, and that of the few patches that it counts.
        counts = np.bincount(result.state, minlength=2)
        doubt = round(np.hypot((known.variation or 0) / 2, (1 / counts).sum() ** 0.5), 2)
    source = Stated(model, land, futures_from(model, result.state, doubt))
    # The forecast gives the risk of dying out, for the years that were asked about.
    plain = (*QUIET, "steady_state", "dies_out")
    said = [sentence for word, sentence in result.notes.items() if word in plain]
    cautions = [sentence for word, sentence in result.notes.items() if word not in plain]
    return Basis(
        "calibrate",
        model,
        source,
        result,
        result.state,
        found,
        None,
        said,
        cautions,
        noise,
        float(doubt),
    )


def _present(model: Model, state: np.ndarray) -> np.ndarray:
    """The first species is in every patch that is not empty, as a parasitoid needs its host."""
    return np.array([state > 0, *(state == model.code(one) for one in model.species[1:])], float)
