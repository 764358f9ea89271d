"""The answers that are listed for the maps in ../shared/data."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import landscapes
from landscapes.io.tables.table import read_table
from tests.landscapes.io.helpers import STRICT, all_distances, quietly, refused, warned

pytestmark = [pytest.mark.real_data, STRICT]


def test_aland(real_data, aland):
    assert len(aland) == 4292
    assert round(aland.areas.sum() / 1e4, 2) == 838.01
    assert (np.ptp(aland.xy, axis=0) / 1000).round(1).tolist() == [87.2, 60.9]
    assert round(np.median(aland.nearest_distances()), 1) == 113.5
    assert any("Dropped 685 of 4,977" in note for note in aland.notes)
    path = real_data / "aland/patch_data.csv"
    with refused("several columns of coordinates"):
        landscapes.read(path)
    for crs in (None, "EPSG:3067"):
        with refused("cannot fit"):
            quietly(path, x="X", y="Y", crs=crs, drop_incomplete=True)


def test_aland_surveys(real_data):
    table = read_table(real_data / "aland/TotalPatchDat.csv")
    host, wasp = table.numbers("MelC") > 0, table.numbers("CotP")
    kinds = [~host, host & (wasp == 0), host & (wasp > 0), host & np.isnan(wasp)]
    assert (len(table), *(kind.sum() for kind in kinds)) == (70_369, 59_877, 9856, 446, 190)


def test_aland_capacities(real_data, aland):
    members = read_table(real_data / "aland/network_id.tsv")
    networks = pd.Series(members.numbers("network"), members.ids("patch")).reindex(aland.ids)
    published = read_table(real_data / "aland/ncomms14504_s2.tsv")
    pairs = []
    for network, capacity in zip(*map(published.numbers, published.columns[:2]), strict=True):
        if (networks == network).any():
            part = aland.subset(networks == network)
            matrix = np.outer(part.areas, part.areas) ** 0.4 * np.exp(-all_distances(part) / 1000)
            np.fill_diagonal(matrix, 0)
            pairs.append((capacity, np.linalg.eigvalsh(matrix)[-1]))
    assert spearmanr(pairs).statistic == pytest.approx(0.965, abs=0.001)


@pytest.mark.parametrize(
    ("file", "options", "patches", "area", "unit"),
    [
        ("phengaris/patches_sjtsk_finale.gpkg", {}, 126, 1858, 1e4),
        ("lconnect/vec_projected.shp", {"where": "RECL1SS == 1"}, 49, 3604, 1e4),
        ("fairy-wren/superbHab.shp", {}, 5, 1544, 1e4),
        ("fairy-wren/superbHab.shp", {"split_parts": True}, 2729, 1544, 1e4),
        ("nest-plots/patches.kml", {}, 11, 109_933, 1),
        ("nest-plots/patches.geojson", {}, 11, 109_933, 1),
        ("dianthus/Patch_XY_Dianthus.csv", {"id": "patch", "area": "Ha"}, 106, 120_824, 10),
        ("lizard/lizard_habitat_raster.tif", {"neighbours": 4}, 11_691, 74_722, 4),
        ("lizard/lizard_habitat_raster.tif", {"neighbours": 8}, 7534, 74_722, 4),
    ],
)
def test_counts_and_areas(real_data, file, options, patches, area, unit):
    land = landscapes.read(real_data / file, **options)
    assert (len(land), round(land.areas.sum() / unit)) == (patches, area)


def test_phengaris_keeps_its_starting_state(real_data):
    land = landscapes.read(real_data / "phengaris/patches_sjtsk_finale.gpkg")
    assert (land.column("INIT_OCC") == 1).sum() == 18


def test_traps_are_noticed(real_data):
    with warned("land cover"):
        landscapes.read(real_data / "lconnect/vec_projected.shp")
    with refused("'Ha', 'area'"):
        landscapes.read(real_data / "dianthus/Patch_XY_Dianthus.csv")


def test_cores(real_data):
    path = real_data / "cores/lm_cores.shp"
    listed = landscapes.read(path, distance_file=real_data / "cores/distances_lm_cores.txt")
    assert (len(listed), listed.distance_matrix(np.inf).nnz) == (6, 30)
    measured = landscapes.read(path, distance="edge")
    np.testing.assert_allclose(all_distances(measured), all_distances(listed), rtol=1e-6)


def test_atlantic(real_data):
    path = real_data / "atlantic/ATLANTIC_SM_Study_Site.csv"
    assert len(quietly(path, id=False, area=False)) == 319
    with refused("repeated in 'ID'"):
        quietly(path, drop_incomplete=True)
    land = quietly(path, id=False, area_unit="ha", drop_incomplete=True)
    assert len(land) == 317
    assert any("true ones" in note for note in land.notes)
    assert land.column("Municipality")[0].endswith("éia")


def test_pika(real_data):
    path = real_data / "pika/patch_coordinates.txt"
    given = quietly(path, distance_file=real_data / "pika/inter_patch_distances.txt")
    assert len(given) == 79
    np.testing.assert_allclose(all_distances(given), all_distances(quietly(path)), atol=5e-5)


def test_woodland(real_data):
    path = real_data / "woodland/Tutorial2_Inputs.zip"
    with refused("several files"):
        landscapes.read(path)
    land = landscapes.read(path, layer="woodland_1ha_patchIDs.txt", raster="ids")
    assert (len(land), land.column("cells").sum()) == (50, 20_267)
    np.testing.assert_allclose(land.areas[land.positions([1, 30])], [28_700, 191_900])
