import subprocess
import sys

import pytest

from landscapes import memory


@pytest.mark.parametrize(
    ("groups", "file"),
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"),
        (
            "5:cpu:/x\n4:memory:/slurm/job_7/step_0\n0::/",
            "memory/slurm/job_7/memory.limit_in_bytes",
        ),
        ("4:cpu,memory:/pbs/7:a", "cpu,memory/pbs/7:a/memory.limit_in_bytes"),
        ("4:memory:/docker/unseen", "memory/memory.limit_in_bytes"),
    ],
)
def test_a_jobs_own_limit_is_seen(tmp_path, monkeypatch, groups, file):
    monkeypatch.setattr(memory, "_CONTROL_GROUP", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    (tmp_path / "own").write_text(groups)
    assert memory.available_bytes() > 0
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("1000\n")
    assert memory.available_bytes() == 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("limit", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_a_shells_limit_is_seen(limit, used):
    script = f"""
import psutil, resource
from landscapes.memory import available_bytes, require_memory
require_memory(2e8, "Before", "")
resource.setrlimit(resource.{limit}, (psutil.Process().memory_info().{used} + 10**8, -1))
require_memory(0.8e8, "Less", "")
require_memory(2e8, "After", "")
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "After needs about 0.2 GB of memory, and 0.1 GB is free" in ended.stderr
