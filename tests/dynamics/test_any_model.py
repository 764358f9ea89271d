"""The mean field of other models, and its corrections, against laws worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import landscapes
import metapop
from metapop import Decay, MetapopError, Model, Pair, Spread, analyze_dynamics
from metapop.dynamics import MeanField, mean_field
from metapop.dynamics.corrections import from_map, step_by_step
from metapop.dynamics.inversion import Inversion
from metapop.dynamics.poincare import PoincareMap
from metapop.model import BoundModel
from tests.dynamics.processes import covers, kicked

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
LAND = landscapes.lattice(16)
NEAREST = landscapes.Disc(1)
CYCLE = ["rock", "paper", "scissors"]


def spread(source, target, rate, **options):
    return Spread(source, target, rate=rate, kernel=NEAREST, relative=True, **options)


def contact(rate, decay, update="ordered", **options):
    ways = [spread("empty", "full", rate, **options), Decay("full", "empty", probability=decay)]
    return Model(["empty", "full"], ways, update=update)


def cyclic(rates, update):
    ways = map(spread, CYCLE, [*CYCLE[1:], CYCLE[0]], rates)
    return Model(CYCLE, list(ways), update=update)


def test_the_contact_process_follows_the_logistic_curve():
    field = mean_field(contact(6, 2, "continuous"), LAND)
    time, level = np.arange(4), 1 - 2 / 6
    exact = level / (1 + (level / 0.01 - 1) * np.exp(-4 * time))
    assert field.iterate(3, full=0.01)["full"].to_numpy() == pytest.approx(exact, rel=1e-7)
    summary = field.summary()
    assert (summary["full"], summary["decay_time"]) == pytest.approx((level, 1 / 4), rel=1e-5)
    assert field.fixed_points["stable"].to_dict() == {"no_full": False, "coexistence": True}
    assert mean_field(contact(1.9, 2, "continuous"), LAND).regime == "extinct"
    # In whole steps the same numbers have the same fixed point, and another way to it.
    assert mean_field(contact(0.6, 0.2), LAND).summary()["modulus"] == pytest.approx(1 - 0.4)
    flow = mean_field(contact(0.6, 0.2, "continuous"), LAND)
    assert flow.summary()["modulus"] == pytest.approx(np.exp(-0.4))


def test_an_allee_effect_has_a_threshold_and_a_level():
    points = mean_field(contact(2, 0.2, response="sigmoid"), LAND).fixed_points
    # 4x (1 − x) = 0.2 (1 + 4x²)
    assert points["full"].tolist() == pytest.approx([0, *np.sort(np.roots([4.8, -4, 0.2]))])
    assert points["stable"].tolist() == [True, False, True]


def test_rock_paper_scissors_circles_in_continuous_time_and_spirals_out_in_steps():
    flow, steps = (mean_field(cyclic([0.3] * 3, u), LAND) for u in ("continuous", "ordered"))
    assert (flow.regime, steps.regime) == ("neutral", "unstable")
    assert flow.summary()["frequency"] == pytest.approx(0.3 / np.sqrt(3), rel=1e-5)
    assert steps.summary()["modulus"] == pytest.approx(np.hypot(1, 0.3 / np.sqrt(3)))
    product = flow.iterate(100, paper=0.5, scissors=0.2).prod(axis=1)
    assert product.to_numpy() == pytest.approx(0.3 * 0.5 * 0.2, rel=1e-6)
    uneven = mean_field(cyclic([1, 2, 3], "continuous"), LAND).summary()
    assert (uneven["paper"], uneven["scissors"]) == pytest.approx((3 / 6, 1 / 6))
    with pytest.raises(MetapopError, match="no limit cycle"):
        steps.limit_cycle()


def test_only_competing_voters_keep_their_shares():
    ways = [spread(old, new, 1) for old in "abc" for new in "abc" if old != new]
    fair, unfair = (
        mean_field(Model(list("abc"), ways, update=u), LAND) for u in ("competing", "ordered")
    )
    assert fair.iterate(5, b=0.3, c=0.2).iloc[-1].tolist() == pytest.approx([0.5, 0.3, 0.2])
    assert (fair.regime, fair.fixed_points.index.is_unique) == ("neutral", True)
    assert unfair.iterate(1, b=0.3, c=0.2).at[1, "c"] == pytest.approx(0.07 + 0.03 + 0.2 * 0.35)


@pytest.mark.parametrize("mu", [0.8, 1.3, 2.1])
def test_the_general_field_agrees_with_the_papers(mu):
    papers = MeanField(kappa=0.63, mu=mu, death=0.9)
    ways = [spread("e", "h", 0.63), spread("h", "p", mu), Decay("p", "e", probability=0.9)]
    general = mean_field(Model(["e", "h", "p"], ways), LAND)
    assert general.regime == papers.regime
    assert general.jacobian() == pytest.approx(papers.jacobian(), abs=1e-7)
    assert general.iterate(30, h=0.5, p=0.1).to_numpy() == pytest.approx(papers.iterate(30).values)
    assert len(general.fixed_points) == len(papers.fixed_points)
    if mu > 1.9:
        found, known = (field.limit_cycle().max().to_numpy() for field in (general, papers))
        assert found == pytest.approx(known, abs=1e-3)


def pair(source, target, rate, kernel=NEAREST):
    return Pair(tuple(source), tuple(target), rate=rate, kernel=kernel, relative=True)


def test_the_catalysts_pairs_move_two_patches():
    ways = [Decay("e", "c", probability=0.45), pair("ee", "oo", 0.55), pair("co", "ee", 50)]
    field = mean_field(Model(list("eco"), [*ways, pair("ce", "ec", 3)], update="continuous"), LAND)
    empty = 0.45 / (2 * 0.55)  # from 0.45 e = 2 × 0.55 e² = 50 c o
    rare, common = np.sort(np.roots([1, empty - 1, 0.45 * empty / 50]))
    summary = field.summary()
    assert (summary["regime"], summary["c"]) == ("stable", pytest.approx(rare))
    assert field.fixed_points.loc["coexistence", "o"].tolist() == pytest.approx([rare, common])
    assert field.iterate(200, e=1)["o"].iloc[-1] == pytest.approx(common)
    assert [key for key in summary if "kappa" in key] == ["kappa_e_e_to_o_o", "kappa_c_o_to_e_e"]


def corrections_of(model, table, order=1):
    """Both routes on a made-up series, as (estimate, low, high) for each correction."""
    poincare = PoincareMap.fit(table, list(table))
    solve = Inversion(BoundModel(model, LAND), poincare)
    return [np.array(route(poincare, solve, order)) for route in (from_map, step_by_step)], solve


def test_the_general_inversion_agrees_with_the_papers():
    table = kicked(lambda h, p: 0.6 - h / 9, lambda h, p: 1.6 - p, 0.9, (0.6, 0.1), 1500, 1, 2e-3)
    ways = [spread("empty", "host", 5), spread("host", "parasitoid", 1)]  # the first is clipped
    model = Model(["empty", *table], [*ways, Decay("parasitoid", "empty", probability=0.9)])
    papers = analyze_dynamics(table, death=0.9, order=3).corrections.to_numpy()
    (mapped, stepwise), _ = corrections_of(model, table, order=3)
    width = (papers[:, 2] - papers[:, 1])[:, None]
    assert np.abs(np.hstack([mapped, stepwise]) - papers) / width == pytest.approx(0, abs=0.02)


def test_a_flows_rate_that_depends_on_the_density_is_found():
    random, rows = np.random.default_rng(1), [0.5]
    for kick in random.normal(0, 1e-3, 3000):
        rate = 2 - 0.3 * (rows[-1] - 0.5)  # held through the unit of time
        level = 1 - 1 / rate
        rows.append(level / (1 + (level / rows[-1] - 1) * np.exp(1 - rate)) + kick)
    table = pd.DataFrame({"full": rows})
    for found in corrections_of(contact(3, 1, "continuous"), table)[0]:
        assert ((found[:, 1] < [2, -0.3]) & (found[:, 2] > [2, -0.3])).all()
    wrong = corrections_of(contact(3, 1), table)[0][0]
    assert wrong[1, 1] > -0.3


def test_rates_that_one_step_does_not_fix_are_found_from_the_cycle():
    def flow(_, x):
        flows = np.array([0.1, 0.2, 0.3]) * x * np.roll(x, -1)
        return np.roll(flows, 1) - flows

    start, times = np.array([2.01, 3, 0.99]) / 6, np.arange(400)
    path = solve_ivp(flow, (0, 400), start, t_eval=times, rtol=1e-10, atol=1e-12).y
    table = pd.DataFrame(path.T, columns=CYCLE).iloc[:, 1:]
    routes, solve = corrections_of(cyclic([1, 1, 1], "continuous"), table)
    assert not solve.is_unique
    for found in routes:
        assert found[:, 0] == pytest.approx([0.1, 0.2, 0.3, *[0] * 6], abs=0.005)


FOUR_STATES = [
    spread("a", "b", 0.9, response="saturating"),
    Decay("b", "a", probability=0.15),
    Decay("a", "b", probability=0.1, name="arrival"),
    spread("b", "c", 2.5, response="saturating"),
    Decay("a", "d", probability=0.01),
    spread("c", "d", 2, response="sigmoid", driver="b"),
    Decay("c", "a", probability=0.2),
    Decay("d", "a", probability=0.5),
]


@pytest.mark.slow
@pytest.mark.parametrize(("update", "other"), [("ordered", "competing"), ("competing", "ordered")])
def test_a_well_mixed_run_needs_no_correction(update, other):
    mixed = [replace(way, long_range=1) if isinstance(way, Spread) else way for way in FOUR_STATES]
    model, land = Model(list("abcd"), mixed, update=update), landscapes.lattice(100)
    result = analyze_dynamics(metapop.simulate(model, land, steps=1200, seed=1, keep_last=0))
    table, truth = result.corrections, np.array([0.9, 2.5, 2, *[0] * 9])
    assert list(table.index[2:5]) == ["kappa_c_to_d", "dkappa_a_to_b_db", "dkappa_a_to_b_dc"]
    for estimate, route in (("estimate", ""), ("stepwise", "stepwise_")):
        width = table[f"{route}high"] - table[f"{route}low"]
        assert (np.abs(table[estimate] - truth) < width).all()
    assert result.mean_field.summary()["b"] == pytest.approx(result.summary()["b"], rel=0.01)
    assert not {"rates_not_unique", "unsolved"} & {*result.notes}
    misread = corrections_of(model.replace(update=other), result.series[list("bcd")])[0][0]
    assert not misread[1, 1] - 0.1 < 2.5 < misread[1, 2] + 0.1


def test_a_well_mixed_run_in_continuous_time_needs_no_correction():
    ways = [
        spread("a", "b", 3, response="saturating", long_range=1),
        pair("bb", "cc", 1.5, landscapes.Disc(15)),
        Decay("c", "a", probability=1.4),
    ]
    model, land = Model(list("abc"), ways, update="continuous"), landscapes.lattice(64)
    result = analyze_dynamics(metapop.simulate(model, land, steps=600, seed=1, keep_last=0))
    table = result.corrections
    for estimate, route in (("estimate", ""), ("stepwise", "stepwise_")):
        width = table[f"{route}high"] - table[f"{route}low"]
        assert (np.abs(table[estimate] - [3, 1.5, 0, 0, 0, 0]) < width + 0.02).all()
        assert (width.iloc[:2] < 0.15).all()
    assert result.mean_field.summary()["c"] == pytest.approx(result.summary()["c"], rel=0.01)
    assert covers(result.summary(), "modulus", result.mean_field.summary()["modulus"])


def test_space_lowers_an_effective_rate():
    run = metapop.simulate(contact(0.5, 0.25), landscapes.lattice(48), steps=6000, seed=1)
    summary = analyze_dynamics(run).summary()
    assert summary["kappa_empty_to_full"] == pytest.approx(0.25 / summary["empty"])
    assert summary["kappa_empty_to_full_high"] < 0.45
    assert not covers(summary, "dkappa_empty_to_full_dfull", 0)


def test_a_reason_is_given_for_what_is_missing():
    def analysed(model, steps=100, **options):
        run = metapop.simulate(model, landscapes.lattice(64), steps=steps, seed=1)
        return analyze_dynamics(run, **options)

    result = analysed(cyclic([0.2] * 3, "ordered"))
    assert "rates_not_unique" in result.notes
    rate = result.corrections.iloc[0]
    assert rate["stepwise_high"] - rate["stepwise_low"] > (rate["high"] - rate["low"]) / 2
    short = analysed(cyclic([0.2] * 3, "ordered"), order=9)
    assert "unsolved" in short.notes
    assert short.corrections.iloc[[0, -1]].notna().sum(axis=1).tolist() == [6, 0]
    crowded = analysed(Model(list("abcde"), [spread("a", s, 0.1) for s in "bcd"]), order=10)
    assert "too_many_rates" in crowded.notes
    flips = [Decay("a", "b", probability=0.1), Decay("b", "a", probability=0.3)]
    result = analysed(Model(["a", "b"], flips))
    assert result.mean_field.summary()["b"] == pytest.approx(0.25)
    with pytest.raises(MetapopError, match="a spread or a pair"):
        result.corrections  # noqa: B018
    with pytest.raises(MetapopError, match="10 or less"):
        analysed(contact(1, 0.2), order=11)


@pytest.mark.parametrize("rate", [0.01, 10, 1000])
def test_a_flows_times_scale_with_its_rates(rate):
    circling = mean_field(cyclic([rate] * 3, "continuous"), LAND).summary()
    assert circling["period"] == pytest.approx(2 * np.pi * np.sqrt(3) / rate, rel=1e-5)
    assert circling["decay_time"] == circling["timescale_ratio"] == np.inf
    relaxing = mean_field(contact(3 * rate, rate, "continuous"), LAND).summary()
    assert relaxing["decay_time"] == pytest.approx(1 / (2 * rate), rel=1e-5)
    assert (relaxing["frequency"], relaxing["timescale_ratio"]) == (0, 0)


@pytest.mark.parametrize(
    ("decay", "update", "coarse"),
    [(4, "continuous", True), (0.1, "continuous", False), (0.4, "ordered", False)],
)
def test_derivatives_that_depend_on_the_unit_of_time_have_a_note(decay, update, coarse):
    model = contact(2.5 * decay, decay, update)
    result = analyze_dynamics(metapop.simulate(model, LAND, steps=300, seed=1, keep_last=0))
    assert np.isfinite(result.estimates.filter(like="dkappa", axis=0)).all(axis=None)
    assert ("coarse_steps" in result.notes) == coarse
