"""What leaves a map: exports, pictures, `metapop inspect`, and the example."""

import json
import runpy
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg

import landscapes
import metapop
from metapop.figures import style
from metapop.figures.maps import draw_patches
from metapop.runs.exporting import export
from tests.landscapes.io.helpers import EAST, NORTH, meadows, square, write

MODEL = metapop.host_parasitoid(
    host_rate=30, parasitoid_rate=10, host_width=300, parasitoid_width=300, death=0.3
)


def simulated(land, **options):
    start = np.arange(len(land)) % 3
    return metapop.simulate(MODEL, land, **{"steps": 20, "seed": 1, "initial": start} | options)


@pytest.fixture(scope="module")
def frame():
    return meadows().to_crs(4326).assign(ID=5, Share_Host=6, fid=7)


@pytest.fixture(scope="module")
def run(frame):
    return simulated(landscapes.from_geodataframe(frame, id="name", distance="edge"))


def test_geopackage_after_saving_and_loading(tmp_path, frame, run):
    run.save(tmp_path / "run.nc")
    back = geopandas.read_file(export(metapop.load(tmp_path / "run.nc"), tmp_path / "a.gpkg"))
    assert back.crs == frame.crs
    assert back["id"].tolist() == frame["name"].tolist()
    assert shapely.equals_exact(back.geometry.array, frame.geometry.array, 0).all()
    for code, state in enumerate(MODEL.states):
        np.testing.assert_allclose(
            back[f"share_{state}"], (run.states[run.burn_in :] == code).mean(axis=0)
        )
    assert back["last_state"].tolist() == [MODEL.states[code] for code in run.final_state]
    assert back.filter(like="_original").iloc[0].tolist() == [5, 6, 7]


def test_csv_is_safe_and_reads_back_as_the_map(tmp_path, run):
    path = export(run, tmp_path / "a.csv")
    assert pd.read_csv(path, dtype=str)["id"].tolist() == ["007", "Eckerö-3", "'=1+1"]
    back = landscapes.read(path)
    assert back.ids.tolist() == run.landscape.ids.tolist()
    np.testing.assert_array_equal(back.areas, run.landscape.areas)


def test_the_burn_in_is_left_out(tmp_path):
    run = simulated(landscapes.lattice(4, spacing=300, area=2e4), burn_in=15)
    shares = pd.read_csv(export(run, tmp_path / "a.csv"))["share_host"]
    np.testing.assert_allclose(shares, (run.states[-6:] == 1).mean(axis=0))
    assert not np.allclose(shares, (run.states[:] == 1).mean(axis=0))


@pytest.mark.parametrize("name", ["a.gpkg", "a.csv"])
def test_only_the_same_result_is_overwritten_unasked(tmp_path, run, name):
    export(run, tmp_path / name)
    before = export(run, tmp_path / name).read_bytes()
    other = simulated(run.landscape, steps=1)
    with pytest.raises(metapop.MetapopError, match="overwrite"):
        export(other, tmp_path / name)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
    assert export(other, tmp_path / name, overwrite=True).read_bytes() != before


def test_only_the_time_as_habitat_counts(tmp_path, run):
    events = [
        {"kind": "destroy", "step": 10, "ids": ["007"]},
        {"kind": "add", "step": 5, "xy": [[27.001, 60.438]], "areas": [900], "ids": ["new"]},
    ]
    changed = simulated(run.landscape, events=events)
    back = geopandas.read_file(export(changed, tmp_path / "a.gpkg"))
    assert back["last_state"].isna().tolist() == [True, False, False, False]
    np.testing.assert_allclose(back.filter(regex="^share_").sum(axis=1), 1)
    assert shapely.equals(back.geometry[1], run.landscape.to_geodataframe().geometry[1])


def test_what_cannot_be_exported(tmp_path, run):
    with pytest.raises(metapop.MetapopError, match=r"\.gpkg or \.csv"):
        export(run, tmp_path / "a.shp")
    with pytest.raises(metapop.MetapopError, match="no snapshots"):
        export(simulated(run.landscape, keep_last=0), tmp_path / "a.csv")


def test_patches_are_drawn_in_their_colours_with_their_holes():
    frame = meadows()
    frame.loc[1, "geometry"] = square(300, 0, 200) - square(350, 50)
    figure = style.new_figure(4, 4)
    axes = figure.add_subplot()
    colours = ["#ff0000", "#0000ff"]
    land = landscapes.from_geodataframe(frame)
    draw_patches(axes, land, [1, 0, 255], colours=colours)
    axes.artists[0].remove()  # the scale bar
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    places = np.array([(50, 50), (320, 20), (400, 100), (25, 525)]) + np.array([EAST, NORTH])
    x, y = axes.transData.transform(places).astype(int).T
    seen = np.asarray(canvas.buffer_rgba())[-y, x, :3].tolist()
    assert seen == [[0, 0, 255], [255, 0, 0], [255] * 3, [255] * 3]


def test_inspect(tmp_path, command):
    meadows().to_file(tmp_path / "a.gpkg")
    write(tmp_path, "mine", "a-map.png")
    output = command("inspect", "a.gpkg", "--distance", "edge", "--max-distance", 250, "--json")
    result = json.loads(output.stdout)
    expected = {"patches": 3, "total_area": 52_500, "nearest_distance_min": 200, "components": 2}
    assert {name: result[name] for name in expected} == expected
    assert (tmp_path / result["figure"]).read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "a-map.png").read_text() == "mine"


def test_inspect_names_its_own_options(tmp_path, command):
    write(tmp_path, "id,x,y,area_ha\na,1000,0,1\nb,1300,400,2\nc,NA,0,3\n")
    assert "pass --drop-incomplete to" in command("inspect", "patches.csv", status=2).stderr
    output = command("inspect", "patches.csv", "--drop-incomplete", "--out", "pictures")
    assert "Dropped 1 of 3" in output.stderr
    assert all(text in output.stdout for text in ("3.00 ha", "300 m × 400 m", "median 500 m"))
    assert (tmp_path / "pictures/patches-map.png").exists()


def test_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(Path(__file__).parents[3] / "examples/polygons_to_geopackage.py")
    cover, results = map(geopandas.read_file, ["land_cover.geojson", "results.gpkg"])
    assert results["id"].tolist() == cover.query("cover == 'meadow'")["patch"].tolist()
    assert results.crs == cover.crs
    np.testing.assert_allclose(results.filter(like="share_").sum(axis=1), 1)
    assert results["share_parasitoid"].mean() > 0.02


def test_the_export_command(command, tmp_path):
    run = simulated(landscapes.from_geodataframe(meadows()))
    run.save(tmp_path / "results" / "run.nc")
    printed = json.loads(command("export", "results", "--burn-in", 9, "--json").stdout)
    assert (printed["first_step"], len(printed["files"])) == (9, 4)
    patches = geopandas.read_file(tmp_path / "results" / "patches.gpkg")
    np.testing.assert_allclose(patches["share_host"], (run.states[9:] == 1).mean(axis=0))
    series = pd.read_csv(tmp_path / "results" / "counts.csv", index_col="step")
    assert series["host"].equals(run.counts["host"])
    assert "--overwrite" in command("export", "results", status=2).stderr
    assert "is a map" in command("export", "results/patches.gpkg", status=2).stderr


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    run = simulated(landscapes.from_geodataframe(meadows()))
    export(run, "~/patches.csv")
    metapop.sweep(run.model, run.landscape, steps=3, out="~/sweep", analyses=[], workers=1)
    assert metapop.load_sweep("~/sweep").summary()["finished"] == 1
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
