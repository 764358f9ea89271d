import geopandas
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import landscapes
import metapop
from metapop import MetapopError, analyze_patterns
from metapop.cli.analyses import pattern_results
from metapop.figures import domains
from metapop.figures import patterns as figures
from tests.patterns.planted import cyclic_model, places, random_states, scattered, sectors

PLOTS = [getattr(figures, name) for name in dir(figures) if name.startswith("plot_")]


@pytest.fixture(scope="module")
def torus():
    land = landscapes.lattice(48)
    return analyze_patterns(random_states(60, len(land)), landscape=land, width=3)


@pytest.mark.parametrize(
    ("crs", "middle", "step"),
    [
        ("EPSG:3067", (110_000, 6_700_000), (100, 100)),
        ("EPSG:4326", (20, 60.2), (0.0018, 0.0009)),
        ("EPSG:2263", (1_000_000, 200_000), (300, 300)),  # in feet
    ],
)
def test_a_geopackage_lies_on_the_users_own_map(tmp_path, crs, middle, step):
    grid = landscapes.lattice(40).xy - 19.5
    x, y = (middle + grid * step).T
    patches = geopandas.GeoDataFrame(
        {"area_m2": 50.0 + 0 * x}, geometry=geopandas.points_from_xy(x, y)
    )
    patches.set_crs(crs).to_file(tmp_path / "patches.gpkg")
    land = landscapes.read(tmp_path / "patches.gpkg", area="area_m2")
    record = (sectors(grid[:, 0] + 1j * grid[:, 1]) + np.arange(3)[:, None]) % 3
    snapshot = analyze_patterns(record, landscape=land, width=400).snapshot()
    path = snapshot.to_geopackage(tmp_path / "patterns.gpkg")

    vortices, walls = (geopandas.read_file(path, layer=name) for name in ("vortices", "walls"))
    assert vortices.crs == walls.crs == crs
    assert vortices["charge"].tolist() == [1]
    assert np.abs((vortices.get_coordinates().to_numpy() - middle) / step).max() < 0.5
    assert walls["length"].to_numpy() == pytest.approx(walls.to_crs(land.crs).length, rel=1e-6)
    assert walls.intersects(vortices.geometry[0]).tolist() == [True] * 3
    with pytest.raises(MetapopError, match="overwrite=True"):
        snapshot.to_geopackage(path)


def test_a_snapshot_without_vortices_is_exported_and_drawn(tmp_path):
    land = scattered(400)
    stripes = analyze_patterns((places(land).real > 30) + 1, landscape=land, width=5)
    path = stripes.snapshot().to_geopackage(tmp_path / "stripes.gpkg")
    assert len(geopandas.read_file(path, layer="vortices")) == 0
    assert len(geopandas.read_file(path, layer="walls")) == 1
    assert len(PLOTS) == 6
    for plot in PLOTS:
        figure = plot(stripes)
        figure.draw_without_rendering()
        assert "too few" in figure.axes[-1].texts[0].get_text()


def test_the_picture_shows_each_vortex_and_every_wall_within_the_torus(torus):
    snapshot = torus.snapshot()
    walls, positive, negative = domains.plot_domains(torus).axes[1].collections
    for markers, charge in ((positive, 1), (negative, -1)):
        expected = snapshot.vortices.query(f"charge == {charge}")[["x", "y"]]
        assert np.array_equal(markers.get_offsets(), expected)
    points = np.concatenate(walls.get_segments())
    assert ((points >= -0.5) & (points < 47.5)).all(axis=1).sum() == sum(map(len, snapshot.lines))


def test_results_are_compared_under_their_own_labels(torus):
    axes = figures.plot_wall_lengths({"$1": torus, "b": torus}).axes[0]
    assert [line.get_label() for line in axes.lines] == [r"\$1", "b"]
    assert np.nansum(axes.lines[0].get_ydata()) * torus.width / 2 == pytest.approx(1)


def test_the_animation_has_a_picture_a_step(torus, tmp_path):
    path = domains.save_animation(torus, tmp_path / "moving.gif", frames=3)
    with Image.open(path) as image:
        assert image.n_frames == 3
    with pytest.raises(MetapopError, match="overwrite=True"):
        domains.save_animation(torus, path)


def test_the_command_lines_results(tmp_path):
    model = metapop.host_parasitoid(
        host_rate=3, parasitoid_rate=6, host_width=3, parasitoid_width=2
    )
    run = metapop.simulate(model, scattered(), steps=20, seed=1)
    options = {"width": 4, "centre": None, "sectors": None, "burn_in": 18, "progress": None}
    summary, lines = pattern_results(run, tmp_path, animation=True, **options)
    expected = analyze_patterns(run, width=4, burn_in=18)
    assert summary.pop("findings") == expected.findings
    assert summary == pytest.approx(expected.summary(), nan_ok=True)
    assert lines[0] == "Patterns of steps 18 to 20, smoothed at width 4"
    assert pd.read_csv(tmp_path / "patterns_frames.csv")["vortices"].mean() == summary["vortices"]
    written = {path.name for path in tmp_path.iterdir()}
    assert written >= {
        "patterns_domains.png",
        "patterns.gif",
        "patterns.gpkg",
        "patterns_angles.png",
    }
    assert written >= {f"patterns_{name}.csv" for name in expected.tables()}


@pytest.mark.filterwarnings("ignore:With keep_every")
def test_snapshots_that_skip_steps_have_no_tracks_to_list_or_draw(tmp_path):
    model, cycle = cyclic_model("abcd"), list("abcd")
    run = metapop.simulate(model, landscapes.lattice(32), steps=6, seed=1, keep_every=2)
    found = analyze_patterns(run, cycle=cycle, width=2, centre="frame", background_frames=1)
    vortices = pd.concat(snapshot.vortices for snapshot in found.snapshots())
    assert vortices["vortex"].is_unique and vortices[["age", "jump_length"]].isna().all(axis=None)
    for plot in (figures.plot_jump_lengths, figures.plot_lifetimes, figures.plot_random_walks):
        with pytest.raises(MetapopError, match="keep_every=2"):
            plot(found)
    path = found.snapshot().to_geopackage(tmp_path / "four.gpkg")
    assert "angle_d" in geopandas.read_file(path, layer="vortices")
