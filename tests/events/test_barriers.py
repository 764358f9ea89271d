import geopandas
import numpy as np
import pytest
import shapely

import landscapes
import metapop
from landscapes.barriers import divided
from metapop.model import RESPONSES, BoundModel
from tests.landscapes.io.helpers import EAST, NORTH, meadows

KERNEL = landscapes.Exponential(1.0, tail=0.05)


def shares(land, line, crossing=0.25, kernel=KERNEL):
    whole, cut = land.weights(kernel).toarray(), divided(land, line, crossing).weights(kernel)
    return np.divide(cut.toarray(), whole, out=np.full(whole.shape, np.nan), where=whole > 0)


def test_links_across_a_crooked_line_keep_their_share_once():
    land = landscapes.from_points(np.random.default_rng(1).uniform(0, 9, (60, 2)), areas=1)
    line = shapely.from_wkt("MULTILINESTRING ((1 1, 5 8, 6 2), (7 5, 9 6))")
    found = shares(land, line.wkt)
    for first, second in np.argwhere(np.isfinite(found)):
        crosses = line.intersects(shapely.LineString(land.xy[[first, second]]))
        assert found[first, second] == pytest.approx(0.25 if crosses else 1)


@pytest.mark.parametrize("x", [4.5, 4, 11.5, -0.5])
def test_a_line_round_a_torus_has_no_gaps_even_through_sites(x):
    land = landscapes.lattice(12)
    found = shares(land, f"LINESTRING ({x} 0, {x} 12)")
    beyond = (land.xy[:, 0] - x - 0.25) % 12
    expected = np.where(np.abs(beyond[:, None] - beyond) > 6, 0.25, 1)
    assert found[np.isfinite(found)] == pytest.approx(expected[np.isfinite(found)])


@pytest.mark.parametrize("size", [16, 32], ids=["as a map", "by stencils until then"])
def test_nothing_passes_from_its_step_on(size):
    land = landscapes.lattice(size, periodic=False)
    model = metapop.incidence_function(rate=50, width=1, extinction=0)
    west, line = land.xy[:, 0] < 8, [[7.5, -1], [7.5, 40]]
    clearing = {"kind": "remove", "step": 3, "species": model.states[1], "ids": land.ids[~west]}

    def east_at(barrier_step):
        events = [clearing, {"kind": "barrier", "step": barrier_step, "line": line}]
        run = metapop.simulate(model, land, steps=8, seed=1, initial=west * 1, events=events)
        return [bool(run.states[step][~west].any()) for step in (1, 4, 8)]

    assert east_at(0) == [False, False, False]
    assert east_at(3) == [True, False, False]
    assert east_at(4) == [True, True, True]


def test_a_step_follows_the_law_and_long_range_dispersal_ignores_barriers():
    land = landscapes.lattice(12, periodic=False)
    model = metapop.incidence_function(rate=2, width=2, long_range=0.3, extinction=0)
    spread, west = model.spreads[0], land.xy[:, 0] < 6
    events = [
        {"kind": "barrier", "step": 0, "line": f"LINESTRING ({x} -1, {x} 12)", "crossing": 0.5}
        for x in (5.4, 5.6)
    ]
    study = metapop.compare_alternatives(
        model,
        land,
        {"road": {"events": events}},
        steps=1,
        replicates=3000,
        seed=1,
        initial=west * 1,
    )
    local = 0.7 * land.kernel_sum(spread.kernel, west)
    far = BoundModel(model, land).connectivity(spread)(west) - local

    def gains(pressure):
        return RESPONSES[spread.response].value(2 * pressure)[~west].sum()

    found = study.arrays["counts"][1, :, 1, 1] - west.sum()
    error = 4.5 * found.std() / np.sqrt(len(found))
    assert abs(found.mean() - gains(0.25 * local + far)) < error
    assert abs(found.mean() - gains(0.25 * (local + far))) > error
    assert abs(found.mean() - gains(0.5 * local + far)) > error


def test_a_file_in_another_system_is_kept_with_the_run(tmp_path):
    road = shapely.LineString([(EAST + 200, NORTH - 500), (EAST + 200, NORTH + 900)])
    geopandas.GeoSeries([road], crs=3067).to_crs(3857).to_file(tmp_path / "road.gpkg")
    land = landscapes.from_geodataframe(meadows().to_crs(4326))
    model = metapop.incidence_function(rate=500, width=300)
    event = {"kind": "barrier", "step": 2, "line": tmp_path / "road.gpkg", "crossing": 0.25}
    metapop.simulate(model, land, steps=30, seed=1, events=[event], out=tmp_path / "run.nc")
    swept = metapop.sweep(model, land, steps=4, events=[event], analyses=[], workers=1)
    assert swept.settings["events"][0]["line"].startswith("MULTILINESTRING")
    (tmp_path / "road.gpkg").unlink()
    run = metapop.load(tmp_path / "run.nc")
    found = shares(land, run.events[0]["line"], kernel=landscapes.Exponential(300))
    assert [found[0, 1], found[0, 2], found[1, 2]] == pytest.approx([0.25, 1, 0.25])
    again = metapop.simulate(run.model, run.landscape, steps=30, seed=1, events=run.events)
    assert again.counts.equals(run.counts) and again.events == run.events


def test_a_run_resumes_behind_its_barrier(tmp_path):
    land, model = landscapes.lattice(16), metapop.incidence_function(rate=2, width=1)
    events = [{"kind": "barrier", "step": 2, "line": [[7.5, 0], [7.5, 16]]}]
    events.append({"kind": "shrink", "step": 6, "factor": 0.9})
    options = {"steps": 12, "seed": 1, "events": events}

    def stop(done, total):
        if done == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        metapop.simulate(model, land, **options, out=tmp_path / "run.nc", progress=stop)
    resumed = metapop.simulate(model, land, **options, out=tmp_path / "run.nc")
    assert resumed.counts.equals(metapop.simulate(model, land, **options).counts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs `line`"),
        ({"line": [[50, 0], [50, 9]]}, "between no two patches.*x runs from 0 to 7"),
        ({"line": [[1, 1]]}, "at least two corners"),
        ({"line": "POINT (1 1)"}, "has no length"),
        ({"line": "LINESTRING (1 1, 2)"}, "not valid WKT"),
        ({"line": "road.gpkg"}, "no file road.gpkg"),
        ({"line": [[1, 1], [2, 5]], "crossing": 20}, "at most 1"),
        ({"line": [[1, 1], [2, 5]], "share": 0.2}, "Unknown option 'share'"),
    ],
)
def test_what_is_wrong_is_named(options, message):
    land, event = landscapes.lattice(8, periodic=False), {"kind": "barrier", "step": 1}
    with pytest.raises(metapop.MetapopError, match=f"Event 1 .*{message}"):
        metapop.simulate(metapop.incidence_function(), land, steps=2, events=[event | options])
