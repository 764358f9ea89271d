"""Each sentence of a study, on a case where it is true and on one where it is false."""

import numpy as np
import pytest

import landscapes
import metapop
from metapop.figures import plot_occupancy, plot_outcomes

LAND = landscapes.lattice(20)
STEADY = metapop.incidence_function(rate=1.2, width=1.5, extinction=0.3)
FADING = STEADY.replace(rate=0, extinction=0.03)
FULL = {"occupied": 1}


def compare(model, alternatives=None, land=LAND, **options):
    usual = {"steps": 60, "replicates": 20, "seed": 1, "workers": 1}
    return metapop.compare_alternatives(model, land, alternatives or {}, **usual | options)


def test_a_doomed_population_that_is_still_there_is_said_to_be_falling():
    (finding,) = compare(FADING, initial=FULL).findings
    assert "survived to step 60 in all 20 replicates (risk of extinction by then at" in finding
    assert "from 400 patches at step 0" in finding
    assert "was falling at the end" in finding


def test_a_population_that_has_settled_has_no_trend():
    assert "Its mean went" not in compare(STEADY).findings[0]
    loss = [{"kind": "destroy", "step": 10, "ids": LAND.ids[:300]}]
    (finding,) = compare(STEADY, initial=FULL, events=loss).findings
    assert "with no clear trend at the end" in finding


def test_a_spreading_population_is_rising_and_a_last_moments_loss_is_no_trend():
    slow = STEADY.replace(rate=0.05, extinction=0)
    assert "was rising" in compare(slow, initial={"occupied": 0.05}).findings[0]
    with pytest.warns(metapop.MetapopWarning, match="mix before and after"):
        study = compare(STEADY, events=[{"kind": "destroy", "step": 60, "share": 0.8}])
    assert "too soon to show a trend" in study.findings[0]


def test_a_species_that_was_never_there_did_not_die_out():
    one = landscapes.from_points([[0, 0]], areas=1)
    (finding,) = compare(FADING, land=one, replicates=40, initial={"occupied": 0}).findings
    assert finding == "The species is absent from the start."
    release = {"events": [{"kind": "introduce", "step": 3, "species": "occupied", "count": 50}]}
    finding = compare(STEADY, {"release": release}, initial={"occupied": 0}).findings[1]
    assert finding.endswith("In the baseline it is absent.")
    assert "percentage points" not in finding


def test_two_doomed_populations_differ_only_in_how_long_they_last():
    changes = {"quick": {"model": {"extinction": 1}}, "same": {}}
    _, quick, same = compare(FADING.replace(extinction=0.5), changes, initial=FULL).findings
    assert "died out by step 60 in 20 of 20" in quick
    assert "steps less" in quick
    assert "No clear difference" in same
    assert "falling" not in same


def test_the_range_holds_the_futures_and_the_interval_only_their_mean():
    from scipy.stats import binom

    study = compare(FADING, initial=FULL, steps=20, replicates=400)
    last = study.series.iloc[-1]
    expected = binom.ppf([0.025, 0.975], 400, 0.97**20)
    assert last[["range_low", "range_high"]].tolist() == pytest.approx(expected, abs=5)
    assert last["high"] - last["low"] < np.ptp(expected) / 10
    figure = plot_occupancy(study)
    named = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    assert {"range of 95% of the replicates", "95% interval of the mean"} <= set(named)
    band = figure.axes[0].collections[0].get_paths()[0].vertices
    assert band[:, 1].min() == study.series["range_low"].min()


def test_the_opening_chart_draws_each_alternatives_own_numbers():
    study = compare(STEADY, {"z": {"model": {"rate": 0}}, "a": {"model": {"rate": 3}}})
    patches, risks = plot_outcomes(study).axes
    for axes, measure in [(patches, "patches"), (risks, "extinction_probability")]:
        expected = study.outcomes.set_index("measure")["estimate"][measure].tolist()
        assert [bar.get_width() for bar in axes.patches] == expected
    assert [text.get_text() for text in patches.texts] == ["baseline", "z", "a"]


@pytest.mark.parametrize(("share", "words"), [(0, "Never present"), (1, "Died out")])
def test_the_command_tells_dying_from_never_being_there(share, words, command, tmp_path):
    (tmp_path / "a.toml").write_text(
        f"steps = 5\ninitial.occupied = {share}\n[landscape]\nkind = 'lattice'\nsize = 8\n"
        "[model]\nkind = 'incidence_function'\nrate = 0\nwidth = 1\nextinction = 1\n"
    )
    lines = command("run", "a.toml").stdout.splitlines()
    assert [line.split(":")[0] for line in lines if ": occupied" in line] == [words]


def test_only_a_species_that_was_lost_and_can_return_is_said_to_come_back():
    few = landscapes.from_points([[0, 0], [1, 0]], areas=1)
    flickering = FADING.replace(extinction=0.5, outside=0.2)
    (finding,) = compare(flickering, land=few, initial=FULL).findings
    assert "can come back" in finding and "at some time in 20 of 20" in finding
    closed, full = flickering.replace(outside=0), STEADY.replace(outside=0.2)
    assert "come back" not in compare(closed, land=few, initial=FULL).findings[0]
    assert "come back" not in compare(full).findings[0]


def test_falling_low_is_told_apart_from_starting_low_and_from_never_doing_so():
    fading = {"fading": {"model": {"rate": 0}}, "same": {"model": {"width": 1.5}}}
    usual, faded, same = compare(STEADY, fading, initial=FULL, quasi_extinction=10).findings
    assert "never fell to 10 patches" in usual and "never fell" not in faded
    assert "in 20 of 20" in faded and "from the start" not in faded
    assert "risk of falling to 10 patches was 100" in faded and "risk of falling" not in same
    (low,) = compare(STEADY, initial={"occupied": 0.02}, quasi_extinction=30).findings
    assert "in 20 from the start" in low and "earlier release" not in low
