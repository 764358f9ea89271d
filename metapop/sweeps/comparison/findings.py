"""A comparison of landscapes in words. A cause is named only where a control bears it out."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from landscapes.io.notes import percent
from metapop.patterns.findings import SWINGS
from metapop.support.estimates import MISSING, Estimate
from metapop.sweeps.comparison.null_maps import LANDSCAPES
from metapop.sweeps.findings import lacks_frame_ratio, on_patterns, on_settling
from metapop.sweeps.pooling import ENDS
from metapop.sweeps.result import Sweep

# The lattice's variance explains the map's if it is at least this share of it.
_COMPARABLE = 0.25


def findings(runs: Sweep, shares: Mapping[str, Estimate]) -> list[str]:
    return [
        *_on_variance(runs, shares["landscape_share"]),
        *_on_walls(runs, shares["lattice_share"]),
        *_on_extinctions(runs),
        *on_settling(runs),
    ]


def mean_on(runs: Sweep, kind: str, measure: str) -> Estimate:
    """A measure's mean over the runs on one of the landscapes."""
    means = runs.means.set_index("landscape")
    if measure not in means:
        return MISSING
    return Estimate(*(means.at[kind, measure + end] for end in ENDS))


def _on_variance(runs: Sweep, share: Estimate) -> Iterator[str]:
    fixed, moving = (mean_on(runs, "map", f"{part}_variance") for part in ("fixed", "moving"))
    if math.isnan(fixed.low):
        yield "Too few runs on the map last for a pattern to be measured."
        return
    stays, moves = fixed.low > 0, moving.low > 0
    if stays and moves and not math.isnan(share.estimate):
        yield f"Of the pattern's variance on the map, {_with_interval(share)} stays in place."
    elif stays or moves:
        parts = {
            (True, True): "a part that stays in place and a part that moves",
            (True, False): "a part that stays in place, and no clear part that moves",
            (False, True): "a part that moves, and no clear part that stays in place",
        }
        yield f"The pattern on the map has {parts[stays, moves]}."
    else:
        yield "These runs show no clear pattern on the map at this smoothing, in place or moving."
    if stays:
        yield f"What stays in place {_cause_of_fixed(runs, fixed)}."
    if moves:
        yield f"What moves {_cause_of_moving(runs, moving)}."


def _cause_of_fixed(runs: Sweep, fixed: Estimate) -> str:
    """States that hardly change stay in place too, but they do so on the lattice as well."""
    control = mean_on(runs, "lattice", "fixed_variance")
    if control.high < fixed.estimate and control.estimate < _COMPARABLE * fixed.estimate:
        return "comes from the landscape, since the equivalent lattice has far less of it"
    return "may be due to the landscape, or may only change too slowly for the kept snapshots"


def _cause_of_moving(runs: Sweep, moving: Estimate) -> str:
    """Swings make a map's imprint come and go, but move nothing on a lattice of equal patches."""
    noise = runs.settings.get("noise") or ()
    if any("distance" in source and np.any(source["deviation"]) for source in noise):
        return "may only follow the local weather: compare without that noise to tell"
    if "code" not in runs.settings:
        return "may only be patches that change slowly, which metapop 0.1.0 counted as moving"
    control = mean_on(runs, "lattice", "moving_variance")
    if control.low > 0 and control.estimate > _COMPARABLE * moving.estimate:
        return "forms by itself, as it does on the equivalent lattice"
    return "may depend on the landscape, since the equivalent lattice does not clearly show as much"


def _on_walls(runs: Sweep, share: Estimate) -> Iterator[str]:
    if lacks_frame_ratio(runs):
        yield from on_patterns(runs)
    if not math.isnan(share.estimate):
        yield f"The equivalent lattice has {_with_interval(share)} of the map's excess wall length."
    if runs.table["warnings"].str.contains(SWINGS, regex=False).any():
        yield f"{SWINGS} about each patch's own mean, so moving_wall_length_ratio is too high."


def _on_extinctions(runs: Sweep) -> Iterator[str]:
    died = runs.means.set_index("landscape")["extinct_share"]
    if not died.any():
        return
    places = (f"{LANDSCAPES[kind]} {percent(died[kind])}" for kind in died.index[died > 0])
    yield f"Runs with an extinction, left out of patterns and oscillations: {', '.join(places)}."
    steps = runs.table.filter(like="_extinction_step").astype(float)
    if steps.min(axis=1).max() <= runs.settings["burn_in"]:
        yield "Those all died out within the burn-in, which the rates or the start may explain."


def _with_interval(share: Estimate) -> str:
    return f"{percent(share.estimate)} ({percent(share.low)} to {percent(share.high)})"
