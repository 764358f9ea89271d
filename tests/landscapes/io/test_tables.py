import gzip
import subprocess
import sys
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest

import landscapes
from landscapes.io import limits
from landscapes.io.tables.table import read_table
from tests.landscapes.io.helpers import STRICT, quietly, refused, warned, write

pytestmark = STRICT
CLEAN = "id,x,y,area\n007,1000.5,2000,350.25\nEckerö-3,1500,2600.75,1200\nC,2500,2100,80\n"
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
NAMED_ROWS = "".join(f'"{number}",{row}\n' for number, row in enumerate(ROWS, 1))


def assert_clean(land):
    assert land.ids.tolist() == ["007", "Eckerö-3", "C"]
    assert land.xy.tolist() == [[1000.5, 2000], [1500, 2600.75], [2500, 2100]]
    assert land.areas.tolist() == [350.25, 1200, 80]
    assert land.attributes.empty


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "separate accents": unicodedata.normalize("NFD", CLEAN),
    "decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1000", "1.000").replace("2600", "2\xa0600"),
    "sep line": "sep=;\n" + EUROPEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "Meadows, area by patch, 2020\nSaved,2021\n\n" + CLEAN,
    "padded title": "Meadows;;;\n;;;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n  \n") + "NA,NA,NA,NA\n",
    "padded": CLEAN.replace(",", " ,\xa0 "),
    "spaces": CLEAN.replace(",", "   "),
    "numpy": "# " + CLEAN.replace(",", " "),
    "capitals": CLEAN.replace(HEADER, "Patch_ID,EASTING,Northing,Area (m²)"),
    "units row": CLEAN.replace(HEADER, HEADER + "\n,m,m,m2"),
    "write.csv": f'"",{HEADER}\n{NAMED_ROWS}',
    "write.table": f"{HEADER}\n{NAMED_ROWS}".replace(",", " "),
    "ids as row names": CLEAN.removeprefix("id"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
}


@pytest.mark.parametrize("name", SAME)
def test_every_spelling_gives_the_clean_landscape(tmp_path, name):
    assert_clean(landscapes.read(write(tmp_path, SAME[name])))


def test_gzip(tmp_path):
    assert_clean(landscapes.read(write(tmp_path, gzip.compress(CLEAN.encode()), "a.csv.gz")))


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp1252", "Eckerö"),
        ("cp1250", "Třeboň"),
        ("mac_roman", "Åland-Föglö"),
        ("cp850", "Mäntsälä"),
    ],
)
def test_a_guessed_code_page_is_reported_and_can_be_stated(tmp_path, encoding, word):
    path = write(tmp_path, CLEAN.replace("Eckerö-3", word).encode(encoding))
    with warned("encoding="):
        assert landscapes.read(path).ids[1] == word
    assert landscapes.read(path, encoding=encoding).ids[1] == word


def test_one_windows_letter_does_not_spoil_utf8(tmp_path):
    path = write(tmp_path, CLEAN.encode().replace(b"C,", "é,".encode("cp1252")))
    assert quietly(path).ids.tolist() == ["007", "Eckerö-3", "é"]


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in (["Meadows"], [], HEADER.split(",")):
        book.active.append(row)
    for label, *numbers in (row.split(",") for row in ROWS):
        book.active.append([label, *map(float, numbers)])
    book.create_sheet("empty")
    book.save(path)
    assert_clean(landscapes.read(path))
    other = book.create_sheet("other")
    for row in ([], ["x", "y", "area"], [1000, 2000, 100], [3000, None, 100]):
        other.append(row)
    book.save(path)
    with refused("'Sheet', 'other'.*sheet="):
        landscapes.read(path)
    with refused("in row 4"):
        landscapes.read(path, sheet="other")
    with refused("no layers.*sheet="):
        landscapes.read(path, layer="Sheet")
    assert_clean(landscapes.read(path, sheet="Sheet"))


def test_plain_parquet(tmp_path):
    pd.read_csv(write(tmp_path, CLEAN), dtype={"id": str}).to_parquet(tmp_path / "a.parquet")
    assert_clean(landscapes.read(tmp_path / "a.parquet"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1500", "NA"), r"row 3 \(id Eckerö-3\).*drop_incomplete"),
        (CLEAN.replace(",80", ",0"), r"zero in row 4 \(id C\)"),
        (CLEAN.replace(",80", ",-9999"), "negative in row 4"),
        (CLEAN.replace(",80", ",80 ha"), "not a number in row 4.*'80 ha'"),
        (CLEAN.replace("C,", "007,"), r"007 are repeated.*rows 2, 4.*id=False"),
        (CLEAN.replace("C,", ","), "no 'id' in row 4"),
        (CLEAN.replace("350.25", "350,25"), "cells in row 2"),
        ("id,x,y,area\n1,1000,2000,35,5\n2,1500,2600,12,5\n", "cells in row 2, 3"),
        (CLEAN.replace("Eck", '"Eck'), "quotation mark in row 3"),
        (CLEAN + "Total,5000.5,6700.75,1630.25\n", "summary of other rows in row 5"),
        (CLEAN.replace(",", " ").replace(" 1500", ""), "cells in row 3"),
        (EUROPEAN.replace(";80", ";80.5").replace("1200", "1200,5"), "decimal mark ','"),
        ("x,y,area,Size\n1000,2000,5,6\n", "'area', 'Size'.*area="),
        ("x,y,area,area\n1000,2000,5,6\n", "could be in 'area', 'area"),
        ("x,y,log_area_ha\n1000,2000,5\n", "'log_area_ha'.*area=False"),
        ("X,Y,Lat,Lon\n1000,2000,60.1,20.1\n", "'X', 'Lon' for x.*x='X', y='Y'"),
        ("a,b\n1000,2000\n", "'a', 'b'.*x="),
        ("1000,2000\n3000,4000\n", "no header"),
        (HEADER, "no rows"),
        ("", "empty"),
        (b"\x89PNG\x01\x02\x03\xff", "not a text table"),
        (b"PK\x03\x04 broken", "cannot be unpacked"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with refused(message):
        landscapes.read(write(tmp_path, content))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"area": "aera"}, "Did you mean 'area'"),
        ({"area_unit": "km"}, "Unknown area_unit"),
        ({"crs": "EPSG:99999"}, "not a known coordinate system"),
        ({"neighbours": 4}, "does not apply"),
        ({"split_parts": True}, "does not apply"),
        ({"distance": "edge"}, "need outlines"),
        ({"encoding": "runic"}, "Unknown encoding"),
        ({"where": "area > 1e9"}, "Nothing in.*area holds 350.25"),
        ({"where": "aera > 1"}, "no such column"),
        ({"where": '"aera" <> 1'}, "Did you mean 'area'"),
        ({"where": "x > 1 & y > 1"}, "AND and OR"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    with refused(message):
        landscapes.read(write(tmp_path, CLEAN), **options)


def test_dropping_reports_the_count(tmp_path):
    path = write(tmp_path, CLEAN + "D,NA,1,5\nE,3000,3000,0\nF,3000,4000,\n")
    with warned("Dropped 3 of 6 rows"):
        assert_clean(landscapes.read(path, drop_incomplete=True))


def test_where_comes_before_the_checks(tmp_path):
    path = write(tmp_path, CLEAN + "D,unknown,1,5\n")
    assert_clean(landscapes.read(path, where="id <> 'D'"))


def test_without_areas_they_are_equal_and_it_says_so(tmp_path):
    path = write(tmp_path, "x,y,area\n1000,2000,north\n1500,2500,south\n")
    with warned("all areas are equal"):
        assert landscapes.read(path).areas.tolist() == [1, 1]
    assert landscapes.read(path, area=False).ids.tolist() == [1, 2]


@pytest.mark.parametrize(
    "content",
    [
        "x\ty\tarea_m2\n1000\t2000\t1,250\n3000\t4000\t800\n",
        "x;y;area_m2\n1000;2000;1.250\n3000;4000;800\n",
        "lon\tlat\tarea_m2\n19,761\t60,332\t1.250\n19,861\t60,432\t800\n",
    ],
)
def test_a_mark_that_could_be_either_is_not_guessed(tmp_path, content):
    with refused("decimal="):
        landscapes.read(write(tmp_path, content))


def test_decimal_settles_it(tmp_path):
    path = write(tmp_path, "x\ty\tarea_m2\n1000\t2000\t1,250\n3000\t4000\t800\n")
    assert [landscapes.read(path, decimal=mark).areas[0] for mark in ".,"] == [1250, 1.25]


def test_columns_without_a_header_go_by_number(tmp_path):
    path = write(tmp_path, "\n".join(ROWS))
    assert_clean(landscapes.read(path, id="1", x="2", y="3", area="4"))


def test_two_id_columns_are_reported(tmp_path):
    path = write(tmp_path, "id,patch,x,y,area\n1,A,1000,2000,100\n2,B,1500,2000,100\n")
    with warned("'patch' was taken"):
        assert landscapes.read(path).ids.tolist() == ["A", "B"]
    assert landscapes.read(path, id="ID").ids.tolist() == [1, 2]


def test_other_columns_keep_their_kind(tmp_path):
    path = write(tmp_path, "x;y;area;zone;count;share\n1000;9;99;01;3;0,5\n2000;9;99;NA;4;NA\n")
    attributes = landscapes.read(path).attributes
    assert attributes.iloc[0].tolist() == ["01", 3, 0.5]
    assert attributes.iloc[1].isna().tolist() == [True, False, True]


def test_row_names_without_quotes_are_reported(tmp_path):
    with warned("row name, so 'id' begins with '007'"):
        assert_clean(landscapes.read(write(tmp_path, SAME["write.table"].replace('"', ""))))


def test_remarks_in_a_column_without_a_heading(tmp_path):
    path = write(tmp_path, SAME["trailing separator"].replace("80,", "80,check"))
    assert landscapes.read(path).column("column 5")[2] == "check"


def test_text_is_not_compared_as_if_it_were_numbers(tmp_path):
    path = write(tmp_path, "x,y,area,plants\n1000,0,99,9\n2000,0,99,10\n3000,0,99,?\n")
    with refused("holds text"):
        landscapes.read(path, where="plants > 5")
    assert landscapes.read(path, where="CAST(plants AS REAL) > 5").ids.tolist() == [1, 2]


def test_a_header_may_hold_years(tmp_path):
    table = read_table(write(tmp_path, "Survey\npatch,2001,2002\n1,0,1\n"), expected=["patch"])
    assert table.columns == ["patch", "2001", "2002"]
    np.testing.assert_array_equal(table.numbers("2002"), [1])


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_BYTES", 50)
    with refused("the limit is 50"):
        landscapes.read(write(tmp_path, CLEAN))


@pytest.mark.slow
def test_a_table_does_not_load_gdal(tmp_path):
    script = (
        "import sys, landscapes; landscapes.read(sys.argv[1], crs=3067, length_unit='m');"
        "print({'pyogrio', 'rasterio', 'geopandas', 'shapely'} & set(sys.modules))"
    )
    call = [sys.executable, "-c", script, write(tmp_path, CLEAN)]
    assert subprocess.run(call, capture_output=True, text=True).stdout == "set()\n"


def test_a_workbook_with_one_distant_cell_is_refused(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["id", "x", "y"], ["a", 0, 0], ["b", 500, 0]):
        book.active.append(row)
    book.active["XFD1048576"] = "stray"
    book.save(tmp_path / "map.xlsx")
    with pytest.raises(landscapes.LandscapeError, match=r"map\.xlsx .*[Cc]ell"):
        landscapes.read(tmp_path / "map.xlsx")
