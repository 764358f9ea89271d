"""Reading conditions, keeping them, and adding them to a model."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray

import landscapes
import metapop
from metapop.fitting.parameters import conditions_for, with_covariates
from metapop.model import BoundModel
from metapop.model.conditions import Conditions
from metapop.support.errors import MetapopError, MetapopWarning
from metapop.support.netcdf import opened_dataset, write_dataset
from metapop.surveys.conditions import conditions_in_surveys, read_conditions

WATER = np.array([[0.9, 0.6, 0.3], [0.8, 0.1, 0.4]])
EXPECTED = Conditions(np.array([1999, 2000]), {"water": WATER})
LONG = pd.DataFrame({"site": list("CBACBA"), "Year": [2000] * 3 + [1999] * 3})
LONG["water"] = WATER.ravel()[::-1]
WEATHER = pd.DataFrame({"year": [1999, 2000], "rain/mm": [3, 5], "kind": ["dry", "wet"]})


@pytest.fixture
def land(tmp_path):
    path = tmp_path / "ponds.csv"
    path.write_text("id,x,y,area,depth\nA,0,0,900,1\nB,400,100,1200,2\nC,150,600,700,4\n")
    return landscapes.read(path, length_unit="m", area_unit="m2")


@pytest.mark.parametrize(
    "text",
    [
        LONG.to_csv(index=False),
        LONG.to_csv(sep=";", decimal=","),
        "site,water_1999,water_2000,owner\nB,0.6,0.1,x\nA,0.9,0.8,y\nC,0.3,0.4,z\nD,1,1,z\n",
        "site,water.99,water.00\nA,0.9,0.8\nB,0.6,0.1\nC,0.3,0.4\n",
        "patch,1999,2000\nA,0.9,0.8\nB,0.6,0.1\nC,0.3,0.4\n",
    ],
)
def test_long_and_wide_files_read_alike(land, tmp_path, text):
    (tmp_path / "water.csv").write_text(text)
    assert read_conditions(tmp_path / "water.csv", land) == EXPECTED
    assert EXPECTED.take([1, 0, 2]) != EXPECTED


def test_tables_are_joined_and_stored(land, tmp_path):
    later = pd.DataFrame({"rain/mm": [7.0]}, pd.Index([2001], name="year"))
    found = read_conditions([LONG, WEATHER, later], land)
    assert found.columns["rain/mm"].tolist() == [[3], [5], [7]]
    assert found.during([1999, 2000], ["water"]) == EXPECTED
    assert Conditions.from_dict(json.loads(json.dumps(found.to_dict(), allow_nan=False))) == found
    write_dataset(xarray.Dataset(found.to_variables()), tmp_path / "kept.nc")
    with opened_dataset(tmp_path / "kept.nc") as dataset:
        assert Conditions.from_variables(dataset) == found
    assert found.take([2, -1]).to_dict()["columns"]["water"][0] == [0.3, None]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (LONG.drop(index=1), "no 'water' for the patch B in 2000"),
        (LONG[LONG["site"] == "A"], "no 'water' for the patch B in 1999"),
        (LONG[LONG["Year"] == 1999], "in 2000.*run from 1999 to 1999"),
        (LONG.drop(columns="site"), "several values in 1999"),
        (LONG.drop(columns="Year"), "No years"),
        (LONG.assign(site=list("xyzxyz")), "No patch"),
        (LONG.assign(water=["1", "2", "3", "4", "5", "dry"]), "not a number in row 6"),
        ([LONG, LONG.assign(water=1)], "different values of 'water' in 1999"),
        (LONG.rename(columns={"water": "waters"}), "'waters'"),
        ({"water": [1, 2]}, "not a dict"),
    ],
)
@pytest.mark.filterwarnings("ignore:No covariate is a column")
def test_bad_conditions_are_named(land, source, message):
    with pytest.raises(ValueError, match=message):
        conditions_for(["water"], land, source, None, [1999, 2000])


def test_columns_of_the_surveys(land):
    surveys = LONG.assign(state=1, rain=[5] * 3 + [3] * 3)
    twice = pd.concat([surveys.assign(water=LONG["water"] + shift) for shift in (-0.1, 0.1)])
    assert np.allclose(conditions_in_surveys(twice, land, ["water"]).columns["water"], WATER)
    found = conditions_in_surveys(surveys.drop(index=1), land, ["rain"])
    assert found.columns["rain"].tolist() == [[3], [5]]
    assert conditions_in_surveys(surveys, land, ["snow"]) is None


def test_yearly_covariates_are_standardised_over_the_fitted_steps(land):
    model = metapop.incidence_function()
    columns = {"rate": ["water", "year", "depth"], "extinction": ["kind"]}
    names = [*columns["rate"], "kind"]
    weather = pd.concat([WEATHER, pd.DataFrame({"year": [1990], "kind": "icy"})])
    conditions = conditions_for(names, land, weather, LONG.assign(state=1), [1999, 2000])
    model = with_covariates(model, land, columns, conditions)
    model = model.replace(rate_by_water=1, rate_by_year=2, extinction_by_kind_wet=0.5)
    assert len(model.covariates) == 4
    bound, years = BoundModel(model, land, conditions=conditions), np.array([2000, 1999, 2000])
    water = ((WATER - WATER.mean()) / WATER.std(ddof=1))[[1, 0, 1]]
    trend = np.array([[1], [-1], [1]]) / np.sqrt(2)
    assert np.allclose(np.log(bound.yearly_factor("rate", years)), water + 2 * trend)
    held = bound.yearly_factor("rate", years, np.full(3, 2000))
    assert np.allclose(np.log(held), water + np.sqrt(2))
    assert np.allclose(np.log(bound.yearly_factor("extinction", years)), [[0.5], [0], [0.5]])


def test_a_name_on_the_map_and_in_the_conditions_is_refused(land):
    conditions = conditions_for(["depth"], land, WEATHER.assign(depth=[1, 2]), None, [1999, 2000])
    with pytest.raises(MetapopError, match="both the map and the conditions"):
        with_covariates(metapop.incidence_function(), land, {"rate": ["depth"]}, conditions)
    with pytest.warns(MetapopWarning, match="no effect"):
        assert conditions_for(["depth"], land, WEATHER, None, [1999]) is None
