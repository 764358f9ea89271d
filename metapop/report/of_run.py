"""The report of one run."""

from collections.abc import Sequence

import numpy as np

from landscapes import LandscapeError
from landscapes.io.notes import percent
from metapop.correlations import analyze_correlations
from metapop.dynamics import analyze_dynamics
from metapop.dynamics.findings import CAVEATS, LABELS
from metapop.dynamics.measurement import STATUSES
from metapop.figures.correlations import plot_correlations
from metapop.figures.domains import plot_domains
from metapop.figures.dynamics import plot_oscillations
from metapop.figures.run import plot_run
from metapop.model import BoundModel
from metapop.model.states import starting_state
from metapop.patterns import analyze_patterns
from metapop.patterns.cycle import model_cycle
from metapop.report import parts
from metapop.report.page import Block, Page, Picture, Player, Points, Table
from metapop.report.player import Layer, player, room_for_frames
from metapop.report.wording import changes_in_words, model_in_words
from metapop.runs.result import Run
from metapop.support.background import meanwhile
from metapop.support.errors import MetapopError, quietly
from metapop.support.wording import amount, figure, interval

_FEWEST_FRAMES, _PATTERN_CELLS, _PATTERN_PATCHES = 50, 10_000_000, 1_100_000
_CORRELATED_FRAMES = 100
_TITLES = {"host_parasitoid": "Host and parasitoid", "incidence_function": "One species"}
_SCRIPT = """\
import metapop

run = metapop.load({source!r})
again = metapop.simulate(
    run.model, run.landscape, steps={run.steps}, seed={run.seed}, burn_in={run.burn_in},
    keep_last={run.keep_last}, initial=run.initial_state, events=run.events, noise=run.noise,
    keep_every={run.keep_every}, conditions=run.conditions,
)
"""


def run_page(
    run: Run, title: str | None, source: str | None, cycle: Sequence[str] | None = None
) -> Page:
    if cycle is not None:
        model_cycle(run.model, cycle)
    land, model = run.landscape, run.model
    bound, settings = BoundModel(model, land, conditions=run.conditions), run.recipe.settings()
    persistence = None if _grows(run) else meanwhile(parts.persistence_blocks, bound)
    correlations = meanwhile(_correlations, run)
    with quietly():  # the analyses' doubts are printed in the page
        rhythm, dynamics = _dynamics(run)
        pattern, patterns = _patterns(run, cycle)
    changes = changes_in_words({key: settings[key] for key in settings.keys() - {"model"}})
    script = _SCRIPT.format(source=source or "run.nc", run=run)
    if not np.array_equal(run.initial_state, starting_state(model, land, None, run.seed)):
        changes.insert(0, "The starting state is the run's own, and is kept only in its file.")
    caption = "The last state, and each state's share of the patches that exist, over time."
    sections: dict[str, list[Block]] = {
        "Findings": [
            Picture.of(plot_run(run), caption),
            Points("", [*run.findings, *rhythm, *pattern]),
            "This is one run. Another seed gives other details, and may give another fate.",
        ],
        "What was simulated": [model_in_words(model, land), *[Points("", changes)] * bool(changes)],
        "Map": [run_player(run)],
        "Over time": [_means(run), *dynamics],
        "Patterns": patterns,
        "Correlations": correlations.result(),
        "Persistence": persistence.result() if persistence else [],
        "How to repeat it": parts.repeat_blocks(script, settings, land.notes, run.versions),
    }
    default = f"{_TITLES.get(model.kind, 'A run')}: {land.name}"
    subtitle = f"{land.name}: {len(land):,} patches, {run.steps:,} steps, seed {run.seed}"
    return Page(title or default, subtitle, sections, parts.cautions(model, land, {}, bound))


def _grows(run: Run) -> bool:
    """Whether the run's landscape holds patches that were not there at the start."""
    return any(event["kind"] == "add" for event in run.events)


def _means(run: Run) -> Table:
    first, summary = run.burn_in, run.summary()
    rows = [
        [state, percent(summary[state], 3), amount(counts.mean()), f"{counts.iloc[-1]:,}"]
        for state, counts in run.counts.iloc[first:].items()
    ]
    header = ["state", "mean share", "mean patches", "patches at the end"]
    return Table(f"Steps {first:,} to {run.steps:,}.", header, rows)


def run_player(run: Run) -> Player:
    land, kept = run.landscape, run.states.steps
    if len(kept) == 0:
        layer = Layer("state", land, [run.final_state], run.events)
        return player([layer], [run.steps], run.model.states, "The run kept only its last state.")
    room = min(room_for_frames(land), len(kept))
    # Consecutive steps show waves moving; steps far apart are needed only to span what happened.
    moments = [event["step"] for event in run.events] + list(run.extinctions.values())
    if any(step > kept[0] for step in moments):
        chosen = np.linspace(0, len(kept) - 1, room).round().astype(int)
    else:
        chosen = np.arange(len(kept) - room, len(kept))
    steps = kept[chosen]
    layer = Layer("state", land, run.states.source.frames(chosen.tolist()), run.events)
    caption = f"{len(steps):,} snapshots, from step {steps[0]:,} to {steps[-1]:,}."
    return player([layer], steps, run.model.states, caption)


def _dynamics(run: Run) -> tuple[list[str], list[Block]]:
    if run.extinctions or run.steps == 0:
        return [], []
    try:
        result = analyze_dynamics(run)
    except (MetapopError, LandscapeError) as problem:
        return [], [f"The oscillation was not analysed. {problem}"]
    if result.poincare is None:
        return [], [*result.findings]
    estimates = result.estimates.dropna(subset="estimate")
    rows = [
        [label, interval(*estimates.loc[name, ["estimate", "low", "high"]])]
        for name, label in LABELS.items()
        if name in estimates.index
    ]
    caption = f"The oscillation from step {result.burn_in:,} on, with 95% intervals."
    blocks: list[Block] = [Table(caption, ["measure", "estimate"], rows)]
    blocks += [text for word, text in result.notes.items() if word in (*STATUSES, *CAVEATS)]
    if result.synchrony is not None:
        caption = "The densities, the amplitude of their swings, and their synchrony."
        blocks.append(Picture.of(plot_oscillations(result), caption))
    return result.findings, blocks


def _patterns(run: Run, cycle: Sequence[str] | None) -> tuple[list[str], list[Block]]:
    states, species = run.model.states, run.model.species
    if cycle is None and (len(states) < 3 or run.extinctions):
        return [], []
    if cycle is None and len(states) > 3 and len(species) >= 3:
        cycle = species
    if len(run.landscape) > _PATTERN_PATCHES:
        return [], ["Left out for so large a landscape. “metapop analyze” measures them."]
    try:
        frames = max(_FEWEST_FRAMES, min(1000, _PATTERN_CELLS // len(run.landscape)))
        first = max(run.burn_in, run.steps + 1 - frames * run.keep_every)
        result = analyze_patterns(run, cycle=cycle, burn_in=first, centre="frame")
    except (MetapopError, LandscapeError) as problem:
        return [], [f"The patterns were not analysed. {problem}"]
    summary = result.summary()
    labels = {
        "width": "smoothing width",
        "vortices": "vortices in a snapshot",
        "strings": "strings in a snapshot",
        "loops": "closed loops among them",
        "string_length": "length of all strings",
        "wall_area": "area of all walls",
        "wall_length_ratio": "wall length ÷ that among random states",
    }
    rows = []
    for key in (key for key in labels if key in summary):
        rows.append([labels[key], figure(summary[key])])
        if f"background_{key}" in summary:
            rows.append(["the same among random states", figure(summary[f"background_{key}"])])
    caption = (
        "The last state, and the domains in which each state is commoner than in the whole. "
        "A vortex is a point where all the domains meet."
    )
    caption += " In space these points form strings." * ("strings" in summary)
    if cycle is not None:
        caption += (
            f" The states are taken as the cycle {' → '.join(cycle)}, which --cycle can change."
        )
    span = f"Steps {result.steps[0]:,} to {result.steps[-1]:,}. “metapop analyze” measures more."
    blocks: list[Block] = [
        Picture.of(plot_domains(result), caption),
        Table(span, ["measure", "value"], rows),
    ]
    return result.findings, blocks


def _correlations(run: Run) -> list[Block]:
    if len(run.landscape) > _PATTERN_PATCHES:
        return ["Left out for so large a landscape. “metapop analyze” measures them."]
    span = run.keep_every * min(_CORRELATED_FRAMES, _PATTERN_CELLS // len(run.landscape))
    try:
        result = analyze_correlations(run, burn_in=max(run.burn_in, run.steps + 1 - span))
    except (MetapopError, LandscapeError) as problem:
        return [f"The correlations were not analysed. {problem}"]
    if not result.pairs["ratio"][result.pairs["first"] != run.model.states[0]].notna().any():
        return []
    caption = (
        "How often two patches at each distance are in these states, against the same snapshots "
        "shuffled. Above 1 they go together, which dispersal, the map or the weather may cause."
    )
    return [Picture.of(plot_correlations(result), caption), Points("", result.findings)]
