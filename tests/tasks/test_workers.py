"""Real processes: local workers, a killed parent, and Dask on the loopback address."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pandas as pd
import psutil
import pytest

import landscapes
import metapop
from tests.sweeps.test_sweep import sweep

pytestmark = pytest.mark.filterwarnings("ignore:.*gave warnings")
OVER = {"parasitoid_rate": [1.3, 1.6]}
# As users write it: no guard on __main__, and a function of the script's own.
SCRIPT = """
import os, time, landscapes, metapop

def last(run):
    while run.model.parameters["death"] > 0.7 and os.path.exists("hold"):
        time.sleep(0.05)
    return run.series["host"].iloc[-1]

print(metapop.sweep(
    metapop.host_parasitoid(), landscapes.lattice(32), {"death": [0.6, 0.7, 0.8, 0.9]},
    steps=20, seed=1, analyses=last, workers=int(os.environ["WORKERS"]), out="out",
).summary()["reused"])
"""


def wait_for(condition):
    for _ in range(4000):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def started(*arguments, **options):
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_local_workers_give_the_same_rows_on_one_thread_each(monkeypatch):
    def worker(run):
        import numba
        from threadpoolctl import threadpool_info

        print("this must not get into the pipe")
        threads = [numba.config.NUMBA_NUM_THREADS, *(p["num_threads"] for p in threadpool_info())]
        vars(run.landscape).setdefault("mark", os.urandom(4).hex())
        return {"process": os.getpid(), "threads": max(threads), "mark": run.landscape.mark}

    with monkeypatch.context() as patch:
        patch.setenv("NUMBA_NUM_THREADS", "4")
        patch.setenv("OPENBLAS_NUM_THREADS", "4")
        spread = sweep(OVER, replicates=4, analyses=["dynamics", worker], workers=2).table
    here = sweep(OVER, replicates=4, analyses="dynamics").table
    pd.testing.assert_frame_equal(spread[here.columns], here, check_exact=True)
    assert spread["process"].nunique() == spread["mark"].nunique() == 2
    assert set(spread["threads"]) == {1}
    assert not any(psutil.pid_exists(process) for process in spread["process"])


@pytest.mark.slow
def test_a_crash_costs_only_its_own_run():
    def crash(run):
        return os._exit(3) if run.model.parameters["death"] == 0.5 else 1

    with pytest.warns(metapop.MetapopWarning, match=r"death = 0\.5.*died \(status 3\)"):
        result = sweep({"death": [0.5, 0.6, 0.7]}, analyses=crash, workers=2)
    assert result.table["crash"].isna().tolist() == [True, False, False]


@pytest.mark.slow
def test_workers_die_with_a_killed_script_which_then_goes_on(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "hold").touch()
    tasks = tmp_path / "out" / "tasks"
    with started("script.py", cwd=tmp_path, env=os.environ | {"WORKERS": "2"}) as script:
        wait_for(lambda: len(list(tasks.glob("[!.]*.json"))) == 2)
        workers = psutil.Process(script.pid).children()
    assert len(workers) == 2
    wait_for(lambda: not any(map(alive, workers)))

    (tmp_path / "hold").unlink()
    environment = os.environ | {"WORKERS": "1"}
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, env=environment)
    assert printed.split() == [b"2"]
    assert metapop.load_sweep(tmp_path / "out").table["last"].notna().all()


@pytest.fixture
def cluster(tmp_path):
    """A `dask scheduler` and two `dask worker` processes, each in a folder of its own."""
    pytest.importorskip("distributed")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    card = tmp_path / "scheduler.json"
    folders = [tmp_path / name for name in ("scheduler", "one", "two")]
    for folder in folders:
        folder.mkdir()
    scheduler = ["-m", "dask", "scheduler", *local, "--port", 0, "--scheduler-file", card]
    with started(*scheduler, cwd=folders[0]):
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        worker = ["-m", "dask", "worker", address, *local, "--no-nanny", "--nthreads", 1]
        worker += ["--local-directory", "."]
        with started(*worker, cwd=folders[1]) as one, started(*worker, cwd=folders[2]) as two:
            yield address, one, two


@pytest.mark.slow
def test_dask_finishes_when_a_worker_is_killed(cluster, tmp_path, command):
    import distributed

    address, victim, survivor = cluster
    doomed, land = victim.pid, landscapes.lattice(32)

    def worker(run):
        """The doomed worker finishes one run, and hangs in its second."""
        land = vars(run.landscape)
        land.setdefault("mark", os.urandom(4).hex())
        land["runs"] = land.get("runs", 0) + 1
        if os.getpid() == doomed and land["runs"] == 2:
            open("hanging", "w").close()
            time.sleep(600)
        time.sleep(0.3)
        return {"process": os.getpid(), "mark": land["mark"]}

    def kill(done, total):
        if done and victim.poll() is None:
            wait_for((tmp_path / "one" / "hanging").exists)
            victim.kill()

    options = {"land": land, "replicates": 5, "out": tmp_path / "out", "progress": kill}
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        client.run(lambda: __import__("metapop.simulation") and None)
        result = sweep(
            OVER, analyses=["dynamics", worker], workers=None, scheduler=client, **options
        )
        loss = {"loss": {"events": [{"kind": "destroy", "step": 3, "share": 0.5}]}}
        studies = [
            metapop.compare_alternatives(
                metapop.host_parasitoid(), land, loss, steps=9, replicates=2, seed=1, **how
            ).patches
            for how in ({"scheduler": client}, {"workers": 1})
        ]
        plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert victim.wait() != 0
    pd.testing.assert_frame_equal(*studies, check_exact=True)
    here = sweep(OVER, replicates=5, analyses="dynamics").table
    pd.testing.assert_frame_equal(result.table[here.columns], here, check_exact=True)
    # Each worker kept one copy of the landscape for all its runs, and dropped it afterwards.
    assert result.table.query(f"process == {survivor.pid}")["mark"].nunique() == 1
    assert "metapop" not in str(plugins)

    # The command, with a map that is not in the workers' folders.
    (tmp_path / "map.csv").write_text("x,y,area\n0,0,900\n100,0,900\n0,150,400\n")
    study = (
        'steps = 9\nseed = 1\n[landscape]\npath = "map.csv"\nlength_unit = "m"\narea_unit = "m2"\n'
    )
    study += '[model]\nkind = "incidence_function"\n[sweep]\nrate = [1, 5000]\nanalyses = []\n'
    (tmp_path / "study.toml").write_text(study)
    printed = command("sweep", "study.toml", "--scheduler", address, "--json").stdout
    assert json.loads(printed)["finished"] == 2


def test_something_that_is_no_scheduler_is_refused():
    pytest.importorskip("distributed")
    with pytest.raises(metapop.MetapopError, match="Dask Client or an address"):
        sweep(OVER, workers=None, scheduler=8786)
