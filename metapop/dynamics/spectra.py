"""Power spectra, and the envelope of an oscillation."""

import numpy as np
import pandas as pd
import scipy.fft


def power_spectra(series: pd.DataFrame) -> pd.DataFrame:
    """Welch's estimate for each column: a row a series and frequency, with power, low and high.

    The frequency is in radians a step, and the power integrates over it to the variance.
    Segments are a Hann window of an eighth of the series (at least 64 steps), overlapping by half.
    """
    from scipy.signal import welch
    from scipy.special import chdtri

    length = min(len(series), max(64, len(series) // 8)) // 2 * 2
    segments = (len(series) - length) // (length // 2) + 1
    # Neighbouring Hann segments that overlap by half have a correlation of 1/36 in power.
    freedom = 2 * segments / (1 + (segments - 1) / segments / 18)
    values = (series - series.mean()).to_numpy()
    frequency, power = welch(values, fs=2 * np.pi, nperseg=length, detrend=False, axis=0)
    frequency, power = frequency[1:-1], power[1:-1].T.ravel()
    return pd.DataFrame(
        {
            "series": np.repeat(series.columns, len(frequency)),
            "frequency": np.tile(frequency, series.shape[1]),
            "power": power,
            "low": power * freedom / chdtri(freedom, 0.025),
            "high": power * freedom / chdtri(freedom, 0.975),
        }
    )


def analytic_signal(deviations: np.ndarray) -> np.ndarray:
    """x + i H(x) for each column, where H is the Hilbert transform."""
    length = scipy.fft.next_fast_len(2 * len(deviations))  # padded, so that the ends do not meet
    spectrum = scipy.fft.rfft(deviations, length, axis=0)
    spectrum[1 : (length + 1) // 2] *= 2
    return scipy.fft.ifft(spectrum, length, axis=0)[: len(deviations)]


def envelope_of(series: pd.DataFrame) -> pd.DataFrame:
    """The amplitude of each column about its mean at each step: |x + i H(x)|, in its own unit."""
    amplitude = np.abs(analytic_signal((series - series.mean()).to_numpy()))
    return pd.DataFrame(amplitude, series.index, series.columns)
