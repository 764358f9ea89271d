"""Continuous time and pairs, wherever a user meets them."""

import numpy as np
import pytest

import landscapes
import metapop
from landscapes import Disc, Exponential
from metapop import Decay, MetapopError, Model, Pair, Spread
from metapop.config.scenario_file import read_scenario
from metapop.continuous import stepper
from metapop.report.wording import model_in_words
from metapop.simulation.replicates import replicate_seeds, simulate_replicates

NEAREST = {"kernel": Disc(1), "relative": True}
LATTICE = landscapes.lattice(12)
_RANDOM = np.random.default_rng(1)
MAP = landscapes.from_points(_RANDOM.random((60, 2)) * 8, areas=_RANDOM.lognormal(size=60))
MOBILE = Model(
    ["empty", "a", "b"],
    [
        Spread("empty", "a", rate=4, kernel=Exponential(0.7), long_range=0.1, name="birth"),
        Spread("a", "b", rate=6, kernel=Exponential(0.7), long_range=0.1, response="saturating"),
        Pair(("a", "empty"), ("empty", "a"), rate=2, kernel=Disc(1.5), name="hop"),
        Decay("b", "empty", probability=0.5, area_exponent=0.5, name="death"),
    ],
    update="continuous",
)
EVENTS = [
    {"kind": "destroy", "step": 3, "share": 0.2},
    {"kind": "change", "step": 4, "until": 9, "hop_rate": 5, "death_probability": 1.5},
    {"kind": "change", "step": 6, "share": 0.3, "birth_rate": {"factor": 3}},
    {"kind": "restore", "step": 11, "share": 0.5},
    {"kind": "introduce", "step": 12, "species": "b", "count": 4},
    {"kind": "enlarge", "step": 13, "count": 4, "factor": 2},
    {"kind": "change", "step": 14, "until": 16, "hop_width": 2},
    {"kind": "barrier", "step": 17, "line": "LINESTRING (3.3 -1, 3.3 13)"},
]
NOISE = [{"parameter": "hop_rate", "deviation": 0.5}]
LOCAL_NOISE = [{"parameter": "birth_rate", "deviation": 0.5, "distance": 2}]
OPEN = landscapes.lattice(12, periodic=False)


def catalyst(share):
    ways = [
        Decay("empty", "CO", probability=share),
        Pair(("empty", "empty"), ("O", "O"), rate=1 - share, **NEAREST),
        Pair(("CO", "O"), ("empty", "empty"), rate=50, **NEAREST),
    ]
    return Model(["empty", "CO", "O"], ways, initial={"empty": 1}, update="continuous")


def contact(rate):
    ways = [Spread("empty", "a", rate=rate, **NEAREST), Decay("a", "empty", probability=1)]
    return Model(["empty", "a"], ways, update="continuous")


def short_stretches(monkeypatch):
    monkeypatch.setattr(stepper, "_ENOUGH", 1)
    monkeypatch.setattr(stepper, "_ENOUGH_A_PATCH", 1)


@pytest.mark.parametrize(("land", "noise"), [(OPEN, NOISE), (MAP, NOISE), (MAP, LOCAL_NOISE)])
def test_a_seed_gives_one_run_in_any_batch_and_stretches(land, noise, monkeypatch):
    options = {"steps": 20, "events": EVENTS, "noise": noise}
    seeds = replicate_seeds(5, range(2)).tolist()
    runs = [metapop.simulate(MOBILE, land, seed=seed, **options) for seed in seeds]
    assert not runs[0].counts.equals(runs[1].counts)
    for run in runs:
        assert np.array_equal((run.states[:] == 1).sum(axis=1), run.counts["a"])
        assert run.counts.sum(axis=1)[5] == round(0.8 * len(land))
    short_stretches(monkeypatch)
    batch = simulate_replicates(MOBILE, land, seed=5, replicates=(0, 2), **options)
    assert np.array_equal(batch.counts, [run.counts for run in runs])


def test_a_resumed_run_equals_an_uninterrupted_one(tmp_path, monkeypatch):
    def interrupt(done, total):
        if done >= 8:
            raise KeyboardInterrupt

    options = {"steps": 20, "seed": 1, "events": EVENTS, "keep_every": 3, "boxes": 4}
    whole = metapop.simulate(MOBILE, MAP, **options)
    short_stretches(monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        metapop.simulate(MOBILE, MAP, **options, out=tmp_path / "run.nc", progress=interrupt)
    done = []
    metapop.simulate(
        MOBILE, MAP, **options, out=tmp_path / "run.nc", progress=lambda step, _: done.append(step)
    )
    resumed = metapop.load(tmp_path / "run.nc")
    assert done[0] >= 8
    assert resumed.model == MOBILE
    assert np.array_equal(resumed.states[:], whole.states[:])
    assert np.array_equal(resumed.box_counts, whole.box_counts)


def test_a_lone_seed_takes_one_stretch_and_no_matrix(monkeypatch):
    monkeypatch.delattr(landscapes.Landscape, "weights")
    done, options = [], {"steps": 50_000, "initial": {"a": [0]}, "keep_last": 0, "seed": 1}
    land = landscapes.lattice(300)
    run = metapop.simulate(
        contact(1.5), land, progress=lambda step, _: done.append(step), **options
    )
    assert done == [0, 50_000]
    assert "a" in run.extinctions


def test_a_step_without_end_is_given_up_by_name(monkeypatch):
    monkeypatch.setattr(stepper, "_TOO_MANY", 1000)
    monkeypatch.setattr(stepper, "_TOO_MANY_A_PATCH", 1)
    with pytest.raises(MetapopError, match="most of them for hop_rate"):
        metapop.simulate(MOBILE.replace(hop_rate=1e30), OPEN, steps=1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: catalyst(0.4).replace(update="competing"), "pair empty_empty_to_O_O .*continuous"),
        (lambda: Pair("ab", "ba", rate=1, **NEAREST), "two states to two"),
        (lambda: Pair(("a", "b"), ("a", "b", "c"), rate=1, **NEAREST), "two states to two"),
        (lambda: Pair(("a", "b"), ("a", "b"), rate=1, **NEAREST), "changes nothing"),
        (lambda: Pair(("a", "b"), ("b", "a"), rate=-1, **NEAREST), "a_b_to_b_a_rate"),
        (lambda: Model(["a", "c"], [Pair(["a", "b"], ["b", "a"], rate=1, **NEAREST)]), "'b'"),
    ],
)
def test_bad_pairs_are_refused(build, message):
    with pytest.raises(MetapopError, match=message):
        build()


def test_a_pair_in_a_scenario_file(tmp_path):
    text = """steps = 5
keep_every = 2
[landscape]
kind = "lattice"
size = 12
[model]
states = ["empty", "a"]
update = "continuous"
[[model.transitions]]
source = ["a", "a"]
target = ["empty", "empty"]
rate = 2
kernel = {kind = "disc", width = 1}
relative = true
"""
    (tmp_path / "pairs.toml").write_text(text)
    scenario = read_scenario(tmp_path / "pairs.toml")
    model = scenario.model
    assert model.transitions == (Pair(("a", "a"), ("empty", "empty"), rate=2, **NEAREST),)
    assert model.parameters == {"a_a_to_empty_empty_rate": 2, "a_a_to_empty_empty_width": 1}
    assert metapop.simulate(model, LATTICE, **scenario.options).states.steps.tolist() == [1, 3, 5]


@pytest.mark.parametrize(("share", "gone", "left"), [(0.2, "CO", "O"), (0.7, "O", "CO")])
def test_a_poisoned_catalyst_has_lost_one_species(share, gone, left):
    run = metapop.simulate(catalyst(share), LATTICE, steps=200, seed=1)
    assert run.model.species == ["CO", "O"]
    assert list(run.extinctions) == [gone]
    assert run.counts[left].iloc[-1] == len(LATTICE)
    # CO is seldom there when it is counted, but it keeps landing until the surface is full.
    # O needs two empty sites.
    assert run.extinctions[gone] == np.argmax(run.counts[left] >= len(LATTICE) - (gone == "O"))
    assert f"The {gone} died out at step" in " ".join(run.findings)


def test_a_species_is_not_gone_while_a_pair_can_make_it():
    ways = [
        Pair(("a", "a"), ("b", "empty"), rate=1, **NEAREST),
        Pair(("a", "empty"), ("empty", "a"), rate=1, **NEAREST),
    ]
    model = Model(["empty", "a", "b"], ways, update="continuous")
    for ids, gone in (([0, 70], {}), ([0], {"b": 0})):
        assert metapop.simulate(model, LATTICE, steps=0, initial={"a": ids}).extinctions == gone


def test_the_words_name_continuous_time_and_pairs():
    words = model_in_words(catalyst(0.4), LATTICE)
    assert "Time is continuous" in words
    assert "CO and O become empty and empty" in words
    assert "ontinuous" not in model_in_words(metapop.host_parasitoid(), LATTICE)


def test_a_sweep_and_a_study_vary_a_pair():
    name, options = "empty_empty_to_O_O_rate", {"steps": 60, "seed": 1, "workers": 1}
    found = metapop.sweep(catalyst(0.45), LATTICE, {name: [0.1, 3]}, analyses=[], **options)
    assert found.table["extinct"].tolist() == ["O", "CO"]
    alternatives = {"lean": {"model": {name: {"factor": 0.1}}}}
    study = metapop.compare_alternatives(
        catalyst(0.2), LATTICE, alternatives, replicates=3, **options
    )
    assert study.arrays["counts"][:, :, -1].argmax(axis=-1).tolist() == [[2] * 3, [1] * 3]


@pytest.mark.slow
def test_a_threshold_of_lone_seeds():
    options = {"steps": 30, "runs": 800, "seed": 1, "workers": 1, "initial": {"a": [0]}}
    found = metapop.find_threshold(
        contact(2), LATTICE, "empty_to_a_rate", between=(1, 5), **options
    )
    # On the infinite lattice the chance to survive equals the density, which is ½ near 2.4.
    assert 2.1 < found.estimate < 2.9


@pytest.mark.slow
def test_analyses_and_the_report_take_a_catalyst(tmp_path):
    run = metapop.simulate(catalyst(0.45), landscapes.lattice(48), steps=400, seed=1, keep_every=4)
    assert not run.extinctions
    assert metapop.analyze_dynamics(run).findings
    assert metapop.analyze_correlations(run).summary()["snapshots"] == 84
    page = metapop.write_report(run, tmp_path / "report.html").read_text()
    assert "Time is continuous" in page
    assert "threshold rate" not in page


@pytest.mark.slow
def test_a_report_gives_no_threshold_of_whole_steps(tmp_path):
    run = metapop.simulate(contact(30), LATTICE, steps=30, seed=1)
    page = metapop.write_report(run, tmp_path / "report.html").read_text()
    assert "threshold rate" not in page
    assert "clipped" not in page


@pytest.mark.parametrize(("left", "said"), [(2, "could still come back"), (1, "was absent")])
def test_only_a_species_that_can_be_made_could_come_back(left, said):
    meeting = metapop.Pair(("a", "a"), ("empty", "b"), rate=1e-9, kernel=landscapes.Disc(1))
    model = metapop.Model(["empty", "a", "b"], [meeting], update="continuous")
    start = {"a": list(range(left))}
    run = metapop.simulate(model, landscapes.lattice(4), steps=3, initial=start, seed=1)
    assert run.findings[1].startswith(f"The species b {said}")
