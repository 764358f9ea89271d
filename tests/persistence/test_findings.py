"""Each sentence about persistence, on a case where it is true and on one where it is false."""

import html

import numpy as np
import pytest

import landscapes
import metapop
from metapop import Decay, Model, Spread, analyze_persistence
from metapop.model import BoundModel
from metapop.persistence import trials
from metapop.persistence.mean_field import MeanField
from metapop.report import parts
from tests.persistence.problems import rate_problems

SPECIES = metapop.incidence_function(width=400)
PAIR = metapop.host_parasitoid(
    host_rate=100, parasitoid_rate=400, host_width=400, parasitoid_width=300
)
APART = landscapes.from_points([[0, 0], [1e5, 0], [0, 1e5]], areas=500)


def scattered(patches):
    random = np.random.default_rng(patches)
    xy = random.uniform(0, 300 * patches**0.5, (patches, 2))
    return landscapes.from_points(xy, areas=random.lognormal(6, 0.7, patches))


def at(factor, land, model=SPECIES):
    threshold = analyze_persistence(model, land).summary()["occupied_threshold"]
    return model.replace(rate=factor * threshold)


def said(model, land):
    return " ".join(analyze_persistence(model, land).findings)


def risk(model, land, **options):
    options |= {"steps": 100, "replicates": 40, "seed": 1, "workers": 1}
    study = metapop.compare_alternatives(model, land, {}, **options)
    return study.summary()["baseline.occupied_extinction_probability"]


@pytest.mark.parametrize(("patches", "factor"), [(20, 1.5), (50, 1.5), (100, 1.2)])
def test_a_small_network_above_its_threshold_is_warned_of_only_if_it_dies(patches, factor):
    land = scattered(patches)
    frail, safe = at(factor, land), at(8, land)
    assert risk(frail, land) > 0.3
    assert "Yet it died out within 100 steps" in said(frail, land)
    assert "invade, yet it died out" in rate_problems(frail, land)[0]
    assert risk(safe, land) < 0.1
    assert "Yet" not in said(safe, land)
    assert rate_problems(safe, land) == []


def test_many_patches_last_at_the_same_factor():
    land = landscapes.lattice(24)
    model = at(1.5, land, metapop.incidence_function(width=2, extinction=0.3))
    assert risk(model, land) == 0
    assert "Yet" not in said(model, land)
    assert rate_problems(model, land) == []


def test_the_trial_runs_die_as_often_as_the_simulators(monkeypatch):
    land = scattered(20)
    model = at(2.2, land, SPECIES.replace(rescue=False))
    monkeypatch.setattr(trials, "RUNS", 400)
    monkeypatch.setattr(trials, "_FIRST_RUNS", 200)
    share = trials.deaths(MeanField.of(BoundModel(model, land)).equilibrium(), "occupied") / 400
    study = metapop.compare_alternatives(
        model, land, {}, steps=100, replicates=200, seed=1, workers=1
    )
    assert 0.1 < share < 0.9
    assert share == pytest.approx(
        study.summary()["baseline.occupied_extinction_probability"], abs=0.16
    )


def test_a_rate_next_to_the_threshold_is_put_on_its_own_side():
    land = scattered(20)
    for factor, words in [(0.9999, "cannot invade"), (1.0001, "is above its threshold")]:
        assert words in said(at(factor, land), land)
    assert "is below what" in rate_problems(at(0.9, land), land)[0]


def test_patches_out_of_reach():
    assert "no patches in reach" in said(SPECIES, APART)
    assert "no patches in reach" not in said(SPECIES.replace(rate=0), scattered(20))
    one = landscapes.from_points([[0, 0]], areas=500)
    assert rate_problems(SPECIES, one)[0].startswith("No patch is linked")
    (problem,) = rate_problems(SPECIES.replace(width=0.01, extinction=0.3), landscapes.lattice(6))
    assert "100% of the patches" in problem
    assert "metres" not in problem


def test_only_a_species_that_never_dies_persists_at_any_rate():
    land = scattered(50)
    assert "Left alone, the host persists" in said(PAIR, land)
    assert "at any rate" not in said(PAIR.replace(host_death=0.1), land)
    joint = said(PAIR.replace(host_death=0.9, host_rate=1, joint_rate=2000), land)
    assert "Its other spreads let the parasitoid invade" in joint
    assert "since the host cannot" not in joint


def test_a_host_that_its_parasitoid_wipes_out_is_not_just_said_to_persist():
    greedy = PAIR.replace(host_rate=10, parasitoid_rate=5000, host_death=0.01)
    host, _ = analyze_persistence(greedy, scattered(20)).findings
    assert "died out" in host
    assert "with the other species present" in host


@pytest.mark.parametrize("kind", ["sigmoid", "strong rescue"])
def test_a_species_that_cannot_invade_but_lasts_is_not_said_to_die(kind):
    land, kernel = landscapes.lattice(20), landscapes.Exponential(1.5)
    model = metapop.incidence_function(rate=4, width=1.5, extinction=0.3, response="sigmoid")
    if kind == "strong rescue":
        model = Model(
            ["empty", "occupied"],
            [
                Spread("empty", "occupied", rate=0.2, kernel=kernel),
                Spread("occupied", "occupied", rate=8, kernel=kernel, response="saturating"),
                Decay("occupied", "empty", probability=0.6),
            ],
        )
    assert "cannot invade" in said(model, land)
    assert risk(model, land) == 0
    assert rate_problems(model, land) == []


def test_covariates_that_make_up_for_a_rate_silence_its_warning():
    land = scattered(100).replace(attributes={"wet": np.ones(100)})
    weak = at(0.1, land)
    helped = weak.replace(covariates=[{"parameter": "rate", "column": "wet", "coefficient": 4.4}])
    assert "far below" in rate_problems(weak, land)[0]
    assert rate_problems(helped, land) == []
    assert "is above its threshold" in said(helped, land)


def test_a_report_ranks_by_what_suits_and_not_where_all_are_alike():
    def text(model, land):
        return html.unescape(" ".join(map(str, parts.persistence_blocks(BoundModel(model, land)))))

    land = scattered(50)
    established, frail = text(at(8, land), land), text(at(1.1, land), land)
    assert "occupied patches lost with it" in established
    assert "not safely established" in frail
    assert "occupied patches lost with it" not in frail
    assert "not safely established" not in established
    square = landscapes.from_points([[0, 0], [0, 99], [99, 0], [99, 99]], areas=500)
    assert "matter most" not in text(SPECIES, square)
    assert "matter most" not in text(SPECIES, APART)
