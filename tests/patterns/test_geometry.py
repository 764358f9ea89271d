import numpy as np
import pytest

import landscapes
from metapop import analyze_patterns
from tests.patterns.planted import places, random_states, scattered, sectors, traced


def plain_sums(land, values, snapshot, width):
    """Σ_j exp(−d²/2w²) values_j at the centre of every cell, term by term."""
    left, right, bottom, top = snapshot.extent
    factors = []
    for axis, (low, high) in enumerate([(left, right), (bottom, top)]):
        cells = snapshot.domains.shape[1 - axis]
        gaps = (low + (np.arange(cells) + 0.5) * (high - low) / cells)[:, None] - land.xy[:, axis]
        shifts = [0] if land.period is None else land.period[axis] * np.array([-1, 0, 1])
        factors.append(sum(np.exp(-((gaps + shift) ** 2) / (2 * width**2)) for shift in shifts))
    return np.array([(factors[1] * row) @ factors[0].T for row in values])


LANDSCAPES = {
    "torus": landscapes.lattice((40, 56)),
    "open lattice": landscapes.lattice((40, 56), spacing=1.5, periodic=False),
    "map": scattered(300),
    "periodic map": scattered(period=(60, 70.5)),
    "periodic map with gaps": scattered(150, period=80),
}


@pytest.mark.parametrize("centre", ["landscape", "patch"])
@pytest.mark.parametrize("name", LANDSCAPES)
def test_densities_and_domains_equal_the_plain_sum_over_patches(name, centre):
    land, states = LANDSCAPES[name], random_states(20, len(LANDSCAPES[name]))
    options = {"width": 3, "centre": centre, "background_frames": 1}
    snapshot = analyze_patterns(states, landscape=land, **options).snapshot()
    indicators = np.array([states == 1, states == 2], float)
    means = indicators.mean(axis=1)
    if centre == "landscape":
        means[:] = means.mean(axis=1, keepdims=True)
    now, middle = (plain_sums(land, values, snapshot, 3) for values in (indicators[:, -1], means))
    weight = plain_sums(land, [np.ones(len(land))], snapshot, 3)
    inside = snapshot.domains != 255

    assert np.abs(snapshot.densities - now / weight)[:, inside].max() < 1e-3
    angle = np.degrees(np.arctan2(*(now - middle)[::-1]) - np.arctan2(*middle[::-1])) % 360
    expected = np.select([angle < 120, angle < 240], [2, 0], 1)
    assert (snapshot.domains == expected)[inside].mean() > 0.9995


def test_a_map_is_masked_two_widths_from_its_patches():
    land = landscapes.from_points([(0, 0), (10, 0), (100, 0)])
    snapshot = analyze_patterns([1, 2, 0], landscape=land, width=10).snapshot()
    y, x = np.indices(snapshot.domains.shape) * 2.5 - 20
    nearest = np.min([np.hypot(x - patch, y) for patch in (0, 10, 100)], axis=0)
    assert np.array_equal(snapshot.domains != 255, nearest <= 20)


def test_a_single_vortex_has_its_place_charge_and_angles():
    centre = 19.3 + 20.6j
    for function, charge in ((lambda z: z - centre, 1), (lambda z: np.conj(z - centre), -1)):
        geometry, _ = traced(function)
        assert geometry.xy == pytest.approx(np.array([[19.3, 20.6]]), abs=1e-5)
        assert geometry.charges.tolist() == [charge]
        assert geometry.angles[0] == pytest.approx([120, 120, 120], abs=1e-3)
        assert sorted(geometry.types) == [0, 1, 2]
        assert geometry.ends.tolist() == [[0, -1][::charge]] * 3
        # The host–parasitoid wall runs along the x axis to the last column.
        assert geometry.lengths[geometry.types == 0] == pytest.approx(39 - 19.3)


def test_unequal_sectors_are_given_to_the_right_domains():
    # A shear moves the walls from 0°, 120° and 240° to 0°, 135° and 251.6°.
    def sheared(z):
        x, y = z.real - 19.5, z.imag - 19.5
        return x + y / 3 + 1j * y * 2 / np.sqrt(3)

    third = 180 + np.degrees(np.arctan(3))
    expected = [third - 135, 360 - third, 135]
    assert traced(sheared)[0].angles[0] == pytest.approx(expected, abs=0.01)
    mirrored = traced(lambda z: sheared(np.conj(z) + 39j))[0]
    assert mirrored.angles[0] == pytest.approx(expected, abs=0.01)


def test_a_vortex_whose_wall_is_shorter_than_the_radius_has_no_angles():
    geometry, _ = traced(lambda z: z - (36.5 + 20.5j))
    assert len(geometry.xy) == 1
    assert np.isnan(geometry.angles).all()


def test_a_round_wall_has_its_true_length_and_not_that_of_its_cell_edges():
    geometry, _ = traced(lambda z: 1 + 1j * (np.abs(z - (19.2 + 20.4j)) - 12))
    assert geometry.lengths == pytest.approx([2 * np.pi * 12], rel=1e-3)


def test_a_planted_pair():
    land = landscapes.lattice(128, periodic=False)
    z = places(land)
    states = sectors((z - (31.5 + 63.5j)) / (z - (95.5 + 63.5j)))
    # With the states in all three turns, each has a third of the record, as at the zeros.
    record = (states + np.array([[1], [2], [0]])) % 3
    snapshot = analyze_patterns(record, landscape=land, width=4).snapshot()
    vortices = snapshot.vortices.sort_values("x")
    assert vortices["charge"].tolist() == [1, -1]
    assert vortices[["x", "y"]].to_numpy() == pytest.approx(
        np.array([[31.5, 63.5], [95.5, 63.5]]), abs=0.5
    )
    joining = snapshot.walls.query("kind == 'between_vortices'")
    assert set(joining["positive"]) == {vortices["vortex"].iloc[0]}
    assert set(joining["negative"]) == {vortices["vortex"].iloc[1]}
    assert (joining["length"] > 63).all()


@pytest.mark.parametrize(
    ("slope", "periodic", "kind", "length"),
    [(0, True, "loop", 192), (1, True, "loop", 192 * np.sqrt(2)), (0, False, "edge", 190)],
)
def test_straight_and_diagonal_walls(slope, periodic, kind, length):
    land = landscapes.lattice(96, spacing=2, periodic=periodic)
    states = (land.xy[:, 0] + slope * land.xy[:, 1]) // 64 % 3
    walls = analyze_patterns(states, landscape=land, width=8).snapshot().walls
    types = {"empty-host", "host-parasitoid"} | ({"empty-parasitoid"} if periodic else set())
    assert sorted(walls["type"]) == sorted(types)
    assert (walls["kind"] == kind).all()
    assert walls["length"].to_numpy() == pytest.approx(length, rel=1e-4)


@pytest.mark.parametrize("width", [1.2, 3])
@pytest.mark.parametrize("name", LANDSCAPES)
@pytest.mark.filterwarnings("ignore:The smoothing width")
def test_tracing_accounts_for_every_winding_and_every_boundary(name, width):
    land = LANDSCAPES[name]
    options = {"width": width, "background_frames": 1}
    for snapshot in analyze_patterns(
        random_states(3, len(land)), landscape=land, **options
    ).snapshots():
        domains, walls, vortices = snapshot.domains.astype(int), snapshot.walls, snapshot.vortices
        if land.period is None:
            domains = np.pad(domains, 1, constant_values=255)
        ring = [np.roll(domains, shift, (0, 1)) for shift in [(0, 0), (0, -1), (-1, -1), (-1, 0)]]
        inside = np.max(ring, axis=0) < 255
        steps = [(ring[(i + 1) % 4] - ring[i] + 1) % 3 - 1 for i in range(4)]
        winding = sum(steps)[inside] // 3
        assert vortices["charge"].tolist() == winding[winding != 0].tolist()
        assert land.period is None or not inside.all() or vortices["charge"].sum() == 0

        # Each boundary between two cells is one point of one line; the rest are the lines' ends.
        crossings = sum(
            ((step != 0) & (inside | np.roll(inside, 1, axis))).sum()
            for step, axis in ((steps[0], 0), (steps[3], 1))
        )
        ends = 3 * len(vortices) + (walls["kind"] == "loop").sum()
        assert sum(map(len, snapshot.lines)) == crossings + ends

        for end, charge in (("positive", 1), ("negative", -1)):
            found = walls.dropna(subset=end).groupby(end)["type"].agg(["nunique", "size"])
            assert set(found.index) == set(vortices["vortex"][vortices["charge"] == charge])
            assert (found == 3).all(axis=None)
        pieces = [np.hypot(*np.diff(line, axis=0).T) for line in snapshot.lines]
        assert [piece.sum() for piece in pieces] == pytest.approx(walls["length"].tolist())
        cell = (snapshot.extent[1] - snapshot.extent[0]) / snapshot.domains.shape[1]
        for line, piece in zip(snapshot.lines, pieces, strict=True):
            # A vortex can lie a few cells from the block in which its walls were found.
            at_end = (line[:-1] == line[0]).all(axis=1) | (line[1:] == line[-1]).all(axis=1)
            assert (piece < np.where(at_end, 6, 1.5) * cell).all()
        angles = vortices.filter(like="angle").dropna()
        assert angles.sum(axis=1).to_numpy() == pytest.approx(360)


def test_a_vortex_is_at_its_zero_where_a_domains_tip_passes_between_two_cells():
    random = np.random.default_rng(1)
    for centre in 19 + 20j + random.random((40, 2)) @ [1, 1j]:
        turn = np.exp(2j * np.pi * random.random())

        def squeezed(z, centre=centre, turn=turn):
            return ((z - centre) * turn).real / 3 + 1j * ((z - centre) * turn).imag

        geometry, _ = traced(squeezed)
        if len(geometry.xy) == 1:
            assert geometry.xy[0] @ [1, 1j] == pytest.approx(centre, abs=1e-4)
            # The walls are straight, so none may double back to reach the vortex.
            ends = geometry.points[geometry.starts[1:] - 1] @ [1, 1j]
            assert geometry.lengths == pytest.approx(np.abs(ends - centre), abs=1e-3)


@pytest.mark.parametrize("width", [2, 6])
def test_vortices_favour_no_part_of_a_cell(width):
    land = landscapes.lattice(32 * width)
    options = {"landscape": land, "width": width, "background_frames": 1}
    patterns = analyze_patterns(random_states(40, len(land)), **options)
    xy = np.concatenate([snapshot.vortices[["x", "y"]] for snapshot in patterns.snapshots()])
    assert ((xy >= 0) & (xy < 32 * width)).all()
    shares = np.histogram(xy % 1, 10, (0, 1))[0] / xy.size
    assert shares == pytest.approx(0.1, abs=0.015)
