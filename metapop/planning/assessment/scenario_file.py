"""An assessment as a scenario file, with comments, to edit for the next question."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from landscapes import Landscape
from metapop.config.scenario_file import PATHS
from metapop.fitting.scenario_file import seen_from
from metapop.inference.storage import NAME as POSTERIOR
from metapop.model.connectivity import acting
from metapop.planning.assessment.result import Assessment

_MEANINGS = {
    "rate": "how readily empty patches are colonised",
    "width": "of the kernel: half the mean distance moved, in metres",
    "emigration_exponent": "a patch sends out colonists as its area to this power",
    "extinction": "a population is lost with the chance extinction / area^extinction_exponent",
    "long_range": "the share of the colonists that land anywhere on the map",
    "outside": "the yearly chance that an empty patch is colonised from beyond the map",
}
_IDS_A_LINE = 10
_QUESTIONS = """\
# More questions. Take the # away from the lines of one, and change it as you need.

# [[alternatives."a fifth is lost at random".events]]
# kind = "destroy"
# step = 5
# share = 0.2

# [alternatives."half as many colonists"]
# model.{rate} = {{ factor = 0.5 }}
"""
_ROAD_METRES = 30
_ROAD = """
# [[alternatives."a road".events]]
# kind = "destroy"
# step = 0
# polygon = {strip}  # or a file: "verges.gpkg"
# overlap = true  # each patch loses the area that is covered

# [[alternatives."a road".events]]
# kind = "barrier"
# step = 0
# line = {line}  # or a file: "road.gpkg"
# crossing = 0.2  # the share of the colonists that get over it
"""


def scenario_text(result: Assessment, folder: Path, landscape: Mapping[str, Any]) -> str:
    """For a file in `folder`. `landscape` holds the arguments that read the map."""
    return "\n".join(_lines(result, folder, landscape)) + "\n"


def _lines(result: Assessment, folder: Path, landscape: Mapping[str, Any]) -> Iterator[str]:
    basis, study, land = result.basis, result.forecast, result.landscape
    model, options = basis.model, study.options
    yield "# The assessment as a study. Edit it for your next question, and then:"
    yield "#     metapop run scenario.toml"
    yield "# To choose the patches to keep within a budget of square metres:"
    yield f"#     metapop choose scenario.toml --budget {land.areas.sum() / 4:.0f}"
    yield ""
    yield _line("steps", options["steps"], "years" + f" from {basis.year}" * bool(basis.year))
    yield _line("replicates", options["replicates"], "futures, for each alternative")
    yield _line("seed", options["seed"])
    futures = study.design.futures
    assert futures is not None
    fitted: dict[str, Any] = {"caveat": futures.caveat}
    if basis.method == "infer":
        yield _line("posterior", POSTERIOR, "the map, the model's draws and the last survey")
    else:
        fitted |= {"cautions": list(futures.cautions), "rate_doubt": basis.rate_doubt}
        fitted |= {"conditions": futures.conditions and futures.conditions.to_dict()}
    tables = {"fitted": {key: value for key, value in fitted.items() if value}}
    if basis.method == "fit":
        tables["fitted"]["year"] = futures.year
    if tables["fitted"]:
        yield from ("", "# What every study and plan from this file must know of the model.")
        yield tomli_w.dumps(tables).rstrip()
    if "conditions" in options:
        yield from ("", tomli_w.dumps({"conditions": options["conditions"]}).rstrip())
    for source in basis.noise:
        yield from ("", "# Good and bad years, from the guess of their variation.", "[[noise]]")
        yield from (f"{key} = {json.dumps(value)}" for key, value in source.items())
    if basis.method != "infer":
        yield from ("", "[landscape]")
        for key, value in landscape.items():
            if key in PATHS and not isinstance(value, Mapping):
                value = seen_from(folder.resolve(), Path(value).expanduser().resolve())
            yield _line(key, value)
        yield ""
        if result.known.guesses:
            yield "# The rates rest on the guesses. To change one, run metapop assess again."
        yield "[model]"
        stated = acting(model.to_dict(), model, land)
        covariates = stated.pop("covariates", None) or []
        yield from (_line(key, value, _MEANINGS.get(key, "")) for key, value in stated.items())
        for covariate in covariates:
            yield from ("", "[[model.covariates]]", tomli_w.dumps(covariate).rstrip())
        start = "The survey" if basis.found is not None else "No survey, but a typical year"
        yield from ("", f"# {start}: the ids in each state at the start.", "[initial]")
        for state in model.states[1:]:
            yield _ids(state, land.ids[basis.state == model.code(state)].tolist())
    yield from ("", "# Each alternative is compared with the map as it is.")
    yield f"[[alternatives.{_value(result.main.without)}.events]]"
    yield from (_line("kind", "destroy"), _line("step", 0))
    yield from (_ids("ids", land.ids[result.main.top].tolist()), "")
    for name, changes in list(study.alternatives.items())[1:]:
        yield tomli_w.dumps({"alternatives": {name: changes}})
    rate = model.strength_of(model.spreads[0])
    yield _QUESTIONS.format(rate=rate).rstrip()
    if land.xy is not None:
        yield _ROAD.format(**_road(land, result.main.top)).rstrip()


def _road(land: Landscape, patches: np.ndarray) -> dict[str, list[list[float]]]:
    """A strip from south to north through the middle one of these patches, and its centre line."""
    assert land.xy is not None
    centres = land.source_shapes().centres
    x, y = np.sort(centres[patches, 0])[len(patches) // 2], centres[:, 1]
    extent = np.ptp(centres, axis=0).max()
    # In the units of the map's file, and towards the map's middle, so that patches lie beyond it.
    width = extent * min(0.01, _ROAD_METRES / (np.ptp(land.xy, axis=0).max() or 1))
    width *= np.sign(centres[:, 0].mean() - x) or 1
    south, north = y.min() - extent / 100, y.max() + extent / 100
    shapes = {
        "strip": [[x, south], [x + width, south], [x + width, north], [x, north]],
        "line": [[x + width / 2, south], [x + width / 2, north]],
    }
    return {
        name: [[float(f"{value:.8g}") for value in point] for point in points]
        for name, points in shapes.items()
    }


def _value(value: object) -> str:
    return (
        tomli_w.dumps({"a": [value]})
        .removeprefix("a = [")
        .strip()
        .removesuffix("]")
        .strip()
        .removesuffix(",")
    )


def _line(key: str, value: object, comment: str = "") -> str:
    if isinstance(value, Mapping):
        items = (f"{_value(str(name))} = {_value(one)}" for name, one in value.items())
        return f"{key} = {{ {', '.join(items)} }}"
    return f"{key} = {_value(value)}" + f"  # {comment}" * bool(comment)


def _ids(key: str, ids: list[object]) -> str:
    rows = (ids[start : start + _IDS_A_LINE] for start in range(0, len(ids), _IDS_A_LINE))
    return f"{key} = [\n" + "".join(f"    {', '.join(map(_value, row))},\n" for row in rows) + "]"
