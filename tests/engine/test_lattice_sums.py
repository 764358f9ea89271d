"""A sigmoid is never sampled, so each site's random number fixes its outcome: no sum can hide."""

import os
import platform
import subprocess
import sys

import numba
import numpy as np
import pytest
from llvmlite import binding

import landscapes
import metapop
from landscapes import Exponential, FatTailed, Gaussian
from metapop.engine.draws import derive, fill, fraction
from metapop.engine.stepper import Stepper
from metapop.model import BoundModel

pytestmark = pytest.mark.slow


@numba.njit
def first_chances(seed, sites):
    bits = np.empty(sites + 64, np.uint32)
    fill(bits, sites, derive(derive(seed, 0), 0), 0)
    return np.array([fraction(one) for one in bits[:sites]])


def ring(distance):
    return 0.01 * (distance > 6) * (distance < 9) + 0.002 * (distance < 3)


def disagreements(kernel, land, rate, claimed_rate):
    def model(rate):
        spread = metapop.Spread("a", "b", rate=rate, kernel=kernel, response="sigmoid")
        return metapop.Model(["a", "b"], [spread])

    state = (np.random.default_rng(1).random(len(land)) < 0.4).astype(np.uint8)
    stepper = Stepper(seed=5, threads=1)
    stepper.configure(BoundModel(model(rate), land), {})
    strengths = {model(rate).transitions[0].name: np.array([rate])}
    after = stepper.advance(state, 0, strengths, {}, keep_frames=False)[0]
    law = metapop.transition_probabilities(model(claimed_rate), land, state)[:, 1]
    margin = law - first_chances(stepper._keys[0], len(land))
    return np.count_nonzero(((after == 1) != (margin > 0)) & (np.abs(margin) > 1e-6))


KERNELS = [
    *(Exponential(width) for width in (0.3, 0.9, 1.5, 3, 7, 14)),
    *(Gaussian(width) for width in np.geomspace(0.5, 12, 12)),
    FatTailed(1),
    landscapes.CustomKernel(ring, reach=9),
]


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("shape", [(190, 530), (30_000, 1), (1, 30_000), (5000, 6), (120, 256)])
def test_each_site_does_what_its_number_and_the_law_say(shape, periodic):
    land = landscapes.lattice(shape, periodic=periodic)
    for kernel in KERNELS:
        assert disagreements(kernel, land, 3.0, 3.0) == 0, kernel
    assert disagreements(Exponential(1.5), land, 3.0, 3.01) > 0


def test_sites_that_differ_in_area():
    land = landscapes.lattice((60, 530))
    land = land.replace(areas=np.random.default_rng(2).uniform(0.2, 2, len(land)))
    for kernel in KERNELS[::2]:
        assert disagreements(kernel, land, 3.0, 3.0) == 0, kernel
    assert disagreements(Exponential(3), land, 3.0, 3.01) > 0


WEIGH = """
import numba, numpy as np
from metapop.engine.instructions import weigh_pairs
from metapop.engine.vectors import load, store

@numba.njit
def weigh(weights, pairs, sums):
    store(sums, 0, weigh_pairs(load(weights, 0, 64), load(pairs, 0, 64)))

random = np.random.default_rng(0)
weights, pairs = (random.integers(end, size=128, dtype=np.uint8) for end in (256, 65))
sums = np.zeros(64, np.uint16)
weigh(weights.view(np.uint16), pairs.view(np.uint16), sums)
assert (sums == (weights.astype(int) * pairs).reshape(64, 2).sum(axis=1)).all()
print("pmaddubsw" in weigh.inspect_asm(weigh.signatures[0]))
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the instructions are x86's")
@pytest.mark.parametrize("feature", ["sse2", "avx2", "avx512bw"])
def test_each_processor_weighs_pairs_alike(feature):
    if not binding.get_host_cpu_features().get(feature):
        pytest.skip(f"this processor has no {feature}")
    processor = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": f"+{feature}"}
    printed = subprocess.check_output([sys.executable, "-c", WEIGH], env=os.environ | processor)
    assert printed.split() == [b"False" if feature == "sse2" else b"True"]


@pytest.mark.parametrize("patches", [50, 64, 65, 3000])
def test_each_patch_of_a_map_does_what_its_number_and_the_law_say(patches):
    random = np.random.default_rng(patches)
    xy = random.uniform(0, patches**0.5, (patches, 2)) ** 1.2
    land = landscapes.from_points(xy, areas=random.lognormal(0, 1, patches))
    for kernel in KERNELS:
        assert disagreements(kernel, land, 3.0, 3.0) == 0, kernel
    assert disagreements(Exponential(1.5), land, 3.0, 3.0 + 100 / patches) > 0
