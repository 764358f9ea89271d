import pytest

from metapop import read_surveys


@pytest.fixture
def table(tmp_path):
    """`read_surveys` on a file with this text, whose lines may be parted by "|"."""

    def read(text, name="surveys.csv", **options):
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        return read_surveys(tmp_path / name, **options)

    return read
