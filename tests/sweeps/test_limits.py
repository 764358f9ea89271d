import itertools

import pytest

import landscapes
import metapop
from landscapes import memory
from metapop.sweeps.grid import Grid

THOUSAND = {"start": 1, "stop": 2, "count": 1000}


@pytest.mark.parametrize(
    ("over", "replicates"),
    [
        ({"host_rate": THOUSAND, "parasitoid_rate": THOUSAND}, 1),
        ({"host_rate": THOUSAND}, 1000),
        ({"host_rate": range(10**12)}, 1),
        ({"host_rate": itertools.count()}, 1),
        ({}, 10**9),
    ],
)
def test_a_sweep_that_is_too_large_is_refused_before_anything_is_built(over, replicates):
    def build():
        pytest.fail("A landscape was built.")

    with pytest.raises(metapop.MetapopError, match="500,000"):
        Grid(metapop.host_parasitoid(), build, over, replicates)


def test_a_sweep_must_fit_in_memory(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**8)
    model = metapop.host_parasitoid()
    with pytest.raises(metapop.MetapopError, match="100,000 runs needs about"):
        Grid(model, landscapes.lattice(8), {}, 100_000)
    with pytest.raises(metapop.MetapopError, match="1,000 landscapes of 65,536 patches"):
        Grid(model, landscapes.lattice(256), {"spacing": THOUSAND})
