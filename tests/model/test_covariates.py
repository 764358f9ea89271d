"""Columns of the map as factors on a model's rates."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import MetapopError, Model, incidence_function
from metapop.config.scenario_file import build_landscape, read_scenario
from metapop.model import BoundModel
from metapop.model.covariates import standardised
from tests.fitting.made_up import ONE_SPECIES, meadows, surveyed
from tests.model.test_models import AT_500, sirs

COLUMNS = {"forest": [10, 50], "soil": ["sand", "clay"]}
PAIR = landscapes.from_points([[0, 0], [300, 400]], areas=[100, 900], attributes=COLUMNS)
FOREST = {"parameter": "rate", "column": "forest", "coefficient": 0.5, "centre": 30, "scale": 10}
SAND = {"parameter": "extinction", "column": "soil", "level": "sand", "coefficient": -0.3}
MODEL = incidence_function(rate=2e5, rescue=True, covariates=[FOREST, SAND])


def test_the_factor_acts_at_the_patch_that_changes():
    escapes = math.exp(-2e5 * math.exp(-1) * 30 * AT_500)
    assert metapop.transition_probabilities(MODEL, PAIR, [0, 1])[0, 0] == pytest.approx(escapes)
    lost = escapes * 1.5 * math.exp(-0.3) / 100**0.2
    assert metapop.transition_probabilities(MODEL, PAIR, [1, 1])[0, 0] == pytest.approx(lost)
    certain = MODEL.replace(extinction_by_soil_sand=5)
    assert metapop.transition_probabilities(certain, PAIR, [1, 0])[0].tolist() == [1, 0]


def test_a_part_of_the_map_keeps_its_factors():
    for name in MODEL.strengths:
        whole = BoundModel(MODEL, PAIR).covariate_factor(name)
        assert BoundModel(MODEL, PAIR.subset([1])).covariate_factor(name) == whole[1]
    assert (BoundModel(MODEL.replace(covariates=[SAND]), PAIR).covariate_factor("rate") == 1).all()


@pytest.mark.parametrize(
    "model", [MODEL, sirs().replace(covariates=[FOREST | {"parameter": "recovery_probability"}])]
)
def test_coefficients_are_parameters_and_survive_as_plain_data(model):
    assert Model.from_dict(json.loads(json.dumps(model.to_dict()))) == model
    assert "forest" in repr(model)
    for name in model.coefficients:
        assert model.replace(**{name: -2}).parameters == model.parameters | {name: -2}
    assert "covariates" not in model.replace(covariates=[]).to_dict()


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ([FOREST | {"parameter": "width"}], "rate or probability for a covariate 'width'"),
        ([FOREST | {"slope": 1}], "option of a covariate"),
        ([FOREST | {"scale": 0}], "scale of rate_by_forest"),
        ([{"column": "forest"}], "needs a `parameter`"),
        ([FOREST, FOREST], "both called rate_by_forest"),
        ({"rate": ["forest"]}, "are a list such as"),
        ([FOREST | {"column": "forrest"}], "Did you mean 'forest'"),
        ([FOREST | {"column": "soil"}], "'soil' is not a number for the patches 0, 1"),
    ],
)
def test_bad_covariates_are_refused(covariates, message):
    with pytest.raises((MetapopError, landscapes.LandscapeError), match=message):
        metapop.transition_probabilities(incidence_function(covariates=covariates), PAIR, [0, 1])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (["1", "2", "n.d."], "not a number for the patches 2"),
        (["a", None, "b"], "missing for the patches 1"),
        ([3, 3, 3], "same everywhere"),
        ([f"name {index}" for index in range(40)], "40 categories"),
    ],
)
def test_a_column_that_cannot_be_a_covariate_is_refused(column, message):
    with pytest.raises(MetapopError, match=message):
        standardised("rate", "x", pd.Series(column))


def test_numbered_classes_are_categories_if_their_type_says_so():
    (class_3,) = standardised("rate", "cover", pd.Series([1, 3, 1], dtype="category"))
    assert class_3.name == "rate_by_cover_3"
    assert class_3.values(pd.Series([3.0, 1.0])).tolist() == [1, 0]


def test_a_fit_finds_the_coefficients_on_any_scale_and_hands_them_on(tmp_path):
    random = np.random.default_rng(0)
    soil = random.choice(["sand", "clay"], 250, p=[0.3, 0.7])
    # A column that ends as a kernel's parameter does.
    land = meadows(attributes={"width": random.normal(5e6, 2e5, 250), "soil": soil})
    wide = FOREST | {"column": "width", "centre": 5e6, "scale": 1, "coefficient": -0.5 / 2e5}
    truth = ONE_SPECIES.replace(covariates=[wide, SAND])
    surveys, held = surveyed(truth, land, 15), ["emigration_exponent", "width"]
    columns = {"rate": "width", "extinction": ["soil"]}
    added = metapop.fit(ONE_SPECIES, land, surveys, fixed=held, covariates=columns)
    start = truth.replace(rate_by_width=0, extinction_by_soil_sand=0)
    own = metapop.fit(start, land, surveys, fixed=held)
    assert own.log_likelihood == pytest.approx(added.log_likelihood, abs=0.01)
    for name, value in truth.coefficients.items():
        low, high, status = own.parameters.loc[name, ["low", "high", "status"]]
        assert low < value < high < 0 and status == "ok"
    assert added.summary()["rate_by_width"] == pytest.approx(-0.5, abs=0.12)

    scenario = read_scenario(added.write_scenario(tmp_path / "fitted.toml"))
    again, state = build_landscape(scenario.landscape, tmp_path), added.last_state()
    np.testing.assert_allclose(
        metapop.transition_probabilities(scenario.model, again, state),
        metapop.transition_probabilities(added.model, land, state),
    )
