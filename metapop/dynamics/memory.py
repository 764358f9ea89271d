"""The period and the coherence time, from a fit that remembers more than the last step.

A linear fit to many past steps has the spectrum and the autocorrelation of the series, memory
and errors of observation included. It is a sum of damped modes, of which the main one is measured.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from metapop.dynamics.eigenvalues import GREY_FROM, eigenvalues_of, measures_of
from metapop.support.estimates import Estimate, errors, interval

MEASURES = ("spectral_period", "coherence_time")
MOST_TERMS = 48
STEPS_A_TERM = 10
MOST_FITS = 3
# A series without noise fixes only some of the terms. This sets the others to 0.
RIDGE = 1e-12


def main_mode(values: np.ndarray) -> dict[str, Estimate]:
    """The MEASURES of a series, given as (step, state), and their `timescale_ratio`."""
    # Uncorrelated mixtures of the states, of equal variance, have the same modes.
    white = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)[0]
    lags, remembers = _needed_lags(white)
    if not remembers:  # noise may hide any mode, however slow
        period, nothing = Estimate(np.inf, 2.0, np.inf), Estimate(0.0, 0.0, np.inf)
        return {"spectral_period": period, "coherence_time": nothing, "timescale_ratio": nothing}
    (steps, states), means, stride = white.shape, white, 1
    for _ in range(MOST_FITS):
        fitted = min(lags, _most_lags(means))
        mode = _mode_draws(means, fitted)
        frequency = np.abs(np.angle(mode)) / stride
        coherence = measures_of(mode)["decay_time"] * stride
        # Memory that is too faint for its lags to be chosen can still shift a slow mode.
        reach = max(lags * stride, min(coherence[0] / 3, steps / 20))
        # Means over a stride of steps have the same modes, and reach farther for the same cost.
        third_of_turn = 2 * np.pi / 3 / max(frequency[0], 1 / steps)
        longest = min(third_of_turn, steps / (MOST_TERMS * STEPS_A_TERM))
        wider = max(stride, int(min(np.ceil(2 * reach / _most_lags(white)), longest)))
        if wider == stride and min(reach / stride, _most_lags(means)) < 1.25 * fitted:
            break
        lags = int(np.ceil(reach / wider))
        if wider > stride:
            means, stride = white[steps % wider :].reshape(-1, wider, states).mean(axis=1), wider
            lags = max(lags, _needed_lags(means)[0])
    # A turn that outlasts the series was never seen, and one with ν < 1 makes no peak.
    ratio = frequency * np.where(frequency > 2 * np.pi / steps, coherence, 0.0)
    period = 2 * np.pi / np.maximum(frequency, 1 / steps)
    draws = (np.where(ratio >= GREY_FROM, period, np.inf), coherence, ratio)
    return dict(zip((*MEASURES, "timescale_ratio"), map(interval, draws), strict=True))


def _most_lags(values: np.ndarray) -> int:
    return max(1, min(MOST_TERMS, len(values) // STEPS_A_TERM) // values.shape[1])


def _history(values: np.ndarray, lags: int) -> np.ndarray:
    """A row a step, about the means: the `lags` before it, the latest first, and then itself."""
    states = values.shape[1]
    rows = sliding_window_view(values[::-1].ravel(), (lags + 1) * states)[::states]
    rows = np.roll(rows, -states, axis=1)
    rows -= rows.mean(axis=0)
    return rows


def _needed_lags(values: np.ndarray) -> tuple[int, bool]:
    """How many lags to fit, and whether Schwarz's criterion prefers any to none.

    Akaike's choice leaves a bias as large as the error, so the lags after the first are doubled.
    """
    most, states = _most_lags(values), values.shape[1]
    both = _history(values, most)
    factor = np.linalg.cholesky(both.T @ both + RIDGE * np.eye(both.shape[1]))
    # Each block of the last rows is what one more lag explains, and the last what none does.
    blocks = factor[-states:].reshape(states, -1, states).transpose(1, 0, 2)
    unexplained = np.cumsum((blocks @ blocks.transpose(0, 2, 1))[::-1], axis=0)[::-1]
    misfit, terms = len(both) * np.linalg.slogdet(unexplained)[1], states**2 * np.arange(most + 1)
    akaike, schwarz = (np.argmin(misfit + cost * terms) for cost in (2, np.log(len(both))))
    return max(1, 2 * int(akaike) - 1), bool(schwarz)


def _mode_draws(values: np.ndarray, lags: int) -> np.ndarray:
    """Plausible eigenvalues of the mode that holds most variance. The first is the estimate."""
    states, terms = values.shape[1], lags * values.shape[1]
    past, present = np.hsplit(_history(values, lags), [terms])
    overlap = past.T @ past
    weights = past @ np.linalg.inv(overlap + RIDGE * np.eye(terms))
    coefficients = weights.T @ present
    roots, right = np.linalg.eig(np.vstack([coefficients.T, np.eye(terms - states, terms)]))
    left = np.linalg.inv(right)
    variance = ((left @ overlap[:, :states]) * right[:states].T).sum(axis=1).real
    main = np.argmax(variance * np.abs(roots) * np.where(roots.imag == 0, 1, 2))
    # Errors can turn two real eigenvalues into a complex pair and back, so two are followed.
    alike = (roots.imag == -roots[main].imag) & (roots.real * roots[main].real >= 0)
    nearest = np.argsort(np.abs(roots - roots[main].conj()))
    pair = [main, *nearest[alike[nearest] & (nearest != main)][:1]]
    basis = np.eye(len(pair)) if roots[main].imag == 0 else np.array([[1, 1j], [1, -1j]])
    left, right = np.linalg.solve(basis, left[pair]).real, (right[:, pair] @ basis).real
    matrix = np.linalg.solve(basis, roots[pair, None] * basis).real
    leverage = np.minimum(np.einsum("ij,ij->i", weights, past), 0.99)[:, None]
    kicks = (present - past @ coefficients) / (1 - leverage) @ left[:, :states].T
    influence = len(past) * kicks[:, :, None] * (weights @ right)[:, None, :]
    memory = min(measures_of(roots[[main]])["decay_time"][0], len(past))
    found = eigenvalues_of(matrix + errors(influence, memory=memory))
    return found[:, np.argmin(np.abs(np.abs(found[0]) - np.abs(roots[main])))]
