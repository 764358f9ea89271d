"""Results that use all that version 3 of the formats adds, and what they must still say.

    python -m tests.releases.format_3 FOLDER

wrote `fixtures/format_3`, with `expected.json` from the results in memory. Never make it anew.
"""

import json
import sys
from pathlib import Path

import metapop
from tests.releases import format_2
from tests.scenarios.test_years import LAND, SWITCH, YEARS, Fitted, by_patch

NAMES = ["run.nc", "sweep", "study.nc"]


def facts(result):
    """All that a result holds, as plain data."""
    if isinstance(result, metapop.Sweep):
        return {"occupied": result.table["occupied"].tolist(), "settings": result.settings}
    found = format_2.facts(result)
    if hasattr(result, "design"):
        found["effects"] = result.design.futures.patch_effects["extinction"].tolist()
        found["measures"] = result.outcomes["measure"].tolist()
    return found


def write(folder):
    folder.mkdir()
    (x, y), ids = LAND.xy[0], LAND.ids[:9].tolist()
    corner = [[x, y], [x + 900, y], [x, y + 900]]
    events = [
        {"kind": "destroy", "step": 1, "polygon": corner, "overlap": True},
        {"kind": "enlarge", "step": 1, "ids": ids, "factor": 1.5},
        {"kind": "change", "step": 0, "until": 2, "ids": ids, "outside": {"factor": 0.5}},
        {"kind": "change", "step": 2, "count": 3, "set": {"dry": 0}},
    ]
    trend = {"parameter": "rate", "column": "year", "coefficient": 0.1, "centre": 2010}
    model = SWITCH.replace(rate=900, covariates=[*SWITCH.covariates, trend])
    alternatives = {
        "given": {"conditions": by_patch(range(2014, 2018)), "events": events},
        "on": {"trend": "continue", "model": {"width": {"factor": 2}}},
    }
    brief = {"steps": 4, "seed": 1}
    few = brief | {"replicates": 2, "workers": 1}
    results = {
        "run.nc": metapop.simulate(model, LAND, events=events, conditions=by_patch(), **brief),
        "sweep": metapop.sweep(
            model, LAND, events=events, conditions=YEARS, analyses=[], out=folder / "sweep", **few
        ),
        "study.nc": metapop.compare_alternatives(
            Fitted(model, effects=True), LAND, alternatives, quasi_extinction=12, **few
        ),
    }
    for name in results.keys() - {"sweep"}:
        results[name].save(folder / name)
    expected = {name: facts(result) for name, result in results.items()}
    (folder / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
