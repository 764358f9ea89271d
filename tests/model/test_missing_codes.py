"""A code for "not known" in a covariate is never taken for a measurement in silence."""

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning
from metapop.model.covariates import standardised

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
IDS = list("ABCDE")


def column(*values):
    return standardised("rate", "height", pd.Series(values, index=IDS))


def ponds(heights):
    places = [[0, 0], [400, 100], [150, 600], [900, 500], [500, 900]]
    return landscapes.from_points(places, areas=900, ids=IDS).replace(
        attributes=pd.DataFrame({"height": heights})
    )


def visits(**columns):
    rows = pd.MultiIndex.from_product(
        [IDS, [2019, 2020], [1, 2]], names=["patch", "year", "visit"]
    ).to_frame(index=False)
    return rows.assign(state=np.arange(20) % 3 // 2, **columns)


@pytest.mark.parametrize("code", [-9999, -999, -999.9, -99999, -32768, -3.4028235e38, 1e20])
@pytest.mark.parametrize("highest", [50, 3000])
def test_a_code_that_cannot_be_a_measurement_is_refused(code, highest):
    with pytest.raises(MetapopError, match=r"for the patches B, E, .* missing value"):
        column(12, code, highest, 30, code)


@pytest.mark.parametrize("code", [99, 999, 9999, -99, -9, 255, 65535])
def test_a_code_that_may_be_a_measurement_is_pointed_out(code):
    with pytest.warns(MetapopWarning, match=f"is {code} for the patches B,"):
        column(1, code, 2, 3, 2.5)


@pytest.mark.parametrize(
    "values",
    [
        (5, 99, 40, 60, 20),
        (300, 999, 800, 1500, 20),
        (-9, 3, 12, 0, 5),
        (-999, -1200, -40, -700, -5),
        (-999, -400, -40, -700, -5),
        (1, 2, 3, 4, 54_321),
        (99, 100, 100, 100, 100),
    ],
)
def test_honest_values_pass(values):
    assert column(*values)[0].centre == pytest.approx(np.mean(values))


def test_fits_refuse_codes_of_the_map_and_of_the_visits():
    model = metapop.incidence_function()
    with pytest.raises(MetapopError, match="'height' is -9999 for the patches C,"):
        metapop.fit(model, ponds([1, 2, -9999, 4, 5]), visits(), covariates={"rate": ["height"]})
    windy = visits(wind=[*range(19), -999])
    with pytest.raises(MetapopError, match="'wind' is -999 for the patches E,"):
        metapop.infer(model, ponds([1, 2, 3, 4, 5]), windy, covariates={"detection": ["wind"]})


def test_a_run_warns_so_that_stored_models_still_work():
    effect = {"parameter": "rate", "column": "height", "coefficient": 0.001}
    model = metapop.incidence_function(covariates=[effect])
    with pytest.warns(MetapopWarning, match="-9999 for the patches C,"):
        metapop.simulate(model, ponds([1, 2, -9999, 4, 5]), steps=1, seed=1)
