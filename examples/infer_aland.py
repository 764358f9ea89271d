"""Infer from the Åland surveys: a hindcast of the butterfly, or both species and their dynamics.

fit_aland.py says where the data are. The posteriors are kept in the folder OUT and used again.

    python -m examples.infer_aland PATH/data OUT [--both]
"""

import argparse
import time
import warnings
from pathlib import Path

import metapop
from examples.fit_aland import every_change, read_map


def inferred(path: Path, *arguments, **options):
    if not path.exists():
        start = time.process_time()
        metapop.infer(*arguments, seed=1, progress=True, **options).save(path)
        print(f"Inferred in {time.process_time() - start:.0f} CPU seconds")
    posterior = metapop.load_posterior(path)
    print(posterior, posterior.checks.to_string(), sep="\n\n")
    return posterior


def butterfly(data: Path, out: Path) -> None:
    surveys = metapop.read_surveys(data / "TotalPatchDat.csv", count="MelC")
    model, land = metapop.incidence_function(), read_map(data)
    posterior = inferred(out / "butterfly.nc", model, land, surveys, hindcast=2013)
    print(posterior.hindcast.to_string())
