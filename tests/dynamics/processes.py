"""Series with known properties."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

SKEW = np.array([[1.0, 0.0], [0.2, 0.4]])


def rotation(modulus, frequency, steps, seed, noise=1e-3):
    """A stationary linear process about (0.4, 0.1), with the matrix `rotation_matrix`."""
    random = np.random.default_rng(seed)
    kicks = random.normal(size=steps) + 1j * random.normal(size=steps)
    kicks[0] /= np.sqrt(1 - modulus**2)
    path = lfilter([noise], [1, -modulus * np.exp(1j * frequency)], kicks)
    values = [0.4, 0.1] + np.column_stack([path.real, path.imag]) @ SKEW.T
    return pd.DataFrame(values, columns=["host", "parasitoid"])


def rotation_matrix(modulus, frequency):
    cosine, sine = modulus * np.cos(frequency), modulus * np.sin(frequency)
    return SKEW @ np.array([[cosine, -sine], [sine, cosine]]) @ np.linalg.inv(SKEW)


def relaxation(modulus, steps, seed):
    """A one-dimensional stationary linear process about 0.3."""
    kicks = np.random.default_rng(seed).normal(size=steps)
    kicks[0] /= np.sqrt(1 - modulus**2)
    return 0.3 + lfilter([1e-3], [1, -modulus], kicks)


def kicked(kappa, mu, death, start, steps, seed, noise):
    """The paper's map with rates that are functions of (h, p), and noise at every step."""
    h, p = start
    rows = []
    for first, second in np.random.default_rng(seed).normal(0, noise, (steps, 2)).tolist():
        parasitised = mu(h, p) * h * p
        h += kappa(h, p) * h * (1 - h - p) - parasitised + first
        p += parasitised - death * p + second
        rows.append((h, p))
    return pd.DataFrame(rows, columns=["host", "parasitoid"])


def covers(summary, name, truth):
    return summary[f"{name}_low"] <= truth <= summary[f"{name}_high"]


def observed(table, share, seed):
    """The table with independent errors, whose deviation is that share of each column's."""
    errors = np.random.default_rng([seed, 1]).normal(size=table.shape)
    return table + share * table.std().to_numpy() * errors


def remembering(modulus, frequency, memory, steps, seed):
    """A rotation whose kicks are correlated, which adds a faster mode of the modulus `memory`."""
    path = rotation(modulus, frequency, steps + 500, seed).to_numpy() - [0.4, 0.1]
    smooth = lfilter([1 - memory], [1, -memory], path, axis=0)[500:]
    return pd.DataFrame(smooth + np.array([0.4, 0.1]), columns=["host", "parasitoid"])


def _relaxing(moduli, steps, seed):
    return pd.DataFrame({f"x{i}": relaxation(m, steps, [seed, i]) for i, m in enumerate(moduli)})


def _known(modulus, frequency, make):
    period = 2 * np.pi / frequency if frequency else np.inf
    return make, period, -1 / np.log(modulus) if modulus else 0.0


# By name: a function of the seed that makes a table, its true period, and its coherence time.
KNOWN_MODES = {
    "strong cycle": _known(0.99, 0.48, lambda seed: rotation(0.99, 0.48, 2500, seed)),
    "weak cycle": _known(0.82, 0.3, lambda seed: rotation(0.82, 0.3, 2500, seed)),
    "memory": _known(0.99, 0.1, lambda seed: remembering(0.99, 0.1, 0.9, 5000, seed)),
    "slow, with memory": _known(
        0.998, 0.01, lambda seed: remembering(0.998, 0.01, 0.98, 20_000, seed)
    ),
    "errors of 30%": _known(
        0.95, 0.48, lambda seed: observed(rotation(0.95, 0.48, 2500, seed), 0.3, seed)
    ),
    "errors of 100%": _known(
        0.99, 0.48, lambda seed: observed(rotation(0.99, 0.48, 2500, seed), 1, seed)
    ),
    "weak cycle, errors of 50%": _known(
        0.82, 0.3, lambda seed: observed(rotation(0.82, 0.3, 2500, seed), 0.5, seed)
    ),
    "hosts alone": _known(0.95, 0.48, lambda seed: rotation(0.95, 0.48, 2500, seed)[["host"]]),
    "100 steps": _known(0.9, 0.6, lambda seed: rotation(0.9, 0.6, 100, seed)),
    "40 steps": _known(0.9, 0.6, lambda seed: rotation(0.9, 0.6, 40, seed)),
    "100 steps, errors of 30%": _known(
        0.9, 0.6, lambda seed: observed(rotation(0.9, 0.6, 100, seed), 0.3, seed)
    ),
    "three coherence times": _known(0.99, 0.48, lambda seed: rotation(0.99, 0.48, 300, seed)),
    "no cycle": _known(0.95, 0, lambda seed: _relaxing([0.95], 2500, seed)),
    "no cycle, two states": _known(0.9, 0, lambda seed: _relaxing([0.9, 0.6], 2500, seed)),
    "no cycle, errors of 50%": _known(
        0.9, 0, lambda seed: observed(_relaxing([0.9], 2500, seed), 0.5, seed)
    ),
    "no cycle, 100 steps": _known(0.8, 0, lambda seed: _relaxing([0.8], 100, seed)),
    "white noise": _known(0, 0, lambda seed: _relaxing([0, 0], 500, seed)),
}
