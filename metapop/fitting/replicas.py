"""Surveys simulated from a fit, for the checks that it shares with a posterior."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from landscapes import Landscape
from metapop.fitting import checks
from metapop.fitting.observations import Observations
from metapop.fitting.visits import Visits
from metapop.model import Model, Spread, law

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
    random, areas = np.random.default_rng(1), law.effective_areas(model, land)
    each = {one.name: law.patch_factors(one, model, land) for one in model.transitions}
    factors = {name: np.tile(one, _AT_ONCE) for name, one in each.items() if one is not None}

    def drawn(shares: np.ndarray) -> np.ndarray:
        passed = random.random((len(shares), 1)) >= shares.cumsum(axis=1)[:, :-1]
        return passed.sum(axis=1, dtype=np.uint8).reshape(_AT_ONCE, -1)

    def connectivity(codes: np.ndarray, spread: Spread) -> np.ndarray:
        return law.connectivity(spread, land, areas, codes == model.code(spread.driver)).ravel()

    for _ in range(checks.SIMULATIONS // _AT_ONCE):
        states = [drawn(np.tile(first, (_AT_ONCE, 1)))]
        while len(states) < years:
            shares, sums = (
                np.eye(len(model.states))[states[-1].ravel()],
                partial(connectivity, states[-1]),
            )
            states.append(
                drawn(law.next_shares(model, shares, np.tile(areas, _AT_ONCE), sums, factors))
            )
        yield from np.stack(states, axis=1)
