"""The report of a sweep."""

import pandas as pd

from landscapes import LandscapeError
from metapop.dynamics.findings import PHASE_IS_NO_PATTERN
from metapop.figures import sweeps
from metapop.figures.comparison import plot_comparison
from metapop.report import parts
from metapop.report.of_run import run_player
from metapop.report.page import Block, Page, Picture, Points, Table
from metapop.report.player import room_for_frames
from metapop.simulation import simulate
from metapop.support import code
from metapop.support.errors import MetapopError, quietly
from metapop.sweeps.comparison.result import Comparison
from metapop.sweeps.findings import (
    findings,
    omissions,
    point_in_words,
    value_in_words,
    with_interval,
)
from metapop.sweeps.result import Sweep
from metapop.sweeps.tables import wall_measure

_MOST_ROWS, _MOST_FAILURES = 1000, 20
_FRAMES, _MOST_UPDATES = 60, 2 * 10**9
_MEASURES = {
    "extinct_share": "share of runs with an extinction",
    "timescale_ratio": "time-scale ratio ν",
    "spectral_period": "spectral period (steps)",
    "coherence_time": "coherence time (steps)",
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
        pictures, found = _curves(result), findings(result)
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
    subtitle = (
        f"{counts['points']:,} points × {counts['replicates']:,} replicates of "
        f"{settings['steps']:,} steps, seed {result.seed}"
    )
    return Page(title or default, subtitle, sections, omissions(result))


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
        with quietly():
            run = simulate(
                start.model,
                start.landscape,
                steps=steps,
                seed=start.seed,
                initial=start.initial_state,
                keep_last=min(_FRAMES, room_for_frames(start.landscape)),
                events=[event for event in settings["events"] or () if event["step"] <= steps],
                noise=settings["noise"],
                conditions=settings.get("conditions"),
            )
    except (MetapopError, LandscapeError) as problem:
        return [f"There is no map. {problem}"]
    rows = result.table[result.table["seed"] == run.seed]
    where = f", at {point_in_words(result, rows.iloc[0])}" if result.axes and len(rows) else ""
    caption = f"One of the runs{where}, on {run.landscape.name}."
    if maker := code.other_maker(settings):
        caption = (
            f"A new run{where}, on {run.landscape.name}. The sweep's own were made by {maker}, "
            "whose random numbers may differ."
        )
    return [caption, run_player(run)]


def _table(result: Sweep, means: pd.DataFrame) -> list[Block]:
    headings = {state: state for state in result._main_states} | _MEASURES
    if "spectral_period" not in means:  # a sweep from before 0.3.0
        headings["period"] = "one-step period (steps)"
    headings[wall_measure(result)] = "wall length ÷ random"
    headings = {name: words for name, words in headings.items() if name in means}
    labels = [*result.axes, *["phase"] * ("phase" in means)]
    rows = [
        [
            *(value_in_words(row[name]) for name in labels),
            *(with_interval(row, name) for name in headings),
        ]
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
    rows = [[value_in_words(cell) for cell in row] for row in failures.itertuples(index=False)]
    caption = f"{len(rows):,} of {len(result.failures):,}."
    return [Table(caption, list(failures), rows, failures.shape[1])] if rows else []
