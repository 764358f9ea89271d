import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from metapop import MetapopError, MetapopWarning, analyze_dynamics
from metapop.dynamics.eigenvalues import eigenvalues_of, phase_of
from metapop.support.estimates import errors, interval
from tests.dynamics.processes import covers, relaxation, rotation, rotation_matrix


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
@pytest.mark.parametrize(
    ("modulus", "frequency", "steps"),
    [(0.99, 0.48, 2500), (0.82, 0.3, 2500), (0.82, 0.3, 100)],
)
def test_intervals_cover_the_truth(modulus, frequency, steps):
    decay_time = -1 / np.log(modulus)
    truth = {
        "modulus": modulus,
        "frequency": frequency,
        "period": 2 * np.pi / frequency,
        "decay_time": decay_time,
        "timescale_ratio": frequency * decay_time,
        "eigenvalue_real": modulus * np.cos(frequency),
        "eigenvalue_imaginary": modulus * np.sin(frequency),
        "host": 0.4,
        "parasitoid": 0.1,
        "noise_host": 1e-3,
    }
    matrix = rotation_matrix(modulus, frequency).ravel()
    hits, wrong, alarms = [], [], 0
    for seed in range(200):
        result = analyze_dynamics(rotation(modulus, frequency, steps, seed))
        summary, table = result.summary(), result.poincare.coefficients
        elements = (table["low"].to_numpy() <= matrix) & (matrix <= table["high"].to_numpy())
        hits.append([*(covers(summary, *item) for item in truth.items()), *elements])
        wrong.append(covers(summary, "modulus", modulus - 8 * np.sqrt((1 - modulus) / steps)))
        alarms += result.status != "ok"
        assert summary["nonlinearity_low"] < 0.05
    # In 100 steps the bias of least squares shows in the matrix.
    assert np.mean(hits, axis=0).min() >= (0.895 if steps > 100 else 0.86)
    assert 0.925 < np.mean(hits) < 0.975
    assert np.mean(wrong) < 0.05
    assert alarms <= 4


def test_intervals_allow_for_correlated_errors():
    noise = np.random.default_rng(1).normal(size=(2000, 400))
    columns = lfilter([1], [1, -0.8], noise, axis=0)
    found = np.array([interval(draws) for draws in (columns.mean(axis=0) + errors(columns)).T])
    assert 0.92 < np.mean((found[:, 1] < 0) & (found[:, 2] > 0)) < 0.98
    naive = np.abs(columns.mean(axis=0)) < 1.96 * columns.std(axis=0) / np.sqrt(2000)
    assert naive.mean() < 0.6


def test_the_fit_is_plain_least_squares_and_repeats():
    table = rotation(0.9, 0.4, 500, 1)
    result = analyze_dynamics(table, burn_in=100, death=0.9)
    values = table.to_numpy()[100:]
    design = np.column_stack([values[:-1], np.ones(399)])
    solution = np.linalg.lstsq(design, values[1:])[0]
    assert result.poincare.matrix == pytest.approx(solution[:2].T)
    points = result.poincare.points
    assert points["residual_host"].to_numpy() == pytest.approx(
        (values[1:] - design @ solution)[:, 0]
    )
    assert result.summary()["host"] == pytest.approx(values[:, 0].mean())
    assert repr(analyze_dynamics(table, burn_in=100, death=0.9).summary()) == repr(result.summary())


def test_the_quick_eigenvalues_are_lapacks():
    matrices = np.random.default_rng(1).normal(size=(200, 2, 2))
    expected = np.sort(np.linalg.eigvals(matrices).astype(complex))
    assert np.sort(eigenvalues_of(matrices)) == pytest.approx(expected)


def test_phase_boundaries():
    found = [phase_of(ratio) for ratio in (0, 0.99, 1, 4, 4.01, np.inf)]
    assert found == ["homogeneous"] * 2 + ["grey"] * 2 + ["patterned"] * 2


def test_a_slow_real_mode_does_not_hide_an_oscillation():
    result = analyze_dynamics(rotation(0.9, 0.6, 4000, 1).assign(slow=relaxation(0.97, 4000, 2)))
    assert result.summary()["frequency"] == pytest.approx(0.6, abs=0.02)
    assert result.poincare.eigenvalues["modulus"].tolist() == pytest.approx(
        [0.97, 0.9, 0.9], abs=0.02
    )


@pytest.mark.parametrize(("modulus", "words"), [(0.8, "do not cycle"), (-0.8, "overshoot")])
def test_real_eigenvalues_are_a_result(modulus, words):
    result = analyze_dynamics({"occupied": relaxation(modulus, 2000, 1)})
    summary = result.summary()
    assert (summary["status"], summary["phase"]) == ("real_eigenvalues", "homogeneous")
    assert (summary["timescale_ratio"], summary["frequency"], summary["period"]) == (0, 0, np.inf)
    assert summary["modulus"] == pytest.approx(0.8, abs=0.04)
    assert words in result.findings[0]


def test_what_cannot_be_fitted_has_a_word_and_the_same_keys():
    table = rotation(0.9, 0.4, 300, 1)
    keys = list(analyze_dynamics(table).summary())
    cases = [
        ("extinct", table.assign(parasitoid=table.parasitoid * (table.index < 200)), 0),
        ("too_short", table.head(10), 0),
        ("too_short", table.head(1), 0),
        ("too_short", table, 5000),
        ("constant", table * 0 + 0.2, 0),
        ("degenerate", table.assign(parasitoid=table.host / 2), 0),
    ]
    for word, series, burn_in in cases:
        result = analyze_dynamics(series, burn_in=burn_in, death=0.9)
        summary = result.summary()
        assert (summary["status"], list(summary)) == (word, keys)
        assert summary["phase"] == ("extinct" if word == "extinct" else "undetermined")
        assert np.isnan(summary["modulus"])
        assert "nan" not in repr(result)
        with pytest.raises(MetapopError):
            result.spectra  # noqa: B018
    assert "parasitoid died out at step 200" in analyze_dynamics(cases[0][1]).findings[0]


def test_a_growing_oscillation_has_no_decay_time():
    path = 1e-3 * (1.002 * np.exp(0.5j)) ** np.arange(500)
    result = analyze_dynamics({"host": 0.4 + path.real, "parasitoid": 0.1 + path.imag})
    assert (result.status, result.phase) == ("not_decaying", "patterned")
    assert result.summary()["modulus"] == pytest.approx(1.002)
    assert "does not fade" in result.findings[0]


def test_a_short_burn_in_is_noticed_and_the_advice_cures_it():
    table = rotation(0.9, 0.4, 2000, 1)
    table["host"] += 0.2 * 0.95**table.index * np.cos(0.4 * table.index)
    with pytest.warns(MetapopWarning, match="burn-in of 0 is too short") as caught:
        result = analyze_dynamics(table)
    assert result.status == "burn_in_too_short"
    assert "caution" in result.findings[0]
    advised = int(str(caught[0].message).split()[-1].rstrip("."))
    assert 40 < advised < 200
    assert analyze_dynamics(table, burn_in=advised).status == "ok"


@pytest.mark.parametrize("shape", [lambda t: t / 2000, lambda t: t > 1000, lambda t: t > 1750])
def test_a_shifting_level_is_noticed(shape):
    table = rotation(0.9, 0.4, 2000, 1)
    table["host"] += 0.012 * shape(table.index.to_numpy())
    with pytest.warns(MetapopWarning, match="level of host shifts"):
        assert analyze_dynamics(table).status == "drifting"


def test_nonlinearity_is_the_share_that_quadratic_terms_explain():
    random, hits = np.random.default_rng(1), []
    for _ in range(60):
        # y′ = b (x² − 1) + noise, where var(x²) = 2: half of y's residual, and none of x's.
        x, noise = random.normal(size=(2, 1500))
        y = np.sqrt(0.5) * (np.roll(x, 1) ** 2 - 1) + noise
        summary = analyze_dynamics({"x": 0.5 + x / 100, "y": 0.5 + y / 100}).summary()
        hits.append(covers(summary, "nonlinearity", 0.25))
        assert "curved" in summary["notes"]
    assert np.mean(hits) >= 0.85


def test_the_spectrum_of_a_known_process():
    spectra = analyze_dynamics({"x": relaxation(0.7, 20_000, 1)}).spectra
    truth = 1e-6 / np.pi / np.abs(1 - 0.7 * np.exp(1j * spectra["frequency"])) ** 2
    assert 0.93 < ((spectra["low"] < truth) & (truth < spectra["high"])).mean() < 0.97


def test_the_envelope_follows_a_known_amplitude():
    step = np.arange(1000)
    amplitude = 0.02 + 0.01 * np.sin(step / 40)
    waves = {"host": np.cos(step / 2), "parasitoid": np.sin(step / 2)}
    envelope = analyze_dynamics(pd.DataFrame(waves).mul(amplitude, axis=0) + 0.3).envelope
    assert envelope["host"].to_numpy()[50:-50] == pytest.approx(amplitude[50:-50], rel=0.03)


def test_the_number_of_delays_is_the_dimension():
    def fewest(table):
        found = analyze_dynamics(table).attractor
        return found[found["sufficient"]].groupby("state")["delays"].min().tolist()

    assert fewest(rotation(0.99, 0.48, 1500, 1)) == [2, 2]
    assert fewest({"x": relaxation(0.9, 1500, 1)}) == [1]
    logistic = [0.3]  # chaotic, and beyond any linear prediction
    for _ in range(999):
        logistic.append(4 * logistic[-1] * (1 - logistic[-1]))
    assert analyze_dynamics({"x": logistic}).attractor["error"].iloc[0] < 0.05
    with pytest.raises(MetapopError, match="longer series"):
        fewest(rotation(0.9, 0.48, 100, 1))
