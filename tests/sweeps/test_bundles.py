"""The small runs of a sweep are simulated together, and each is still its own seed's."""

import pytest

import landscapes
import metapop
from metapop.simulation import single

LAND, MODEL = landscapes.archipelago(patches=40), metapop.incidence_function(rate=9000)
OPTIONS = {
    "steps": 12,
    "boxes": 3000,
    "events": [{"kind": "destroy", "step": 2, "share": 0.2}],
    "noise": [{"parameter": "rate", "deviation": 0.3}],
}


def measures(run):
    return {"seen": int((run.states[:] == 1).sum()), "boxed": int(run.box_counts[:, 0, 1].sum())}


def swept(analysis, **options):
    options = OPTIONS | {"replicates": 32, "seed": 1, "workers": 1} | options
    return metapop.sweep(MODEL, LAND, analyses=[analysis], **options)


def test_bundled_runs_are_the_single_runs_of_their_seeds(tmp_path, monkeypatch):
    sizes, usual = [], single.finished_runs
    monkeypatch.setattr(
        single, "finished_runs", lambda *call: sizes.append(len(call[0])) or usual(*call)
    )
    table = swept(measures, out=tmp_path).table
    assert sizes == [4] * 8 + [1]  # the last is the start that is kept for the report
    for row in table.to_dict("records"):
        assert (
            measures(metapop.simulate(MODEL, LAND, seed=row["seed"], **OPTIONS)).items()
            < row.items()
        )
    assert swept(measures, out=tmp_path, replicates=40).summary()["reused"] == 32


def test_failures_and_warnings_fall_on_their_own_runs():
    def choosy(run):
        return 1 / (run.seed % 2)

    with pytest.warns(metapop.MetapopWarning, match="runs failed"):
        table = swept(choosy).table
    assert (table["choosy"].isna() == (table["seed"] % 2 == 0)).all()

    def few(run):
        return int((run.initial_state == 1).sum() < 20)

    cull = {"kind": "remove", "step": 0, "species": "occupied", "count": 20}
    with pytest.warns(metapop.MetapopWarning, match="gave warnings"):
        table = swept(few, events=[cull]).table
    assert (table["warnings"].fillna("").str.contains("found only") == table["few"]).all()
