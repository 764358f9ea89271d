import base64
import html
import io
import re
import shutil
import tomllib
import zlib

import networkx as nx
import numpy as np
import pytest
from PIL import Image

import landscapes
import metapop
from metapop import MetapopError, write_report
from metapop.config.scenario_file import scenario_from_dict
from metapop.report.player import Layer, player

# Harmless if they did run: they only set a flag, and name no host.
NAME = '</script><img src=x onerror="window.ran=1">$\\bad{$ {{7*7}}'
ID = "<b onmouseover='window.ran=1'>&amp;</b><!--"
MODEL = metapop.host_parasitoid(
    host_rate=100, parasitoid_rate=400, host_width=1000, parasitoid_width=500
)


@pytest.fixture(scope="module")
def run_report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    events = [
        {"kind": "destroy", "step": 100, "count": 24},
        {"kind": "change", "step": 10, "until": 20, "death": 0.8},
    ]
    land, model = landscapes.lattice((24, 32)), metapop.host_parasitoid(parasitoid_rate=1.6)
    run = metapop.simulate(model, land, steps=150, seed=1, events=events, out=folder / "run.nc")
    return run, write_report(folder, folder / "report.html")


@pytest.fixture(scope="module")
def study_report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    xy = [[0, 0], [600, 0], [0, 600], [600, 600], [300, 300]]
    land = landscapes.from_points(xy, areas=5000, ids=["a", "b", "c", "007", ID], name=NAME)
    alternatives = {NAME: {"events": [{"kind": "destroy", "step": 5, "ids": [ID]}]}}
    study = metapop.compare_alternatives(
        MODEL, land, alternatives, steps=10, replicates=3, seed=1, title=NAME, out=folder, workers=1
    )
    return study, write_report(folder, folder / "report.html")


def code_blocks(path):
    text = path.read_text(encoding="utf-8")
    return [html.unescape(block) for block in re.findall("<pre>(.*?)</pre>", text, re.DOTALL)]


def test_the_slider_shows_each_steps_true_state(run_report, visit):
    run, path = run_report
    page = visit(path)
    assert page.locator("h2").first.inner_text() == "Findings"
    assert "from 768 patches to 744" in page.locator(".findings").inner_text()
    colours = {(217, 217, 217): 0, (86, 180, 233): 1, (213, 94, 0): 2, (255,) * 3: 255}
    for step in (7, 120):
        page.locator("#slider").fill(str(step))
        assert page.locator("#step").inner_text() == f"step {step}"
        assert f"host ({run.counts['host'][step]})" in page.locator("#legend").inner_text()
    cells = Image.open(io.BytesIO(base64.b64decode(page.get_attribute("#map img", "src")[22:])))
    drawn = [
        colours[tuple(pixel)] for pixel in np.array(cells)[::-1, :, :3].reshape(-1, 3).tolist()
    ]
    assert drawn == run.states[120].tolist() != run.states[7].tolist()
    page.locator("#play").click()
    page.locator("#step").filter(has_not_text="step 120").wait_for()


def test_names_and_ids_stay_text_and_the_controls_work(study_report, visit):
    page = visit(study_report[1])
    assert page.title() == page.locator("h1").inner_text() == NAME
    names = page.locator("#layer option").all_text_contents()
    assert names[:3] == [
        f"{NAME}: host change",
        "baseline: host occupancy",
        f"{NAME}: host occupancy",
    ]
    assert names[-2:] == ["baseline: first replicate", f"{NAME}: first replicate"]
    assert ID in page.locator("td").all_text_contents()
    assert page.locator("#slider").is_hidden()
    page.locator("#layer").select_option(index=len(names) - 1)
    assert "picked by an event" in page.inner_text("#legend")
    page.locator("#map").click()  # the middle patch
    assert page.inner_text("#map strong") == f"Patch {ID}, area 5,000 m²"
    assert page.locator("#map .shown td").all_text_contents() == [names[-1], "no habitat"]
    page.locator("#slider").fill("0")
    assert "no habitat" not in page.inner_text("#map .shown")
    page.locator("#search").fill("007")
    page.locator("#search").press("Enter")
    assert page.inner_text("#map strong").startswith("Patch 007,")
    page.locator("#search").fill(ID[:20])
    page.locator("#search").press("Enter")
    assert page.inner_text("#patch") == f"No patch on this map has the id {ID[:20]}."
    assert page.locator("#matches option").all_text_contents() == [ID]
    assert page.evaluate("window.ran") is None
    assert page.locator("b, img[src=x]").count() == 0
    assert page.locator("script").count() == 2


def test_a_runs_page_says_how_to_repeat_it(run_report, monkeypatch):
    run, path = run_report
    script, settings = code_blocks(path)
    monkeypatch.chdir(path.parent)
    exec(script, names := {})
    assert names["again"].counts.equals(run.counts)
    given = scenario_from_dict(tomllib.loads(f"{settings}\n[landscape]\npath = 'a'"), path.parent)
    assert metapop.simulate(given.model, run.landscape, **given.options).counts.equals(run.counts)


def test_a_studys_page_says_how_to_repeat_it(study_report, monkeypatch):
    study, path = study_report
    script, settings = code_blocks(path)
    assert tomllib.loads(settings)["alternatives"] == study.alternatives
    monkeypatch.chdir(path.parent)
    exec(script.replace("**study.options", "**study.options, workers=1"), names := {})
    assert names["again"].outcomes.equals(study.outcomes)


def test_a_sweeps_page(tmp_path, visit):
    def fussy(run):
        if run.model.parameters["parasitoid_rate"] == 1:
            raise ValueError(NAME)
        return 1

    over = {"parasitoid_rate": [0.1, 1, 1.5]}
    options = {"steps": 60, "replicates": 2, "seed": 1, "workers": 1, "analyses": [fussy]}
    with pytest.warns(metapop.MetapopWarning, match="failed"):
        metapop.sweep(
            metapop.host_parasitoid(), landscapes.lattice(24), over, **options, out=tmp_path
        )
    page = visit(write_report(tmp_path, tmp_path / "report.html"))
    findings = page.locator(".findings").inner_text()
    assert "died out in 2 of 4 runs" in findings
    assert "2 of the 6 runs failed" in findings
    assert f"ValueError: {NAME}" in page.locator("td").all_text_contents()
    assert page.locator("figure > img").count() == 1
    assert (
        "One of the runs, at parasitoid_rate = 1.5" in page.locator("main, body").first.inner_text()
    )
    assert page.locator("input[type=range]").get_attribute("max") == "59"


def test_a_graph_without_coordinates_or_snapshots(tmp_path, visit):
    graph = nx.cycle_graph(9)
    nx.set_edge_attributes(graph, 0.3, "weight")
    land = landscapes.from_networkx(graph, weight="weight")
    model = metapop.incidence_function(rate=0.01, extinction=0.9)
    run = metapop.simulate(model, land, steps=30, seed=1, keep_last=0)
    page = visit(write_report(run, tmp_path / "report.html"))
    findings = page.locator(".findings").inner_text()
    assert f"The species died out at step {run.extinctions['occupied']}." in findings
    assert "rate = 0.01 is far below" in findings
    assert page.locator("#slider").is_disabled()


def test_only_a_results_own_page_is_replaced(run_report, study_report, tmp_path):
    run, page = run_report
    with pytest.raises(MetapopError, match="not the report of this result"):
        write_report(study_report[0], page)
    with pytest.raises(MetapopError, match="HTML"):
        write_report(run, page.with_name("run.nc"), overwrite=True)
    with pytest.raises(MetapopError, match="no finished result"):
        write_report(tmp_path, page)
    with pytest.raises(MetapopError, match="not a saved run, study, sweep or posterior"):
        write_report(page, tmp_path / "again.html")
    copy = write_report(run, shutil.copy(page, tmp_path / "copy.html"), title="Renamed")
    assert "<h1>Renamed</h1>" in copy.read_text(encoding="utf-8")


def test_a_lattice_of_hexagonal_cells_with_holes(tmp_path, visit):
    land = landscapes.lattice(40, cells="hexagonal", habitat=0.8, clumping=3)
    run = metapop.simulate(metapop.host_parasitoid(host_rate=1), land, steps=60, seed=1)
    page = visit(metapop.write_report(run, tmp_path / "report.html"))
    assert "hexagonal lattice, 80% habitat" in page.inner_text("body")
    data = player([Layer("run", land, [run.final_state])], [60], run.model.states, "").data
    cells = np.frombuffer(zlib.decompress(base64.b64decode(data["layers"][0]["frames"])), np.uint8)
    cells, (row, column) = cells.reshape(data["places"][0]["shape"]), np.divmod(land.ids, 40)
    for half in (0, 1):
        assert (cells[row, 2 * column + row % 2 + half] == run.final_state).all()
    assert np.count_nonzero(cells != 255) == 2 * len(land)


def test_a_huge_map_is_thinned_but_counted_whole():
    from metapop.report.player import Layer, player, room_for_frames

    land = landscapes.lattice(2048)
    state = np.random.default_rng(1).integers(3, size=len(land), dtype=np.uint8)
    shown = player([Layer("run", land, [state])], [0], MODEL.states, "")
    (layer,) = shown.data["layers"]
    assert layer["counts"] == [np.bincount(state).tolist()]
    assert len(layer["frames"]) * room_for_frames(land) < 5e6
    assert "Only 262,144 of the 4,194,304" in shown.caption


@pytest.mark.real_data
def test_alands_page_is_small(aland, tmp_path):
    model = MODEL.replace(parasitoid_rate=1400, long_range=0.01)
    run = metapop.simulate(model, aland, steps=1000, seed=1)
    assert write_report(run, tmp_path / "report.html").stat().st_size < 10e6


def test_a_studys_page_opens_with_its_chart_and_fits_a_phone(study_report, visit):
    page = visit(study_report[1])
    assert page.locator(".findings > h2 + figure > img").count() == 1
    page.set_viewport_size({"width": 360, "height": 700})
    overflows = """[document.documentElement, ...document.querySelectorAll(".scrolling")]
        .map((box) => box.scrollWidth - box.clientWidth)"""
    assert page.locator("table").count() > 4
    assert max(page.evaluate(overflows)) == 0
