"""What a GeoPackage cannot hold as it is."""

import sqlite3
from contextlib import closing
from types import SimpleNamespace

import geopandas
import pandas as pd
import pytest

import landscapes
import metapop

LAND, MODEL = landscapes.archipelago(patches=30), metapop.incidence_function()


def test_alternatives_may_differ_only_in_case(tmp_path):
    alternatives = {"Road": {"model": {"rate": 10}}, "road": {"model": {"rate": 90_000}}}
    study = metapop.compare_alternatives(MODEL, LAND, alternatives, steps=9, seed=1, workers=1)
    layer = geopandas.read_file(metapop.export(study, tmp_path / "patches.gpkg"))
    table = study.by_patch()
    assert layer["Road.occupied"].tolist() == table["Road.occupied"].tolist()
    assert layer["road.occupied (2)"].tolist() == table["road.occupied"].tolist()


@pytest.mark.parametrize("zones", [("+02:00", "+02:00"), ("+02:00", "-05:30")])
def test_times_with_a_zone_are_written_in_utc(zones, tmp_path):
    times = [pd.Timestamp(f"2020-06-01T00:30{zone}") for zone in zones]
    land = LAND.replace(attributes=pd.DataFrame({"seen": [*times, None] * 10}))
    run = metapop.simulate(MODEL, land, steps=3, seed=1)
    for _ in range(2):  # the second finds the same contents
        path = metapop.export(run, tmp_path / "patches.gpkg")
    with closing(sqlite3.connect(path)) as file:
        stored = [row[0] for row in file.execute("SELECT seen FROM patches LIMIT 3")]
    expected = [time.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S.000Z") for time in times]
    assert stored == [*expected, None]


def test_too_many_columns_are_not_blamed_on_the_disk(tmp_path):
    table = pd.DataFrame(0.0, range(30), [f"c{place}" for place in range(2000)])
    result = SimpleNamespace(landscape=LAND, by_patch=lambda: table)
    with pytest.raises(metapop.MetapopError, match=r"holds 1,998.*csv"):
        metapop.export(result, tmp_path / "patches.gpkg")
