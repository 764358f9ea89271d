"""Whether a state clusters, in words. Why it does, correlations cannot tell."""

import math

from landscapes.io.notes import rounded
from metapop.support.estimates import Estimate


def sentence(state: str, ratio: Estimate, length: Estimate, within: float, unit: str) -> str:
    who = f"Patches in the state {state}"
    if math.isnan(ratio.estimate):
        return f"{who} are too few to form pairs."
    verdict = "show no clear clustering"
    if ratio.low > 1:
        verdict = "cluster"
    elif ratio.high < 1:
        verdict = "avoid each other"
    gap = min(abs(end - 1) for end in ratio[1:])
    decimals = 2 if gap > 0.01 or ratio.low <= 1 <= ratio.high else 4
    estimate, low, high = (f"{one:,.{decimals}f}" for one in ratio)
    reach = "one link" if unit == " links" and within < 2 else f"{rounded(within)}{unit}"
    text = (
        f"{who} {verdict}: within {reach} of each other there are {estimate} times as many pairs "
        f"as by chance (95% interval {low} to {high})"
    )
    if ratio.low <= 1:
        return f"{text}."
    if math.isnan(length.estimate):
        return f"{text}, and the excess reaches beyond the classes of distance."
    return f"{text}, with a correlation length of {rounded(length.estimate)}{unit}."
