import pickle

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import landscapes
from landscapes.resistance import search
from landscapes.storage import fingerprint
from tests.landscapes.io.helpers import EAST, NORTH, STRICT, meadows, refused, warned, write
from tests.landscapes.resistance.plain import dense, graphab, least_costs, points, raster

pytestmark = STRICT


def scattered(folder, costs, count=12):
    """Patches on some passable cells, and their distances by SciPy."""
    cells = np.random.default_rng(1).choice(np.flatnonzero(costs > 0), count, replace=False)
    table = points(folder / "patches.csv", zip(*np.divmod(cells, costs.shape[1]), strict=True))
    land = landscapes.read(table, resistance=raster(folder / "costs.tif", costs, nodata=-1))
    return land, least_costs(np.where(costs > 0, costs, np.inf).astype(float), 10, cells[:, None])


def rough(shape=(150, 40), spread=1.0, holes=0.2):
    random = np.random.default_rng(2)
    return np.where(random.random(shape) < holes, -1, random.lognormal(0, spread, shape))


@pytest.mark.parametrize(
    "costs",
    [
        rough(),
        rough(spread=6),
        rough(holes=0.6),
        rough((300, 300)).astype("float32"),
        np.ceil(rough((900, 9))).astype("int16"),
    ],
    ids=["rough", "twenty decades", "islands", "no classes", "a long strip"],
)
def test_distances_are_scipys_however_the_reach_grows(tmp_path, costs):
    land, expected = scattered(tmp_path, costs)
    others = expected + np.diag(np.full(len(land), np.inf))
    np.testing.assert_allclose(land.nearest_distances(), others.min(axis=1), rtol=1e-12)
    finite = others[np.isfinite(others)]
    for radius in (0, *np.quantile(finite, [0.1, 0.11, 0.5, 0.2]), np.inf):
        within = np.where(expected <= radius * (1 + 1e-9), expected, np.inf)
        np.testing.assert_allclose(dense(land, radius), within, rtol=1e-12)
    assert np.array_equal(dense(land), dense(scattered(tmp_path, costs)[0]))


def test_no_ground_is_searched_twice_nor_beyond_the_reach(tmp_path, monkeypatch):
    touched, collect = [], search.Searcher._collect

    def counting(self, count, limit):
        touched.append(count)
        return collect(self, count, limit)

    def work(land, *radii):
        touched.clear()
        for radius in radii:
            land.distance_matrix(radius)
        return sum(touched)

    monkeypatch.setattr(search.Searcher, "_collect", counting)
    (once, _), (growing, _) = (scattered(tmp_path, np.ones((400, 400))) for _ in range(2))
    direct = work(once, 1000)
    assert direct < len(once) * np.pi * 102**2
    assert work(growing, 700, 800, 900, 1000) < 1.25 * direct  # anew it would be 2.9 times
    copies = once.subset([3, 1]), once.replace(name="other"), pickle.loads(pickle.dumps(once))
    assert [work(one, 1000, 500) for one in (once, *copies)] == [0] * 4
    assert fingerprint(once) == fingerprint(scattered(tmp_path, np.ones((400, 400)))[0])
    assert fingerprint(once) != fingerprint(scattered(tmp_path, np.full((400, 400), 2.0))[0])


def test_edges_of_a_rasters_patches_and_the_paths_between_them(tmp_path):
    from scipy import ndimage

    field = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(120, 160)), 4)
    cover = np.digitize(field, np.quantile(field, [0.3, 0.6, 0.8])).astype("uint8")
    costs, path = {0: 40, 1: 3, 2: 2, 3: 1}, raster(tmp_path / "cover.tif", cover, crs=None)
    options = {"where": "value = 3", "neighbours": 8, "min_area": 2000, "distance": "edge"}
    land = landscapes.read(path, **options, resistance=path, costs=costs)
    labels, count = ndimage.label(cover == 3, np.ones((3, 3)))
    cells = [np.flatnonzero(labels == label) for label in range(1, count + 1)]
    cells = [own for own in cells if len(own) >= 20]
    assert land.ids.tolist() == list(range(1, len(cells) + 1)) and len(cells) < count
    assert land.column("cells").tolist() == list(map(len, cells))
    ground = np.array(list(costs.values()), float)[cover]
    expected = least_costs(ground, 10, cells)
    np.testing.assert_allclose(dense(land), expected, rtol=1e-12)

    paths, squares = land.least_cost_paths(1000), expected**2
    open_pairs = (squares[:, :, None] + squares[None]).min(axis=1) >= squares * (1 - 1e-9)
    pairs = np.argwhere(np.triu(open_pairs & (expected <= 1000), 1)) + 1
    assert paths[["first", "second"]].to_numpy().tolist() == pairs.tolist()
    for row in paths.itertuples():
        spots = shapely.line_interpolate_point(
            row.geometry, (np.arange(2000) + 0.5) / 2000, normalized=True
        )
        column, line = ((shapely.get_coordinates(spots) - (EAST, NORTH)) // (10, -10)).astype(int).T
        assert ground[line, column].mean() * row.length == pytest.approx(row.distance, rel=0.02)
        assert land.shapes.outlines[row.first - 1].contains(shapely.get_point(row.geometry, 0))
    assert len(land.least_cost_paths(1)) == 0


@pytest.mark.real_data
def test_graphabs_patches_and_links(real_data):
    import pandas as pd

    land, links = graphab(), pd.read_csv(real_data / "graphab/links.csv")
    assert land.areas.tolist() == pd.read_csv(real_data / "graphab/patches.csv")["Area"].tolist()
    found = dense(land, 410_000)[land.positions(links["ID1"]), land.positions(links["ID2"])]
    assert found == pytest.approx(100 * links["Dist"].to_numpy(), rel=1e-7) and len(found) == 203


@pytest.mark.parametrize("crs", [3067, 4326, 3857, 3035, 2393, "+proj=utm +zone=35 +units=ft"])
def test_plain_ground_in_any_system_is_at_most_eight_percent_longer(tmp_path, crs):
    turns = np.linspace(0, np.pi, 25)
    xy = np.vstack([[0, 0], 2000 * np.column_stack([np.cos(turns), np.sin(turns)])])
    xy += (EAST, NORTH)
    frame = geopandas.GeoDataFrame(geometry=shapely.points(xy), crs=3067)
    left, bottom, right, top = frame.buffer(300).to_crs(crs).total_bounds
    side = (right - left) / 600
    place = rasterio.Affine(side, 0, left, 0, -side, top)
    ones = np.ones((int((top - bottom) / side), 600), "uint8")
    path = raster(tmp_path / "ones.tif", ones, crs=pyproj.CRS(crs).to_wkt(), place=place)
    ratios = dense(landscapes.from_geodataframe(frame, area=False, resistance=path))[0, 1:] / 2000
    assert 0.99 < ratios.min() < 1.03 and 1.07 < ratios.max() < 1.092


@pytest.mark.parametrize("crs", [3067, 4326])
def test_polygons_are_drawn_with_the_smaller_on_top(tmp_path, crs):
    boxes = [(180, -100, 220, 700), (-100, -100, 700, 700)]
    ground = geopandas.GeoDataFrame(
        {"cost": [26, 1], "kind": ["road", "field"]},
        geometry=[shapely.box(*np.add(box, (EAST, NORTH) * 2)) for box in boxes],
        crs=3067,
    )
    ground.to_crs(crs).to_file(tmp_path / "ground.gpkg")
    given = {"resistance": tmp_path / "ground.gpkg", "cell_size": 5, "distance": "edge"}
    land = landscapes.from_geodataframe(meadows(), **given)
    assert dense(land)[0, 1:] == pytest.approx([205 + 25 * 40, 405], abs=5)
    table = write(tmp_path, "Land cover;Cost\nroad;inf\nfield;1,5\n", "costs.csv")
    land = landscapes.from_geodataframe(meadows(), **given, cost_column="kind", costs=table)
    assert dense(land)[0, 2] == pytest.approx(1.5 * 405, abs=8)
    if crs == 3067:
        assert dense(land)[0, 1] == np.inf
    with warned("narrower than a cell in feature 1"):
        landscapes.from_geodataframe(meadows(), **given | {"cell_size": 50})
    with refused("cell_size=20"):
        landscapes.from_geodataframe(meadows(), resistance=given["resistance"])


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([(0, 0), (1, 9)], {"costs": {0: 1, 1: 1, 7: 2}}, "patches 2 lie off cover.tif.*extend"),
        ([(0, 0), (2, 2)], {"costs": {0: 1, 1: 1, 7: 2}}, "patches 2 lie on impassable"),
        ([(0, 0), (1, 1)], {"costs": {0: 1, 1: 1, 7: np.inf}}, "patches 2 lie on impassable"),
        ([(0, 0)], {"costs": {"0": 1, 1.0: 1}}, "classes 7, which have no cost"),
        ([(0, 0)], {"costs": {0: 1, 1: 0, 7: 2}}, "class 1 is 0, and must be a number above 0"),
        ([(0, 0)], {"costs": {0: 1, 1: np.nan, 7: 2}}, "class 1 is nan"),
        ([(0, 0)], {}, r"holds 0, and a cost must be above 0.*costs=\{0: 1, 1: 1"),
        ([(0, 0)], {"cell_size": 5}, "cell_size does not apply"),
        ([(0, 0)], {"resistance": None, "costs": {0: 1}}, "without a resistance"),
        ([(0, 0)], {"distance_file": "given.csv"}, "exclude each other"),
        ([(0, 0)], {"min_area": 21}, "the largest has 20 m²"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, cells, options, message):
    cover = raster(tmp_path / "cover.tif", np.array([[0, 1, 1], [1, 7, 1], [1, 1, 9.0]]), nodata=9)
    with refused(message):
        landscapes.read(points(tmp_path / "map.csv", cells), **{"resistance": cover} | options)


def test_a_shore_whose_centre_is_in_the_lake(tmp_path):
    cover = np.ones((30, 30), "uint8")
    cover[5:10, 5:10] = 2
    shore = shapely.box(30, -120, 120, -30) - shapely.box(50, -100, 100, -50)
    outlines = shapely.transform(
        [shore, shapely.box(201, -79, 203, -77)], lambda xy: np.add(xy, (EAST, NORTH))
    )
    frame = geopandas.GeoDataFrame(geometry=outlines, crs=3067)
    given = {"resistance": raster(tmp_path / "cover.tif", cover)}
    for distance, least, most in (("centre", 100, 200), ("edge", 90, 90)):
        land = landscapes.from_geodataframe(
            frame, **given, costs={1: 1, 2: np.inf}, distance=distance
        )
        assert least <= dense(land)[0, 1] <= most
    with warned("centres of the patches 1 lie outside them"):
        landscapes.from_geodataframe(frame, **given, costs={1: 1, 2: 100})


def test_patches_that_overlap_or_share_a_cell_are_0_apart(tmp_path):
    cover = raster(tmp_path / "cover.tif", np.ones((30, 30), "uint8"))
    with warned("2 patches share a cell"):
        land = landscapes.read(
            points(tmp_path / "map.csv", [(3, 3), (3.2, 3), (20, 20)]), resistance=cover
        )
    assert land.distance_matrix(0).nnz == 2
    boxes = [
        shapely.box(EAST + m, NORTH - 300 + m, EAST + 270 - m // 2, NORTH - m) for m in (10, 100)
    ]
    frame = geopandas.GeoDataFrame(geometry=boxes, crs=3067)
    nested = landscapes.from_geodataframe(frame, resistance=cover, distance="edge")
    assert nested.distance_matrix(0).nnz == 2 and len(nested.least_cost_paths(50)) == 1


def test_min_area_keeps_ids_and_given_distances(tmp_path):
    table = write(tmp_path, "id,x,y,area_ha\na,0,0,1\nb,500,0,0.2\nc,900,0,0.5\n")
    given = write(tmp_path, "a b 600\na c 950\n", "distances.txt")
    land = landscapes.read(table, min_area=5000, distance_file=given)
    assert land.ids.tolist() == ["a", "c"] and dense(land)[0, 1] == 950
    mask = raster(tmp_path / "mask.tif", np.array([[1, 0, 1, 1, 1, 0, 1, 1, 0, 1, 1, 1]], "uint8"))
    land = landscapes.read(mask, min_area=250, distance_file=write(tmp_path, "1 2 80\n", "d.txt"))
    assert land.ids.tolist() == [1, 2] and dense(land)[0, 1] == 80
