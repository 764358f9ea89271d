from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from metapop.patterns import vortex_number
from metapop.patterns.tallies import Histogram, Lifetimes, random_walks


def lifetimes_of(ended, living=(), frames=10**6):
    lifetimes = Lifetimes()
    lifetimes.add_ended(SimpleNamespace(ended_ages=np.array(ended)), frames)
    lifetimes.add_living(SimpleNamespace(ages=np.array(living)), frames)
    return lifetimes


def test_censored_lives_do_not_shorten_the_mean_lifetime():
    random = np.random.default_rng(1)
    lives, room = random.geometric(1 / 8, 100_000), random.integers(1, 80, 100_000)
    ended, living = lives[lives < room], room[lives >= room]
    lifetimes = lifetimes_of(ended, living)
    assert lifetimes.mean() == pytest.approx(8, rel=0.015)
    assert lifetimes.mean(least=2) == pytest.approx(9, rel=0.015)
    assert ended.mean() < 7.4
    curve = stats.ecdf(stats.CensoredData(uncensored=ended, right=living - 1)).sf
    table = lifetimes.table()
    assert table["survival"].to_numpy() == pytest.approx(curve.evaluate(table["lifetime"]))


def test_random_walks_obey_the_known_laws():
    jumps, random = Histogram(0.5), np.random.default_rng(1)
    jumps.add(np.array([3.1]))
    assert random_walks(lifetimes_of([1]), jumps, random) == pytest.approx(3.1)
    two_steps = random_walks(lifetimes_of([2]), jumps, random)
    assert two_steps.mean() == pytest.approx(3.1 * 4 / np.pi, rel=0.01)
    jumps.add(np.array([1.0, 1.0]))
    mixed = random_walks(lifetimes_of([1, 1, 10]), jumps, random)
    assert (mixed**2).mean() == pytest.approx(4 * (3.1**2 + 2) / 3, rel=0.04)


def birth_and_death(steps, seed, wave=0.0):
    """Pairs that are made at rate 6 and lost at rate 0.004 n² + 0.08 n."""
    random, pairs, rows = np.random.default_rng(seed), 30, []
    for step in range(steps):
        created = random.poisson(6 * (1 + wave * np.sin(2 * np.pi * step / 12.8)))
        annihilated = random.binomial(pairs, 0.004 * pairs + 0.08)
        pairs += created - annihilated
        rows.append((2 * pairs, created, annihilated))
    return pd.DataFrame(rows, columns=["vortices", "created", "annihilated"])


def test_the_rates_of_a_known_process_are_recovered():
    frames = birth_and_death(40_000, 1)
    expected = {"creation_rate": 6, "annihilation_quadratic": 0.004, "annihilation_linear": 0.08}
    assert vortex_number.fit_rates(frames) == pytest.approx(expected, rel=0.08)
    common = vortex_number.rates(frames).query("count > 2000")
    assert len(common) > 3
    assert common["annihilation"].to_numpy() == pytest.approx(common["fitted"], rel=0.03)


def test_the_memory_test_keeps_its_level_and_finds_an_oscillation():
    def p_value(seed, wave):
        pairs = birth_and_death(400, seed, wave)["vortices"].to_numpy() / 2
        return vortex_number.memory_test(pairs)["memory_p_value"]

    assert stats.kstest([p_value(seed, 0) for seed in range(150)], "uniform").pvalue > 0.01
    assert max(p_value(seed, 0.6) for seed in range(10)) < 0.001


def test_the_spectrum_is_welchs_and_shows_an_oscillation():
    plain, waving = (birth_and_death(8000, 1, wave)["vortices"].to_numpy() / 2 for wave in (0, 0.6))
    table = vortex_number.spectrum(plain)
    expected = signal.welch(plain - plain.mean(), 2 * np.pi, nperseg=128, detrend=False)[1]
    assert table["power"][:-1].to_numpy() == pytest.approx(expected[1:-1])
    assert table["power"].to_numpy() == pytest.approx(table["memoryless"], rel=0.4)
    peak = vortex_number.spectrum(waving).nlargest(1, "power").iloc[0]
    assert peak["frequency"] == pytest.approx(2 * np.pi / 12.8)
    assert peak["power"] > 5 * peak["memoryless"]
