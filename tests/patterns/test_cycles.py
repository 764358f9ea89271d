"""Domains for any number of a model's states."""

import json

import numpy as np
import pytest
from PIL import Image

import landscapes
import metapop
from metapop import MetapopError, analyze_patterns
from metapop.patterns.domains import classify
from metapop.patterns.raster import make_raster
from metapop.patterns.tracing import trace
from tests.patterns.planted import cyclic_model, places, scattered

TORUS = landscapes.lattice(48)
LANDS = {
    "torus": TORUS,
    "open": landscapes.lattice(48, periodic=False),
    "hexagons with holes": landscapes.lattice(48, cells="hexagonal", habitat=0.8),
    "map": scattered(800, 48),
}


def random_codes(count, frames, patches, seed=1):
    shares = np.arange(2, count + 2)
    return np.random.default_rng(seed).choice(count, (frames, patches), p=shares / shares.sum())


@pytest.fixture(scope="module")
def run():
    return metapop.simulate(cyclic_model("abcd", empty=True), TORUS, steps=12, seed=1)


@pytest.mark.parametrize("count", [3, 4, 5, 6])
def test_random_states_have_the_exact_densities_and_no_net_charge(count):
    land = landscapes.lattice(160)
    states = random_codes(count + 1, 30, len(land))
    options = {"cycle": range(1, count + 1), "width": 4, "background_frames": 30}
    found = analyze_patterns(states, landscape=land, **options)
    for measures in (found, found.background):
        assert measures.summary()["vortex_density"] == pytest.approx(1 / (64 * np.pi), rel=0.04)
        # A wall is half of a nodal line, of which there is 1 / (2√2 σ) in unit area.
        length = measures.frames["total_wall_length"].mean() / len(land)
        assert length == pytest.approx(count / 2 / (8 * np.sqrt(2)), rel=0.02)
        assert not measures.frames["charge"].any()


@pytest.mark.parametrize("centre", ["landscape", "frame", "patch"])
def test_domains_are_the_sectors_of_the_complex_sum(centre):
    states, cycle = random_codes(7, 6, len(TORUS)), [5, 1, 3, 6, 2]
    options = {"cycle": cycle, "width": 3, "centre": centre, "background_frames": 1}
    snapshot = analyze_patterns(states, landscape=TORUS, **options).snapshot()
    phases = sum((states == code) * np.exp(2j * np.pi * k / 5) for k, code in enumerate(cycle))
    means = {"landscape": phases.mean(), "frame": phases[-1].mean(), "patch": phases.mean(axis=0)}
    gaps = np.abs(np.arange(48)[:, None] - np.arange(48))
    blur = np.exp(-(np.minimum(gaps, 48 - gaps) ** 2) / 18)
    psi = blur @ (phases[-1] - means[centre]).reshape(48, 48) @ blur
    assert (snapshot.domains == np.rint(np.angle(psi) * 5 / (2 * np.pi)) % 5).mean() > 0.999
    shares = blur @ (states[-1] == 5).reshape(48, 48) @ blur / blur[0].sum() ** 2
    assert snapshot.densities[0] == pytest.approx(shares, abs=1e-4)
    assert np.array_equal(snapshot.states == 5, np.isin(states[-1], [0, 4]))


@pytest.mark.parametrize("count", [4, 5, 9])
@pytest.mark.parametrize("charge", [1, -1])
def test_a_single_vortex_has_a_straight_wall_between_each_two_domains(count, charge):
    land, centre = LANDS["open"], 23.3 + 24.6j
    raster, z = make_raster(land, 4.0, np.ones(len(land), bool)), places(land) - centre
    field = np.stack([z.real, charge * z.imag]).reshape(2, 48, 48).astype(np.float32)
    found = trace(field, classify(field, raster.inside, count), raster, 5.0, count)
    assert found.xy @ [1, 1j] == pytest.approx([centre], abs=1e-4)
    assert found.charges.tolist() == [charge]
    assert found.angles[0] == pytest.approx([360 / count] * count, abs=0.01)
    ends = found.points[found.starts[1:] - 1] @ [1, 1j] - centre
    assert found.lengths == pytest.approx(np.abs(ends), abs=1e-3)


@pytest.mark.parametrize("count", [4, 7, 12])
@pytest.mark.parametrize("name", LANDS)
@pytest.mark.filterwarnings("ignore:The smoothing width")
def test_each_vortex_has_one_wall_of_each_type_however_rough_the_field(name, count):
    land = LANDS[name]
    options = {"cycle": range(count), "width": 1, "background_frames": 1}
    snapshot = analyze_patterns(
        random_codes(count, 2, len(land)), landscape=land, **options
    ).snapshot()
    vortices, walls = snapshot.vortices, snapshot.walls
    assert len(vortices) > 50 and (land.period is None or vortices["charge"].sum() == 0)
    for end, charge in (("positive", 1), ("negative", -1)):
        found = walls.dropna(subset=end).groupby(end)["type"].agg(["nunique", "size"])
        assert set(found.index) == set(vortices["vortex"][vortices["charge"] == charge])
        assert (found == count).all(axis=None)
    neighbours = {f"{code}-{code + 1}" for code in range(count - 1)} | {f"0-{count - 1}"}
    assert set(walls["type"]) == neighbours


def test_vortices_and_walls_of_five_states_are_followed_and_the_order_gives_the_charge():
    z = places(TORUS) * 2 * np.pi / 48
    turn = np.angle(np.sin(z.real - 0.3) + 1j * np.sin(z.imag - 0.2)) / (2 * np.pi)
    start = (np.floor(5 * turn) % 5).reshape(48, 48)
    frames = np.array([np.roll(start, 2 * step, 1) for step in range(8)])
    options = {"landscape": TORUS, "width": 3, "background_frames": 1}
    found = analyze_patterns(frames, cycle=list("abcde"), **options)
    assert found.summary()["jump_length"] == pytest.approx(2, abs=1e-3)
    assert found.wall_lifetimes.set_index("lifetime")["censored_start"][8] == 4 * 5 / 2
    backwards = analyze_patterns(frames, cycle=[4, 3, 2, 1, 0], **options)
    charges = [result.snapshot(0).vortices["charge"] for result in (found, backwards)]
    assert charges[0].tolist() == (-charges[1]).tolist() == [1, -1, -1, 1]


def test_rounding_errors_make_no_vortices_where_only_two_states_occur():
    land = landscapes.lattice((40, 200), periodic=False)
    states, far = random_codes(4, 10, len(land)), land.xy[:, 0] > 50
    for pair in ([0, 1], [1, 2], [0, 2]):
        states[:, far] = np.take(pair, random_codes(2, 10, far.sum()))
        options = {"cycle": range(4), "width": 3, "centre": "patch", "background_frames": 1}
        found = analyze_patterns(states, landscape=land, **options)
        assert max(snapshot.vortices["x"].max() for snapshot in found.snapshots()) < 75


def test_listing_a_models_three_states_changes_nothing():
    run = metapop.simulate(metapop.host_parasitoid(), TORUS, steps=5, seed=1)
    options = {"width": 3, "centre": "frame", "background_frames": 2}
    listed = analyze_patterns(run, cycle=run.model.states, **options)
    assert listed.summary() == pytest.approx(
        analyze_patterns(run, **options).summary(), nan_ok=True
    )


def test_a_run_gives_what_its_array_does_and_an_unlisted_species_may_be_extinct():
    start = {"a": 0.3, "b": 0.3, "c": 0.3, "d": 0}
    run = metapop.simulate(cyclic_model("abcd", empty=True), TORUS, steps=4, seed=1, initial=start)
    options = {"width": 3, "centre": "frame", "background_frames": 2, "burn_in": 0, "seed": 1}
    by_name = analyze_patterns(run, cycle=["c", "a", "b"], **options).summary()
    by_code = analyze_patterns(run.states[:], landscape=TORUS, cycle=[3, 1, 2], **options).summary()
    assert list(by_name.values()) == pytest.approx(list(by_code.values()), nan_ok=True)
    with pytest.raises(MetapopError, match="'d' is absent"):
        analyze_patterns(run, cycle=["d", "a", "b"])
    with pytest.raises(MetapopError, match="'4' is absent"):
        analyze_patterns(run.states[:], landscape=TORUS, cycle=[4, 1, 2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "this model has 5.*cycle="),
        ({"cycle": "abc"}, "three or more different"),
        ({"cycle": ["a", "b"]}, "three or more different"),
        ({"cycle": ["a", "b", "a"]}, "three or more different"),
        ({"cycle": ["a", "b", "C"]}, "Did you mean 'c'"),
        ({"cycle": [1, 2, 3]}, "Unknown state in cycle"),
        ({"cycle": ["a", "b", "c"], "sectors": "paper"}, "Leave sectors out"),
    ],
)
def test_a_bad_cycle_is_refused(run, options, message):
    with pytest.raises(MetapopError, match=message):
        analyze_patterns(run, **options)


@pytest.mark.parametrize("cycle", [None, list("abcd"), [0, 1, 255], [0, 1, -1], [0, 1, "a"]])
def test_an_array_needs_a_cycle_that_fits_its_codes(cycle):
    with pytest.raises(MetapopError, match="cycle"):
        analyze_patterns(random_codes(5, 1, len(TORUS)), landscape=TORUS, cycle=cycle)


@pytest.mark.slow
def test_pictures_keep_the_runs_colours(run):
    found = analyze_patterns(run, cycle=["d", "b", "a"], width=3, background_frames=1)
    drawn, plain = metapop.figures.plot_domains(found), metapop.figures.plot_run(run)
    keys = [
        {
            text.get_text(): patch.get_facecolor()
            for text, patch in zip(legend.get_texts(), legend.get_patches(), strict=False)
        }
        for legend in (drawn.legends[0], plain.legends[0])
    ]
    assert keys[0] == {name: keys[1][name] for name in "dba"} | {"other states": keys[1]["empty"]}


@pytest.mark.parametrize(
    ("model", "land"),
    [
        (metapop.incidence_function(), landscapes.archipelago(patches=40)),
        (cyclic_model("abcdefghijkl"), landscapes.lattice(12)),
        (cyclic_model("abcd"), landscapes.lattice((4, 6, 8))),
    ],
)
@pytest.mark.slow
def test_any_run_is_animated(model, land, tmp_path):
    run = metapop.simulate(model, land, steps=6, seed=1, keep_every=2)
    with Image.open(metapop.figures.save_animation(run, tmp_path / "a.gif", frames=2)) as image:
        assert image.n_frames == 2
        if len(model.states) > 2:
            areas = [area for area, _ in image.convert("RGB").getcolors()]
            assert sum(area > 5000 for area in areas) >= len(model.states)
    bare = metapop.simulate(model, land, steps=1, seed=1, keep_last=0)
    with pytest.raises(MetapopError, match="kept no snapshots"):
        metapop.figures.save_animation(bare, tmp_path / "b.gif")


def test_a_sweep_takes_a_cycle_and_has_its_columns_where_a_species_dies():
    model, analyses = cyclic_model("abcd", empty=True), {"patterns": {"width": 2}}
    options = {"steps": 3, "seed": 1, "replicates": 1, "workers": 1, "analyses": analyses}
    land, over = landscapes.lattice(16), {"a_dies_probability": [0.05]}
    with pytest.raises(MetapopError, match="cycle="):
        metapop.sweep(model, land, over, **options)
    analyses["patterns"] |= {"cycle": ("a", "b", "d"), "background_frames": 1, "centre": "frame"}
    lasting, dead = (
        metapop.sweep(model, land, over, initial={"a": 0.3, "b": 0.3, "d": d}, **options).table
        for d in (0.3, 0)
    )
    assert lasting["vortices"][0] > 0 and dead["vortices"].isna().all()
    assert "angle_d" in lasting and list(lasting) == list(dead)


@pytest.mark.slow
def test_the_commands_take_a_cycle(run, command, tmp_path):
    run.save(tmp_path / "run.nc")
    flags = ["analyze", "run.nc", "--no-dynamics", "--no-correlations", "--width", "3", "--json"]
    done = command(*flags, "--cycle", "a,b, c,d", "--out", "out")
    expected = analyze_patterns(run, cycle=list("abcd"), width=3).summary()
    assert json.loads(done.stdout)["patterns"]["angle_d"] == expected["angle_d"]
    assert "a-d" in (tmp_path / "out/patterns_last_walls.csv").read_text()
    done = command(
        "analyze", "run.nc", "--no-patterns", "--no-dynamics", "--animation", "--out", "o"
    )
    assert (tmp_path / "o/states.gif").exists()
    for flags, cycle in (([], "a → b → c → d"), (["--cycle", "d,b,a"], "d → b → a")):
        command("report", "run.nc", *flags)
        assert cycle in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_comparison_of_landscapes_takes_its_cycle_from_a_file(command, tmp_path):
    spreads = "".join(
        f'[[model.transitions]]\nkind = "spread"\nsource = "{a}"\ntarget = "{b}"\nrate = 0.3\n'
        'kernel = {kind = "gaussian", width = 1}\n'
        for a, b in ("ab", "bc", "cd", "da")
    )
    (tmp_path / "four.toml").write_text(
        'steps = 4\nseed = 1\nreplicates = 2\n[landscape]\nkind = "lattice"\nsize = 32\n'
        f'[model]\nstates = ["a", "b", "c", "d"]\n{spreads}'
        '[sweep.analyses.patterns]\ncycle = ["a", "b", "c", "d"]\nwidth = 2\n'
    )
    command("sweep", "four.toml", "--compare", "--workers", "1", "--out", "out")
    table = metapop.load(tmp_path / "out").table
    assert table[["angle_d", "moving_angle_d"]].notna().all(axis=None)
    assert (table["width"] == 2).all()


@pytest.mark.slow
def test_a_model_of_pairs_alone_has_like_domains():
    kernel = landscapes.Disc(1)
    pairs = [
        metapop.Pair((a, b), (b, b), rate=1, kernel=kernel, relative=True, name=f"{b}_wins")
        for a, b in ("ab", "bc", "ca")
    ]
    model = metapop.Model(list("abc"), pairs, update="continuous")
    run = metapop.simulate(model, landscapes.lattice(96), steps=60, keep_last=30, seed=1)
    assert "are patterned" in analyze_patterns(run, centre="frame").findings[0]
    summary = analyze_patterns(run, width=2, centre="frame", background_frames=2).summary()
    assert [summary[f"angle_{name}"] for name in "abc"] == pytest.approx([120] * 3, abs=6)
    assert 0 < summary["jump_length"] < 2
