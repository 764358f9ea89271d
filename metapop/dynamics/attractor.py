"""Attractor reconstruction: how many delayed copies of one series predict its next value."""

import numpy as np
import pandas as pd

from metapop.support.estimates import errors, interval

MOST_DELAYS = 5
FEWEST_POINTS = 200
MOST_POINTS = 5000
NEARLY_BEST = 1.5


def shortest_series(delay: int) -> int:
    """The number of steps that `reconstruct` needs."""
    return FEWEST_POINTS + 3 * MOST_DELAYS * delay


def reconstruct(series: pd.DataFrame, delay: int, memory: float) -> pd.DataFrame:
    """A row a state and number of `delays`: delay, error, low, high and sufficient.

    x(t + 1) is predicted from x(t), x(t − delay), … by a plane through the nearest points of the
    other half of the series. The error is the root mean square miss over the standard deviation
    of x: 0 is perfect, and 1 no better than the mean. A number of delays is sufficient if its
    error is at most 1.5 times the least, or a twentieth of the error with one.
    """
    rows = []
    for state in series.columns:
        values = series[state].to_numpy()
        values = (values - values.mean()) / values.std()
        now = np.arange((MOST_DELAYS - 1) * delay, len(values) - 1)[-MOST_POINTS:]
        history = values[now[:, None] - delay * np.arange(MOST_DELAYS)]
        found = []
        for delays in range(1, MOST_DELAYS + 1):
            squares = _misses(history[:, :delays], values[now + 1]) ** 2
            influence = squares / max(squares.mean(), 1e-300) - values[now + 1] ** 2
            relative = errors(influence, memory=memory)
            found.append(interval(np.sqrt(squares.mean()) * np.exp(relative / 2)))
        limit = max(NEARLY_BEST * min(found).estimate, found[0].estimate / 20)
        rows += [(state, n, delay, *one, one.estimate <= limit) for n, one in enumerate(found, 1)]
    names = ["state", "delays", "delay", "error", "low", "high", "sufficient"]
    return pd.DataFrame(rows, columns=names)


def _misses(points: np.ndarray, following: np.ndarray) -> np.ndarray:
    from scipy.spatial import KDTree

    halves = np.array_split(np.arange(len(points)), 2)
    misses = []
    for asked, known in (halves, halves[::-1]):
        count = int(np.clip(len(known) // 10, 50, 120))
        near = known[KDTree(points[known]).query(points[asked], count)[1]]
        design = np.dstack([np.ones(near.shape), points[near] - points[asked, None]])
        transposed = design.transpose(0, 2, 1)
        # Counts of patches tie, and tied neighbours fix no slope without a little ridge.
        ridge = 1e-6 * np.diag([0.0] + [1.0] * points.shape[1])
        planes = np.linalg.solve(transposed @ design + ridge, transposed @ following[near, None])
        misses.append(following[asked] - planes[:, 0, 0])
    return np.concatenate(misses)
