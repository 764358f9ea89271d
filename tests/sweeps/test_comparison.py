from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import landscapes
import metapop
from metapop.figures.comparison import plot_comparison
from metapop.runs.frames import temporary
from metapop.runs.snapshots import Snapshots
from metapop.sweeps.comparison.imprint import pattern_variances
from metapop.sweeps.comparison.null_maps import NullMaps
from metapop.sweeps.comparison.result import Comparison, fieller
from metapop.sweeps.result import Sweep
from metapop.tasks import Outcome

pytestmark = pytest.mark.filterwarnings("ignore:.*gave warnings")
MODEL = metapop.host_parasitoid(host_width=1.5, parasitoid_width=1, parasitoid_rate=1.7)
QUICK = {"steps": 120, "keep_last": 15, "seed": 1, "workers": 1}


@pytest.fixture(scope="module")
def land():
    land = landscapes.archipelago(patches=997, seed=3)
    return land.replace(attributes={"grade": 1 + land.areas / land.areas.max()})


def hull(land):
    return shapely.convex_hull(shapely.multipoints(land.xy))


def test_the_lattice_has_the_maps_count_density_and_mean_area(land):
    lattice = NullMaps(land, MODEL.replace(quality="grade")).lattice
    assert len(lattice) == len(land) and lattice.period is None
    np.testing.assert_allclose(lattice.areas, land.areas.mean())
    np.testing.assert_allclose(lattice.nearest_distances(), (hull(land).area / len(land)) ** 0.5)
    assert (
        shapely.hausdorff_distance(hull(lattice), hull(land)) < 3 * lattice.nearest_distances()[0]
    )
    habitat = [one.areas @ one.column("grade") for one in (lattice, land)]
    assert habitat[0] == pytest.approx(habitat[1])
    given = NullMaps(land, MODEL, region_area=997 * 50**2).lattice
    np.testing.assert_allclose(given.nearest_distances(), 50)


def test_a_torus_stays_a_torus():
    xy = np.random.default_rng(1).uniform(0, [20, 10], (203, 2))
    lattice = NullMaps(landscapes.from_points(xy, period=(20, 10)), MODEL).lattice
    assert len(lattice) == 203 and lattice.period == (20, 10)
    np.testing.assert_allclose(lattice.nearest_distances(), 1, atol=0.05)


def test_shuffling_moves_areas_with_their_quality_and_nothing_else(land):
    nulls = NullMaps(land, MODEL.replace(quality="grade"))
    shuffled = nulls.shuffled_areas(np.random.default_rng(1))
    np.testing.assert_array_equal(shuffled.xy, land.xy)
    np.testing.assert_array_equal(np.sort(shuffled.areas), np.sort(land.areas))
    assert (shuffled.areas != land.areas).mean() > 0.99
    np.testing.assert_allclose(shuffled.column("grade"), 1 + shuffled.areas / land.areas.max())


def test_positions_are_uniform_over_the_hull(land):
    region = hull(land)
    left, bottom, right, top = region.bounds
    xs, ys = np.linspace(left, right, 5), np.linspace(bottom, top, 5)
    cells = shapely.box(xs[:-1], ys[:-1, None], xs[1:], ys[1:, None]).ravel()
    shares = shapely.area(shapely.intersection(cells, region))
    cells, shares = cells[shares > 0], shares[shares > 0] / shares.sum()

    def p_value(xy):
        counts = shapely.intersects_xy(cells[:, None], *xy.T).sum(axis=1)
        return stats.chisquare(counts, shares * counts.sum()).pvalue

    uniform = NullMaps(land, MODEL).uniform_positions(np.random.default_rng(1))
    assert shapely.contains_xy(region, *uniform.xy.T).all()
    np.testing.assert_array_equal(uniform.areas, land.areas)
    assert p_value(uniform.xy) > 0.01 > 1e6 * p_value(land.xy)


@pytest.mark.parametrize("paired", [False, True])
def test_the_interval_of_a_share_covers_the_truth(paired):
    random = np.random.default_rng(2)
    bottoms = random.normal(2, 0.3, (1000, 8))
    tops = random.normal(1, 0.2, (1000, 8)) + paired * (bottoms - 2)
    found = np.array([fieller(*pair, paired=paired) for pair in zip(tops, bottoms, strict=True)])
    cover = [((found[:, 1] < truth) & (truth < found[:, 2])).mean() for truth in (0.5, 0.7)]
    assert 0.93 < cover[0] < 0.98 and cover[1] < 0.1
    assert np.isnan(fieller(tops[0], bottoms[0] - 2, paired=paired).estimate)


@pytest.mark.parametrize(("still", "wave"), [(0, 0), (0.2, 0), (0, 0.2), (0.1, 0.2)])
def test_planted_waves_have_their_known_variances(still, wave):
    """Smoothing scales a sine by exp(−k²w²/2), and each of two states has half its square."""
    land, steps, k = landscapes.lattice(32), np.arange(400), 2 * np.pi / 32
    x, y = land.xy.T
    chance = 0.5 + still * np.sin(k * x) + wave * np.sin(k * y + 2 * np.pi * steps[:, None] / 20)
    frames = temporary(*chance.shape, 3)
    frames.extend((np.random.default_rng(1).random(chance.shape) < chance).astype(np.uint8))
    run = SimpleNamespace(landscape=land, model=metapop.incidence_function(), burn_in=0)
    run.states, run.extinctions = Snapshots(frames, steps, len(land)), {}
    found = pattern_variances(run, width=2)
    expected = np.square([still, wave]) * np.exp(-((2 * k) ** 2))
    np.testing.assert_allclose(list(found.values()), expected, rtol=0.05, atol=3e-4)


@pytest.mark.slow
def test_a_pattern_that_the_map_imposes_is_told_from_one_that_forms_by_itself(tmp_path):
    lattice = landscapes.lattice(48)
    x, y = lattice.xy.T * 2 * np.pi / 24
    hilly = lattice.replace(areas=1 + 0.9 * np.sin(x) * np.sin(y))
    options = QUICK | {"replicates": 3, "width": 2, "keep_last": 60}
    model = metapop.host_parasitoid(
        host_width=0.8, parasitoid_width=0.8, host_rate=1.5, parasitoid_rate=3.2
    )
    imposed = metapop.compare_landscapes(model, hilly, out=tmp_path, **options)
    found = imposed.summary()
    assert found["landscape_share_low"] > 0.1
    assert abs(found["lattice_fixed_variance"]) < 0.05 * found["lattice_moving_variance"]

    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "comparison.csv"), imposed.estimates)
    again = metapop.load_comparison(tmp_path)
    assert repr(again) == repr(imposed)
    page = metapop.write_report(again, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "comes from the landscape" in page and "forms by itself" in page
    runs = again.table
    assert runs["width"].unique().tolist() == [2]
    drawn = runs.groupby("landscape")["host_pressure"].nunique()
    assert (drawn["map"], drawn["lattice"], drawn["uniform_positions"]) == (1, 1, 3)
    points = plot_comparison(imposed).axes[2].lines[4].get_ydata()
    assert points[0] == imposed.summary()["map_wall_length_ratio"]


def test_the_shares_and_the_sentence_follow_from_the_runs():
    usual = {"extinct": "none", "fixed_variance": 1.0, "moving_variance": 3.0}
    rows = {
        "map": usual | {"frame_wall_length_ratio": 3.0},
        "shuffled_areas": usual | {"frame_wall_length_ratio": 9.0},
        "uniform_positions": {"extinct": "parasitoid", "parasitoid_extinction_step": 4},
        "lattice": usual | {"frame_wall_length_ratio": 2.2, "fixed_variance": 0.0},
    }
    tasks = [
        {"values": {"landscape": one}, "replicate": n, "seed": n} for one in rows for n in (0, 1)
    ]
    settings = {"seed": 1, "states": MODEL.states, "burn_in": 10}
    settings["comparison"] = {"name": "map", "width": 1, "spacing": 1}
    record = {"axes": {"landscape": list(rows)}, "replicates": 2, "settings": settings}
    outcomes = [Outcome(rows[task["values"]["landscape"]]) for task in tasks]
    runs = Sweep(record | {"tasks": tasks}, outcomes, None)
    result = Comparison(runs)
    assert [share.estimate for share in result.shares.values()] == pytest.approx([0.25, 0.6])
    for words in (
        "map, 25% (",
        "lattice has 60% (",
        "positions uniform 100%",
        "within the burn-in",
    ):
        assert words in " ".join(result.findings)

    # Release 0.1.0 stored only the ratio about the paper's centre, which swings inflate.
    old = [{k.removeprefix("frame_"): v for k, v in one.values.items()} for one in outcomes]
    result = Comparison(Sweep(record | {"tasks": tasks}, [Outcome(one) for one in old], None))
    assert np.isnan(result.summary()["lattice_share"])
    assert "from metapop 0.1.0" in repr(result).replace("\n", " ")
    assert "forms by itself" not in " ".join(result.findings)


def test_one_species_is_compared_without_patterns():
    land = landscapes.archipelago(patches=200)
    result = metapop.compare_landscapes(metapop.incidence_function(), land, replicates=2, **QUICK)
    assert result.estimates.query("measure == 'occupied'")["estimate"].notna().sum() == 4
    assert "fixed_variance" in repr(result) and np.isnan(result.summary()["lattice_share"])
    assert len(plot_comparison(result).axes) >= 2


@pytest.mark.parametrize(
    ("xy", "options", "message"),
    [
        (np.eye(3, 2), {}, "at least 10"),
        (np.outer(range(20), [1, 2]), {}, "along a line"),
        (np.indices((6, 6)).reshape(2, -1).T, {"initial": "state"}, "shares by state"),
        (np.indices((6, 6)).reshape(2, -1).T, {"replicates": 1, "width": 1}, "at least 2"),
    ],
)
def test_what_cannot_be_compared_is_refused(xy, options, message):
    with pytest.raises(metapop.MetapopError, match=message):
        metapop.compare_landscapes(MODEL, landscapes.from_points(xy), **QUICK, **options)
