"""A posterior that uses all that version 2 of its format adds, and what it must still say.

    python -m tests.releases.posterior_2 FOLDER

wrote `fixtures/posterior_2`, with `expected.json` from the result in memory. Never make it anew.
"""

import json
import sys
from pathlib import Path

import numpy as np


def facts(posterior):
    """Some of all that version 2 adds, as plain data."""
    futures = posterior.futures()
    return {
        "estimates": posterior.estimates["estimate"].to_dict(),
        "effects": posterior.patches["effect"].tolist(),
        "log_likelihood": posterior.log_likelihood.mean(["chain", "draw"]).values.tolist(),
        "usual_detection": [float(np.median(posterior.record.arrays["usual_detection"]))],
        "checks": posterior.checks.set_index("check")["observed"].to_dict(),
        "lasting": futures.patch_effects["extinction"].mean(axis=0).tolist(),
        "conditions": futures.conditions.to_dict(),
        "columns": posterior.record.about["columns"],
    }


if __name__ == "__main__":
    from tests.inference.test_years_and_places import infer

    folder, made = Path(sys.argv[1]), infer(iterations=20, chains=2)
    made.save(folder / "posterior.nc")
    (folder / "expected.json").write_text(json.dumps(facts(made)) + "\n")
