"""Ids, coordinates and the north arrow."""

from itertools import combinations

import geopandas
import numpy as np
import pyproj
import pytest
from matplotlib.text import Text

import landscapes
import metapop
from metapop.figures import plot_map, plot_plan
from metapop.figures.labels import label_patches


def points(xy, crs):
    geometry = geopandas.points_from_xy(*np.transpose(xy))
    frame = geopandas.GeoDataFrame({"area_m2": [99] * len(xy)}, geometry=geometry, crs=crs)
    return landscapes.from_geodataframe(frame)


def arrows(axes):
    return [text for text in axes.texts if text.get_text() == "N"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("crs", "x", "y"), [(5514, -790_000, -1_050_000), (3067, 100_000, 6_700_000), (3413, 2e6, 9e5)]
)
def test_the_arrow_points_to_true_north(crs, x, y):
    land = points([[x, y], [x + 3000, y + 2000]], crs)
    (arrow,) = arrows(plot_map(land).axes[0])
    bearing = np.degrees(np.arctan2(*-np.array(arrow.xyann)))
    projection = pyproj.Proj(land.crs)
    factors = projection.get_factors(*projection(*land.xy[1], inverse=True))
    assert bearing == pytest.approx(
        np.degrees(np.arctan2(factors.dx_dphi, factors.dy_dphi)), abs=0.1
    )
    assert abs(bearing) > 3 or not land.crs.endswith(str(crs))


@pytest.mark.parametrize("west", [19.9, 179.95])
def test_a_map_in_degrees_has_its_own_coordinates(west):
    land = points([[west, 60.1], [(west + 180.2) % 360 - 180, 60.2]], 4326)
    axes = plot_map(land).axes[0]
    back = pyproj.Transformer.from_crs(land.crs, 4326, always_xy=True).transform
    edges = [(axes.xaxis, lambda x: back(x, axes.get_ylim()[0])[0])]
    edges += [(axes.yaxis, lambda y: back(axes.get_xlim()[0], y)[1])]
    for axis, degrees in edges:
        said = [float(text.get_text()[:-1].replace("−", "-")) for text in axis.get_ticklabels()]
        gaps = np.subtract(said, [degrees(place) for place in axis.get_ticklocs()])
        assert len(said) > 1 and abs((gaps + 180) % 360 - 180).max() < 1e-5


def test_there_is_no_north_without_a_coordinate_system():
    local, lattice = (
        plot_map(land).axes[0]
        for land in (points([[0, 0], [900, 900]], None), landscapes.lattice(8))
    )
    assert not arrows(local) and not arrows(lattice)
    assert "500" in [text.get_text() for text in local.get_xticklabels()]
    assert not len(lattice.get_xticks())


def test_long_ids_in_a_crowd_do_not_overlap():
    xy = np.vstack([np.random.default_rng(1).uniform(0, 300, (10, 2)), [9000, 9000]])
    ids = [f"Lower $meadow$ {place}" for place in range(11)]
    land = landscapes.from_points(xy, areas=500, ids=ids)
    figure = plot_map(land)
    label_patches(figure, axes := figure.axes[0], land, np.arange(10))
    figure.set_dpi(150)
    figure.draw_without_rendering()
    assert [text.get_text().replace("\\", "") for text in axes.texts] == ids[:10]
    assert np.allclose([text.xy for text in axes.texts], xy[:10])
    boxes = [Text.get_window_extent(text) for text in axes.texts]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert all(axes.bbox.count_contains(box.corners()) == 4 for box in boxes)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
def test_a_plan_names_its_patches_in_its_picture_and_on_its_map(visit, tmp_path):
    xy, ids = np.random.default_rng(1).uniform(0, 2000, (12, 2)), list("abcdefghijkl")
    land = landscapes.from_points(xy, areas=5000, ids=ids, attributes={"seen": [1] * 3 + [0] * 9})
    options = {"cost": 1, "steps": 8, "replicates": 10, "initial": "seen", "seed": 1, "workers": 1}
    plan = metapop.choose_patches(metapop.incidence_function(), land, budget=[2, 4], **options)
    assert sorted(text.get_text() for text in plot_plan(plan).axes[0].texts) == list(plan.ids)
    page = visit(metapop.write_report(plan, tmp_path / "report.html"))
    for name in ids:
        page.locator("#search").fill(name.upper())
        page.locator("#search").press("Enter")
        rows = page.locator("#map td").all_text_contents()
        assert rows[1] == ("chosen" if name in plan.ids else "lost")
        assert ("taken as occupied at the start" in rows) == (name in "abc")
        smaller = rows[rows.index("the plan for a budget of 2") + 1]
        assert (smaller == "chosen") == (name in plan.at(2).ids)
