"""Every part that reads a model obeys `update` and `relative`, or refuses them by name."""

from itertools import pairwise, product

import numpy as np
import pytest
from scipy import optimize, stats

import landscapes
import metapop
from landscapes import Exponential
from metapop import Decay, MetapopError, Model, Spread
from metapop.inference.chain import Chain
from metapop.inference.problem import Problem
from metapop.model import BoundModel
from metapop.persistence.mean_field import MeanField
from tests.fitting.made_up import long_table, meadows, simulated
from tests.model.plain import exponential_matrix
from tests.model.test_updates import voters

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
FEW = landscapes.from_points([[0, 0], [1, 0], [2.5, 1], [1, 3]], areas=[1, 3, 0.5, 2])
MAP = meadows(120)


def heathland(width=1.0, rate=1.6, update="competing"):
    """Grass and heath take bare ground, and grass is lost in two ways."""
    share = {"kernel": Exponential(width), "relative": True}
    ways = [
        Spread("bare", "grass", name="grass", rate=rate, **share),
        Spread("bare", "heath", name="heath", rate=1.2, **share),
        Decay("grass", "bare", name="fire", probability=0.3),
        Decay("heath", "bare", name="age", probability=0.25),
        Decay("grass", "bare", name="drought", probability=0.2),
    ]
    return Model(["bare", "grass", "heath"], ways, update=update)


def one_species(rate=1.5, update="competing"):
    ways = [
        Spread("empty", "held", name="spread", rate=rate, kernel=Exponential(200), relative=True),
        Decay("held", "empty", name="fire", probability=0.3),
        Decay("held", "empty", name="drought", probability=0.2),
    ]
    return Model(["empty", "held"], ways, update=update)


def by_hand(land, sources, width=1.0, rate=1.6):
    """`heathland`'s step as (patch, from, to), where `sources` is (patch, state)."""
    matrix = exponential_matrix(land, width)
    chances = np.minimum(1, matrix @ sources[:, 1:] / matrix.sum(axis=1)[:, None] * [rate, 1.2])
    chances /= np.maximum(1, chances.sum(axis=1))[:, None]
    step = np.tile([[0, 0, 0], [0.5, 0.5, 0], [0.25, 0, 0.75]], (len(land), 1, 1))
    step[:, 0] = np.column_stack([1 - chances.sum(axis=1), chances]).clip(0)
    return step


def chain_of_few():
    joint, patches = np.array(list(product(range(3), repeat=4))), np.arange(4)
    laws = np.array([by_hand(FEW, np.eye(3)[state])[patches, state] for state in joint])
    return joint, laws[:, patches, joint].prod(axis=2)


@pytest.mark.slow
def test_a_study_follows_the_exact_chain_and_an_alternative_can_change_the_update():
    joint, step = chain_of_few()
    first, runs = [1, 0, 2, 0], 20_000
    after = np.linalg.matrix_power(step, 4)[joint.tolist().index(first)]
    risk = after[(joint != 2).all(axis=1)].sum()
    changes = {"in order": {"model": {"update": "ordered"}}}
    study = metapop.compare_alternatives(
        heathland(), FEW, changes, steps=4, initial=first, replicates=runs, seed=1, workers=1
    )
    found = study.outcomes.query("species == 'heath' and measure == 'extinction_probability'")
    competing, ordered = (stats.binomtest(round(p * runs), runs, risk) for p in found["estimate"])
    assert competing.pvalue > 1e-3 and ordered.pvalue < 1e-9


def test_the_log_loss_is_that_of_the_exact_chain():
    joint, step = chain_of_few()
    states = np.array([[1, 0, 2, 0], [1, 2, 2, 1], [0, 2, 0, 1], [2, 0, 1, 1], [2, 1, 0, 0]])
    rows = [joint.tolist().index(state) for state in states.tolist()]
    exact = -np.log(step[rows[:-1], rows[1:]]).sum() / states[1:].size
    table = long_table(FEW, states)
    assert metapop.log_loss(heathland(), FEW, table) == pytest.approx(exact)
    assert metapop.log_loss(heathland(update="ordered"), FEW, table) != pytest.approx(exact, 0.02)


def test_a_fit_is_the_maximum_of_the_likelihood_by_hand():
    land = meadows(60)
    states = simulated(heathland(200, rate=0.9), land, years=8)
    table, start = long_table(land, states), heathland(200, rate=0.5).replace(grass_width=300)
    start = Model(
        start.states, [start.transitions[0], *heathland(200).transitions[1:]], update="competing"
    )
    held = [name for name in start.parameters if name not in ("grass_rate", "grass_width")]
    result = metapop.fit(start, land, table, fixed=held)

    def loss(logs):
        model, rows = (
            start.replace(grass_rate=np.exp(logs[0]), grass_width=np.exp(logs[1])),
            range(60),
        )
        steps = pairwise(states)
        chances = [metapop.transition_probabilities(model, land, a)[rows, b] for a, b in steps]
        return -np.log(np.maximum(chances, 1e-9)).sum()

    found = np.log([result.model.parameters[name] for name in ("grass_rate", "grass_width")])
    best = optimize.minimize(loss, found, method="Nelder-Mead", options={"maxfev": 40})
    assert -result.summary()["log_likelihood"] == pytest.approx(loss(found))
    assert loss(found) < best.fun + 0.1 < loss(found + 0.5)
    assert result.model.update == "competing" and result.model.transitions[0].relative


def test_the_mean_field_rests_where_the_step_by_hand_does():
    model = heathland(200, rate=2.5)
    held = MeanField.of(BoundModel(model, MAP)).equilibrium().occupancy
    shares = np.vstack([1 - held.sum(axis=0), held]).T
    moved = np.einsum("ps,pst->pt", shares, by_hand(MAP, shares, 200, 2.5))
    assert moved == pytest.approx(shares, abs=1e-7) and held.sum(axis=0).min() > 0.3
    ordered = MeanField.of(BoundModel(model.replace(update="ordered"), MAP)).equilibrium()
    assert abs(ordered.occupancy - held).max() > 0.05


@pytest.mark.parametrize(("update", "loss"), [("competing", 0.5), ("ordered", 0.44)])
def test_a_relative_spread_must_just_make_up_for_the_losses(update, loss):
    summary = metapop.analyze_persistence(one_species(update=update), MAP).summary()
    assert summary["held_threshold"] == pytest.approx(loss)


@pytest.mark.slow
def test_a_patchs_visits_are_summed_over_its_histories():
    land, model = meadows(24), heathland(200, rate=2.5)
    states = simulated(model, land, years=3)
    table = long_table(land, states).astype({"state": str})
    table = table[(table["year"] != 2001) | (np.tile(np.arange(24), 3) % 2 == 0)]
    problem = Problem(model, land, table, fixed=list(model.parameters), year_effects=False)
    chain = Chain(problem, np.random.SeedSequence(1), warm_up=5)
    chain.advance()
    unseen, before, after = np.arange(1, 24, 2), states[0], states[2]
    start = problem.start.by_patch(chain.theta)[unseen, before[unseen]]

    def expected(rate):
        first, second = (by_hand(land, np.eye(3)[codes], 200, rate) for codes in chain.states[:2])
        return np.log(start * (first @ second)[unseen, before[unseen], after[unseen]])

    assert chain.log_likelihood()[unseen] == pytest.approx(expected(2.5), abs=0.005)
    assert chain.log_likelihood()[unseen] != pytest.approx(expected(2), abs=0.005)


@pytest.mark.slow
def test_a_calibrated_model_holds_its_occupancy():
    model = metapop.calibrate(one_species(), MAP, occupancy=0.5, steps=300, seed=1, workers=1)
    run = metapop.simulate(model, MAP, steps=2000, seed=2)
    assert model.update == "competing" and (run.states[500:] == 1).mean() == pytest.approx(
        0.5, 0.05
    )


@pytest.mark.slow
def test_a_plan_is_worth_what_its_runs_say():
    land, options = meadows(40), {"steps": 15, "burn_in": 5, "workers": 1, "replicates": 400}
    plan = metapop.choose_patches(
        one_species(), land, budget=land.areas.sum() / 2, seed=1, **options
    )
    changes = {"in order": {"model": {"update": "ordered"}}}
    study = metapop.compare_alternatives(
        one_species(), land, changes, events=plan.events, seed=2, **options
    )
    competing, ordered = study.outcomes.query("measure == 'patches'")["estimate"]
    assert competing == pytest.approx(plan.summary()["patches"], rel=0.03) != ordered


@pytest.mark.slow
def test_a_sweep_over_the_update():
    over = {"update": ["ordered", "competing"]}
    result = metapop.sweep(voters(), landscapes.lattice(64), over, steps=40, seed=1, workers=1)
    ordered, competing = result.table["c"]
    assert ["competing" in text for text in result.table["warnings"]] == [True, False]
    assert ordered < 0.15 and competing == pytest.approx(1 / 3, abs=0.08)
    with pytest.raises(MetapopError, match="relative"):
        metapop.sweep(voters(), landscapes.lattice(8), {"relative": [True, False]}, steps=4)


def test_an_event_cannot_change_the_update():
    event = {"kind": "change", "step": 1, "update": "ordered"}
    with pytest.raises(MetapopError, match="'update'"):
        metapop.simulate(voters(), FEW, steps=2, events=[event])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fit", {"surveys": None}),
        ("log_loss", {"surveys": None}),
        ("infer", {"surveys": None}),
        ("calibrate", {"occupancy": 0.5}),
        ("choose_patches", {"budget": 2, "steps": 5}),
        ("analyze_persistence", {}),
    ],
)
def test_what_needs_whole_steps_refuses_continuous_time(name, options):
    with pytest.raises(MetapopError, match=f'{name} needs .* update="continuous"'):
        getattr(metapop, name)(one_species(update="continuous"), FEW, **options)
