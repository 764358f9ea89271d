"""The number of vortices as a random process. Here n counts pairs: half the vortices."""

import math

import numpy as np
import pandas as pd
from scipy import fft, special

_LEAST_FRAMES = 50
_EARLIER_STEPS = 4
_SEGMENT = 128


def rates(frames: pd.DataFrame) -> pd.DataFrame:
    """For each n, the pairs created and annihilated in the next step, on average and as fitted."""
    events = _events(frames)
    means = events.groupby("pairs").agg(
        count=("created", "size"),
        creation=("created", "mean"),
        annihilation=("annihilated", "mean"),
    )
    table, fit = means.reset_index(), fit_rates(frames)
    quadratic, linear = fit["annihilation_quadratic"], fit["annihilation_linear"]
    return table.assign(fitted=quadratic * table["pairs"] ** 2 + linear * table["pairs"])


def fit_rates(frames: pd.DataFrame) -> dict[str, float]:
    """The mean creation rate, and A and B of the annihilation rate An² + Bn by least squares."""
    events = _events(frames)
    pairs = events["pairs"].to_numpy()
    quadratic = linear = math.nan
    if len(np.unique(pairs[pairs > 0])) >= 3:
        quadratic, linear = np.linalg.lstsq(
            np.column_stack([pairs**2, pairs]), events["annihilated"].to_numpy()
        )[0]
    return {
        "creation_rate": float(events["created"].mean()),
        "annihilation_quadratic": float(quadratic),
        "annihilation_linear": float(linear),
    }


def spectrum(pairs: np.ndarray) -> pd.DataFrame:
    """Welch's power spectrum of n against radians a step, and that of a memoryless process.

    The latter has the same variance and one-step correlation r, and is proportional to
    (1 − r²) / (1 − 2r cos ω + r²). It cannot have a peak between the ends.
    """
    frequency = power = memoryless = np.zeros(0)
    if len(pairs) >= _LEAST_FRAMES and np.ptp(pairs) > 0:
        # scipy.signal takes longer to import than a small run takes to analyse.
        length = min(_SEGMENT, len(pairs) // 4 * 2)
        deviations, window = pairs - pairs.mean(), np.hanning(length + 1)[:-1]
        segments = np.lib.stride_tricks.sliding_window_view(deviations, length)[:: length // 2]
        waves = fft.rfft(segments * window)[:, 1:]
        frequency = 2 * np.pi * fft.rfftfreq(length)[1:]
        power = (np.abs(waves) ** 2).mean(axis=0) / (np.pi * window @ window)
        r = (deviations[1:] @ deviations[:-1]) / (deviations @ deviations)
        shape = (1 - r**2) / (1 - 2 * r * np.cos(frequency) + r**2)
        memoryless = deviations.var() * shape / np.pi
    return pd.DataFrame({"frequency": frequency, "power": power, "memoryless": memoryless})


def memory_test(pairs: np.ndarray) -> dict[str, float]:
    """Whether the four steps before t help to predict n(t + 1) once n(t) is known.

    Without memory the mean of n(t + 1) is a function of n(t) alone, here any cubic.
    `memory_gain`, from 0 to 1, is the share of that prediction's squared error which the earlier
    steps remove, and `memory_p_value` is that of the F test of no gain.
    """
    gain = p_value = math.nan
    if len(pairs) >= _LEAST_FRAMES and np.ptp(pairs) > 0:
        scaled = (pairs - pairs.mean()) / pairs.std()
        windows = np.lib.stride_tricks.sliding_window_view(scaled, _EARLIER_STEPS + 2)
        present, following = np.vander(windows[:, -2], 4), windows[:, -1]
        plain, plain_rank = _squared_error(present, following)
        full, rank = _squared_error(np.hstack([present, windows[:, :-2]]), following)
        if rank > plain_rank and plain > 1e-9:
            gain = max(0.0, 1 - full / plain)
            p_value = special.betainc((len(windows) - rank) / 2, (rank - plain_rank) / 2, 1 - gain)
    return {"memory_gain": gain, "memory_p_value": float(p_value)}


def _squared_error(predictors: np.ndarray, values: np.ndarray) -> tuple[float, int]:
    weights, _, rank, _ = np.linalg.lstsq(predictors, values, rcond=1e-9)
    return float(((values - predictors @ weights) ** 2).sum()), int(rank)


def _events(frames: pd.DataFrame) -> pd.DataFrame:
    events = frames[["created", "annihilated"]][1:].astype(float)
    return events.assign(pairs=frames["vortices"].to_numpy()[:-1] / 2)
