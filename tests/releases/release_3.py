"""Results with the updates, lattices and maps of 0.3.0, and what they must still say.

    python -m tests.releases.release_3 FOLDER

wrote them to `fixtures/0.3.0`, with `expected.json` from the results in memory. Never make it anew.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import landscapes
import metapop
from metapop import Decay, Model, Pair, Spread

NAMES = ["run.nc", "sweep", "study.nc", "posterior.nc"]
NEAREST = {"kernel": landscapes.Disc(1), "relative": True}


def facts(result):
    """What a result holds, as plain data."""
    if isinstance(result, metapop.Sweep):
        return {"active": result.table["active"].tolist(), "settings": result.settings}
    land = result.landscape
    found = {"weights": land.kernel_matrix(landscapes.Disc(1)).toarray().round(6).tolist()}
    if isinstance(result, metapop.Run):
        found |= {"steps": result.states.steps.tolist(), "states": result.states[:].tolist()}
        return found | {"model": result.model.to_dict(), "xyz": land.xy.tolist()}
    found |= {"retention": land.column("retention").tolist(), "update": result.model.update}
    return found | {"estimates": result.estimates["estimate"].round(9).tolist()}


def reefs():
    with TemporaryDirectory() as folder:
        flows = np.random.default_rng(1).random((6, 6)).round(2) * np.tri(6, k=1)
        np.savetxt(Path(folder, "flows.csv"), flows, delimiter=",")
        return landscapes.read(weight_file=Path(folder, "flows.csv"), sources="rows")


def write(folder):
    folder.mkdir(exist_ok=True)
    moves = [
        Spread("empty", "active", rate=3, **NEAREST),
        Decay("active", "empty", probability=1.5),
        Pair(("active", "empty"), ("empty", "active"), rate=1, **NEAREST),
    ]
    walkers = Model(["empty", "active"], moves, update="continuous")
    cube, land = landscapes.lattice((3, 3, 4), periodic=False), reefs()
    competing = metapop.incidence_function(rate=0.5, extinction=0.3, update="competing")
    years = metapop.simulate(competing, land, steps=4, seed=1).states[:]
    surveys = pd.DataFrame({"id": land.ids, **{str(2001 + k): row for k, row in enumerate(years)}})
    posterior = metapop.infer(competing, land, surveys, seed=1, chains=2, iterations=20)
    few = {"steps": 6, "seed": 1, "replicates": 2, "workers": 1}
    results = {
        "run.nc": metapop.simulate(walkers, cube, steps=6, seed=1, keep_every=3),
        "sweep": metapop.sweep(
            walkers, cube, analyses=[], keep_every=2, out=folder / "sweep", **few
        ),
        "study.nc": metapop.compare_alternatives(posterior, land, {}, **few),
        "posterior.nc": posterior,
    }
    for name in results.keys() - {"sweep"}:
        results[name].save(folder / name)
    expected = {name: facts(result) for name, result in results.items()}
    (folder / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
