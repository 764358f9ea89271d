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
