import subprocess
import sys
from pathlib import Path

import pytest

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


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
    """Run `metapop ARGUMENTS` in the test's folder, and check its exit status."""

    def run(*arguments, status=0):
        result = subprocess.run(
            [sys.executable, "-m", "metapop", *map(str, arguments)],
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
        )
        assert result.returncode == status, result.stderr
        assert "Traceback" not in result.stderr
        return result

    return run
