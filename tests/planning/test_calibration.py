import warnings

import numpy as np
import pytest
from scipy import optimize

import landscapes
import metapop
from metapop import Decay, MetapopError, MetapopWarning, Spread

pytestmark = pytest.mark.slow

LAND = landscapes.archipelago(patches=300)
MODEL = metapop.incidence_function()
KERNEL = landscapes.Exponential(2)
EPIDEMIC = metapop.Model(
    ["healthy", "ill", "immune"],
    [
        Spread("healthy", "ill", rate=0.1, kernel=KERNEL),
        Decay("ill", "immune", probability=0.9),
        Decay("immune", "healthy", probability=0.3),
    ],
)


def long_run(model, land, state, gone):
    """The share of a state, and the share of it that becomes `gone`, counted in new runs."""
    runs = [
        metapop.simulate(model, land, steps=1000, seed=seed)
        for seed in range(2000 // len(land) + 1)
    ]
    frames = np.array([np.asarray(run.states)[200:] for run in runs])
    held = frames[:, :-1] == model.code(state)
    return held.mean(), (frames[:, 1:][held] == model.code(gone)).sum() / max(held.sum(), 1)


def surveyed(truth, land, seed):
    state = metapop.simulate(truth, land, steps=300, seed=seed, keep_last=1).final_state
    return land.replace(attributes={"found": state})


def test_yearly_covariates_are_refused_by_name():
    model = MODEL.replace(covariates=[{"parameter": "extinction", "column": "drought"}])
    with pytest.raises(metapop.MetapopError, match=r"drought.*takes no `conditions`"):
        metapop.calibrate(model, LAND, occupancy=0.35, loss=0.15)


def test_any_number_of_workers_gives_the_same_model():
    alone, shared = (
        metapop.calibrate(MODEL, LAND, occupancy=0.35, loss=0.15, steps=200, seed=1, workers=count)
        for count in (1, 2)
    )
    assert alone.calibration.summary() == shared.calibration.summary()


@pytest.mark.parametrize(
    ("model", "land", "state", "gone"),
    [
        (MODEL, LAND, "occupied", "empty"),
        (MODEL.replace(rescue=True, kernel="gaussian", width=2000), LAND, "occupied", "empty"),
        (EPIDEMIC, landscapes.lattice(40), "ill", "immune"),
    ],
)
def test_new_runs_meet_the_targets(model, land, state, gone):
    with warnings.catch_warnings(action="ignore", category=MetapopWarning):
        found = metapop.calibrate(model, land, occupancy=0.35, loss=0.15, seed=1)
    share, loss = long_run(found, land, state, gone)
    assert share == pytest.approx(0.35, abs=0.025) and loss == pytest.approx(0.15, abs=0.008)
    assert long_run(model, land, state, gone)[0] != pytest.approx(0.35, abs=0.025)
    changed = {name for name, value in model.parameters.items() if found.parameters[name] != value}
    assert changed == set(found.calibration.estimates.index) and len(changed) == 2


def test_hosts_and_parasitoids_meet_theirs():
    land, shares = landscapes.lattice(64), {"host": 0.45, "parasitoid": 0.1}
    losses = {"host": 0.05, "parasitoid": 0.6}
    found = metapop.calibrate(
        metapop.host_parasitoid(), land, occupancy=shares, loss=losses, seed=1
    )
    for state in shares:
        share, loss = long_run(found, land, state, "empty")
        assert share == pytest.approx(shares[state], rel=0.06)
        assert loss == pytest.approx(losses[state], rel=0.05)


def test_the_result_is_a_plain_model_that_the_seed_fixes():
    first, again = (metapop.calibrate(MODEL, LAND, occupancy=0.4, seed=3) for _ in range(2))
    assert first == again == MODEL.replace(rate=first.parameters["rate"])
    assert first.calibration.summary()["occupied_share"] == pytest.approx(0.4, abs=0.02)
    assert MODEL.calibration is None and first.replace(rate=1).calibration is None


@pytest.mark.parametrize(
    ("model", "land", "options", "message"),
    [
        (MODEL, LAND, {"occupancy": 0.85, "loss": 0.2}, "cannot hold.*stays empty for a year"),
        (MODEL.replace(width=10), LAND, {"occupancy": 0.7, "loss": 0.2}, "no other in reach"),
        (MODEL.replace(width=0.01), LAND, {"occupancy": 0.3}, "No two patches"),
        (MODEL, LAND, {"occupancy": 0.015, "loss": 0.5}, "cannot hold.*died out"),
        (MODEL, LAND, {"occupancy": 0.001}, "no more than one"),
        (MODEL, LAND, {"occupancy": 30}, "Write 30% as 0.3"),
        (MODEL, LAND, {"occupancy": 0.3, "loss": 0}, "above 0"),
        (MODEL, LAND.replace(attributes={"a": LAND.areas / 7}), {"occupancy": "a"}, "no survey"),
        (MODEL, LAND.replace(attributes={"a": np.ones(300)}), {"occupancy": "a"}, "some empty"),
        (metapop.host_parasitoid(), LAND, {"occupancy": 0.3}, "for each species"),
    ],
)
def test_a_target_that_cannot_be_met_is_refused_with_its_cause(model, land, options, message):
    with pytest.raises(MetapopError, match=message):
        metapop.calibrate(model, land, **options, seed=1)


def test_one_survey_gives_the_exponent_of_a_plain_incidence_function():
    land = surveyed(MODEL.replace(rate=3000, extinction=8, extinction_exponent=0.6), LAND, 1)
    with pytest.warns(MetapopWarning, match="steady state.*cannot determine how fast"):
        model = metapop.calibrate(MODEL, land, occupancy="found", loss=0.2, seed=1)
    found, areas = land.column("found") == 1, land.areas
    near = land.kernel_matrix(landscapes.Exponential(1000), area_exponent=0.5) @ found

    def misfit(point):
        def dying(scale):
            return np.minimum(1, np.exp(scale) / areas ** point[1])

        lost = dying(optimize.brentq(lambda scale: dying(scale)[found].mean() - 0.2, -20, 40))
        gained = -np.expm1(-np.exp(point[0]) * near)
        incidence = gained / (gained + lost)
        return -np.log(np.where(found, incidence, 1 - incidence) + 1e-9).sum()

    plain = optimize.minimize(misfit, [8, 0.5], method="Nelder-Mead").x[1]
    row = model.calibration.estimates.loc["extinction_exponent"]
    assert row["estimate"] == pytest.approx(plain, abs=0.02)
    assert MODEL.parameters["extinction_exponent"] < row["estimate"] < row["high"] < 2
    assert long_run(model, land, "occupied", "empty")[0] == pytest.approx(found.mean(), abs=0.03)
    assert "elsewhere" not in model.calibration.notes


def test_a_survey_that_the_model_cannot_explain_is_pointed_out():
    near = LAND.kernel_matrix(landscapes.Exponential(1000), area_exponent=0.5).sum(axis=1)
    words = np.where(near < np.quantile(near, 0.3), "yes", "no").astype(object)
    words[:20] = None
    with pytest.warns(MetapopWarning) as caught:
        land = LAND.replace(attributes={"seen": words})
        metapop.calibrate(MODEL, land, occupancy="seen", loss=0.2, seed=1)
    said = " ".join(str(one.message) for one in caught)
    assert "does not favour the patches" in said and "no state for 20 patches" in said


@pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
def test_the_intervals_of_one_survey_hold_the_truth():
    truth = MODEL.replace(rate=3000, extinction=8, extinction_exponent=0.6)
    loss, inside, wrong = long_run(truth, LAND, "occupied", "empty")[1], [], []
    for seed in range(40):
        land = surveyed(truth, LAND, seed)
        found = metapop.calibrate(MODEL, land, occupancy="found", loss=loss, seed=seed)
        table = found.calibration.estimates
        values = table.index.map(truth.parameters).to_numpy()
        inside.append((table["low"] <= values) & (values <= table["high"]))
        wrong.append(table["low"]["rate"] <= 2 * 3000 <= table["high"]["rate"])
    print(table.index.tolist(), np.mean(inside, axis=0))
    assert (np.mean(inside, axis=0) >= 0.8).all() and np.mean(wrong) < 0.3


def test_without_a_loss_a_survey_keeps_the_pace_of_the_model():
    truth = metapop.host_parasitoid(parasitoid_rate=1.5)
    land = surveyed(truth, landscapes.lattice(48), 1)
    with pytest.warns(MetapopWarning, match="from the model as it was given"):
        found = metapop.calibrate(metapop.host_parasitoid(), land, occupancy="found", seed=1)
    assert found.parameters["death"] == truth.parameters["death"]
    assert found.parameters["parasitoid_rate"] == pytest.approx(1.5, rel=0.15)

    land = surveyed(MODEL, LAND, 1)
    with pytest.warns(MetapopWarning):
        found = metapop.calibrate(MODEL, land, occupancy="found", seed=1)
    paces = [long_run(model, land, "occupied", "empty")[1] for model in (found, MODEL)]
    assert paces[0] == pytest.approx(paces[1], rel=0.1)
