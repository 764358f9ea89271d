"""A sweep's result in words."""

from collections.abc import Iterator

import pandas as pd
from scipy.special import fdtrc

from landscapes.io.notes import counted
from metapop.dynamics.findings import OSCILLATIONS, PHASE_IS_NO_PATTERN
from metapop.dynamics.measurement import UNSETTLED
from metapop.patterns.findings import PATTERN_ABOVE
from metapop.support.wording import interval, subject
from metapop.sweeps.tables import FRAME_RATIO, Tables

_CHANCE_ABOVE = 0.05


def findings(result: Tables) -> list[str]:
    means = result.means.dropna(axis="columns", how="all")
    if finished_runs(result).empty:
        return ["No run has finished."]
    sentences = [on_extinctions(result)]
    for state in (state for state in result._main_states if state in means):
        low, high = (means.loc[index] for index in (means[state].idxmin(), means[state].idxmax()))
        held = f"The share of patches held by {subject(state)}"
        if low[state] == high[state]:
            sentences.append(f"{held} is {with_interval(low, state)}.")
        else:
            ends = (
                f"{with_interval(row, state)} at {point_in_words(result, row)}"
                for row in (low, high)
            )
            doubt = doubt_of_difference(result, state)
            sentences.append(f"{held} runs from {', to '.join(ends)}. {doubt or ''}".strip())
    for part in (on_phases, on_patterns, on_settling):
        sentences += part(result)
    return sentences


def omissions(result: Tables) -> list[str]:
    counts = result.summary()
    return [
        f"{counts[key]:,} of the {counts['runs']:,} runs {words}, and are left out of the means."
        for key, words in (("failed", "failed"), ("missing", "have not been run yet"))
        if counts[key]
    ]


def point_in_words(result: Tables, row: pd.Series) -> str:
    return ", ".join(f"{name} = {value_in_words(row[name])}" for name in result.axes)


def value_in_words(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def with_interval(row: pd.Series, name: str) -> str:
    ends = (row.get(f"{name}_{end}", float("nan")) for end in ("low", "high"))
    return interval(row[name], *ends)


def finished_runs(result: Tables) -> pd.DataFrame:
    return result.table[result.table["error"] == ""]


def on_extinctions(result: Tables) -> str:
    runs, within = finished_runs(result), f"Within {counted(result.settings['steps'], 'step')}"
    died = int((runs["extinct"] != "none").sum())
    if not died:
        return f"{within}, no species died out in any run."
    absent = (runs.filter(like="_extinction_step").astype(float) == 0).any(axis=None)
    fate = "was absent from the start or died out" if absent else "died out"
    return f"{within}, a species {fate} in {died:,} of {counted(len(runs), 'run')}."


def doubt_of_difference(result: Tables, measure: str) -> str | None:
    """Why the points' means of a measure may not truly differ, by an analysis of variance."""
    runs = finished_runs(result).dropna(subset=measure)
    means = runs.groupby(list(result.axes))[measure].transform("mean")
    points = len(runs.drop_duplicates(list(result.axes)))
    if len(runs) == points:
        return "With one run a point, that cannot be told from chance."
    between = ((means - means.mean()) ** 2).sum() / (points - 1)
    within = ((runs[measure] - means) ** 2).sum() / (len(runs) - points)
    if within and fdtrc(points - 1, len(runs) - points, between / within) > _CHANCE_ABOVE:
        return "The points differ no more than chance would make them."
    return None


def on_phases(result: Tables) -> Iterator[str]:
    if "phase" in result.means:
        counts = (
            f"{count:,} with {OSCILLATIONS[phase]}"
            for phase, count in result.means["phase"].value_counts().items()
        )
        yield f"Points by phase: {', '.join(counts)}. {PHASE_IS_NO_PATTERN}"


def on_patterns(result: Tables) -> Iterator[str]:
    means = result.means.dropna(axis="columns", how="all")
    if f"{FRAME_RATIO}_low" in means:
        lows = means[f"{FRAME_RATIO}_low"].dropna()
        yield (
            f"A spatial pattern clearly shows at {(lows > PATTERN_ABOVE).sum():,} of the "
            f"{counted(len(lows), 'point')} where it was measured, by the wall length ratio about "
            "each snapshot's own densities."
        )
        if not (lows > PATTERN_ABOVE).all():
            yield "Each point was measured at one smoothing, and another width may show more."
    elif lacks_frame_ratio(result):
        yield (
            "These wall length ratios are from metapop 0.1.0, in which a swing of the whole "
            "landscape passes for pattern. Run it again to tell the two apart."
        )


def lacks_frame_ratio(result: Tables) -> bool:
    """Whether there are wall ratios, but only about the paper's centre."""
    measured = result.table.dropna(axis="columns", how="all")
    return "wall_length_ratio" in measured and FRAME_RATIO not in result.table


def on_settling(result: Tables) -> Iterator[str]:
    runs = finished_runs(result)
    if "status" in runs and (count := runs["status"].isin(UNSETTLED).sum()):
        yield (
            f"In {count:,} of {counted(len(runs), 'run')} the densities had not settled after the "
            "burn-in, so their means are no lasting levels, and a species may still be dying out."
        )
