"""The report of a sweep."""

import pandas as pd

from landscapes import LandscapeError
from metapop.dynamics.findings import PHASE_IS_NO_PATTERN
from metapop.figures import sweeps
from metapop.figures.comparison import plot_comparison
from metapop.persistence.findings import subject
from metapop.report import parts
from metapop.report.of_run import run_player
from metapop.report.page import Block, Page, Picture, Points, Table
from metapop.report.player import room_for_frames
from metapop.simulation import simulate
from metapop.support import code
from metapop.support.errors import MetapopError
from metapop.sweeps import findings
from metapop.sweeps.comparison.result import Comparison
from metapop.sweeps.result import Sweep, wall_measure

_MOST_ROWS, _MOST_FAILURES = 1000, 20
_FRAMES, _MOST_UPDATES = 60, 2 * 10**9
_MEASURES = {
    "extinct_share": "share of runs with an extinction",
    "timescale_ratio": "time-scale ratio ν",
    "period": "period (steps)",
}
_CAPTIONS = {
    "means": "The means of the replicates, with 95% intervals.",
    "phases": "The phase of the oscillation at each point.",
    "rates": "The effective rates of the host and of the parasitoid.",
    "walls": "The length of the walls between domains, against that among random states.",
}
_REPEAT_SWEEP = (
    "“metapop sweep” repeats the sweep. For a closer look at any run, give its values and "
    "seed to “metapop run”."
)
_REPEAT_COMPARISON = (
    "“metapop sweep --compare” repeats a comparison at the default smoothing and region."
)
_SCRIPT = """\
import metapop

result = metapop.load_sweep({source!r})
result.table  # a row a run, with its values and its own seed
"""


def sweep_page(result: Sweep, title: str | None, source: str | None) -> Page:
    counts, settings = result.summary(), dict(result.settings)
    means = result.means.dropna(axis="columns", how="all")
    comparison = Comparison(result) if settings.pop("comparison", None) else None
    versions = {"metapop": settings.pop("version")}
    versions |= {"code": settings.pop("code")} if "code" in settings else {}
    table = {"replicates": result.replicates, "analyses": settings.pop("analyses"), **result.axes}
    del settings["states"]
    default, repeat = f"Sweep over {' and '.join(result.axes) or 'replicates'}", _REPEAT_SWEEP
    if comparison is not None:
        default, repeat = f"Comparison of landscapes: {comparison.name}", _REPEAT_COMPARISON
        table = {"replicates": result.replicates}
    pictures: list[Block]
    if comparison is not None and counts["finished"] == counts["runs"]:
        caption = "The map beside its null maps and its equivalent lattice."
        pictures, found = [Picture.of(plot_comparison(comparison), caption)], comparison.findings
    else:
        pictures, found = _curves(result), _findings(result, means)
    name = source or (result.folder.name if result.folder else "FOLDER")
    sections: dict[str, list[Block]] = {
        "Findings": [*pictures[:1], Points("", found), "Brackets hold 95% intervals."],
        "Map": _map(result),
        "Curves": pictures[1:],
        "Table": _table(result, means),
        "Failed runs": _failures(result),
        "How to repeat it": [
            f"With your [landscape] added to the settings below, {repeat}",
            *parts.repeat_blocks(
                _SCRIPT.format(source=name), settings | {"sweep": table}, (), versions
            ),
        ],
    }
    cautions = [
        f"{counts[key]:,} of the {counts['runs']:,} runs {words}, and are left out of the means."
        for key, words in (("failed", "failed"), ("missing", "have not been run yet"))
        if counts[key]
    ]
    subtitle = (
        f"{counts['points']:,} points × {counts['replicates']:,} replicates of "
        f"{settings['steps']:,} steps, seed {result.seed}"
    )
    return Page(title or default, subtitle, sections, cautions)


def _curves(result: Sweep) -> list[Block]:
    figures = sweeps.usual_figures(result)
    return [
        Picture.of(figures[name], caption) for name, caption in _CAPTIONS.items() if name in figures
    ]


def _map(result: Sweep) -> list[Block]:
    """A sweep keeps no snapshots, so one of its runs is made again."""
    if result.start is None:
        return ["There is no map until the sweep has been run to its end."]
    try:
        start, settings = result.start(), result.settings
        steps = min(settings["steps"], _MOST_UPDATES // len(start.landscape))
        with parts.quietly():
            run = simulate(
                start.model,
                start.landscape,
                steps=steps,
                seed=start.seed,
                initial=start.initial_state,
                keep_last=min(_FRAMES, room_for_frames(start.landscape)),
                events=[event for event in settings["events"] or () if event["step"] <= steps],
                noise=settings["noise"],
            )
    except (MetapopError, LandscapeError) as problem:
        return [f"There is no map. {problem}"]
    rows = result.table[result.table["seed"] == run.seed]
    where = f", at {_point(result, rows.iloc[0])}" if result.axes and len(rows) else ""
    caption = f"One of the runs{where}, on {run.landscape.name}."
    if maker := code.other_maker(settings):
        caption = (
            f"A new run{where}, on {run.landscape.name}. The sweep's own were made by {maker}, "
            "whose random numbers may differ."
        )
    return [caption, run_player(run)]


def _findings(result: Sweep, means: pd.DataFrame) -> list[str]:
    if findings.finished_runs(result).empty:
        return ["No run has finished."]
    sentences = [findings.on_extinctions(result)]
    for state in (one for one in result.settings["states"][1:4] if one in means):
        low, high = (means.loc[index] for index in (means[state].idxmin(), means[state].idxmax()))
        held = f"The share of patches held by {subject(state)}"
        if low[state] == high[state]:
            sentences.append(f"{held} is {_cell(low, state)}.")
        else:
            ends = (f"{_cell(row, state)} at {_point(result, row)}" for row in (low, high))
            doubt = findings.doubt_of_difference(result, state)
            sentences.append(f"{held} runs from {', to '.join(ends)}. {doubt or ''}".strip())
    for part in (findings.on_phases, findings.on_patterns, findings.on_settling):
        sentences += part(result)
    return sentences


def _point(result: Sweep, row: pd.Series) -> str:
    return ", ".join(f"{name} = {_value(row[name])}" for name in result.axes)


def _value(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _cell(row: pd.Series, name: str) -> str:
    ends = (row.get(f"{name}_{end}", float("nan")) for end in ("low", "high"))
    return parts.interval(row[name], *ends)


def _table(result: Sweep, means: pd.DataFrame) -> list[Block]:
    headings = {state: state for state in result.settings["states"][1:4]} | _MEASURES
    headings[wall_measure(result)] = "wall length ÷ random"
    headings = {name: words for name, words in headings.items() if name in means}
    labels = [*result.axes, *["phase"] * ("phase" in means)]
    rows = [
        [*(_value(row[name]) for name in labels), *(_cell(row, name) for name in headings)]
        for _, row in means.head(_MOST_ROWS).iterrows()
    ]
    caption = (
        "The means of the replicates, with 95% intervals. The file means.csv has every measure"
    )
    caption += f", and all {len(means):,} points." if len(means) > _MOST_ROWS else "."
    if "phase" in means:
        caption += f" {PHASE_IS_NO_PATTERN}"
    return [Table(caption, [*labels, *headings.values()], rows, len(labels))]


def _failures(result: Sweep) -> list[Block]:
    failures = result.failures.head(_MOST_FAILURES)
    rows = [[_value(cell) for cell in row] for row in failures.itertuples(index=False)]
    caption = f"{len(rows):,} of {len(result.failures):,}."
    return [Table(caption, list(failures), rows, failures.shape[1])] if rows else []
