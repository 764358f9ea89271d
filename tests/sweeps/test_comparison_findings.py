"""A comparison names no cause that is not there."""

import numpy as np
import pytest

import landscapes
import metapop
from metapop import Decay, Model

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
FLAT = landscapes.lattice(32)
HILLY = FLAT.replace(areas=1 + 0.8 * np.prod(np.sin(FLAT.xy * np.pi / 8), axis=1))
BY_ITSELF, BY_THE_MAP = "forms by itself", "comes from the landscape"


def loners(speed=1.0, area_exponent=0.0):
    return Model(
        ["empty", "occupied"],
        [
            Decay("empty", "occupied", probability=0.3 * speed, name="gain"),
            Decay("occupied", "empty", probability=0.3 * speed, area_exponent=area_exponent),
        ],
        initial={"occupied": 0.5},
    )


def said(model, land, **options):
    options = {"steps": 100, "keep_last": 60, "replicates": 5, "width": 2, "workers": 1} | options
    return " ".join(metapop.compare_landscapes(model, land, seed=1, **options).findings)


def test_local_weather_is_no_self_organisation():
    weather = [{"parameter": "gain_probability", "deviation": 0.8, "distance": 5}]
    found = said(loners(), FLAT, noise=weather)
    assert "local weather" in found and BY_ITSELF not in found and BY_THE_MAP not in found


@pytest.mark.parametrize("speed", [1, 0.03, 0.001])
def test_independent_patches_have_no_cause_however_slowly_they_change(speed):
    found = said(loners(speed), FLAT)
    assert BY_ITSELF not in found and BY_THE_MAP not in found


def test_an_imprint_that_comes_and_goes_with_the_years_does_not_form_by_itself():
    years = [{"parameter": "gain_probability", "deviation": 1.0}]
    found = said(loners(area_exponent=1), HILLY, noise=years)
    assert BY_THE_MAP in found and BY_ITSELF not in found


@pytest.mark.slow
def test_a_model_without_space_has_no_share_of_a_pattern():
    paper = metapop.host_parasitoid(parasitoid_rate=1.75)
    mixed = Model(paper.states, paper.transitions, initial={"host": 0.55, "parasitoid": 0.11})
    mixed = mixed.replace(host_long_range=1, parasitoid_long_range=1)
    found = said(mixed, landscapes.lattice(48), keep_last=30, replicates=4)
    assert "Too few" not in found
    assert BY_ITSELF not in found and BY_THE_MAP not in found and "excess wall" not in found


def test_runs_that_all_die_have_no_pattern_to_share_out():
    found = said(metapop.incidence_function(rate=0, width=1, extinction=0.9), FLAT, replicates=2)
    assert "Too few runs on the map last" in found and "stays in place" not in found
