"""The spectral period and the coherence time, on series whose main mode is known."""

import numpy as np
import pytest

from metapop import analyze_dynamics
from metapop.dynamics.memory import MEASURES, main_mode
from tests.dynamics.processes import KNOWN_MODES, covers, observed, relaxation, rotation

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")


@pytest.mark.slow
def test_intervals_cover_the_truth():
    shares = {}
    for name, (make, *truths) in KNOWN_MODES.items():
        found = [main_mode(make(seed).to_numpy()) for seed in range(1000, 1150)]
        for measure, truth in zip(MEASURES, truths, strict=True):
            _, low, high = np.transpose([mode[measure] for mode in found])
            shares[name, measure] = np.mean((low <= truth) & (truth <= high))
    assert min(shares.values()) >= 0.85, shares
    assert 0.925 < np.mean(list(shares.values())) < 0.975


@pytest.mark.parametrize("case", ["memory", "errors of 100%", "hosts alone"])
def test_they_hold_where_the_fit_of_one_step_fails(case):
    make, period, time = KNOWN_MODES[case]
    summary = analyze_dynamics(make(1)).summary()
    assert covers(summary, "spectral_period", period)
    assert covers(summary, "coherence_time", time)
    assert not covers(summary, "spectral_period", 1.15 * period)
    assert not covers(summary, "coherence_time", time / 3)
    assert not covers(summary, "decay_time", time)


def test_without_memory_they_are_the_papers():
    summary = analyze_dynamics(rotation(0.7, 0.9, 3000, 1)).summary()
    assert summary["spectral_period"] == pytest.approx(summary["period"], rel=1e-6)
    assert summary["coherence_time"] == pytest.approx(summary["decay_time"], rel=1e-6)


@pytest.mark.parametrize("period", [7.3, 19, 380])
@pytest.mark.parametrize("noise", [0, 1])
def test_a_lasting_cycle_is_not_said_to_fade(period, noise):
    errors = np.random.default_rng(1).normal(0, noise, 2000)
    result = analyze_dynamics({"x": 9 + np.sin(2 * np.pi * np.arange(2000) / period) + errors})
    assert result.summary()["spectral_period"] == pytest.approx(period, rel=0.04)
    assert result.summary()["coherence_time_low"] > 500
    assert "strong oscillation" in result.findings[0]


def test_the_findings_speak_from_them():
    noisy = analyze_dynamics(observed(rotation(0.99, 0.48, 5000, 1), 1, 1))
    assert noisy.phase == "homogeneous"
    assert "strong oscillation, with a period of 13.1" in noisy.findings[0]
    assert f"coherence time of {noisy.summary()['coherence_time']:.0f} steps" in noisy.findings[0]


def test_only_noise_is_said_to_have_no_memory():
    noise, faint = (analyze_dynamics({"x": relaxation(m, 2000, 1)}) for m in (0, 0.2))
    assert "no clear cycle, and no step measurably depends" in noise.findings[0]
    assert "do not cycle, and a disturbance fades" in faint.findings[0]
    assert [noise.summary()[name] for name in MEASURES] == [np.inf, 0]


def test_a_turn_that_outlasts_the_series_is_no_period():
    arc = analyze_dynamics({"x": 2 + np.sin(np.arange(300) / 200)})
    assert arc.summary()["spectral_period"] == np.inf
    assert "oscillation" not in arc.findings[0]
