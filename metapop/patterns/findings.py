"""Whether there is a pattern, in words."""

import math
from collections.abc import Mapping

from landscapes.io.notes import rounded
from metapop.support.errors import listing
from metapop.support.estimates import Estimate

SWINGS = "Swings of the whole landscape inflate the wall length ratio"
# The paper's homogeneous case is a tenth below 1, so no smaller departure counts as pattern.
PATTERN_ABOVE = 1.1
_NONE_BELOW = 1.25  # an interval wholly below this denies a pattern
_INFLATED_ABOVE = 1.25


def shows_pattern(ratio: Estimate) -> bool:
    return ratio.low > PATTERN_ABOVE


def verdict(ratio: Estimate, steps: range, width: float, others: Mapping[float, Estimate]) -> str:
    """`others` has the ratios at further widths, whose intervals allow for all that were tried."""
    span = f"steps {steps[0]:,} to {steps[-1]:,}" if len(steps) > 1 else f"step {steps[0]:,}"
    measured = {other: found for other, found in others.items() if not math.isnan(found.low)}
    level, remark = "95%", ""
    if measured:
        best = max(measured, key=lambda other: measured[other].low)
        tried = listing(rounded(other) for other in sorted(measured))
        remark = f" Other smoothings ({tried}) show no clear pattern."
        found = measured[best]
        if shows_pattern(found) or (found.low > 1 and found.high >= _NONE_BELOW):
            remark = (
                f" The interval allows for having tried {len(others) + 1} smoothings. The other "
                f"measures are for the default of {rounded(width)}, which shows no clear pattern."
            )
            ratio, width, level = found, best, f"{100 - 5 / (len(others) + 1):.4g}%"
    smoothing = f"a smoothing of {rounded(width)}"
    if math.isnan(ratio.low):
        return (
            f"At {smoothing} there are too few vortices to measure the pattern of {span}.{remark}"
        )
    answer = "It is unclear whether there is a spatial pattern"
    if shows_pattern(ratio):
        answer = "The states are patterned in space"
    elif ratio.high < _NONE_BELOW:
        answer = "No spatial pattern shows"
    return (
        f"{answer} at {smoothing}: the wall length ratio of {span}, about each snapshot's own "
        f"densities, measures {ratio.estimate:.2f} ({level} interval {ratio.low:.2f} to "
        f"{ratio.high:.2f}), where randomly scattered states give 1.{remark}"
    )


def inflation(summary: Mapping[str, float], centre: str) -> str | None:
    """For a landscape that swings, a warning if its ratio is well above the one free of swings."""
    ratio, steady = summary["wall_length_ratio"], summary["frame_wall_length_ratio"]
    if math.isnan(steady) or ratio <= max(_INFLATED_ABOVE * steady, PATTERN_ABOVE):
        return None
    size = "beyond measure, for lack of vortices," if math.isnan(ratio) else f"{ratio:,.2f}"
    return (
        f'{SWINGS}: it is {size} with centre="{centre}", and {steady:.2f} with centre="frame". '
        "Judge the pattern by the second, which is frame_wall_length_ratio in the summary."
    )
