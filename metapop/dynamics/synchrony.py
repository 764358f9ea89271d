"""The Kuramoto order parameter over boxes, and its relation to the amplitude."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from metapop.dynamics.spectra import analytic_signal
from metapop.support.estimates import MISSING, Estimate, errors, flatten, interval

MEASURES = ("synchrony", "synchrony_amplitude_correlation")


@dataclass(frozen=True, repr=False)
class Synchrony:
    """r(t) = |Σ_j exp(i φ_j)| / N over N boxes, from 0 to 1.

    φ_j is the angle of box j's densities about their own time average. `series` holds r and the
    amplitude at each step, `boxes` the labels of the boxes used, and `left_out` the others'.
    """

    series: pd.DataFrame
    boxes: np.ndarray
    left_out: np.ndarray
    estimates: dict[str, Estimate]

    @property
    def chance(self) -> float:
        """About the mean r of as many independent boxes: √(π / 4N)."""
        return float(np.sqrt(np.pi / (4 * len(self.boxes))))

    def summary(self) -> dict[str, float]:
        """The mean of r and its correlation with the amplitude, with their intervals."""
        counted = {"synchrony_boxes": len(self.boxes), "synchrony_chance": self.chance}
        return flatten(self.estimates) | counted

    def __repr__(self) -> str:
        mean, correlation = (self.estimates[name].estimate for name in MEASURES)
        return (
            f"Synchrony r = {mean:.2f} over {len(self.boxes)} boxes ({self.chance:.2f} by chance, "
            f"{len(self.left_out)} left out); correlation with the amplitude {correlation:.2f}"
        )


def measure_synchrony(
    counts: np.ndarray, codes: list[int], amplitude: pd.Series, *, min_patches: int, memory: float
) -> Synchrony | None:
    """The synchrony of `counts`, (step, box, state), or None with fewer than two usable boxes.

    `codes` are the states that span the phase space, and `amplitude` has a value a step.
    """
    patches = np.einsum("tbs->tb", counts)
    # A box that has lost a species moves along a line, and its angle is no phase.
    changing = (counts[len(counts) // 2 :] != counts[-1]).any(axis=0)[:, codes].all(axis=1)
    usable = (patches.min(axis=0) >= min_patches) & changing
    if usable.sum() < 2:
        return None
    sizes = patches[:, usable]
    shares = np.stack([counts[:, usable, code] / sizes for code in codes])
    across, up = _plane(shares - shares.mean(axis=1, keepdims=True))
    length = np.maximum(np.sqrt(across**2 + up**2), 1e-12)  # a box at its centre has no phase
    order = np.hypot((across / length).mean(axis=1), (up / length).mean(axis=1))
    mean = interval(np.clip(order.mean() + errors(order, memory=memory), 0, 1))
    found = (mean, _correlation(order, amplitude.to_numpy(), memory))
    series = pd.DataFrame({"synchrony": order, "amplitude": amplitude})
    estimates = dict(zip(MEASURES, found, strict=True))
    return Synchrony(series, np.flatnonzero(usable), np.flatnonzero(~usable), estimates)


def _plane(deviations: np.ndarray) -> np.ndarray:
    """Two coordinates, (2, step, box), in which each box's angle is its phase."""
    if len(deviations) == 1:
        signal = analytic_signal(deviations[0])
        return np.stack([signal.real, signal.imag])
    if len(deviations) == 2:
        return deviations
    flat = deviations.reshape(len(deviations), -1)
    widest = np.linalg.eigh(flat @ flat.T)[1][:, -2:]
    return np.tensordot(widest.T, deviations, axes=1)


def _correlation(first: np.ndarray, second: np.ndarray, memory: float) -> Estimate:
    if min(first.std(), second.std()) < 1e-12:
        return MISSING
    x, y = ((values - values.mean()) / values.std() for values in (first, second))
    value = np.clip((x * y).mean(), -1 + 1e-12, 1 - 1e-12)
    influence = (x * y - value * (x**2 + y**2) / 2) / (1 - value**2)
    return interval(np.tanh(np.arctanh(value) + errors(influence, memory=memory)))
