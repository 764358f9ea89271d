import pytest

from metapop.planning.choosing import race, search


@pytest.fixture
def brief(monkeypatch):
    """For tests that do not ask how good a plan is."""
    monkeypatch.setattr(race, "_ROUND", 3e7)
    monkeypatch.setattr(search, "_WORK", 3e8)
