"""A result in words."""

import math

from metapop.dynamics.eigenvalues import phase_of
from metapop.dynamics.intervals import Estimate
from metapop.dynamics.measurement import Measurement

LABELS = {
    "modulus": "modulus ρ",
    "frequency": "frequency φ (radians a step)",
    "period": "period (steps)",
    "decay_time": "decay time (steps)",
    "timescale_ratio": "time-scale ratio ν",
    "kappa": "effective κ",
    "mu": "effective μ",
    "synchrony": "synchrony r",
    "synchrony_amplitude_correlation": "correlation of r and amplitude",
}
PHASES = {
    "homogeneous": "The dynamics are homogeneous",
    "grey": "The dynamics are in the grey zone between homogeneous and patterned",
    "patterned": "The dynamics are patterned",
}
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
            f"{state} "
            + ("was absent from the start" if step == first else f"died out at step {step}")
            for state, step in sorted(result.extinctions.items(), key=lambda item: item[1])
        ]
        fate = " and ".join(fates).replace("occupied ", "species ")
        return f"The phase is extinct: the {fate}, so there is no period or decay time."
    if result.poincare is None:
        reason = result.notes[result.status]
        return f"The phase is undetermined. {reason}"
    ratio, period, decay, real = (
        result.measured[name]
        for name in ("timescale_ratio", "period", "decay_time", "eigenvalue_real")
    )
    others = [word for word in dict.fromkeys(map(phase_of, ratio[1:])) if word != result.phase]
    doubt = f" (though {' or '.join(others)} cannot be ruled out)" if others else ""
    if math.isinf(period.estimate):
        cycle = "the densities " + ("overshoot at every step" if real.high < 0 else "do not cycle")
    elif result.phase == "homogeneous":
        cycle = f"the densities hardly cycle, with a nominal period of {_steps(period)}"
    else:
        cycle = f"the densities cycle with a period of {_steps(period)}"
    if math.isfinite(decay.estimate):
        fading = f"a disturbance fades with a decay time of {_steps(decay)}"
    elif math.isfinite(decay.low):
        fading = f"a disturbance does not measurably fade (decay time above {decay.low:,.0f} steps)"
    else:
        fading = "a disturbance does not fade"
    caveats = [text for word, text in CAVEATS.items() if word in result.notes]
    caution = f"; treat this with caution, as {' and '.join(caveats)}" if caveats else ""
    # Only for hosts and parasitoids does the paper tie the time scales to a pattern in space.
    if "parasitoid" not in result.series and result.phase != "homogeneous":
        doubt = f" by their time scales{doubt}"
    return f"{PHASES[result.phase]}{doubt}: {cycle}, and {fading}{caution}."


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
    if name.startswith(("dkappa_", "dmu_", "d2kappa_", "d2mu_")):
        for old, new in (("kappa", "κ"), ("mu", "μ"), ("d", "∂"), ("2", "²"), ("_", "/")):
            name = name.replace(old, new)
    return name.replace("_", " ")


def _steps(estimate: Estimate) -> str:
    value, low, high = _rounded(estimate, digits=1)
    span = f"{low} or more" if math.isinf(estimate.high) else f"{low} to {high}"
    return f"{value} steps (95% interval {span})"


def _rounded(estimate: Estimate, digits: int = 2) -> list[str]:
    """The three numbers, to the decimal at which the nearer end of the interval shows."""
    value = estimate.estimate
    gaps = [abs(end - value) for end in estimate[1:] if 0 < abs(end - value) < math.inf]
    decimals = digits - 1 - math.floor(math.log10(min(gaps))) if gaps else 4
    if 0 < abs(value) < math.inf:
        magnitude = math.floor(math.log10(abs(value)))
        decimals = min(decimals, 5 - magnitude)
        decimals = max(decimals, 1 - magnitude) if digits == 1 else decimals
    shown = (f"{number:z,.{min(max(decimals, 0), 9)}f}" for number in estimate)
    return [text.replace("inf", "∞") for text in shown]
