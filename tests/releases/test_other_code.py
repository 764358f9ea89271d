"""Results of other code open and report, and never mix with this code's."""

import shutil
import warnings
from pathlib import Path

import pytest

import metapop
from metapop.support import code
from tests.releases.calls import CALLS

pytestmark = pytest.mark.slow

FIRST = Path(__file__).with_name("fixtures") / "0.1.0"
MANY_RUNS = ["sweep", "comparison", "study"]


@pytest.fixture
def first(tmp_path):
    return shutil.copytree(FIRST, tmp_path / "first")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*") if path.name != ".lock"}


@pytest.mark.parametrize("name", CALLS)
def test_the_same_call_says_that_it_keeps_a_finished_result(first, name, command):
    before = contents(first)
    with pytest.warns(metapop.MetapopWarning, match=r"made by metapop 0\.1\.0.*nothing is run"):
        CALLS[name](out=first / name)
    assert contents(first) == before
    command("report", first / name)
    assert "metapop 0.1.0" in next(first.rglob("report.html")).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", CALLS)
def test_overwrite_computes_it_anew(first, name):
    with warnings.catch_warnings(record=True, action="always") as heard:
        CALLS[name](out=first / name, overwrite=True)
        CALLS[name](out=first / name)
    assert not [one for one in heard if "made by" in str(one.message)]


@pytest.mark.parametrize("name", MANY_RUNS)
def test_nothing_is_added_to_the_runs_of_other_code(first, name):
    before = contents(first)
    with pytest.raises(metapop.MetapopError, match=r"from metapop 0\.1\.0.*adds nothing"):
        CALLS[name](out=first / name, replicates=3)
    assert contents(first) == before


def test_another_build_of_this_version_reuses_no_run(tmp_path, monkeypatch):
    CALLS["sweep"](out=tmp_path)
    assert CALLS["sweep"](out=tmp_path, overwrite=True).summary()["reused"] == 2
    monkeypatch.setattr(code, "CODE", "edited")
    with pytest.raises(metapop.MetapopError, match="another build of metapop"):
        CALLS["sweep"](out=tmp_path, replicates=3)
    assert CALLS["sweep"](out=tmp_path, overwrite=True).summary()["reused"] == 0


def test_another_build_does_not_go_on_from_a_checkpoint(tmp_path, monkeypatch):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        CALLS["run.nc"](out=tmp_path / "run.nc", progress=interrupt)
    monkeypatch.setattr(code, "CODE", "edited")
    with pytest.raises(metapop.MetapopError, match="another build of metapop"):
        CALLS["run.nc"](out=tmp_path / "run.nc")


def test_a_worker_with_other_code_refuses_its_tasks(monkeypatch):
    monkeypatch.setattr(code, "CODE", "edited")
    with pytest.warns(metapop.MetapopWarning, match="2 of 2 runs failed(?s:.*)code edited"):
        CALLS["sweep"](workers=2)


def test_the_digest_sees_an_edit_but_not_the_ends_of_lines(tmp_path):
    digests = []
    for text in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        (tmp_path / "module.py").write_bytes(text)
        digests.append(code.source_digest(tmp_path.glob("*.py")))
    assert digests[0] == digests[1] != digests[2]
