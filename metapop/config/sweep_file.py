"""From a scenario file with a [sweep] to the arguments of `sweep` or `compare_landscapes`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from metapop.config.scenario_file import (
    Scenario,
    build_landscape,
    landscape_builder,
    with_swept_keys,
)
from metapop.support.errors import MetapopError, check_keys, listing, warn

# These change how one run is carried out, and not its result.
_FOR_ONE_RUN = ("threads", "checkpoint_seconds")
_NO_AXES = ("replicates", "analyses", "landscapes")


def sweep_arguments(scenario: Scenario, map_path: Path | None = None) -> dict[str, Any]:
    """`map_path` takes the place of the [landscape]'s own."""
    table = scenario.study.get("sweep")
    if table is None and "alternatives" in scenario.study:
        raise MetapopError("The file has alternatives and no [sweep]. Use `metapop run` for it.")
    if table is None and "replicates" not in scenario.study:
        raise MetapopError(
            "The file has nothing to sweep. Add a [sweep] section with a line such as "
            "parasitoid_rate = [1.3, 2.5], or use `metapop run`."
        )
    table = table or {}
    over = {key: values for key, values in table.items() if key not in _NO_AXES}
    if misplaced := over.keys() & {
        "steps",
        "burn_in",
        "keep_last",
        "keep_every",
        "boxes",
        "initial",
    }:
        raise MetapopError(
            f"`{min(misplaced)}` is inside [sweep], and cannot be swept. "
            "Give it one value, above the first [section]."
        )
    if map_path is not None and ("landscapes" in table or "path" in over):
        raise MetapopError("This sweep names its own landscapes. Leave --map out.")
    land: Any = landscape_builder(scenario.landscape_at(map_path), scenario.folder)
    if "landscapes" in table:
        named = table["landscapes"]
        if not (isinstance(named, Mapping) and all(isinstance(t, Mapping) for t in named.values())):
            raise MetapopError("Give each landscape a section of its own: [sweep.landscapes.NAME].")
        land = {
            name: landscape_builder(with_swept_keys(one, over), scenario.folder)
            for name, one in named.items()
        }
    chosen = {"analyses": table["analyses"]} if "analyses" in table else {}
    return {"landscape": land, "over": over, **chosen, **_shared(scenario)}


def comparison_arguments(scenario: Scenario, map_path: Path | None = None) -> dict[str, Any]:
    """The arguments of `compare_landscapes`."""
    table, patterns = dict(scenario.study.get("sweep", {})), {}
    if isinstance(chosen := table.get("analyses"), Mapping) and chosen.keys() == {"patterns"}:
        patterns = table.pop("analyses")["patterns"]
        known = patterns if isinstance(patterns, Mapping) else [patterns]
        check_keys("option of a comparison's patterns", known, ["cycle", "width"])
    if unused := [key for key in table if key != "replicates"]:
        raise MetapopError(
            f"A comparison is of one model on one map. Take {listing(unused)} out of [sweep]."
        )
    arguments = _shared(scenario)
    if arguments.pop("events", None):
        raise MetapopError(
            "Events name patches and places that the null maps lack. Take them out to compare."
        )
    return {
        "landscape": build_landscape(scenario.landscape_at(map_path), scenario.folder),
        **arguments,
        **patterns,
    }


def _shared(scenario: Scenario) -> dict[str, Any]:
    if scenario.study.get("alternatives"):
        message = "The [alternatives] are for `metapop run`. This uses the baseline alone."
        warn(message)
    if "quasi_extinction" in scenario.study:
        warn("`quasi_extinction` is for `metapop run`. A sweep does not measure it.")
    arguments = {key: one for key, one in scenario.options.items() if key not in _FOR_ONE_RUN}
    places = (scenario.study, scenario.study.get("sweep", {}))
    counts = [place["replicates"] for place in places if "replicates" in place]
    if counts and counts[0] != counts[-1]:
        raise MetapopError(f"replicates is given twice, as {counts[0]} and {counts[1]}. Keep one.")
    return {"model": scenario.model, **arguments} | ({"replicates": counts[0]} if counts else {})
