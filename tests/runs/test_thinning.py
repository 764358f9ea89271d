"""`keep_every`, from a run to everything that reads its snapshots."""

import numpy as np
import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning
from metapop.simulation import single

MODEL, LAND = metapop.host_parasitoid(), landscapes.lattice(48)


def run_of(**options):
    return metapop.simulate(MODEL, LAND, **{"steps": 103, "seed": 1, "burn_in": 20} | options)


@pytest.fixture(scope="module")
def whole():
    return run_of(keep_last=None)


@pytest.fixture(scope="module")
def thinned():
    return run_of(keep_last=None, keep_every=10)


@pytest.mark.parametrize("far_apart", [1, 2**40])
@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"keep_every": 10, "keep_last": None}, range(3, 104, 10)),
        ({"keep_every": 10, "keep_last": 3, "boxes": 8}, [83, 93, 103]),
        ({"keep_every": 103}, [0, 103]),
        ({"keep_every": 500}, [103]),
        ({"keep_every": 2, "keep_last": 0}, []),
    ],
)
def test_snapshots_are_those_of_the_whole_run(whole, monkeypatch, far_apart, options, steps):
    monkeypatch.setattr(single, "_FAR_APART", far_apart)
    run = run_of(**options)
    assert run.states.steps.tolist() == list(steps)
    assert np.array_equal(run.states[:], whole.states[:][list(steps)])
    assert run.counts.equals(whole.counts)


def test_an_interrupted_run_goes_on_and_is_stored(thinned, tmp_path, monkeypatch):
    def interrupt(done, total):
        if done > 40:
            raise KeyboardInterrupt

    monkeypatch.setattr(single, "_FAR_APART", 1)
    options = {"keep_last": None, "keep_every": 10, "out": tmp_path / "run.nc"}
    with pytest.raises(KeyboardInterrupt):
        run_of(**options, progress=interrupt)
    run = run_of(**options)
    assert run.keep_every == 10
    assert np.array_equal(run.states.steps, thinned.states.steps)
    assert np.array_equal(run.states[:], thinned.states[:])
    with pytest.raises(MetapopError, match="different run"):
        run_of(**options | {"keep_every": 9, "keep_last": 11})


def test_it_is_stored_only_if_used_and_must_be_whole(whole):
    assert "keep_every" not in whole.recipe.settings()
    for wrong in (0, 2.5):
        with pytest.raises(MetapopError, match="keep_every"):
            run_of(keep_every=wrong)


def test_patterns_have_the_true_steps_and_follow_nothing(whole, thinned):
    options = {"width": 3, "centre": "frame", "background_frames": 2}
    with pytest.warns(MetapopWarning, match="keep_every=10"):
        found = metapop.analyze_patterns(thinned, **options)
    full = metapop.analyze_patterns(whole, **options)
    assert found.frames["step"].tolist() == list(range(23, 104, 10))
    assert found.frames["vortices"].tolist() == full.frames["vortices"][3::10].tolist()
    assert [snapshot.step for snapshot in found.snapshots(first=83)] == [83, 93, 103]
    for key in ("jump_length", "lifetime", "wall_lifetime", "creation_rate", "memory_gain"):
        assert np.isnan(found.summary()[key])
        assert np.isfinite(full.summary()[key])
    with pytest.raises(MetapopError, match="one in every 10"):
        found.snapshot(100)


def test_correlations_have_the_true_steps(whole, thinned):
    found = metapop.analyze_correlations(thinned, burn_in=60)
    plain = metapop.analyze_correlations(whole.states[63::10], landscape=LAND)
    assert list(found.times) == [63, 73, 83, 93, 103]
    assert np.allclose(found.pairs["ratio"], plain.pairs["ratio"])


def test_synchrony_is_not_taken_from_thinned_snapshots():
    notes = metapop.analyze_dynamics(run_of(steps=400, keep_every=2), boxes=12).notes
    assert "keep_every=2" in notes["too_few_snapshots"]


def test_a_sweep_passes_it_on():
    def first(run):
        return run.states.steps[0]

    options = {"steps": 30, "keep_last": 3, "keep_every": 7, "workers": 1}
    assert metapop.sweep(MODEL, LAND, analyses=[first], **options).table["first"].tolist() == [16]


def test_a_study_takes_occupancy_over_the_kept_steps():
    options = {"steps": 300, "burn_in": 20, "keep_last": 40, "keep_every": 7}
    study = metapop.compare_alternatives(
        MODEL, LAND, {}, replicates=2, seed=1, workers=1, **options
    )
    runs = [run_of(seed=int(seed), **options) for seed in study.arrays["seed"]]
    hosts = np.mean([run.states[:] == 1 for run in runs], axis=(0, 1))
    assert np.allclose(study.patches.query("species == 'host'")["estimate"], hosts)
