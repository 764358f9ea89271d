"""Results that use all that version 2 of the formats adds, and what they must still say.

    python -m tests.releases.format_2 FOLDER

wrote `fixtures/format_2`, with `expected.json` from the results in memory. Never make it anew.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import landscapes
import metapop
from tests.scenarios.test_futures import Draws

YEARS = [{"parameter": ["rate", "extinction"], "deviation": [0.6, 0.3], "correlation": -0.7}]
LOADERS = {
    "lattice.nc": metapop.load,
    "map.nc": metapop.load,
    "sweep": metapop.load_sweep,
    "ground.nc": metapop.load_alternatives,
    "draws.nc": metapop.load_alternatives,
}


def facts(result):
    """All that a result holds, as plain data."""
    if isinstance(result, metapop.Run):
        arrays = {"counts": result.counts, "states": result.states[:]}
        found = result.recipe.settings() | _of_landscape(result.landscape)
    elif hasattr(result, "design"):
        arrays, found = dict(result.arrays), result.design.settings()
        found |= {name: _of_landscape(one) for name, one in result.design.landscapes.items()}
        if result.design.futures is not None:
            arrays["starts"] = result.design.futures.states
    else:
        arrays, found = {"host": result.table["host"]}, {"axes": result.axes}
    found |= {name: np.asarray(one).ravel().tolist() for name, one in arrays.items()}
    return json.loads(json.dumps(found, default=lambda one: np.asarray(one).tolist()))


def _of_landscape(land):
    distances = land.distance_matrix(3 if land.period else 900).sum()
    return {"ids": land.ids, "xy": land.xy.round(6), "distances": round(distances, 2)}


def _meadows(folder):
    cover = np.ones((12, 16), int)
    cover[:, 7:9], cover[1::4, 1::4] = 3, 2
    header = "ncols 16\nnrows 12\nxllcorner 0\nyllcorner 0\ncellsize 50"
    np.savetxt(path := Path(folder, "cover.asc"), cover, fmt="%d", header=header, comments="")
    land = landscapes.read(path, where="value = 2", resistance=path, costs={1: 1, 2: 1, 3: 8})
    return land.replace(attributes={"wet": np.arange(len(land)) % 3})


def write(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        meadows = _meadows(scratch)
    effect = {"parameter": "rate", "column": "wet", "coefficient": 0.4}
    one, two = metapop.incidence_function(width=300, covariates=[effect]), metapop.host_parasitoid()
    road = [{"kind": "barrier", "step": 2, "line": [[0, 300], [800, 310]], "crossing": 0.2}]
    new = [{"kind": "add", "step": 1, "ids": meadows.ids[:1], "new": True}]
    holes = landscapes.lattice(6, cells="hexagonal", habitat=0.7, clumping=1.5)
    brief = {"steps": 4, "seed": 1}
    few = brief | {"replicates": 2, "workers": 1}
    alternatives = {"road": {"events": road}, "thinned": {"costs": {3: 2}}}
    results = {
        "lattice.nc": metapop.simulate(two.replace(kernel="disc"), holes, **brief),
        "map.nc": metapop.simulate(one, meadows, events=road + new, noise=YEARS, **brief),
        "sweep": metapop.sweep(two, holes, {"habitat": [0.5, 1]}, out=folder / "sweep", **few),
        "ground.nc": metapop.compare_alternatives(one, meadows, alternatives, **few),
        "draws.nc": metapop.compare_alternatives(Draws(), Draws.landscape, {}, **few),
    }
    for name in results.keys() - {"sweep"}:
        results[name].save(folder / name)
    expected = {name: facts(result) for name, result in results.items()}
    (folder / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
