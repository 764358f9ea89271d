"""Any text in a file of histories gives surveys or one of our errors."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from landscapes import LandscapeError
from metapop import MetapopError, read_surveys
from tests.landscapes.io.test_any_text import seeded, texts_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PIECES = ["0", "1", "01.1", "-", ".", " ", "\t", "\n", ";", "/*", "*/", "1e999", "1.000.000", "A"]
PIECES += ["-1", ",", "nan", "patch", "history", "9" * 30]
WHOLE = {
    "a.inp": "/* A */ 01.1 1 0.5;\n/* B */ 1100 1 0.2;\n",
    "a.pao": "2\t2\n0\t1\t1\n1\t-\t1\n1\nshade\n0.2\n0.7\n1\nObs1\n1\t0\n0\t1\n1;1\nNewts\nA\nB\n",
    "a.txt": "site\tch\tfreq\nA\t01.1\t1\nB\t1100\t1\n",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("histories")


def read(path, text):
    path.write_bytes(text.encode(errors="replace"))
    with suppress(MetapopError, LandscapeError):
        visits = read_surveys(path, visits_per_year=2, each_visit=True)
        assert len(visits) and not visits.duplicated(["patch", "year", "visit"]).any()


@pytest.mark.slow
@pytest.mark.parametrize("name", WHOLE)
@seeded
@given(start=st.integers(0, 70), length=st.sampled_from([0, 1, 2, 5, 99]), text=texts_of(PIECES))
def test_any_damage_to_a_file(folder, name, start, length, text):
    start %= len(WHOLE[name])
    read(folder / name, WHOLE[name][:start] + text + WHOLE[name][start + length :])


@pytest.mark.parametrize("name", WHOLE)
@pytest.mark.parametrize("piece", ["/* ", " ", "0", "1e"])
def test_a_long_run_of_one_piece_ends(folder, name, piece):
    """A pattern that tried every way to divide such a run would take hours."""
    read(folder / name, WHOLE[name][:12] + piece * 50_000 + "x" + WHOLE[name][12:])
