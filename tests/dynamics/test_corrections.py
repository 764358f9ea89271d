import numpy as np
import pytest

from metapop import MetapopError, analyze_dynamics
from metapop.dynamics.corrections import correction_names, from_map
from tests.dynamics.processes import covers, kicked, rotation

H, P, DEATH = 0.6, 0.12, 0.9
KAPPA, MU = DEATH * P / (H * (1 - H - P)), DEATH / H
FIRST = {"dkappa_dh": 0.3, "dkappa_dp": -0.7, "dmu_dh": -0.5, "dmu_dp": -1.2}
SECOND = {
    "d2kappa_dh2": 4,
    "d2kappa_dhdp": -6,
    "d2kappa_dp2": 10,
    "d2mu_dh2": -8,
    "d2mu_dhdp": 12,
    "d2mu_dp2": 20,
}


def rate(name, value, derivatives):
    keys = (f"d{name}_dh", f"d{name}_dp", f"d2{name}_dh2", f"d2{name}_dhdp", f"d2{name}_dp2")
    a, b, aa, ab, bb = (derivatives.get(key, 0) for key in keys)

    def at(h, p):
        x, y = h - H, p - P
        return value + a * x + b * y + aa * x * x / 2 + ab * x * y + bb * y * y / 2

    return at


def series(derivatives, steps, seed, noise):
    rates = rate("kappa", KAPPA, derivatives), rate("mu", MU, derivatives)
    return kicked(*rates, DEATH, (H, P), steps, seed, noise)


@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
def test_all_four_elements_against_numerical_differentiation():
    rates = rate("kappa", KAPPA, FIRST), rate("mu", MU, FIRST)
    centre = np.array([H, P])

    def step(point):
        return kicked(*rates, DEATH, point, 1, 0, 0).to_numpy()[0]

    slopes = np.array([step(centre + d) - step(centre - d) for d in 1e-6 * np.eye(2)]) / 2e-6
    spiral = kicked(*rates, DEATH, (H + 1e-7, P), 40, 0, 0)
    found = analyze_dynamics(spiral, death=DEATH).estimates.loc[list(FIRST), "estimate"]
    assert found.tolist() == pytest.approx(list(FIRST.values()), abs=1e-4)
    common = -(KAPPA + MU) * H - FIRST["dmu_dp"] * H * P
    term = FIRST["dkappa_dp"] * H * (1 - H - P)
    assert slopes[1, 0] == pytest.approx(common + term)
    assert slopes[1, 0] != pytest.approx(common - term, abs=0.1)  # as the paper prints it


@pytest.mark.slow
@pytest.mark.parametrize("derivatives", [{}, FIRST], ids=["plain", "density-dependent"])
def test_the_kicked_map_gives_back_its_own_parameters(derivatives):
    truth = {"kappa": KAPPA, "mu": MU} | dict.fromkeys(FIRST, 0) | derivatives
    hits, zero = [], []
    for seed in range(100):
        result = analyze_dynamics(series(derivatives, 2000, seed, 1e-4), death=DEATH)
        table, true = result.corrections, np.array(list(truth.values()))
        assert list(table.index) == list(truth)
        hits.append(
            [(table[f"{r}low"] <= true) & (true <= table[f"{r}high"]) for r in ("", "stepwise_")]
        )
        zero.append(covers(result.summary(), "dmu_dp", 0))
    assert np.mean(hits, axis=0).min() >= 0.87
    assert 0.92 < np.mean(hits) < 0.98
    assert any(zero) == (not derivatives)


def test_second_order_by_both_routes():
    truth = FIRST | SECOND
    result = analyze_dynamics(series(truth, 100_000, 1, 3e-3), death=DEATH, order=2)
    table = result.corrections.loc[list(SECOND)]
    true = np.array(list(SECOND.values()))
    for column, route in (("estimate", ""), ("stepwise", "stepwise_")):
        half = (table[f"{route}high"] - table[f"{route}low"]) / 2
        assert (np.abs(table[column] - true) < 1.5 * half).all()
        assert (half < np.abs(true) / 2).sum() >= 4  # sharp enough to show a factor of 2
    assert "d2mu_dhdp_low" in result.summary()


def test_a_reason_is_given_where_there_are_no_corrections():
    table = rotation(0.9, 0.4, 300, 1)
    for result, word in (
        (analyze_dynamics(table), "death_unknown"),
        (analyze_dynamics(100 * table, death=0.9), "not_shares"),
    ):
        assert word in result.summary()["notes"].split()
        assert np.isnan(result.summary()["kappa"])
        assert result.phase == "grey" or result.phase == "patterned"
        with pytest.raises(MetapopError, match="κ and μ need"):
            result.corrections  # noqa: B018


@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
def test_second_order_is_exact_on_a_small_orbit_without_noise():
    truth = FIRST | SECOND
    rates = rate("kappa", KAPPA, truth), rate("mu", MU, truth)
    spiral = kicked(*rates, DEATH, (H + 1e-4, P), 40, 0, 0)
    table = analyze_dynamics(spiral, death=DEATH, order=2).corrections.loc[list(SECOND)]
    for route in ("estimate", "stepwise"):
        assert table[route].tolist() == pytest.approx(list(SECOND.values()), abs=0.02)


def test_the_third_order_by_both_routes():
    def mu(h, p):
        x, y = h - H, p - P
        return MU - 1.2 * y + 2000 * x * x * y - 3000 * y**3

    table = kicked(lambda h, p: KAPPA, mu, DEATH, (H, P), 60_000, 1, 2e-3)
    table = analyze_dynamics(table, death=DEATH, order=3).corrections.filter(like="d3mu", axis=0)
    true = {"d3mu_dh3": 0, "d3mu_dh2dp": 4000, "d3mu_dhdp2": 0, "d3mu_dp3": -18_000}
    assert list(table.index) == list(true)
    for column, route in (("estimate", ""), ("stepwise", "stepwise_")):
        half = (table[f"{route}high"] - table[f"{route}low"]) / 2
        assert (np.abs(table[column] - list(true.values())) < 1.5 * half).all()
        assert half["d3mu_dh2dp"] < 2000  # sharp enough to show a factor of 2


def test_high_derivatives_of_a_known_rate():
    def solve(present, following):
        return np.exp(present @ [[3.0], [-10.0]]) + 0 * following[..., :1]

    poincare = analyze_dynamics(rotation(0.9, 0.4, 400, 1)).poincare
    found = dict(zip(correction_names(["f"], "hp", 6), from_map(poincare, solve, 6), strict=True))
    value = found["f"].estimate
    assert found["d4f_dh3dp"].estimate == pytest.approx(3**3 * -10 * value, rel=1e-4)
    assert found["d6f_dh2dp4"].estimate == pytest.approx(3**2 * 10**4 * value, rel=1e-2)
