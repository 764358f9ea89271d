import numpy as np
import pandas as pd
import pytest

from metapop import MetapopError, MetapopWarning, analyze_dynamics
from tests.dynamics.processes import relaxation, rotation

TABLE = rotation(0.9, 0.4, 400, 1, noise=0.01)
FULL = TABLE.assign(empty=1 - TABLE.sum(axis=1))
FORMS = {
    "with empty": FULL,
    "rounded": FULL.round(5),
    "counts": FULL * 4292,
    "swapped": TABLE[["parasitoid", "host"]],
    "letters": TABLE.set_axis([" H", "P "], axis=1),
    "years, shuffled": TABLE.assign(Year=1600 + TABLE.index).sample(frac=1, random_state=1),
    "shuffled index": TABLE.sample(frac=1, random_state=1),
    "row numbers from R": TABLE.assign(**{"Unnamed: 0": TABLE.index + 1}),
    "an unknown clock": TABLE.assign(vuosi=TABLE.index + 1),
    "text": TABLE.astype(str),
    "a dict": TABLE.to_dict("list"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_a_table_does_not_matter(form):
    expected = analyze_dynamics(TABLE, burn_in=50, death=0.9).summary()
    found = analyze_dynamics(FORMS[form], burn_in=50, death=0.9).summary()
    for key in ("host", "modulus", "frequency_low", "kappa", "dmu_dp"):
        assert found[key] == pytest.approx(expected[key], rel=1e-3)


def test_rounded_shares_of_any_states_lose_one_dimension():
    table = FULL.set_axis(["rock", "paper", "period"], axis=1).round(3)
    result = analyze_dynamics(table)
    assert result.poincare.states == ("paper", "period")
    assert result.summary()["period"] == pytest.approx(2 * np.pi / 0.4, rel=0.15)
    assert result.summary()["mean_period"] == pytest.approx(0.5, abs=0.01)


def test_a_zero_that_has_happened_before_is_not_extinction():
    values = relaxation(0.5, 100, 1)
    values[[40, 41, 99]] = 0
    assert analyze_dynamics({"rare": values}).summary()["extinct"] == "none"
    values[-3:] = 0
    assert analyze_dynamics({"rare": values}).extinctions == {"rare": 97}


def test_rows_that_are_not_one_step_apart():
    with pytest.warns(MetapopWarning, match="10 apart"):
        analyze_dynamics(TABLE.assign(step=10 * TABLE.index))


def test_columns_picks_the_densities():
    table = TABLE.assign(site="north")
    assert analyze_dynamics(table, columns=["host"]).poincare.states == ("host",)
    with pytest.warns(MetapopWarning, match="left out: site"):
        assert analyze_dynamics(table).poincare.states == ("host", "parasitoid")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE.drop(index=7), {}, "from 6 to 8"),
        (TABLE.assign(step=TABLE.index // 2), {}, "more than once"),
        (TABLE.mask(TABLE.iloc[4] == TABLE), {}, "'host' holds nothing in data row 5"),
        (TABLE.assign(host="many"), {}, "'host' holds 'many'"),
        (TABLE.assign(host=-999), {}, "holds '-999'"),
        (TABLE, {"columns": ["hots"]}, "Did you mean 'host'"),
        (TABLE.set_axis(["a", "b"], axis=1), {"death": 0.9}, "Rename"),
        (TABLE.set_axis(["a", "a"], axis=1), {}, "two columns"),
        (TABLE, {"death": 2}, "death must be"),
        (TABLE, {"burn_in": -1}, "burn_in must be"),
        (TABLE, {"order": 11}, "10 or less"),
        (TABLE, {"boxes": 8}, "no patches"),
        (pd.DataFrame(), {}, "no densities"),
        ("run.nc", {}, "metapop.load"),
    ],
)
def test_bad_input_is_explained(table, options, message):
    with pytest.raises(MetapopError, match=message):
        analyze_dynamics(table, **options)
