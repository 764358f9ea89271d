"""Factors, local changes, enlarged patches and overlap, against the law of one step."""

import numpy as np
import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning
from metapop.events.checks import checked_events
from metapop.events.timeline import Timeline
from metapop.runs.result import model_at
from metapop.simulation.replicates import replicate_seeds, simulate_replicates
from tests.engine.test_exactness import agrees

HALF = {"factor": 0.5}
COLUMNS = {"grazed": np.arange(60) % 2, "soil": ["clay", "sand", "peat"] * 20}
LAND = landscapes.archipelago(patches=60).replace(attributes=COLUMNS)
MODEL = metapop.incidence_function(
    covariates=[
        {"parameter": "extinction", "column": "grazed", "coefficient": -0.8, "centre": 0.5},
        {"parameter": "rate", "column": "soil", "level": "sand", "coefficient": 1.0},
    ]
)
STATE = (np.arange(60) % 5 < 2).astype(np.uint8)
SOME = np.arange(60) < 30
IDS = LAND.ids[SOME].tolist()


def change(step=0, **options):
    return {"kind": "change", "step": step, **options}


def outcomes(events, step=0, model=MODEL, count=3000, **options):
    """The states one step after STATE, which is put in place at `step`."""
    reset = [
        {"kind": "introduce", "step": step, "species": state, "ids": LAND.ids[code == STATE]}
        for code, state in enumerate(model.states)
    ]
    options |= {"steps": step + 1, "first_kept": step + 1, "events": [*events, *reset]}
    return simulate_replicates(model, LAND, seed=1, replicates=[count], **options).occupied[:, 0]


def law(model=MODEL, land=LAND):
    return metapop.transition_probabilities(model, land, STATE)


def locally(**values):
    return np.where(SOME[:, None], law(MODEL.replace(**values)), law())


def with_columns(**values):
    changed = {name: np.where(SOME, value, COLUMNS[name]) for name, value in values.items()}
    return law(land=LAND.replace(attributes=COLUMNS | changed))


CASES = {
    "a factor": ([change(ids=IDS, extinction=HALF)], 0, lambda: locally(extinction=0.75)),
    "a number": ([change(ids=IDS, rate=15_000)], 0, lambda: locally(rate=15_000)),
    "nothing left": ([change(ids=IDS, rate=0)], 0, lambda: locally(rate=0)),
    "twice": ([change(ids=IDS, rate=HALF)] * 2, 1, lambda: locally(rate=1250)),
    "half way": ([change(1, until=5, ids=IDS, rate=15_000)], 3, lambda: locally(rate=10_000)),
    "after a trend": ([change(until=2, ids=IDS, rate=1000)], 4, lambda: locally(rate=1000)),
    "taking over": (
        [change(until=4, ids=IDS, rate=45_000), change(1, ids=IDS, rate=HALF)],
        3,
        lambda: locally(rate=7500),
    ),
    "a column": ([change(ids=IDS, set={"grazed": 1})], 0, lambda: with_columns(grazed=1)),
    "a category": (
        [change(1, ids=IDS, set={"soil": "sand"})],
        2,
        lambda: with_columns(soil="sand"),
    ),
    "a column, half way": (
        [change(until=4, ids=IDS, set={"grazed": 2})],
        2,
        lambda: with_columns(grazed=1 + COLUMNS["grazed"] / 2),
    ),
    "everywhere": ([change(until=2, width=HALF)], 1, lambda: law(MODEL.replace(width=750))),
    "enlarged": (
        [{"kind": "enlarge", "step": 1, "ids": IDS, "factor": 2}] * 2,
        1,
        lambda: law(land=LAND.replace(areas=LAND.areas * (1 + 3 * SOME))),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_step_follows_the_changed_law(case):
    events, step, expected = CASES[case]
    found = outcomes(events, step)
    assert agrees(found, expected(), STATE)
    assert not agrees(found, law(), STATE)


def test_random_measures_depend_on_the_seed_alone_and_are_stored(tmp_path):
    events = [
        change(2, until=6, share=0.4, rate={"factor": 3}, set={"grazed": 1}),
        {"kind": "enlarge", "step": 3, "count": 9, "factor": 4},
    ]
    options = {"steps": 12, "events": events}
    batch = simulate_replicates(MODEL, LAND, seed=1, replicates=[4], **options)
    for number, seed in enumerate(replicate_seeds(1, range(4))):
        run = metapop.simulate(MODEL, LAND, seed=seed, **options)
        assert (run.counts.to_numpy() == batch.counts[number]).all()
    stored = metapop.load(run.save(tmp_path / "run.nc"))
    again = metapop.simulate(MODEL, LAND, steps=12, seed=seed, events=stored.events)
    assert again.counts.equals(run.counts)


def test_a_factor_stops_at_a_limit_at_each_point_of_a_sweep():
    def death(run):
        return model_at(run, 1).parameters["death"]

    model, land = metapop.host_parasitoid(), landscapes.lattice(30)
    options = {"steps": 2, "events": [change(1, death={"factor": 2})], "workers": 1}
    swept = metapop.sweep(model, land, {"death": [0.2, 0.9]}, analyses={"now": death}, **options)
    assert swept.table["now"].tolist() == [0.4, 1]
    with pytest.warns(MetapopWarning, match="outside is 0"):
        metapop.simulate(MODEL, LAND, steps=2, events=[change(1, outside=HALF)])


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (change(ids=IDS, width=300), "width cannot differ from patch to patch"),
        (change(ids=IDS, outside=0.1), "outside is 0 elsewhere"),
        (change(rate={"times": 2}), "a table such as"),
        (change(set={"height": 1}), "'height' is not a covariate"),
        (change(set={"soil": "snad"}), "sand"),
        (change(set={"grazed": "yes"}), "grazed must be"),
        ({"kind": "enlarge", "step": 0, "factor": 0.5}, "factor must be"),
        ({"kind": "destroy", "step": 0, "ids": IDS, "overlap": True}, "Add `polygon`"),
        ({"kind": "add", "step": 1, "xy": LAND.xy[:1] + 9, "areas": 50}, "'grazed', which the add"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(event, message):
    with pytest.raises(MetapopError, match=f"Alternative 'a': .*{message}"):
        metapop.compare_alternatives(MODEL, LAND, {"a": {"events": [event]}}, steps=4)


@pytest.fixture
def squares(tmp_path):
    """Three of 100 m, from x = 0, 200 and 400."""
    import geopandas
    import shapely

    boxes = [shapely.box(500_000 + x, 6e6, 500_100 + x, 6e6 + 100) for x in (0, 200, 400)]
    geopandas.GeoDataFrame(geometry=boxes, crs=32635).to_file(tmp_path / "squares.gpkg")
    return landscapes.read(tmp_path / "squares.gpkg")


def road(west, east, step=0, **options):
    corners = np.add([[west, -9], [east, -9], [east, 109], [west, 109]], [500_000, 6e6])
    return {"kind": "destroy", "step": step, "polygon": corners, "overlap": True} | options


def left_by(events, land):
    timed, _ = checked_events(events, MODEL, land, 9)
    assert checked_events(timed, MODEL, land, 9)[0] == timed
    timeline = Timeline(timed, MODEL, land, 1)
    timeline.replay(9)
    return timeline.remaining[0]


def test_a_patch_loses_what_is_covered_and_no_ground_is_lost_twice(squares):
    assert left_by([road(70, 410)], squares) == pytest.approx([0.7, 0, 0.9])
    assert left_by([road(0, 30), road(20, 50, 1)], squares) == pytest.approx([0.5, 1, 1])
    mended = [road(0, 30), {"kind": "restore", "step": 1}, road(20, 50, 2)]
    assert left_by(mended, squares) == pytest.approx([0.7, 1, 1])
    halved = road(60, 410, kind="shrink", factor=0.5, ids=squares.ids[:2])
    assert left_by([halved], squares) == pytest.approx([0.8, 0.5, 1])
    discs = landscapes.from_points([[500_000, 6e6 + 50], [500_900, 6e6]], areas=900)
    assert left_by([road(0, 30)], discs) == pytest.approx([0.5, 1])


def test_a_file_in_another_system_reaches_studies_and_sweeps(squares, tmp_path):
    import geopandas
    import shapely

    strip = geopandas.GeoSeries([shapely.Polygon(road(70, 410)["polygon"])], crs=32635)
    strip.to_crs(4326).to_file(tmp_path / "road.gpkg")
    events, model = [road(0, 1, polygon=tmp_path / "road.gpkg")], metapop.incidence_function()
    options = {"steps": 4, "events": events, "workers": 1}
    study = metapop.compare_alternatives(model, squares, {}, **options)
    assert left_by(study.options["events"], squares) == pytest.approx([0.7, 0, 0.9], abs=1e-3)

    def first(run):
        return left_by(run.events, squares)[0]

    swept = metapop.sweep(model, squares, analyses=[first], **options)
    assert swept.table["first"][0] == pytest.approx(0.7, abs=1e-3)


def test_going_by_centres_warns_only_if_it_cuts_outlines(squares, recwarn):
    def run(event):
        metapop.simulate(metapop.incidence_function(), squares, steps=1, events=[event])

    run(road(150, 350, overlap=None))
    run(road(40, 60, overlap=False))
    assert not recwarn
    with pytest.warns(MetapopWarning, match=r"1 of the patches.*2,00\d m².*acts on 10,0\d\d m²"):
        run(road(40, 60, overlap=None))
