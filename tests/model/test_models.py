"""Models as data, and the law that they define."""

import json
import math

import numpy as np
import pytest

import landscapes
import metapop
from landscapes import Exponential, FatTailed
from metapop import Decay, MetapopError, Model, Spread, host_parasitoid, incidence_function
from tests.model import plain

PAIR = landscapes.from_points([[0, 0], [300, 400]], areas=[100, 900], attributes={"q": [0.5, 4]})
AT_500 = math.exp(-0.5) / (2 * math.pi * 1000**2)


def sirs():
    return Model(
        ["susceptible", "infected", "recovered"],
        [
            Spread("susceptible", "infected", name="infection", rate=2, kernel=FatTailed(1)),
            Decay("infected", "recovered", name="recovery", probability=0.4),
            Decay("recovered", "susceptible", probability=0.1),
        ],
        initial={"infected": 0.1},
    )


@pytest.mark.parametrize("lattice", [True, False])
def test_the_law_equals_a_plain_implementation(lattice):
    random = np.random.default_rng(3)
    land = landscapes.from_points(random.uniform(0, 20, (400, 2)), areas=random.lognormal(size=400))
    land = landscapes.lattice(20) if lattice else land
    state = random.integers(3, size=400)
    values = {
        "host_rate": 2,
        "parasitoid_rate": 3,
        "host_width": 2,
        "parasitoid_width": 0.5,
        "death": 0.7,
        "long_range": 0.2,
    }
    law = metapop.transition_probabilities(host_parasitoid(**values), land, state)
    np.testing.assert_allclose(law, plain.host_parasitoid_law(land, state, **values), atol=1e-12)


@pytest.mark.parametrize(
    ("response", "formula"),
    [
        ("linear", lambda x: x),
        ("saturating", lambda x: 1 - math.exp(-x)),
        ("sigmoid", lambda x: x * x / (1 + x * x)),
    ],
)
def test_the_incidence_function(response, formula):
    model = incidence_function(rate=2e5, response=response)
    law = metapop.transition_probabilities(model, PAIR, ["empty", "occupied"])
    assert law[0, 1] == pytest.approx(formula(2e5 * 30 * AT_500))
    assert law[1, 0] == pytest.approx(1.5 / 900**0.2)


def test_rescue_and_quality():
    model = incidence_function(rate=2e5, rescue=True, quality="q")
    law = metapop.transition_probabilities(model, PAIR, [1, 1])
    assert law[0, 0] == pytest.approx(math.exp(-2e5 * 60 * AT_500) * 1.5 / 50**0.2)


def test_transitions_out_of_a_state_are_tried_in_order():
    model = host_parasitoid(
        parasitoid_rate=5000, parasitoid_width=1000, host_death=2, host_death_exponent=0.5
    )
    attack = 5000 * 900 * AT_500
    expected = [(1 - attack) * 0.2, (1 - attack) * 0.8, attack]
    assert metapop.transition_probabilities(model, PAIR, [1, 2])[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "model", [host_parasitoid(kernel="gaussian"), incidence_function(), sirs()]
)
def test_a_model_survives_as_plain_data(model):
    assert Model.from_dict(json.loads(json.dumps(model.to_dict()))) == model
    for name in model.parameters:
        assert model.replace(**{name: 0.25}).parameters == model.parameters | {name: 0.25}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: host_parasitoid(host_rate=-1), "host_rate must be .* at least 0"),
        (lambda: host_parasitoid(parasitoid_width=math.nan), "parasitoid_width must be a finite"),
        (lambda: host_parasitoid(death=1.1), "death must be .* at most 1"),
        (lambda: host_parasitoid(long_range="0.1"), "long_range .* not '0.1'"),
        (lambda: host_parasitoid(parasitod_rate=1), "Did you mean 'parasitoid_rate'"),
        (lambda: host_parasitoid(kernel="gauss"), "Did you mean 'gaussian'"),
        (lambda: host_parasitoid(response="lineal"), "Did you mean 'linear'"),
        (lambda: incidence_function(extinction_exponent=0), "extinction must be .* at most 1"),
        (lambda: sirs().replace(infection_rat=1), "Did you mean 'infection_rate'"),
        (lambda: Model(["a", "b"], [Decay("a", "c", probability=1)]), "Unknown state 'c'"),
        (lambda: Model(["a", "b"], [Spread("a", "b", rate=1, kernel=Exponential(1))] * 2), "name"),
    ],
)
def test_bad_parameters_are_refused(build, message):
    with pytest.raises((MetapopError, landscapes.LandscapeError), match=message):
        build()


def test_a_users_own_model_runs_and_its_extinction_is_recorded():
    land = landscapes.lattice(40)
    endemic = metapop.simulate(sirs(), land, steps=200, seed=1)
    assert endemic.series["infected"].iloc[-1] > 0.05
    assert endemic.extinctions == {}
    fading = metapop.simulate(sirs().replace(infection_rate=0.1), land, steps=200, seed=1)
    step = fading.extinctions["infected"]
    assert fading.counts["infected"][step - 1] > 0 == fading.counts["infected"][step]
