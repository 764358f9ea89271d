"""What the indices say, refuse and write."""

import json

import networkx
import numpy as np
import pandas as pd
import pyogrio
import pytest

import landscapes
import metapop
from metapop.indices import losses
from tests.indices.test_exact import squares

pytestmark = pytest.mark.filterwarnings("ignore::landscapes.LandscapeWarning")


def chain(weights=(0.5, 0.25), areas=(4e4, 1e4, 2e4), kind=networkx.Graph):
    graph = kind()
    graph.add_weighted_edges_from(zip("ab", "bc", weights, strict=True))
    return landscapes.from_networkx(graph).replace(areas=areas)


def test_the_findings_of_a_case_worked_by_hand():
    # In ha²: 16 + 1 + 4 within patches, and 2 × (2 + 0.5 + 1) between them.
    result = metapop.analyze_connectivity(chain(), study_area=1e5, links=True)
    assert result.summary() == pytest.approx({"pc_numerator": 28e8, "eca": 28e8**0.5, "pc": 0.28})
    assert result.findings == [
        "With the weights as probabilities, PC is 0.28. Of that, 75% lies within single patches.",
        "The equivalent connected area (ECA) is 5.292 ha, or 76% of the 7 ha in 3 patches.",
        "Patch a matters most: PC falls by 78.6% without it, which is 57.1% for its own area, "
        "21.4% for the paths to and from it, and 0% for those through it.",
        "The chief stepping stone for PC is patch b: 7.14% is lost with the paths through it.",
        "The link between a and b matters most: PC falls by 21.4% without it.",
    ]
    np.testing.assert_allclose(result.patches["dpc"] * 0.28, [22, 8, 7])
    assert result.by_patch()["rank"].tolist() == [1, 2, 3]


def test_findings_where_nothing_stands_out():
    torus = metapop.analyze_connectivity(landscapes.lattice(4), distance=1, threshold=1)
    for sentence in ("alike to PC", "alike to IIC", "no path beats", "No single patch is needed"):
        assert sentence in str(torus)
    assert "matters most" not in str(torus) and set(torus.by_patch()["rank"]) == {1}
    apart = metapop.analyze_connectivity(chain((0, 0)), threshold=0, links=True)
    assert "No single link's loss lowers PC" in str(apart) and apart.links.empty
    tied = metapop.analyze_connectivity(chain((0.1, 0.1), (4, 1, 4), networkx.DiGraph), links=True)
    assert "Patch a matters most, level with 1 other" in str(tied)
    assert "link from a to b matters most, level with 1 other" in str(tied)


def test_an_index_without_links_says_so():
    land = landscapes.from_points([[0, 0], [900, 0], [0, 1500]], areas=1e4)
    for option in ("distance", "threshold"):
        said = {n: str(metapop.analyze_connectivity(land, **{option: n})) for n in (2.5, 2500)}
        assert "next to nothing" in said[2.5] and "in metres" in said[2.5]
        assert "next to nothing" not in said[2500]
    assert "in metres" not in str(metapop.analyze_connectivity(chain((0, 0))))


def test_only_what_is_asked_for_is_given():
    result = metapop.analyze_connectivity(landscapes.lattice(3), threshold=1)
    assert list(result.summary()) == ["iic_numerator"] and "dpc" not in result.patches
    with pytest.raises(metapop.MetapopError, match="links=True"):
        _ = result.links


@pytest.mark.parametrize(
    ("land", "options", "message"),
    [
        ("map.csv", {"distance": 1}, "takes a landscape"),
        (landscapes.lattice(3), {}, "give distance="),
        (landscapes.lattice(3), {"threshold": 1, "probability": 0.1}, "give distance="),
        (landscapes.lattice(3), {"distance": 0}, "above 0"),
        (landscapes.lattice(3), {"distance": "edge"}, "finite number"),
        (landscapes.lattice(3), {"distance": 1, "probability": 1}, "between 0 and 1"),
        (landscapes.lattice(3), {"distance": 1, "probability": 0}, "between 0 and 1"),
        (landscapes.lattice(3), {"threshold": -1}, "at least 0"),
        (landscapes.lattice(3), {"distance": 1, "progress": "yes"}, "progress must be"),
        (chain(), {"study_area": 50}, "less than the patches' 70,000.*in m²"),
        (chain(), {"distance": 100}, "Leave them out"),
        (chain(), {"threshold": 100}, "least weight"),
        (chain((0.5, 1.5)), {}, "go up to 1.5"),
    ],
)
def test_refusals(land, options, message):
    with pytest.raises(metapop.MetapopError, match=message):
        metapop.analyze_connectivity(land, **options)


def test_too_much_work_or_memory_is_refused_before_it_starts(monkeypatch):
    land, seen = landscapes.lattice(30), []
    monkeypatch.setattr(losses, "MOST_WORK", 1e7)
    with pytest.raises(metapop.MetapopError, match=r"about an hour.*threshold="):
        metapop.analyze_connectivity(land, threshold=1, progress=lambda *done: seen.append(done))
    assert seen == [(0, 900)]
    monkeypatch.setattr("landscapes.memory.available_bytes", lambda: 1e6)
    many = landscapes.from_points(np.random.default_rng(1).uniform(0, 1e3, (2500, 2)))
    with pytest.raises(metapop.MetapopError, match=r"GB of memory.*distance=... is in metres"):
        metapop.analyze_connectivity(many, distance=1000)


def test_progress_rises_to_the_end_and_an_interrupt_gets_through():
    land, seen = landscapes.lattice(8), []
    metapop.analyze_connectivity(land, threshold=1, progress=lambda done, _: seen.append(done))
    assert seen == sorted(seen) and seen[-1] == 64 and len(set(seen)) > 4

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        metapop.analyze_connectivity(land, threshold=1, progress=interrupt)


@pytest.mark.slow
def test_the_command_writes_a_folder_and_loses_nothing(command, tmp_path):
    squares(14, 1).assign(id=[f"={number}" for number in range(14)]).to_file(tmp_path / "map.gpkg")
    flags = ["connectivity", "map.gpkg", "--distance", "edge", "--threshold", 150, "--distance"]
    printed = json.loads(command(*flags, 300, "--links", "--json").stdout)
    land, out = (
        landscapes.read(tmp_path / "map.gpkg", distance="edge"),
        tmp_path / "map-connectivity",
    )
    result = metapop.analyze_connectivity(land, distance=300, threshold=150, links=True)
    assert printed["eca"] == result.summary()["eca"] and len(printed["files"]) == 4
    for layer, table in {"patches": result.by_patch(), "links": result.links}.items():
        written = pyogrio.read_dataframe(out / "patches.gpkg", layer=layer)
        np.testing.assert_allclose(written["dpc"], table["dpc"])
        np.testing.assert_allclose(pd.read_csv(out / f"{layer}.csv")["dpc"], table["dpc"])
    ends = land.xy[land.positions(result.links.loc[0, ["first", "second"]])]
    np.testing.assert_allclose(written.geometry[0].coords, ends)
    assert "\n=" not in (out / "links.csv").read_text()
    assert "--distance edge" in (out / "report.html").read_text()

    assert "another input" in command(*flags, 400, status=2).stderr
    assert "connectivity indices" in command("report", out, status=2).stderr
    (out / "patches.csv").write_text("mine")
    assert "Kept as found" in command(*flags, 300, "--links").stderr
    assert (out / "patches.csv").read_text() == "mine"
    command(*flags, 400, "--overwrite")
    assert not (out / "links.csv").exists()


@pytest.mark.slow
def test_the_command_on_one_way_flows_without_coordinates(command, tmp_path):
    (tmp_path / "nodes.txt").write_text("1\t40000\n2\t10000\n3\t20000\n")
    (tmp_path / "flows.csv").write_text("from,to,weight\n1,2,0.5\n2,3,0.25\n1,1,0.9\n")
    printed = command("connectivity", "nodes.txt", "--weight-file", "flows.csv", "--json").stdout
    assert json.loads(printed)["pc_numerator"] == pytest.approx(24.5e8)


def test_the_command_refuses_in_its_own_words(command, tmp_path):
    (tmp_path / "patches.csv").write_text("id,x,y,area_m2\n1,0,0,100\n2,500,0,100\n")
    for flags, message in [
        ([], "give --distance ..."),
        (["--distance", "2km"], "plain number of metres"),
        (["--distance", 1, "--distance", 2], "plain number of metres"),
        (["--distance", 1, "--out", ".", "--overwrite"], "is an input"),
    ]:
        assert message in command("connectivity", "patches.csv", *flags, status=2).stderr
    assert [file.name for file in tmp_path.iterdir()] == ["patches.csv"]


@pytest.mark.slow
def test_a_report_replaces_only_its_own(tmp_path):
    first, second = (
        metapop.analyze_connectivity(landscapes.lattice(5, habitat=0.7), threshold=threshold)
        for threshold in (1, 2)
    )
    for _ in range(2):
        page = metapop.write_report(first, tmp_path / "report.html")
    assert "analyze_connectivity(land, threshold=1.0)" in page.read_text()
    with pytest.raises(metapop.MetapopError, match="not the report of this result"):
        metapop.write_report(second, page)


@pytest.mark.slow
def test_a_cubic_lattice_has_a_report(tmp_path):
    result = metapop.analyze_connectivity(landscapes.lattice((4, 4, 4), habitat=0.6), distance=1)
    assert "ECA" in metapop.write_report(result, tmp_path / "report.html").read_text()
