import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

import landscapes
import metapop
from metapop import MetapopError, analyze_persistence

SPECIES = metapop.incidence_function(width=400, extinction=1.5)
PAIR = metapop.host_parasitoid(
    host_rate=100, parasitoid_rate=400, host_width=400, parasitoid_width=300
)


def small_map(patches, seed=1):
    random = np.random.default_rng(seed)
    return landscapes.from_points(
        random.uniform(0, 2000, (patches, 2)),
        areas=random.lognormal(6.5, 1, patches),
        ids=[f"p{index}" for index in random.permutation(patches)],
        attributes={"side": random.choice(["east", "west"], patches)},
    )


def hanski_matrix(land):
    kernel = np.exp(-cdist(land.xy, land.xy) / 400) / (2 * np.pi * 400**2)
    np.fill_diagonal(kernel, 0)
    return land.areas[:, None] ** 0.2 * kernel * land.areas**0.5


def leading(matrix):
    return np.linalg.eigvals(matrix).real.max()


def without(matrix, patch):
    return np.delete(np.delete(matrix, patch, 0), patch, 1)


def growth_by_the_law(model, land):
    """The leading eigenvalue of the true step, from one occupied patch at a time."""
    starts = np.eye(len(land), dtype=int)
    return leading([metapop.transition_probabilities(model, land, one)[:, 1] for one in starts])


@pytest.mark.parametrize("patches", [2, 30, 120])
def test_capacity_is_the_dense_eigenvalue(patches):
    land = small_map(patches)
    summary = analyze_persistence(SPECIES, land).summary()
    assert summary["occupied_capacity"] == pytest.approx(leading(hanski_matrix(land)), rel=1e-9)
    assert summary["occupied_threshold"] == pytest.approx(1.5 / summary["occupied_capacity"])


def test_contributions_foretell_brute_force_removal():
    land = small_map(80)
    matrix, result = hanski_matrix(land), analyze_persistence(SPECIES, land)
    left = np.array([leading(without(matrix, patch)) for patch in range(len(land))])
    losses, shares = 1 - left / leading(matrix), result.patches["contribution"].to_numpy()
    assert result.patches["id"].tolist() == land.ids.tolist()
    assert shares.sum() == pytest.approx(1)
    assert spearmanr(shares, losses).statistic > 0.999 > spearmanr(land.areas, losses).statistic
    assert np.all(losses <= shares / (1 - shares) * (1 + 1e-6))  # Rayleigh's bound
    assert shares == pytest.approx(losses, rel=0.25)
    best = shares.argmax()
    assert result.capacity_without([land.ids[best]])["occupied"] == pytest.approx(left[best])
    assert result.capacity_without(land.ids) == {"occupied": 0}


@pytest.mark.parametrize("seed", range(6))
def test_no_loss_of_habitat_raises_a_capacity(seed):
    random = np.random.default_rng(seed)
    xy = np.vstack([random.uniform(0, 1500, (14, 2)), random.uniform(0, 60_000, (10, 2))])
    land = landscapes.from_points(xy, areas=random.lognormal(6.5, 1, 24))
    model = [SPECIES, PAIR, PAIR.replace(host_death=0.1)][seed % 3]
    model = model.replace(long_range=random.uniform(0.2, 1))
    result, order = analyze_persistence(model, land), land.ids[::-1]  # the remote ones go first
    left = pd.DataFrame([result.capacity_without(order[:count]) for count in range(25)])
    assert (left.diff()[1:] <= 1e-7 * left.max()).all(axis=None)
    assert (left.iloc[0] > 0).all()
    for species, networks in result.networks.groupby("species"):
        assert networks["capacity"].max() <= left[species][0] * (1 + 1e-9)
    # Were the long-range scale taken afresh, the remote patches' colonists would land on the rest.
    afresh = analyze_persistence(model, land.subset(np.arange(24) < 14)).summary()
    assert afresh[f"{model.species[0]}_capacity"] > left.iloc[0, 0]


def test_each_sub_network_is_taken_alone():
    land = small_map(150)
    result, matrix = analyze_persistence(SPECIES, land, networks="side"), hanski_matrix(land)
    assert sorted(result.networks["network"]) == ["east", "west"]
    for row in result.networks.itertuples():
        inside = land.column("side") == row.network
        assert row.patches == inside.sum()
        assert row.capacity == pytest.approx(leading(matrix[inside][:, inside]))
        assert result.patches["network_contribution"][inside].sum() == pytest.approx(1)


def test_hops_and_missing_labels_define_sub_networks():
    land = landscapes.from_points([[0, 0], [100, 0], [900, 0], [1000, 0], [9000, 0]], areas=500)
    result = analyze_persistence(SPECIES, land)
    assert result.networks["patches"].tolist() == [2, 2, 1]
    assert result.networks.iloc[-1][["capacity", "threshold"]].tolist() == [0, np.inf]
    assert analyze_persistence(SPECIES, land, max_distance=800).networks["patches"].max() == 4
    labelled = analyze_persistence(SPECIES, land, networks=["a", "a", None, "a", None])
    assert labelled.networks["patches"].tolist() == [3]
    assert labelled.patches["network_contribution"].isna().tolist() == [0, 0, 1, 0, 1]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"extinction": 3.5},
        {"long_range": 0.3},
        {"quality": "quality"},
        {"covariates": [{"parameter": "rate", "column": "quality", "coefficient": 0.8}]},
        {"covariates": [{"parameter": "extinction", "column": "quality", "coefficient": -0.3}]},
    ],
)
def test_at_the_threshold_a_rare_species_just_holds(changes):
    land = small_map(70).replace(attributes={"quality": np.linspace(0.5, 2, 70)})
    model = SPECIES.replace(response="linear", **changes)
    threshold = analyze_persistence(model, land).summary()["occupied_threshold"]
    assert growth_by_the_law(model.replace(rate=threshold), land) == pytest.approx(1, abs=1e-8)
    assert growth_by_the_law(model.replace(rate=1.05 * threshold), land) > 1.005


@pytest.mark.parametrize(
    "changes", [{}, {"host_death": 0.3}, {"host_death": 0.3, "joint_rate": 90}]
)
def test_the_parasitoid_invades_the_hosts_equilibrium(changes):
    land, model = small_map(70), PAIR.replace(host_rate=40, **changes)
    near, far = (land.kernel_matrix(one.kernel).toarray() for one in model.spreads[1::-1])
    hosts = np.ones(len(land))
    for _ in range(3000):
        arriving = np.minimum(1, 40 * far @ hosts)
        hosts = hosts * (1 - changes.get("host_death", 0)) + (1 - hosts) * arriving
    rate = analyze_persistence(model, land).summary()["parasitoid_threshold"]
    gains = rate * hosts + changes.get("joint_rate", 0) * (1 - hosts) * (1 - arriving)
    assert leading(gains[:, None] * near) == pytest.approx(0.9, rel=1e-6)


def test_no_parasitoid_without_a_host_and_no_invasion_with_an_allee_effect():
    land = small_map(20)
    result = analyze_persistence(PAIR.replace(host_rate=1, host_death=0.5), land)
    assert result.summary()["parasitoid_threshold"] == np.inf
    assert "since the host cannot" in repr(result)
    marginal = PAIR.replace(host_rate=0.999 * result.summary()["host_threshold"], host_death=0.5)
    assert analyze_persistence(marginal, land).summary()["parasitoid_threshold"] == np.inf
    sigmoid = analyze_persistence(SPECIES.replace(response="sigmoid"), land)
    assert sigmoid.summary()["occupied_threshold"] == np.inf


@pytest.mark.parametrize("periodic", [True, False])
def test_a_lattice_agrees_with_its_matrix(periodic):
    land, model = landscapes.lattice((9, 12), periodic=periodic), metapop.host_parasitoid()
    matrix = land.kernel_matrix(model.spreads[1].kernel).toarray()
    result = analyze_persistence(model, land, networks=land.boxes(6))
    assert result.summary()["parasitoid_capacity"] == pytest.approx(leading(matrix))
    assert result.capacity_without([40])["parasitoid"] == pytest.approx(
        leading(without(matrix, 40))
    )
    box = land.boxes(6) == 0
    first = result.networks.query("species == 'parasitoid'").iloc[0]
    assert first["capacity"] == pytest.approx(leading(matrix[box][:, box]))


def test_the_simulated_threshold_lies_a_little_above():
    land, model = landscapes.lattice(96), metapop.host_parasitoid()
    threshold = analyze_persistence(model, land).summary()["parasitoid_threshold"]
    fates = [
        metapop.simulate(
            model.replace(parasitoid_rate=factor * threshold), land, steps=800, seed=1, keep_last=0
        ).extinctions
        for factor in (0.98, 1.17)
    ]
    assert [list(fate) for fate in fates] == [["parasitoid"], []]


@pytest.mark.parametrize("loops", [True, False])
def test_one_way_links(loops):
    random = np.random.default_rng(2)
    links = random.random((100, 100)) * (random.random((100, 100)) < 0.04)
    np.fill_diagonal(links, 0)
    graph = nx.from_numpy_array(links if loops else np.triu(links), create_using=nx.DiGraph)
    land = landscapes.from_networkx(graph, weight="weight")
    result = analyze_persistence(SPECIES, land)
    matrix = land.kernel_matrix(SPECIES.spreads[0].kernel).toarray()
    assert result.summary()["occupied_capacity"] == pytest.approx(leading(matrix), abs=1e-9)
    if loops:
        patch = result.patches["contribution"].argmax()
        nudged = matrix * np.where(np.arange(100) == patch, 1 + 1e-6, 1)
        slope = (leading(nudged) / leading(matrix) - 1) / 1e-6
        assert result.patches["contribution"][patch] == pytest.approx(slope, rel=1e-3)


def test_mistakes_are_explained():
    land = small_map(5)
    latent = metapop.Model(
        ["well", "latent", "ill"],
        [
            metapop.Spread("well", "latent", driver="ill", rate=1, kernel=landscapes.Gaussian(9)),
            metapop.Decay("latent", "ill", probability=0.5),
        ],
    )
    with pytest.raises(MetapopError, match="simulate it"):
        analyze_persistence(latent, land)
    with pytest.raises(MetapopError, match="each of the 5 patches"):
        analyze_persistence(SPECIES, land, networks=[1, 2])
    with pytest.raises(MetapopError, match="a model and then a landscape"):
        analyze_persistence(land, SPECIES)


@pytest.mark.real_data
def test_ranks_agree_with_the_published_capacities(aland, real_data):
    member, published = (
        pd.read_csv(real_data / "aland" / name, sep="\t", index_col=0).iloc[:, 0]
        for name in ("network_id.tsv", "ncomms14504_s2.tsv")
    )
    model = metapop.incidence_function(emigration_exponent=0.4, extinction_exponent=0.4)
    result = analyze_persistence(model, aland, networks=member.reindex(aland.ids))
    ours = result.networks.set_index("network")["capacity"]
    both = pd.concat([ours, published], axis=1).dropna()
    correlation = spearmanr(both).statistic
    print(f"Spearman {correlation:.3f} over {len(both)} sub-networks")
    assert len(both) > 100
    assert correlation > 0.95


def test_losing_the_parasitoid_alone_raises_its_threshold_as_death_would():
    land, hosts = landscapes.lattice(12), {"host_death": 0.2}
    losing = metapop.host_parasitoid(death=0.5, parasitoid_loss=0.4, **hosts)
    law = metapop.transition_probabilities(losing, land, np.full(len(land), 2))
    assert law[0] == pytest.approx([0.5, 0.2, 0.3])
    found, same, lower = (
        metapop.analyze_persistence(model, land).summary()
        for model in (losing, *(metapop.host_parasitoid(death=d, **hosts) for d in (0.7, 0.5)))
    )
    assert found == pytest.approx(same)
    assert found["parasitoid_threshold"] == pytest.approx(1.4 * lower["parasitoid_threshold"])
