"""Compile a map's tables and the pattern analysis on another core than the engine."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# A tiny plan and a tiny analysis, of the same types as a run's and a report's.
_PROGRAM = """
import numpy, landscapes, metapop
from metapop.engine.layout import Need
from metapop.engine.map_plan import for_map
random = numpy.random.default_rng(1)
states, xy, areas = random.integers(3, size=(4, 400)), random.random((400, 2)), numpy.ones(400)
need = Need(landscapes.Exponential(0.05), 1, 1, "linear", "host")
for_map((need,), landscapes.from_points(xy, areas=areas), areas)
metapop.analyze_patterns(states, landscape=xy, width=0.05, centre="frame", seed=1)
"""


@contextmanager
def compiled_meanwhile() -> Iterator[None]:
    """Nothing depends on it: whatever it has not cached in time is compiled where it is needed."""
    from metapop.patterns.pairing import _assign
    from metapop.tasks.local import usable_cores, worker_environment

    cache = getattr(getattr(_assign, "stats", None), "cache_path", None)
    if cache is None or usable_cores() == 1 or any(Path(cache).glob("pairing.*.nbi")):
        yield
        return
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-c", _PROGRAM]
    with subprocess.Popen(
        command, stdin=quiet, stdout=quiet, stderr=quiet, env=worker_environment()
    ) as helper:
        try:
            yield
        finally:
            helper.kill()
