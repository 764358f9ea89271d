"""The report of an assessment."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from landscapes.io.notes import percent
from metapop.figures.assessment import plot_assessment
from metapop.figures.scenarios import patch_maps
from metapop.planning.assessment.findings import count, guess_in_words
from metapop.planning.assessment.result import Assessment
from metapop.planning.calibration.survey import Survey
from metapop.report import of_posterior, parts
from metapop.report.page import Block, Code, Page, Picture, Player, Points, Table
from metapop.report.player import Measure, explorer
from metapop.report.wording import model_in_words
from metapop.scenarios.outcomes import BOUNDS
from metapop.support.shading import ranked
from metapop.support.wording import figure, subject

_OTHER_RANKS = " Brackets hold its ranks with a guess halved or raised by half."


def assessment_page(result: Assessment, title: str | None, command: str | None) -> Page:
    """`command` repeats it, if it was made on the command line."""
    land, study = result.landscape, result.main.study
    caption = "The ranking, and the forecast with and without the patches at its top."
    caption += " Only in the black future does the trend go on." * result.basis.has_trend
    made = ", ".join(f"{name} {version}" for name, version in study.versions.items())
    sections: dict[str, list[Block]] = {
        "Findings": [Picture.of(plot_assessment(result), caption), Points("", result.findings)],
        "Map": [_map(result)],
        "If the guesses are off": _guesses(result),
        "Patches": _patches(result),
        "The model": _model(result),
        "How to repeat it": [
            f"Made with {made}. With these versions, the same seed gives the same numbers.",
            *_repeat(result, command),
            Points("How the files were read", [*land.notes, *result.notes]),
        ],
    }
    subtitle = (
        f"{len(land):,} patches; {study.replicates:,} futures of {study.options['steps']:,} years"
    )
    cautions = [*parts.cautions(result.basis.model, land, {}), *result.cautions]
    return Page(title or f"Assessment: {land.name}", subtitle, sections, cautions)


def _repeat(result: Assessment, command: str | None) -> list[Block]:
    if command is not None:
        return [
            Code("On the command line", command),
            "To ask what a change would do, edit scenario.toml and give it to metapop run.",
        ]
    options = [f"{name}={value!r}" for name, value in result.options.items() if value is not None]
    options += ["conditions=conditions"] * (result.known.conditions is not None)
    arguments = ", ".join(["land", *["surveys=surveys"] * bool(result.notes), *options])
    return [Code("In Python", f"assessment = metapop.assess({arguments})")]


def _map(result: Assessment) -> Player:
    table, species, measures = result.by_patch(), result.basis.model.species, []
    for name, known in zip(species, _seen(result), strict=True):
        whose, prefix = (f"{name}: ", f"{name}_") if len(species) > 1 else ("", "")
        columns = {key.removeprefix(prefix): values for key, values in table.items()}
        ranks = [columns[end] for end in ("best_rank", "worst_rank") if end in columns]
        found = [
            Measure("importance", columns["importance"]),
            Measure("rank", columns["rank"], interval=ranks, shading=ranked(columns["rank"])),
            Measure("years occupied in the forecast", 100 * columns["forecast_occupancy"], "%"),
        ]
        if "occupied_now" in columns:
            found.append(Measure("occupied at the start", 100 * columns["occupied_now"], "%"))
        seen = (f"{whose}seen in the last survey", known)
        measures += [measure._replace(name=whose + measure.name, known=seen) for measure in found]
    caption = "A patch's importance is the number of occupied patches that are lost with it."
    caption += _OTHER_RANKS * bool(ranks)
    return explorer(result.landscape, measures, caption)


def _seen(result: Assessment) -> np.ndarray:
    """By species and patch. The forecast's start also has populations that were filled in."""
    basis, land = result.basis, result.landscape
    if basis.found is None:
        return np.zeros((len(basis.model.species), len(land)), bool)
    if basis.method == "infer":
        seen = basis.result.patches["seen"].to_numpy().reshape(len(land), -1).T == 1
    elif basis.method == "fit":
        possible = basis.result._everything.possible[-1]
        # A species was seen where every state before its own is ruled out.
        seen = possible.cumsum(axis=1)[:, :-1].T == 0
    else:
        survey = Survey(basis.model, result.main.study.landscape, str(result.known.occupancy))
        seen = survey.codes[None] > 0
    seen[0] = seen.any(axis=0)  # a parasitoid needs its host
    return seen


def _guesses(result: Assessment) -> list[Block]:
    if not result.known.guesses:
        return []
    top = len(result.main.top)

    def cells(row: Mapping[str, Any]) -> list[str]:
        if math.isnan(row["same_top"]):
            return ["no model", "–", "–", "–"]
        patches = [count(row[key]) for key in ("patches", "without_top_patches")]
        return [
            patches[0],
            percent(row["extinction_probability"]),
            patches[1],
            f"{row['same_top']:.0f}",
        ]

    given = result.main.numbers(result.basis.model.species[0]) | {"same_top": top}
    rows = [["as given", *cells(given)]] + [
        [f"{row['guess']} {guess_in_words(row['guess'], row['value'])}", *cells(row)]
        for row in result.sensitivity.to_dict("records")
    ]
    header = ["guess", "patches at the end", "risk", result.main.without, "still at the top"]
    caption = (
        "Each guess halved, and raised by half, with the model made anew. The patches that are "
        "taken away are the same in every row."
    )
    return [Table(caption, header, rows)]


def _patches(result: Assessment) -> list[Block]:
    land, species = result.landscape, result.basis.model.species
    prefix = f"{species[0]}_" * (len(species) > 1)
    table = result.by_patch().iloc[result.main.top].rename(columns=lambda n: n.removeprefix(prefix))
    columns = {
        "patch": table["id"].astype(str),
        "rank": table["rank"].astype(str),
        "area (ha)": (table["area_m2"] / 1e4).map(figure),
        "importance": table["importance"].map("{:.2f}".format),
        "years occupied": table["forecast_occupancy"].map(percent),
    }
    if "best_rank" in table:
        columns["rank"] += " (" + table["best_rank"].astype(str) + " to "
        columns["rank"] += table["worst_rank"].astype(str) + ")"
    caption = (
        f"The patches that matter most to {subject(species[0])}. The importance is the number of "
        "occupied patches that are lost with one, itself included, in the forecast's mean year."
        + _OTHER_RANKS
        * ("best_rank" in table)
    )
    blocks: list[Block] = [Table(caption, list(columns), list(zip(*columns.values(), strict=True)))]
    for row, one in enumerate(species):
        maps = {} if result.basis.found is None else {"At the start": result.basis.found[row]}
        maps["Over the forecast"] = result.main.patches[one]["forecast_occupancy"].to_numpy()
        picture = patch_maps(land, maps, "chance of being occupied")
        blocks.append(Picture.of(picture, f"Where {subject(one)} is, and is expected to be."))
    return blocks


def _model(result: Assessment) -> list[Block]:
    basis = result.basis
    blocks: list[Block] = [Points("", basis.findings)] if basis.findings else []
    if basis.method == "infer":
        tables = [*of_posterior.estimate_blocks(basis.result)]
        return blocks + tables + of_posterior.check_blocks(basis.result.checks)
    estimates = basis.result.parameters if basis.method == "fit" else basis.result.estimates
    rows = [
        [str(name), *(figure(row[end]) for end in BOUNDS)] for name, row in estimates.iterrows()
    ]
    caption = "What was set from the data or the guesses, with 95% intervals where there are any."
    table = Table(caption, ["parameter", *BOUNDS], rows)
    return [*blocks, table, model_in_words(basis.model, result.landscape)]
