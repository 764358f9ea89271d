import functools
import hashlib
import json

import numpy as np
import pytest

import landscapes
import metapop
from metapop.tasks import Task, run_tasks, task_keys, task_seed

MODEL = metapop.host_parasitoid()
XY = np.random.default_rng(0).uniform(0, 10, (60, 2))


def series(run):
    return {"series": run.series.to_numpy(), "none": None, "endless": np.inf, "word": "é"}


def key(*, model=MODEL, land=None, seed=1, measure=series, **options):
    land = landscapes.from_points(XY) if land is None else land
    return task_keys([Task(model, land, {"steps": 10, **options}, seed, measure)])[0]


def test_a_seed_depends_on_the_values_and_not_on_their_spelling():
    seed = task_seed(1, {"a": 2, "b": 0.5}, 0)
    assert seed == task_seed(1, {"b": np.float64(0.5), "a": 2.0}, 0)
    others = [(2, {"a": 2, "b": 0.5}, 0), (1, {"a": 0.5, "b": 2}, 0), (1, {"a": 2, "b": 0.5}, 1)]
    assert len({seed, *(task_seed(*other) for other in others)}) == 4


def test_a_key_covers_all_that_changes_the_result():
    def scaled(factor):
        return lambda run: {"host": factor * run.summary()["host"]}

    event = {"kind": "destroy", "step": 3, "count": 2}
    keys = [
        key(),
        key(seed=2),
        key(steps=11),
        key(model=MODEL.replace(tail=1e-3)),
        key(land=landscapes.from_points(XY + np.eye(60, 2))),
        key(land=landscapes.from_points(XY, areas=np.full(60, 2))),
        key(events=[event]),
        key(events=[event | {"count": 3}]),
        key(noise=[{"parameter": "host_rate", "deviation": 0.1}]),
        key(initial=np.arange(60) % 3),
        key(initial=np.arange(60) % 2),
        key(measure=scaled(1)),
        key(measure=scaled(2)),
        key(measure=lambda run: {"host": 1}),
        key(measure=lambda run: {"host": 2}),
        key(measure=functools.partial(max, 1)),
        key(measure=functools.partial(max, 2)),
    ]
    assert len(set(keys)) == len(keys)
    renamed = landscapes.from_points(XY, name="other")
    assert key() == key(steps=10.0, land=renamed, model=MODEL.replace(host_width=3))
    assert key(measure=scaled(2)) == key(measure=scaled(2.0))


def test_a_key_follows_the_globals_and_helpers_of_a_function():
    def written(limit, sign, **unused):
        space = {"__name__": "__main__", "LIMIT": limit, **unused}
        exec(
            f"def helper(): return {sign}LIMIT\ndef measure(run): return helper() + run.seed", space
        )
        return key(measure=space["measure"])

    assert written(1, "-") == written(1, "-", seed=5)
    assert len({written(1, "-"), written(2, "-"), written(1, "+")}) == 3


def test_a_key_follows_the_contents_of_a_polygon_file(tmp_path):
    land = landscapes.from_points(XY)

    def with_square(side):
        import geopandas
        import shapely

        path = tmp_path / "region.gpkg"
        path.unlink(missing_ok=True)
        with pytest.warns(UserWarning, match="crs"):
            geopandas.GeoSeries([shapely.box(0, 0, side, side)]).to_file(path)
        return [{"kind": "destroy", "step": 1, "polygon": str(path)}]

    assert key(events=with_square(5)) == key(events=with_square(5)) != key(events=with_square(8))
    events = with_square(5)
    task = Task(MODEL, land, {"steps": 5, "events": events}, 1, series)
    direct = metapop.simulate(MODEL, land, steps=5, seed=1, events=events)
    np.testing.assert_array_equal(run_tasks([task], workers=1)[0].values["series"], direct.series)


def test_outcomes_come_back_from_disk_as_they_were(tmp_path):
    tasks = [Task(MODEL, landscapes.lattice(16), {"steps": 5}, seed, series) for seed in (1, 2)]
    first = run_tasks(tasks, folder=tmp_path, workers=1)
    damaged = tmp_path / f"{task_keys(tasks)[1]}.json"
    damaged.write_text(damaged.read_text()[:50])
    again = run_tasks(tasks, folder=tmp_path, workers=1)
    assert [outcome.reused for outcome in again] == [True, False]
    for before, after in zip(first, again, strict=True):
        np.testing.assert_equal(after.values, before.values)
    assert json.loads(damaged.read_text())["seed"] == 2


def test_a_seed_is_made_as_the_docs_promise():
    expected = hashlib.sha256(b'[7,{"a":2,"b":0.5},3]').hexdigest()[:12]
    assert task_seed(7, {"b": 0.5, "a": 2.0}, 3) == int(expected, 16)
