"""Checking a place, renewing its files, and clearing what a kill has left there."""

import os
import subprocess
import sys
import time

import pytest

from metapop import MetapopError, MetapopWarning
from metapop.support.files import check_place, write_file
from metapop.support.written import renewing

WRITER = """
import pathlib, sys
from metapop.support.files import replacing
from metapop.support.written import renewing
folder = pathlib.Path(sys.argv[1])
with renewing(folder, overwrite=False) as place, replacing(folder / "a.csv") as file:
    file.touch(), (place / "b.csv").touch()
    print(flush=True)
    input()
"""


def renew(folder, overwrite=False, **files):
    with renewing(folder, overwrite=overwrite) as place:
        for name, text in files.items():
            (place / name).write_text(text)
    return {name: (folder / name).read_text() for name in files}


@pytest.mark.filterwarnings("error")
def test_a_changed_file_is_kept_every_time_until_leave_is_given(tmp_path):
    renew(tmp_path, a="1", b="1")
    assert renew(tmp_path, a="2", b="2") == {"a": "2", "b": "2"}
    (tmp_path / "a").write_text("mine")
    for text in "34":
        with pytest.warns(MetapopWarning, match="not renewed: a. "):
            assert renew(tmp_path, a=text, b=text) == {"a": "mine", "b": text}
    assert renew(tmp_path, overwrite=True, a="5") == {"a": "5"}
    assert renew(tmp_path, a="6") == {"a": "6"}


def test_a_file_of_unknown_history_or_with_edits_in_its_log_is_kept(tmp_path):
    renew(tmp_path, layer="1")
    for name in ("layer-wal", "older", "equal"):
        (tmp_path / name).write_text("1")
    with pytest.warns(MetapopWarning, match="not renewed: layer, older. "):
        assert set(renew(tmp_path, layer="2", older="2", equal="1").values()) == {"1"}


@pytest.mark.slow
@pytest.mark.parametrize("clear", [check_place, lambda folder: write_file(folder / "c", b"")])
def test_leftovers_are_cleared_once_their_process_is_gone(clear, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path], **pipes) as writer:
        writer.stdout.readline()
        check_place(tmp_path)
        assert len(list(tmp_path.glob(".*unfinished*"))) == 2
        writer.kill()
    clear(tmp_path)
    assert not list(tmp_path.glob(".*"))


def test_leftovers_of_an_unknown_process_stay_for_a_day(tmp_path):
    ours = [
        ".unfinished-k2_x9abc",
        ".run-0123abcd.unfinished.nc",
        ".a-00000000-1-0123abcd.unfinished",
    ]
    users = [".unfinished", ".thesis.unfinished.txt", "run-0123abcd.unfinished.nc"]
    for name in ours + users:
        (tmp_path / name).mkdir()
    check_place(tmp_path)
    assert len(os.listdir(tmp_path)) == 6
    for path in tmp_path.iterdir():
        os.utime(path, (0, time.time() - 25 * 3600))
    check_place(tmp_path)
    assert sorted(os.listdir(tmp_path)) == sorted(users)


@pytest.mark.parametrize(
    ("place", "reason"),
    [("file", "is a file"), ("file/below", "is a file"), ("x" * 300, "long"), (".", "is a folder")],
)
def test_a_place_that_cannot_be_written_is_refused(place, reason, tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "report.html").mkdir()
    with pytest.raises(MetapopError, match=reason):
        check_place(tmp_path / place, ["report.html"])
    check_place(tmp_path / "new" / "folder", ["report.html"])
    assert sorted(os.listdir(tmp_path)) == ["file", "report.html"]
