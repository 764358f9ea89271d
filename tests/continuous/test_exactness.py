"""Continuous time against the matrix exponential, with wrong rates that must be rejected."""

import networkx
import numpy as np
import pytest

import landscapes
from landscapes import Disc, Exponential, FatTailed, Gaussian
from metapop import Decay, Model, Pair, Spread
from metapop.continuous.stepper import ContinuousStepper
from metapop.model import BoundModel
from metapop.simulation.driver import Driver
from metapop.simulation.single import recipes_of
from metapop.simulation.weather import Weather
from tests.continuous.chain import generator, law_after, p_value

RUNS, PASSES, FAILS = 6000, 1e-3, 1e-6
XY = [(0, 0), (1, 0.2), (0.3, 1.1), (1.6, 1.5), (3, 0.4)]
AREAS = [0.3, 6, 1, 0.5, 2]


def points(**options):
    return landscapes.from_points(XY, areas=AREAS, **options)


def directed():
    graph = networkx.DiGraph()
    graph.add_nodes_from(range(5))
    links = [(0, 1, 2), (1, 0, 0.2), (1, 2, 1), (2, 3, 0.7), (3, 1, 1.5), (1, 4, 3), (0, 3, 0.4)]
    graph.add_weighted_edges_from(links)
    return landscapes.from_networkx(graph, weight="weight")


def species(rate, death=0.7, exponent=0.0, **options):
    ways = [
        Spread("e", "a", rate=rate, **{"kernel": Exponential(0.8)} | options),
        Decay("a", "e", probability=death, area_exponent=exponent),
    ]
    return Model(["e", "a"], ways, update="continuous")


def mixed(kernel, scale=1.0, **options):
    ways = [
        Spread("e", "a", rate=1.5 * scale, kernel=kernel, **options),
        Pair(("a", "b"), ("b", "a"), rate=2 * scale, kernel=kernel, **options),
        Pair(("a", "a"), ("b", "e"), rate=scale, kernel=kernel, **options),
        Spread("b", "e", driver="a", rate=scale, kernel=kernel, **options),
    ]
    return Model(["e", "a", "b"], ways, update="continuous")


def catalyst():
    near = {"kernel": Disc(1), "relative": True}
    ways = [
        Decay("e", "a", probability=0.45),
        Pair(("e", "e"), ("b", "b"), rate=0.55, **near),
        Pair(("b", "a"), ("e", "e"), rate=2, **near),
    ]
    return Model(["e", "a", "b"], ways, update="continuous")


lattice = landscapes.lattice
CASES = {
    "ring": (species(3, 1.2, kernel=Disc(1), relative=True), lambda: lattice((1, 6))),
    "torus": (species(6, kernel=Gaussian(0.7)), lambda: lattice((2, 3))),
    "open": (species(2, kernel=Disc(1), relative=True), lambda: lattice((3, 3), periodic=False)),
    "cubic": (species(4, kernel=Disc(1)), lambda: lattice((2, 2, 2), periodic=False)),
    "holes": (
        species(2, kernel=Disc(1.5), relative=True, response="saturating", long_range=0.3),
        lambda: lattice(3, habitat=0.7, periodic=False),
    ),
    "hexagonal": (mixed(Disc(1), 2), lambda: lattice((2, 3), cells="hexagonal", periodic=False)),
    "catalyst": (catalyst(), lambda: lattice((2, 3), periodic=False)),
    "areas": (species(5, 1.5, 0.8, area_exponent=0.7, immigration_exponent=0.5), points),
    "long range": (species(5, long_range=0.5, kernel=FatTailed(0.7)), points),
    "only long range": (species(2, long_range=1, relative=True), points),
    "saturating": (species(4, 0.3, response="saturating", long_range=0.4), points),
    "sigmoid": (species(6, 0.3, response="sigmoid", immigration_exponent=0.5), points),
    "weak sigmoid": (species(2, 0.2, response="sigmoid", long_range=0.5), points),
    "weak saturating": (species(0.5, 0.2, response="saturating", relative=True), points),
    "pairs on a map": (mixed(Exponential(0.8), relative=True), points),
    "directed": (mixed(Disc(1), 0.6), directed),
    "directed and relative": (mixed(Disc(1), relative=True), directed),
}
QUICK = ("ring", "saturating", "directed")


def simulated(model, land, start, steps, runs=RUNS, **options):
    recipe = recipes_of(model, land, [0], steps=steps, initial=start, **options)[0]
    driver = Driver(model, land, recipe.events, recipe.noise, np.arange(runs), 1)
    stretch, step = driver.begin(np.tile(recipe.initial_state, (runs, 1))), 0
    while step < steps:
        stretch = driver.advance(stretch.states, step, steps, keep_frames=False)
        step += stretch.counts.shape[1]
    return stretch.states


@pytest.mark.filterwarnings("ignore:The torus is small")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in CASES]
)
def test_the_joint_law_is_that_of_the_exact_chain(name):
    model, land = CASES[name][0], CASES[name][1]()
    start = (np.arange(len(land)) + 1) % len(model.states)
    states = simulated(model, land, start, 2)
    assert p_value(model, states, law_after(model, start, [generator(model, land)] * 2)) > PASSES
    wrong = generator(model, land, {model.transitions[0].name: 1.4})
    assert p_value(model, states, law_after(model, start, [wrong] * 2)) < FAILS


@pytest.mark.slow
@pytest.mark.parametrize("response", ["linear", "saturating"])
@pytest.mark.parametrize("on_lattice", [False, True])
def test_events_trends_and_covariates_change_the_chain(response, on_lattice):
    soil = np.array([0, 1, -1, 0.5, 2, 0])
    land = lattice((2, 3), periodic=False) if on_lattice else points()
    soil = soil[: len(land)]
    land = land.replace(attributes={"soil": soil})
    covariate = {"parameter": "e_to_a_rate", "column": "soil", "coefficient": 0.6}
    model = species(3, 0.5, 0.5, response=response).replace(covariates=[covariate])
    events = [
        {"kind": "shrink", "step": 1, "ids": [1], "factor": 0.3},
        {"kind": "change", "step": 0, "until": 2, "a_to_e_probability": 1.5},
        {"kind": "change", "step": 0, "until": 2, "ids": [0, 3], "e_to_a_rate": {"factor": 5}},
    ]
    start, patches = np.arange(len(land)) % 2, np.arange(len(land))
    states = simulated(model, land, start, 3, events=events)

    def law(effect=0.6, shrunk=0.3, local=(1, 3, 5)):
        generators = []
        for step, factor in enumerate(local):
            rate = np.exp(effect * soil) * np.where(np.isin(patches, [0, 3]), factor, 1)
            left = np.where(patches == 1, shrunk if step else 1, 1)
            generators.append(generator(model, land, {"e_to_a": rate, "a_to_e": 1 + step}, left))
        return law_after(model, start, generators)

    assert p_value(model, states, law()) > PASSES
    for wrong in (law(effect=0), law(shrunk=1), law(local=(1, 1, 1))):
        assert p_value(model, states, wrong) < FAILS


@pytest.mark.slow
@pytest.mark.parametrize("response", ["linear", "sigmoid"])
def test_factors_that_pass_act_on_the_first_patch(response):
    ways = [
        Spread("e", "a", rate=3, kernel=Exponential(0.8), response=response),
        Pair(("a", "e"), ("e", "a"), rate=6, kernel=Exponential(0.8)),
        Decay("a", "e", probability=0.3),
    ]
    model, land, start = Model(["e", "a"], ways, update="continuous"), points(), [0, 1, 0, 0, 1]
    random = np.random.default_rng(1)
    factors = {way.name: random.lognormal(size=(2, 5)) for way in ways[::-1]}
    stepper = ContinuousStepper(np.arange(RUNS))
    stepper.configure(BoundModel(model, land), {})
    strengths = {way.name: np.full(2, way.strength) for way in ways}
    first = np.tile(np.uint8(start), (RUNS, 1))
    states = stepper.advance(first, 0, strengths, factors, keep_frames=False)[0]
    chain = [generator(model, land, {n: f[step] for n, f in factors.items()}) for step in (0, 1)]
    assert p_value(model, states, law_after(model, start, chain)) > PASSES
    assert p_value(model, states, law_after(model, start, chain[::-1])) < FAILS


@pytest.mark.slow
@pytest.mark.parametrize("extra", [{}, {"distance": 1.0}])
def test_noise_multiplies_a_rate_for_one_unit_of_time(extra):
    model, land = species(0, 1), points()
    noise = [{"parameter": "a_to_e_probability", "deviation": 1.0, **extra}]
    alive = simulated(model, land, [1] * 5, 2, 2000, noise=noise)
    weather = Weather([noise[0] | {"parameter": ["a_to_e_probability"]}], land, np.arange(2000))
    (factors,) = (weather.local(0, 2) or weather.regional(0, 2)).values()
    chances = np.exp(-factors.sum(axis=1)).reshape(2000, -1) * np.ones(5)
    for part in (chances < 0.1, chances > 0.3):
        error = np.sqrt(chances[part].mean() / part.sum())
        assert abs(alive[part].mean() - chances[part].mean()) < 4 * error
        assert abs(alive[part].mean() - np.exp(-2)) > 8 * error
