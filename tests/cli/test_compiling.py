"""The second process that compiles, and the threads of a report."""

import importlib
import os
import subprocess
import sys
import warnings

import pytest

from metapop.cli.compiling import compiled_meanwhile
from metapop.support.background import meanwhile
from metapop.support.errors import MetapopError, quietly, warn

SOURCE = """
from landscapes.compiling import cached

@cached()
def double(value):
    return 2 * value
"""
SAME_TYPES = """
import numpy, pandas, landscapes, metapop
from metapop.cli import rehearsals
from metapop.engine import direct, normals
from metapop.inference.core import histories, pointwise
from metapop.patterns import pairing, tracing

functions = [histories.sweep, pointwise.log_visits, direct.advance, normals._fill_normals]
functions += [tracing._walls, pairing._assign]
rehearsals.sampler(), rehearsals.forecast(), rehearsals.patterns()
print([len(function.signatures) for function in functions])

land = landscapes.archipelago(patches=150, seed=2)
years = numpy.random.default_rng(1).integers(2, size=(5, 150))
surveys = pandas.DataFrame({"id": land.ids, **{str(2001 + k): row for k, row in enumerate(years)}})
posterior = metapop.infer(metapop.incidence_function(), land, surveys, seed=1, iterations=20)
metapop.compare_alternatives(posterior, land, {}, steps=3, replicates=4, seed=1, workers=1)
run = metapop.simulate(metapop.host_parasitoid(), landscapes.lattice(48), steps=5, seed=1)
metapop.analyze_patterns(run, burn_in=0, centre="frame")
print([len(function.signatures) for function in functions])
"""


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen

    def record(command, **options):
        processes.append(start([sys.executable, "-c", "import time; time.sleep(60)"], **options))
        return processes[-1]

    monkeypatch.setattr("metapop.tasks.local.usable_cores", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", record)
    return processes


def test_the_second_process_runs_only_while_a_command_compiles(tmp_path, monkeypatch, started):
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("doubling")
    with compiled_meanwhile("sampler", workers=1):
        module.double(1)
    with compiled_meanwhile("sampler"):
        importlib.reload(module).double(1)  # from the cache
    assert not started
    with pytest.raises(KeyboardInterrupt), compiled_meanwhile("sampler"):
        module.double(1.0), module.double(1j)
        assert [process.poll() for process in started] == [None]
        raise KeyboardInterrupt
    assert started[0].returncode is not None


@pytest.mark.slow
def test_rehearsals_end_when_the_command_is_gone():
    command = [sys.executable, "-m", "metapop.cli.rehearsals", *["patterns"] * 3000]
    assert subprocess.run(command, input=b"", timeout=60).returncode == 0


@pytest.mark.slow
def test_rehearsals_compile_for_the_types_of_real_cases():
    quiet = os.environ | {"PYTHONWARNINGS": "ignore"}
    done = subprocess.run([sys.executable, "-c", SAME_TYPES], env=quiet, stdout=subprocess.PIPE)
    assert done.stdout.decode().splitlines() == [str([1] * 6)] * 2


def test_a_quiet_thread_does_not_silence_another():
    with warnings.catch_warnings(record=True, action="always") as caught, quietly():
        warn("here")
        meanwhile(warn, "there").result()
    assert [str(warning.message) for warning in caught] == ["there"]


def test_an_error_in_the_background_reaches_the_caller():
    def fail():
        raise MetapopError("No.")

    with pytest.raises(MetapopError, match="No"):
        meanwhile(fail).result()
