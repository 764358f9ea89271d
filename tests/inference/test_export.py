from pathlib import Path

import geopandas
import pandas as pd
import pytest

import metapop

SAVED = Path(__file__).parents[1] / "releases/fixtures/0.2.0/posterior.nc"


def test_a_posterior_gives_a_gis_each_patchs_chance(tmp_path):
    posterior = metapop.load_posterior(SAVED)
    table = pd.read_csv(metapop.export(posterior, tmp_path / "patches.csv"), index_col="id")
    table.index = table.index.astype(str)
    assert len(table) == len(posterior.landscape) and posterior.patches["mean"].nunique() > 2
    for row in posterior.patches.itertuples():
        found = table.loc[str(row.id), [f"chance_{row.species}", f"share_{row.species}"]]
        assert found.tolist() == pytest.approx([row.estimate, row.mean])


def test_a_posterior_in_the_place_of_a_model_is_told_where_its_model_is():
    posterior = metapop.load_posterior(SAVED)
    with pytest.raises(metapop.MetapopError, match=r"simulate\(result.model, land"):
        metapop.simulate(posterior, posterior.landscape, steps=5)
    with pytest.raises(metapop.MetapopError, match=r"simulate\(model, land"):
        metapop.simulate(posterior.landscape, posterior.model, steps=5)


def test_the_command_exports_a_posterior_too(command, tmp_path):
    said = command("export", SAVED, "--out", "layers").stdout
    layer, posterior = (
        geopandas.read_file(tmp_path / "layers/patches.gpkg"),
        metapop.load_posterior(SAVED),
    )
    assert f"the years {posterior.first_year} to {posterior.last_year}" in said
    assert layer.filter(like="chance_").sum().sum() == pytest.approx(
        posterior.patches["estimate"].sum()
    )
