import numpy as np
import pandas as pd
import pytest
from scipy import stats

import landscapes
import metapop
from metapop.sweeps.pooling import pooled

pytestmark = pytest.mark.filterwarnings("ignore:.*gave warnings")
MODEL, LAND = metapop.host_parasitoid(parasitoid_rate=1.5), landscapes.lattice(32)


def sweep(over, *, model=MODEL, land=LAND, **options):
    options = {"steps": 60, "seed": 1, "workers": 1, "analyses": [], **options}
    return metapop.sweep(model, land, over, **options)


def test_a_row_is_the_run_that_its_values_and_seed_give():
    over = {"parasitoid_rate": [1.3, 1.6], "size": [32, 40]}
    analyses = {"dynamics": {"order": 2}, "patterns": {"width": 3}}
    result = sweep(over, steps=120, replicates=2, analyses=analyses, keep_last=5)
    row = result.table.query("parasitoid_rate == 1.6 and size == 40 and replicate == 1").iloc[0]
    model, land = MODEL.replace(parasitoid_rate=1.6), landscapes.lattice(40)
    run = metapop.simulate(model, land, steps=120, seed=row["seed"], burn_in=20, keep_last=5)
    expected = metapop.analyze_dynamics(run, order=2).summary()
    expected |= metapop.analyze_patterns(run, width=3).summary()
    assert row[list(expected)].to_dict() == pytest.approx(expected, nan_ok=True)

    assert result.dataset["host"].dims == ("parasitoid_rate", "size", "replicate")
    assert result.dataset["host"].sel(parasitoid_rate=1.6, size=40, replicate=1) == row["host"]
    assert result.table["seed"].is_unique and result.table["host"].is_unique


def test_order_spelling_and_added_values_leave_a_row_as_it_was():
    few = sweep({"parasitoid_rate": [1.3, 2], "death": [0.9]}, replicates=2).table
    more = {"death": [0.8, 0.9], "parasitoid_rate": [2.0, 0.5, 1.1 + 0.2 + 3e-16]}
    many = sweep(more, replicates=3).table
    same = few[["parasitoid_rate", "death", "replicate"]].merge(many)
    pd.testing.assert_frame_equal(same[few.columns], few, check_dtype=False, check_exact=True)
    assert sweep({"parasitoid_rate": [1.3], "death": [0.9]}, seed=2).table.host[0] != few.host[0]


def test_landscapes_by_name_by_function_and_choices_in_words():
    def patches(run):
        return {"count": len(run.landscape), "total": run.landscape.areas.sum()}

    named = sweep(
        {"kernel": ["gaussian"]}, land={"a": LAND, "b": landscapes.lattice(8)}, analyses=patches
    )
    assert named.table[["landscape", "count"]].values.tolist() == [["a", 1024], ["b", 64]]

    over = {"patches": [50, 80], "landscape_seed": [1, 2], "rescue": [False, True]}
    model = metapop.incidence_function()
    built = sweep(over, model=model, land=landscapes.archipelago, analyses=patches, steps=6)
    total = built.dataset["total"].sel(patches=80, landscape_seed=2, rescue=True)
    assert total.item() == landscapes.archipelago(patches=80, seed=2).areas.sum()


def test_an_extinction_is_a_result_and_no_failure():
    analyses = {"dynamics": {}, "fine": {"kind": "patterns", "width": 3}}
    result = sweep({"parasitoid_rate": [0.2, 1.5]}, analyses=analyses, keep_last=3)
    assert result.failures.empty
    assert result.table["extinct"].tolist() == ["parasitoid", "none"]
    assert result.table["fine_vortices"].isna().tolist() == [True, False]
    assert result.means["phase"][0] == "extinct" != result.means["phase"][1]
    all_gone = sweep({"parasitoid_rate": [0.2]}, analyses=analyses, keep_last=3)
    assert list(all_gone.table) == list(result.table)


def test_a_failure_is_named_and_tried_again(tmp_path):
    switch = tmp_path / "mended"

    def fragile(run):
        return 1 / (run.model.parameters["death"] != 0.5 or switch.exists())

    options = {"analyses": fragile, "out": tmp_path / "out"}
    with pytest.warns(metapop.MetapopWarning, match="death = 0.5, replicate = 0: ZeroDiv") as heard:
        result = sweep({"death": [0.4, 0.5, 0.6]}, **options)
    assert heard[0].filename == __file__
    assert result.failures["death"].tolist() == [0.5]
    assert result.table["fragile"].isna().tolist() == [False, True, False]
    assert metapop.load_sweep(tmp_path / "out").summary()["failed"] == 1
    switch.touch()
    counts = sweep({"death": [0.4, 0.5, 0.6]}, **options).summary()
    assert (counts["reused"], counts["finished"], counts["failed"]) == (2, 3, 0)


def test_the_warnings_of_a_run_stay_with_its_row():
    events = [{"kind": "introduce", "step": 50, "species": "host", "into": "parasitoid"}]
    with pytest.warns(metapop.MetapopWarning, match="1 of 2 runs gave warnings"):
        table = sweep({"parasitoid_rate": [0, 1.5]}, events=events).table
    assert "found only 0" in table["warnings"][0] and table["warnings"][1] == ""


@pytest.mark.parametrize(
    ("over", "options", "message"),
    [
        ({"parasitod_rate": [1]}, {}, "Did you mean 'parasitoid_rate'"),
        ({"death": [0.5, 1.5]}, {}, "At death = 1.5"),
        ({"death": 0.5}, {}, "must be a list"),
        ({"death": []}, {}, "no values"),
        ({"host_rate": [2, 2.0]}, {}, "twice"),
        ({"host_rate": [1, "2"]}, {}, "all numbers"),
        ({"host_rate": [np.nan]}, {}, "finite"),
        ({"host_rate": {"start": 1, "stop": 2}}, {}, "count"),
        ({"seed": [1, 2]}, {}, "replicates"),
        ({"size": [0]}, {}, "At size = 0"),
        ({}, {"land": landscapes.lattice}, "size"),
        ({}, {"land": [LAND]}, "by name"),
        ({}, {"replicates": 0}, "replicates"),
        ({}, {"replicates": 10**7}, "at most"),
        ({}, {"burn_in": 60}, "burn_in"),
        ({}, {"analyses": ["pattern"]}, "Did you mean 'patterns'"),
        ({}, {"analyses": {"patterns": {"widht": 2}}}, "Did you mean 'width'"),
        ({}, {"analyses": "patterns", "model": metapop.incidence_function()}, "three states"),
        ({}, {"workers": 0}, "workers"),
        ({}, {"scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({}, {"replicate": 2}, "Did you mean 'replicates'"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(tmp_path, over, options, message):
    with pytest.raises(metapop.MetapopError, match=message):
        sweep(over, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_means_have_students_interval_or_the_single_runs_own():
    table = pd.DataFrame({"a": [1, 1, 1, 2, 2, 2], "error": "", "extinct": "none"})
    table["kappa"] = [1.0, 2.0, 4.0, np.nan, 5.0, np.nan]
    table["kappa_low"], table["kappa_high"] = table["kappa"] - 0.1, table["kappa"] + 0.2
    table["timescale_ratio"] = [np.inf, 30, 50, 0, np.nan, np.nan]
    table.loc[4:, "extinct"] = "parasitoid"
    means = pooled(table, ["a"], [])
    found = means[["kappa_low", "kappa_high"]].to_numpy()
    np.testing.assert_allclose(found[0], stats.ttest_1samp([1, 2, 4], 0).confidence_interval())
    np.testing.assert_allclose(found[1], [4.9, 5.2])
    assert means["timescale_ratio"][0] == pytest.approx(3 / (1 / 31 + 1 / 51) - 1)
    assert means["phase"].tolist() == ["patterned", "extinct"]


def test_survivors_leave_no_mean_step_of_extinction():
    steps = pd.array([5, None, 5, 7], "Int64")
    table = pd.DataFrame({"rate": [1, 1, 2, 2], "host_extinction_step": steps, "error": ""})
    means = pooled(table, ["rate"], ["host"])["host_extinction_step"]
    np.testing.assert_array_equal(means, [np.nan, 6])


def test_a_first_state_that_is_a_species_is_shown_like_the_others():
    near = {"rate": 1, "kernel": landscapes.Disc(1), "relative": True}
    ways = [metapop.Spread("a", "b", **near), metapop.Spread("b", "a", **near)]
    voters = metapop.Model(["a", "b"], ways, update="continuous")
    said = " ".join(sweep({"a_to_b_rate": [0.9, 1.1]}, model=voters, steps=5).findings)
    assert "held by the species a runs" in said and "held by the species b runs" in said
    assert "empty" not in " ".join(sweep({"death": [0.8, 0.9]}, steps=5).findings)
