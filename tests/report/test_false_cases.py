"""The findings of runs and sweeps, on cases where each sentence is false, and one where true."""

import json
import shutil
from pathlib import Path

import pytest

import landscapes
import metapop
from metapop import Decay, Model
from metapop.report.of_run import run_page
from metapop.report.of_sweep import sweep_page

pytestmark = pytest.mark.filterwarnings("ignore::metapop.MetapopWarning")
PAPER = metapop.host_parasitoid()
NO_SPACE = Model(PAPER.states, PAPER.transitions, initial={"host": 0.5, "parasitoid": 0.1}).replace(
    parasitoid_rate=1.9, host_long_range=1, parasitoid_long_range=1
)
LONERS = Model(
    PAPER.states,
    [
        Decay("empty", "host", probability=0.3),
        Decay("host", "parasitoid", probability=0.2),
        Decay("parasitoid", "empty", probability=0.5),
    ],
)
DOOMED = metapop.incidence_function(rate=0, width=1, extinction=0.02)
STEADY = metapop.incidence_function(rate=1, width=1, extinction=0.3)
OPEN = landscapes.lattice(128, periodic=False)


def of_run(model, land, **options):
    return " ".join(run_page(metapop.simulate(model, land, seed=1, **options), None, None).findings)


def of_sweep(model, land, over, **options):
    result = metapop.sweep(model, land, over, seed=1, workers=1, **options)
    return " ".join(sweep_page(result, None, None).findings) + repr(result)


@pytest.mark.slow
def test_a_model_without_space_oscillates_and_has_no_pattern():
    mixed, spatial = (of_run(one, OPEN, steps=500, keep_last=100) for one in (NO_SPACE, PAPER))
    assert "strong oscillation" in mixed and "patterned" not in mixed
    assert "are patterned in space" in spatial


def test_the_command_says_the_same(command, tmp_path):
    model = NO_SPACE.replace(parasitoid_rate=2.1)
    metapop.simulate(model, OPEN, steps=300, keep_last=60, seed=1, out=tmp_path / "run.nc")
    done = command("analyze", "run.nc")
    assert "patterned" not in done.stdout and "oscillation" in done.stdout
    assert "Swings of the whole landscape" in done.stderr
    done = command("analyze", "run.nc", "--no-dynamics", "--centre", "frame", "--json")
    assert json.loads(done.stdout)["patterns"]["wall_length_ratio"] == pytest.approx(1, abs=0.2)
    assert "Swings" not in done.stderr


@pytest.mark.parametrize("size", [4, 20, 64])
def test_patches_that_do_not_interact_have_no_pattern(size):
    assert "patterned" not in of_run(LONERS, landscapes.lattice(size), steps=200, keep_last=50)


@pytest.mark.parametrize("steps", [30, 100])
def test_a_survivor_that_is_dying_out_is_said_to_decline(steps):
    land = landscapes.lattice(32)
    doomed = of_run(DOOMED, land, steps=steps)
    assert f"survived to step {steps}" in doomed and "declined" in doomed
    assert "declined" not in of_run(STEADY, land, steps=steps + 50, burn_in=50)


@pytest.mark.slow
def test_a_sweep_without_space_has_its_phase_but_no_pattern():
    options = {"steps": 400, "keep_last": 40, "replicates": 4, "analyses": ["dynamics", "patterns"]}
    mixed = of_sweep(NO_SPACE, OPEN, {"parasitoid_rate": [1.9]}, **options)
    assert "1 with a strong oscillation" in mixed and "not a pattern in space" in mixed
    assert "shows at 0 of the 1 point" in mixed
    spatial = of_sweep(PAPER, OPEN, {"parasitoid_rate": [2.5]}, **options)
    assert "shows at 1 of the 1 point" in spatial


def test_a_sweep_of_what_makes_no_difference_finds_none():
    land, options = landscapes.lattice(16), {"steps": 60, "analyses": []}
    # With areas of 1 the exponent does nothing. The test of a difference errs one time in twenty.
    idle = [{"extinction_exponent": [0.1, 0.2 + shift / 10]} for shift in range(5)]
    said = [of_sweep(STEADY, land, over, replicates=4, **options) for over in idle]
    assert sum("no more than chance" in one for one in said) >= 3
    assert "cannot be told from chance" in of_sweep(STEADY, land, idle[0], **options)
    assert "chance" not in of_sweep(STEADY, land, {"rate": [0.7, 2]}, replicates=4, **options)


def test_a_sweep_of_dying_populations_names_its_horizon_and_doubts_its_means():
    said = of_sweep(DOOMED, landscapes.lattice(32), {"extinction": [0.01, 0.02]}, steps=120)
    assert "Within 120 steps, no species died out" in said and "may still be dying out" in said
    steady = of_sweep(STEADY, landscapes.lattice(32), {"rate": [1]}, steps=600)
    assert "dying out" not in steady


def test_a_species_that_never_was_there_did_not_die_out():
    options = {"steps": 20, "initial": {"host": 0.5}}
    said = of_sweep(PAPER, landscapes.lattice(32), {"host_rate": [1]}, **options)
    assert "absent from the start" in said
    assert "parasitoid was absent" in of_run(PAPER, landscapes.lattice(32), **options)


def test_a_sweep_of_the_first_release_draws_nothing_from_its_wall_ratios(tmp_path):
    stored = Path(__file__).parents[1] / "sweeps" / "fixtures" / "format_1"
    result = metapop.load_sweep(shutil.copytree(stored, tmp_path / "old"))
    said = " ".join(sweep_page(result, None, None).findings)
    assert "from metapop 0.1.0" in said and "clearly shows" not in said
