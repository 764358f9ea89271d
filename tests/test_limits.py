"""A size that would start work without end is refused at once."""

import numpy as np
import pytest

import landscapes
import metapop

LAND, MODEL = landscapes.archipelago(patches=40), metapop.incidence_function()
RUN = metapop.simulate(metapop.host_parasitoid(), landscapes.lattice(24), steps=9, seed=1)
GUESSES = {"dispersal": 4000, "occupancy": 0.5, "loss": 0.2}


@pytest.mark.parametrize(
    ("function", "arguments", "options", "message"),
    [
        ("analyze_correlations", [RUN], {"edges": np.arange(10**6)}, "limit is 1,001"),
        ("analyze_patterns", [RUN], {"background_frames": 10**7}, "limit is 100,000"),
        ("choose_patches", [MODEL, LAND], {"budget": list(range(10**4))}, "at most 100;"),
        ("assess", [LAND], GUESSES | {"replicates": 10**7}, "limit is 1,000,000"),
        ("assess", [LAND], GUESSES | {"steps": 10**10}, "GB of memory"),
    ],
)
def test_the_limit_is_stated_before_any_progress(function, arguments, options, message):
    with pytest.raises(metapop.MetapopError, match=message):
        getattr(metapop, function)(*arguments, **options, progress=lambda *_: pytest.fail("begun"))
