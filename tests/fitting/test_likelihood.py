import warnings

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import Decay, MetapopError, MetapopWarning, Spread
from metapop.fitting.likelihood import Likelihood
from metapop.fitting.observations import observe
from metapop.surveys.reading import read_surveys
from tests.fitting.made_up import ONE_SPECIES, TWO_SPECIES, long_table, meadows, simulated

LAND = meadows(80, attributes={"grazing": np.linspace(0.5, 2, 80)})
# Three patches in a row, and one far beyond any kernel's reach.
ROW = landscapes.from_points(
    [(0, 0), (100, 0), (200, 0), (9e4, 0)], areas=[500] * 4, ids=list("abcz")
)


def plain_losses(model, land, states):
    chances = [metapop.transition_probabilities(model, land, state) for state in states[:-1]]
    return -np.log(np.take_along_axis(np.array(chances), states[1:, :, None], axis=2)[..., 0])


def wide(**patches):
    table = pd.DataFrame(patches).T
    return table.set_axis(2000 + table.columns, axis=1).rename_axis("patch")


@pytest.mark.parametrize(
    ("model", "land"),
    [
        (ONE_SPECIES, LAND),
        (ONE_SPECIES.replace(rescue=True, response="sigmoid", quality="grazing"), LAND),
        (ONE_SPECIES.replace(kernel="fat_tailed", long_range=0.2), LAND),
        (TWO_SPECIES.replace(host_death=0.2, joint_rate=10, long_range=0.1), LAND),
        (metapop.host_parasitoid(), landscapes.lattice(12)),
    ],
)
def test_log_loss_is_a_plain_loop_over_transition_probabilities(model, land):
    states = simulated(model, land, 6)
    expected = plain_losses(model, land, states).mean()
    surveys = long_table(land, states).sample(frac=1, random_state=0)
    assert metapop.log_loss(model, land, surveys) == pytest.approx(expected, rel=1e-10)
    names = surveys.assign(state=np.array(model.states)[surveys["state"]])
    assert metapop.log_loss(model, land, names) == pytest.approx(expected, rel=1e-10)


def test_remembered_distances_give_the_law_of_every_width():
    states = simulated(ONE_SPECIES, LAND, 4)
    observed = observe(ONE_SPECIES, LAND, read_surveys(long_table(LAND, states)), None, "empty")
    likelihood = Likelihood(ONE_SPECIES, LAND, observed)
    for width in (50, 45, 55, 20, 400, 50, 30, 2000):
        model = ONE_SPECIES.replace(width=width)
        expected = [metapop.transition_probabilities(model, LAND, state) for state in states[:-1]]
        np.testing.assert_allclose(
            likelihood.predicted(model), np.concatenate(expected), atol=1e-14
        )


def test_only_steps_between_visits_in_consecutive_years_count():
    states = simulated(ONE_SPECIES, LAND, 7)
    seen = np.random.default_rng(1).random(states.shape) > 0.2
    seen[3] = False
    model = ONE_SPECIES.replace(long_range=0.1)
    each = np.array(
        [
            -np.log(
                metapop.transition_probabilities(model, LAND, before * visited)[range(80), after]
            )
            for before, visited, after in zip(states, seen, states[1:], strict=False)
            if visited.any()
        ]
    )
    steps = (seen[:-1] & seen[1:])[[0, 1, 2, 4, 5]]
    surveys = long_table(LAND, states)[seen.ravel()]
    with pytest.warns(MetapopWarning, match="skip 1 year, between 2002 and 2004"):
        assert metapop.log_loss(model, LAND, surveys) == pytest.approx(each[steps].mean())
    late = metapop.log_loss(model, LAND, surveys, years=(2004, 2006))
    assert late == pytest.approx(each[3:][steps[3:]].mean())


@pytest.mark.parametrize(
    ("unvisited", "share"), [("empty", 0), ("previous", 1), ("average", 1 / 3)]
)
def test_an_unvisited_source_counts_as_chosen(unvisited, share):
    surveys = wide(a=[1, 1, None], b=[0, 0, 1], c=[1, None, None], z=[0, 0, None])
    from_one = 3000 * 500**0.5 * np.exp(-100 / 200) / (2 * np.pi * 200**2)
    loss = metapop.log_loss(ONE_SPECIES, ROW, surveys, years=(2001, 2002), unvisited=unvisited)
    assert loss == pytest.approx(-np.log(1 - np.exp(-(1 + share) * from_one)))


def test_a_partly_known_state_is_summed_over_at_the_end_and_split_at_the_start():
    unknown = "host or parasitoid"
    surveys = wide(a=["host", None], b=["empty", unknown], c=["parasitoid", None])
    model = TWO_SPECIES.replace(joint_rate=20)
    chances = metapop.transition_probabilities(model, ROW, [1, 0, 2, 0])
    assert metapop.log_loss(model, ROW, surveys) == pytest.approx(-np.log(chances[1, 1:].sum()))
    # As many hosts as parasitoids are known, so the split is even.
    known = {"a": ["host", None], "c": ["parasitoid"] * 2, "z": [None, "host"]}
    surveys = wide(b=[unknown, "empty"], **known)
    assert metapop.log_loss(model, ROW, surveys) == pytest.approx(-np.log([0.3, 0.4]).mean())


@pytest.mark.parametrize(
    ("patches", "message", "cure"),
    [
        ({"a": [1, 0]}, "host to empty, 1 time .* host_death above 0", {"host_death": 0.1}),
        ({"a": [0, 2], "b": [2, 2]}, "empty to parasitoid.* joint_rate", {"joint_rate": 1}),
        ({"a": [1, 1], "z": [0, 1]}, "patch z in 2001.* reach.* long_range", {"long_range": 0.1}),
        ({"a": [1, 1], "b": [2, 2]}, "probability 1.*'saturating'", {"response": "saturating"}),
        ({"a": [2, 1]}, "parasitoid to host.* parasitoid_loss", {"parasitoid_loss": 0.1}),
        ({"a": [0, 1]}, "no patch was a source", None),
    ],
)
def test_an_impossible_step_is_explained_and_its_cure_works(patches, message, cure):
    model = TWO_SPECIES.replace(parasitoid_rate=500)
    with pytest.warns(MetapopWarning, match=f"(?s)cannot make 1 of the.*{message}"):
        loss = metapop.log_loss(model, ROW, wide(**patches))
    assert -np.log(1e-9) / 2 <= loss <= -np.log(1e-9)
    if cure:
        with warnings.catch_warnings(action="error"):
            assert metapop.log_loss(model.replace(**cure), ROW, wide(**patches)) < 8


def test_a_model_of_ones_own_is_told_which_transition_it_lacks():
    model = metapop.Model(TWO_SPECIES.states, TWO_SPECIES.transitions)
    with pytest.warns(MetapopWarning, match=r"Decay\('parasitoid', 'host'"):
        metapop.log_loss(model, ROW, wide(a=[2, 1]))


def test_a_graph_with_ready_weights_keeps_its_direction():
    import networkx

    graph = networkx.DiGraph([(0, 1, {"weight": 0.3}), (1, 0, {"weight": 0.1})])
    land = landscapes.from_networkx(graph, weight="weight")
    spread = Spread("off", "on", rate=1, kernel=landscapes.Exponential(1))
    model = metapop.Model(["off", "on"], [spread, Decay("on", "off", probability=0.5)])
    states = np.array([[1, 0], [0, 1], [1, 1]])
    expected = -np.log([0.5, 0.3, 0.1, 0.5]).mean()
    assert metapop.log_loss(model, land, long_table(land, states)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("surveys", "options", "message"),
    [
        (wide(a=[0, "larva"]), {}, "state 'larva', first for the patch a in 2001"),
        (wide(p=[0, 1]), {}, "No surveyed patch is on the map"),
        (wide(a=[0, None, 1]), {}, "two years running"),
        (wide(a=[0, 1]), {"years": (1990, 1995)}, "within 2000 to 2001"),
        (wide(a=[0, 1]), {"years": 2000}, r"\(first, last\)"),
        (wide(a=[0, 1]), {"unvisited": "emtpy"}, "Did you mean 'empty'"),
        ([1, 2], {}, "not a list"),
    ],
)
def test_unusable_surveys_are_refused(surveys, options, message):
    with pytest.raises(MetapopError, match=message):
        metapop.log_loss(ONE_SPECIES, ROW, surveys, **options)


def test_a_number_beyond_the_codes_is_a_count_of_one_species_and_refused_for_two():
    with pytest.warns(MetapopWarning):
        counted = metapop.log_loss(ONE_SPECIES, ROW, wide(a=[0, 7], b=[1, 1]))
    assert counted == metapop.log_loss(ONE_SPECIES, ROW, wide(a=[0, 1], b=[1, 1]))
    with pytest.raises(MetapopError, match="state '7', first for the patch a in 2001"):
        metapop.log_loss(TWO_SPECIES, ROW, wide(a=[0, 7]))
