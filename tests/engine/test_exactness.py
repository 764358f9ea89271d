"""From a fixed state, each simulator's single steps have the frequencies that the law gives."""

import dataclasses

import networkx
import numpy as np
import pytest
from scipy import stats

import landscapes
import metapop
from landscapes import Exponential, FatTailed, Gaussian
from metapop import Decay, Model, Spread, host_parasitoid, incidence_function
from metapop.engine import plan
from metapop.engine.direct_stepper import DirectStepper
from metapop.engine.stepper import Stepper
from metapop.model import ABSENT, BoundModel
from metapop.simulation.plain import PlainStepper

DRAWS = 4000
LEVEL = 1e-4


@pytest.fixture(autouse=True)
def small_lattices_stay_lattices(monkeypatch):
    monkeypatch.setattr(plan, "FEWEST_SITES", 0)


def scattered(period=None):
    """Patches of very different areas, with some that coincide and two out of anyone's reach."""
    random = np.random.default_rng(5)
    xy = random.uniform(0, 30, (400, 2))
    xy[10:20] = xy[:10]
    if period is None:
        xy[-2:] = [[500, 0], [0, -900]]
    return landscapes.from_points(xy, areas=random.lognormal(0, 1, 400), period=period)


def directed(key):
    graph = networkx.gnp_random_graph(300, 0.05, seed=2, directed=True)
    random = np.random.default_rng(3)
    for _, _, data in graph.edges(data=True):
        data[key] = random.uniform(0, 0.15 if key == "weight" else 2)
    return landscapes.from_networkx(graph)


def uneven_lattice():
    return landscapes.lattice(20).replace(areas=np.random.default_rng(1).uniform(0.2, 2, 400))


def ring(distance):
    return 0.03 * (distance > 2) * (distance < 5)


def several_ways_out():
    return Model(
        ["a", "b", "c"],
        [
            Spread("a", "b", rate=1.5, kernel=Gaussian(2)),
            Decay("a", "c", probability=0.3, area_exponent=0.5),
            Spread("a", "c", driver="a", rate=0.8, kernel=FatTailed(1), name="third"),
            Spread("b", "c", rate=2, kernel=ring, long_range=0.3, area_exponent=0.5),
            Spread("c", "a", rate=3, kernel=Exponential(1), response="sigmoid"),
        ],
    )


STRONG = {"host_rate": 3.125, "parasitoid_rate": 4}
ONE_SPECIES = {"rate": 3, "width": 2, "extinction": 0.4}
CASES = {
    "periodic": lambda: (host_parasitoid(), landscapes.lattice((75, 73))),
    "open": lambda: (host_parasitoid(), landscapes.lattice((17, 29), periodic=False)),
    "within reach, even": lambda: (host_parasitoid(), landscapes.lattice(12)),
    "within reach, odd": lambda: (host_parasitoid(**STRONG), landscapes.lattice((7, 21))),
    "several spans": lambda: (host_parasitoid(**STRONG), landscapes.lattice((2, 601))),
    "rates above 1": lambda: (host_parasitoid(**STRONG), landscapes.lattice(40)),
    "spacing and area": lambda: (
        host_parasitoid(long_range=0.2),
        landscapes.lattice(20, spacing=0.7, area=0.6),
    ),
    "uneven lattice": lambda: (host_parasitoid(**STRONG, long_range=0.2), uneven_lattice()),
    "map": lambda: (host_parasitoid(host_rate=1, long_range=0.1), scattered()),
    "map, rates above 1": lambda: (host_parasitoid(**STRONG), scattered()),
    "periodic map": lambda: (host_parasitoid(), scattered(period=30)),
    "directed weights": lambda: (host_parasitoid(), directed("weight")),
    "directed distances": lambda: (host_parasitoid(host_rate=4), directed("distance")),
    "saturating lattice": lambda: (incidence_function(**ONE_SPECIES), uneven_lattice()),
    "rescue": lambda: (incidence_function(**ONE_SPECIES, rescue=True), scattered()),
    "large targets and outside": lambda: (
        incidence_function(**ONE_SPECIES | {"rate": 1}, immigration_exponent=0.6, outside=0.3),
        scattered(),
    ),
    "sigmoid": lambda: (host_parasitoid(response="sigmoid", **STRONG), landscapes.lattice(20)),
    "host death": lambda: (
        host_parasitoid(host_death=0.3, host_death_exponent=0.4, joint_rate=1),
        scattered(),
    ),
    "several ways out, lattice": lambda: (several_ways_out(), uneven_lattice()),
    "several ways out, map": lambda: (several_ways_out(), scattered()),
}


def mixed_state(model, land):
    """Patchy, so that a mirrored or shifted neighbourhood would show."""
    random = np.random.default_rng(7)
    state = random.integers(len(model.states), size=len(land))
    state[random.random(len(land)) < 0.6 * np.sin(np.arange(len(land)) / 9) ** 2] = 0
    return state.astype(np.uint8)


def draws(model, land, state, *, remaining=None, factors=None, count=DRAWS):
    # The plan allows for more growth than these patches had, as it does for a random choice.
    grown = remaining is not None and remaining.max() > 1
    largest = np.maximum(remaining, np.arange(len(land)) % 3 + 1) if grown else None
    stepper = Stepper(seed=11, threads=1, largest=largest)
    stepper.configure(BoundModel(model, land, remaining), {})
    strengths = {one.name: np.array([one.strength]) for one in model.transitions}
    return np.array(
        [
            stepper.advance(state, step, strengths, factors or {}, keep_frames=False)[0]
            for step in range(count)
        ]
    )


def plain_draws(model, land, state, *, remaining=None, factors=None, count=DRAWS):
    stepper = PlainStepper(np.arange(500))
    stepper.configure(BoundModel(model, land, remaining), {})
    strengths = {one.name: np.array([one.strength]) for one in model.transitions}
    states = np.tile(state, (500, 1))
    return np.vstack(
        [
            stepper.advance(states, step, strengths, factors or {}, keep_frames=False)[0]
            for step in range(count // 500)
        ]
    )


def direct_draws(model, land, state, *, remaining=None, factors=None, count=DRAWS):
    stepper = DirectStepper(np.arange(count))
    stepper.configure(BoundModel(model, land, remaining), model.parameters)
    strengths = {one.name: np.array([[one.strength]]) for one in model.transitions}
    states = np.tile(state, (count, 1))
    return stepper.advance(states, 0, strengths, factors or {}, keep_frames=False)[0]


DIRECT = pytest.param(direct_draws, marks=pytest.mark.slow, id="direct")
EACH_SIMULATOR = pytest.mark.parametrize(
    "draws", [pytest.param(draws, id="engine"), pytest.param(plain_draws, id="plain"), DIRECT]
)


def agrees(outcomes, law, state):
    """Patch by patch with exact binomial tails, and pooled over each kind of transition."""
    seen = np.stack([(outcomes == code).sum(axis=0) for code in range(law.shape[1])], axis=1)
    law, count = law.clip(0, 1), len(outcomes)
    tails = np.minimum(stats.binom.cdf(seen, count, law), stats.binom.sf(seen - 1, count, law))
    excess, variance = seen - count * law, count * law * (1 - law)
    pooled = [
        np.abs(excess[state == code].sum(axis=0)) / np.sqrt(variance[state == code].sum(axis=0) + 1)
        for code in range(law.shape[1])
    ]
    return tails.min() > LEVEL / tails.size and np.max(pooled) < 4.5


def with_strength(model, index, factor):
    transitions = list(model.transitions)
    one = transitions[index]
    key = "rate" if isinstance(one, Spread) else "probability"
    transitions[index] = dataclasses.replace(one, **{key: one.strength * factor})
    return Model(model.states, transitions, update=model.update)


def assert_exact(outcomes, model, land, state):
    assert agrees(outcomes, metapop.transition_probabilities(model, land, state), state)
    for index in range(len(model.transitions)):
        for factor in (0.97, 1.03):
            wrong = metapop.transition_probabilities(
                with_strength(model, index, factor), land, state
            )
            assert not agrees(outcomes, wrong, state), (model.transitions[index].name, factor)


@pytest.mark.parametrize(
    "draws", [draws, pytest.param(plain_draws, marks=pytest.mark.slow)], ids=["engine", "plain"]
)
@pytest.mark.parametrize("case", CASES)
def test_steps_follow_the_law_and_a_rate_3_percent_off_is_rejected(case, draws):
    model, land = CASES[case]()
    state = mixed_state(model, land)
    # Most rescues are nearly certain, so a rate 3% off needs more draws to show.
    outcomes = draws(model, land, state, count=DRAWS * (4 if case == "rescue" else 1))
    assert_exact(outcomes, model, land, state)


@pytest.mark.parametrize(
    "case", ["within reach, odd", "map", "directed weights", "large targets and outside", "sigmoid"]
)
def test_steps_without_a_plan(case):
    model, land = CASES[case]()
    state = mixed_state(model, land)
    assert_exact(direct_draws(model, land, state), model, land, state)


@pytest.mark.parametrize(
    "case", ["open", "within reach, even", "within reach, odd", "uneven lattice", "sigmoid"]
)
def test_small_lattices_that_go_as_maps(case, monkeypatch):
    monkeypatch.setattr(plan, "FEWEST_SITES", 600)
    model, land = CASES[case]()
    state = mixed_state(model, land)
    assert_exact(draws(model, land, state), model, land, state)


@pytest.mark.parametrize("case", ["open", "map, rates above 1", "rescue", "several ways out, map"])
def test_the_replicates_of_one_batch(case):
    model, land = CASES[case]()
    state = mixed_state(model, land)
    stepper = Stepper(seed=np.arange(4 * DRAWS), threads=1)
    stepper.configure(BoundModel(model, land), {})
    strengths = {one.name: np.array([one.strength]) for one in model.transitions}
    states = np.tile(state, (4 * DRAWS, 1))
    outcomes = stepper.advance(states, 0, strengths, {}, keep_frames=False)[0]
    assert_exact(outcomes, model, land, state)


def with_long_range_of(given, model, changed):
    """The model that on the changed landscape has the long-range scale of the given one."""
    transitions = list(model.transitions)
    for index, one in enumerate(transitions):
        if isinstance(one, Spread) and one.long_range:
            before, after = (
                BoundModel(model, land).long_range_scale(one) for land in (given, changed)
            )
            far, near = one.long_range * before / after, 1 - one.long_range
            rate, share = one.rate * (far + near), far / (far + near)
            transitions[index] = dataclasses.replace(one, rate=rate, long_range=share)
    return Model(model.states, transitions)


@pytest.mark.slow
@pytest.mark.parametrize("land", [landscapes.lattice(22), scattered()], ids=["lattice", "map"])
@pytest.mark.parametrize(
    "model",
    [
        host_parasitoid(host_rate=2, long_range=0.3),
        incidence_function(**ONE_SPECIES),
        incidence_function(**ONE_SPECIES, immigration_exponent=0.5),
    ],
    ids=["linear", "saturating", "large targets"],
)
@pytest.mark.parametrize("shares", [[0, 0.2, 0.7, 1], [0, 0.3, 1, 1, 2.5]], ids=["less", "more"])
@EACH_SIMULATOR
def test_shrunk_enlarged_and_destroyed_patches(model, land, shares, draws):
    remaining = np.random.default_rng(4).choice(shares, len(land))
    state = np.where(remaining == 0, ABSENT, mixed_state(model, land)).astype(np.uint8)
    outcomes = draws(model, land, state, remaining=remaining)
    assert (outcomes[:, remaining == 0] == ABSENT).all()
    shrunk = land.replace(areas=land.areas * np.where(remaining == 0, 1, remaining))
    assert_exact(outcomes, with_long_range_of(land, model, shrunk), shrunk, state)


@pytest.mark.slow
@pytest.mark.parametrize("land", [landscapes.lattice(22), scattered()], ids=["lattice", "map"])
@pytest.mark.parametrize("response", ["linear", "saturating", "sigmoid"])
@EACH_SIMULATOR
def test_a_factor_for_each_patch(land, response, draws):
    model = host_parasitoid(death=0.3, long_range=0.1, response=response)
    state = mixed_state(model, land)
    factor = np.random.default_rng(2).choice([0.4, 3.0], len(land))
    outcomes = draws(model, land, state, factors={one.name: factor for one in model.transitions})
    laws = [
        metapop.transition_probabilities(
            model.replace(host_rate=0.63 * f, parasitoid_rate=2.5 * f, death=0.3 * f), land, state
        )
        for f in (0.4, 3.0)
    ]
    assert agrees(outcomes, np.where(factor[:, None] < 1, *laws), state)
    assert not agrees(outcomes, metapop.transition_probabilities(model, land, state), state)


def test_patches_and_steps_are_independent():
    model, land = host_parasitoid(), landscapes.lattice(20)
    state = mixed_state(model, land)
    moved = draws(model, land, state) != state
    moved = moved[:, (moved.mean(axis=0) > 0.1) & (moved.mean(axis=0) < 0.9)]

    def largest(table):
        correlations = np.corrcoef(np.hstack([table[1:], table[:-1]]).T)
        return np.abs(correlations[np.triu_indices(len(correlations), 1)]).max() * DRAWS**0.5

    assert largest(moved) < 6
    moved[::5, 1] = moved[::5, 0]
    assert largest(moved) > 6


@pytest.mark.parametrize("shape", [(9, 14), (3, 530), (80, 80), (1, 40)])
def test_the_margins_of_a_torus_follow_the_state(shape):
    # With a certain transition from the four nearest neighbours, every step is known.
    near = landscapes.CustomKernel(lambda distance: 1.0, reach=1)
    cycle = [Spread(a, b, rate=1.5, kernel=near) for a, b in ("ab", "bc", "cd", "da")]
    model, land = Model(list("abcd"), cycle), landscapes.lattice(shape)
    run = metapop.simulate(model, land, steps=12, seed=1)
    for before, after in zip(run.states[:-1], run.states[1:], strict=True):
        assert (after == metapop.transition_probabilities(model, land, before).argmax(axis=1)).all()
    assert (run.states[1] != run.states[2]).any()


def assert_exact_when_shrunk_and_scaled(model, land, **options):
    """For host and parasitoid with the rates 2 and 2.5, and a death of 0.3."""
    random = np.random.default_rng(4)
    remaining, factor = (random.choice(values, len(land)) for values in ([0, 0.2, 1], [0.4, 3.0]))
    state = np.where(remaining == 0, ABSENT, mixed_state(model, land)).astype(np.uint8)
    factors = {transition.name: factor for transition in model.transitions}
    outcomes = draws(model, land, state, remaining=remaining, factors=factors, **options)
    shrunk = land.replace(areas=np.where(remaining == 0, 1, remaining))
    laws = [
        metapop.transition_probabilities(
            model.replace(host_rate=2 * f, parasitoid_rate=2.5 * f, death=0.3 * f), shrunk, state
        )
        for f in (0.4, 3.0)
    ]
    assert agrees(outcomes, np.where(factor[:, None] < 1, *laws), state)
    assert not agrees(outcomes, np.where(factor[:, None] > 1, *laws), state)
