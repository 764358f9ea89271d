"""An inference with `out` loses little when it is stopped, and goes on to the same draws."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import metapop
from metapop import MetapopError, MetapopWarning
from metapop.inference import sampling
from metapop.inference.chain import Chain
from metapop.inference.storage import origin
from metapop.support import code
from tests.fitting.made_up import ONE_SPECIES, meadows, simulated, visited

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
LAND = meadows(130)  # large enough for threads
SURVEYS = visited(LAND, simulated(ONE_SPECIES, LAND, years=8))
OPTIONS = {"seed": 1, "chains": 2, "iterations": 30, "workers": 1}


def infer(out=None, surveys=SURVEYS, **options):
    return metapop.infer(ONE_SPECIES, LAND, surveys, out=out, **OPTIONS | options)


@pytest.fixture
def iterations(monkeypatch):
    """Counts the iterations of all chains, and makes the one numbered `fail_at` fail halfway."""

    class Counter:
        done, fail_at = 0, None

    def advance(chain, original=Chain.advance):
        Counter.done += 1
        if Counter.done == Counter.fail_at:
            chain.theta += 1
            raise KeyboardInterrupt
        original(chain)

    monkeypatch.setattr(Chain, "advance", advance)
    monkeypatch.setattr(sampling, "_CHECKPOINT_SECONDS", 0)
    return Counter


@pytest.fixture
def interrupted(tmp_path, iterations):
    iterations.fail_at = 5
    with pytest.raises(KeyboardInterrupt):
        infer(tmp_path / "out.nc")
    return tmp_path / "out.nc"


def test_it_goes_on_to_the_same_draws_without_a_seed(tmp_path, iterations):
    out = tmp_path / "out.nc"
    # In the first chain's warm-up, after it, and in the second chain.
    for iterations.fail_at in (6, 24, 40):
        with pytest.raises(KeyboardInterrupt):
            infer(out, seed=None)
    resumed = infer(out, seed=None, workers=2)
    assert iterations.done == 2 * 30 + 3 and list(tmp_path.iterdir()) == [out]
    assert origin(infer(out, seed=None).record) == origin(resumed.record)
    assert iterations.done == 2 * 30 + 3
    assert origin(infer(seed=resumed.options["seed"]).record) == origin(resumed.record)


def test_ctrl_c_saves_the_chains_as_they_stand(tmp_path, iterations, monkeypatch):
    def press(done, total):
        if done:
            raise KeyboardInterrupt

    monkeypatch.setattr(sampling, "_CHECKPOINT_SECONDS", 1e9)
    with pytest.raises(KeyboardInterrupt):
        infer(tmp_path / "out.nc", iterations=10**4, effective_draws=10**4, progress=press)
    with np.load(tmp_path / "out.nc.partial" / "chain-0.npz", allow_pickle=False) as stored:
        assert 0 < dict(stored)["iterations"] == iterations.done < 5000


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"seed": 2}, {"detection": 0.9}, {"surveys": SURVEYS[1:]}])
def test_another_call_is_never_mixed_in(interrupted, change):
    with pytest.raises(MetapopError, match="different, unfinished inference"):
        infer(interrupted, **change)
    replaced = infer(interrupted, **change, overwrite=True)
    assert replaced.draws.equals(infer(**change).draws)
    with pytest.raises(MetapopError, match=r"different posterior.*overwrite"):
        infer(interrupted)


def test_other_code_adds_nothing_and_keeps_what_is_finished(interrupted, iterations, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(code, "CODE", "other")
        with pytest.raises(MetapopError, match="adds nothing"):
            infer(interrupted)
        infer(interrupted, overwrite=True)
    with pytest.warns(MetapopWarning, match="used as it is"):
        assert infer(interrupted).versions["code"] == "other"
    assert infer(interrupted, overwrite=True).versions["code"] == code.CODE


def test_checkpoints_that_outlived_their_result_are_cleared(interrupted, tmp_path):
    folder = Path(f"{interrupted}.partial")
    copy = shutil.copytree(folder, tmp_path / "copy")
    infer(interrupted)
    copy.rename(folder)
    infer(interrupted)
    assert not folder.exists()


def test_a_damaged_checkpoint_is_named(interrupted):
    file = Path(f"{interrupted}.partial", "chain-0.npz")
    file.write_bytes(file.read_bytes()[:5000])
    with pytest.raises(MetapopError, match=r"chain-0\.npz is damaged"):
        infer(interrupted)


def test_a_bad_place_or_size_is_refused_before_any_sampling(tmp_path, iterations):
    (notes := tmp_path / "notes.txt").write_text("mine")
    places = {tmp_path: "is a folder", notes: "overwrite", notes / "out.nc": "Nothing can be"}
    for out, message in places.items():
        with pytest.raises(MetapopError, match=message):
            infer(out)
    for name in ("chains", "effective_draws", "iterations"):
        with pytest.raises(MetapopError, match=f"{name}=1,000,000,000 is above the limit"):
            infer(**{name: 10**9})
    assert iterations.done == 0 and notes.read_text() == "mine"


@pytest.mark.slow
def test_the_command_goes_on_and_leaves_only_its_results(tmp_path, command, iterations):
    metapop.fit(ONE_SPECIES, LAND, SURVEYS).write_scenario(tmp_path / "start.toml", steps=5)
    SURVEYS.to_csv(tmp_path / "visits.csv", index=False)
    flags = "--iterations 30 --chains 2 --workers 1"
    arguments = ["infer", "start.toml", "visits.csv", *flags.split()]
    assert "Nothing can be" in command(*arguments, "--out", "visits.csv/a", status=2).stderr
    iterations.fail_at = 40
    command(*arguments, status=130)
    assert command(*arguments).stdout == command(*arguments).stdout
    assert iterations.done == 2 * 30 + 1
    assert [file.name for file in tmp_path.glob("*/*posterior*")] == ["posterior.nc"]


LONG = {"iterations": 900, "effective_draws": 100, "workers": 2}  # several stages
KILLED = """
import os, signal, sys
import numpy as np
from tests.inference.test_checkpoints import LONG, infer, sampling

def save_or_die(file, savez=np.savez, **arrays):
    savez(file, **arrays)
    if arrays["iterations"] >= int(sys.argv[2]):
        os.truncate(file, 1000)
        os.kill(os.getpid(), signal.SIGKILL)

np.savez, sampling._CHECKPOINT_SECONDS = save_or_die, 0.05
infer(sys.argv[1], **LONG)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
def test_a_kill_in_the_middle_of_a_write_changes_no_draw(tmp_path, iterations, monkeypatch):
    monkeypatch.setattr(sampling, "_CHECKPOINT_SECONDS", 20)
    out, whole = tmp_path / "out.nc", infer(**LONG)
    for last in (200, 700):
        arguments = [sys.executable, "-c", KILLED, out, str(last)]
        assert (
            subprocess.run(arguments, cwd=Path(__file__).parents[2]).returncode == -signal.SIGKILL
        )
    iterations.done = 0
    assert origin(infer(out, **LONG | {"workers": 1}).record) == origin(whole.record)
    assert 0 < iterations.done < 900 and list(tmp_path.iterdir()) == [out]
