"""Maps with a row for each patch and year."""

import geopandas
import pandas as pd
import pytest
import shapely

import landscapes
from tests.landscapes.io.helpers import STRICT, refused, warned, write

pytestmark = STRICT
ROWS = """{},x,y,area,year,count,shade
7,1000,1000,50,2018,1,
7,1000,1000,50,2019,0,0.5
9,1900,1200,80,2018,0,0.25
7,1000,1000,50,2020,1,0.5
9,1900,1200,,2019,1,0.25
9,,,80,2020,1,0.25
"""


def check(land):
    assert (land.ids.tolist(), land.areas.tolist()) == ([7, 9], [50, 80])
    assert land.attributes.to_dict("list") == {"shade": [0.5, 0.25]}


@pytest.mark.parametrize("name", ["id", "patch", "site"])
def test_rows_with_one_id_and_one_place_are_one_patch(tmp_path, name):
    check(landscapes.read(write(tmp_path, ROWS.format(name))))


def test_an_id_of_any_name_is_found_and_can_be_confirmed(tmp_path):
    path = write(tmp_path, ROWS.format("reach"))
    with warned("id='reach'"):
        check(landscapes.read(path))
    check(landscapes.read(path, id="reach"))


@pytest.mark.parametrize("radius", [0, 3])
def test_features_are_merged_too(tmp_path, radius):
    rows = pd.read_csv(write(tmp_path, ROWS.format("site"))).dropna(subset="x")
    points = shapely.points(rows.pop("x"), rows.pop("y"))
    frame = geopandas.GeoDataFrame(
        rows, geometry=shapely.buffer(points, radius) if radius else points
    )
    check(landscapes.from_geodataframe(frame, area="area"))


@pytest.mark.parametrize("last", ["9,1950,1200,80", "9,1900,1200,85"])
def test_rows_that_disagree_are_refused_with_a_cure(tmp_path, last):
    path = write(tmp_path, ROWS.format("id").replace("9,,,80", last).replace("0,,2", "0,80,2"))
    with refused("repeated.*where="):
        landscapes.read(path)
    assert len(landscapes.read(path, where="year = 2018")) == 2


def test_a_repeated_row_without_a_year_is_pointed_out(tmp_path):
    path = write(tmp_path, "id,x,y,area\nA,1000,0,5\nB,1500,0,5\nA,1000,0,5")
    with warned("3 rows gave 2 patches"):
        assert len(landscapes.read(path)) == 2
