"""Surveys simulated from a fit, for the checks that it shares with a posterior."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.fitting import checks
from metapop.fitting.observations import Observations
from metapop.fitting.visits import Visits
from metapop.model import BoundModel, Model

_AT_ONCE = 20


def checked(model: Model, land: Landscape, observed: Observations) -> pd.DataFrame:
    """The table of checks, for surveys that miss nothing in the patches that they visit."""
    row, patch = np.nonzero(~observed.possible.all(axis=2))
    years, seen = (
        np.arange(observed.years[0], observed.years[-1] + 1),
        observed.possible[row, patch],
    )
    visits = Visits(pd.DataFrame(), years, observed.years[row] - years[0], patch, seen)
    runs = _runs(model, land, observed.shares[0], len(years))
    found = (states[visits.time, patch] for states in runs)
    values = checks.measured(checks.Tally(model, land, visits), land, found)
    return checks.table(values, model.states[1:])


def _runs(model: Model, land: Landscape, first: np.ndarray, years: int) -> Iterator[np.ndarray]:
    """Each is (years, patches), and starts from a draw of the shares `first`."""
    random, bound = np.random.default_rng(1), BoundModel(model, land)
    for _ in range(checks.SIMULATIONS // _AT_ONCE):
        passed = random.random((_AT_ONCE, len(land), 1)) >= first.cumsum(axis=1)[:, :-1]
        start = passed.sum(axis=2, dtype=np.uint8)
        yield from bound.run(start, years - 1, random).swapaxes(0, 1)
