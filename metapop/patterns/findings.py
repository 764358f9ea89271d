"""Whether there is a pattern, in words."""

import math
from collections.abc import Mapping

from landscapes.io.notes import rounded
from metapop.support.estimates import Estimate

SWINGS = "Swings of the whole landscape inflate the wall length ratio"
# The paper's homogeneous case is a tenth below 1, so no smaller departure counts as pattern.
PATTERN_ABOVE = 1.1
_NONE_BELOW = 1.25
_INFLATED_ABOVE = 1.25


def sentence(ratio: Estimate, steps: range, width: float) -> str:
    span = f"steps {steps[0]:,} to {steps[-1]:,}" if len(steps) > 1 else f"step {steps[0]:,}"
    smoothing = f"a smoothing of {rounded(width)}"
    if math.isnan(ratio.low):
        return f"At {smoothing} there are too few vortices to measure the pattern of {span}."
    verdict = "It is unclear whether there is a spatial pattern"
    if ratio.low > PATTERN_ABOVE:
        verdict = "The states are patterned in space"
    elif ratio.high < _NONE_BELOW:
        verdict = "No spatial pattern shows"
    return (
        f"{verdict} at {smoothing}: the wall length ratio of {span}, about each snapshot's own "
        f"densities, measures {ratio.estimate:.2f} (95% interval {ratio.low:.2f} to "
        f"{ratio.high:.2f}), where randomly scattered states give 1."
    )


def inflation(summary: Mapping[str, float], centre: str) -> str | None:
    """For a landscape that swings, a warning if its ratio is well above the one free of swings."""
    ratio, own = summary["wall_length_ratio"], summary["frame_wall_length_ratio"]
    if math.isnan(own) or ratio <= _INFLATED_ABOVE * own:
        return None
    size = "beyond measure, for lack of vortices," if math.isnan(ratio) else f"{ratio:,.2f}"
    return (
        f'{SWINGS}: it is {size} with centre="{centre}", and {own:.2f} with centre="frame". '
        "Judge the pattern by the second, which is frame_wall_length_ratio in the summary."
    )
