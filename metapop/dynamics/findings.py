"""A result in words."""

import math
import re

from metapop.dynamics.eigenvalues import phase_of
from metapop.dynamics.measurement import Measurement
from metapop.support.estimates import Estimate
from metapop.support.wording import subject

LABELS = {
    "spectral_period": "spectral period (steps)",
    "coherence_time": "coherence time (steps)",
    "modulus": "modulus ρ",
    "frequency": "frequency φ (radians a step)",
    "period": "one-step period (steps)",
    "decay_time": "one-step decay time (steps)",
    "timescale_ratio": "time-scale ratio ν",
    "kappa": "effective κ",
    "mu": "effective μ",
    "synchrony": "synchrony r",
    "synchrony_amplitude_correlation": "correlation of r and amplitude",
}
# The phases keep the paper's names, but densities alone show only how they oscillate.
OSCILLATIONS = {
    "extinct": "an extinction",
    "undetermined": "no estimate",
    "homogeneous": "no clear cycle",
    "grey": "a weak oscillation",
    "patterned": "a strong oscillation",
}
PHASE_IS_NO_PATTERN = (
    "The phase describes the oscillation of the densities, not a pattern in space. "
    "It comes from the paper's fit of one step."
)
CAVEATS = {
    "changing": "events or trends change the system after the burn-in",
    "burn_in_too_short": "the burn-in is too short",
    "drifting": "the densities are still drifting",
    "few_decay_times": "the series is short for so slow a decay",
    "curved": "the dynamics are far from linear",
}


def sentence(result: Measurement) -> str:
    """The finding, for a reader who has seen no table."""
    if result.extinctions:
        first = result.whole_series.index[0]
        fates = [
            f"{subject(state)} "
            + ("was absent from the start" if step == first else f"died out at step {step}")
            for state, step in sorted(result.extinctions.items(), key=lambda item: item[1])
        ]
        fate = " and ".join(fates)
        return f"The phase is extinct: {fate}, so there is no period or coherence time."
    if result.poincare is None:
        reason = result.notes[result.status]
        return f"The phase is undetermined. {reason}"
    decay = result.measured["coherence_time"]
    if decay.estimate == 0:
        fading = "no step measurably depends on those before it"
    elif math.isfinite(decay.high):
        fading = f"a disturbance fades with a coherence time of {_steps(decay)}"
    elif math.isfinite(decay.estimate):
        fading = f"a disturbance may last, or may fade with a coherence time of {_steps(decay)}"
    elif math.isfinite(decay.low):
        fading = f"a disturbance does not measurably fade (not within {decay.low:,.0f} steps)"
    else:
        fading = "a disturbance does not fade"
    caveats = [text for word, text in CAVEATS.items() if word in result.notes]
    caution = f"; treat this with caution, as {' and '.join(caveats)}" if caveats else ""
    return f"The densities {_cycle(result)}, and {fading}{caution}."


def _cycle(result: Measurement) -> str:
    period = result.measured["spectral_period"]
    strength, *others = dict.fromkeys(map(phase_of, result._sharpness))
    if strength == "homogeneous":
        return "show no clear cycle" if others else "do not cycle"
    if "homogeneous" in others:
        return f"may oscillate, or may only fluctuate, with a nominal period of {_steps(period)}"
    if period.estimate == 2:
        return "overshoot at every step"
    doubt = "".join(f" (though {OSCILLATIONS[other]} cannot be ruled out)" for other in others)
    return f"show {OSCILLATIONS[strength]}{doubt}, with a period of {_steps(period)}"


def lines(result: Measurement) -> list[str]:
    """A table of the estimates that exist, and the notes."""
    steps = result.series.index
    span = f"steps {steps[0]} to {steps[-1]}" if len(steps) else "no steps"
    rows = [
        (_label(name, result), *_rounded(estimate))
        for name, estimate in result.measured.items()
        if not math.isnan(estimate.estimate)
    ]
    width = max((len(row[0]) for row in rows), default=0)
    table = [
        f"  {label:<{width}}  {value:>9}" + ("" if low == "nan" else f"  ({low} to {high})")
        for label, value, low, high in rows
    ]
    heading = f"Dynamics of {span}" + (", with 95% intervals" if result.poincare else "")
    return [heading, *table, *(f"  Note ({word}): {text}" for word, text in result.notes.items())]


def _label(name: str, result: Measurement) -> str:
    if name in LABELS:
        return LABELS[name]
    if name in result.series:
        return f"mean {name}"
    if re.fullmatch(r"d\d*(kappa|mu)_(d[hp]\d*)+", name):
        symbols = str.maketrans("d_0123456789", "∂/⁰¹²³⁴⁵⁶⁷⁸⁹")
        return name.replace("kappa", "κ").replace("mu", "μ").translate(symbols)
    return name if "kappa_" in name else name.replace("_", " ")


def _steps(estimate: Estimate) -> str:
    value, low, high = _rounded(estimate, digits=1)
    span = f"{low} or more" if math.isinf(estimate.high) else f"{low} to {high}"
    return f"{value} steps (95% interval {span})"


def _rounded(estimate: Estimate, digits: int = 2) -> list[str]:
    """The three numbers, to the decimal at which the nearer end of the interval shows."""
    value = estimate.estimate
    gaps = [abs(end - value) for end in estimate[1:] if 0 < abs(end - value) < math.inf]
    if math.isinf(value) and 0 < estimate.low < math.inf:
        gaps = [estimate.low]
    decimals = digits - 1 - math.floor(math.log10(min(gaps))) if gaps else 4
    if 0 < abs(value) < math.inf:
        magnitude = math.floor(math.log10(abs(value)))
        decimals = min(decimals, 5 - magnitude)
        decimals = max(decimals, 1 - magnitude) if digits == 1 else decimals
    shown = (f"{number:z,.{min(max(decimals, 0), 9)}f}" for number in estimate)
    return [text.replace("inf", "∞") for text in shown]
