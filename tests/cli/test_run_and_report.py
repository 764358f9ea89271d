import json
import runpy
from pathlib import Path

import geopandas
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from typer.testing import CliRunner

import landscapes
import metapop
from metapop.cli.app import app
from metapop.tasks import running

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PIXEL = Image.new("1", (1, 1))
SCENARIO = """
seed = 1
steps = 20
{top}
[landscape]
kind = "lattice"
size = 8
[model]
parasitoid_rate = {rate}
"""


@pytest.fixture(autouse=True)
def here_and_in_this_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(running, "usable_cores", lambda: 1)


@pytest.fixture
def without_pictures(monkeypatch):
    """Drawing takes most of a report's time, and test_reports.py has seen to it."""
    for owner, method in [(Figure, "savefig"), (FigureCanvasAgg, "print_png")]:
        monkeypatch.setattr(owner, method, lambda _, target, **__: PIXEL.save(target, "png"))


def invoke(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False).stdout


def test_the_demo_ends_with_a_page_about_a_synthetic_map():
    lines = invoke("demo").splitlines()
    page = Path("metapop-demo", "report.html")
    assert "synthetic" in lines[0]
    assert lines[-1].endswith(str(page))
    text = page.read_text(encoding="utf-8")
    assert "This map is synthetic" in text
    assert text.count("archipelago") == text.count("synthetic archipelago")


@pytest.mark.slow
def test_the_example_study(without_pictures):
    text = (EXAMPLES / "archipelago_study.toml").read_text(encoding="utf-8")
    Path("road.toml").write_text(text.replace("replicates = 30", "replicates = 2"))
    result = json.loads(invoke("run", "road.toml", "--json"))
    assert len(result["findings"]) == 6
    assert len(result["outcomes"]) == 6 * 2 * 5
    assert Path(result["report"]).is_file()


@pytest.mark.slow
def test_a_study_grows_in_its_folder_with_its_page(without_pictures):
    def run(top, rate=1.5, *flags):
        Path("s.toml").write_text(SCENARIO.format(top=top, rate=rate))
        invoke("run", "s.toml", *flags)
        return Path("s-results", "report.html").read_text(encoding="utf-8")

    assert "2 replicates" in run("replicates = 2")
    assert "3 replicates" in run("replicates = 3")
    with pytest.raises(metapop.MetapopError, match="differs in model"):
        run("replicates = 3", 2)
    assert "parasitoid_rate 2;" in run("replicates = 3", 2, "--overwrite")
    result = json.loads(
        invoke("report", "s-results", "--out", "pages", "--title", "Mine", "--json")
    )
    assert result["findings"][0].startswith("baseline: The host")
    assert "<h1>Mine</h1>" in Path(result["report"]).read_text(encoding="utf-8")


def test_an_alternatives_polygon_is_found_beside_the_file(without_pictures):
    Path("study").mkdir()
    with pytest.warns(UserWarning, match="crs"):
        geopandas.GeoSeries([shapely.box(-1, -1, 9, 1.5)]).to_file("study/road.gpkg")
    road = '[[alternatives.road.events]]\nkind = "destroy"\nstep = 1\npolygon = "road.gpkg"'
    Path("study/s.toml").write_text(SCENARIO.format(top="replicates = 2", rate=1.5) + road)
    invoke("run", "study/s.toml")
    assert "destroy 16 patches" in Path("s-results", "report.html").read_text(encoding="utf-8")


def test_a_hopeless_rate_is_warned_about_and_still_run(without_pictures):
    Path("s.toml").write_text(SCENARIO.format(top="", rate=0.1))
    with pytest.warns(metapop.MetapopWarning, match="parasitoid_rate = 0.1 is far below"):
        result = json.loads(invoke("run", "s.toml", "--json"))
    assert result["parasitoid_extinction_step"] > 0


def example(name, result="study"):
    summary = runpy.run_path(str(EXAMPLES / f"{name}.py"))[result].summary()
    assert len(list(Path().glob("*/report.html"))) == 1
    return summary


def test_habitat_loss(without_pictures):
    summary = example("habitat_loss")
    order = ["most important first", "at random", "smallest first", "baseline"]
    ends = [summary[f"{name}.occupied_patches_{end}"] for name in order for end in ("low", "high")]
    assert ends == sorted(ends)


@pytest.mark.slow
def test_reintroduction(without_pictures):
    summary = example("reintroduction")
    risk = "parasitoid_extinction_probability"
    assert summary[f"the 10 best patches.{risk}_high"] < summary[f"1 patch at random.{risk}_low"]


@pytest.mark.slow
def test_patch_protection():
    summary = example("patch_protection", "plan")
    rules = [f"{rule}_patches_high" for rule in ("largest_first", "best_connected", "random")]
    assert summary["patches_low"] > max(summary[key] for key in rules)


def test_overwriting_spares_the_map_and_names_what_is_stale(command):
    text = "id,x,y,area_m2\na,1000,1000,500\nb,1200,1000,900\nc,1000,1300,700\n"
    Path("patches.csv").write_text(text)
    scenario = 'seed = 1\nsteps = 9\n[landscape]\npath = "patches.csv"\n'
    scenario += '[model]\nkind = "incidence_function"\n'
    Path("one.toml").write_text(scenario)
    Path("study.toml").write_text(f"replicates = 2\n{scenario}")
    command("run", "one.toml")
    for call in (["run", "study.toml"], ["export", "one-results"]):
        assert "is an input" in command(*call, "--out", ".", "--overwrite", status=2).stderr
    assert Path("patches.csv").read_text() == text
    command("export", "one-results")
    command("export", "one-results", "--burn-in", 3, "--overwrite")
    assert "series.csv" in command("run", "one.toml", "--overwrite").stderr


def test_a_study_goes_back_to_gis(command):
    land = landscapes.archipelago(patches=60)
    loss = {"loss": {"events": [{"kind": "destroy", "step": 1, "ids": land.ids[:30]}]}}
    model = metapop.incidence_function()
    study = metapop.compare_alternatives(model, land, loss, steps=9, replicates=2, seed=1, out="s")
    command("export", "s")
    layer, rows = geopandas.read_file("s/patches.gpkg"), study.patches[60:]
    assert layer["loss.occupied_difference"].tolist() == rows["difference"].tolist()
    assert layer["loss.occupied"][:30].sum() == 0 < layer["baseline.occupied"][:30].sum()
