"""`analyze_correlations`: from snapshots or surveys to the ratios of pairs."""

import os
from collections.abc import Sequence
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from landscapes.regular import Tiling
from metapop.correlations.classes import checked_edges, default_edges
from metapop.correlations.lattice_pairs import LatticePairs
from metapop.correlations.listed_pairs import ListedPairs
from metapop.correlations.record import Record, from_array, from_run
from metapop.correlations.result import Correlations
from metapop.correlations.tally import Tally
from metapop.runs.result import Run
from metapop.runs.snapshots import as_landscape
from metapop.support.errors import MetapopError, spell_checked, warn
from metapop.support.progress import Progress, reporter


@spell_checked
def analyze_correlations(
    run: Any,
    *,
    landscape: Any = None,
    edges: ArrayLike | None = None,
    states: Sequence[str] | None = None,
    burn_in: int | None = None,
    years: Sequence[int] | None = None,
    progress: Progress = None,
) -> Correlations:
    """Count the pairs of patches in each two states, by their distance, and compare with chance.

    The `ratio` of two states and a class of distance is the number of ordered pairs of distinct
    patches in those states, summed over the snapshots, ÷ the sum of what each snapshot would give
    with its patches shuffled. It is 0 or more, and 1 without pattern, however the whole swings.

    Args:
        run: a run; an array (snapshots, patches) of the codes 0, 1, …, with 255 or NaN for a patch
            to leave out; or surveys, as a table or the path of one.
        landscape: for an array or surveys, their landscape or the patches' (x, y).
        edges: the limits of up to 1,000 classes of distance, in map units, or in links on a graph
            of ready weights. A class holds its upper limit, and the first also its lower one.
        states: the names of an array's codes, or of the surveys' states.
        burn_in: snapshots before this step are left out; the run's own by default.
        years: for surveys, the (first, last) to use.
        progress: True for a bar, or a function of (done, total).
    """
    record = _record(run, landscape, states, burn_in, years)
    land = record.landscape
    if len(land) < 2:
        raise MetapopError("Correlations need at least two patches, and this landscape has one.")
    limits = default_edges(land) if edges is None else checked_edges(edges)
    pairs = LatticePairs(land, limits) if isinstance(land, Tiling) else ListedPairs(land, limits)
    if not pairs.totals.any():
        raise MetapopError(
            f"No two patches lie from {limits[0]:,.6g} to {limits[-1]:,.6g} apart. Give other "
            "edges, in the unit of the coordinates (metres on a map)."
        )
    with reporter(progress, "snapshots") as report:
        tally = Tally(record, pairs, report)
    for note in record.notes:
        warn(note)
    return Correlations(record, pairs, tally, keep_empty=edges is not None)


def _record(
    source: Any,
    landscape: Any,
    states: Sequence[str] | None,
    burn_in: int | None,
    years: Sequence[int] | None,
) -> Record:
    surveyed = isinstance(source, pd.DataFrame | str | os.PathLike)
    if years is not None and not surveyed:
        raise MetapopError("years is for surveys. Choose the snapshots of a run with burn_in.")
    if isinstance(source, Run):
        if landscape is not None or states is not None:
            raise MetapopError("A run has its own landscape and states. Leave those out.")
        return from_run(source, burn_in)
    if landscape is None:
        raise MetapopError(
            "Give a run (metapop.load reads one from a file), or else an array of states or "
            "surveys together with landscape=: a landscape, or the patches' (x, y)."
        )
    if not surveyed:
        return from_array(source, as_landscape(landscape), states, burn_in)
    if burn_in is not None:
        raise MetapopError("Surveys have no burn_in. Choose among them with years=(first, last).")
    from metapop.correlations.surveys import from_surveys

    return from_surveys(source, as_landscape(landscape), states, years)
