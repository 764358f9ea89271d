import sys

import pytest

from metapop.support.progress import reporter


@pytest.fixture
def clock(monkeypatch):
    now = [1000.0]
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    return now


def test_the_time_left_ignores_runs_done_before(capsys, clock):
    with reporter(True, "runs") as report:
        report(1090, 1100)
        clock[0] += 10
        report(1092, 1100)
    assert capsys.readouterr().err.endswith("| 1,092/1,100 runs, 00:40 left\n")


@pytest.mark.parametrize("place", ["terminal", "notebook", "log"])
def test_the_bar_is_redrawn_except_in_a_log(capsys, monkeypatch, clock, place):
    monkeypatch.setattr("sys.stderr.isatty", lambda: place == "terminal")
    if place == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", None)
    with reporter(True, "runs") as report:
        for done in range(71):
            report(done, 70)
            clock[0] += 1
    printed = capsys.readouterr()
    assert not printed.out and "1/70 runs, 01:09 left" in printed.err
    if place == "log":
        counts = [line.split("| ")[-1].split("/")[0] for line in printed.err.split("\n")]
        assert counts == ["0", "1", "31", "61", "70", ""] and "\r" not in printed.err
    else:
        assert printed.err.count("\n") == 1 and printed.err.count("\r") > 70


def test_compiling_is_explained_and_left_out_of_the_time_left(capsys, clock):
    import numba

    with reporter(True, "steps") as report:
        report(0, 9)
        numba.njit(lambda: 1)()
        clock[0] += 600
        report(1, 9)
        clock[0] += 2
        report(2, 9)
    lines = capsys.readouterr().err.splitlines()
    assert lines[1].startswith("Compiling")
    assert lines[-1].endswith("2/9 steps, 00:14 left")


def test_the_total_may_change_or_be_nothing(capsys):
    for counts in ([(0, 0)], [(0, 5), (5, 5), (6, 20), (8, 8)]):
        with reporter(True, "runs") as report:
            for done, total in counts:
                report(done, total)
        assert f"{done}/{total} runs" in capsys.readouterr().err.splitlines()[-1]
