"""Intervals, lengths and findings, where the truth is known."""

import numpy as np
import pytest

import landscapes
import metapop
from metapop import analyze_correlations
from tests.correlations.plain import blob_ratio, blobs
from tests.patterns.planted import scattered
from tests.patterns.test_swings import swinging

TORUS = landscapes.lattice(48)
# Each class holds one distance: 1, 2 or 5.
EDGES, SHELLS = [0.5, 1.1, 1.9, 2.1, 4.9, 5.05], [0, 2, 4]


def coverage(results, truth, rows=slice(None)):
    tables = [one.pairs.query("first == second == 'occupied'").iloc[rows] for one in results]
    return np.mean([(one["low"] <= truth) & (truth <= one["high"]) for one in tables])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frames", "memory"), [(1, 0), (5, 0), (60, 0), (60, 0.97), (30, 1), (200, 0.8)]
)
def test_the_interval_covers_a_patterns_true_ratio_and_is_not_idly_wide(frames, memory):
    results = [
        analyze_correlations(blobs(frames, 48, 1.5, seed, memory), landscape=TORUS, edges=EDGES)
        for seed in range(80)
    ]
    truth = blob_ratio(np.array([1, 2, 5]), 1.5)
    # A snapshot's own densities take a little of the pattern with them.
    lost = blob_ratio(np.hypot(*np.indices((48, 48)) - 24), 1.5).mean() - 1
    truth -= lost
    assert coverage(results, truth, SHELLS) > 0.87
    spread = np.std([one.pairs["ratio"].iloc[-5:].iloc[SHELLS] for one in results], axis=0)
    assert coverage(results, truth + 7 * spread, SHELLS) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.02, 0.4])
@pytest.mark.parametrize(("frames", "frozen"), [(1, False), (20, False), (20, True)])
@pytest.mark.parametrize("land", [landscapes.lattice(20), landscapes.archipelago(patches=300)])
def test_random_states_seldom_cluster(land, frames, frozen, share):
    chance = np.random.default_rng(1).random((60, 1 if frozen else frames, len(land)))
    results = [
        analyze_correlations(np.broadcast_to(one < share, (frames, len(land))), landscape=land)
        for one in chance
    ]
    said = [one.findings[0] for one in results]
    assert sum("cluster:" in one or "avoid" in one for one in said) <= 6


@pytest.mark.parametrize("land", [TORUS, scattered(1000, 30)])
def test_a_swing_of_the_whole_landscape_is_no_correlation(land):
    result = analyze_correlations(swinging(len(land)), landscape=land)
    np.testing.assert_allclose(result.pairs["ratio"], 1, atol=0.08)
    assert all("no clear clustering" in one for one in result.findings)
    assert np.isnan(result.summary()["host_correlation_length"])


def test_a_markov_chain_has_its_exact_correlation_length():
    flips = np.random.default_rng(1).random((40, 20_000)) < (1 - np.exp(-1 / 8)) / 2
    land = landscapes.lattice((1, 20_000), spacing=3, periodic=False)
    edges = 3 * (np.arange(25) + 0.5)
    result = analyze_correlations(flips.cumsum(axis=1) % 2, landscape=land, edges=edges)
    _, low, high = result.estimates.loc["occupied_correlation_length"]
    assert 21 < low < 24 < high < 27
    assert "occupied cluster:" in result.findings[0] and "length of 2" in result.findings[0]
    short = analyze_correlations(flips.cumsum(axis=1) % 2, landscape=land, edges=edges[:4])
    assert np.isnan(short.summary()["occupied_correlation_length"])
    assert "reaches beyond" in short.findings[0]


def test_a_chessboard_avoids_itself_and_what_is_absent_has_no_pairs():
    board = TORUS.xy.sum(axis=1) % 2
    result = analyze_correlations(board, landscape=TORUS, states=["empty", "host", "parasitoid"])
    assert "host avoid each other" in result.findings[0]
    assert "too few" in result.findings[1]
    full = analyze_correlations(np.ones(len(TORUS)), landscape=TORUS)
    assert "no clear clustering" in full.findings[0]


@pytest.mark.slow
def test_the_papers_two_cases_have_their_reference_values():
    edges = [0.5, 1.2, 3.1, 6.1, 12.1, 24.1, 48.1]
    cases = {
        1.3: ([1.20, 1.16, 1.09, 1.02, 1.00, 1.00], 0.015),
        2.5: ([1.76, 1.72, 1.61, 1.45, 1.25, 1.07], 0.09),
    }
    for rate, (values, tolerance) in cases.items():
        model = metapop.host_parasitoid(parasitoid_rate=rate)
        run = metapop.simulate(model, landscapes.lattice(256), steps=1200, keep_last=800, seed=1)
        table = analyze_correlations(run, edges=edges).pairs
        found = table.query("first == second == 'parasitoid'")["ratio"]
        np.testing.assert_allclose(found, values, atol=tolerance)
