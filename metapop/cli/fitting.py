"""What `metapop fit` and `metapop infer` share."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import metapop
from landscapes import Landscape
from landscapes.storage import fingerprint
from metapop.config.scenario_file import Scenario
from metapop.model.conditions import Conditions
from metapop.runs.conditions import conditions_from
from metapop.support.errors import warn
from metapop.surveys.patches import on_map


def warn_of_unused(given: Scenario, flags: Mapping[str, Any]) -> None:
    _ = given.model  # refuses a scenario that has a posterior in its place
    stated = given.options | given.study
    used = ["steps", "seed", *["conditions"] * ("conditions" not in flags)]
    if unused := [key for key, value in stated.items() if value and key not in used]:
        warn(f"The fit and the fitted scenario leave out the file's {', '.join(unused)}.")


def conditions_of(
    given: Scenario, flags: Mapping[str, Any], land: Landscape
) -> tuple[Conditions | None, list[Path]]:
    """Those of --conditions, or else the scenario's, and the files that hold them."""
    source = flags.get("conditions") or given.options.get("conditions") or []
    files = [source] if isinstance(source, str) else source if isinstance(source, list) else []
    return conditions_from(source, land) if source else None, list(map(Path, files))


def origin_of(given: Scenario, land: Landscape, visits: pd.DataFrame) -> dict[str, Any]:
    """What a folder of results came from, apart from the options."""
    return {
        "version": metapop.__version__,
        "model": given.model.to_dict(),
        "surveys_sha256": hashlib.sha256(on_map(visits, land).to_csv().encode()).hexdigest(),
        "landscape": fingerprint(land),
        "steps": given.options["steps"],
        "seed": given.options.get("seed", 1),
    }
