import warnings
from dataclasses import replace

import numpy as np
import pytest

import landscapes
import metapop
from metapop.dynamics import MeanField, mean_field


def field(mu, kappa=0.63):
    return MeanField(kappa=kappa, mu=mu, death=0.9)


def step(theory, point):
    return theory.iterate(1, host=point[0], parasitoid=point[1]).to_numpy()[1, 1:]


def test_a_step_is_the_papers_and_probabilities_are_clipped():
    assert step(field(2), (0.5, 0.1)) == pytest.approx([0.5 + 0.63 * 0.2 - 0.1, 0.01 + 0.1])
    assert step(field(20, kappa=5), (0.5, 0.1)) == pytest.approx([0.4, 0.51])
    assert field(20, kappa=5).summary()["clipped"]
    assert not field(2).summary()["clipped"]


def test_the_three_fixed_points_stay_put():
    points = field(1.3).fixed_points
    assert points["stable"].to_dict() == {
        "both_extinct": False,
        "parasitoid_extinct": False,
        "coexistence": True,
    }
    for point in points[["host", "parasitoid"]].to_numpy():
        assert step(field(1.3), point) == pytest.approx(point)
    assert field(0.8).fixed_points["stable"].tolist() == [False, True]
    assert field(0.8).regime == "extinct"


def test_the_jacobian_is_the_derivative_of_a_step():
    point = np.array([0.3, 0.2])
    columns = [step(field(2), point + d) - step(field(2), point - d) for d in 1e-6 * np.eye(2)]
    found = field(2).jacobian(host=0.3, parasitoid=0.2)
    assert found == pytest.approx(np.column_stack(columns) / 2e-6, abs=1e-8)


@pytest.mark.parametrize("kappa", [0.3, 0.63, 1.5])
def test_stability_is_lost_at_one_plus_death(kappa):
    below, at, above = (field(mu, kappa).summary() for mu in (1.89, 1.9, 1.91))
    assert at["modulus"] == pytest.approx(1, abs=1e-12)
    assert (below["regime"], above["regime"]) == ("stable", "limit_cycle")
    assert above["timescale_ratio"] < -50 < 50 < below["timescale_ratio"]
    assert below["timescale_ratio"] == pytest.approx(-below["frequency"] / np.log(below["modulus"]))


def test_the_limit_cycle_attracts_and_grows_as_a_square_root():
    cycle = field(2.1).limit_cycle()
    from_afar = field(2.1).iterate(9000, host=0.8, parasitoid=0.05).tail(5000)
    assert cycle.max().to_numpy() == pytest.approx(from_afar.max().to_numpy(), abs=1e-3)
    small, large = (field(mu).limit_cycle()["host"].std() for mu in (1.905, 1.92))
    assert large / small == pytest.approx(2, rel=0.05)
    with pytest.raises(metapop.MetapopError, match="no limit cycle"):
        field(1.8).limit_cycle()


def test_rates_on_a_lattice_and_on_a_map():
    model = metapop.host_parasitoid()
    assert mean_field(model, landscapes.lattice(64)) == field(2.5)
    sparse = landscapes.lattice(64, spacing=2, area=3)
    with pytest.warns(metapop.MetapopWarning, match="kernel's integral"):
        assert mean_field(model, sparse).mu == pytest.approx(2.5 * 3 / 4)

    random = np.random.default_rng(1)
    xy, areas = random.uniform(0, 10, (40, 2)), random.uniform(1, 3, 40)
    found = mean_field(model, landscapes.from_points(xy, areas=areas))
    distances = np.linalg.norm(xy[:, None] - xy, axis=2) + np.diag(np.full(40, np.inf))
    for value, rate, width in ((found.kappa, 0.63, 3), (found.mu, 2.5, 1.5)):
        sums = np.exp(-distances / width) / (2 * np.pi * width**2) @ areas
        assert value == pytest.approx(rate * sums.mean(), rel=1e-5)


def test_a_narrow_kernel_on_a_lattice_is_warned_of():
    land, narrow = landscapes.lattice(64), metapop.host_parasitoid(parasitoid_width=0.5)
    offsets = np.hypot(*np.mgrid[-20:21, -20:21]).ravel()
    total = np.exp(-offsets[offsets > 0] / 0.5).sum() / (2 * np.pi * 0.25)
    with pytest.warns(metapop.MetapopWarning, match=f"sums give κ = .*, μ = {2.5 * total:.3g} "):
        assert mean_field(narrow, land) == field(2.5)
    with pytest.warns(metapop.MetapopWarning, match=r"limit cycle.*sums give.*stable"):
        mean_field(metapop.host_parasitoid(parasitoid_rate=1.95), land)
    with warnings.catch_warnings(action="error"):
        mean_field(metapop.host_parasitoid(), land)
        assert mean_field(narrow, landscapes.lattice(64, periodic=False)).mu < 2.5 * total


def test_a_relative_spread_and_a_cubic_lattice():
    model = metapop.host_parasitoid(parasitoid_width=3, host_width=4)
    cube = landscapes.lattice((24, 24, 24), spacing=2, area=4)
    assert mean_field(model, cube).mu == pytest.approx(2.5 * 4 / 8)
    host, parasitoid, death = model.transitions
    relative = metapop.Model(model.states, [host, replace(parasitoid, relative=True), death])
    assert mean_field(relative, cube).mu == pytest.approx(2.5)


def test_covariates_count_by_their_mean_factor():
    land = landscapes.from_points([[0, 0], [1, 0]], attributes={"wet": [0.0, 1.0]})
    effect = {"parameter": "host_rate", "column": "wet", "coefficient": 1, "centre": 0, "scale": 1}
    plain, wet = (mean_field(metapop.host_parasitoid(covariates=c), land) for c in ([], [effect]))
    assert (wet.kappa / plain.kappa, wet.mu) == pytest.approx(((1 + np.e) / 2, plain.mu))
