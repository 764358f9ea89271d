import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import landscapes
from landscapes.io import limits
from tests.landscapes.io.helpers import EAST, NORTH, STRICT, all_distances, refused, warned, write

pytestmark = STRICT
MASK = np.array([[1, 1, 0, 0, 1], [0, 0, 1, 0, 1], [1, 0, 0, 0, 0]])
TEN_METRES = rasterio.Affine(10, 0, EAST, 0, -10, NORTH)


def tiff(folder, values, crs="EPSG:3067", transform=TEN_METRES, nodata=None):
    bands = np.array(values, dtype="float32", ndmin=3)
    count, height, width = bands.shape
    with rasterio.open(
        folder / "a.tif", "w", "GTiff", width, height, count, crs, transform, "float32", nodata
    ) as file:
        file.write(bands)
    return folder / "a.tif"


def grid(rows):
    header = "ncols 3\nnrows 2\nxllcorner 1000\nyllcorner 2000\ncellsize 10\nNODATA_value -9999\n"
    return header + rows


def test_four_or_eight_neighbours(tmp_path):
    path = tiff(tmp_path, np.where(MASK, 1, np.nan))
    assert landscapes.read(path, neighbours=4).areas.tolist() == [200, 200, 100, 100]
    land = landscapes.read(path, neighbours=8, distance="edge")
    assert land.column("cells").tolist() == [3, 2, 1]
    assert land.xy[1].tolist() == [EAST + 45, NORTH - 10]
    assert all_distances(land)[0].tolist() == [0, 10, 10]
    with warned("3 patches. With 4 there are 4"):
        landscapes.read(path)


def test_ids_in_a_grid_of_any_name(tmp_path):
    path = write(tmp_path, grid("20000001 20000002 -9999\n0 7 20000001\n"), "a.txt")
    with refused("raster='ids'.*where="):
        landscapes.read(path)
    land = landscapes.read(path, raster="ids")
    assert land.ids.tolist() == [7, 20000001, 20000002]
    assert land.areas.tolist() == [100, 200, 100]
    assert land.xy[0].tolist() == [1015, 2005]
    assert landscapes.read(path, raster="ids", split_parts=True).column("cells").tolist() == [1] * 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_grid_saved_by_a_text_editor(tmp_path, encoding):
    path = write(tmp_path, grid("1 1 0\n0 1 0\n").encode(encoding), "a.asc")
    assert landscapes.read(path).areas.tolist() == [300]


def test_classes(tmp_path):
    path = tiff(tmp_path, [[3, 3, 5, 0, 0.7]])
    assert landscapes.read(path, where="value IN (0, 3)").areas.tolist() == [200, 100]
    assert landscapes.read(path, where="value = 0.7").areas.tolist() == [100]
    assert landscapes.read(path, raster="mask").areas.tolist() == [300, 100]
    with refused("ids are whole numbers"):
        landscapes.read(path, raster="ids")


def test_no_data_is_never_habitat(tmp_path):
    assert landscapes.read(tiff(tmp_path, [[1, 255, 1]], nodata=255)).areas.tolist() == [100, 100]
    with refused("may mean no data"):
        landscapes.read(tiff(tmp_path, [[1, -9999, 1]]), raster="mask")
    with refused("Every cell"):
        landscapes.read(tiff(tmp_path, [[0, 0]]))


def test_cells_in_degrees_have_true_areas(tmp_path):
    path = tiff(tmp_path, [[1]], "EPSG:4326", rasterio.Affine(0.01, 0, 20, 0, -0.01, 60))
    true = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(20, 59.99, 20.01, 60))[0]
    assert landscapes.read(path).areas[0] == pytest.approx(true, rel=1e-6)


def test_bands(tmp_path):
    path = tiff(tmp_path, [[[1, 0]], [[1, 1]]])
    with refused("bands 1, 2.*layer="):
        landscapes.read(path)
    assert landscapes.read(path, layer="2").areas.tolist() == [200]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_picture_is_not_a_map(tmp_path):
    with refused("how large its cells are"):
        landscapes.read(tiff(tmp_path, MASK, None, None))


@pytest.mark.parametrize(
    ("rows", "message"),
    [("1 1 1\n", "has 3"), ("1 1 1 0\n1 1 1 0\n", "has 8"), ("1 1 1\n1 x 1\n", "'x' in line 8")],
)
def test_broken_grids(tmp_path, rows, message):
    with refused(message):
        landscapes.read(write(tmp_path, grid(rows), "a.asc"))


def test_too_many_cells_are_refused_from_the_header(tmp_path):
    side = int(limits.RASTER_CELLS**0.5) + 1
    profile = {"dtype": "uint8", "transform": TEN_METRES, "tiled": True, "sparse_ok": True}
    rasterio.open(tmp_path / "a.tif", "w", "GTiff", side, side, 1, **profile).close()
    with refused(f"{side**2:,} cells, and the limit"):
        landscapes.read(tmp_path / "a.tif")
