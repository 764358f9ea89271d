"""Counts and densities in parts of a run's landscape."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from landscapes.memory import require_memory
from metapop.runs.result import Run, require_run
from metapop.support.errors import MetapopError, number, spell_checked

# The paper's boxes are 64 wide, for a widest kernel of 3.
KERNELS_A_BOX = 64 / 3
BYTES_AT_ONCE = 2**24


@spell_checked
def region_densities(
    run: Run,
    *,
    patches: Iterable[object] | None = None,
    bounds: tuple[float, ...] | None = None,
) -> pd.DataFrame:
    """The shares of the states within a region, in the form of `run.series`.

    Give `patches` (their ids, or True or False for every patch) or `bounds` (least x, least y,
    greatest x, greatest y, edges included). On a cubic lattice `bounds` has a z after each y. A
    region made of whole recorded boxes has every step of the run; any other has the steps of the
    kept snapshots.
    """
    require_run("region_densities", run)
    inside = _members(run, patches, bounds)
    if not inside.any():
        raise MetapopError("The region holds no patch. Check it against the map's ids or xy.")
    recorded = np.full(len(inside), -1) if run.boxes is None else run.boxes
    labels = np.unique(recorded[inside])
    if labels[0] >= 0 and (np.isin(recorded, labels) == inside).all():
        steps, counts = np.arange(run.steps + 1), np.asarray(run.box_counts)[:, labels]
    else:
        steps, counts = snapshot_counts(run, np.where(inside, 0, -1), 0)
    totals = counts.sum(axis=1)
    shares = totals / np.maximum(totals.sum(axis=1, keepdims=True), 1)
    return pd.DataFrame(shares, pd.Index(steps, name="step"), list(run.model.states))


def box_labels(run: Run, boxes: float | str | ArrayLike) -> np.ndarray | None:
    """A label a patch, from a side length, from labels, or from "auto" where that is possible."""
    land = run.landscape
    if isinstance(boxes, str) and boxes == "auto":
        if land.xy is None or not np.ptp(land.xy, axis=0).any():
            return None
        extent = np.ptp(land.xy, axis=0).max() if land.period is None else np.max(land.period)
        side = KERNELS_A_BOX * run.model.widest_kernel or np.inf
        return land.boxes(min(side, float(extent) / 4 * (1 + 1e-6 * (land.period is None))))
    if isinstance(boxes, Real):
        return land.boxes(number("boxes", boxes, positive=True))
    labels = np.asarray(boxes).ravel()
    if labels.dtype.kind not in "iu" or len(labels) != len(land) or labels.max() >= len(land):
        raise MetapopError(
            f'boxes must be "auto", a side length, or a whole-number label below {len(land):,} '
            "for each patch, with -1 for a patch in no box."
        )
    return labels


def snapshot_counts(run: Run, labels: np.ndarray, first_step: int) -> tuple[np.ndarray, np.ndarray]:
    """The kept steps from `first_step` on, and their counts as (step, box, state)."""
    steps = np.asarray(run.states.steps)
    frames = np.flatnonzero(steps >= first_step)
    states, boxes = len(run.model.states), max(int(labels.max()) + 1, 1)
    members = np.flatnonzero(labels >= 0)
    offsets = labels[members].astype(np.intp) * (states + 1)
    cure = "Choose larger boxes."
    require_memory(16 * len(frames) * boxes * states, "Counting in boxes", cure, error=MetapopError)
    counts = np.zeros((len(frames), boxes, states), np.int32)
    batch = max(1, BYTES_AT_ONCE // len(labels))
    for start in range(0, len(frames), batch):
        snapshots = run.states[frames[start : start + batch]]
        for row, snapshot in zip(counts[start:], snapshots, strict=False):
            codes = np.minimum(snapshot[members], states)  # absent patches get a spare column
            every = np.bincount(offsets + codes, minlength=boxes * (states + 1))
            row[:] = every.reshape(boxes, -1)[:, :states]
    return steps[frames], counts


def _members(run: Run, patches: Iterable[object] | None, bounds: ArrayLike | None) -> np.ndarray:
    land = run.landscape
    if (patches is None) == (bounds is None):
        raise MetapopError("Give the region as either patches= or bounds=.")
    if patches is not None:
        single = isinstance(patches, str) or not isinstance(patches, Iterable)
        given: list[Any] = [patches] if single else list(patches)
        if np.asarray(given).dtype != bool:
            return np.isin(np.arange(len(land)), land.positions(given))
        if np.size(given) != len(land):
            raise MetapopError(f"Give True or False for each of the {len(land):,} patches.")
        return np.ravel(given)
    if land.xy is None:
        raise MetapopError("This graph has no coordinates. Give the region as patches=.")
    corners = np.asarray(bounds)
    if corners.shape != (2 * land.dimensions,) or corners.dtype.kind not in "iuf":
        names = [
            f"{end} {axis}" for end in ("least", "greatest") for axis in "xyz"[: land.dimensions]
        ]
        count = "four" if land.dimensions == 2 else "six"
        raise MetapopError(f"bounds must be {count} numbers: {', '.join(names)}.")
    least, greatest = corners.reshape(2, -1)
    return np.asarray(((land.xy >= least) & (land.xy <= greatest)).all(axis=1))
