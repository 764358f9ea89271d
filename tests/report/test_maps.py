"""The map to explore, in Chromium."""

import base64
import io
import re
from types import SimpleNamespace

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image

import landscapes
import metapop
from metapop.figures.assessment import plot_assessment
from metapop.figures.maps import plot_map
from metapop.planning.assessment.basis import Knowledge, basis_of
from metapop.report import of_assessment, player
from metapop.report.page import Page, Picture
from metapop.report.player import Measure, explorer

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning", "ignore:2 patches share")
EAST, NORTH = 400_000, 6_700_000
GREY, DARKEST, WHITE = (217, 217, 217), (68, 1, 84), (255, 255, 255)


@pytest.fixture(scope="module")
def opening():
    return Picture.of(plot_map(landscapes.lattice(4)), "")


@pytest.fixture
def explore(tmp_path, visit, opening):
    def open_map(land, *measures):
        page = Page("", "", {"Findings": [opening], "Map": [explorer(land, measures, "")]})
        (tmp_path / "map.html").write_text(page.html("0"), encoding="utf-8")
        return visit(tmp_path / "map.html")

    return open_map


def find(page, name):
    """The rows of the patch's popup."""
    page.locator("#search").fill(str(name))
    page.locator("#search").press("Enter")
    assert page.inner_text("#map strong").startswith(f"Patch {name},")
    cells = page.locator("#map td").all_text_contents()
    return dict(zip(cells[::2], cells[1::2], strict=True))


def ring_and_island():
    """The island lies in the ring's hole, and the two have one centre."""
    ring = shapely.box(-500, -500, 500, 500) - shapely.box(-300, -300, 300, 300)
    shapes = geopandas.GeoSeries([ring, shapely.box(-100, -100, 100, 100)], crs=3067)
    frame = geopandas.GeoDataFrame(
        {"id": ["ring", "Island"]}, geometry=shapes.translate(EAST, NORTH)
    )
    return landscapes.from_geodataframe(frame, distance="edge")


def test_outlines_are_drawn_and_clicked_where_they_lie(explore):
    line = f"LINESTRING ({EAST - 700} {NORTH + 200}, {EAST + 700} {NORTH + 200})"
    shared = {"events": [{"kind": "barrier", "line": line}], "known": ("seen", np.array([1, 0]))}
    page = explore(
        ring_and_island(),
        Measure("worth", [0.0012345, 9], interval=([0.001, 8], [0.002, 10]), **shared),
        Measure("other", [80, np.nan], "%"),
    )
    assert "seen" in page.inner_text("#legend")
    box, road = (page.locator(part).bounding_box() for part in ("#map", "#map svg path"))
    metre, middle = road["width"] / 1400, np.array([box["width"], box["height"]]) / 2
    assert road["y"] + road["height"] / 2 - box["y"] == pytest.approx(
        middle[1] - 200 * metre, abs=3
    )

    def colours():
        picture = Image.open(io.BytesIO(page.locator("#map").screenshot())).convert("RGB")
        return [picture.getpixel((middle[0] + x * metre, middle[1])) for x in (0, 200, 400, 600)]

    assert colours() == [DARKEST, WHITE, GREY, WHITE]
    page.locator("#layer").select_option("other")
    assert colours() == [WHITE, WHITE, DARKEST, WHITE]
    assert (
        "no value (1)" in page.inner_text("#legend") and not page.locator("#map svg path").count()
    )
    page.locator("#map").click(position={"x": middle[0] + 400 * metre, "y": middle[1]})
    assert page.inner_text("#map strong") == "Patch ring, area 640,000 m²"
    assert page.locator("#map td").all_text_contents()[-1] == "0.00123 (0.001 to 0.002)"
    assert find(page, "Island") == {"other": "no value", "worth": "9 (8 to 10)"}

    text = page.content()
    assert "Vladimir Agafonkin" in text and not re.search(r"sourceMappingURL|: url\(", text)
    page.set_viewport_size({"width": 340, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    page.emulate_media(media="print")
    assert page.locator("#search").is_hidden() and page.locator("#legend").is_visible()


def test_a_lattices_cells_are_found_by_id_and_by_a_click(explore):
    land = landscapes.lattice((5, 9))
    page = explore(land, Measure("twice", 2 * land.ids))
    page.locator("#map img").scroll_into_view_if_needed()
    box = page.locator("#map img").bounding_box()
    page.mouse.click(box["x"] + box["width"] * 6.5 / 9, box["y"] + box["height"] * 3.5 / 5)
    assert page.inner_text("#map strong") == "Patch 15, area 1"
    assert find(page, 40) == {"twice": "80"}


def test_a_graph_without_coordinates_has_no_scale(explore):
    graph = nx.cycle_graph(["a", "b", "c"])
    nx.set_edge_attributes(graph, 0.3, "weight")
    page = explore(landscapes.from_networkx(graph, weight="weight"), Measure("worth", [0, 0, 0]))
    assert find(page, "b") == {"worth": "0"}
    assert "no coordinates" in page.inner_text("#player figcaption")
    assert page.locator(".leaflet-control-scale").count() == 0


def test_a_sketch_keeps_its_places_however_large_the_areas():
    xy = np.random.default_rng(1).random((5, 2))
    land = landscapes.from_points(xy, areas=1e6)
    (place,) = explorer(land, [Measure("worth", range(5))], "").data["places"]
    assert np.allclose(place["x"], xy[:, 0], atol=1e-3) and not place["toScale"]


def test_a_map_that_is_too_large_keeps_the_patches_that_stand_out(monkeypatch):
    monkeypatch.setattr(player, "_MOST_PATCHES", 3)
    land = landscapes.from_points(np.arange(12).reshape(6, 2), areas=1, ids=list("abcdef"))
    shown = explorer(land, [Measure("change", [0, -9, np.nan, 5, 1, 7])], "")
    assert shown.data["places"][0]["ids"] == ["b", "d", "f"]
    assert sum(shown.data["layers"][0]["counts"][0]) == 5 and "Only 3 of the 6" in shown.caption


def test_the_ground_is_the_right_way_up(tmp_path):
    north, everywhere = (shapely.box(-500, south, 1500, 1500) for south in (600, -500))
    shapes = geopandas.GeoSeries([north, everywhere], crs=3067).translate(EAST, NORTH)
    geopandas.GeoDataFrame({"cost": [50, 1]}, geometry=shapes).to_file(cover := tmp_path / "a.gpkg")
    points = geopandas.points_from_xy([EAST, EAST + 1000], [NORTH, NORTH + 1000])
    frame = geopandas.GeoDataFrame({"area_m2": [99, 99]}, geometry=points, crs=3067)
    land = landscapes.from_geodataframe(frame, resistance=cover, cell_size=50)
    (place,) = explorer(land, [Measure("worth", [1, 2])], "").data["places"]
    picture = np.array(Image.open(io.BytesIO(base64.b64decode(place["ground"]))))
    assert picture[200, 400, 0] < 200 < picture[600, 400, 0]


@pytest.mark.slow
def test_thirty_thousand_outlines(explore, tmp_path):
    random = np.random.default_rng(1)
    grid = np.indices((200, 150)).reshape(2, -1).T * 400 + random.uniform(0, 200, (30_000, 2))
    shapes = shapely.buffer(
        shapely.points(grid + np.array([EAST, NORTH])), random.uniform(9, 90, 30_000)
    )
    land = landscapes.from_geodataframe(geopandas.GeoDataFrame(geometry=shapes, crs=3067))
    page = explore(
        land, Measure("place", np.arange(30_000)), Measure("noise", random.random(30_000))
    )
    assert (tmp_path / "map.html").stat().st_size < 5e6
    page.locator("#layer").select_option("noise")
    assert find(page, land.ids[29_876])["place"] == "29,876"


@pytest.mark.slow
@pytest.mark.parametrize("method", ["calibrate", "fit", "infer"])
def test_only_what_a_survey_found_is_a_known_population(method, visit, tmp_path):
    land = landscapes.archipelago(patches=60)
    random = np.random.default_rng(1)
    names = np.array(
        ["empty", "occupied"] if method == "calibrate" else ["empty", "host", "parasitoid"]
    )
    codes = random.integers(len(names), size=(3, 60))
    table = pd.DataFrame(
        {
            "patch": np.tile(land.ids, 3),
            "year": np.repeat([1, 2, 3], 60),
            "state": names[codes.ravel()],
        }
    )[:-25]
    found = np.array([codes[-1] > 0, codes[-1] == 2])[: len(names) - 1] & (np.arange(60) < 35)
    known = Knowledge(metapop.read_surveys(table, each_visit=True))
    if method == "calibrate":
        land = land.replace(attributes={"seen": np.where(np.arange(60) < 35, codes[-1], np.nan)})
        known = Knowledge(dispersal=3000, occupancy="seen", loss=0.2)
    if method == "infer":
        model = metapop.host_parasitoid(
            host_width=1000,
            parasitoid_width=1000,
            host_death=0.2,
            parasitoid_loss=0.3,
            joint_rate=100,
        )
        posterior = metapop.infer(model, land, known.visits, seed=1, workers=1, iterations=20)
        basis = SimpleNamespace(method=method, found=found, result=posterior)
        page = visit(metapop.write_report(posterior, tmp_path / "report.html"))
        seen, unvisited = (find(page, land.ids[place]) for place in (found[1].argmax(), 59))
        assert (seen["parasitoid: survey of 3"], unvisited["host: survey of 3"]) == (
            "seen",
            "no value",
        )
    else:
        basis = basis_of(land, known, method, seed=1, workers=1, rough=True)
        assert method == "fit" or basis.found[0, 35:].any()  # it fills in the unvisited
    main = SimpleNamespace(study=SimpleNamespace(landscape=land))
    result = SimpleNamespace(basis=basis, landscape=land, known=known, main=main)
    assert of_assessment._seen(result).tolist() == found.tolist()


@pytest.mark.slow
def test_an_assessment_of_two_species_names_its_top_patches(visit, tmp_path):
    random = np.random.default_rng(2)
    ids = [f"site {place}" for place in range(30)]
    land = landscapes.from_points(random.uniform(0, 3000, (30, 2)), areas=5000, ids=ids)
    states = random.choice(["empty", "host", "parasitoid"], (4, 30))
    surveys = pd.DataFrame(
        {"patch": ids * 4, "year": np.repeat(range(2001, 2005), 30), "state": states.ravel()}
    )
    options = {"method": "fit", "steps": 5, "replicates": 10, "workers": 1}
    assessment = metapop.assess(land, surveys=surveys, **options)
    labels = [text.get_text() for text in plot_assessment(assessment).axes[0].texts]
    assert labels == assessment.summary()["top_ids"]
    page = visit(metapop.write_report(assessment, tmp_path / "report.html"))
    for row in assessment.patches[:6].itertuples():
        shown = find(page, row.id)
        assert shown["parasitoid: rank"].split()[0] == str(row.parasitoid_rank)
        assert float(shown["host: importance"]) == pytest.approx(row.host_importance, rel=0.005)
        assert ("host: seen in the last survey" in shown) == (states[-1, row.Index] != "empty")
