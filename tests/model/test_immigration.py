"""The area of the patch that is colonised, and colonists from beyond the map."""

import numpy as np
import pytest

import metapop
from tests.fitting.made_up import long_table, meadows
from tests.model.plain import exponential_matrix

LAND = meadows(150)
MODEL = metapop.incidence_function(
    rate=150,
    width=300,
    extinction=0.4,
    extinction_exponent=0,
    immigration_exponent=0.4,
    outside=0.05,
)
MATRIX = LAND.areas[:, None] ** 0.4 * exponential_matrix(LAND, 300, 0.5)


def test_the_law_is_the_formula():
    state = (np.arange(len(LAND)) % 4 == 0).astype(int)
    expected = np.where(state, 0.6, 1 - 0.95 * np.exp(-150 * MATRIX @ state))
    assert metapop.transition_probabilities(MODEL, LAND, state)[:, 1] == pytest.approx(expected)


def test_the_threshold_counts_the_target_and_leaves_out_the_surroundings():
    result = metapop.analyze_persistence(MODEL.replace(rate=1), LAND)
    expected = 0.4 / np.linalg.eigvals(MATRIX).real.max()
    assert result.summary()["occupied_threshold"] == pytest.approx(expected)
    assert "beyond the map" in result.findings[0] and "cannot invade" in result.findings[0]
    closed = metapop.analyze_persistence(MODEL.replace(rate=1, outside=0), LAND)
    assert "beyond the map" not in closed.findings[0]


def test_both_are_estimated_only_when_they_are_named():
    surveys = long_table(LAND, metapop.simulate(MODEL, LAND, steps=40, seed=1).states[:])
    names = ["immigration_exponent", "outside"]
    assert set(names) <= set(metapop.fit(MODEL, LAND, surveys, fixed="width").fixed)
    start = MODEL.replace(immigration_exponent=0, outside=0)
    found = metapop.fit(start, LAND, surveys, fixed="width", free=names).parameters
    assert 0 < found["low"][names[0]] < 0.4 < found["high"][names[0]]
    assert found["low"]["outside"] < 0.05 < found["high"]["outside"]


def test_a_model_without_them_is_written_as_before():
    plain = metapop.incidence_function()
    assert "immigration" not in f"{plain.to_dict()} {metapop.Model.to_dict(plain)} {plain}"
    assert metapop.Model.from_dict(MODEL.to_dict()) == MODEL
