"""The report of a scenario study."""

import math
from typing import Any

import numpy as np

from landscapes.io.notes import counted
from metapop.figures import scenarios
from metapop.model.states import share_edges, starting_state
from metapop.report import parts
from metapop.report.page import Block, Page, Picture, Player, Points, Table
from metapop.report.player import Layer, Measure, player, room_for_frames
from metapop.report.wording import changes_in_words, model_in_words
from metapop.scenarios import findings
from metapop.scenarios.design import BASELINE
from metapop.scenarios.outcomes import BOUNDS, DIFFERENCES, QUASI
from metapop.scenarios.result import Alternatives
from metapop.support.background import meanwhile
from metapop.support.shading import graded
from metapop.support.wording import apart, figure, interval, subject

_HEADINGS = {
    "extinction_probability": "probability of extinction",
    "median_extinction_step": "median step of extinction",
    "restricted_mean_extinction_step": "mean steps survived, within the run",
    "patches": "patches occupied",
    "share": "share of existing patches",
}
_TOP, _MOST_MAPPED_SPECIES = 10, 3
_SCRIPT = """\
import metapop

study = metapop.load_alternatives({source!r})
{fitted}again = metapop.compare_alternatives(
    {model}, study.landscape, study.alternatives, **study.options
)
"""
_FITTED = (
    'fitted = metapop.load_posterior("posterior.nc")  # or the fit that this study began with\n'
)


def alternatives_page(study: Alternatives, title: str | None, source: str | None) -> Page:
    model, land = study.model, study.landscape
    persistence = meanwhile(parts.persistence_blocks, study.design.bound)
    settings = study.design.settings()
    names = {"fitted": "", "model": "study.model"}
    if settings.pop("futures", None):
        names = {"fitted": _FITTED, "model": "fitted"}
    script = _SCRIPT.format(source=source or "study.nc", **names)
    found = [Points(name, sentences) for name, sentences in findings.findings(study).items()]
    sections: dict[str, list[Block]] = {
        "Findings": [_answer(study), *found, findings.key(study)],
        "What was simulated": _changes(study),
        "Map": [_player(study)],
        "Over time": _curves(study),
        "Outcomes": [_outcomes(study, species) for species in model.species],
        "Differences": _differences(study) if study.alternatives else [],
        "Patches": _patches(study),
        "Persistence": persistence.result(),
        "How to repeat it": parts.repeat_blocks(script, settings, land.notes, study.versions),
    }
    title = title or study.title or f"Scenario study: {land.name}"
    cautions = study.corrections() + parts.cautions(
        model, land, study.alternatives, study.design.bound
    )
    cautions += study.design.cautions()
    return Page(title, findings.heading(study), sections, cautions)


def _answer(study: Alternatives) -> Picture:
    caption = (
        "Bars are estimates, black lines their 95% intervals, and the dotted line the baseline."
    )
    return Picture.of(scenarios.plot_outcomes(study), caption)


def _changes(study: Alternatives) -> list[Block]:
    blocks: list[Block] = [model_in_words(study.model, study.landscape)]
    if (futures := study.design.futures) is not None and futures.year is None:
        doubt = "Each replicate draws its own rate around that, as one survey leaves it in doubt."
        blocks += [doubt] * bool(futures.parameters)
    elif futures is not None:
        start = f"Step 0 is the last survey, in {study.design.when(0)}."
        if futures.parameters:
            start += (
                " Those values are medians: each replicate draws its own from the posterior, with "
                "the true state in that year and any good and bad years, alike in all alternatives."
            )
            start += " A changed value is the new median: all draws move alike." * any(
                study.design.sets_drawn_parameters(name) and not study.is_outdated(name)
                for name in study.design.names
            )
        blocks.append(start)
        if futures.patch_effects:
            blocks.append(
                "Each draw also has its own lasting differences between the patches. A patch that "
                "an event adds is like one of the surveyed patches, chosen anew in each replicate."
            )
    blocks += study.design.assumptions(BASELINE)
    if shared := changes_in_words(study.options, study.first_year):
        blocks.append(Points("In the baseline and in every alternative", shared))
    for name, changes in study.alternatives.items():
        blocks.append(Points(name, changes_in_words(changes, study.first_year) or ["Nothing."]))
    return blocks


def _player(study: Alternatives) -> Player:
    steps, lands = study.arrays["snapshot"], study.design.landscapes
    room = min(len(steps), room_for_frames(study.landscape, len(lands)))
    chosen = np.linspace(0, len(steps) - 1, room).round().astype(int)
    layers = []
    for row, (name, land) in enumerate(lands.items()):
        frames, events = study.arrays["states"][row, chosen, : len(land)], _events(study, name)
        layers.append(Layer(f"{name}: first replicate", land, frames, events))
    kept = study.design.kept
    caption = (
        f"Occupancy is the share of {study.design.span(kept.start)}{apart(kept.step)} in which a "
        "patch is held, over all replicates. A change is from the baseline, in percentage points, "
        "with its 95% interval. A first replicate is one possible course, not the average."
    )
    states, measures = study.model.states, _measures(study)
    return player(layers, steps[chosen], states, caption, study.first_year, measures)


def _events(study: Alternatives, name: str) -> list[dict[str, Any]]:
    return study.design.arguments_of(name)["events"]


def _measures(study: Alternatives) -> list[Measure]:
    """The changes and then the occupancies, each on one scale for all the alternatives."""
    measures, design = [], study.design
    for species in study.model.species[:_MOST_MAPPED_SPECIES]:
        table = study.patches[study.patches["species"] == species]
        whose = f"{species} " * (len(study.model.species) > 1)
        for what, columns, unit in (("change", DIFFERENCES, ""), ("occupancy", BOUNDS[:1], "%")):
            # The scale spans at least 5 points either way, so that a trifling change stays pale.
            least = [-5, 5] * (what == "change")
            shading = graded(np.append(100 * table[columns[0]], least), unit)
            for name in design.names[what == "change" :]:
                values, *ends = (
                    100 * table.loc[table["alternative"] == name, list(columns)].T.values
                )
                measure = Measure(f"{name}: {whose}{what}", values, unit, ends, shading)
                known = ("occupied at the start of every replicate", _held(study, name, species))
                scene: Any = {"events": _events(study, name), "landscape": design.landscapes[name]}
                measures.append(measure._replace(known=known, **scene))
    return measures


def _held(study: Alternatives, name: str, species: str) -> np.ndarray:
    """Before any event."""
    model, initial = study.model, study.design.arguments_of(name)["initial"]
    if initial is None and study.design.futures is not None:
        return (study.design.futures.states == model.code(species)).all(axis=0)
    if share_edges(model, initial) is not None:  # each replicate draws its own start
        return np.zeros(0, bool)
    return starting_state(model, study.landscape, initial, 0) == model.code(species)


def _curves(study: Alternatives) -> list[Block]:
    caption = (
        "Lines are the means of the replicates. The pale band is the range in which 95% of the "
        f"replicates lie at each {study.design.unit}: the spread of possible futures. The dark "
        "band is the 95% interval of the mean, which more replicates would narrow."
    )
    patches = Picture.of(scenarios.plot_occupancy(study), caption)
    if (study.arrays["extinction_step"] < 0).all():
        return [
            patches,
            f"No species died out by {study.design.when(study.options['steps'])} in any replicate.",
        ]
    unit = study.design.unit
    caption = f"The probability of being gone for good by each {unit}, with its 95% interval."
    return [patches, Picture.of(scenarios.plot_extinction(study), caption)]


def _outcomes(study: Alternatives, species: str) -> Table:
    steps = study.options["steps"]

    def cell(row: Any) -> str:
        if row["measure"] != "median_extinction_step":
            return interval(*(row[bound] for bound in BOUNDS))
        middle, low, high = (
            ("" if math.isfinite(row[bound]) else "> ")
            + study.design.when(min(row[bound], steps)).split()[-1]
            for bound in BOUNDS
        )
        return middle if low == high else f"{middle} ({low} to {high})"

    unit = study.design.unit
    caption = f"Outcomes for {subject(species)} within {steps:,} {unit}s, with 95% intervals."
    measures = list(_headings(study))
    return Table(caption, _header(study, measures), _rows(study, species, measures, cell))


def _headings(study: Alternatives) -> dict[str, str]:
    if (limit := study.options.get("quasi_extinction")) is None:
        return _HEADINGS
    return _HEADINGS | {QUASI: f"probability of ever holding {counted(limit, 'patch')} or fewer"}


def _differences(study: Alternatives) -> list[Block]:
    measures = [one for one in _headings(study) if one != "median_extinction_step"]
    caption = (
        "Each alternative minus the baseline, with 95% intervals. Replicates share their seeds, "
        "and are compared in pairs. An interval that crosses 0 shows no clear difference."
    )
    blocks: list[Block] = [Picture.of(scenarios.plot_differences(study), caption)]
    for species in study.model.species:
        rows = _rows(study, species, measures, _difference)[1:]
        header = _header(study, measures)
        blocks.append(Table(f"Differences for {subject(species)}.", header, rows))
    return blocks


def _header(study: Alternatives, measures: list[str]) -> list[str]:
    return ["", *(_headings(study)[one].replace("step", study.design.unit) for one in measures)]


def _difference(row: Any) -> str:
    return interval(*(row[column] for column in DIFFERENCES))


def _rows(study: Alternatives, species: str, measures: list[str], cell: Any) -> list[list[str]]:
    table = study.outcomes
    table = table[(table["species"] == species) & table["measure"].isin(measures)]
    return [
        [name, *map(cell, own.to_dict("records"))]
        for name, own in table.groupby("alternative", sort=False)
    ]


def _patches(study: Alternatives) -> list[Block]:
    blocks: list[Block] = []
    for species in study.model.species[:_MOST_MAPPED_SPECIES]:
        table = study.patches[study.patches["species"] == species]
        if not table["estimate"].any():
            continue
        if study.landscape.xy is not None:
            kept = study.design.kept
            caption = (
                f"The share of {study.design.span(kept.start)}{apart(kept.step)} in which "
                f"{subject(species)} held each patch. A destroyed patch counts as unoccupied."
            )
            blocks.append(
                Picture.of(scenarios.plot_patch_occupancy(study, species=species), caption)
            )
        changed = table[(table["alternative"] != BASELINE) & (table["estimate"] > 0)]
        largest = changed.loc[changed["difference"].abs().nlargest(_TOP).index]
        rows = [
            [str(row["id"]), row["alternative"], figure(row["estimate"]), _difference(row)]
            for row in largest.to_dict("records")
            if row["difference"]
        ]
        if rows:
            caption = (
                f"The largest changes among the patches that {subject(species)} still uses. They "
                "are picked from many, so chance makes some look larger than they are."
            )
            blocks.append(Table(caption, ["patch", "alternative", "occupancy", "change"], rows, 2))
    return blocks
