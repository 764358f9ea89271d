"""Runs, arrays and surveys in; sweeps, figures and reports out."""

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning, analyze_correlations
from metapop.figures import plot_correlations, plot_means
from metapop.report.of_run import run_page
from tests.patterns.planted import random_states

SPECIES = metapop.incidence_function(rate=0.5, width=1, extinction=0.3)
NAMES = np.array(["empty", "host", "parasitoid"], object)
XY = np.random.default_rng(1).uniform(0, 5000, (200, 2))
MAP = landscapes.from_points(XY, ids=[f"meadow {index}" for index in range(200)])


def surveys_of(labels):
    year, patch = np.indices(labels.shape).reshape(2, -1)
    table = pd.DataFrame({"patch": MAP.ids[patch], "year": 2000 + year, "state": labels.ravel()})
    return table[table["state"] != ""].sample(frac=1, random_state=1).reset_index(drop=True)


def same(first, second):
    pd.testing.assert_frame_equal(first.pairs, second.pairs)


def test_a_run_is_its_snapshots_after_the_burn_in_whatever_their_form(tmp_path):
    land = landscapes.lattice(24, habitat=0.9)
    events = [{"kind": "destroy", "step": 25, "share": 0.2}]
    run = metapop.simulate(SPECIES, land, steps=30, burn_in=20, keep_last=15, seed=1, events=events)
    result, frames = analyze_correlations(run), run.states[4:]
    assert result.times == range(20, 31) and (frames[-1] == 255).any()
    run.save(tmp_path / "run.nc")
    same(result, analyze_correlations(metapop.load(tmp_path / "run.nc")))
    pictures = np.stack([land.on_nodes(one, 255) for one in frames])
    gaps = np.where(frames == 255, np.nan, frames)
    for form in (frames, frames.tolist(), pictures, gaps, np.ma.masked_equal(frames, 255)):
        same(result, analyze_correlations(form, landscape=land))
    bare = metapop.simulate(SPECIES, land, steps=30, keep_last=0, seed=1)
    same(analyze_correlations(bare), analyze_correlations(bare.final_state, landscape=land))


def test_surveys_are_snapshots_without_the_unvisited_patches(tmp_path):
    frames = random_states(5, 200)
    labels, missed = NAMES[frames], np.random.default_rng(2).random(frames.shape) < 0.3
    labels[missed], frames[missed] = "", 255
    surveys_of(labels).to_csv(tmp_path / "surveys.csv", index=False, sep=";")
    result = analyze_correlations(tmp_path / "surveys.csv", landscape=MAP)
    same(result, analyze_correlations(frames, landscape=MAP))
    assert "years 2000 to 2004" in repr(result) and " m of each other" in result.findings[0]
    later = analyze_correlations(surveys_of(labels), landscape=MAP, years=(2002, 2004))
    same(later, analyze_correlations(frames, landscape=MAP, burn_in=2))


@pytest.mark.parametrize(
    ("words", "states"),
    [
        (["absent", "present"], ("empty", "occupied")),
        (["0", "1"], ("empty", "occupied")),
        (["0", "1", "2"], tuple(NAMES)),
        (["Empty", "Newt", "Toad"], ("empty", "newt", "toad")),
    ],
)
def test_the_states_of_surveys_follow_from_their_words(words, states):
    frames = np.random.default_rng(1).integers(len(words), size=(3, 200))
    result = analyze_correlations(surveys_of(np.array(words)[frames]), landscape=MAP)
    same(result, analyze_correlations(frames, landscape=MAP, states=states))


def test_a_year_without_the_parasitoid_counts_only_for_what_it_tells():
    frames = random_states(4, 200)
    labels = NAMES[frames]
    labels[0, frames[0] > 0] = "host or parasitoid"
    with pytest.warns(MetapopWarning, match="2000 do not tell apart host, parasitoid"):
        found = analyze_correlations(surveys_of(labels), landscape=MAP).pairs
    whole, later = (analyze_correlations(one, landscape=MAP).pairs for one in (frames, frames[1:]))
    empty = (found["first"] == "empty") & (found["second"] == "empty")
    np.testing.assert_allclose(found["ratio"], whole["ratio"].where(empty, later["ratio"]))


def test_patches_that_the_map_lacks_are_named():
    surveys = surveys_of(NAMES[random_states(2, 200)])
    with pytest.warns(MetapopWarning, match="lacks 1 surveyed patch .meadow 199."):
        analyze_correlations(surveys, landscape=MAP.subset(np.arange(199)))


@pytest.mark.real_data
def test_alands_butterflies_cluster_until_they_are_shuffled(aland, real_data):
    surveys = metapop.read_surveys(real_data / "aland" / "TotalPatchDat.csv", count="MelC")
    shuffled = surveys.copy()
    random = np.random.default_rng(1)
    shuffled["state"] = surveys.groupby("year")["state"].transform(random.permutation)
    with pytest.warns(MetapopWarning, match="map lacks"):
        found = [analyze_correlations(one, landscape=aland) for one in (surveys, shuffled)]
    assert "occupied cluster:" in found[0].findings[0]
    assert "no clear clustering" in found[1].findings[0]


@pytest.mark.filterwarnings("ignore:.*gave warnings")
def test_a_sweep_has_the_summary_of_each_run_even_after_an_extinction():
    analyses = {"correlations": {"edges": np.array([0.5, 1.2, 3.1, 6.1, 9])}}
    land, options = landscapes.lattice(32), {"steps": 80, "keep_last": 20}
    over = {"rate": [0, 0.5], "cells": ["square", "hexagonal"]}
    result = metapop.sweep(SPECIES, land, over, seed=1, analyses=analyses, workers=1, **options)
    assert result.failures.empty
    row = result.table.query("rate > 0 and cells == 'square'").iloc[0]
    run = metapop.simulate(SPECIES, land, seed=int(row["seed"]), **options)
    summary = analyze_correlations(run, **analyses["correlations"]).summary()
    assert row[list(summary)].to_dict() == pytest.approx(summary, nan_ok=True)
    assert summary["occupied_occupied_neighbour_ratio_low"] > 1
    assert result.means.query("rate == 0")["occupied_correlation_length"].isna().all()
    assert "correlation length" in "".join(axes.get_ylabel() for axes in plot_means(result).axes)
    with pytest.raises(MetapopError, match="edges must be"):
        metapop.sweep(SPECIES, land, over, analyses={"correlations": {"edges": 3}}, **options)


def test_the_figure_draws_the_table_and_the_report_shows_it():
    run = metapop.simulate(SPECIES, landscapes.lattice(32), steps=80, keep_last=20, seed=1)
    result = analyze_correlations(run)
    drawn = plot_correlations(result).axes[0].lines[1].get_ydata()
    np.testing.assert_array_equal(drawn, result.pairs.query("first == second != 'empty'")["ratio"])
    picture, points = run_page(run, None, None).sections["Correlations"]
    assert "shuffled" in picture.caption and result.findings[0] in repr(points)
    many = analyze_correlations(np.arange(200) % 6, landscape=MAP, states=list("_$abcd"))
    plot_correlations(many).draw_without_rendering()
    gone = metapop.simulate(SPECIES.replace(rate=0), run.landscape, steps=80, keep_last=5, seed=1)
    assert not run_page(gone, None, None).sections["Correlations"]


@pytest.mark.parametrize(
    ("states", "options", "message"),
    [
        (np.zeros(200), {"landscape": None}, "together with landscape"),
        (np.zeros(7), {}, "needs .snapshots, 200."),
        (np.full(200, -1), {}, "not -1"),
        (np.full(200, 0.5), {}, "not 0.5"),
        (np.full(200, "host"), {}, "must be the codes"),
        (np.full(200, 2), {"states": ["a", "b"]}, "holds the code 2"),
        (np.zeros(200), {"states": "ab"}, "list of at least two names"),
        (np.zeros(200), {"edges": [3, 1]}, "edges must be"),
        (np.zeros(200), {"edges": [0, np.inf]}, "edges must be"),
        (np.zeros(200), {"edges": [0, 0.001]}, "unit of the coordinates"),
        (np.zeros(200), {"burn_in": 1}, "leaves no snapshot"),
        (np.zeros(200), {"years": (1, 2)}, "years is for surveys"),
        (np.zeros(200), {"edge": [0, 1]}, "Did you mean 'edges'"),
        (np.zeros(1), {"landscape": landscapes.lattice(1)}, "at least two patches"),
    ],
)
def test_bad_input_is_refused_with_its_cure(states, options, message):
    with pytest.raises(MetapopError, match=message):
        analyze_correlations(states, **{"landscape": MAP} | options)
