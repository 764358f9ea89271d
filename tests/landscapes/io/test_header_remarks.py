"""What a file says in passing is heeded, or at least not passed over in silence."""

import json

import pytest

import landscapes
from tests.landscapes.io.helpers import STRICT, warned, write

pytestmark = STRICT
ROWS = "a,1000,2000,50\nb,1500,2600,70\nc,2500,2100,80\nd,2700,2900,80\n"


@pytest.mark.parametrize("unit", ["yd", "dm", "100 m"])
def test_an_unknown_unit_of_the_coordinates(unit, tmp_path):
    with warned("no unit that is known"):
        landscapes.read(write(tmp_path, f"id,x ({unit}),y ({unit}),area\n{ROWS}"))


def test_a_coordinate_system_in_brackets_is_no_unit(tmp_path):
    land = landscapes.read(write(tmp_path, f"id,x (UTM 34N),y (UTM 34N),area\n{ROWS}"))
    assert land.xy[0].tolist() == [1000, 2000]


def test_degrees_west_and_south(tmp_path):
    text = "id,Longitude (°W),Latitude (S),area_m2\na,47.92,25.06,500\nb,47.93,25.07,700\n"
    point = landscapes.read(write(tmp_path, text)).to_geodataframe().geometry[0]
    assert (point.x, point.y) == (-47.92, -25.06)


@pytest.mark.parametrize(("stated", "ids"), [(True, [0, 1]), (False, [1, 2])])
def test_geojson_ids_that_count_from_zero(stated, ids, tmp_path):
    features = [
        {
            "type": "Feature",
            "properties": {"area": 500},
            "geometry": {"type": "Point", "coordinates": [20 + index / 100, 60]},
        }
        | ({"id": index} if stated else {})
        for index in range(2)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    land = landscapes.read(write(tmp_path, text, "map.geojson"), area_unit="m2")
    assert land.ids.tolist() == ids


def test_a_few_zeros_in_a_matrix(tmp_path):
    matrix = write(tmp_path, "0,0,900,800\n0,0,700,600\n900,700,0,500\n800,600,500,0\n", "d.csv")
    with warned("2 distances of 0"):
        landscapes.read(write(tmp_path, f"id,x,y,area\n{ROWS}"), distance_file=matrix)
