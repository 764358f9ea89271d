import re
from pathlib import Path

import numpy as np
import pytest

import landscapes
import metapop
from metapop.config.scenario_file import build_landscape, read_scenario
from metapop.model import BoundModel
from metapop.persistence import rate_checks
from metapop.persistence.rate_checks import study_problems
from tests.persistence.problems import rate_problems

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
ON_MAPS = read_scenario(EXAMPLES / "aland.toml").model


@pytest.fixture(scope="module")
def islands():
    return landscapes.archipelago(patches=1500)


def advised(problem):
    ends = re.search(r"try ([\d.,]+) to ([\d.,]+)\.$", problem).groups()
    return [float(end.replace(",", "")) for end in ends]


@pytest.mark.parametrize("name", ["lattice_homogeneous", "lattice_patterned", "archipelago_study"])
def test_the_examples_are_silent(name):
    given = read_scenario(EXAMPLES / f"{name}.toml")
    land = build_landscape(given.landscape, EXAMPLES)
    assert study_problems(BoundModel(given.model, land), given.study.get("alternatives", {})) == []


@pytest.mark.real_data
def test_on_aland_the_papers_rates_are_silent_and_advised(aland):
    assert rate_problems(ON_MAPS, aland) == []
    problems = rate_problems(ON_MAPS.replace(host_rate=0.63, parasitoid_rate=2.5), aland)
    for problem, right in zip(problems, (100, 1400), strict=True):
        low, high = advised(problem)
        assert low < right < high


def test_a_lattices_rate_on_a_map_is_far_too_low(islands):
    (problem,) = rate_problems(ON_MAPS.replace(parasitoid_rate=2.5), islands)
    assert problem.startswith("parasitoid_rate = 2.5 is far below")
    for rate in advised(problem):
        assert rate_problems(ON_MAPS.replace(parasitoid_rate=rate), islands) == []


def test_a_maps_rate_on_a_huge_lattice_is_clipped_and_needs_no_matrix(monkeypatch):
    land = landscapes.lattice(4096)
    for costly in ("kernel_sum", "weights"):
        monkeypatch.setattr(type(land), costly, None)
    (problem,) = rate_problems(metapop.host_parasitoid(parasitoid_rate=1400), land)
    low, high = advised(problem)
    assert "clipped" in problem
    assert low < 1.3 < 2.5 < high


@pytest.mark.parametrize("period", [None, (2500, 2500)])
def test_a_large_maps_sample_is_exact_and_needs_no_matrix(period, monkeypatch):
    random = np.random.default_rng(1)
    xy, areas = random.uniform(0, 2500, (400, 2)), random.lognormal(6, 1, 400)
    land = landscapes.from_points(xy, areas=areas, period=period)
    spread = ON_MAPS.replace(parasitoid_width=80).spreads[1]
    expected = land.kernel_sum(spread.kernel, areas)
    monkeypatch.setattr(rate_checks, "_WHOLE", 100)
    monkeypatch.setattr(type(land), "weights", None)
    assert rate_checks._full_connectivity(
        BoundModel(ON_MAPS, land), spread, np.arange(400)
    ) == pytest.approx(expected)
    assert len(rate_problems(ON_MAPS.replace(parasitoid_rate=1), land)) == 1


def test_other_slips_of_scale(islands):
    assert all("metres" in one for one in rate_problems(metapop.host_parasitoid(), islands)[1:])
    (problem,) = rate_problems(metapop.incidence_function(extinction=50, rate=50_000), islands)
    assert problem.startswith("extinction = 50 is so high")
    (problem,) = study_problems(
        BoundModel(ON_MAPS, islands), {"slow": {"model": {"host_rate": 0.1}}}
    )
    assert problem.startswith("Alternative 'slow': host_rate = 0.1")
