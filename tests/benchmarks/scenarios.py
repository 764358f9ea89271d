"""Simulated thresholds, and the sizes of reports: python -m tests.benchmarks.scenarios"""

import tempfile
from pathlib import Path

import landscapes
import metapop
from metapop.config.scenario_file import build_landscape, read_scenario
from tests.conftest import REAL_DATA
from tests.persistence.problems import rate_problems


def thresholds(model, land, rates, steps):
    threshold = metapop.analyze_persistence(model, land).summary()["parasitoid_threshold"]
    print(f"{land.name}: threshold {threshold:.3g}")
    for rate in rates:
        changed = model.replace(parasitoid_rate=rate)
        runs = [metapop.simulate(changed, land, steps=steps, seed=n, keep_last=0) for n in range(5)]
        print(f"  {rate}: lasted {steps} steps in {sum(not run.extinctions for run in runs)} of 5")


def page_size(name, result):
    with tempfile.TemporaryDirectory() as folder:
        size = metapop.write_report(result, Path(folder, "report.html")).stat().st_size
    print(f"{name}: {size / 1e6:.1f} MB")


def main():
    paper = metapop.host_parasitoid()
    thresholds(paper, landscapes.lattice(256), (1.0, 1.02, 1.04, 1.06, 1.08, 1.1), 2000)
    page_size("512 × 512", metapop.simulate(paper, landscapes.lattice(512), steps=600, seed=1))
    given = read_scenario(Path(__file__).resolve().parents[2] / "examples" / "aland.toml")
    model, aland = given.model, build_landscape(given.landscape, REAL_DATA / "aland")
    thresholds(model, aland, (45, 60, 80), 2000)
    print(*rate_problems(model.replace(parasitoid_rate=2.5), aland))
    page_size("Åland", metapop.simulate(model, aland, **given.options))
    losses = {
        f"{n}0% lost": {"events": [{"kind": "destroy", "step": 50, "share": n / 10}]}
        for n in range(1, 9)
    }
    options = {"steps": 200, "replicates": 3, "seed": 1, "workers": 1}
    page_size(
        "Åland, 8 alternatives", metapop.compare_alternatives(model, aland, losses, **options)
    )


if __name__ == "__main__":
    main()
