"""The engine against the plain loops, both timed in this process.

    python -m tests.benchmarks.speed [PATCH_DATA.CSV]

Without the Åland map's path the synthetic archipelago stands in for it. The engine's side is the
whole `simulate` call: in the paper's two cases with a snapshot of each of its 1,000 steps, and
otherwise with none. Both sides' kernels are built before the clock starts.
"""

import itertools
import subprocess
import sys
import tomllib
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import landscapes
import metapop
from metapop.config.scenario_file import build_landscape
from tests.benchmarks.baselines import csr_loop, fft_loop, seconds

PAPER = {"host_rate": 0.63, "host_width": 3, "parasitoid_width": 1.5, "death": 0.9}
ALAND = tomllib.loads((Path(__file__).parents[2] / "examples" / "aland.toml").read_text("utf-8"))


def compare(label, values, land, baseline, steps, plain_steps, turns=7, kept=0):
    """Both sides start from the same settled state, and take turns."""
    model = metapop.host_parasitoid(**values)
    start = metapop.simulate(model, land, steps=200, seed=1, keep_last=0).final_state

    def engine():
        return metapop.simulate(model, land, steps=steps, seed=1, initial=start, keep_last=kept)

    rounds = [
        (seconds(engine, 1), seconds(lambda: baseline(start, plain_steps), 1)) for _ in range(turns)
    ]
    ours, theirs = (min(times) for times in zip(*rounds, strict=True))
    ours, theirs = ours / steps, theirs / plain_steps
    if label:
        print(
            f"{label:34} {ours * 1e3:6.3f} ms a step, "
            f"plain {theirs * 1e3:5.2f} ms: {theirs / ours:5.1f}×"
        )
    return theirs / ours


def on_the_lattice(label, values, steps=1000, plain_steps=100, turns=7, kept=0):
    values, land = PAPER | values, landscapes.lattice(512)
    return compare(label, values, land, fft_loop(512, **values), steps, plain_steps, turns, kept)


def phase_diagram():
    rates = itertools.product([0.3, 0.63, 1.25, 2, 3.125], [1.1, 1.5, 2.5, 4])
    points = {}
    for (host, parasitoid), widths in itertools.product(rates, [(3, 1.5), (1.5, 3)]):
        values = {"host_rate": host, "parasitoid_rate": parasitoid}
        values |= {"host_width": widths[0], "parasitoid_width": widths[1]}
        points[f"  {host}, {parasitoid}, {widths}"] = values
    ratios = {name: on_the_lattice("", values, 300, 30, 3) for name, values in points.items()}
    least, most = min(ratios.values()), max(ratios.values())
    print(f"phase diagram, {len(ratios)} points, timed briefly: {least:.1f}× to {most:.1f}×")
    print("  the slowest λ_h, λ_p and widths, timed in full:")
    for name in sorted(ratios, key=ratios.get)[:4]:
        on_the_lattice(name, points[name])


def on_the_map(path):
    table = ALAND["landscape"] | {"path": path} if path else {"kind": "archipelago"}
    values = {key: value for key, value in ALAND["model"].items() if key != "kind"}
    land = build_landscape(table, Path())
    compare("Åland" if path else land.name, values, land, csr_loop(land, **values), 3000, 200)

    ours, theirs = (build_landscape(table, Path()) for _ in range(2))
    model, start = (
        metapop.host_parasitoid(**values),
        metapop.simulate(metapop.host_parasitoid(**values), land, steps=0).final_state,
    )
    engine = seconds(lambda: metapop.simulate(model, ours, steps=3000, seed=1), 1)
    plain = seconds(lambda: csr_loop(theirs, **values)(start, 3000), 1)
    print(f"  a first run, with kernels and snapshots: {engine:.2f} s, {plain / engine:.1f}×")


def large_lattice():
    model, lands = (
        metapop.host_parasitoid(),
        {size: landscapes.lattice(size) for size in (512, 4096)},
    )

    def cost(size):
        steps = 150 * (4096 // size) ** 2
        run = partial(metapop.simulate, model, lands[size], steps=steps, seed=1, keep_last=0)
        return seconds(run, 1) / steps / size**2

    turns = [[cost(size) for size in lands] for _ in range(5)]
    costs = dict(zip(lands, np.min(turns, axis=0), strict=True))
    script = """
import landscapes, metapop
metapop.simulate(metapop.host_parasitoid(), landscapes.lattice(4096), steps=100, seed=1)
print([line for line in open("/proc/self/status") if "VmHWM" in line][0].split()[1])
"""
    print(
        f"a site's step: {costs[512] * 1e9:.2f} ns at 512², "
        f"{costs[4096] / costs[512]:.2f}× that at 4096²"
    )
    if sys.platform == "linux":
        peak = int(subprocess.check_output([sys.executable, "-c", script]))
        print(f"  peak memory at 4096², keeping 101 snapshots: {peak / 1e6:.2f} GB")


def main():
    warnings.simplefilter("ignore", landscapes.LandscapeWarning)
    # Once a large block has been freed, glibc keeps smaller ones for reuse. Until then the FFT loop
    # pays for fresh pages at every step, which would flatter the engine.
    np.ones(30_000_000, np.uint8)
    for rate in (1.3, 2.5):
        on_the_lattice(f"512² lattice, λ_p = {rate}", {"parasitoid_rate": rate}, kept=1000)
        on_the_lattice("  without snapshots", {"parasitoid_rate": rate})
    on_the_map(sys.argv[1] if sys.argv[1:] else None)
    phase_diagram()
    large_lattice()


if __name__ == "__main__":
    main()
