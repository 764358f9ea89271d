"""The sampler's compiled step is the one that `transition_probabilities` defines."""

import networkx
import numpy as np
import pytest

import landscapes
import metapop
from metapop import Decay, Model, Spread
from metapop.inference.chain import Chain
from metapop.inference.core.arrays import RESPONSE_CODES
from metapop.inference.problem import Problem
from tests.fitting.made_up import ONE_SPECIES, TWO_SPECIES, long_table, meadows, simulated

MAP = meadows(60).replace(
    attributes={"height": np.linspace(1e4, 3e4, 60), "soil": ["clay", "sand", "peat"] * 20}
)
EVERY_CHANGE = TWO_SPECIES.replace(
    host_death=1.0, host_death_exponent=0.2, joint_rate=5, parasitoid_loss=0.3, long_range=0.2
)
EPIDEMIC = Model(
    ["well", "ill", "immune"],
    [
        Spread("well", "ill", rate=60, kernel=landscapes.Gaussian(150), response="sigmoid"),
        Decay("well", "ill", probability=0.05, name="import"),
        Decay("ill", "immune", probability=0.5),
        Decay("immune", "well", probability=0.4),
    ],
)
SHARE = {"kernel": landscapes.Exponential(150), "relative": True, "area_exponent": 0.5}
RIVALS = Model(
    ["bare", "grass", "heath"],
    [
        Spread("bare", "grass", rate=1.6, long_range=0.2, **SHARE),
        Spread("bare", "heath", rate=2, response="saturating", **SHARE),
        Decay("grass", "bare", probability=0.5),
        Decay("grass", "heath", probability=0.2),
        Decay("heath", "bare", probability=0.4),
    ],
    update="competing",
)
SMALL = metapop.incidence_function(rate=1, width=1, extinction=0.4)
CASES = {
    "plain": (ONE_SPECIES, MAP, {}),
    "rescue from afar": (ONE_SPECIES.replace(rate=500, rescue=True, long_range=0.1), MAP, {}),
    "large targets and outside": (
        ONE_SPECIES.replace(rescue=True, immigration_exponent=0.3, rate=300, outside=0.05),
        MAP,
        {"free": ["immigration_exponent", "outside"]},
    ),
    "fat tail": (ONE_SPECIES.replace(kernel="fat_tailed", shape=3), MAP, {}),
    "covariates": (ONE_SPECIES, MAP, {"covariates": {"rate": "height", "extinction": "soil"}}),
    "quality": (ONE_SPECIES.replace(quality="height", rate=30), MAP, {"fixed": "width"}),
    "own priors": (ONE_SPECIES, MAP, {"priors": {"rate": (100, 1e4), "extinction": (0.5, 2)}}),
    "two species": (EVERY_CHANGE, MAP, {}),
    "custom": (EPIDEMIC, MAP, {}),
    "competing": (EVERY_CHANGE.replace(update="competing"), MAP, {}),
    "competing and relative": (RIVALS, MAP, {}),
    "relative": (RIVALS.replace(update="ordered"), MAP, {}),
    "torus": (SMALL, landscapes.lattice(8), {}),
    "hexagons with holes": (
        SMALL,
        landscapes.lattice(8, cells="hexagonal", habitat=0.8, seed=1),
        {},
    ),
    "disc": (SMALL.replace(kernel="disc"), landscapes.lattice(8), {}),
    "weights": (SMALL, None, {}),
}


def one_way_ring():
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from((k, (k + 1) % 30, 0.2 + k / 30) for k in range(30))
    return landscapes.from_networkx(graph, weight="weight")


@pytest.mark.parametrize("case", CASES)
def test_a_chain_keeps_to_the_law_as_its_states_and_parameters_change(case):
    model, land, options = CASES[case]
    land = one_way_ring() if land is None else land
    table = long_table(land, simulated(model, land, years=5)).sample(frac=0.7, random_state=1)
    table["state"] = table["state"].astype(str)
    problem = Problem(model, land, table, detection=0.8, year_effects=False, **options)
    chain = Chain(problem, np.random.SeedSequence(1), warm_up=10)
    for _ in range(20):
        chain.advance()
    unscaled = problem.process.unscaled(chain.theta, chain.fields)
    values = {
        one.name: float(one.value(x)) for one, x in zip(problem.unknowns, unscaled, strict=True)
    }
    now = problem.process.model
    now = now.replace(**{name: values[name] for name in now.parameters if name in values})

    def by_law(model):
        steps = zip(chain.states, chain.states[1:], strict=False)
        rows = np.arange(len(land))
        return [metapop.transition_probabilities(model, land, a)[rows, b] for a, b in steps]

    # Distances are rounded to 0.05%, and a pair at a kernel's cut may fall on either side.
    assert np.allclose(chain.probabilities(), by_law(now), rtol=0.003, atol=3e-4)
    rate = now.strengths[0]
    wrong = now.replace(**{rate: now.parameters[rate] * 1.05})
    assert not np.allclose(chain.probabilities(), by_law(wrong), rtol=0.003, atol=3e-4)


def test_simulated_steps_follow_the_law():
    states = simulated(EVERY_CHANGE, MAP, years=2)
    table = long_table(MAP, states).astype({"state": str})
    problem = Problem(EVERY_CHANGE, MAP, table, fixed=list(EVERY_CHANGE.parameters))
    theta, random = np.zeros(len(problem.unknowns)), np.random.default_rng(1)
    first = states[0].astype(np.uint8)
    effects, years = np.zeros((800, 1, 0)), problem.years[:1]
    drawn = problem.process.simulate(theta, np.zeros(0), effects, first, years, random)[:, 1]
    shares = (np.array(drawn)[:, :, None] == np.arange(3)).mean(axis=0)

    def worst(model):
        law = metapop.transition_probabilities(model, MAP, first)
        return (abs(shares - law) / np.sqrt((law * (1 - law) + 0.01) / 800)).max()

    assert worst(EVERY_CHANGE) < 4.5 < worst(EVERY_CHANGE.replace(death=0.45))


def test_an_unknown_response_code_is_an_error():
    table = long_table(MAP, simulated(ONE_SPECIES, MAP, years=3)).astype({"state": str})
    problem = Problem(ONE_SPECIES, MAP, table)
    chain = Chain(problem, np.random.SeedSequence(1), warm_up=0)
    problem.process.law.response[0] = max(RESPONSE_CODES.values()) + 1
    for use in (chain.probabilities, chain.advance):
        with pytest.raises(ValueError, match="does not know this response"):
            use()
