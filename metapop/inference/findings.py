"""What a posterior says, in plain words."""

import math

import numpy as np
import pandas as pd

from landscapes.io.notes import counted
from metapop.fitting.checks import about_checks, of_species
from metapop.fitting.likelihood import FLOOR
from metapop.fitting.parameters import lengths
from metapop.inference.detection import part_names
from metapop.inference.effects import correlation_name
from metapop.inference.sampling import FEWEST_EFFECTIVE, MOST_R_HAT
from metapop.inference.tables import Tables
from metapop.model.conditions import TREND
from metapop.model.covariates import Covariate
from metapop.support.errors import listing

# From the gravest down. The first that applies to a posterior is its status.
STATUSES = ("not_converged", "impossible", "misfit", "undetermined", "beyond_prior")
# Notes that raise no warning, besides those that raise none in `fit`.
QUIET = ("few_draws", "detection_assumed", "years_alike")
# A smaller deviation between years changes no forecast much.
_SLIGHT = 0.1
# The same between patches, where the prior itself starts higher.
_SLIGHT_BY_PATCH = 0.15
# A width above this share of the map's extent is near the end of its prior.
_NEARLY_ALL = 0.7


def notes(posterior: Tables) -> dict[str, str]:
    """A word and a sentence for all that is doubtful, missing or assumed; the worst first."""
    status, found = posterior.estimates["status"], dict(posterior.record.about["notes"])
    (r_hat, effective), iterations = posterior.convergence, posterior.record.about["iterations"]
    if not posterior.converged:
        names = list(status.index[status == "not_converged"]) or ["the last year's occupancy"]
        found["not_converged"] = (
            f"The chains have not converged in {iterations:,} iterations, so do not trust these "
            f"numbers. R-hat is up to {r_hat:.2f} (it should be at most {MOST_R_HAT}) and there "
            f"are as few as {effective:.0f} effective draws (at least {FEWEST_EFFECTIVE}); see "
            f"{listing(names, most=8)}. Allow more with iterations=..., or hold what the surveys "
            "cannot tell apart with fixed=... or priors=...."
        )
    elif effective < posterior.options["effective_draws"]:
        found["few_draws"] = (
            f"The chains stopped at {iterations:,} iterations with {effective:.0f} effective "
            "draws, so the ends of the intervals are rough. Allow more with iterations=...."
        )
    if names := list(status.index[status == "undetermined"]):
        found["undetermined"] = (
            f"The surveys hardly move the prior of {listing(names, most=30)}, so those estimates "
            "mostly repeat it. Give what you know with priors=... or fixed=..., or add data."
        )
    if names := list(status.index[status == "beyond_prior"]):
        found["beyond_prior"] = (
            f"The surveys put {listing(names, most=30)} far out in the prior, which may hold the "
            "estimate back. Check the units, or give a wider range with priors=...."
        )
    if not posterior.checks["passed"].all():
        found["misfit"] = about_checks(posterior.checks, posterior.species)
    return {word: found[word] for word in STATUSES if word in found} | found


def findings(posterior: Tables) -> list[str]:
    """The sentences of a posterior, starting with any reason not to trust it."""
    doubts = notes(posterior)
    first = [doubts.pop(word) for word in ("not_converged", "impossible") if word in doubts]
    doubts.pop("misfit", None)
    return [
        *first,
        *_occupancy(posterior),
        *_hindcast(posterior),
        *_detection_and_widths(posterior),
        *_covariates(posterior),
        *_years(posterior),
        *_patches(posterior),
        *[about_checks(posterior.checks, posterior.species)] * bool(len(posterior.checks)),
        *doubts.values(),
    ]


def cautions(posterior: Tables) -> list[str]:
    """What a forecast from this posterior must repeat."""
    found, failed = notes(posterior), posterior.checks[~posterior.checks["passed"]]
    swings = failed[(failed["check"] == "swings") & (failed["observed"] > failed["high"])]
    trends = any(check.endswith("trend") for check in failed["check"])
    reasons = {
        "has not converged, so do not trust the forecast": "not_converged" in found,
        "cannot make some of the changes that were seen": "impossible" in found,
        "swings less between years than the surveys do, so the forecast's ranges are too narrow "
        "and its risks too low": len(swings),
        "lacks a trend that the surveys show, and so does the forecast": trends,
        "had too few years to tell how they differ, and takes them as alike. If they are not, the "
        "forecast's ranges are too narrow": "years_alike" in found and not len(swings),
    }
    return [f"The posterior behind this model {why}." for why, holds in reasons.items() if holds]


def impossible(count: int) -> str:
    """The note on `count` steps that the surveys need and the model cannot make."""
    return (
        f"The surveys need {counted(count, 'step')} that the model cannot make. Each counts as a "
        f"probability of {FLOOR:g}, and the chains bend the hidden states and the estimates to "
        "avoid such steps, so where there are many, do not trust the result."
    )


def _number(value: float) -> str:
    digits = 4 if 1 < value < 1.1 else 3  # a factor of 1.004 a year is not 1
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.{digits}g}"


def _interval(row: pd.Series | dict, unit: str = "") -> str:
    """An estimate with its interval, such as '420 m (310 to 560)'."""
    middle, low, high = (_number(row[end]) for end in ("estimate", "low", "high"))
    return f"{middle}{unit}" + f" ({low} to {high})" * (low != high)


def _occupancy(posterior: Tables) -> list[str]:
    table, sentences = posterior.occupancy, []
    for row in table[table["year"] == posterior.last_year].to_dict("records"):
        state = (
            "were occupied"
            if row["species"] == "occupied"
            else f"were in the state {row['species']!r}"
        )
        patches = f"{_interval(row)} of the {len(posterior.landscape):,} patches"
        text = f"In {row['year']}, {patches} {state}."
        if not math.isnan(row["seen"]):
            text += f" Visits to {row['visited']:,} found {row['seen']:,.0f}."
        sentences.append(text)
    return sentences


def _hindcast(posterior: Tables) -> list[str]:
    if posterior.hindcast is None:
        return []
    sentences = []
    for name, rows in posterior.hindcast.groupby("species", sort=False):
        misses = [
            f"{row['year']} ({row['seen']:,} seen, against {row['low']:,} to {row['high']:,})"
            for row in rows[~rows["inside"]].to_dict("records")
        ]
        sentences.append(
            f"The 95% range of the forecast{of_species(name, posterior.species)} from "
            f"{posterior.last_year} holds {rows['inside'].sum()} of "
            f"{counted(len(rows), 'later survey')}."
            + f" It misses {listing(misses)}."
            * bool(misses)
        )
    return sentences


def _determined(posterior: Tables) -> dict[str, pd.Series]:
    """The estimates that do more than repeat their priors."""
    rows = posterior.estimates.iterrows()
    return {str(name): row for name, row in rows if row["status"] != "undetermined"}


def _detection_and_widths(posterior: Tables) -> list[str]:
    rows, sentences, model = _determined(posterior), [], posterior.record.model
    for place, name in enumerate(part_names(model, "detection")):
        if name not in rows:
            continue
        visit, chance = "One visit", dict(rows[name])
        if any(term["parameter"] == name for term in posterior.record.about["covariates"]):
            visit = "With every covariate at its mean or in its commonest category, a visit"
            if (usual := posterior.record.arrays.get("usual_detection")) is not None:
                ends = np.quantile(usual[..., place], [0.5, 0.025, 0.975])
                visit, chance = (
                    "A typical visit",
                    dict(zip(("estimate", "low", "high"), ends, strict=True)),
                )
        whom = "a population" if len(posterior.species) == 1 else f"the {posterior.species[place]}"
        sentences.append(f"{visit} finds {whom} with a chance of {_interval(chance)}.")
    unit = " m" * posterior.landscape.in_metres
    for name in model.parameters:
        if name.endswith("width") and name in rows and name not in model.coefficients:
            text = f"The kernel's {name} is {_interval(rows[name], unit)}."
            if rows[name]["high"] > _NEARLY_ALL * lengths(posterior.landscape)[1]:
                text += " It may be wider still: its prior ends at the size of the map."
            sentences.append(text)
    return sentences


def _covariates(posterior: Tables) -> list[str]:
    rows, sentences, unclear = _determined(posterior), [], []
    on_odds = [Covariate(**stored) for stored in posterior.record.about["covariates"]]
    columns = posterior.record.about.get("columns", {})
    for covariate in (*posterior.record.model.covariates, *on_odds):
        if covariate.name not in rows:
            continue
        if rows[covariate.name]["low"] <= 0 <= rows[covariate.name]["high"]:
            unclear.append(covariate.name)
            continue
        factor = {end: math.exp(rows[covariate.name][end]) for end in ("estimate", "low", "high")}
        what = f"the odds of {covariate.parameter}" if covariate in on_odds else covariate.parameter
        about = columns.get(covariate.parameter, {}).get(covariate.column, {})
        cause = f"{_number(covariate.scale)} more of {covariate.column}"
        if covariate.column == TREND and TREND not in posterior.landscape.attributes:
            factor = {end: value ** (1 / covariate.scale) for end, value in factor.items()}
            cause = "Each year"
        elif (about.get("low"), about.get("high")) == (0, 1):  # such as no and yes
            factor = {end: value ** (1 / covariate.scale) for end, value in factor.items()}
            cause = f"Going from 0 to 1 in {covariate.column}"
        if covariate.level is not None:
            cause = f"The category {covariate.level!r} of {covariate.column}"
        sentences.append(f"{cause} multiplies {what} by {_interval(factor)}.")
    if unclear:
        sentences.append(f"No clear effect, as the interval holds 0: {listing(unclear, most=30)}.")
    return sentences


def _patches(posterior: Tables) -> list[str]:
    rows, clear, slight = _determined(posterior), [], []
    for name in posterior.options.get("patch_effects", []):
        if (row := rows.get(f"{name}_patch_deviation")) is None:
            continue
        if row["low"] > _SLIGHT_BY_PATCH:
            clear.append(f"{_interval(row)} for {name}")
        else:
            slight.append(f"{name} (up to {row['high']:.2g})")
    sentences = {
        "Patches differ in lasting ways, with a log-deviation of {}.": clear,
        "The log-deviation between patches may be slight for {}.": slight,
    }
    return [text.format(listing(parts, most=30)) for text, parts in sentences.items() if parts]


def _years(posterior: Tables) -> list[str]:
    rows, varying = _determined(posterior), posterior.record.about["year_effects"]
    known = {name: rows[f"{name}_deviation"] for name in varying if f"{name}_deviation" in rows}
    clear = [name for name, row in known.items() if row["low"] > _SLIGHT]
    sentences = []
    if clear:
        sizes = [f"{_interval(known[name])} for {name}" for name in clear]
        sentences.append(f"Years differ, with a log-deviation of {listing(sizes, most=30)}.")
    rest = [f"{name} (up to {known[name]['high']:.2g})" for name in known if name not in clear]
    if rest:
        sentences.append(
            f"The log-deviation between years may be slight for {listing(rest, most=30)}."
        )
    for place, first in enumerate(clear):
        for second in clear[place + 1 :]:
            row = rows.get(correlation_name(varying, varying.index(first), varying.index(second)))
            if row is not None and row["low"] * row["high"] > 0:
                sentences.append(
                    f"A year with a high {first} tends to have a "
                    f"{'high' if row['low'] > 0 else 'low'} {second}: their correlation is "
                    f"{_interval(row)}."
                )
    return sentences
