"""Small made-up files, each of which stands for a kind that is easily misread."""

import ast
import re
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import shapely

import landscapes
from tests.landscapes.io.helpers import STRICT, meadows, quietly, refused, warned, write

pytestmark = STRICT
FIXTURES = Path(__file__).with_name("fixtures")
MEADOWS = ["north", "mid", "south"]


def advised(path, option, **options):
    """The map, read with the value that its error proposes for `option`, or the last of several."""
    with pytest.raises(landscapes.LandscapeError) as caught:
        quietly(path, **options)
    value = re.findall(rf"\b{option}=('[^']*')", str(caught.value))[-1]
    return quietly(path, **options, **{option: ast.literal_eval(value)})


def raster(path, values, scale=1.0, offset=0.0):
    values = np.atleast_2d(values)
    height, width = values.shape
    place = rasterio.Affine(10, 0, 5e5, 0, -10, 67e5)
    with rasterio.open(path, "w", "GTiff", width, height, 1, 3067, place, values.dtype) as file:
        file.write(values, 1)
        file.scales, file.offsets = [scale], [offset]
    return path


@pytest.mark.parametrize(
    ("file", "options", "ids", "area"),
    [
        ("scaled-raster/suitability.tif", {"where": "value > 0.7"}, [1], 900),
        ("kml-id-replaced/meadows.kml", {}, MEADOWS, 30_017),
        ("wkt-text-ids/map.csv", {}, ["a", "b"], 20_000),
        ("wkt-text-ids/map.tsv", {}, ["a", "b"], 20_000),
        ("wkt-text-ids/semi.csv", {}, ["a", "b"], 20_000),
        ("wkt-other-name/map.tsv", {}, [1, 2], 20_000),
        ("wkt-other-name/curved.csv", {}, [1, 2], 10_000 + np.pi * 50**2),
        ("zipped-geodatabase/meadows.gdb.zip", {}, MEADOWS, 30_000),
        ("mapinfo-as-text/meadows.tab", {}, MEADOWS, 30_000),
        ("mapinfo-as-text/meadows.mif", {}, MEADOWS, 30_000),
        ("gpx-refused/ponds.gpx", {"area": False}, ["A", "B"], 2),
    ],
)
def test_ids_and_areas(file, options, ids, area):
    land = landscapes.read(FIXTURES / file, **options)
    assert land.ids.tolist() == ids
    assert land.areas.sum() == pytest.approx(area, abs=0.5)


@pytest.mark.parametrize(
    ("file", "extent"),
    [
        ("hemisphere-column/map.csv", [4402, 2225]),
        ("advice-wrong-y/map.csv", [3570, 4449]),
        ("field-coordinates/gps.csv", [1747, 1854]),
        ("field-coordinates/grid.csv", [1800, 1100]),
    ],
)
def test_extents(file, extent):
    assert np.ptp(landscapes.read(FIXTURES / file).xy, axis=0) == pytest.approx(extent, abs=1)


@pytest.mark.parametrize(
    ("stored", "scale", "offset"),
    [
        (np.array([70, 0, 71], "uint8"), float(np.float32(0.01)), 0),
        (np.array([6000, 0, 6001], "int16"), 1e-4, 0.1),
        (np.array([70, 0, 71], "float32"), 0.01, 0),
        (np.array([70, 0, 71], "float64"), 0.01, 0),
    ],
)
def test_scaled_cells_have_the_values_that_were_meant(tmp_path, stored, scale, offset):
    path = raster(tmp_path / "map.tif", stored, scale, offset)
    assert [len(landscapes.read(path, where=f"value {s} 0.7")) for s in (">", "=", ">=")] == [
        1,
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        (np.array([1, -9999, 1, 1], "int16"), 3),
        (np.array([1, -9999, 2, 0], "int16"), 2),
        (np.array([1, -1, 255, 1], "int16"), 2),
        (np.array([1, 255, 1, 0], "uint8"), 2),
        (np.array([0.1, -3.4e38, 0.9, 0.8], "float32"), 2),
        (np.array([0, -9999, 0, 0], "int16"), 3),
    ],
)
def test_advice_never_makes_habitat_of_no_data(tmp_path, values, cells):
    assert advised(raster(tmp_path / "map.tif", values), "where").areas.sum() == 100 * cells


def test_a_condition_that_takes_no_data_for_habitat_is_doubted():
    path = FIXTURES / "advice-nodata-habitat/habitat.tif"
    land = advised(path, "where")
    assert (len(land), land.areas.sum()) == (3, pytest.approx(500, rel=0.01))
    with warned("-9999, .* add AND value >= 1 to where"):
        landscapes.read(path, where="value != 0")
    assert len(landscapes.read(path, where="value != 0 AND value >= 1", neighbours=8)) == 3


def test_a_system_beside_a_tiff_counts():
    with warned("Mercator changes distances"):
        land = landscapes.read(FIXTURES / "raster-with-prj/habitat.tif")
    assert land.areas.sum() == pytest.approx(326, abs=1)


@pytest.mark.parametrize(("unit", "metres"), [("millimetre", 0.001), ("yard", 0.9144)])
def test_a_local_grid_may_have_any_unit(tmp_path, unit, metres):
    axes = f'AXIS["x",east],AXIS["y",north],LENGTHUNIT["{unit}",{metres}]'
    crs = f'ENGCRS["plot",EDATUM["plot"],CS[Cartesian,2],{axes}]'
    plots = [shapely.box(x, 0, x + 2000, 2000) for x in (0, 6000)]
    geopandas.GeoDataFrame(geometry=plots, crs=crs).to_file(tmp_path / "plots.gpkg")
    assert landscapes.read(tmp_path / "plots.gpkg").areas == pytest.approx((2000 * metres) ** 2)


def test_the_code_page_of_a_shapefile_is_guessed_aloud():
    path, names = FIXTURES / "shapefile-code-page/meadows.shp", ["Łąka", "Żabno", "Staw"]
    with warned("cp1250.*encoding="):
        assert landscapes.read(path).ids.tolist() == names
    assert landscapes.read(path, encoding="cp1250").ids.tolist() == names


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("lat,lon,hemisphere", "33.5,70.25,SW"),
        ("lat,dir,lon,dir", "33.5,s,70.25,w"),
        ("GPSLatitudeRef,lat,lon,GPSLongitudeRef", "South,33.5,70.25,West"),
        ("lat_deg,lat_min,N/S,lon_deg,lon_min,lon_sec,E/W", "33,30,S,70,14,60,W"),
        ("lat,lon", "S33 30.000,W070 15.000"),
        ("lat,lon", "33 30 00 S,70:15:00W"),
        ("lat,lon", "-33d30m,-70 15"),
    ],
)
def test_angles_as_field_notes_have_them(tmp_path, header, row):
    land = landscapes.read(write(tmp_path, f"id,{header},area_m2\na,{row},5\n"))
    assert land.shapes.centres[0] == pytest.approx([-70.25, -33.5])


def test_the_aspect_of_a_slope_is_no_hemisphere(tmp_path):
    text = "id,lon,lat,aspect,area_m2\na,10.1,50.2,N,500\nb,10.1,50.21,S,500\n"
    with warned("'aspect' was not taken .* rename it to 'NS'"):
        assert (landscapes.read(write(tmp_path, text)).shapes.centres > 0).all()
    assert quietly(write(tmp_path, text.replace("aspect", "NS"))).shapes.centres[1, 1] == -50.21


def test_degrees_are_not_paired_with_detections():
    path = FIXTURES / "advice-wrong-y/map.csv"
    with refused("no pair. Pass y='Lat'"):
        landscapes.read(path, x="Long", y="Y")


@pytest.mark.parametrize(
    ("reference", "middle"),
    [
        ("TG 51409 13177", [651_409.5, 313_177.5]),
        ("nn166712", [216_650, 771_250]),
        ("HU39607530", [439_605, 1_175_305]),
        ("SP01W", [409_000, 213_000]),
    ],
)
def test_british_grid_references(tmp_path, reference, middle):
    land = advised(write(tmp_path, f"id,place,area_m2\na,{reference},5\n"), "x")
    assert land.xy[0].tolist() == middle and land.crs == "EPSG:27700"


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [
        ("gridref", "SU12345", "no British grid reference in row 2"),
        ("gridref", "O159346", "Irish or military"),
        ("place", '"51.2, -1.75"', "both coordinates. Split 'place'"),
    ],
)
def test_other_places_in_one_column_are_refused_with_their_cause(tmp_path, header, cell, cause):
    with refused(cause):
        landscapes.read(write(tmp_path, f"id,{header},area\na,{cell},5\n"))


@pytest.mark.parametrize("form", ["wkb", "wkt"])
def test_geometry_as_postgis_writes_it(tmp_path, form):
    outlines = shapely.set_srid(np.array(meadows().geometry), 3067)
    cells = shapely.to_wkb(outlines, hex=True, include_srid=True)
    cells = cells if form == "wkb" else [f'"SRID=3067;{one.wkt}"' for one in outlines]
    rows = "".join(f"{name},{cell}\n" for name, cell in zip("abc", cells, strict=True))
    land = landscapes.read(write(tmp_path, f"site,shape\n{rows}"))
    assert land.crs == "EPSG:3067" and land.areas == pytest.approx([1e4, 4e4, 2500])


def test_folders_and_layers_can_be_joined(tmp_path):
    land = advised(FIXTURES / "kml-folders/meadows.kml", "layer")
    assert land.ids.tolist() == list("abcd")
    assert land.column("layer").tolist() == ["West", "West", "East", "East"]
    meadows()[:1].to_file(tmp_path / "map.gpkg", layer="one")
    meadows()[1:].to_crs(4326).to_file(tmp_path / "map.gpkg", layer="two")
    with refused("'two' .* another coordinate system"):
        landscapes.read(tmp_path / "map.gpkg", layer="all")


@pytest.mark.parametrize("column", ["id", "ID", "site"])
@pytest.mark.parametrize("schema", [True, False])
def test_the_users_ids_in_a_kml_file_come_before_made_up_ones(tmp_path, column, schema):
    text = (FIXTURES / "kml-id-replaced/meadows.kml").read_text()
    text = text.replace('name="id"', f'name="{column}"')
    if not schema:
        text = re.sub(r"(?s)<Schema .*?</Schema>|</?SchemaData[^>]*>", "", text)
        text = re.sub(
            r"<SimpleData (.*?)>(.*?)</SimpleData>", r"<Data \1><value>\2</value></Data>", text
        )
    assert landscapes.read(write(tmp_path, text, "map.kml")).ids.tolist() == MEADOWS


def test_a_mapinfo_table_is_several_files(tmp_path):
    folder = FIXTURES / "mapinfo-as-text"
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        for suffix in ("tab", "dat", "map", "id"):
            archive.write(folder / f"meadows.{suffix}", f"gis/Meadows.{suffix.upper()}")
    assert landscapes.read(tmp_path / "map.zip").ids.tolist() == MEADOWS
    with refused("Read meadows.tab instead"):
        landscapes.read(folder / "meadows.dat")
    assert len(landscapes.read(write(tmp_path, "x\ty\tarea\n500\t0\t9\n", "text.tab"))) == 1


def test_a_doubtful_column_is_named_once():
    with warned("^'site_id' has repeated"):
        landscapes.read(FIXTURES / "column-named-twice/map.csv")
