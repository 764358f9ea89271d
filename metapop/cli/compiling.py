"""Compile the pattern analysis on another core, while this one compiles and runs the engine."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# A tiny analysis, of the same types as a report's.
_PROGRAM = """
import numpy, metapop
random = numpy.random.default_rng(1)
states, xy = random.integers(3, size=(4, 400)), random.random((400, 2))
metapop.analyze_patterns(states, landscape=xy, width=0.05, centre="frame", seed=1)
"""


@contextmanager
def patterns_compiled_meanwhile() -> Iterator[None]:
    """Nothing depends on it: whatever it has not cached in time is compiled where it is needed."""
    from metapop.patterns.domains import classify
    from metapop.tasks.local import usable_cores, worker_environment

    cache = getattr(getattr(classify, "stats", None), "cache_path", None)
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
