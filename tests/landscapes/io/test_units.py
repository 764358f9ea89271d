import numpy as np
import pandas as pd
import pyproj
import pytest

import landscapes
from tests.landscapes.io.helpers import STRICT, all_distances, quietly, refused, warned, write

pytestmark = STRICT
ISLANDS = np.array([[19.7, 60.1], [20.3, 60.4], [19.9, 60.25]])


def table(folder, points, header="x,y,area_ha", area=1):
    return write(folder, "\n".join([header, *(f"{x},{y},{area}" for x, y in points)]))


def geodesics(lonlat):
    between = pyproj.Geod(ellps="WGS84").inv
    return np.array([[between(*start, *end)[2] for start in lonlat] for end in lonlat])


def projected(lonlat, crs):
    return np.column_stack(
        pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*lonlat.T)
    )


@pytest.mark.parametrize(
    ("heading", "metres"),
    [
        ("area_ha", 1e4),
        ("Area (km2)", 1e6),
        ("AREA [km²]", 1e6),
        ("Area..km.2.", 1e6),
        ("AreaHa", 1e4),
        ("areasqkm", 1e6),
        ("Hectares", 1e4),
        ("Size in acres", 4046.8564224),
        ("habitat_area_ha_2010", 1e4),
        ("Fläche (m²)", 1),
    ],
)
def test_a_unit_in_the_header(tmp_path, heading, metres):
    path = table(tmp_path, [(0, 0), (9000, 9000)], f"x,y,{heading}", area=2)
    assert landscapes.read(path).areas[0] == pytest.approx(2 * metres)


def test_kilometres_in_the_header(tmp_path):
    path = table(tmp_path, [(1.5, 2), (4.5, 6)], "X (km),y_km,area_ha")
    assert landscapes.read(path).nearest_distances()[0] == 5000
    with warned("overrides"):
        assert landscapes.read(path, length_unit="mi").xy[0, 1] == 2 * 1609.344


@pytest.mark.parametrize(
    "lonlat",
    [
        ISLANDS,
        np.array([[179.9, -17.1], [-179.8, -16.9], [179.7, -17]]),
        np.array([[0.5, 89.9], [120.5, 89.8], [-100.5, 89.7]]),
    ],
    ids=["plain", "date line", "pole"],
)
def test_longitude_and_latitude_are_projected(tmp_path, lonlat):
    land = landscapes.read(table(tmp_path, lonlat, "Longitude,LAT,area_ha"))
    np.testing.assert_allclose(all_distances(land), geodesics(lonlat), rtol=1e-5)
    np.testing.assert_array_equal(land.to_geodataframe().get_coordinates(), lonlat)


def test_degrees_minutes_and_seconds(tmp_path):
    path = write(tmp_path, "lon;lat;area_ha\n47°30'36\"W;25°15'S;1\n47.4 W;S 25.5;1\n")
    found = landscapes.read(path).to_geodataframe().get_coordinates()
    np.testing.assert_allclose(found, [[-47.51, -25.25], [-47.4, -25.5]])


def test_a_wide_map_gets_true_distances(tmp_path):
    lonlat = np.array([[-56.5, -7.5], [-20.5, -10], [-45, -40.5], [-45.01, -40.5], [100, 20]])
    land = landscapes.read(table(tmp_path, lonlat, "lon,lat,area_ha"))
    true = geodesics(lonlat)
    np.testing.assert_allclose(all_distances(land), true, rtol=1e-8)
    np.testing.assert_allclose(land.nearest_distances(), np.sort(true)[:, 1])
    just_short = true[0, 1] - 1000  # the chord is within this, and the path is not
    assert land.distance_matrix(just_short).nnz == ((true > 0) & (true <= just_short)).sum()


def test_web_mercator_is_replaced(tmp_path):
    with warned(r"changes distances by up to 10\d"):
        land = landscapes.read(table(tmp_path, projected(ISLANDS, 3857)), crs=3857)
    np.testing.assert_allclose(all_distances(land), geodesics(ISLANDS), rtol=1e-5)
    assert land.to_geodataframe().crs == "EPSG:3857"


def test_a_good_projection_is_kept(tmp_path):
    xy = projected(ISLANDS, 3067)
    land = landscapes.read(table(tmp_path, xy / 1000), crs=3067, length_unit="km")
    np.testing.assert_allclose(land.xy, xy)
    np.testing.assert_allclose(land.to_geodataframe().get_coordinates(), xy)
    assert land.crs == "EPSG:3067"


def test_feet_are_converted(tmp_path):
    lonlat = np.array([[-73.9, 40.7], [-73.5, 40.8]])
    land = landscapes.read(table(tmp_path, projected(lonlat, 2263)), crs="EPSG:2263")
    np.testing.assert_allclose(all_distances(land), geodesics(lonlat), rtol=1e-4)
    np.testing.assert_allclose(land.xy, projected(lonlat, land.crs))


@pytest.mark.parametrize(
    ("points", "header", "options", "message"),
    [
        (ISLANDS, "x,y,area_ha", {}, "look like degrees.*EPSG:4326"),
        (ISLANDS, "x,y,area_ha", {"crs": 3067}, "look like degrees"),
        (ISLANDS, "lon,lat,area_ha", {"crs": 3067}, "look like degrees"),
        (ISLANDS, "lon,lat,area_ha", {"x": "lat", "y": "lon"}, "x is the longitude"),
        (ISLANDS * 1e4, "lon,lat,area_ha", {}, "cannot be longitudes"),
        (ISLANDS, "x,y,area_ha", {"crs": 4326, "length_unit": "km"}, "cannot be in km"),
        (ISLANDS * 100, "x,y,area_ha", {}, "cannot fit.*length_unit"),
        (ISLANDS * 1e8, "x,y,area_ha", {"crs": 3067}, "off the Earth"),
    ],
)
def test_wrong_units_are_caught(tmp_path, points, header, options, message):
    with refused(message):
        landscapes.read(table(tmp_path, points, header), **options)


def test_small_plots_need_only_their_unit(tmp_path):
    path = table(tmp_path, ISLANDS, "x,y,area_m2", area=0.001)
    np.testing.assert_array_equal(landscapes.read(path, length_unit="m").xy, ISLANDS)


@pytest.mark.parametrize(
    ("points", "header", "options", "message"),
    [
        (ISLANDS * 1e4, "x,y,area", {}, "median of 'area' is only 1 m²"),
        (ISLANDS * 1e4, "x,y,Area (1000 ha)", {}, "factor, which was not applied"),
        ([("33,4e5", 6e6), ("34,5e5", 6e6)], "zone,x,y,area_ha", {}, r"UTM zones \(33, 34"),
        (ISLANDS + 6000, "x,y,other", {"area": False}, "length_unit='km'"),
        (ISLANDS, "lon,lat,size", {}, "m2 was assumed|median of"),
        (ISLANDS * 1e4, "x,y,area_ha", {"crs": 3067}, "far from where that system is used"),
        ([(500, 0), (500, 0), (900, 900)], "x,y,area_ha", {}, r"share their place.*ids 1, 2"),
        ([(0, 0), *((5e5 + 300 * i, 7e6) for i in range(9))], "x,y,area_ha", {}, "ids 1 lie"),
    ],
)
def test_unlikely_maps_are_warned_of(tmp_path, points, header, options, message):
    with warned(message):
        landscapes.read(table(tmp_path, points, header), **options)


def test_a_column_can_name_the_crs(tmp_path):
    frame = pd.DataFrame(ISLANDS, columns=["x", "y"]).assign(epsg=4326)
    land = quietly(write(tmp_path, frame.to_csv(index=False)))
    np.testing.assert_allclose(all_distances(land), geodesics(ISLANDS), rtol=1e-5)
