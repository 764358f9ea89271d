"""Disks that have no locks, fill up, or cannot be written."""

import errno
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray

import metapop
from metapop.support.files import replacing
from metapop.support.locks import locked
from metapop.support.netcdf import opened_dataset, write_dataset

fcntl = pytest.importorskip("fcntl")


def python(code, folder, **environment):
    paths = {"PYTHONPATH": os.path.dirname(metapop.__path__[0])}
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | paths | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def failing(number):
    def call(*arguments):
        raise OSError(number, os.strerror(number))

    return call


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, 524])
def test_work_goes_on_without_a_lock_and_says_so(tmp_path, monkeypatch, number):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    with pytest.warns(metapop.MetapopWarning, match="no working file locks"), locked(tmp_path):
        pass


def test_a_lock_keeps_a_second_writer_out_until_it_is_released(tmp_path):
    with locked(tmp_path), pytest.raises(metapop.MetapopError, match="Another study"):
        locked(tmp_path).__enter__()
    with locked(tmp_path):
        pass


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs Linux and cc")
def test_every_result_is_saved_and_opened_where_flock_fails(tmp_path):
    """HDF5 calls flock from C, so the C library's own is replaced."""
    source = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }\n"
    (tmp_path / "flock.c").write_text(source)
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-o", "flock.so", "flock.c"], cwd=tmp_path, check=True
    )
    code = """
import h5py, landscapes, metapop, pytest
model, land = metapop.host_parasitoid(), landscapes.lattice(16)
metapop.simulate(model, land, steps=5, seed=1, out="run.nc")
pytest.raises(OSError, h5py.File, "run.nc")
assert len(list(metapop.load("run.nc").states)) == 6
metapop.sweep(model, land, steps=5, analyses=[], workers=1, out="sweep")
metapop.compare_alternatives(model, land, {}, steps=5, replicates=2, workers=1, out="study")
assert metapop.load_alternatives("study").replicates == 2
"""
    done = python(code, tmp_path, LD_PRELOAD=str(tmp_path / "flock.so"))
    assert done.stderr.count("no working file locks") == 3


def test_a_full_disk_is_an_error_that_names_the_file_and_keeps_the_old_one(tmp_path):
    write_dataset(xarray.Dataset({"old": ("row", np.arange(3))}), tmp_path / "results.nc")
    code = """
import pathlib, resource, numpy, xarray
from metapop.support.netcdf import write_dataset
values = numpy.random.default_rng(1).random(20_000)
dataset = xarray.Dataset({"new": ("row", values)}, {"name": ["a", "b"]})
for room in (0, 100, 3000, 50_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        write_dataset(dataset, pathlib.Path("results.nc"))
    except OSError as problem:
        print(problem.filename)
"""
    assert python(code, tmp_path).stdout.split() == ["results.nc"] * 4
    assert os.listdir(tmp_path) == ["results.nc"]
    with opened_dataset(tmp_path / "results.nc") as dataset:
        assert dataset["old"].values.tolist() == [0, 1, 2]


def test_a_file_that_is_open_elsewhere_is_named_and_not_its_stand_in(tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))

    path = tmp_path / "results.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(PermissionError, match="Excel") as caught, replacing(path) as temporary:
        temporary.write_text("new")
    assert caught.value.filename == str(path)
    assert "unfinished" not in str(caught.value)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
def test_code_is_compiled_where_no_cache_can_be_kept(tmp_path):
    # Files stand in the folders' way, since permissions do not stop root.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "sums.py").write_text(
        "from landscapes.compiling import cached\n"
        "@cached()\ndef double(x): return 2 * x\n"
        "@cached()\ndef triple(x): return 3 * x\n"
    )
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    done = python("import sums; print(sums.double(21))", tmp_path, NUMBA_CACHE_DIR="", **nowhere)
    assert done.stdout == "42\n"
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1
    done = python("import sums; sums.double(21)", tmp_path, NUMBA_CACHE_DIR="cache", **nowhere)
    assert not done.stderr
    assert list((tmp_path / "cache").rglob("*.nbi"))
