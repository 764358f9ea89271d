"""Coverage of the 95% intervals, on known laws."""

import numpy as np
import pytest

from metapop.tasks import statistics

TRIALS, REPLICATES, STEPS = 1500, 20, 50


def coverage(bounds, truth):
    return np.mean((bounds[1] <= truth + 1e-12) & (truth - 1e-12 <= bounds[2]))


def lifetimes(chances, hazard):
    times = np.ceil(np.log(chances) / np.log(1 - hazard))
    return np.where(times <= STEPS, times, np.inf)


def mean_within_the_run(hazard):
    return ((1 - hazard) ** np.arange(STEPS)).sum()


@pytest.fixture(scope="module")
def chances():
    return np.random.default_rng(1).random((2, REPLICATES, TRIALS))


@pytest.mark.parametrize("risk", [0.02, 0.2, 0.5, 0.95])
def test_probabilities_and_their_paired_differences(chances, risk):
    happened = chances[0] < risk
    assert 0.91 < coverage(statistics.proportion(happened), risk) < 0.99
    baseline = np.where(chances[1] < 0.7, chances[0], 1 - chances[0]) < risk / 2
    assert coverage(statistics.paired_proportions(happened, baseline), risk / 2) > 0.92


@pytest.mark.parametrize("hazard", [0.001, 0.005, 0.02, 0.1])
@pytest.mark.slow
def test_censored_times(chances, hazard):
    times, baseline = lifetimes(chances[0], hazard).T, lifetimes(chances[0], hazard / 2).T
    truth = mean_within_the_run(hazard)
    means = np.array([statistics.restricted_mean(one, STEPS) for one in times]).T
    assert coverage(means, truth) > 0.9
    assert means[0].mean() == pytest.approx(truth, rel=0.02)
    if hazard < 0.1:  # leaving out the survivors would be far off
        assert times[times < np.inf].mean() < 0.8 * truth
    pairs = zip(times, baseline, strict=True)
    gaps = np.array([statistics.paired_restricted_means(*pair, STEPS) for pair in pairs]).T
    assert coverage(gaps, truth - mean_within_the_run(hazard / 2)) > 0.9
    medians = np.array([statistics.median_time(one) for one in times]).T
    assert coverage(medians, lifetimes(0.5, hazard)) > 0.94


def test_means(chances):
    assert coverage(statistics.mean(chances[0]), 0.5) == pytest.approx(0.95, abs=0.015)
    assert coverage(statistics.mean(chances[0]), 0.7) < 0.3


def test_known_values():
    assert statistics.proportion(np.zeros(20, bool)) == pytest.approx([0, 0, 0.1611], abs=1e-4)
    assert statistics.median_time(np.arange(1.0, 21)).tolist() == [10, 6, 15]
    assert statistics.median_time(np.array([3, np.inf, np.inf])).tolist() == [np.inf, 0, np.inf]
