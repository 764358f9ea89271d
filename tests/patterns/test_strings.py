"""Strings and walls in three dimensions."""

import json

import numpy as np
import pytest

import landscapes
import metapop
from metapop import MetapopError, analyze_patterns
from metapop.patterns.domains import classify
from metapop.patterns.raster import make_raster
from metapop.patterns.strings import trace_strings
from tests.patterns.planted import cyclic_model, random_states, sectors

CUBE = landscapes.lattice((20, 24, 28), spacing=2)


def traced(function, periodic=False, count=3):
    land = landscapes.lattice((30, 32, 34), spacing=0.5, periodic=periodic)
    raster = make_raster(land, 2.0, np.ones(len(land), bool))
    values = function(*land.xy.T).reshape(land.shape)
    field = np.stack([values.real, values.imag]).astype(np.float32)
    return trace_strings(field, classify(field, raster.inside, count), raster, count)


@pytest.fixture(scope="module")
def torus():
    states = random_states(3, len(CUBE))
    return analyze_patterns(states, landscape=CUBE, width=3, background_frames=2)


@pytest.mark.parametrize(
    ("count", "options"), [(3, {}), (5, {"habitat": 0.7}), (4, {"periodic": False})]
)
def test_random_states_have_the_exact_densities(count, options):
    land, width = landscapes.lattice((48, 48, 48), spacing=2, **options), 5
    states = np.random.default_rng(1).integers(count, size=(5, len(land)))
    options = {"cycle": range(count), "width": width, "background_frames": 5}
    found = analyze_patterns(states, landscape=land, **options)
    # Near an open side the field is smoother, since it has no patches beyond.
    low, high = (0.96, 1.03) if land.period else (0.88, 1)
    for measures in (found, found.background):
        summary = measures.summary()
        assert low < summary["string_density"] * 2 * np.pi * width**2 < high
        # A wall is half of a nodal surface, of which there is √2 / (πσ) in unit volume.
        assert low < summary["wall_area"] / found.area * np.sqrt(2) * np.pi * width / count < high
        assert (summary["edge_strings"] == 0) == bool(land.period)
    for key in ("string_length_ratio", "wall_area_ratio", "wall_length_ratio"):
        assert found.summary()[key] == pytest.approx(1, abs=0.05)


def test_a_ring_has_its_length_and_direction():
    strings = traced(lambda x, y, z: np.hypot(x - 8.1, y - 7.7) - 5 + 1j * (z - 7.2))
    assert strings.kinds.tolist() == [0]
    assert strings.lengths == pytest.approx([10 * np.pi], rel=2e-3)
    x, y, z = strings.starts.T
    assert np.hypot(x - 8.1, y - 7.7) == pytest.approx(5, abs=0.01) and z == pytest.approx(7.2)
    # The field turns from outwards to upwards, so by the right hand the ring runs clockwise.
    assert ((x - 8.1) * strings.moves[:, 1] - (y - 7.7) * strings.moves[:, 0] < 1e-9).all()


@pytest.mark.parametrize("slope", [0, 0.5])
def test_a_flat_wall_has_its_true_area_at_any_slope(slope):
    strings = traced(lambda x, y, z: 10 + 1j * (z - 3.1 - slope * x))
    assert len(strings.lengths) == 0
    assert strings.wall_area == pytest.approx(16.5 * 15.5 * np.hypot(1, slope), rel=0.015)


def test_straight_strings_wind_round_a_torus_and_end_on_open_sides():
    def field(x, y, z):
        return np.sin(2 * np.pi * (x - 1.1) / 17) + 1j * np.sin(2 * np.pi * (y - 1.2) / 16)

    for periodic, kind, length in ((True, 1, 15), (False, 2, 14.5)):
        strings = traced(field, periodic)
        assert strings.kinds.tolist() == [kind] * 4
        assert strings.lengths == pytest.approx([length] * 4)


def test_a_ring_planted_in_the_states_is_found():
    land = landscapes.lattice((32, 40, 40), periodic=False)
    x, y, z = (land.xy - [19.5, 19.5, 15.5]).T
    states = (sectors(np.hypot(x, y) - 12 + 1j * z) + np.arange(3)[:, None]) % 3
    options = {"width": 1.5, "background_frames": 1}
    found = analyze_patterns(states.reshape(3, 32, 40, 40), landscape=land, **options)
    summary = found.summary()
    assert (summary["strings"], summary["loops"]) == (1, 1)
    assert summary["string_length"] == pytest.approx(24 * np.pi, rel=0.03)
    assert summary["wall_length_ratio"] > 2


@pytest.mark.parametrize("width", [2, 5])
def test_every_string_on_a_torus_closes(width):
    states = random_states(1, len(CUBE))
    snapshot = analyze_patterns(states, landscape=CUBE, width=width, background_frames=1).snapshot()
    turns = np.array([line[-1] - line[0] for line in snapshot.lines]) / CUBE.period
    assert turns == pytest.approx(np.rint(turns), abs=1e-9) and not np.rint(turns).sum(axis=0).any()
    kinds = np.where(np.rint(turns).any(axis=1), "winding", "loop")
    assert snapshot.strings["kind"].tolist() == kinds.tolist()
    lengths = [np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in snapshot.lines]
    assert snapshot.strings["length"].tolist() == pytest.approx(lengths)


def test_strings_end_only_at_large_holes():
    land = landscapes.lattice((32, 32, 32), habitat=0.5, clumping=10)
    options = {"landscape": land, "width": 1.2, "background_frames": 1}
    snapshot = analyze_patterns(random_states(1, len(land)), **options).snapshot()
    outside = np.argwhere(snapshot.domains == 255)[:, ::-1]
    open_rows = np.flatnonzero(snapshot.strings["kind"] == "edge")
    assert len(open_rows) > 10
    for end in (snapshot.lines[row][place] for row in open_rows[:20] for place in (0, -1)):
        assert np.abs((outside - end + 16) % 32 - 16).max(axis=1).min() <= 1 + 1e-9


def test_stacked_copies_of_a_plane_give_its_vortices_and_walls():
    plane, stack = landscapes.lattice(48), landscapes.lattice((6, 48, 48))
    states, options = random_states(2, len(plane)), {"width": 4, "background_frames": 1}
    flat = analyze_patterns(states, landscape=plane, **options)
    tall = analyze_patterns(np.tile(states, 6), landscape=stack, **options)
    assert np.abs(tall.frames["winding_strings"] - flat.frames["vortices"]).max() <= 2
    lengths = flat.frames["total_wall_length"].to_numpy()
    assert tall.frames["wall_area"].to_numpy() == pytest.approx(6 * lengths, rel=0.02)
    shown = tall.snapshot().middle_plane().vortices[["x", "y"]].to_numpy()
    assert shown == pytest.approx(flat.snapshot().vortices[["x", "y"]].to_numpy(), abs=0.01)


def test_clumps_are_a_pattern_and_random_states_are_none():
    states = random_states(10, len(CUBE))
    options = {"landscape": CUBE, "width": 3, "centre": "frame", "background_frames": 10}
    assert "No spatial pattern" in analyze_patterns(states, **options).findings[0]
    assert "are patterned" in analyze_patterns(states[:, CUBE.boxes(8)], **options).findings[0]


def test_what_is_planar_is_refused_by_name(torus, tmp_path):
    snapshot = torus.snapshot()
    for owner, name in [(torus, "lifetimes"), (torus.background, "angles"), (snapshot, "vortices")]:
        with pytest.raises(MetapopError, match=f"{name} is for point vortices"):
            getattr(owner, name)
    with pytest.raises(MetapopError, match="to_geopackage is for"):
        snapshot.to_geopackage(tmp_path / "strings.gpkg")
    for name in [
        "jump_lengths",
        "lifetimes",
        "wall_lengths",
        "random_walks",
        "angles",
        "vortex_number",
    ]:
        with pytest.raises(MetapopError, match="three dimensions"):
            getattr(metapop.figures, f"plot_{name}")(torus)
    with pytest.raises(landscapes.LandscapeError, match="radius needs a landscape on a plane"):
        analyze_patterns(snapshot.states, landscape=CUBE, radius=2)
    with pytest.raises(landscapes.LandscapeError, match="so thin a lattice"):
        analyze_patterns(random_states(1, 800), landscape=landscapes.lattice((2, 20, 20)))


def test_the_picture_has_a_slice_and_every_string(torus):
    _, domains, space = metapop.figures.plot_domains(torus).axes
    assert domains.images[0].get_array().shape[:2] == (24, 28)
    points = np.hstack([line.get_data_3d() for line in space.lines]).T
    assert np.isfinite(points[:, 0]).sum() == sum(map(len, torus.snapshot().lines))
    assert np.nanmax(np.abs(np.diff(points, axis=0))) <= CUBE.spacing + 1e-9


@pytest.mark.slow
def test_commands_reports_and_sweeps_have_the_strings(command, tmp_path):
    land, model = landscapes.lattice((20, 20, 20)), cyclic_model("abc")
    run = metapop.simulate(model, land, steps=4, seed=1, keep_every=2, out=tmp_path / "run.nc")
    flags = ["--no-dynamics", "--no-correlations", "--width", "2", "--animation", "--out", "out"]
    summary = json.loads(command("analyze", "run.nc", *flags, "--json").stdout)["patterns"]
    assert summary["string_length"] == analyze_patterns(run, width=2).summary()["string_length"]
    assert {"patterns.gif", "patterns_last_strings.csv"} <= {f.name for f in tmp_path.glob("out/*")}
    command("report", "run.nc")
    assert "length of all strings" in (tmp_path / "report.html").read_text(encoding="utf-8")
    options = {"steps": 2, "seed": 1, "replicates": 1, "workers": 1}
    options |= {"analyses": {"patterns": {"width": 2}}}
    lasting, dead = (
        metapop.sweep(model, land, {"a_b_rate": [1]}, initial={"b": 0.3, "c": c}, **options).table
        for c in (0.3, 0)
    )
    assert lasting["string_length"][0] > 0 and list(lasting) == list(dead)


def test_keeping_every_step_is_not_offered_as_a_cure_in_space():
    run = metapop.simulate(cyclic_model("abc"), CUBE, steps=2, keep_every=2, seed=1)
    thinned = analyze_patterns(run, width=3, centre="frame", background_frames=1)
    with pytest.raises(MetapopError, match="three dimensions"):
        metapop.figures.plot_lifetimes(thinned)
