import tracemalloc

import networkx
import numpy as np
import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning, analyze_patterns
from tests.patterns.planted import random_states, scattered

TORUS = landscapes.lattice(48)


def paper_model(**changes):
    rates = {"host_rate": 0.63, "parasitoid_rate": 2.5}
    return metapop.host_parasitoid(**rates, host_width=3, parasitoid_width=1.5).replace(**changes)


@pytest.mark.parametrize("centre", ["landscape", "patch"])
@pytest.mark.parametrize(
    "land", [TORUS, landscapes.lattice((30, 50), periodic=False), scattered()], ids=str
)
def test_shuffling_shifting_and_scaling_change_nothing(land, centre):
    states = random_states(12, len(land))
    options = {"centre": centre, "background_frames": 5}
    expected = analyze_patterns(states, landscape=land, width=3, **options)
    order = np.random.default_rng(1).permutation(len(land))
    period = None if land.period is None else np.multiply(land.period, 100)
    moved = landscapes.from_points(land.xy[order] * 100 + (-71_234.5, 6_700_000.1), period=period)
    found = analyze_patterns(states[:, order], landscape=moved, width=300, **options)

    summary = found.summary()
    for key, value in expected.summary().items():
        is_length = ("length" in key and "ratio" not in key) or key.endswith(("width", "ment"))
        scale = 100 if is_length else 1e-4 if key == "vortex_density" else 1
        assert summary[key] == pytest.approx(value * scale, rel=1e-4, nan_ok=True), key
    assert np.array_equal(found.snapshot().states, states[-1, order])
    places = [result.snapshot().vortices[["x", "y"]].to_numpy() for result in (expected, found)]
    assert places[1] == pytest.approx(places[0] * 100 + (-71_234.5, 6_700_000.1), abs=0.1)


@pytest.mark.parametrize("land", [landscapes.lattice(128), scattered(3000)], ids=str)
def test_random_states_give_a_ratio_of_one_and_coarser_ones_do_not(land):
    summary = analyze_patterns(random_states(60, len(land)), landscape=land, width=3).summary()
    for key in ("wall_length_ratio", "ratio_between_vortices", "ratio_per_vortex"):
        assert summary[key] == pytest.approx(1, abs=0.05)
    clumped = random_states(30, len(land))[:, land.boxes(10)]
    assert analyze_patterns(clumped, landscape=land, width=3).summary()["wall_length_ratio"] > 1.15


def test_random_states_obey_the_laws_of_a_gaussian_field():
    # Rice's formulas: 1 / (4πσ²) zeros in unit area, and 1 / (2√2 σ) of each nodal line.
    land = landscapes.lattice(256)
    patterns = analyze_patterns(random_states(40, len(land)), landscape=land, background_frames=1)
    assert patterns.width == 8
    assert patterns.summary()["vortex_density"] == pytest.approx(1 / (4 * np.pi * 64), rel=0.07)
    length = patterns.frames["total_wall_length"].mean() / len(land)
    assert length == pytest.approx(1.5 / (2 * np.sqrt(2) * 8), rel=0.02)
    assert not patterns.frames["charge"].any()


def test_patch_centres_take_out_a_fixed_pattern():
    land, random = scattered(3000), np.random.default_rng(2)
    host = 0.4 + 0.3 * np.sin(land.xy[:, 0] / 5)
    chance = random.random((80, len(land)))
    states = (chance < host + 0.2).astype(int) + (chance < 0.2)
    fixed, removed = (
        analyze_patterns(states, landscape=land, width=3, centre=centre).summary()
        for centre in ("landscape", "patch")
    )
    assert fixed["vortices"] < 0.7 * fixed["background_vortices"]
    assert removed["vortices"] == pytest.approx(removed["background_vortices"], rel=0.06)
    assert removed["wall_length_ratio"] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("fate", ["no parasitoid", "frozen", "not habitat"])
def test_rounding_errors_make_no_vortices_where_nothing_happens(fate):
    land = landscapes.lattice((40, 200), periodic=False)
    states, far = random_states(20, len(land)), land.xy[:, 0] > 50
    states[:, far] = {"no parasitoid": states[:, far] % 2, "frozen": 1, "not habitat": 255}[fate]
    centre = "landscape" if fate == "not habitat" else "patch"
    patterns = analyze_patterns(states, landscape=land, width=3, centre=centre, background_frames=1)
    x = np.concatenate([snapshot.vortices["x"] for snapshot in patterns.snapshots()])
    assert len(x) > 100
    assert x.max() < 75


def test_patches_that_come_or_go_are_left_out_with_a_warning():
    states = random_states(6, len(TORUS))
    lost = states.copy()
    states[3:, :100] = lost[:, :100] = 255
    with pytest.warns(MetapopWarning, match="100 patches"):
        found = analyze_patterns(states, landscape=TORUS, width=3)
    assert found.frames.equals(analyze_patterns(lost, landscape=TORUS, width=3).frames)


class Endless:
    """Snapshots that exist only while they are looked at."""

    def __init__(self, frames, patches):
        self.shape, self._states = (frames, patches), random_states(7, patches)

    def __len__(self):
        return self.shape[0]

    def __getitem__(self, part):
        return self._states[np.arange(len(self))[part] % 7]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_snapshots():
    land = landscapes.lattice(128)

    def peak(frames):
        states = Endless(frames, len(land))
        tracemalloc.start()
        analyze_patterns(states, landscape=land, width=4, background_frames=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    # A row of `frames` is 64 bytes; a snapshot is 16,384, and its vortices' places 1,300.
    # A peak varies by 100 kB from call to call, so the two differ by many frames.
    assert peak(1200) - peak(200) < 1000 * 500


def test_the_summary_has_the_same_keys_and_values_every_time():
    states, calls = random_states(60, len(TORUS)), []
    first = analyze_patterns(
        states, landscape=TORUS, width=3, progress=lambda *call: calls.append(call)
    )
    again = analyze_patterns(states.reshape(-1, 48, 48), landscape=TORUS, width=3)
    other = analyze_patterns(states, landscape=TORUS, width=3, seed=5)
    assert first.summary() == again.summary() != other.summary()
    assert calls == [(done + 1, len(calls)) for done in range(len(calls))]
    assert "wall_length_ratio" in repr(first)

    bare = analyze_patterns(TORUS.xy[:, 0] // 16, landscape=TORUS, width=3)
    assert list(bare.summary()) == list(first.summary())
    assert bare.summary()["vortices"] == 0
    assert np.isnan(bare.summary()["wall_length_ratio"])
    for name, table in bare.tables().items():
        assert list(table.columns) == list(first.tables()[name].columns)


def test_a_run_is_analysed_from_its_burn_in_in_memory_or_from_a_file(tmp_path):
    run = metapop.simulate(
        paper_model(), landscapes.lattice(64), steps=60, seed=3, keep_last=30, burn_in=41
    )
    patterns = analyze_patterns(run)
    assert patterns.steps == range(41, 61)
    assert analyze_patterns(run, burn_in=0).steps == range(31, 61)
    assert np.array_equal(patterns.snapshot().states, run.final_state)
    assert np.array_equal(patterns.snapshot(45).states, run.states[14])
    run.save(tmp_path / "run.nc")
    expected = pytest.approx(patterns.summary(), nan_ok=True)
    assert analyze_patterns(metapop.load(tmp_path / "run.nc")).summary() == expected
    array = np.asarray(run.states)[10:]
    assert analyze_patterns(array, landscape=run.landscape, seed=3).summary() == expected
    with pytest.raises(MetapopError, match="covers steps 41 to 60, not step 7"):
        patterns.snapshot(7)


def test_runs_that_cannot_be_analysed_say_why():
    graph = networkx.path_graph(5)
    networkx.set_edge_attributes(graph, 1.0, "distance")
    one_species = metapop.incidence_function(
        rate=1, width=1, emigration_exponent=0.5, extinction=0.1, extinction_exponent=0.2
    )
    cases = {
        "kept no snapshots": (paper_model(), TORUS, 0),
        "need coordinates": (
            paper_model(),
            landscapes.from_networkx(graph, distance="distance"),
            5,
        ),
        "'parasitoid' is absent from step": (paper_model(parasitoid_rate=0), TORUS, 5),
        "three states, and this model has 2": (one_species, TORUS, 5),
    }
    for message, (model, land, keep_last) in cases.items():
        run = metapop.simulate(model, land, steps=15, seed=1, keep_last=keep_last)
        with pytest.raises(MetapopError, match=message):
            analyze_patterns(run)


STATES = random_states(3, len(TORUS))


@pytest.mark.parametrize(
    ("states", "options", "message"),
    [
        (STATES, {"landscape": None}, "together with landscape="),
        (STATES[:, 1:], {}, r"needs \(snapshots, 2304\) or \(snapshots, 48, 48\)"),
        (STATES[:0], {}, "have shape"),
        ([[0, 1], [2]], {}, "one state a patch"),
        (STATES + 1, {}, "not 3"),
        (STATES - 256.0, {}, "States must be"),
        (np.where(STATES == 0, np.nan, STATES), {}, "not nan"),
        (STATES.astype(str), {}, "States must be"),
        (STATES % 2, {}, "'parasitoid' is absent from step 0"),
        (STATES * [[1], [1], [0]], {}, "'host' is absent from step 2"),
        (STATES, {"width": 0}, "width must be"),
        (STATES, {"width": 1000}, "Give a smaller width"),
        (STATES, {"widht": 4}, "Did you mean 'width'"),
        (STATES, {"centre": "patches"}, "Did you mean 'patch'"),
        (STATES[0], {"centre": "patch"}, "snapshots that differ"),
        (STATES, {"burn_in": 3}, "last is at step 2"),
        (STATES, {"landscape": np.zeros((2304, 2))}, "one spot"),
        (STATES, {"landscape": scattered(2304, 1e7), "width": 1}, "Give a larger width"),
    ],
)
@pytest.mark.filterwarnings("ignore:The smoothing width")
def test_bad_input_is_refused_with_its_cure(states, options, message):
    with pytest.raises(MetapopError, match=message):
        analyze_patterns(states, **{"landscape": TORUS, **options})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "expected", "tolerance"),
    [
        (
            1.3,
            {"vortices": 340 / 4, "jump_length": 7.9, "lifetime": 2.3, "wall_length_ratio": 0.92},
            0.06,
        ),
        (
            2.5,
            {"vortices": 70 / 4, "jump_length": 3.4, "lifetime": 6.7, "wall_length_ratio": 2.5},
            0.25,
        ),
    ],
)
def test_the_papers_lattice_at_a_quarter_of_its_area(rate, expected, tolerance):
    model = paper_model(parasitoid_rate=rate)
    run = metapop.simulate(model, landscapes.lattice(256), steps=900, seed=1, keep_last=600)
    summary = analyze_patterns(run).summary()
    assert {key: summary[key] for key in expected} == pytest.approx(expected, rel=tolerance)
    assert summary["angle_parasitoid"] < 90 < summary["angle_host"] < summary["angle_empty"]


@pytest.mark.real_data
def test_the_ratio_on_aland(aland):
    widths = {"host_width": 1000, "parasitoid_width": 500}
    model = paper_model(host_rate=100, parasitoid_rate=1400, **widths, long_range=0.01)
    summary = analyze_patterns(
        metapop.simulate(model, aland, steps=800, seed=1, keep_last=300)
    ).summary()
    assert summary["width"] == 1000
    assert 1.5 < summary["wall_length_ratio"] < 2.3


def test_three_like_species_get_like_domains_under_their_own_names():
    names = ["rock", "paper", "scissors"]
    cycle = zip(names, [*names[1:], names[0]], strict=True)
    spreads = [metapop.Spread(a, b, rate=0.8, kernel=landscapes.Gaussian(1)) for a, b in cycle]
    model = metapop.Model(names, spreads)
    run = metapop.simulate(model, landscapes.lattice(128), steps=300, seed=1, keep_last=100)

    def angles(**options):
        found = metapop.analyze_patterns(run, width=3, background_frames=1, **options)
        assert set(found.wall_lengths["type"]) == {"rock-paper", "rock-scissors", "paper-scissors"}
        return [found.summary()[f"angle_{name}"] for name in names]

    assert angles() == pytest.approx([120] * 3, abs=4)
    assert angles(sectors="paper")[0] < 105
    snapshot = metapop.analyze_patterns(run, width=3, burn_in=300, background_frames=1).snapshot()
    shares = np.stack([1 - snapshot.densities.sum(axis=0), *snapshot.densities])
    largest = (shares - run.series.iloc[-1].to_numpy()[:, None, None]).argmax(axis=0)
    assert (largest == snapshot.domains).mean() > 0.999
    with pytest.raises(metapop.MetapopError, match="capacity is defined"):
        metapop.analyze_persistence(model, run.landscape)


def test_host_and_parasitoid_are_known_by_name_in_any_order():
    usual, land = metapop.host_parasitoid(parasitoid_rate=1.7), landscapes.lattice(64)
    reordered = metapop.Model(["parasitoid", "empty", "host"], usual.transitions)
    start = np.random.default_rng(1).choice(usual.states, len(land), p=[0.4, 0.5, 0.1])
    runs = [metapop.simulate(m, land, steps=60, seed=1, initial=start) for m in (usual, reordered)]
    first, second = (metapop.analyze_patterns(run, width=3, background_frames=1) for run in runs)
    assert first.summary() == pytest.approx(second.summary(), nan_ok=True)
