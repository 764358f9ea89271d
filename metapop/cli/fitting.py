"""What `metapop fit` and `metapop infer` share."""

import hashlib
from typing import Any

import pandas as pd

import metapop
from landscapes import Landscape
from landscapes.storage import fingerprint
from metapop.config.scenario_file import Scenario
from metapop.support.errors import warn
from metapop.surveys.patches import on_map


def warn_of_unused(given: Scenario) -> None:
    _ = given.model  # refuses a scenario that has a posterior in its place
    stated = given.options | given.study
    if unused := [key for key, value in stated.items() if value and key not in ("steps", "seed")]:
        warn(f"The fit and the fitted scenario leave out the file's {', '.join(unused)}.")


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
