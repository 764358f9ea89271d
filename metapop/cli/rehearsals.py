"""Tiny cases that fill Numba's cache, with the same types of arguments as real ones.

Each leaves out what a command compiles first, since it would only wait for its turn there.
"""

import os
import sys
import threading

import numpy as np
import pandas as pd

import landscapes
import metapop
from metapop.inference.chain import Chain
from metapop.inference.problem import Problem
from metapop.model.draws import Draws
from metapop.simulation.replicates import simulate_replicates
from metapop.surveys.patches import on_map

_RANDOM = np.random.default_rng(1)
_LAND = landscapes.from_points(_RANDOM.random((400, 2)), areas=np.ones(400))
_MODEL = metapop.incidence_function(rate=0.1, width=0.05)


def patterns() -> None:
    states = _RANDOM.integers(3, size=(4, len(_LAND)))
    metapop.analyze_patterns(states, landscape=_LAND.xy, width=0.05, centre="frame", seed=1)


def sampler() -> None:
    """The moves of the true states, which follow those of the parameters."""
    found = {str(year): _RANDOM.integers(2, size=len(_LAND)) for year in range(2001, 2004)}
    visits = metapop.read_surveys(pd.DataFrame({"id": _LAND.ids, **found}), each_visit=True)
    chain = Chain(Problem(_MODEL, _LAND, on_map(visits, _LAND)), np.random.SeedSequence(1), 0)
    chain.renew_evidence()
    chain.renew_states()
    chain.log_likelihood()


def forecast() -> None:
    """Futures from a posterior, with good and bad years."""
    noise, draws = [{"parameter": "rate", "deviation": 0.1}], Draws(direct=True)
    simulate_replicates(_MODEL, _LAND, seed=1, replicates=(0, 2), steps=2, noise=noise, draws=draws)


def _end_with_the_command() -> None:
    os.read(sys.stdin.fileno(), 1)  # the pipe closes even if the command is killed
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_command, daemon=True).start()
    for name in sys.argv[1:]:
        globals()[name]()
