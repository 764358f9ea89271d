"""Runs, studies and commands on a landscape with a resistance."""

import json

import geopandas
import numpy as np
import pytest

import landscapes
import metapop
from landscapes.resistance.search import Searcher
from tests.landscapes.io.helpers import EAST, NORTH
from tests.landscapes.resistance.plain import dense, points, raster

MODEL = metapop.incidence_function(rate=900, width=40, extinction=0.3)
COSTS = {1: 1, 2: 3, 3: 200}
OPTIONS = {"steps": 20, "seed": 1, "replicates": 3}


@pytest.fixture
def read(tmp_path):
    cover = np.ones((60, 60), "uint8")
    cover[20:30] = 2
    raster(tmp_path / "cover.tif", cover)
    cover[:, 30] = 3
    raster(tmp_path / "road.tif", cover)
    cells = [(row, column) for row in range(2, 60, 7) for column in range(3, 60, 8)]
    table = points(tmp_path / "map.csv", cells)
    return lambda name="cover.tif", costs=COSTS: landscapes.read(
        table, resistance=tmp_path / name, costs=costs
    )


def test_a_run_opens_and_repeats_without_its_raster(read, tmp_path, monkeypatch):
    first = metapop.simulate(MODEL, read(), steps=20, seed=1, out=tmp_path / "run.nc")
    metapop.simulate(MODEL, read(), steps=20, seed=1, out=tmp_path / "run.nc")
    every = dense(read())
    (tmp_path / "cover.tif").unlink()
    run = metapop.load(tmp_path / "run.nc")
    with monkeypatch.context() as patched:
        patched.delattr(Searcher, "search")
        again = metapop.simulate(run.model, run.landscape, steps=20, seed=1)
    assert again.counts.equals(first.counts)
    assert np.array_equal(dense(run.landscape), every)
    for _ in range(2):
        metapop.export(run, tmp_path / "out.gpkg")
    paths = geopandas.read_file(tmp_path / "out.gpkg", layer="paths")
    assert paths["distance"].tolist() == every[paths["first"] - 1, paths["second"] - 1].tolist()
    assert len(paths) > len(run.landscape) and paths.crs == "EPSG:3067"


def test_alternatives_run_on_their_own_ground_and_keep_it(read, tmp_path):
    pond = {"kind": "add", "step": 2, "xy": [[EAST + 255, NORTH - 255]], "areas": 20}
    alternatives = {
        "road": {"resistance": tmp_path / "road.tif"},
        "tunnel": {"resistance": tmp_path / "road.tif", "costs": {3: 2}, "events": [pond]},
        "wall": {"costs": {2: 50, 3: np.inf}},
    }
    lands = [read(), read("road.tif"), read("road.tif", COSTS | {3: 2}), read(costs={1: 1, 2: 50})]
    study = metapop.compare_alternatives(MODEL, lands[0], alternatives, **OPTIONS, out=tmp_path)
    counts, seed = study.arrays["counts"], int(study.arrays["seed"][1])
    for row, land in enumerate(lands):
        run = metapop.simulate(MODEL, land, steps=20, seed=seed, events=[pond] * (row == 2))
        assert np.array_equal(run.counts, counts[row, 1])
        assert row == 0 or not np.array_equal(counts[row], counts[0])

    alternatives["road"]["costs"] = {3: 100}
    with pytest.raises(metapop.MetapopError, match=r"differs in alternatives\.road"):
        metapop.compare_alternatives(MODEL, read(), alternatives, **OPTIONS, out=tmp_path)
    for file in tmp_path.glob("*.tif"):
        file.unlink()
    study = metapop.load_alternatives(tmp_path)
    given = study.model, study.landscape, study.alternatives
    again = metapop.compare_alternatives(*given, **study.options)
    assert np.array_equal(again.arrays["counts"], counts)
    assert again.design.settings() == study.design.settings()


def test_workers_get_the_distances_with_the_landscape(read):
    from metapop.tasks import Task
    from metapop.tasks.searching import search_ahead

    land, wider = read(), {"kind": "change", "step": 2, "width": 45}
    search_ahead([Task(MODEL, land, {"steps": 4, "events": [wider]}, 1, dict)])
    assert land.distances.radius == landscapes.Exponential(45).reach


def test_alternatives_that_cannot_be_or_mislead(read, tmp_path):
    plain = landscapes.read(tmp_path / "map.csv")
    for land, costs, message in ((plain, {1: 2}, "no resistance"), (read(), {8: 2}, "no class 8")):
        with pytest.raises(metapop.MetapopError, match=f"Alternative 'a': .*{message}"):
            metapop.compare_alternatives(MODEL, land, {"a": {"costs": costs}}, **OPTIONS)
    with pytest.warns(metapop.MetapopWarning, match="up to 8% longer"):
        own = {"a": {"resistance": tmp_path / "cover.tif"}}
        metapop.compare_alternatives(MODEL, plain, own, **OPTIONS)


def test_inspect_and_a_scenario_file(read, tmp_path, command):
    flags = "--resistance", "cover.tif", "--costs", "1=1,2=3", "--json"
    result = json.loads(command("inspect", "map.csv", *flags).stdout)
    assert result["nearest_distance_max"] == read().nearest_distances().max()
    assert len(geopandas.read_file(tmp_path / result["paths"])) > 60
    (tmp_path / "study").mkdir()
    (tmp_path / "study/costs.csv").write_text("class,cost\n1,1\n2,3\n3,200\n")
    (tmp_path / "study/s.toml").write_text(
        'steps = 6\nreplicates = 2\n[model]\nkind = "incidence_function"\nrate = 900\nwidth = 40\n'
        '[landscape]\npath = "../map.csv"\nresistance = "../cover.tif"\ncosts = "costs.csv"\n'
        '[alternatives.road]\nresistance = "../road.tif"\n[alternatives.wet]\ncosts = {2 = 9}\n'
        '[[alternatives.wet.events]]\nkind = "barrier"\nstep = 1\ncrossing = 0.2\n'
        f"line = [[{EAST + 300}, {NORTH}], [{EAST + 300}, {NORTH - 600}]]\n"
    )
    command("run", "study/s.toml")
    page = (tmp_path / "s-results/report.html").read_text(encoding="utf-8")
    for words in (
        "Its resistance is road.tif",
        "class 2 costs 9",
        "links keep 20% of their weight",
    ):
        assert words in page


@pytest.mark.filterwarnings("ignore:The map was read without a column of ids")
def test_a_fit_searches_no_ground_twice(read, tmp_path, monkeypatch):
    import pandas as pd

    run = metapop.simulate(MODEL.replace(rate=300), read(), steps=15, seed=1)
    ids, states = run.landscape.ids, np.array(MODEL.states)[np.array(list(run.states))]
    surveys = pd.DataFrame(
        {
            "patch": np.tile(ids, 16),
            "year": np.arange(2000, 2016).repeat(len(ids)),
            "state": states.ravel(),
        }
    )
    land, starts, search = read(), [], Searcher.search
    land.nearest_distances()

    def noting(self, patch, limit, front=None):
        starts.extend([patch] * (front is None))
        return search(self, patch, limit, front)

    monkeypatch.setattr(Searcher, "search", noting)
    fitted = metapop.fit(MODEL, land, surveys)
    assert sorted(starts) == list(range(len(land)))
    options = {"path": tmp_path / "map.csv", "resistance": tmp_path / "cover.tif", "costs": COSTS}
    fitted.write_scenario(tmp_path / "fit.toml", landscape=options)
    assert "cover.tif" in (tmp_path / "fit.toml").read_text(encoding="utf-8")
