"""The search against curves and critical points that are known."""

import math

import numpy as np
import pytest
from scipy import optimize
from scipy.special import expit

import landscapes
import metapop
from metapop import Decay, MetapopError, MetapopWarning, Model, Spread, find_threshold
from metapop.sweeps.threshold.search import Search


def searched(curve, target, runs, random):
    search = Search((1, 2), target, runs, float)
    while wanted := search.next_round():
        for value, count in wanted.items():
            for lasted in random.random(count) < curve(value):
                search.add(value, lasted)
    assert search.runs <= runs
    return search


@pytest.mark.slow
@pytest.mark.parametrize(
    ("curve", "target", "runs", "longest"),
    [
        (lambda x: expit((x - 1.37) / 0.01), 0.5, 400, 0.015),
        (lambda x: np.exp(-np.exp((1.3 - x) / 0.05)), 0.95, 4000, 0.05),
        (lambda x: 0.6 * expit((1.55 - x) / 0.03), 0.2, 1000, 0.05),
    ],
    ids=["steep", "skewed", "falling from 0.6"],
)
def test_the_interval_holds_the_truth_19_times_in_20(curve, target, runs, longest):
    random, truth = np.random.default_rng(1), optimize.brentq(lambda x: curve(x) - target, 1, 2)
    searches = [searched(curve, target, runs, random) for _ in range(100)]
    estimate, low, high = np.array([one.located(*one.crossings()) for one in searches]).T
    assert np.mean((low <= truth) & (truth <= high)) >= 0.9
    assert np.mean((low <= truth + longest) & (truth + longest <= high)) < 0.1
    assert np.mean(high - low) < longest and abs(estimate.mean() - truth) < longest / 10


def test_a_flat_curve_seldom_gives_a_crossing():
    random = np.random.default_rng(2)
    for share in (0.4, 0.5):
        found = [searched(lambda x, p=share: p, 0.5, 400, random).crossings() for _ in range(100)]
        assert sum(map(bool, found)) <= 4


# With no colonisation each patch dies by itself, so the chance that any is left is known.
FADING = metapop.incidence_function(rate=0, width=0.1, extinction=0.3, extinction_exponent=0)
LAND = landscapes.lattice(10)
OPTIONS = {"steps": 10, "initial": {"occupied": 1}, "seed": 1, "workers": 1}


def any_left(patches, extinction):
    return 1 - (1 - (1 - extinction) ** 10) ** patches


def test_a_parameter_of_the_model():
    found = find_threshold(FADING, LAND, "extinction", between=(0.1, 0.9), **OPTIONS)
    assert any_left(100, found.estimate) == pytest.approx(0.5, abs=0.18)
    assert found.low < found.estimate < found.high < found.low + 0.12
    assert found.findings[0].startswith("50% of runs last 10 steps at extinction = 0.")
    assert found.findings[0].endswith("more do below it.") and len(found.findings) == 1
    assert found.shares["runs"].sum() == len(found.table) == found.summary()["runs"] == 400
    assert found.table["seed"].is_unique


@pytest.mark.slow
def test_how_much_habitat_keeps_it_9_times_in_10():
    land = landscapes.lattice(16, clumping=2)
    found = find_threshold(FADING, land, "habitat", between=(0.05, 1), survival=0.9, **OPTIONS)
    assert any_left(256 * found.estimate, 0.3) == pytest.approx(0.9, abs=0.04)
    assert found.findings[0].endswith("more do above it.")


def test_whole_numbers_stay_whole():
    land = landscapes.lattice(4, cells="hexagonal")
    options = {"lasts": lambda run: len(run.landscape) > 150, "runs": 150}
    found = find_threshold(FADING, land, "size", between=(2, 30), **options, **OPTIONS)
    assert (found.low, found.high) == (12, 14) and found.estimate == 14


def searching(lasts, **options):
    def verdict(run):
        return bool(lasts(run.model.parameters["extinction"], run.seed % 1000 / 1000))

    options = OPTIONS | {"steps": 0, "lasts": verdict, "between": (0.1, 0.9)} | options
    return find_threshold(FADING, LAND, "extinction", **options)


@pytest.mark.parametrize(
    ("lasts", "crossings", "words"),
    [
        (lambda x, u: True, 0, "No crossing of 50% .* is above 50% at all 9 values"),
        (lambda x, u: False, 0, "is below 50% at all 9 values"),
        (lambda x, u: x > 0.85 and u < 0.5, 0, "At extinction = 0.9 it cannot be told from 50%"),
        (lambda x, u: 0.35 < x < 0.65, 2, "more than once.* 0.3 and 0.4 and between 0.6 and 0.7"),
    ],
)
def test_no_crossing_or_several_give_no_estimate(lasts, crossings, words):
    with pytest.warns(MetapopWarning, match=words):
        summary = searching(lasts).summary()
    assert [summary[key] for key in ("estimate", "low", "high")] == [None] * 3
    assert summary["crossings"] == crossings


def test_a_doubtful_stretch_away_from_the_crossing_is_named():
    found = searching(lambda x, u: x > 0.333 and (x < 0.85 or u < 0.5))
    assert found.low <= 0.333 < found.high < found.low + 1e-4
    assert "At extinction = 0.9 the share cannot be told" in found.findings[1]


def test_the_species_that_must_last():
    model, land = metapop.host_parasitoid(parasitoid_rate=0), landscapes.lattice(40)
    options = {"between": (0.5, 1), "steps": 30, "seed": 1, "workers": 1}
    with pytest.warns(MetapopWarning, match="keep every species for 30 steps is below"):
        find_threshold(model, land, "death", **options)
    with pytest.warns(MetapopWarning, match="keep 'host' for 30 steps is above"):
        find_threshold(model, land, "death", species="host", **options)


def test_a_search_goes_on_from_its_folder_on_any_workers(tmp_path, monkeypatch):
    options = OPTIONS | {"between": (0.1, 0.9), "runs": 150, "seed": None, "out": tmp_path}
    first = find_threshold(FADING, LAND, "extinction", **options)
    elsewhere = options | {"seed": first.seed, "out": None, "workers": 2}
    assert find_threshold(FADING, LAND, "extinction", **elsewhere).table.equals(first.table)
    monkeypatch.setattr("metapop.tasks.running._finishing", no_work)
    assert find_threshold(FADING, LAND, "extinction", **options).table.equals(first.table)


def no_work(tasks, *_):
    assert not tasks
    yield from ()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("extincton", {}, "Did you mean 'extinction'"),
        ("extinction", {"between": 0.5}, "two numbers"),
        ("extinction", {"between": (0.5, 0.5)}, "two different ends"),
        ("habitat", {"between": (0, 1)}, "At habitat = 0"),
        ("kernel", {}, "kernel must be"),
        ("extinction", {"survival": 95}, "give 0.95"),
        ("extinction", {"survival": 0.95, "runs": 400}, "at least 1,944"),
        ("extinction", {"species": "host"}, "Unknown species"),
        ("extinction", {"lasts": lambda run: run.series}, "True or False"),
        ("extinction", {"lasts": lambda run: 1 / 0}, "failed: ZeroDivisionError"),
        ("extinction", {"survial": 0.9}, "Did you mean 'survival'"),
    ],
)
def test_mistakes_are_named(name, options, message):
    with pytest.raises(MetapopError, match=message):
        find_threshold(FADING, LAND, name, **OPTIONS | {"between": (0.1, 0.9)} | options)


def rate_for(bond):
    """One neighbour, of weight 1/π, infects with the probability `bond`."""
    return -math.pi * math.log(1 - bond)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "steps", "critical", "finite_size"),
    [((1, 1000), 10_000, 0.644700185, 0.992), (64, 2000, 0.287338, 0.995)],
    ids=["ring", "square"],
)
def test_directed_percolation(size, steps, critical, finite_size):
    model = metapop.incidence_function(
        kernel="disc", width=1, rescue=True, extinction=1, extinction_exponent=0
    )
    rate, land = rate_for(critical), landscapes.lattice(size)
    options = {"steps": steps, "runs": 200, "seed": 1, "workers": 1}
    found = find_threshold(model, land, "rate", between=(0.8 * rate, 1.1 * rate), **options)
    assert found.estimate / rate == pytest.approx(finite_size, abs=0.005)
    assert found.high - found.low < 0.015 * rate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "shape", "critical"),
    [("square", (65, 64), 0.5), ("hexagonal", (75, 64), 2 * math.sin(math.pi / 18))],
)
def test_bond_percolation(cells, shape, critical):
    # At the critical point an epidemic crosses a square region half of the time.
    kernel = landscapes.Disc(1)
    spread = Spread("well", "ill", name="infection", rate=1, kernel=kernel, response="saturating")
    model = Model(["well", "ill", "immune"], [spread, Decay("ill", "immune", probability=1)])
    found = find_threshold(
        model,
        landscapes.lattice(shape, cells=cells, periodic=False),
        "infection_rate",
        between=(rate_for(0.2), rate_for(0.7)),
        steps=400,
        initial={"ill": range(shape[1])},
        lasts=lambda run: run.final_state[-shape[1] :].any(),
        seed=1,
        workers=1,
    )
    assert -math.expm1(-found.estimate / math.pi) == pytest.approx(critical, abs=0.008)
