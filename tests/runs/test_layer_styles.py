"""The default styles of GeoPackages. Their rules are also SQL, so SQLite can apply them."""

import sqlite3
from contextlib import closing
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import landscapes
import metapop
from metapop.support.shading import graded

LAND = landscapes.archipelago(patches=6)


def result(**columns):
    table = pd.DataFrame({"id": LAND.ids, "area_m2": LAND.areas, **columns})
    return SimpleNamespace(landscape=LAND, by_patch=lambda: table)


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def labels(path):
    """For each patch, those of the rules that it meets."""
    wanted = "f_table_name = 'patches' AND f_geometry_column = 'geom' AND f_table_schema = ''"
    ((style,),) = sql(path, f"SELECT styleQML FROM layer_styles WHERE useAsDefault AND {wanted}")
    met = [[] for _ in LAND.ids]
    for rule in ElementTree.fromstring(style).iter("rule"):
        if rule.get("filter") != "ELSE":
            for (row,) in sql(path, f"SELECT fid FROM patches WHERE {rule.get('filter')}"):
                met[row - 1].append(rule.get("label"))
    return [" | ".join(names) for names in met]


def test_a_patch_is_in_the_class_of_its_answer(tmp_path):
    name = 'the "<b>" road.host_difference'
    columns = {"baseline.host": 0.5, name: [-0.6, -0.5, -0.02, 0, 0.3, np.nan]}
    found = labels(metapop.export(result(**columns), tmp_path / "study.gpkg"))
    ends = ["up to −0.5", "up to −0.5", "−0.1 to −0.02", "−0.02 to 0.02", "0.1 to 0.5"]
    assert found == [*(f"{name} {end}" for end in ends), ""]
    plan = result(cost=1.0, chosen=[True] + [False] * 5)
    assert labels(metapop.export(plan, tmp_path / "plan.gpkg")) == ["chosen"] + ["not chosen"] * 5
    found = labels(metapop.export(result(host_rank=[6, 5, 4, 3, 2, 1]), tmp_path / "ranks.gpkg"))
    assert found == ["host_rank after 3"] * 3 + ["host_rank 1 to 3"] * 3


def test_a_runs_file_is_coloured_by_its_species_and_still_reads_as_a_map(tmp_path):
    run = metapop.simulate(metapop.incidence_function(), LAND, steps=9, seed=1)
    path = metapop.export(run, tmp_path / "run.gpkg")
    assert all(label.startswith("share_occupied") for label in labels(path))
    assert landscapes.read(path).ids.tolist() == LAND.ids.tolist()


def test_a_style_that_the_user_has_saved_is_kept_and_a_file_without_any_is_renewed(tmp_path):
    study = result(importance=np.arange(6.0))
    path = metapop.export(study, tmp_path / "patches.gpkg")
    metapop.export(study, path)
    sql(path, "UPDATE layer_styles SET styleQML = '<qgis/>'")
    with pytest.raises(metapop.MetapopError, match="holds something else"):
        metapop.export(study, path)
    sql(path, "DROP TABLE layer_styles")
    sql(path, "DELETE FROM gpkg_contents WHERE table_name = 'layer_styles'")
    assert labels(metapop.export(study, path))[-1] == "importance over 4"


@pytest.mark.parametrize(
    ("values", "edges"),
    [
        ([0, 0.4, 1], [0.2, 0.4, 0.6, 0.8]),
        ([0, 3e-17, np.nan], [0.2, 0.4, 0.6, 0.8]),
        ([1, 1, 1, 28], [1, 2, 5, 10, 20]),
        ([1e-9, 1e-9, 3e-5, np.inf], [5e-8, 2e-7, 1e-6, 5e-6, 2e-5]),
        ([-30, 4], [-20, -5, -1, 1, 5, 20]),
    ],
)
def test_classes_have_round_edges(values, edges):
    shading = graded(values)
    assert shading.edges == edges
    assert len(set(shading.colours)) == len(shading.labels) == len(edges) + 1
