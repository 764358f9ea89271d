"""A change moves every draw of a posterior alike, and so points the right way."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import landscapes
import metapop
from metapop import MetapopWarning
from metapop.events.changes import Changes
from metapop.model.draws import Draws, changed_model
from metapop.model.futures import Futures

LAND = landscapes.archipelago(patches=60)
LAND = LAND.replace(attributes={"wet": np.arange(60) % 3 - 1.0})
WET = [{"parameter": "rate", "column": "wet"}]
A_FEW = settings(max_examples=5, deadline=None, derandomize=True, phases=[Phase.generate])


@dataclass
class Tied:
    """Draws whose rates span orders of magnitude, and go with their exponents as real ones do."""

    seed: int = 0
    landscape = LAND

    def futures(self):
        normal = np.random.default_rng(self.seed).standard_normal((4, 41))
        emigration, extinction = np.abs(0.5 + 0.25 * normal[0]), np.abs(0.2 + 0.08 * normal[1])
        parameters = {
            "rate": 3000 * 1500 ** (0.5 - emigration),
            "emigration_exponent": emigration,
            "extinction": 0.3 * 1500**extinction,
            "extinction_exponent": extinction,
            "width": 1000 * np.exp(0.2 * normal[2]),
            "rate_by_wet": 0.1 * normal[3] - 0.2,
        }
        return Futures(2020, parameters, np.ones((41, 60), np.uint8), [[]] * 41)

    @property
    def model(self):
        medians = {name: np.median(row) for name, row in self.futures().parameters.items()}
        return metapop.incidence_function(covariates=WET).replace(**medians)


def both_ways(name, value):
    event = {"kind": "change", "step": 1, "until": 3, name: value}
    return {f"{name} set": {"model": {name: value}}, f"{name} changed": {"events": [event]}}


def compare(source, alternatives, land=LAND, **options):
    options = {"steps": 20, "replicates": 41, "seed": 1, "workers": 1} | options
    return metapop.compare_alternatives(source, land, alternatives, **options)


@A_FEW
@given(st.integers(0, 1000), st.sampled_from(list(Tied().model.parameters)))
def test_a_parameter_set_to_its_estimate_changes_nothing(seed, name):
    source = Tied(seed)
    counts = compare(source, both_ways(name, source.model.parameters[name])).arrays["counts"]
    assert (counts == counts[0]).all()


@A_FEW
@given(st.integers(0, 1000), st.floats(1.05, 4), st.booleans())
def test_more_colonists_or_fewer_losses_never_cost_patches(seed, gain, as_factor):
    source, alternatives = Tied(seed), {}
    for name, factor in {"rate": gain, "extinction": 1 / gain}.items():
        value = {"factor": factor} if as_factor else factor * source.model.parameters[name]
        alternatives |= both_ways(name, value)
    table = compare(source, alternatives).table.pivot(
        index="replicate", columns="alternative", values="patches"
    )
    gains = table.sub(table.pop("baseline"), axis=0)
    # One value for all draws would wipe the species out in those that have a low exponent.
    low = source.futures().parameters["emigration_exponent"] < 0.4
    for part in (gains, gains[low], gains[~low]):
        assert (part.mean() >= -3 * part.sem()).all()


def test_each_kind_moves_on_its_own_scale_and_stops_at_its_limits():
    model = metapop.host_parasitoid(death=0.5, emigration_exponent=0.5)
    drawn = {
        "death": [0.25, 0.5, 0.8],
        "emigration_exponent": [0.1, 0.5, 0.6],
        "host_death": [0, 0, 1],
    }

    def moved(changes, *events):
        timed = [{"kind": "change", "step": 0, **event} for event in events]
        draws = Draws(model.parameters, changes, drawn)
        values = Changes(timed, changed_model(model, changes), draws).values_at(1)
        return {name: np.ravel(value).round(9).tolist() for name, value in values.items()}

    assert moved({"death": 0.75})["death"] == [0.375, 0.75, 1]
    assert moved({}, {"death": {"factor": 3}})["death"] == [0.75, 1, 1]
    assert moved({}, {"death": 1, "until": 2})["death"] == [0.375, 0.75, 0.9]
    assert moved({"death": 0}, {"death": 0.5})["death"] == drawn["death"]
    assert moved({"emigration_exponent": 0.3})["emigration_exponent"] == [0, 0.3, 0.4]
    assert moved({"host_death": 0.2})["host_death"] == [0.2]
    assert moved({"host_rate": {"factor": 2}})["host_rate"] == [1.26]


def test_a_release_that_set_every_draw_is_not_believed(tmp_path):
    alternatives = {"less": {"model": {"rate": 900}}, "same": {}}
    study = compare(Tied(), alternatives, replicates=2)
    assert not study.corrections()
    replace(study, versions={"metapop": "0.2.0"}).save(tmp_path / "study.nc")
    with pytest.warns(MetapopWarning) as heard:
        again = compare(Tied(), alternatives, replicates=2, out=tmp_path)
    assert "The results for 'less' are wrong" in str(heard[-1].message)
    assert ["wrong" in finding for finding in again.findings] == [False, True, False]


def test_another_map_is_warned_of(recwarn):
    order = np.random.default_rng(1).permutation(60)
    compare(Tied(), {}, LAND.subset(order), replicates=2)
    assert not recwarn
    stretched = landscapes.from_points(LAND.xy * 1.02, areas=LAND.areas, ids=LAND.ids)
    for what, land in {
        "distances": stretched.replace(attributes=LAND.attributes),
        "areas": LAND.replace(areas=LAND.areas * 2),
        "column 'wet'": LAND.replace(attributes={"wet": np.arange(60) % 2}),
    }.items():
        with pytest.warns(MetapopWarning, match=f"differs from the fitted one in its {what}\\."):
            compare(Tied(), {}, land, replicates=2)


def test_quasi_extinction_counts_the_replicates_that_ever_fell_so_low():
    more = {"more": {"model": {"rate": {"factor": 4}}}}
    study = compare(Tied(), more, quasi_extinction=12)
    fell = (study.arrays["counts"][..., 1] <= 12).any(axis=2).mean(axis=1)
    summary = study.summary()
    assert fell[0] > fell[1] == summary["more.occupied_quasi_extinction_probability"]
    assert study.findings[1].startswith("more: ")
    assert f"12 patches or fewer at some time in {fell[0] * 41:.0f} of 41" in study.findings[0]
    assert "never fell" in compare(Tied(), {}, steps=1, quasi_extinction=1).findings[0]


def test_persistence_gives_the_doubt_over_the_draws():
    source = Tied()
    result, futures = metapop.analyze_persistence(source, LAND), source.futures()
    summary, rate = result.summary(), source.model.parameters["rate"]
    plain = metapop.analyze_persistence(source.model, LAND)
    assert plain.summary().items() < summary.items() and "draws" not in plain.findings[0]
    margins = []
    for draw in range(41):
        model = source.model.replace(**{k: row[draw] for k, row in futures.parameters.items()})
        threshold = metapop.analyze_persistence(model, LAND).summary()["occupied_threshold"]
        margins.append(threshold / model.parameters["rate"])
    assert summary["occupied_threshold_high"] == pytest.approx(rate * sorted(margins)[-2])
    assert f"in {sum(margin < 1 for margin in margins)} of 41 draws" in result.findings[0]
