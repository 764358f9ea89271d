"""A swing of the whole landscape is no pattern, and the finding is put to cases without one."""

import warnings

import numpy as np
import pytest

import landscapes
import metapop
from metapop import MetapopWarning, analyze_patterns
from metapop.patterns.findings import inflation, verdict
from metapop.patterns.swings import frame_ratio
from metapop.support.estimates import MISSING, Estimate
from tests.patterns.planted import places, random_states, scattered, sectors

PATTERNED, NONE = "are patterned in space", "No spatial pattern shows"
LANDS = {
    "torus": landscapes.lattice(64),
    "open": landscapes.lattice(64, periodic=False),
    "map": scattered(4000, 64),
}


def swinging(patches, frames=40, seed=1):
    """Independent patches, whose shares all go round one cycle."""
    turn = np.arange(frames)[:, None] / 2
    host, parasitoid = 0.43 + 0.12 * np.cos(turn), 0.14 + 0.06 * np.sin(turn)
    chance = np.random.default_rng(seed).random((frames, patches))
    return (chance < host + parasitoid).astype(np.uint8) + (chance < parasitoid)


@pytest.mark.parametrize("land", LANDS.values(), ids=LANDS)
def test_a_swing_inflates_the_papers_ratio_with_a_warning_and_not_the_frames(land):
    states = swinging(len(land))
    with pytest.warns(MetapopWarning, match='Swings .* centre="frame"'):
        paper = analyze_patterns(states, landscape=land, width=3)
    with warnings.catch_warnings(action="error", category=MetapopWarning):
        own = analyze_patterns(states, landscape=land, width=3, centre="frame")
    assert paper.summary()["wall_length_ratio"] > 1.4
    assert own.summary()["wall_length_ratio"] == pytest.approx(1, abs=0.08)
    assert own.summary()["frame_wall_length_ratio"] == pytest.approx(
        own.summary()["wall_length_ratio"]
    )
    assert NONE in paper.findings[0] and NONE in own.findings[0]


def test_a_swing_that_leaves_no_vortex_is_warned_of():
    shares = [(0.8, 0.15, 0.05), (0.1, 0.85, 0.05), (0.1, 0.3, 0.6)]
    states = np.vstack([random_states(3, 64**2, seed, one) for seed, one in enumerate(shares)])
    with pytest.warns(MetapopWarning, match="beyond measure"):
        analyze_patterns(states, landscape=LANDS["torus"], width=4, background_frames=5)


def test_each_frame_is_divided_as_it_would_be_alone():
    land = LANDS["torus"]
    states = swinging(len(land), frames=6)
    together = analyze_patterns(states, landscape=land, width=3, centre="frame")
    for step, frame in enumerate(states):
        alone = analyze_patterns(frame, landscape=land, width=3, background_frames=1)
        assert (together.snapshot(step).domains == alone.snapshot().domains).mean() > 0.999


@pytest.mark.parametrize("land", LANDS.values(), ids=LANDS)
def test_a_planted_pattern_is_found_beneath_a_swing(land):
    x, y = places(land).real * np.pi / 32, places(land).imag * np.pi / 32
    planted = [sectors(np.sin(x + shift) + 1j * np.sin(y - shift)) for shift in range(40)]
    keep = np.random.default_rng(2).random((40, len(land))) < 0.5
    states = np.where(keep, planted, swinging(len(land)))
    result = analyze_patterns(states, landscape=land, width=3, centre="frame")
    assert PATTERNED in result.findings[0]


def test_steady_random_states_give_no_warning():
    with warnings.catch_warnings(action="error", category=MetapopWarning):
        result = analyze_patterns(random_states(30, 64**2), landscape=LANDS["torus"], width=3)
    assert NONE in result.findings[0]


@pytest.mark.slow
@pytest.mark.parametrize("memory", [0, 0.97, 1])
def test_random_states_on_a_tiny_map_are_not_patterned_however_slowly_they_change(memory):
    land, covered, claimed = landscapes.lattice(24, periodic=False), 0, 0
    for seed in range(60):
        states = random_states(30, len(land), seed)
        stays = np.random.default_rng([seed, 1]).random(states.shape) < memory
        for step in range(1, len(states)):
            states[step, stays[step]] = states[step - 1, stays[step]]
        options = {"width": 2.5, "centre": "frame", "background_frames": 30, "seed": seed}
        result = analyze_patterns(states, landscape=land, **options)
        summary = result.summary()
        low, high = (summary[f"frame_wall_length_ratio_{end}"] for end in ("low", "high"))
        covered += low < 1 < high
        claimed += PATTERNED in result.findings[0]
    assert covered >= 52 and claimed <= 3


def test_without_vortices_nothing_is_claimed():
    stripes = np.arange(32**2) % 32 * 3 // 32
    result = analyze_patterns(stripes, landscape=landscapes.lattice(32), width=2, centre="frame")
    assert "too few vortices" in result.findings[0]


def test_destroyed_patches_count_in_no_frames_mean():
    land = LANDS["open"]
    states = swinging(len(land))
    states[:, land.xy[:, 0] > 40] = 255
    result = analyze_patterns(states, landscape=land, width=3, centre="frame")
    assert result.summary()["wall_length_ratio"] == pytest.approx(1, abs=0.1)


def test_the_papers_patterned_case_keeps_its_pattern_until_it_is_shuffled():
    land = landscapes.lattice(192)
    run = metapop.simulate(metapop.host_parasitoid(), land, steps=400, keep_last=40, seed=1)
    shuffled = np.random.default_rng(1).permuted(np.asarray(run.states[:]), axis=1)
    kept, lost = (
        analyze_patterns(states, landscape=land, width=8, centre="frame", background_frames=40)
        for states in (run.states[:], shuffled)
    )
    assert PATTERNED in kept.findings[0] and kept.summary()["wall_length_ratio"] > 1.7
    assert lost.summary()["wall_length_ratio"] == pytest.approx(1, abs=0.1)


@pytest.fixture(scope="module")
def small_clusters():
    """Rock–paper–scissors between nearest neighbours, whose clusters are a few sites wide."""
    names, kernel = ["rock", "paper", "scissors"], landscapes.Disc(1)
    pairs = zip(names, [*names[1:], names[0]], strict=True)
    model = metapop.Model(names, [metapop.Spread(*pair, rate=0.4, kernel=kernel) for pair in pairs])
    return metapop.simulate(model, landscapes.lattice(128), steps=200, keep_last=40, seed=1)


def test_a_fine_pattern_is_found_at_another_width_unless_one_was_given(small_clusters):
    searched = analyze_patterns(small_clusters, centre="frame", background_frames=40)
    given = analyze_patterns(small_clusters, centre="frame", background_frames=40, width=8)
    assert searched.summary() == pytest.approx(given.summary(), nan_ok=True)
    assert PATTERNED not in given.findings[0] and "smoothings" not in given.findings[0]
    assert f"{PATTERNED} at a smoothing of 2" in searched.findings[0]
    assert "98.75% interval" in searched.findings[0] and "tried 4" in searched.findings[0]


def test_the_interval_widens_with_the_number_of_widths_tried():
    own, shuffled = np.random.default_rng(1).normal(100, 5, (2, 2000, 2))
    single, shared = (frame_ratio(own[:5], shuffled, 0, tries) for tries in (1, 4))
    assert np.log(shared.high / shared.low) / np.log(single.high / single.low) == pytest.approx(
        2.498 / 1.960, rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("frames", [1, 12])
def test_trying_other_widths_raises_few_false_alarms(frames):
    land, said = landscapes.lattice(40, periodic=frames > 1), []
    for seed in range(60):
        states = random_states(frames, len(land), seed)
        options = {"centre": "frame", "background_frames": 20, "seed": seed}
        said += analyze_patterns(states, landscape=land, **options).findings
    assert sum(PATTERNED in finding for finding in said) <= 3
    assert sum("moothings" in finding for finding in said) >= 57


def test_random_states_are_denied_a_pattern_with_the_widths_that_were_tried():
    land = landscapes.lattice(128)
    found = analyze_patterns(random_states(30, len(land)), landscape=land, background_frames=30)
    assert NONE in found.findings[0] and "smoothings (2, 4, 16)" in found.findings[0]


@pytest.mark.parametrize(("ratio", "warned"), [(0.86, False), (1.5, True)])
def test_a_ratio_that_suggests_no_pattern_is_not_called_inflated(ratio, warned):
    summary = {"wall_length_ratio": ratio, "frame_wall_length_ratio": 0.59}
    assert bool(inflation(summary, "landscape")) == warned


def test_another_width_that_may_show_a_pattern_prevents_a_denial():
    none, doubtful = Estimate(1.0, 0.95, 1.05), Estimate(1.2, 1.05, 1.4)
    assert verdict(none, range(5), 8, {2: doubtful, 4: none}).startswith("It is unclear")
    denial = verdict(none, range(5), 8, {4: none, 16: MISSING})
    assert denial.startswith(NONE) and "Other smoothings (4) show" in denial
