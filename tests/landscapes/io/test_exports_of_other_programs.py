"""The habits of R, ArcGIS, Circuitscape, Google Earth and others."""

import sqlite3
import zipfile
from contextlib import closing

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely

import landscapes
import metapop
from tests.landscapes.io.helpers import (
    EAST,
    NORTH,
    STRICT,
    all_distances,
    meadows,
    refused,
    warned,
    write,
)

pytestmark = STRICT
MATRIX = "{},1,2,3,4\n1,0,310,450,900\n2,310,0,520,800\n3,450,520,0,700\n4,900,800,700,0\n"


def table(folder, ids=(1, 2, 3, 4), area="area"):
    rows = [f"{one},{EAST + 3000 * place},{NORTH},100" for place, one in enumerate(ids)]
    return write(folder, "\n".join([f"id,x,y,{area}", *rows]))


def grid(folder, values, transform, crs="EPSG:3067"):
    cells, path = np.array([values], np.uint8), folder / "grid.tif"
    shape = dict(zip(("count", "height", "width"), cells.shape, strict=True))
    with rasterio.open(path, "w", dtype="uint8", crs=crs, transform=transform, **shape) as file:
        file.write(cells)
    return path


@pytest.mark.parametrize(
    "text",
    [
        MATRIX.format(0),
        "0.0 2.0 1.0 3.0 4.0\n2.0 0 310 520 800\n1.0 310 0 450 900\n"
        "3.0 520 450 0 700\n4.0 800 900 700 0\n",
        '"","from","to","dist"\n"1",1,2,310\n"2",1,3,450\n"3",1,4,900\n"4",2,3,520\n',
        "OBJECTID,IN_FID,NEAR_FID,NEAR_DIST,NEAR_RANK\n1,1,2,310,1\n2,1,3,450,2\n3,1,4,900,3\n",
        "cost,to,from\n310,2,1\n450,3,1\n900,4,1\n",
        "1.000000 2.000000 310\n1.000000 3.000000 450\n1.000000 4.000000 900\n",
    ],
)
def test_distance_files(tmp_path, text):
    given = write(tmp_path, text, "distances.txt")
    land = landscapes.read(table(tmp_path), distance_file=given, distance_unit="m")
    assert all_distances(land)[:, 0].tolist() == [0, 310, 450, 900]


def test_unquoted_decimal_commas_are_not_cut_off(tmp_path):
    given = write(tmp_path, "from,to,dist\n1,2,310,5\n1,3,450\n", "distances.csv")
    with refused("4 columns"):
        landscapes.read(table(tmp_path), distance_file=given)


def test_an_id_is_matched_by_value_unless_it_is_a_code(tmp_path):
    given = write(tmp_path, "7 100000 3100\n", "distances.txt")
    land = landscapes.read(table(tmp_path, ["7.000", "1e+05"]), distance_file=given)
    assert all_distances(land)[1, 0] == 3100
    with refused("names the ids 7,"):
        landscapes.read(table(tmp_path, ["007", "1e+05"]), distance_file=given)


def test_labels_that_may_only_count_rows_are_doubted(tmp_path):
    given = write(tmp_path, MATRIX.format(""), "distances.txt")
    with warned("only number the map's rows"):
        landscapes.read(table(tmp_path, [3, 1, 2, 4]), distance_file=given, distance_unit="m")


def test_distances_are_not_silently_taken_for_feet(tmp_path):
    given = write(tmp_path, MATRIX.format(""), "distances.txt")
    with warned("assumed, 0.3048 m"):
        landscapes.read(table(tmp_path), distance_file=given, length_unit="ft", area_unit="m2")


@pytest.mark.parametrize(("heading", "area"), [("AREA_HECTA", 1e6), ("Fläche [qm]", 100)])
def test_units_cut_short_or_in_german(tmp_path, heading, area):
    assert landscapes.read(table(tmp_path, area=heading)).areas[0] == area


def test_an_unknown_unit_is_not_silently_square_metres(tmp_path):
    with warned("m2 was assumed"):
        landscapes.read(table(tmp_path, area="area_sqyd"), area="area_sqyd")


def test_areas_measured_in_web_mercator_are_doubted(tmp_path):
    with warned("was replaced"), warned("If a GIS measured 'Shape_Area'"):
        landscapes.read(table(tmp_path, area="Shape_Area"), crs=3857)


def test_a_hole_in_an_outline_across_the_date_line_stays_a_hole():
    whole = shapely.box(179.98, -17, 180.02, -16.9) - shapely.box(179.985, -16.99, 179.995, -16.95)
    wrapped = shapely.transform(whole, lambda points: (points + 180) % 360 - 180)
    land = landscapes.from_geodataframe(geopandas.GeoDataFrame(geometry=[wrapped], crs=4326))
    area = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(whole))[0]
    assert land.areas[0] == pytest.approx(area, rel=1e-4)


def test_a_band_of_cells_over_half_the_globe_does_not_cross_the_date_line(tmp_path):
    path = grid(tmp_path, [[1] * 20], rasterio.Affine(10, 0, -100, 0, -10, 10), "EPSG:4326")
    band = shapely.segmentize(shapely.box(0, 0, 10, 10), 0.01)
    area = 20 * pyproj.Geod(ellps="WGS84").geometry_area_perimeter(band)[0]
    assert landscapes.read(path).areas[0] == pytest.approx(area, rel=1e-4)


def test_an_undeclared_nodata_value_is_doubted_and_the_same_code_is_not(tmp_path):
    path = grid(tmp_path, [[1, 255, 2]], rasterio.Affine(10, 0, EAST, 0, -10, NORTH))
    with warned("255, which often means no data"):
        landscapes.read(path, raster="ids")
    assert landscapes.read(path, raster="ids", where="value < 255", crs=3067).ids.tolist() == [1, 2]


def test_a_system_with_heights_that_only_newer_registers_have_a_code_for(tmp_path):
    meadows().to_crs("EPSG:3067+3900").to_file(tmp_path / "map.shp")
    land = landscapes.read(tmp_path / "map.shp")
    assert land.areas == pytest.approx([1e4, 4e4, 2500])
    assert "TM35FIN" in land.to_geodataframe().crs.name


def test_a_geopackage_in_the_undefined_system_has_none(tmp_path):
    meadows().to_file(tmp_path / "map.gpkg")
    with closing(sqlite3.connect(tmp_path / "map.gpkg")) as database, database:
        database.execute("UPDATE gpkg_contents SET srs_id = 0")
        database.execute("UPDATE gpkg_geometry_columns SET srs_id = 0")
    land = landscapes.read(tmp_path / "map.gpkg")
    assert land.crs is None and land.areas == pytest.approx([1e4, 4e4, 2500])


def test_long_ids_are_not_rounded(tmp_path):
    ids = pd.array([2**60 + 1, 2**60 + 1001, None], dtype="Int64")
    meadows().assign(id=ids).to_file(tmp_path / "map.gpkg")
    with warned("Dropped 1"), refused("last digits"):
        landscapes.read(tmp_path / "map.gpkg", drop_incomplete=True)


def test_text_beside_a_zipped_shapefile_is_not_a_rival(tmp_path):
    meadows().to_file(tmp_path / "map.shp")
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr("terms of use.txt", "Cite the survey.")
        for part in parts:
            archive.write(part, part.name)
    assert len(landscapes.read(tmp_path / "download.zip")) == 3


def test_empty_outer_folders_of_a_kml_file_are_not_layers(tmp_path):
    mark = "<Placemark><name>a</name><Point><coordinates>20,60</coordinates></Point></Placemark>"
    folders = f"<Folder><name>Places</name><Folder><name>Sites</name>{mark}</Folder></Folder>"
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
    assert landscapes.read(write(tmp_path, text, "map.kml"), area=False).ids.tolist() == ["a"]


def test_other_xml_is_not_taken_for_a_table(tmp_path):
    with refused("nor a known kind of map file"):
        landscapes.read(write(tmp_path, '<?xml version="1.0"?>\n<osm></osm>', "sites.osm"))


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_workbooks_own_numbers_have_no_thousands_marks(tmp_path, decimal):
    frame = pd.DataFrame({"x": [EAST, EAST + 900], "y": NORTH, "area_ha": [1.234, "2,5"]})
    frame.to_excel(tmp_path / "map.xlsx", index=False)
    land = landscapes.read(tmp_path / "map.xlsx", decimal=decimal)
    assert land.areas == pytest.approx([12_340, 25_000])


@pytest.mark.parametrize(
    ("title", "unit"), [("Areas in hectares\n", ""), ("m,m,ha,\n", ""), ("", "ha")]
)
def test_a_unit_outside_the_header_is_pointed_out(tmp_path, title, unit):
    text = f"{title}x,y,area,unit\n{EAST},{NORTH},100,{unit}\n{EAST + 900},{NORTH},200,{unit}\n"
    with warned("the file mentions ha"):
        landscapes.read(write(tmp_path, text))


def test_zero_for_an_unknown_place_is_doubted_on_a_small_map(tmp_path):
    with warned("id c lies at longitude 0"):
        landscapes.read(write(tmp_path, "id,lon,lat,ha\na,19.7,60,1\nb,19.8,60,1\nc,0,0,1\n"))


def test_columns_of_types_that_a_geopackage_lacks_are_exported(tmp_path):
    frame = meadows().assign(effort=pd.to_timedelta([1, 2, 3], "h"), score=np.float16(0.5))
    model = metapop.host_parasitoid(
        host_rate=400, parasitoid_rate=200, host_width=1000, parasitoid_width=500, death=0.9
    )
    run = metapop.simulate(model, landscapes.from_geodataframe(frame), steps=2, seed=1)
    back = geopandas.read_file(metapop.export(run, tmp_path / "results.gpkg"))
    assert back["score"].tolist() == [0.5] * 3 and back["effort"][1] == "0 days 02:00:00"


def test_sf_saves_a_map_without_a_system_in_a_unit_of_no_length(tmp_path):
    system = 'LOCAL_CS["Undefined Cartesian SRS with unknown unit",UNIT["unknown",0]]'
    points = geopandas.points_from_xy([0, 3000], [0, 4000])
    geopandas.GeoDataFrame({"area": [900, 800]}, geometry=points, crs=system).to_file(
        tmp_path / "m.gpkg"
    )
    assert landscapes.read(tmp_path / "m.gpkg").nearest_distances().tolist() == [5000, 5000]
