import pickle
import zipfile
from contextlib import nullcontext

import geopandas
import numpy as np
import pyproj
import pytest
import shapely

import landscapes
import metapop
from landscapes import edges, storage
from landscapes.io import limits
from landscapes.io.maps.regions import patches_inside
from tests.landscapes.io.helpers import (
    EAST,
    NORTH,
    STRICT,
    all_distances,
    meadows,
    refused,
    square,
    warned,
    write,
)

pytestmark = STRICT


def assert_meadows(land):
    assert land.ids.tolist() == ["007", "Eckerö-3", "=1+1"]
    np.testing.assert_allclose(land.areas, [10_000, 40_000, 2500], rtol=1e-3)
    assert all_distances(land)[0, 1] == pytest.approx(np.hypot(350, 50), rel=1e-3)


def zipped(folder, pattern, inside="data/"):
    with zipfile.ZipFile(folder / "map.zip", "w") as archive:
        for path in folder.glob(pattern):
            archive.write(path, inside + path.name)
            archive.writestr(f"__MACOSX/._{path.name}", "junk")
        archive.writestr("README.txt", "Meadows")
    return folder / "map.zip"


def with_geometry(*geometry, crs="EPSG:3067"):
    return geopandas.GeoDataFrame(geometry=list(geometry), crs=crs)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "kml", "parquet", "csv"])
@pytest.mark.parametrize("crs", [3067, 4326])
def test_formats(tmp_path, suffix, crs):
    frame, path = meadows().to_crs(crs), tmp_path / f"a.{suffix}"
    writers = {"parquet": frame.to_parquet, "csv": frame.assign(crs=crs).to_csv}
    writers["kml"] = lambda path: frame.to_file(path, driver="KML")
    writers.get(suffix, frame.to_file)(path)
    assert_meadows(landscapes.read(path))
    assert len(landscapes.read(path, where="cover = 1")) == 2


@pytest.mark.parametrize("inside", ["data/", "../../"])
def test_zipped_shapefile_without_its_sidecars(tmp_path, inside):
    meadows().to_file(tmp_path / "a.shp")
    assert landscapes.read(zipped(tmp_path, "a.*", inside)).crs == "EPSG:3067"
    for suffix in ("prj", "cpg"):
        (tmp_path / f"a.{suffix}").unlink()
    land = landscapes.read(zipped(tmp_path, "a.*", inside))
    assert_meadows(land)
    assert land.crs is None


def test_degrees_without_a_prj_are_caught(tmp_path):
    meadows().to_crs(4326).to_file(tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    with refused("look like degrees"):
        landscapes.read(tmp_path / "a.shp")
    assert_meadows(landscapes.read(tmp_path / "a.shp", crs=4326))


def test_broken_files(tmp_path):
    path = tmp_path / "a.shp"
    meadows().to_file(path)
    path.write_bytes(path.read_bytes()[:-40])
    with refused("cut short"):
        landscapes.read(path)
    (tmp_path / "a.shx").unlink()
    with refused(r"a\.shx is missing"):
        landscapes.read(path)
    with refused(r"Read a\.shp"):
        landscapes.read(tmp_path / "a.dbf")
    for name, content in [("b.gpkg", ""), ("b.geojson", '{"type": '), ("b.parquet", "no")]:
        with refused("cannot be read"):
            landscapes.read(write(tmp_path, content, name))
    with refused("There is no file"):
        landscapes.read(tmp_path / "absent.gpkg")


def test_layers(tmp_path):
    path = tmp_path / "a.gpkg"
    meadows().to_file(path, layer="meadows")
    meadows()[:1].to_file(path, layer="ponds")
    with refused("'meadows', 'ponds'.*layer="):
        landscapes.read(path)
    with refused("Did you mean 'ponds'"):
        landscapes.read(path, layer="pond")
    assert_meadows(landscapes.read(path, layer="meadows"))
    assert len(landscapes.read(zipped(tmp_path, "a.*"), layer="ponds")) == 1


def test_the_keys_of_a_geopackage_are_its_ids(tmp_path):
    meadows().drop(columns="name").assign(fid=[4, 9, 30]).to_file(tmp_path / "a.gpkg")
    assert landscapes.read(tmp_path / "a.gpkg").ids.tolist() == [4, 9, 30]


def test_the_limit_on_archives(tmp_path, monkeypatch):
    meadows().to_file(tmp_path / "a.shp")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 100)
    with refused("unpacks to.*the limit is 100"):
        landscapes.read(zipped(tmp_path, "a.*"))


def test_geodataframes():
    frame = meadows()
    assert_meadows(landscapes.from_geodataframe(frame.set_index("name")))
    assert_meadows(landscapes.from_geodataframe(frame.rename_geometry("shape")))
    assert_meadows(
        landscapes.from_geodataframe(frame.set_geometry(frame.centroid).assign(Ha=[1, 4, 0.25]))
    )
    assert frame.equals(meadows())
    with refused("no geometry"):
        landscapes.from_geodataframe(frame.drop(columns="geometry"))


@pytest.mark.parametrize("crs", [4326, 3857, 3035, 32633])
def test_areas_are_true_in_any_system(crs):
    outline = shapely.box(19.5, 60, 20, 60.3) - shapely.box(19.7, 60.1, 19.8, 60.2)
    outline = shapely.orient_polygons(outline.segmentize(0.01))
    true = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]
    with warned("changes distances") if crs == 3857 else nullcontext():
        land = landscapes.from_geodataframe(with_geometry(outline, crs=4326).to_crs(crs))
    assert land.areas[0] == pytest.approx(true, rel=1e-5)


def test_an_area_column_in_the_wrong_unit_is_noticed():
    with warned("0.0001 times the area of the outline"):
        landscapes.from_geodataframe(meadows().assign(size=[1, 4, 0.25]), area="size")


def test_multipolygons_stay_whole_or_are_split():
    both = shapely.MultiPolygon([square(0, 0), square(500, 0, 200)])
    frame = with_geometry(both, square(0, 900)).assign(id=["a", "b"], grazed=[1, 0], ha=[10, 1])
    assert landscapes.from_geodataframe(frame).areas.tolist() == [50_000, 10_000]
    land = landscapes.from_geodataframe(frame, split_parts=True, area="ha")
    assert land.ids.tolist() == ["a-1", "a-2", "b"]
    assert land.areas.tolist() == [20_000, 80_000, 10_000]
    assert land.column("grazed").tolist() == [1, 1, 0]


def test_invalid_outlines_are_repaired_and_others_untouched():
    bow = shapely.Polygon(
        np.array([(0, 0), (100, 100), (100, 0), (0, 100)]) + np.array([EAST, NORTH])
    )
    detailed = square(500, 0).segmentize(1)
    with warned("Repaired 1 invalid outline.*feature 1"):
        land = landscapes.from_geodataframe(with_geometry(bow, detailed))
    assert land.areas.tolist() == [5000, 10_000]
    assert land.to_geodataframe().geometry[1].equals_exact(detailed, 0)


def test_missing_geometry_is_dropped_only_when_asked():
    frame = with_geometry(square(0, 0), None, shapely.Polygon())
    with refused("features 2, 3"):
        landscapes.from_geodataframe(frame)
    with warned("Dropped 2 of 3"):
        assert len(landscapes.from_geodataframe(frame, drop_incomplete=True)) == 1


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (square(500, 0).exterior, "lines in feature 2"),
        (square(500, 0).centroid, "points in feature 2"),
    ],
)
def test_other_kinds_of_geometry(other, message):
    with refused(message):
        landscapes.from_geodataframe(with_geometry(square(0, 0), other))


def test_land_cover_is_noticed():
    frame = with_geometry(*(square(100 * i, 0) for i in range(6))).assign(cover=[1, 2] * 3)
    with warned("where=.*cover"):
        landscapes.from_geodataframe(frame)
    assert len(landscapes.from_geodataframe(frame, where="cover == 2")) == 3


def test_edges_equal_the_plain_calculation():
    random = np.random.default_rng(1)
    outlines = shapely.buffer(shapely.points(random.uniform(0, 3000, (60, 2))), 120, quad_segs=2)
    land = landscapes.from_geodataframe(with_geometry(*outlines, crs=None), distance="edge")
    plain = shapely.distance(outlines[:, None], outlines)
    np.fill_diagonal(plain, np.inf)
    assert (plain == 0).any()
    for radius in (300, 800, 0):
        found = land.distance_matrix(radius).tocoo()
        assert found.nnz == (plain <= radius).sum()
        np.testing.assert_allclose(found.data, plain[found.row, found.col])
    np.testing.assert_allclose(land.nearest_distances(), plain.min(axis=1))


def test_the_limit_on_pairs_of_edges(monkeypatch):
    monkeypatch.setattr(edges, "MOST_PAIRS", 2)
    with refused("limit for distances between edges is 2"):
        all_distances(landscapes.from_geodataframe(meadows(), distance="edge"))


def test_edges_on_a_wide_map_state_their_error():
    frame = with_geometry(shapely.box(0, 0, 1, 1), shapely.box(40, 0, 41, 1), crs=4326)
    with warned(r"up to 2\.\d% too long"):
        landscapes.from_geodataframe(frame, distance="edge")


def repacked(land):
    description, arrays = storage.pack(land)
    assert all(values.ndim == 1 for _, values in arrays.values())
    return storage.unpack(description, {name: values for name, (_, values) in arrays.items()})


@pytest.mark.parametrize("copy", [repacked, lambda land: pickle.loads(pickle.dumps(land))])
@pytest.mark.parametrize("kind", ["edge", "centre", "wide"])
def test_geometry_and_distances_survive(copy, kind):
    frame = meadows().to_crs(4326)
    if kind == "wide":
        frame.geometry = shapely.points([(1, 1), (50, 10), (20, 60)])
    options = {"area": False} if kind == "wide" else {"distance": kind}
    land = landscapes.from_geodataframe(frame, **options)
    part = land.subset([2, 0]).replace(name="part")
    other = copy(part)
    assert storage.fingerprint(other) == storage.fingerprint(part)
    assert all_distances(other)[0, 1] == all_distances(land)[0, 2]
    back = other.to_geodataframe()
    assert back.crs == frame.crs
    assert shapely.equals_exact(back.geometry.array, frame.geometry.array[[2, 0]], 0).all()


def test_patches_inside(tmp_path):
    land, region = landscapes.from_geodataframe(meadows().to_crs(4326)), square(-50, -50, 500)
    frame = with_geometry(region)
    frame.to_file(tmp_path / "region.shp")
    own = frame.to_crs(4326).geometry[0]
    for given in (own, own.wkt, frame, tmp_path / "region.shp", str(zipped(tmp_path, "region.*"))):
        assert patches_inside(land, given).tolist() == [True, True, False]
    plain = landscapes.lattice(3)
    assert patches_inside(plain, "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))").sum() == 4
    for given, message in [
        (frame, "map has no coordinate system"),
        ("POLYGON ((0 0, 1 0", "not valid WKT"),
        ("POINT (1 1)", "encloses no area"),
    ]:
        with refused(message):
            patches_inside(plain, given)


def test_an_event_chooses_the_layer_of_its_polygon(tmp_path):
    path, land = tmp_path / "plans.gpkg", landscapes.from_geodataframe(meadows())
    meadows()[:1].to_file(path, layer="road")
    meadows()[1:].to_file(path, layer="town")

    def destroyed(**choice):
        events = [{"kind": "destroy", "step": 0, **choice}]
        return metapop.simulate(metapop.incidence_function(), land, steps=0, events=events).events

    assert destroyed(polygon=path, layer="road") == destroyed(ids=land.ids[:1])
    with pytest.raises(metapop.MetapopError, match=r"'road', 'town'.*layer="):
        destroyed(polygon=path)
    with pytest.raises(metapop.MetapopError, match="polygon's file"):
        destroyed(layer="road")
