"""Resistances, cost tables and barriers that are not what they seem."""

import numpy as np
import pyproj
import pytest
import rasterio
from rasterio import Affine

import landscapes
import metapop
from landscapes.io.maps.regions import line_on
from tests.landscapes.io.helpers import STRICT, all_distances, meadows, refused, warned, write

pytestmark = STRICT
SINUSOIDAL = "+proj=sinu +R=6371007.181 +units=m"
EARTH = pyproj.Geod(ellps="WGS84")


def raster(path, cells, transform, crs, driver="GTiff", **options):
    size = {"height": cells.shape[0], "width": cells.shape[1], "count": 1, "dtype": cells.dtype}
    with rasterio.open(path, "w", driver, transform=transform, crs=crs, **size, **options) as file:
        file.write(cells, 1)
    return path


def sites(folder, places):
    rows = (f"{number},{lon},{lat},100" for number, (lon, lat) in enumerate(places))
    return write(folder, "\n".join(["id,lon,lat,area_m2", *rows]))


@pytest.fixture
def road(tmp_path):
    """Reads two patches, 100 m apart, with 20 m of the class 2 between them."""
    header = "ncols 12\nnrows 5\nxllcorner 1000\nyllcorner 1000\ncellsize 10\n"
    patches = write(tmp_path, "id,x,y,area\nA,1005,1025,100\nB,1105,1025,100")

    def read(costs=None, ground=1, road=2):
        row = " ".join(map(str, [ground] * 5 + [road] * 2 + [ground] * 5)) + "\n"
        cover = write(tmp_path, header + row * 5, "cover.asc")
        costs = write(tmp_path, costs, "costs.csv") if isinstance(costs, str) else costs
        return all_distances(landscapes.read(patches, resistance=cover, costs=costs))[0, 1]

    return read


@pytest.mark.parametrize(
    "text", ["class,permeability\n1,1\n2,0.01", "Value,Count\n1,50\n2,10", "a,b\n1,3\n2,2"]
)
def test_a_column_that_is_not_called_cost_is_pointed_out(road, text):
    with warned("was taken for the costs, which makes the class 2 the easiest"):
        road(text)


@pytest.mark.parametrize(
    "costs",
    [
        {1: 1, 2: 100},
        "class,permeability,cost\n1,1,1\n2,0.01,100",
        "Value,cost\n1,1\n2,100",
        "Resistance value,type\n1,1\n100,2",
        "1,1\n2,100",
    ],
)
def test_costs_that_are_called_so_need_no_warning(road, costs):
    assert road(costs) == pytest.approx(2080)


def test_the_advice_about_a_cost_that_is_no_number_works(road):
    with refused("or inf for ground") as refusal:
        road("class,cost\n1,1\n2,wall")
    assert "empty" not in str(refusal.value)
    assert road("class,cost\n1,1\n2,inf") == 0  # not linked


@pytest.mark.parametrize(("ground", "dear"), [(0.8, 0.1), (0.2, 1)])
def test_suitability_is_not_taken_for_costs_in_silence(road, ground, dear):
    with warned("suitability"):
        road(ground=ground, road=dear)
    assert road(ground=1 / ground, road=1 / dear) == pytest.approx(80 / ground + 20 / dear)


def test_a_corridor_may_be_cheaper_than_plain_ground(road):
    assert road(road=0.5) == pytest.approx(90)


def modis(folder, lon, lat, cells):
    x, y = pyproj.Proj(SINUSOIDAL)(lon, lat)
    place = Affine(463.3, 0, x - 463.3 * 100.5, 0, -463.3, y + 463.3 * 40.5)
    return raster(folder / "cost.tif", cells, place, SINUSOIDAL)


@pytest.mark.parametrize(("lon", "lat"), [(170, -45.4), (-100, 40), (25, 60), (-60, -10)])
def test_paths_on_a_slanted_grid_are_as_straight_as_on_a_square_one(tmp_path, lon, lat):
    ring = [EARTH.fwd(lon, lat, bearing, 10_000)[:2] for bearing in range(0, 180, 30)]
    cost = modis(tmp_path, lon, lat, np.ones((80, 200), np.uint8))
    land = landscapes.read(sites(tmp_path, [(lon, lat), *ring]), resistance=cost)
    # A path ends in the middle of a cell, which may be 3% of the way from the patch.
    assert all_distances(land)[0, 1:] == pytest.approx(10_410, abs=410 + 300)


def test_a_wall_on_a_slanted_grid_stays_closed(tmp_path):
    cells = np.ones((80, 200), np.float32)
    cells[:, 110:112] = np.nan
    cost = modis(tmp_path, 170, -45.4, cells)
    places = [(170, -45.4), (170.03, -45.4), (170.13, -45.4)]
    distances = all_distances(landscapes.read(sites(tmp_path, places), resistance=cost))
    assert distances[0, 1] > 0 == distances[0, 2]


@pytest.mark.parametrize(
    ("west", "width", "lons"),
    [(-180, 360, (178.5, -178.5)), (0, 360, (-1.5, 1.5)), (-180.5, 361, (179, -178))],
)
def test_a_path_crosses_the_seam_of_a_world_raster(tmp_path, west, width, lons):
    cells = np.ones((6, width), np.uint8)
    cells[:, int(lons[0] + 1 - west) % 360] = 3
    sea = raster(tmp_path / "sea.tif", cells, Affine(1, 0, west, 0, -1, -14), "EPSG:4326")
    land = landscapes.read(sites(tmp_path, [(lon, -16.5) for lon in lons]), resistance=sea)
    assert all_distances(land)[0, 1] == pytest.approx(320_000 * 5 / 3, rel=0.01)


def test_a_seam_that_cannot_be_moved_is_pointed_out(tmp_path):
    side = 20_037_508.34 / 180
    place = Affine(side, 0, -180 * side, 0, -side, 3 * side)
    sea = raster(tmp_path / "sea.tif", np.ones((6, 360), np.uint8), place, "EPSG:3857")
    with warned("long way round"):
        landscapes.read(sites(tmp_path, [(178.5, 0.5), (-178.5, 0.5)]), resistance=sea)
    landscapes.read(sites(tmp_path, [(175.5, 0.5), (178.5, 0.5)]), resistance=sea)


def test_cells_that_are_square_at_only_some_patches_are_pointed_out(tmp_path):
    place = Affine(0.1, 0, 4, 0, -0.1, 80)
    sea = raster(tmp_path / "sea.tif", np.ones((800, 9), np.uint8), place, "EPSG:4326")
    with warned("not square at some patches"):
        landscapes.read(sites(tmp_path, [(4.5, 5), (4.5, 10), (4.5, 70)]), resistance=sea)


@pytest.mark.parametrize("kind", [np.uint8, np.float32])
def test_a_raster_in_a_geopackage_is_advised_to_become_a_geotiff(tmp_path, kind):
    place = Affine(10, 0, 500_000, 0, -10, 6_701_000)
    path = raster(tmp_path / "cover.gpkg", np.ones((99, 99), kind), place, "EPSG:3067", "GPKG")
    with refused("raster 'cover'.* as a GeoTIFF"):
        landscapes.read(path)
    with refused("as a GeoTIFF"):
        landscapes.from_geodataframe(meadows(), resistance=path)
    meadows().to_file(path, layer="meadows")
    assert len(landscapes.read(path)) == 3
    with refused("as a GeoTIFF"):
        landscapes.read(path, layer="cover")


@pytest.mark.parametrize("form", ["<trk><trkseg>{}</trkseg></trk>", "<rte>{}</rte>"])
def test_a_track_or_a_route_is_a_barrier(tmp_path, form):
    land = landscapes.read(sites(tmp_path, [(20, 60), (20.01, 60)]))
    tag = "trkpt" if "trk" in form else "rtept"
    points = "".join(f'<{tag} lat="{lat}" lon="20.005"/>' for lat in (59.9, 60.1))
    text = f'<?xml version="1.0"?><gpx version="1.1" creator="x">{form.format(points)}</gpx>'
    line = line_on(land, write(tmp_path, text, "road.gpx"))
    assert line.bounds == pytest.approx((20.005, 59.9, 20.005, 60.1))


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_map_in_kilometres_takes_lines_and_polygons_in_either_unit(tmp_path, unit):
    path = write(tmp_path, "id,x,y,area_m2\nA,500,6700,900\nB,500.4,6700,900\nC,500.1,6700.3,900")
    land = landscapes.read(path, crs="EPSG:3067", length_unit="km")
    left, right, bottom, top = (unit * value for value in (500.2, 501, 6699, 6701))
    box = f"{left} {bottom}, {right} {bottom}, {right} {top}, {left} {top}, {left} {bottom}"
    events = [
        {"kind": "barrier", "step": 1, "line": [[left, bottom], [left, top]], "crossing": 0},
        {"kind": "destroy", "step": 2, "polygon": f"POLYGON (({box}))"},
    ]
    run = metapop.simulate(metapop.incidence_function(), land, steps=3, seed=1, events=events)
    run.save(tmp_path / "run.nc")
    barrier, felling = metapop.load(tmp_path / "run.nc").events
    assert "500200 6699000" in barrier["line"] and felling["ids"] == ["B"]
