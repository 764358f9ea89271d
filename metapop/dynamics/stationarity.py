"""Whether the series has settled: every estimate here assumes that it has."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from metapop.runs.result import Run
from metapop.support.estimates import SHORTEST


def keeps_habitat(run: Run) -> bool:
    """Whether the landscape is the same at every step."""
    return all(event["kind"] in ("change", "introduce", "remove") for event in run.events)


def changes_after(
    events: Iterable[Mapping[str, Any]], first_step: int, last_step: int
) -> int | None:
    """The last step at which an event or a trend acts within the analysed steps, if any does."""
    ends = [min(event.get("until", event["step"]), last_step) for event in events]
    return max((end for end in ends if end > first_step), default=None)


def transient_end(window: pd.DataFrame) -> int | None:
    """The step until which the start lies farther out than the settled series goes, if it does.

    Distances are in standard deviations of the second half, along its principal axes.
    """
    values = window.to_numpy()
    if len(values) < SHORTEST:
        return None
    half = len(values) // 2
    deviations = values - values[half:].mean(axis=0)
    _, spread, axes = np.linalg.svd(deviations[half:], full_matrices=False)
    spread = np.maximum(spread / np.sqrt(half), 1e-7 * values.max() + 1e-300)
    distance = np.linalg.norm(deviations @ axes.T / spread, axis=1)
    usual = distance[half:].max()
    # A short stretch says little about how far a settled series can wander.
    limit = max(1.5 * usual, 5.0) * (1 + 100 / len(values))
    if distance[: max(3, len(values) // 100)].max() <= limit:
        return None
    farthest = int(distance[: len(values) // 10].argmax())
    reach = len(values) // 20  # an oscillation passes close by on its way out again
    outside = np.convolve(distance[farthest:] > usual, np.ones(reach), "full")[reach - 1 :]
    return int(window.index[farthest + int(outside.argmin())])
