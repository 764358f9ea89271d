"""Replicates with draws of their own are, number for number, the plain simulator's runs."""

import numpy as np
import pytest

import landscapes
import metapop
from metapop.model.conditions import Conditions
from metapop.model.draws import Draws
from metapop.model.outlook import Outlook
from metapop.simulation import driver
from metapop.simulation.replicates import simulate_replicates
from tests.engine.test_exactness import ONE_SPECIES, directed, scattered
from tests.model.test_updates import voters

COUNT, STEPS = 5, 8
WET = {"parameter": "rate", "column": "wet", "coefficient": 0.3}
DRY = {"parameter": "extinction", "column": "dry", "coefficient": 0.4}
EVENTS = [
    {"kind": "add", "step": 1, "xy": [[3, 4]], "areas": 9, "attributes": {"wet": 1}},
    {"kind": "destroy", "step": 2, "share": 0.2},
    {"kind": "enlarge", "step": 2, "share": 0.3, "factor": 3},
    {"kind": "barrier", "step": 3, "line": [[15, -1], [14, 31]], "crossing": 0.2},
    {"kind": "change", "step": 1, "until": 4, "width": 3, "rate_by_wet": -0.2},
    {"kind": "change", "step": 4, "until": 7, "extinction": {"factor": 0.5}, "outside": 0.05},
    {"kind": "change", "step": 3, "until": 6, "share": 0.5, "rate": 1, "set": {"dry": 2}},
]


def one_species(**options):
    return metapop.incidence_function(**ONE_SPECIES | options)


CASES = {
    "rescue": lambda: (one_species(rescue=True, immigration_exponent=0.3), scattered()),
    "gaussian": lambda: (one_species(kernel="gaussian", response="sigmoid"), scattered(30)),
    "fat-tailed": lambda: (one_species(kernel="fat_tailed", shape=1.2, tail=0.05), scattered()),
    "disc": lambda: (one_species(kernel="disc", response="linear"), landscapes.lattice(9)),
    "weights": lambda: (one_species(long_range=0.2), directed("weight")),
    "distances": lambda: (one_species(), directed("distance")),
    "two species": lambda: (
        metapop.host_parasitoid(
            host_rate=2, death=0.5, long_range=0.1, host_death=0.1, joint_rate=1
        ),
        scattered(),
    ),
    "competing": lambda: (
        metapop.host_parasitoid(host_rate=2, host_death=0.4, joint_rate=3, update="competing"),
        scattered(),
    ),
    "relative": lambda: (
        voters(rate=0.9, kernel=landscapes.Exponential(2), long_range=0.1, area_exponent=0.5),
        scattered(),
    ),
    "everything": lambda: (
        one_species(long_range=0.2, covariates=[WET, DRY]),
        scattered().subset(np.arange(90)).replace(attributes={"wet": np.arange(90) % 3}),
    ),
}


def made_up(model, land):
    random, names = np.random.default_rng(3), model.strengths[:2]
    drawn = {k: v * random.uniform(0.7, 1.4, COUNT) for k, v in model.parameters.items() if v}
    noise = [
        [{"parameter": names, "deviation": [0.1 * draw, 0.3], "correlation": tie}]
        for draw, tie in enumerate([1, -0.7, 0, 0.4, -1])
    ]
    effects = {names[0]: random.normal(0, 0.5, (COUNT, len(land)))}
    states = random.integers(len(model.states), size=(COUNT, len(land)), dtype=np.uint8)
    return drawn, noise, effects, states


def occupied(model, land, first, stop, *, direct, off=1.0):
    drawn, noise, effects, states = made_up(model, land)
    drawn[model.strengths[0]] *= off
    part, options = slice(first, stop), {"steps": STEPS, "first_kept": 0}
    drawn, effects = ({k: v[part] for k, v in table.items()} for table in (drawn, effects))
    options["draws"] = Draws(
        model.parameters, {}, drawn, noise[part], effects, states[part], direct
    )
    if model.covariates:
        past = Conditions(np.arange(4), {"dry": np.random.default_rng(1).normal(size=(4, 90))})
        options |= {"outlook": Outlook(Conditions(np.arange(STEPS), {}), past), "events": EVENTS}
        options["noise"] = [{"parameter": "rate", "deviation": 0.3, "distance": 8}]
    batch = simulate_replicates(model, land, seed=2, replicates=[first, stop], **options)
    return np.hstack(
        [batch.occupied.reshape(stop - first, -1), batch.counts.reshape(stop - first, -1)]
    )


@pytest.mark.parametrize("case", CASES)
def test_a_batch_of_draws_is_the_plain_run_of_each(case, monkeypatch):
    monkeypatch.setattr(driver, "accelerates", lambda model: False)
    model, land = CASES[case]()
    alone = occupied(model, land, 2, 3, direct=True)  # before the others have widened the reach
    together = occupied(model, land, 0, COUNT, direct=True)
    plain = np.vstack([occupied(model, land, n, n + 1, direct=False) for n in range(COUNT)])
    assert (together == plain).all() and (alone == together[2]).all()
    assert (occupied(model, land, 0, COUNT, direct=True, off=1.03) != plain).any()
