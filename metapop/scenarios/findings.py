"""A scenario study in words."""

import math
from typing import Any

from metapop.persistence.analysis import subject
from metapop.scenarios.design import BASELINE
from metapop.scenarios.outcomes import Outcomes


def heading(study: Outcomes) -> str:
    land, options = study.landscape, study.options
    return (
        f"{land.name}: {len(land):,} patches, {options['replicates']:,} replicates of "
        f"{options['steps']:,} steps, seed {options['seed']}"
    )


def key(study: Outcomes) -> str:
    options = study.options
    return (
        f"Brackets hold 95% intervals. Patches are averaged over steps {options['burn_in']:,} to "
        f"{options['steps']:,} of all replicates, those that died out included."
    )


def lines(study: Outcomes) -> list[str]:
    result = [*([study.title] if study.title else []), heading(study)]
    for name, sentences in findings(study).items():
        result += [name, *(f"  {sentence}" for sentence in sentences)]
    return [*result, key(study)]


def findings(study: Outcomes) -> dict[str, list[str]]:
    """For each alternative, a finding a species."""
    return {
        name: [_finding(study, name, species) for species in study.model.species]
        for name in study.design.names
    }


def amount(value: float, *, signed: bool = False) -> str:
    """A number of patches or steps, to a precision that a reader can use."""
    decimals = 0 if abs(value) >= 100 or value == 0 else 1 if abs(value) >= 1 else 2
    return f"{value:{'+' if signed and value else ''}z,.{decimals}f}".replace("-", "−")


def _finding(study: Outcomes, name: str, species: str) -> str:
    def own(table: Any) -> Any:
        return table[(table["alternative"] == name) & (table["species"] == species)]

    measures, times = own(study.outcomes).set_index("measure"), own(study.table)
    risk, patches = measures.loc["extinction_probability"], measures.loc["patches"]
    who, gone, count = subject(species), times["extinction_step"].dropna(), len(times)
    who = who[0].upper() + who[1:]
    if len(gone) == count and gone.max() == 0:
        return f"{who} is absent from the start."
    if len(gone) == 0:
        text = f"{who} survived in all {count:,} replicates (risk of extinction at most "
        text += f"{_percent(risk.high)})"
    else:
        text = f"{who} died out in {len(gone):,} of {count:,} replicates (risk "
        text += f"{_percent(risk.low)} to {_percent(risk.high)})"
        if math.isfinite(median := measures.loc["median_extinction_step"].estimate):
            text += f", with a median of step {median:,.0f}"
    text += "."
    if patches.estimate > 0:
        text += f" It held {amount(patches.estimate)} patches"
        text += f" ({amount(patches.low)} to {amount(patches.high)})."
    if name == BASELINE:
        return text
    changes = []
    if direction := _direction(risk, "higher", "lower"):
        changes.append(f"its risk was {_gap(risk, 100, 'percentage points', direction)}")
    if direction := _direction(patches, "more", "fewer"):
        changes.append(f"it held {_gap(patches, 1, 'patches', direction)}")
    if not changes:
        low, high = (amount(patches[f"difference_{end}"], signed=True) for end in ("low", "high"))
        return f"{text} No clear difference from the baseline shows ({low} to {high} patches)."
    return f"{text} Against the baseline, {' and '.join(changes)}."


def _direction(row: Any, above: str, below: str) -> str | None:
    return above if row.difference_low > 0 else below if row.difference_high < 0 else None


def _gap(row: Any, scale: float, unit: str, direction: str) -> str:
    ends = sorted(abs(row[f"difference_{end}"]) * scale for end in ("low", "high"))
    sizes = [abs(row.difference) * scale, *ends]
    size, low, high = (amount(one) if scale == 1 else f"{one:.0f}" for one in sizes)
    return f"{size} {unit} {direction} ({low} to {high})"


def _percent(share: float) -> str:
    return (
        f"{share:.0%}"
        if 0.01 <= share <= 0.99 or share in (0, 1)
        else f"{share:.1%}"
        if 0.001 <= share <= 0.999
        else f"{share:.3%}"
    )
