import warnings

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning, analyze_dynamics
from metapop.dynamics import region_densities
from metapop.dynamics.synchrony import measure_synchrony
from metapop.figures import dynamics as figures
from tests.simulation.test_single import ALAND_MODEL

MODEL = metapop.host_parasitoid()


@pytest.fixture(scope="module")
def run():
    return metapop.simulate(MODEL, landscapes.lattice(64), steps=1500, seed=1, boxes=16)


def small(model=MODEL, **options):
    return metapop.simulate(model, landscapes.lattice(48), **{"steps": 300, "seed": 1} | options)


def test_the_reference_lattice():
    """The published parameters at a quarter of the area, so that the test stays quick."""
    land = landscapes.lattice(256)
    homogeneous, patterned = (
        analyze_dynamics(
            metapop.simulate(
                MODEL.replace(parasitoid_rate=rate), land, steps=3000, seed=1, keep_last=0, boxes=64
            )
        )
        for rate in (1.3, 2.5)
    )
    references = [
        (
            homogeneous,
            {"modulus": (0.82, 0.03), "frequency": (0.31, 0.03), "kappa": (0.601, 0.003)},
        ),
        # The paper's derivatives vanish here. One run fixes ∂μ/∂p only to about ±0.6.
        (homogeneous, {"mu": (1.172, 0.003), "dmu_dh": (0, 0.4), "dmu_dp": (0, 0.9)}),
        (patterned, {"modulus": (0.988, 0.008), "frequency": (0.48, 0.008), "mu": (2.096, 0.01)}),
        (patterned, {"kappa": (0.511, 0.005), "dmu_dh": (-1, 0.1), "dmu_dp": (-1.2, 0.25)}),
        (patterned, {"synchrony": (0.32, 0.09)}),
    ]
    for result, expected in references:
        for name, (value, tolerance) in expected.items():
            assert result.summary()[name] == pytest.approx(value, abs=tolerance), name
    assert (homogeneous.phase, patterned.phase) == ("grey", "patterned")
    assert patterned.summary()["synchrony_amplitude_correlation"] > 0.6
    assert patterned.summary()["nonlinearity"] < 0.15
    assert patterned.attractor["sufficient"].tolist() == [False, True, True, True, True] * 2
    routes = patterned.corrections
    assert routes["stepwise"].to_numpy() == pytest.approx(routes["estimate"].to_numpy(), abs=0.15)


@pytest.mark.real_data
def test_the_reference_on_aland(aland):
    result = analyze_dynamics(metapop.simulate(ALAND_MODEL, aland, steps=3000, seed=1, boxes=8000))
    summary = result.summary()
    assert summary["eigenvalue_real"] == pytest.approx(0.82, abs=0.025)
    assert summary["eigenvalue_imaginary"] == pytest.approx(0.22, abs=0.025)
    assert summary["parasitoid"] == pytest.approx(0.072, abs=0.003)
    sizes = np.bincount(aland.boxes(8000))
    assert sizes[result.synchrony.boxes].min() >= 20 > sizes.min()


def test_a_small_lattice_is_curved(run):
    result = analyze_dynamics(run)
    assert result.summary()["nonlinearity_low"] > 0.4
    assert "far from linear" in result.findings[0]


def test_synchrony_is_the_kuramoto_order_parameter(run):
    result = analyze_dynamics(run, burn_in=600)
    cells = run.states[:][run.states.steps >= 600].reshape(-1, 4, 16, 4, 16)
    h, p = ((cells == code).mean(axis=(2, 4)) for code in (1, 2))
    phases = np.arctan2(p - p.mean(axis=0), h - h.mean(axis=0))
    expected = np.abs(np.exp(1j * phases).mean(axis=(1, 2)))
    assert result.synchrony.series["synchrony"].to_numpy() == pytest.approx(expected)
    relabelled = analyze_dynamics(run, burn_in=600, boxes=15 - run.boxes)  # from the snapshots
    assert relabelled.synchrony.series["synchrony"].to_numpy() == pytest.approx(expected)
    assert analyze_dynamics(run, min_patches=257).summary()["notes"].endswith("too_few_boxes")


@pytest.mark.parametrize("codes", [[1], [1, 2], [1, 2, 3]])
@pytest.mark.parametrize(("spread", "expected"), [(0, 1), (0.25, 0.9), (1, 0)])
def test_synchrony_of_known_phases(codes, spread, expected):
    angle = np.arange(600)[:, None] / 2 + 2 * np.pi * spread * np.arange(16) / 16
    level = 2000 + 50 * np.arange(16)  # boxes that differ for good must not look out of phase
    waves = [
        level + 500 * np.cos(angle),
        level + 500 * np.sin(angle),
        level + 9 * np.cos(2 * angle),
    ]
    counts = np.dstack([20_000 - sum(waves), *waves]).astype(np.int32)
    amplitude = pd.Series(np.arange(600.0))
    found = measure_synchrony(counts, codes, amplitude, min_patches=20, memory=0)
    assert found.summary()["synchrony"] == pytest.approx(expected, abs=0.02)


def test_regions_from_boxes_and_from_snapshots(run):
    whole_boxes = region_densities(run, bounds=(0, 0, 31, 15))
    corner = region_densities(run, bounds=(0, 0, 30, 15))
    hosts = run.states[:].reshape(-1, 64, 64) == 1
    assert len(whole_boxes) == 1501
    kept = whole_boxes.loc[run.states.steps, "host"].to_numpy()
    assert kept == pytest.approx(hosts[:, :16, :32].mean(axis=(1, 2)))
    assert corner["host"].to_numpy() == pytest.approx(hosts[:, :16, :31].mean(axis=(1, 2)))
    inside = run.boxes < 2
    assert region_densities(run, patches=inside).equals(whole_boxes)
    assert region_densities(run, patches=run.landscape.ids[inside]).equals(whole_boxes)
    assert analyze_dynamics(corner, death=0.9).phase == "patterned"
    with pytest.raises(MetapopError, match="no patch"):
        region_densities(run, bounds=(100, 100, 200, 200))


def test_every_run_of_a_model_has_the_same_keys(run):
    keys = list(analyze_dynamics(run).summary())
    cases = {
        "extinct": small(MODEL.replace(parasitoid_rate=0.5), boxes=16),
        "too_short": small(steps=10),
        "no_boxes": small(MODEL.replace(host_death=0.01)),
    }
    for word, one in cases.items():
        summary = analyze_dynamics(one).summary()
        assert word in summary["notes"].split()
        assert list(summary) == keys
    assert analyze_dynamics(cases["extinct"]).summary()["extinct"] == "parasitoid"
    assert "too_few_snapshots" in analyze_dynamics(small(keep_last=5), boxes=16).notes


def test_the_default_burn_in():
    assert analyze_dynamics(small()).series.index[0] == 50
    assert analyze_dynamics(small(burn_in=120)).series.index[0] == 120


@pytest.mark.parametrize(
    "event",
    [
        {"kind": "destroy", "step": 200, "count": 5},
        {"kind": "change", "step": 10, "until": 200, "host_rate": 0.64},
    ],
)
def test_events_after_the_burn_in_are_warned_of(event):
    changed = small(steps=500, events=[event])
    with pytest.warns(MetapopWarning, match="until step 200"):
        assert analyze_dynamics(changed, burn_in=100).status == "changing"
    with warnings.catch_warnings(action="error"):
        assert "changing" not in analyze_dynamics(changed, burn_in=200).notes


def test_a_change_within_the_burn_in_is_used():
    change = {"kind": "change", "step": 10, "death": 0.7, "parasitoid_rate": 1.3}
    result = analyze_dynamics(small(events=[change]), burn_in=100)
    assert result.summary()["mu"] == pytest.approx(0.7 / result.summary()["host"])
    assert (result.mean_field.mu, result.mean_field.death) == (1.3, 0.7)


def cyclic(states):
    kernel = landscapes.Exponential(2)
    pairs = zip(states[-3:], [*states[-2:], states[-3]], strict=True)
    spreads = [metapop.Spread(old, new, rate=0.3, kernel=kernel) for old, new in pairs]
    if len(states) == 4:
        spreads += [metapop.Spread(states[0], s, rate=0.5, kernel=kernel) for s in states[1:]]
        spreads += [metapop.Decay(s, states[0], probability=0.02) for s in states[1:]]
    return metapop.Model(states, spreads)


@pytest.mark.parametrize(
    ("model", "dimensions", "phase"),
    [
        (metapop.incidence_function(rate=1, width=2, extinction=0.3), 1, "homogeneous"),
        (cyclic(["rock", "paper", "$cissors$"]), 2, "patterned"),
        (cyclic(["empty", "rock", "_paper", "scissors"]), 3, "patterned"),
    ],
)
def test_other_models_and_their_figures(model, dimensions, phase):
    land = landscapes.lattice(160)  # on a small one, cycles swing until a species is lost
    result = analyze_dynamics(metapop.simulate(model, land, steps=900, seed=1, boxes=16))
    summary = result.summary()
    assert (len(result.poincare.states), result.phase) == (dimensions, phase)
    assert not any(value != value for value in summary.values())
    assert "kappa" not in summary
    legend = figures.plot_oscillations(result).axes[0].get_legend()
    assert len(legend.get_texts()) == len(set(model.states) - {"empty"})
    assert len(figures.plot_poincare(result).axes) == 2 * dimensions
    drawn = figures.plot_mean_field(result).axes
    assert len(drawn) == dimensions + (dimensions > 1)
    simulated, predicted = (line.get_ydata() for line in drawn[0].lines)
    assert predicted[0] == pytest.approx(simulated[0])
    assert predicted[1] != simulated[1]


def test_a_sweep_pools_and_shows_the_new_measures(tmp_path):
    options = {"steps": 400, "replicates": 2, "seed": 1, "workers": 1}
    over = {"parasitoid_rate": [1.6, 2.0]}
    result = metapop.sweep(MODEL, landscapes.lattice(64), over, **options)
    assert result.means["spectral_period"].between(12, 17).all()
    assert (result.means["coherence_time_low"] >= 0).all()
    labels = {axes.get_ylabel() for axes in metapop.figures.plot_means(result).axes}
    assert {"spectral period (steps)", "coherence time (steps)"} <= labels
    metapop.write_report(result, tmp_path / "sweep.html")
    assert "coherence time (steps)" in (tmp_path / "sweep.html").read_text(encoding="utf-8")


def test_figures_show_the_results_numbers(run):
    result = analyze_dynamics(run)
    lines = {line.get_label(): line for line in figures.plot_eigenvalues(result).axes[0].lines}
    assert lines["fitted"].get_xdata()[0] == pytest.approx(result.summary()["eigenvalue_real"])
    assert np.hypot(*lines["plain mean field"].get_xydata()[0]) > 1
    spectrum = figures.plot_spectra(result).axes[0].lines[0].get_xydata()
    assert spectrum[spectrum[:, 1].argmax(), 0] == pytest.approx(0.48, abs=0.05)
