"""The engine's own logarithm, exponential and normal numbers, and the twin of its hash."""

import numba
import numpy as np
from scipy import stats

from metapop.engine import draws
from metapop.engine.elementary import log_of
from metapop.engine.normals import exponentiate, normals
from metapop.support.hashing import Stream, derive, keys_of


@numba.njit
def thresholds(chances):
    return np.array([-log_of(np.float32(1) - one, -one) for one in chances])


@numba.njit
def derived(key, count):
    return np.array([draws.derive(key, index) for index in range(count)])


def test_the_logarithm_keeps_single_precision_at_both_ends():
    small = np.geomspace(2.0**-33, 0.5, 100_000)
    chances = np.concatenate([small, 1 - small[small > 2.0**-24]]).astype(np.float32)
    exact = -np.log1p(-chances.astype(float))
    assert np.abs(thresholds(chances) / exact - 1).max() < 3e-7


def test_the_exponential_keeps_single_precision_and_never_overflows():
    values = np.linspace(-200, 200, 200_001).astype(np.float32)
    exact = np.exp(values.astype(float).clip(-80, 80))
    exponentiate(values)
    assert np.abs(values / exact - 1).max() < 3e-7


def test_normal_numbers_are_normal_independent_and_found_by_their_index():
    keys = keys_of(np.arange(1000), Stream.NOISE)
    values = normals(keys, 0, 1000).astype(float)
    assert stats.kstest(values.ravel(), "norm").pvalue > 1e-3
    assert stats.kstest(1.02 * values.ravel(), "norm").pvalue < 1e-3
    assert stats.binomtest(int((values > 3.5).sum()), values.size, stats.norm.sf(3.5)).pvalue > 1e-3
    for table in (values, values.T, values**2):
        assert abs(np.corrcoef(table[1:].ravel(), table[:-1].ravel())[0, 1]) < 0.004
    assert (normals(keys[5:7], 123, 10) == values[5:7, 123:133]).all()


def test_numpy_and_compiled_code_derive_the_same_keys():
    key = keys_of(7, Stream.STEPS)
    assert (derive(key, np.arange(100)) == derived(key[0], 100)).all()
    assert len({keys_of(seed, Stream.STEPS)[0] for seed in (0, 1, 2**63, 2**64, 2**64 + 1)}) == 5
