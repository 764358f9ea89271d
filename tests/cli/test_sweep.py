import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop.config.scenario_file import read_scenario
from metapop.config.sweep_file import comparison_arguments, sweep_arguments
from metapop.figures.sweeps import plot_gradients, plot_means, plot_measures, plot_phases
from metapop.sweeps.grid import Grid
from tests.sweeps.test_sweep import sweep

pytestmark = pytest.mark.filterwarnings("ignore:.*gave warnings")
EXAMPLES = Path(__file__).parents[2] / "examples"
HEAD = "seed = 1\nsteps = 60\n[model]\nparasitoid_rate = 1.5\n"
LATTICE = '[landscape]\nkind = "lattice"\nsize = 32\n'


def scenario(folder, text):
    (folder / "study.toml").write_text(text)
    return read_scenario(folder / "study.toml")


def test_the_command_writes_what_python_gives_and_names_failures(command, tmp_path):
    text = '[landscape]\nkind = "lattice"\n[sweep]\nsize = [24, 48]\nreplicates = 2\n'
    scenario(tmp_path, f"keep_last = 3\n{HEAD}{text}[sweep.analyses.patterns]\nwidth = 13\n")
    done = command("sweep", "study.toml", "--workers", 1, "--json", status=1)
    printed = json.loads(done.stdout)
    assert (printed["computed"], printed["failed"], printed["failures"][0]["size"]) == (2, 2, 24)
    assert "size = 24, replicate = 1: The smoothing width" in done.stderr and "left" in done.stderr
    assert all((tmp_path / name).exists() for name in printed["files"])
    table = pd.read_csv(tmp_path / "study-sweep" / "results.csv")
    np.testing.assert_allclose(table["host"][2:], sweep({"size": [48]}, replicates=2).table["host"])


def test_the_command_compares_a_map(command, tmp_path):
    text = 'steps = 40\nreplicates = 2\n[landscape]\nkind = "archipelago"\npatches = 200\n'
    scenario(tmp_path, text + '[model]\nkind = "incidence_function"\n')
    printed = command("sweep", "study.toml", "--compare", "--workers", 1, "--out", "o").stdout
    assert "uniform_positions" in printed and "Computed 8 runs" in printed
    assert (tmp_path / "o" / "comparison.png").exists()


def test_landscapes_and_ranges_in_a_study_file(tmp_path):
    (tmp_path / "map.csv").write_text("x,y,area\n0,0,900\n100,0,900\n0,150,400\n")
    text = "[sweep]\nhost_rate = {start = 0.1, stop = 0.4, count = 4}\n"
    text += '[sweep.landscapes.grid]\nkind = "lattice"\nsize = 8\n'
    text += '[sweep.landscapes.mine]\npath = "map.csv"\nlength_unit = "m"\narea_unit = "m2"\n'
    given = sweep_arguments(scenario(tmp_path, HEAD + text))
    grid = Grid(given["model"], given["landscape"], given["over"])
    assert grid.axes == {"landscape": ["grid", "mine"], "host_rate": [0.1, 0.2, 0.3, 0.4]}
    model, land = grid.at({"landscape": "mine", "host_rate": 0.3})
    assert (model.parameters["host_rate"], len(land)) == (0.3, 3)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (sweep_arguments, HEAD + LATTICE, "nothing to sweep"),
        (sweep_arguments, HEAD + LATTICE + "[sweep]\nburn_in = 5", "inside .sweep."),
        (sweep_arguments, f"replicates = 2\n{HEAD}{LATTICE}[sweep]\nreplicates = 3", "twice"),
        (sweep_arguments, HEAD + LATTICE + '[sweep]\nlandscapes = ["a"]', "section of its own"),
        (comparison_arguments, HEAD + LATTICE + "[sweep]\ndeath = [1]", "Take death out"),
    ],
)
def test_mistakes_in_a_study_file(tmp_path, read, text, message):
    with pytest.raises(metapop.MetapopError, match=message):
        read(scenario(tmp_path, text))


@pytest.mark.filterwarnings("ignore:.*runs failed")
@pytest.mark.parametrize("name", ["phase_diagram", "system_size"])
def test_the_example_sweeps_start(name):
    given = sweep_arguments(read_scenario(EXAMPLES / f"{name}.toml"))
    given |= {"steps": 2, "burn_in": 0, "replicates": 1, "analyses": []}
    result = metapop.sweep(**given, workers=1)
    assert result.summary()["finished"] == np.prod([len(one) for one in result.axes.values()]) > 1


def test_the_example_comparison_is_understood():
    given = comparison_arguments(read_scenario(EXAMPLES / "landscape_comparison.toml"))
    assert (len(given["landscape"]), given["replicates"]) == (4000, 8)


@pytest.fixture(scope="module")
def plane():
    over = {"parasitoid_rate": [2.1, 0.5, 1.2], "death": [0.8, 0.9], "host_rate": [1.0, 0.6]}
    return sweep(over, land=landscapes.lattice(64), steps=400, analyses="dynamics")


def test_a_phase_diagram_puts_each_point_in_its_place(plane):
    figure = plot_phases(plane)
    assert [axes.get_title() for axes in figure.axes] == ["death = 0.8", "death = 0.9"]
    codes = figure.axes[1].collections[0].get_array()
    assert codes[0].tolist() == [0, 0] and codes[2].tolist() == [3, 3] and set(codes[1]) <= {1, 2}


def test_maps_arrows_and_curves_show_the_measured_values(plane):
    point = plane.dataset.sel(death=0.9, host_rate=1.0, parasitoid_rate=2.1, replicate=0)
    where = {"death": 0.9}
    cells = plot_measures(plane, "mu", where=where).axes[0].collections[0].get_array()
    assert cells[2, 1] == point["mu"] and cells.mask[0].all()
    arrows = plot_gradients(plane, where=where).axes[1].collections[0]
    assert arrows.XY[0].tolist() == [1.0, 2.1]
    assert arrows.U[0] / arrows.V[0] == pytest.approx(float(point["dmu_dh"] / point["dmu_dp"]))
    curve = plot_means(plane, "host", where=where).axes[0].lines[0]
    assert (curve.get_xdata()[-1], curve.get_ydata()[-1]) == (2.1, point["host"])
    with pytest.raises(metapop.MetapopError, match="two swept numbers"):
        plot_phases(plane, where=where | {"host_rate": 1.0})
    with pytest.raises(metapop.MetapopError, match="Unknown measure"):
        plot_measures(plane, "wall_length_ratio")
