import json

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop import MetapopError, MetapopWarning
from metapop.config.scenario_file import build_landscape, read_scenario
from metapop.figures.fitting import plot_calibration, plot_colonisation, plot_surveys
from tests.fitting.made_up import TWO_SPECIES, long_table, meadows, simulated

LAND = meadows(ids=[f"={number:03}" for number in range(250)])
STATES = simulated(TWO_SPECIES, LAND, 12)


@pytest.fixture(scope="module")
def fitted():
    return metapop.fit(TWO_SPECIES, LAND, long_table(LAND, STATES), years=(2000, 2008))


def test_the_tables_hold_plain_counts_and_predictions(fitted):
    chances = [metapop.transition_probabilities(fitted.model, LAND, s) for s in STATES[:8]]
    hosts = fitted.occupancy.query("state == 'host'")
    assert hosts["year"].tolist() == list(range(2001, 2009))
    np.testing.assert_allclose(hosts["observed"], (STATES[1:9] == 1).mean(axis=1))
    np.testing.assert_allclose(hosts["predicted"], np.mean(chances, axis=1)[:, 1])
    for table in (fitted.calibration, fitted.colonisation):
        rows = table.query("before == 'empty'")
        assert rows["observed_steps"].sum() == (STATES[:8] == 0).sum()
        colonised = ((STATES[:8] == 0) & (STATES[1:9] == 1)).sum()
        assert rows["observed_steps"] @ rows["observed"] == pytest.approx(colonised)
        assert rows["predicted"].is_monotonic_increasing
    rate = fitted.model.parameters["host_rate"]
    np.testing.assert_allclose(rows["predicted"][:5], rate * rows["connectivity"][:5])


def test_the_pictures_show_the_tables(fitted):
    drawn = {
        plot_surveys: (2, fitted.occupancy.query("state == 'host'")),
        plot_calibration: (3, fitted.calibration.query("before == 'empty'")),
        plot_colonisation: (2, fitted.colonisation.query("before == 'empty'")),
    }
    for plot, (panels, rows) in drawn.items():
        axes = plot(fitted).axes
        assert len(axes) == panels
        assert rows["observed"].tolist() in [list(line.get_ydata()) for line in axes[0].lines]


def test_other_years_are_scored_as_by_log_loss(fitted):
    expected = metapop.log_loss(fitted.model, LAND, long_table(LAND, STATES[8:]))
    score = fitted.score(years=(2008, 2011))
    assert (score["log_loss"], score["observed_steps"]) == (pytest.approx(expected), 750)
    assert score["log_loss"] < score["constant_log_loss"]


def test_the_scenario_holds_the_model_the_map_and_the_last_survey(fitted, tmp_path):
    path = fitted.write_scenario(tmp_path / "new" / "fitted.toml")
    scenario = read_scenario(path)
    land = build_landscape(scenario.landscape, scenario.folder)
    assert scenario.model.to_dict() == fitted.model.to_dict()
    backwards = land.subset(np.arange(len(land))[::-1])
    start = metapop.simulate(scenario.model, backwards, **scenario.options).initial_state
    assert start.tolist() == STATES[-1][::-1].tolist()
    assert land.ids.tolist() == LAND.ids.tolist()
    np.testing.assert_allclose(land.xy, LAND.xy)

    fitted.write_scenario(path)
    with pytest.raises(MetapopError, match="holds something else"):
        fitted.write_scenario(path, steps=5)
    assert read_scenario(fitted.write_scenario(path, steps=5, overwrite=True)).options["steps"] == 5
    with pytest.raises(MetapopError, match="not the 250 that were fitted"):
        fitted.write_scenario(tmp_path / "other.toml", landscape={"kind": "lattice", "size": 4})


def test_a_scenario_without_a_species_at_its_start_says_so(tmp_path):
    land, model = landscapes.lattice((2, 3), spacing=2), metapop.host_parasitoid()
    surveys = long_table(land, [[1, 2, 0, 0, 1, 1], [1, 0, 0, 1, 1, 1]])
    fitted = metapop.fit(model, land, surveys, fixed=list(model.parameters))
    with pytest.warns(MetapopWarning, match="no patch is in the state 'parasitoid'"):
        scenario = read_scenario(fitted.write_scenario(tmp_path / "fitted.toml"))
    np.testing.assert_array_equal(build_landscape(scenario.landscape, tmp_path).xy, land.xy)


def test_the_command_writes_a_scenario_that_runs(fitted, command, tmp_path):
    fitted.write_scenario(tmp_path / "project" / "start.toml", steps=3)
    table = pd.DataFrame(STATES.T, index=LAND.ids, columns=range(2000, 2012))
    table.rename_axis("patch").to_csv(tmp_path / "project" / "surveys.csv", sep=";")
    arguments = ["fit", "project/start.toml", "project/surveys.csv", "--out", "project/fit"]
    options = ["--years", 2000, 2008, "--score", 2008, 2011, "--fixed", "death=0.5", "--json"]
    result = json.loads(command(*arguments, *options).stdout)
    assert result["host_width"] == pytest.approx(fitted.summary()["host_width"], rel=0.01)
    assert result["score"]["observed_steps"] == 750
    pictures = {path.stem for path in (tmp_path / "project" / "fit").glob("*.png")}
    assert pictures == {"occupancy", "chances", "calibration", "colonisation"}
    assert "--overwrite" in command(*arguments, status=2).stderr

    (tmp_path / "project").rename(tmp_path / "moved")
    command("run", "moved/fit/scenario.toml", "--out", "run")
    run = metapop.load(tmp_path / "run" / "run.nc")
    assert run.model.parameters["death"] == 0.5
    assert run.counts.iloc[0].tolist() == np.bincount(STATES[-1]).tolist()
