"""The recipes of docs/extending.md work as they are written."""

import re
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest

import landscapes
import metapop
from landscapes import kernels
from metapop.model import RESPONSES, responses
from tests.engine.test_exactness import agrees
from tests.fitting.made_up import long_table, meadows
from tests.model.plain import exponential_matrix

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
LAND = meadows(150)
OPTIONS = {"rate": 4000, "width": 300, "extinction": 0.3, "extinction_exponent": 0}


def recipe(heading):
    return dedent(re.search(rf"## {heading}\n.*?```py\n(.*?)```", PAGE, re.DOTALL)[1])


@pytest.fixture
def trial(monkeypatch):
    """A model with the recipe's response, 2x / (1 + 2x), which no source file knows."""
    for name, response in eval(f"{{{recipe('A response')}}}", vars(responses)).items():
        assert name not in RESPONSES
        monkeypatch.setitem(RESPONSES, name, response)
    return metapop.incidence_function(**OPTIONS, response=name)


def by_hand(state, curve):
    pressure = 4000 * exponential_matrix(LAND, 300, 0.5) @ state
    held = np.where(state, 0.7, curve(pressure))
    return np.column_stack([1 - held, held])


def test_a_new_response_is_simulated_by_its_own_curve(trial):
    state = (np.arange(len(LAND)) % 3 == 0).astype(np.uint8)
    runs = [metapop.simulate(trial, LAND, steps=1, seed=n, initial=state) for n in range(300)]
    outcomes = np.array([run.final_state for run in runs])
    assert agrees(outcomes, by_hand(state, lambda x: 2 * x / (1 + 2 * x)), state)
    for known in ("linear", "saturating", "sigmoid"):
        assert not agrees(outcomes, by_hand(state, RESPONSES[known].value), state)


def test_a_new_response_takes_events_and_noise_in_batches_as_in_single_runs(trial):
    given = {
        "steps": 12,
        "burn_in": 10,
        "noise": [{"parameter": "rate", "deviation": 0.5, "distance": 500}],
        "events": [
            {"kind": "shrink", "step": 3, "share": 0.5, "factor": 0.2},
            {"kind": "change", "step": 4, "until": 9, "extinction": 0.6},
        ],
    }
    study = metapop.compare_alternatives(trial, LAND, {}, replicates=3, seed=1, workers=1, **given)
    run = metapop.simulate(trial, LAND, seed=int(study.arrays["seed"][2]), **given)
    assert (run.counts.to_numpy() == study.arrays["counts"][0, 2]).all()
    assert run.counts["occupied"].iloc[-1] < 0.7 * run.counts["occupied"].iloc[3]


def test_a_new_response_is_fitted_and_refused_by_the_sampler(trial):
    surveys = long_table(LAND, metapop.simulate(trial, LAND, steps=25, seed=1).states[:])
    held = ["width", "emigration_exponent"]
    found = metapop.fit(trial.replace(rate=100), LAND, surveys, fixed=held)
    assert found.parameters["low"]["rate"] < 4000 < found.parameters["high"]["rate"]
    other = metapop.fit(trial.replace(response="saturating"), LAND, surveys, fixed=held)
    assert not other.parameters["low"]["rate"] < 4000 < other.parameters["high"]["rate"]
    with pytest.raises(metapop.MetapopError, match="infer does not support the response 'hyperb"):
        metapop.infer(trial, LAND, surveys)


def test_a_new_response_has_its_own_threshold_and_equilibrium(trial):
    matrix = exponential_matrix(LAND, 300, 0.5)
    result = metapop.analyze_persistence(trial, LAND)
    expected = 0.3 / (2 * np.linalg.eigvals(matrix).real.max())
    assert result.summary()["occupied_threshold"] == pytest.approx(expected)

    def total(there):
        held = np.ones(len(LAND))
        for _ in range(300):
            pressure = 2 * 4000 * matrix @ (there * held)
            held = pressure / (pressure + 0.3 * (1 + pressure))
        return held @ there

    nudged = 1 + 1e-6 * (np.arange(len(LAND)) == 7)
    slope = (total(nudged) - total(np.ones(len(LAND)))) / 1e-6
    assert result.patches["occupancy_loss"][7] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("name", list(RESPONSES))
def test_a_response_agrees_with_its_inverse_and_its_slope(name):
    response, pressures = RESPONSES[name], np.linspace(0.01, 0.9, 9)
    assert response.inverse(response.value(pressures)) == pytest.approx(pressures)
    change = (response.value(pressures + 1e-7) - response.value(pressures)) / 1e-7
    assert response.slope(pressures) == pytest.approx(change, rel=1e-4)


def test_a_new_kernel_runs_and_is_stored_and_fitted(monkeypatch, tmp_path):
    names = dict(vars(kernels))
    exec(recipe("A kernel"), names)
    monkeypatch.setitem(kernels.STANDARD_KERNELS, "cone", names["Cone"])
    radii = np.linspace(0, 3, 3001)
    assert np.trapezoid(names["Cone"](2)(radii) * 2 * np.pi * radii, radii) == pytest.approx(1)
    model = metapop.incidence_function(**OPTIONS | {"width": 900, "rate": 1500}, kernel="cone")
    run = metapop.simulate(model, LAND, steps=25, seed=1, out=tmp_path / "run.nc")
    assert run.model.spreads[0].kernel == names["Cone"](900)
    surveys = long_table(LAND, run.states[:])
    found = metapop.fit(model.replace(width=1500), LAND, surveys, fixed="emigration_exponent")
    assert found.parameters["low"]["width"] < 900 < found.parameters["high"]["width"] < 1500


MODELS = [
    metapop.incidence_function(rescue=True, outside=0.1, kernel="fat_tailed", shape=2),
    metapop.host_parasitoid(host_death=0.1, joint_rate=1, parasitoid_loss=0.1),
    metapop.host_parasitoid(kernel="fat_tailed", shape=2),
    metapop.Model(
        ["a", "b"],
        [
            metapop.Spread("a", "b", rate=1, kernel=landscapes.FatTailed(1), name="death_rate"),
            metapop.Decay("b", "a", probability=0.5, name="width"),
        ],
    ),
]


@pytest.mark.parametrize("model", MODELS)
def test_each_parameter_acts_where_the_table_says(model):
    def fields(model):
        return {
            (transition["name"], role): value
            for transition in metapop.Model.to_dict(model)["transitions"]
            for role, value in (transition | transition.get("kernel", {})).items()
            if role != "kernel"
        }

    assert list(model.table) == list(model.parameters)
    for name, row in model.table.items():
        changed = model.replace(**{name: 0.123})
        marked = {place for place, value in fields(changed).items() if value == 0.123}
        assert marked == {(transition.name, row.role) for transition in changed.acted_on(name)}
