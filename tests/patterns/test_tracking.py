import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import landscapes
from metapop import analyze_patterns
from metapop.patterns.pairing import pair
from metapop.patterns.tracking import match_vortices, match_walls
from tests.patterns.planted import places, random_states, scattered, sectors, traced


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("edges", [False, True])
def test_pairing_is_as_light_as_the_dense_solvers(periodic, edges):
    random = np.random.default_rng(1)
    for trial in range(150):
        size = random.uniform(5, 100, 2)
        m = random.integers(1, 150 if trial % 5 == 0 else 15)
        n = max(0, m + random.integers(-5, 6)) if edges else m
        # Crowded sets force far partners, and whole numbers force ties.
        first = random.random((m, 2)) ** random.choice([1, 4]) * size
        second = random.random((n, 2)) * size
        if trial % 3 == 0:
            first, second = np.floor(first), np.floor(second)
        gaps = np.abs(first[:, None] - second)
        distances = np.linalg.norm(np.minimum(gaps, size - gaps) if periodic else gaps, axis=2)
        exits = (random.uniform(0, 20, m), random.uniform(0, 20, n)) if edges else None

        partners = pair(first, second, size, periodic=periodic, exits=exits)
        paired = np.flatnonzero(partners >= 0)
        assert len(set(partners[paired])) == len(paired)
        assert edges or len(paired) == m
        if edges:  # what a pair saves against both leaving
            distances = distances - exits[0][:, None] - exits[1]
        best = np.minimum(distances, 0) if edges else distances
        least = best[linear_sum_assignment(best)].sum()
        assert distances[paired, partners[paired]].sum() == pytest.approx(least, abs=1e-9)


def test_a_pair_moves_through_the_seam_at_its_known_speed():
    land = landscapes.lattice(96)
    z = (places(land) - (47.5 + 47.5j)) * 2 * np.pi / 96
    field = np.cos(z.real) + np.cos(z.imag) - 1 + 1j * np.sin(z.imag)
    start = sectors(field * np.exp(0.5j)).reshape(96, 96)
    frames = np.array([np.roll(start, (3 * step, 4 * step), (0, 1)) for step in range(40)])
    patterns = analyze_patterns(frames, landscape=land, width=4)
    vortices = pd.concat(snapshot.vortices for snapshot in patterns.snapshots())

    assert vortices.groupby("vortex")["charge"].sum().sort_values().tolist() == [-40, 40]
    assert (vortices.groupby("vortex")[["x", "y"]].diff().min() < -80).all()
    assert vortices["jump_length"].dropna().to_numpy() == pytest.approx(5, abs=1e-3)
    assert patterns.summary()["jump_length"] == pytest.approx(5, abs=1e-3)
    assert not patterns.frames[["created", "annihilated", "entered", "left"]].sum().any()
    assert patterns.lifetimes.set_index("lifetime")["censored_start"][40] == 2
    assert patterns.wall_lifetimes.set_index("lifetime")["censored_start"][40] == 3
    assert np.isnan(patterns.summary()["lifetime"])
    assert patterns.summary()["censored_share"] == 1


@pytest.mark.parametrize("land", [landscapes.lattice(60, periodic=False), scattered(8000)], ids=str)
def test_a_vortex_comes_in_and_leaves_over_open_edges(land):
    centres = np.arange(-20, 81, 2.0) + 30.2j
    frames = sectors((places(land) - centres[:, None]) * np.exp(0.5j * np.pi))
    patterns = analyze_patterns(frames, landscape=land, width=4)
    events = patterns.frames.sum()
    assert events[["created", "annihilated", "entered", "left"]].tolist() == [0, 0, 1, 1]
    assert patterns.frames["charge"].max() == 1
    assert patterns.summary()["lifetime"] == events["vortices"] > 20
    assert patterns.summary()["jump_length"] == pytest.approx(2, rel=0.2)


def geometry_of(*vortices):
    """Vortices given as (x + iy, charge), on an open lattice."""

    def field(z):
        factors = [z - at if charge > 0 else np.conj(z - at) for at, charge in vortices]
        return np.prod(factors, axis=0)

    return traced(field, size=200)


def test_moves_creations_and_annihilations_are_told_apart():
    staying, doomed = (
        [(100.4 + 60.3j, 1), (130.4 + 60.3j, -1)],
        [(60.5 + 120.5j, 1), (66.5 + 120.5j, -1)],
    )
    before, raster = geometry_of(*staying, *doomed)
    moved = [(at + 2j, charge) for at, charge in staying]
    now, _ = geometry_of(*moved, (140.5 + 140.5j, 1), (146.5 + 140.5j, -1))
    changes = match_vortices(before, now, raster)
    assert changes.previous.tolist() == [0, 1, -1, -1]
    assert changes.jumps[:2] == pytest.approx([2, 2], abs=0.05)
    assert changes[2:] == (1, 1, 0, 0)


def test_a_wall_lasts_only_while_both_its_ends_do():
    geometry, _ = geometry_of((90.4 + 100.3j, 1), (110.4 + 100.3j, -1))
    same = match_walls(geometry, geometry, np.array([0, 1]))
    assert len(same) >= 2
    assert same.tolist() == list(range(len(same)))
    for previous in ([0, -1], [-1, 1], [-1, -1]):
        assert (match_walls(geometry, geometry, np.array(previous)) == -1).all()


@pytest.mark.parametrize("land", [landscapes.lattice(64), scattered()], ids=str)
def test_the_streamed_measures_equal_those_of_the_whole_tracks(land):
    # Each patch keeps its state for ten steps, so that vortices last a while.
    draws, phases = random_states(6, len(land)), np.arange(len(land)) % 10
    states = np.array([draws[(step + phases) // 10, np.arange(len(land))] for step in range(40)])
    patterns = analyze_patterns(states, landscape=land, width=4, background_frames=1)
    snapshots, summary = list(patterns.snapshots()), patterns.summary()
    vortices = pd.concat(snapshot.vortices for snapshot in snapshots)
    walls = pd.concat(snapshot.walls for snapshot in snapshots)
    between = walls.query("kind == 'between_vortices'")

    assert summary["vortices"] == len(vortices) / 40
    assert summary["jump_length"] == pytest.approx(vortices["jump_length"].mean())
    assert summary["angle_host"] == pytest.approx(vortices["angle_host"].mean())
    assert summary["wall_length"] == pytest.approx(between["length"].mean())
    assert summary["wall_length_per_vortex"] == pytest.approx(walls["length"].sum() / len(vortices))
    counts = patterns.wall_lengths.groupby(["kind", "type"])["count"].sum()
    assert counts.to_dict() == walls.groupby(["kind", "type"]).size().to_dict()

    # A wall's number lasts exactly as long as its type and ends do.
    for _, rows in between.groupby(["type", "positive", "negative"]):
        assert ((rows["step"].diff() == 1) == (rows["wall"].diff() == 0).fillna(False)).all()
    for rows, key, table in (
        (vortices, "vortex", patterns.lifetimes),
        (between, "wall", patterns.wall_lifetimes),
    ):
        lives = rows.groupby(key)["step"].agg(["min", "max", "size"])
        column = np.select(
            [lives["min"] == 0, lives["max"] == 39], ["censored_start", "censored_end"], "count"
        )
        found = table.set_index("lifetime").drop(columns="survival").stack()
        assert found[found > 0].to_dict() == lives.groupby(["size", column]).size().to_dict()

    frames = patterns.frames
    balance = 2 * (frames["created"] - frames["annihilated"]) + frames["entered"] - frames["left"]
    assert balance[1:].tolist() == frames["vortices"].diff()[1:].tolist()
    assert frames["created"].sum() > 10
    assert (frames["left"].sum() > 0) == (land.period is None)
