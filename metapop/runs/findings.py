"""A run in plain words."""

import pandas as pd

from landscapes.io.notes import counted, percent
from metapop.support.estimates import drifting
from metapop.support.wording import amount, subject

_FEWEST_STEPS = 3


def findings(
    table: pd.DataFrame, first: int, gone: dict[str, int], shares: dict[str, float]
) -> list[str]:
    """From the counts, the burn-in, the steps of extinction, and each species' mean share."""
    steps = len(table) - 1
    sentences = []
    for species in shares:
        who = subject(species)
        who = who[0].upper() + who[1:]
        if species in gone:
            step = gone[species]
            sentences.append(f"{who} died out at step {step:,}." if step else f"{who} was absent.")
            continue
        counts = table[species].iloc[first:]
        fate = "survived to" if counts.iloc[-1] else "could still come back after"
        sentences.append(
            f"{who} {fate} step {steps:,}, with {counted(counts.iloc[-1], 'patch')} "
            f"against {table[species].iloc[0]:,} at the start. Over steps {first:,} to "
            f"{steps:,} it held {amount(counts.mean())} patches on average, or "
            f"{percent(shares[species], 3)} of them, and between {counts.min():,} and "
            f"{counts.max():,} at a time."
            f"{' It declined over those steps, and may not last.' * _declined(counts)}"
        )
    before, after = table.sum(axis=1).iloc[[0, -1]]
    if before != after:
        sentences.append(f"The habitat went from {before:,} patches to {after:,}.")
    return sentences


def _declined(counts: pd.Series) -> bool:
    quarter = len(counts) // 4
    if quarter < _FEWEST_STEPS:
        return False
    early, late = counts.head(quarter), counts.tail(quarter)
    shifts = bool(drifting(counts.astype(float).to_frame()))
    return bool(late.max() < early.min() or (shifts and late.mean() < early.mean()))
