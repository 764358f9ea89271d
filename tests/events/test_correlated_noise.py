"""Years that are good or bad for several parameters at once."""

import warnings

import numpy as np
import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning
from metapop.events.noise import checked_noise
from metapop.report.wording import changes_in_words
from metapop.simulation.weather import Weather

LAND = landscapes.archipelago(patches=30)
ONE, TWO = metapop.incidence_function(), metapop.host_parasitoid()
BOTH = ["rate", "extinction"]
THREE = ["host_rate", "parasitoid_rate", "death"]
MATRIX = [[1, 0.5, -0.7], [0.5, 1, 0], [-0.7, 0, 1]]


@pytest.mark.parametrize("reach", [{}, {"distance": 3000}], ids=["regional", "local"])
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, np.ones((3, 3))),
        ({"correlation": -0.5}, 1.5 * np.eye(3) - 0.5),
        ({"correlation": MATRIX}, MATRIX),
        ({"correlation": [[1, -1, 0], [-1, 1, 0], [0, 0, 1]]}, [[1, -1, 0], [-1, 1, 0], [0, 0, 1]]),
    ],
)
def test_the_years_have_their_deviations_and_correlations(given, expected, reach):
    entry = {"parameter": THREE, "deviation": [0.6, 0.3, 0.1]} | given | reach
    weather = Weather(checked_noise(entry, TWO, LAND), LAND, np.arange(200))
    years = weather.local(0, 200) if reach else weather.regional(0, 200)
    factors = np.array([years[one].reshape(40_000, -1)[:, -1] for one in THREE], float)
    assert factors.mean(axis=1) == pytest.approx(1, abs=0.015)
    assert np.log(factors).std(axis=1) == pytest.approx([0.6, 0.3, 0.1], rel=0.02)
    assert np.corrcoef(np.log(factors)) == pytest.approx(np.array(expected), abs=0.02)


def plain_risk(model, land, deviations, correlation, steps=50, replicates=4000):
    random, given = np.random.default_rng(1), model.parameters
    matrix = land.kernel_matrix(model.spreads[0].kernel, area_exponent=0.5).toarray()
    loss = given["extinction"] * land.areas ** -given["extinction_exponent"]
    covariance = np.outer(deviations, deviations) * [[1, correlation], [correlation, 1]]
    occupied = np.ones((replicates, len(land)), bool)
    for _ in range(steps):
        years = np.exp(
            random.multivariate_normal(-covariance.diagonal() / 2, covariance, replicates)
        )
        gain = 1 - np.exp(-given["rate"] * years[:, :1] * (occupied @ matrix.T))
        chance = random.random(occupied.shape)
        occupied = np.where(occupied, chance >= loss * years[:, 1:], chance < gain)
    return 1 - occupied.any(axis=1).mean()


def test_opposed_years_add_the_risk_that_years_in_step_hide():
    xy = np.random.default_rng(2).uniform(0, 4000, (30, 2))
    land, model = landscapes.from_points(xy, areas=2500), ONE.replace(rate=10_000)
    risks = {}
    for correlation in (1, -0.78):
        noise = {"parameter": BOTH, "deviation": [0.64, 0.32], "correlation": correlation}
        options = {"steps": 50, "replicates": 4000, "initial": {"occupied": 1}}
        study = metapop.compare_alternatives(model, land, {}, noise=noise, seed=1, **options)
        risks[correlation] = study.table["extinction_step"].notna().mean()
        plain = plain_risk(model, land, [0.64, 0.32], correlation)
        assert risks[correlation] == pytest.approx(plain, abs=0.04)
    assert risks[-0.78] > risks[1] + 0.2


@pytest.mark.parametrize(
    ("model", "entry", "warns"),
    [
        (ONE, {"parameter": BOTH}, True),
        (ONE, {"parameter": BOTH, "deviation": [0.6, 0.3]}, True),
        (TWO, {"parameter": ["parasitoid_rate", "death"]}, True),
        (ONE, {"parameter": BOTH, "correlation": 1}, False),
        (ONE, {"parameter": BOTH, "deviation": [0.6, 0]}, False),
        (ONE.replace(rescue=True), {"parameter": "rate"}, False),
        (TWO, {"parameter": ["host_rate", "death"]}, False),
    ],
)
def test_gain_and_loss_in_step_are_pointed_out(model, entry, warns):
    options = {"steps": 2, "seed": 1, "noise": {"deviation": 0.3} | entry}
    for call in (metapop.simulate, lambda *given, **more: study(*given, **more)):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always", MetapopWarning)
            call(model, LAND, **options)
        assert sum("in step" in str(one.message) for one in heard) == warns


def study(model, land, **options):
    return metapop.compare_alternatives(model, land, {"same": {}}, replicates=2, **options)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"deviation": [0.1, 0.2]}, "one for each parameter"),
        ({"deviation": [0.1, 0.2, "much"]}, "deviation"),
        ({"correlation": -0.78}, "least is -0.5"),
        ({"correlation": 1.2}, "correlation"),
        ({"correlation": [[1, 0], [0, 1]]}, "3 rows"),
        ({"correlation": [[1, 0, 0], [0, 1], []]}, "3 rows"),
        ({"correlation": [[1, 0.9, 0], [0, 1, 0], [0, 0, 1]]}, "symmetric"),
        ({"correlation": [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]}, "No years"),
        ({"parameter": "death", "correlation": 0.5}, "alone"),
        ({"parameter": ["death", "death"], "correlation": 0.5}, "twice"),
    ],
)
def test_impossible_noise_is_refused(entry, message):
    with pytest.raises(MetapopError, match=message):
        checked_noise({"parameter": THREE, "deviation": 0.3} | entry, TWO, LAND)


def test_such_noise_is_stored_and_put_into_words(tmp_path):
    entry = {"parameter": THREE, "deviation": np.array([0.6, 0.3, 0.1]), "correlation": MATRIX}
    metapop.simulate(TWO, LAND, steps=3, seed=1, noise=entry, out=tmp_path / "run.nc")
    noise = metapop.load(tmp_path / "run.nc").noise
    assert noise == [entry | {"deviation": [0.6, 0.3, 0.1]}]
    assert (
        "0.6 and 0.3 and 0.1, correlated at 0.5, -0.7, 0," in changes_in_words({"noise": noise})[0]
    )
