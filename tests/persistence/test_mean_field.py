import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import landscapes
import metapop
from metapop import analyze_persistence
from metapop.model import BoundModel, law
from metapop.persistence.mean_field import MeanField

SPECIES = metapop.incidence_function(rate=5000, width=400)
PAIR = metapop.host_parasitoid(
    host_rate=60, parasitoid_rate=300, host_width=400, parasitoid_width=300
)
WET = [
    {"parameter": "rate", "column": "wet", "coefficient": 0.7},
    {"parameter": "extinction", "column": "wet", "coefficient": -0.4},
]
MODELS = {
    "plain": SPECIES,
    "rescue": SPECIES.replace(rescue=True, long_range=0.2),
    "covariates": SPECIES.replace(covariates=WET),
    "sigmoid": SPECIES.replace(response="sigmoid", rate=12_000),
    "pair": PAIR,
    "full pair": PAIR.replace(host_death=0.1, joint_rate=20, parasitoid_loss=0.1, long_range=0.1),
    "host alone": PAIR.replace(host_death=0.1, parasitoid_rate=1),
}


@pytest.fixture(scope="module")
def land():
    random = np.random.default_rng(1)
    return landscapes.from_points(
        random.uniform(0, 2000, (50, 2)),
        areas=random.lognormal(6.5, 0.7, 50),
        attributes={"wet": random.normal(size=50)},
    )


def plain_equilibrium(model, land, there):
    """Iterate the law on shares, slowly enough to damp any cycle."""
    bound, count = BoundModel(model, land), len(model.states)
    matrices = {one.name: bound.connectivity(one)(np.eye(len(land))).T for one in model.spreads}
    for matrix in matrices.values():
        np.fill_diagonal(matrix, 0)
    shares = np.full((len(land), count), 1 / count)

    def near(spread):
        if spread.name not in matrices:
            return None
        return matrices[spread.name] @ (there * shares[:, model.code(spread.driver)])

    for _ in range(20_000):
        ways = zip(model.transitions, bound.strengths, strict=True)
        chances = [law.chance(way, strength, near(way)) for way, strength in ways]
        move = (
            law.next_shares(model.states, model.transitions, chances, shares, model.update) - shares
        )
        shares = shares + 0.7 * move
        if np.abs(move).max() < 1e-9:
            return (there[:, None] * shares)[:, 1:].T
    raise AssertionError("no equilibrium")


@pytest.mark.parametrize("name", MODELS)
def test_the_equilibrium_is_where_the_law_rests(name, land):
    there = np.random.default_rng(2).choice([0, 0.5, 1, 1, 1, 1], len(land))
    found = MeanField.of(BoundModel(MODELS[name], land)).equilibrium(there)
    expected = plain_equilibrium(MODELS[name], land, there)
    assert expected[0].sum() > 3
    assert found.occupancy * there == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_occupancy_loss_foretells_removing_each_patch(name, land):
    model, whole = MODELS[name], np.ones(len(land))
    patches = analyze_persistence(model, land).patches
    before = plain_equilibrium(model, land, whole).sum(axis=1)
    falls = [before - plain_equilibrium(model, land, whole - one).sum(axis=1) for one in np.eye(50)]
    for species, fall in zip(model.species, np.transpose(falls), strict=True):
        loss = patches.query("species == @species")["occupancy_loss"].to_numpy()
        if (name, species) == ("host alone", "parasitoid"):
            assert not loss.any()
            continue
        # A host's gain and loss nearly cancel, which leaves more to the second order.
        error = 0.2 if "pair" in name else 0.08
        assert np.abs(loss - fall).mean() < error * np.abs(fall).mean()
        assert spearmanr(loss, fall).statistic > 0.97 > spearmanr(land.areas, fall).statistic


@pytest.mark.parametrize("name", MODELS)
def test_it_is_the_exact_derivative_also_for_a_patch_that_is_lost(name, land):
    field, there = (
        MeanField.of(BoundModel(MODELS[name], land)),
        (np.arange(len(land)) >= 5).astype(float),
    )
    base = field.equilibrium(there)
    for species in field.species:
        for patch in (2, 20):
            nudged = field.equilibrium(there + 1e-5 * (np.arange(len(land)) == patch))
            slope = (nudged.total(species) - base.total(species)) / 1e-5
            assert base.occupancy_loss(species)[patch] == pytest.approx(slope, abs=1e-3)


def test_one_way_links_make_the_source_worth_more_than_the_sink():
    import networkx as nx

    graph = nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 3)])
    nx.set_edge_attributes(graph, 1.0, "weight")
    land = landscapes.from_networkx(graph, weight="weight")
    model = metapop.incidence_function(rate=2, extinction=0.1)
    loss = analyze_persistence(model, land).patches["occupancy_loss"]
    held = plain_equilibrium(model, land, np.ones(4))[0]
    assert loss[3] == pytest.approx(held[3])
    assert loss[2] > held[2] + 0.01


def test_an_export_leads_with_the_measure_that_suits(land, tmp_path):
    threshold = analyze_persistence(SPECIES, land).summary()["occupied_threshold"]
    for factor, measure in [(8, "occupancy_loss"), (1.1, "contribution"), (0.5, "contribution")]:
        result = analyze_persistence(SPECIES.replace(rate=factor * threshold), land)
        table = pd.read_csv(metapop.export(result, tmp_path / f"{factor}.csv"))
        order = table.sort_values("occupied_rank").index[:20]
        assert order.tolist() == result.patches[measure].nlargest(20).index.tolist()


@pytest.mark.real_data
def test_on_aland_its_top_hundred_cost_more_than_the_largest(aland):
    model = metapop.incidence_function(
        rate=7272, width=1262, emigration_exponent=0.4273, extinction=1.626,
        extinction_exponent=0.1962,
    )  # fmt: skip
    patches = analyze_persistence(model, aland).patches
    ways = ["occupancy_loss", "area", "contribution"]
    lost = {
        way: {"events": [{"kind": "destroy", "step": 0, "ids": patches.nlargest(100, way)["id"]}]}
        for way in ways
    }
    study = metapop.compare_alternatives(model, aland, lost, steps=200, seed=1, workers=1)
    costs = [-study.summary()[f"{way}.occupied_patches_difference"] for way in ways]
    print(costs)
    assert costs[0] > costs[1] > costs[2]
