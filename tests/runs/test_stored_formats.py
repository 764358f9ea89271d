"""Runs stored by a release open, whole, in every later one. Never regenerate these files."""

import json
from pathlib import Path

import pytest

import metapop

FIXTURES = Path(__file__).with_name("fixtures")
EXPECTED = json.loads((FIXTURES / "format_1.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_format_1_opens_whole(name):
    run, expected = metapop.load(FIXTURES / f"format_1_{name}.nc"), dict(EXPECTED[name])
    settings = expected.pop("settings")
    assert run.model == metapop.Model.from_dict(settings["model"])
    for key in ("steps", "seed", "events", "noise"):
        assert getattr(run, key) == settings[key]
    assert run.burn_in == (settings["burn_in"] or 0)
    assert expected == {
        "counts": run.counts.to_numpy().tolist(),
        "states": run.states[:].tolist(),
        "initial_state": run.initial_state.tolist(),
        "ids": run.landscape.ids.tolist(),
        "areas": run.landscape.areas.tolist(),
        "xy": run.landscape.xy.tolist(),
        "box_counts": None if run.box_counts is None else run.box_counts.tolist(),
        "extinctions": run.extinctions,
    }


def test_format_1_keeps_outlines_columns_and_distances():
    land = metapop.load(FIXTURES / "format_1_map.nc").landscape
    frame = land.to_geodataframe()
    assert (frame.crs.to_epsg(), frame.area.tolist()) == (3067, [10_000, 40_000, 2500, 6400])
    assert frame["owner"].fillna("none").tolist() == ["state", "none", "farm", "farm"]
    assert land.distance_matrix(1000)[0, 1] == 200


def test_format_1_keeps_dates_and_columns_with_gaps():
    columns = metapop.load(FIXTURES / "format_1_columns.nc").landscape.attributes
    assert columns.isna().to_numpy().tolist() == [[False, False, True], [True, True, False]]
    assert (columns["day"][0].month, columns["register"][0]) == (3, 2**60 + 1)
    assert columns["grazed"].dtype == "boolean"
