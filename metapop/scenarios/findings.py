"""A scenario study in words."""

import math

import numpy as np

from landscapes.io.notes import counted, percent
from metapop.scenarios.design import BASELINE
from metapop.scenarios.outcomes import QUASI, Outcomes
from metapop.support.wording import amount, subject
from metapop.tasks import statistics

# A trend is named if it moves the mean by this share, and by this many times its 95% margin.
_MATERIAL, _SURE = 0.02, 1.5


def heading(study: Outcomes) -> str:
    land, options = study.landscape, study.options
    return (
        f"{land.name}: {len(land):,} patches, {options['replicates']:,} replicates of "
        f"{study.design.length}, seed {options['seed']}"
    )


def key(study: Outcomes) -> str:
    options = study.options
    return (
        "Brackets hold 95% intervals of the estimates, not the range of futures. Patches held are "
        f"averaged over {study.design.span(options['burn_in'])} of all replicates, those that "
        "died out included."
    )


def lines(study: Outcomes) -> list[str]:
    result = [*([study.title] if study.title else []), heading(study)]
    for name, sentences in findings(study).items():
        result += [name, *(f"  {sentence}" for sentence in sentences)]
    return [*result, key(study)]


def findings(study: Outcomes) -> dict[str, list[str]]:
    """For each alternative, a finding a species. The last also says what the years are like."""
    found, usual = {}, study.design.assumptions(BASELINE)
    for row, name in enumerate(study.design.names):
        *first, last = (_finding(study, row, column) for column in range(len(study.model.species)))
        assumed = [one for one in study.design.assumptions(name) if not row or one not in usual]
        found[name] = [*first, " ".join([last, *assumed])]
    return found


def _finding(study: Outcomes, row: int, column: int) -> str:
    who = subject(study.model.species[column])
    who = who[0].upper() + who[1:]
    if not study._times[row, :, column].any():
        return f"{who} is absent from the start."
    sentences = [f"{who} {_fate(study, row, column)}."]
    if not row and not column:
        sentences += study.design.caveats
    if "quasi_extinction" in study.options:
        sentences.append(_quasi_extinction(study, row, column))
    patches, low, high = study._measure("patches", row, column)[0]
    if patches > 0:
        sentences.append(f"It held {amount(patches)} patches ({amount(low)} to {amount(high)}).")
    sentences += _trend(study, row, column)
    if row:
        sentences.append(_against_baseline(study, row, column))
    if study.is_outdated(study.design.names[row]):
        sentences.append("An earlier release got these figures wrong: compute the study anew.")
    return " ".join(sentences)


def _quasi_extinction(study: Outcomes, row: int, column: int) -> str:
    limit, count = study.options["quasi_extinction"], study.replicates
    share, low, high = study._measure(QUASI, row, column)[0]
    few = f"{counted(limit, 'patch')} or fewer"
    if not share:
        return f"It never fell to {few} (risk at most {percent(high)})."
    from_start = np.sum(study._occupied(row, column)[:, 0] <= limit)
    at_once = f", in {from_start:,} from the start" if from_start else ""
    return (
        f"It was down to {few} at some time in {share * count:,.0f} of {count:,} replicates (risk "
        f"{percent(low)} to {percent(high)}){at_once}."
    )


def _fate(study: Outcomes, row: int, column: int) -> str:
    times, steps = study._times[row, :, column], study.options["steps"]
    count, gone, never = len(times), np.sum(times <= steps), np.sum(times == 0)
    _, low, high = study._measure("extinction_probability", row, column)[0]
    held = study._occupied(row, column) > 0
    lapsed = np.sum((held[:, :-1] > held[:, 1:]).any(axis=1) | ~held[:, -1])
    if not gone and lapsed:
        return (
            "can come back, so it was never gone for good. But it was lost from the map at some "
            f"time in {lapsed:,} of {count:,} replicates, and {np.sum(~held[:, -1]):,} ended "
            "without it"
        )
    if not gone:
        return (
            f"survived to {study.design.when(steps)} in all {count:,} replicates (risk of "
            f"extinction by then at most {percent(high)})"
        )
    text = f"{'was gone' if never else 'died out'} by {study.design.when(steps)} "
    text += f"in {gone:,} of {count:,} replicates (risk {percent(low)} to {percent(high)})"
    if never:
        return f"{text}, and in {never:,} of those it was never present"
    if math.isfinite(median := statistics.median_time(times)[0]):
        return f"{text}, and in half by {study.design.when(median)}"
    return text


def _trend(study: Outcomes, row: int, column: int) -> list[str]:
    """Whether the mean has yet to settle, judged on the second half of the run after any event."""
    counts, steps = study._occupied(row, column), study.options["steps"]
    start, end = counts[:, 0].mean(), counts[:, -1].mean()
    if end == 0:
        return []
    events = study.design.arguments_of(study.design.names[row])["events"]
    first = max([steps // 2, *(event["step"] for event in events)])
    at = "at" if study.first_year is None else "in"
    course = f"from {amount(start)} patches {at} {study.design.when(0)} to {amount(end)} {at} "
    course += study.design.when(steps)
    if steps - first < 2:
        return [f"Its mean went {course}, and the run ends too soon to show a trend."]
    early, middle, late = (one.mean(axis=1) for one in np.array_split(counts[:, first:], 3, axis=1))
    change, _, high = statistics.mean(late - early)
    clear = abs(change) > max(_SURE * (high - change), _MATERIAL * early.mean())
    # A change that is over by the middle third has settled.
    if clear and (late - middle).mean() / change > 0.15:
        if change > 0:
            return [f"Its mean went {course}, and was rising at the end."]
        return [
            f"Its mean went {course}, and was falling at the end, so the risk beyond that "
            f"{study.design.unit} may be higher."
        ]
    if start and not 0.5 < end / start < 2:
        return [f"Its mean went {course}, with no clear trend at the end."]
    return []


def _against_baseline(study: Outcomes, row: int, column: int) -> str:
    def gap(measure: str, scale: float, unit: str, above: str, below: str) -> str | None:
        size, low, high = study._measure(measure, row, column)[1] * scale
        if low <= 0 <= high:
            return None
        least, most = (amount(one) for one in sorted([abs(low), abs(high)]))
        return f"{amount(abs(size))} {unit} {above if low > 0 else below} ({least} to {most})"

    if not study._times[0, :, column].any():
        return "In the baseline it is absent."
    changes = []
    if risk := gap("extinction_probability", 100, "percentage points", "higher", "lower"):
        changes.append(f"its risk was {risk}")
    if "quasi_extinction" in study.options and (
        risk := gap(QUASI, 100, "percentage points", "higher", "lower")
    ):
        limit = counted(study.options["quasi_extinction"], "patch")
        changes.append(f"its risk of falling to {limit} was {risk}")
    if patches := gap("patches", 1, "patches", "more", "fewer"):
        changes.append(f"it held {patches}")
    # Two doomed populations may differ only in how long they take.
    if not changes and (
        time := gap("restricted_mean_extinction_step", 1, f"{study.design.unit}s", "longer", "less")
    ):
        changes.append(f"it lasted {time}")
    if changes:
        return f"Against the baseline, {' and '.join(changes)}."
    low, high = (amount(one, signed=True) for one in study._measure("patches", row, column)[1][1:])
    return f"No clear difference from the baseline shows ({low} to {high} patches)."
