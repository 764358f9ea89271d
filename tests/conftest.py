import io
import os
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

# Tests run side by side, where threads that spin while they wait take each other's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("real_data"):
            item.add_marker(pytest.mark.slow)


def pytest_runtest_setup(item):
    if item.get_closest_marker("real_data") and not REAL_DATA.is_dir():
        pytest.skip("the published maps are not in ../shared/data")


@pytest.fixture(scope="session")
def real_data():
    return REAL_DATA


@pytest.fixture(scope="session")
def aland(real_data):
    import landscapes

    with pytest.warns(landscapes.LandscapeWarning):
        return landscapes.read(
            real_data / "aland" / "patch_data.csv",
            id="Patch",
            x="X",
            y="Y",
            area="AREA",
            length_unit="km",
            area_unit="m2",
            crs="EPSG:3067",
            drop_incomplete=True,
        )


@pytest.fixture
def command(tmp_path):
    """Run `metapop ARGUMENTS` in the test's folder, and check its exit status.

    It runs in this process, since a new one spends most of its time on imports.
    """
    from metapop.cli.app import main

    def run(*arguments, status=0):
        with (
            chdir(tmp_path),
            mock.patch("sys.argv", ["metapop", *map(str, arguments)]),
            redirect_stdout(io.StringIO()) as stdout,
            redirect_stderr(io.StringIO()) as stderr,
            warnings.catch_warnings(action="default", category=UserWarning),
            pytest.raises(SystemExit) as ending,
        ):
            main()
        assert ending.value.code == status, stderr.getvalue()
        return SimpleNamespace(stdout=stdout.getvalue(), stderr=stderr.getvalue())

    return run
