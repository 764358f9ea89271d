"""Timed events, and good and bad years."""

import numpy as np
import pytest

import landscapes
import metapop
from metapop import Decay, MetapopError, MetapopWarning, Model, host_parasitoid, simulate
from metapop.events.noise import checked_noise
from metapop.model import ABSENT
from metapop.simulation.weather import Weather

ROW = landscapes.from_points(
    [[100 * index, 0] for index in range(10)],
    areas=np.arange(10, 0, -1) * 100,
    ids=list("abcdefghij"),
    attributes={"owner": ["state"] * 3 + ["farm"] * 7, "height": np.arange(10)},
)
STILL = host_parasitoid(host_rate=0, parasitoid_rate=0, death=0)


def after(*events, land=ROW, initial=None):
    start = np.ones(len(land), int) if initial is None else initial
    return simulate(STILL, land, steps=5, seed=1, initial=start, events=list(events))


def missing(run, step=-1):
    return "".join(run.landscape.ids[run.states[step] == ABSENT])


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        ({"ids": ["c", "a"]}, "ac"),
        ({"attributes": {"owner": "state"}}, "abc"),
        ({"attributes": {"height": {"min": 2, "max": 4}, "owner": ["farm"]}}, "de"),
        ({"polygon": "POLYGON ((50 -5, 250 -5, 250 5, 50 5, 50 -5))"}, "bc"),
        ({"max_area": 200}, "ij"),
        ({"choose": "smallest", "share": 0.3}, "hij"),
        ({"choose": "largest", "count": 2, "attributes": {"owner": "farm"}}, "de"),
    ],
)
def test_choosing_patches(selection, expected):
    run = after({"kind": "destroy", "step": 2, **selection})
    assert (missing(run, 1), missing(run, 2), missing(run)) == ("", expected, expected)
    assert run.counts["host"].tolist() == [10] * 2 + [10 - len(expected)] * 4
    assert (run.series["host"] == 1).all()


def test_a_random_choice_follows_the_runs_seed_unless_it_has_its_own():
    def lost(run_seed, **own):
        events = [{"kind": "destroy", "step": 0, "count": 4, **own}]
        return missing(simulate(STILL, ROW, steps=0, seed=run_seed, events=events))

    assert len({lost(seed) for seed in range(8)}) > 4
    assert len({lost(seed, seed=9) for seed in range(8)}) == 1


def test_restored_and_added_patches_start_empty():
    run = after(
        {"kind": "add", "step": 4, "xy": [[50, 50]], "areas": 300, "ids": ["z"]},
        {"kind": "destroy", "step": 1, "ids": ["a", "b"]},
        {"kind": "restore", "step": 2},
        {"kind": "add", "step": 3, "ids": "j"},
    )
    assert [missing(run, step) for step in range(5)] == ["jz", "abjz", "jz", "z", ""]
    assert run.final_state.tolist() == [0, 0, 1, 1, 1, 1, 1, 1, 1, 0, 0]
    assert (run.landscape.xy[-1].tolist(), run.landscape.areas[-1]) == ([50, 50], 300)


def test_a_patch_added_in_degrees_to_a_map_of_polygons_is_a_stepping_stone(tmp_path):
    import geopandas
    import shapely

    squares = [shapely.box(20 + x, 60, 20.001 + x, 60.001) for x in (0, 0.02)]
    land = landscapes.from_geodataframe(
        geopandas.GeoDataFrame(geometry=squares, crs=4326), distance="edge"
    )
    short = landscapes.CustomKernel(lambda distance: 1.0, reach=600)
    model = Model(["empty", "full"], [metapop.Spread("empty", "full", rate=1, kernel=short)])
    events = [{"kind": "add", "step": 3, "xy": [20.0105, 60.0005], "areas": 500}]
    run = simulate(model, land, steps=6, initial=[1, 0], events=events, out=tmp_path / "run.nc")
    assert run.counts["full"].tolist() == [1, 1, 1, 1, 2, 3, 3]
    assert (
        run.landscape.to_geodataframe().geometry.iloc[2].contains(shapely.Point(20.0105, 60.0005))
    )


def test_introducing_and_removing():
    run = after(
        {"kind": "introduce", "step": 1, "species": "parasitoid", "into": "host", "count": 2},
        {"kind": "remove", "step": 3, "species": "parasitoid", "leaves": "host"},
        {"kind": "remove", "step": 4, "species": "host", "ids": ["a", "j"]},
        initial=[1] * 4 + [0] * 6,
    )
    assert run.counts["parasitoid"].tolist() == [0, 2, 2, 0, 0, 0]
    assert run.counts["host"].tolist() == [4, 2, 2, 4, 3, 3]
    assert run.extinctions == {"parasitoid": 3}


def test_an_event_that_finds_too_few_patches_says_so():
    with pytest.warns(MetapopWarning, match="found only 0"):
        after({"kind": "introduce", "step": 1, "species": "host", "into": "empty", "count": 2})


def flicker(probability):
    """Each step's share of "on" is a fresh sample of that step's probability."""
    decays = [Decay(state, "on", name=state, probability=probability) for state in ("off", "on")]
    return Model(["off", "on"], [*decays, Decay("on", "off", probability=1)])


def test_changes_act_from_their_step_at_once_or_as_a_trend():
    def both(value):
        return {"off_probability": value, "on_probability": value}

    events = [
        {"kind": "change", "step": 2, **both(0.5)},
        {"kind": "change", "step": 4, "until": 8, **both(0.9)},
        {"kind": "change", "step": 6, "until": 9, **both(0.1)},
    ]
    run = simulate(flicker(0.2), landscapes.lattice(300), steps=11, seed=1, events=events)
    expected = [0.2, 0.2, 0.5, 0.5, 0.5, 0.6, 0.7, 0.5, 0.3, 0.1, 0.1]
    assert run.series["on"][1:].tolist() == pytest.approx(expected, abs=0.008)


@pytest.mark.parametrize("lattice", [True, False])
@pytest.mark.slow
def test_shrinking_all_patches_is_lowering_the_rates_and_widths_can_change(lattice):
    land = landscapes.lattice(70)
    land = land if lattice else landscapes.from_points(land.xy, period=70)

    def hosts(model, *events):
        return simulate(model, land, steps=500, seed=1, burn_in=150, events=events).summary()[
            "host"
        ]

    target = host_parasitoid(parasitoid_rate=1.5, parasitoid_width=1)
    doubled = host_parasitoid(host_rate=1.26, parasitoid_rate=3)
    shrink = {"kind": "shrink", "step": 1, "factor": 0.5}
    narrow = {"kind": "change", "step": 2, "parasitoid_width": 1}
    assert hosts(doubled, shrink, narrow) == pytest.approx(hosts(target), abs=0.02)
    assert hosts(doubled, shrink) != pytest.approx(hosts(target), abs=0.02)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"kind": "destory", "step": 1}, "Did you mean 'destroy'"),
        ({"kind": "destroy", "step": 1}, "which patches"),
        ({"kind": "destroy", "ids": "a"}, "needs `step`"),
        ({"kind": "destroy", "step": 6, "ids": "a"}, "after the run's last"),
        ({"kind": "destroy", "step": 1, "ids": "q"}, "No patch has the id q"),
        ({"kind": "destroy", "step": 1, "count": 11}, "only 10 patches"),
        ({"kind": "destroy", "step": 1, "max_area": 1}, "matches no patch"),
        ({"kind": "destroy", "step": 1, "attributes": {"owner": ["farm", "stat"]}}, "has stat"),
        ({"kind": "shrink", "step": 1, "factor": 2}, "at most 1"),
        ({"kind": "change", "step": 1, "deat": 1}, "Did you mean 'death'"),
        ({"kind": "change", "step": 1, "until": 90, "death": 2}, "at most 1"),
        ({"kind": "add", "step": 1, "xy": [6e6, 0], "areas": 1}, "far outside"),
        ({"kind": "add", "step": 1, "xy": [0, 0], "areas": 1, "ids": "a"}, "repeated"),
    ],
)
def test_bad_events_are_refused(event, message):
    with pytest.raises(MetapopError, match=message):
        after(event)


def test_regional_noise_is_lognormal_with_mean_one():
    noise = {"parameter": ["off_probability", "on_probability"], "deviation": 0.4}
    run = simulate(
        flicker(0.1), landscapes.lattice(200), steps=3000, seed=1, noise=noise, keep_last=0
    )
    factors = run.series["on"][1:] / 0.1
    assert factors.mean() == pytest.approx(1, abs=0.025)
    assert np.log(factors).std() == pytest.approx(0.4, abs=0.02)
    assert abs(factors.autocorr()) < 0.06


@pytest.mark.parametrize(
    "land",
    [
        landscapes.lattice((9, 30), periodic=False),
        landscapes.lattice((24, 30)),
        landscapes.from_points(landscapes.lattice((9, 30)).xy - 13.3),
        landscapes.from_points(landscapes.lattice((24, 30)).xy, period=(30, 24)),
    ],
    ids=["open lattice", "torus", "map", "periodic map"],
)
def test_noise_is_correlated_over_its_distance(land):
    model = host_parasitoid()
    noise = checked_noise({"parameter": "host_rate", "deviation": 0.5, "distance": 4}, model, land)
    fields = np.log(Weather(noise, land, 1).local(0, 3000)["host_rate"][0], dtype=float)
    assert np.abs(fields.std(axis=0) - 0.5).max() < 0.03
    others = {2: 2, 4: 4, 120: 4, 12: 12, 29: 1 if land.period else 29}
    for patch, distance in others.items():
        correlation = np.corrcoef(fields[:, 0], fields[:, patch])[0, 1]
        assert correlation == pytest.approx(np.exp(-((distance / 4) ** 2)), abs=0.06)


def test_local_noise_reaches_the_run():
    def patchiness(**noise):
        noise |= {"parameter": ["off_probability", "on_probability"], "deviation": 0.6}
        run = simulate(
            flicker(0.2), landscapes.lattice(60), steps=40, seed=1, noise=noise, boxes=10
        )
        return run.box_counts[1:, :, 1].std(axis=1).mean()

    assert patchiness(distance=10) > 2 * patchiness()


def test_noise_on_a_width_is_refused():
    with pytest.raises(MetapopError, match="Use host_rate, parasitoid_rate, death"):
        simulate(STILL, ROW, steps=1, noise={"parameter": "host_width", "deviation": 1})


@pytest.mark.parametrize("choose", ["largest", "random"])
def test_each_addition_brings_patches_of_its_own(choose):
    waves = [{"kind": "add", "step": step, "count": 4, "choose": choose} for step in (1, 2)]
    run = after(*waves, {"kind": "add", "step": 4, "xy": [50, 50], "areas": 5000, "ids": "z"})
    assert run.counts.sum(axis=1).tolist() == [2, 6, 10, 10, 11, 11]
    assert missing(run, 3) == "z"


def test_a_set_of_ids_is_stored_in_one_order_and_none_means_no_events():
    assert after({"kind": "destroy", "step": 1, "ids": set("gfedcba")}).events[0]["ids"] == list(
        "abcdefg"
    )
    assert simulate(STILL, ROW, steps=1, events=None, noise=None).events == []


def test_a_transition_that_is_switched_off_keeps_no_species_alive():
    spread = metapop.Spread("empty", "full", rate=0, kernel=landscapes.Gaussian(1))
    arrival = Decay("empty", "full", name="arrival", probability=0)
    model = Model(["empty", "full"], [spread, arrival, Decay("full", "empty", probability=1)])
    options = {"steps": 3, "initial": {"full": 1}}
    assert simulate(model, ROW, **options).extinctions == {"full": 1}
    switched_on = {"kind": "change", "step": 3, "arrival_probability": 0.1}
    assert simulate(model, ROW, **options, events=switched_on).extinctions == {}


def test_a_polygon_may_be_a_list_of_corners():
    def left(corners):
        events = [{"kind": "destroy", "step": 0, "polygon": corners}]
        run = metapop.simulate(
            metapop.host_parasitoid(), landscapes.lattice(5), steps=0, events=events
        )
        return run.counts.sum(axis=1)[0]

    assert left([[-1, -1], [2.5, -1], [2.5, 1.5], [-1, 1.5]]) == 25 - 6
    with pytest.raises(metapop.MetapopError, match="three corners"):
        left([[0, 0], [1, 1]])


def test_truth_values_read_as_text_choose_patches():
    columns = {"grazed": ["TRUE", "false", "True"], "height": [1, 5, 9]}
    land = landscapes.from_points(np.eye(3, 2), attributes=columns)

    def start(**choice):
        events = [{"kind": "destroy", "step": 0, **choice}]
        model = metapop.incidence_function()
        run = metapop.simulate(model, land, steps=0, initial="grazed", events=events)
        return run.final_state.tolist()

    assert start(attributes={"grazed": False}) == [1, 255, 1]
    assert start(where="grazed = TRUE AND height > 2") == [1, 0, 255]
