"""The checks of turnover and clumping, against values worked out by hand and a wrong model."""

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop.fitting import checks
from metapop.fitting.visits import Visits
from tests.benchmarks.inference import WORLD, world
from tests.fitting.made_up import ONE_SPECIES, long_table, meadows, simulated, with_years


def test_the_four_measures_of_a_small_survey():
    land = landscapes.from_points([[0, 0], [1, 0], [10, 0], [11, 0]], areas=np.ones(4))
    states = np.array([[1, 1, 0, 0], [1, 1, 1, -1], [0, 0, 0, 0]])
    time, patch = np.nonzero(states >= 0)
    visits = Visits(
        pd.DataFrame(), np.arange(3), time, patch, np.eye(2, dtype=bool)[states[time, patch]]
    )
    values = checks.measured(checks.Tally(ONE_SPECIES, land, visits), [], [])
    # Of 4 ordered pairs of neighbours a sixth would share it in the first year, and 2 of 2 next.
    swings, clumping = np.sqrt((1 / 9 + 1) / 2), (2 + 2) / (4 / 6 + 2)
    assert values[0, :4, 0] == pytest.approx([1, 3 / 5, swings, clumping])


@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
@pytest.mark.parametrize(
    ("method", "options"),
    [("fit", {}), pytest.param("infer", {"seed": 1, "iterations": 100}, marks=pytest.mark.slow)],
)
@pytest.mark.parametrize(
    ("truth", "failing"),
    [({}, []), ({"trend": 0.15}, ["loss_trend"]), ({"patches": 1.3}, ["patches"])],
)
def test_a_trend_and_patches_that_differ_fail_their_own_checks(method, options, truth, failing):
    land = meadows(100)
    surveys = long_table(land, world(land, 1, **truth)[0])
    table = getattr(metapop, method)(WORLD, land, surveys, **options).checks.set_index("check")
    assert [name for name in ("loss_trend", "patches") if not table["passed"][name]] == failing


@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
def test_a_fit_fails_the_check_of_swings_only_if_the_years_differ():
    land = meadows(150)
    uneven = with_years(ONE_SPECIES, land, {"rate": 0.8, "extinction": 0.5}, -0.9, years=15)
    tables = [
        metapop.fit(ONE_SPECIES, land, long_table(land, states)).checks.set_index("check")
        for states in (simulated(ONE_SPECIES, land, years=15), uneven)
    ]
    assert tables[0]["passed"].all() and not tables[1]["passed"]["swings"]
