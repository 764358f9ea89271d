import geopandas
import pytest
import shapely

import landscapes
import metapop
from landscapes.io.plain_paths import for_writing

SQUARES = geopandas.GeoDataFrame(
    {"id": ["a", "b"]},
    geometry=[shapely.box(x, 67e5, x + 100, 67e5 + 100) for x in (5e5, 501e3)],
    crs=3067,
)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
@pytest.mark.parametrize(("folder", "stem"), [("new!", "map"), ("a;b", "map;2"), ("a", "!map")])
def test_a_map_is_read_whatever_its_path(tmp_path, folder, stem, suffix):
    SQUARES.to_file(tmp_path / f"plain{suffix}")
    (tmp_path / folder).mkdir()
    for file in tmp_path.glob("plain.*"):
        file.rename(tmp_path / folder / (stem + file.suffix))
    land = landscapes.read(tmp_path / folder / (stem + suffix))
    assert list(land.ids) == ["a", "b"]
    assert land.areas == pytest.approx(1e4, rel=0.01)


def test_a_geopackage_is_written_where_it_was_asked_for(tmp_path):
    path = tmp_path / "new!" / "map;2.gpkg"
    path.parent.mkdir()
    with for_writing(path) as plain:
        SQUARES.to_file(plain)
    assert list(landscapes.read(path).ids) == ["a", "b"]


def test_an_export_lands_in_its_folder_and_can_be_repeated(tmp_path):
    land = landscapes.archipelago(patches=20)
    run = metapop.simulate(metapop.incidence_function(), land, steps=4, seed=1)
    path = tmp_path / "new!" / "a;b" / "patches.gpkg"
    metapop.export(run, path)
    metapop.export(run, path)
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]
    assert landscapes.read(path).areas == pytest.approx(land.areas)
