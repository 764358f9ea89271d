"""Ordinary jobs, each against the best plain implementation of that job, timed in this process.

    python -m tests.benchmarks.grid [WORD ...]

Only the cells whose names hold one of the words are run. metapop's side is the whole call on all
cores: `simulate` with its snapshots, or `compare_alternatives` up to the findings. The plain side
has one thread. Both sides' kernels are built before the clock starts, except for a posterior's.
"""

import itertools
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import landscapes
import metapop
from metapop import host_parasitoid, incidence_function
from metapop.config.scenario_file import build_landscape
from tests.benchmarks.baselines import seconds
from tests.benchmarks.forecasts import MadePosterior, plain_forecast
from tests.benchmarks.plain import methods, plain_loop
from tests.benchmarks.speed import ALAND
from tests.conftest import REAL_DATA

# The plain loop runs this many patch updates, and its time is scaled to the whole job.
_SAMPLE = 2_000_000
FITTED = incidence_function(
    rate=7272, width=1262, emigration_exponent=0.4273, extinction=1.626, extinction_exponent=0.1962
)


class Cell(NamedTuple):
    name: str
    model: metapop.Model
    land: Callable[[], landscapes.Landscape]
    steps: int
    replicates: int = 1
    events: tuple = ()
    noise: tuple = ()
    conditions: dict | None = None
    # The options of `MadePosterior`, for a forecast from draws around the model.
    posterior: dict | None = None


@cache
def meadows(patches):
    """Two to a square kilometre, whatever their number."""
    random = np.random.default_rng(1)
    xy = random.uniform(0, 700 * patches**0.5, (patches, 2))
    return landscapes.from_points(xy, areas=random.lognormal(7.5, 1, patches))


@cache
def aland():
    if not (REAL_DATA / "aland").is_dir():
        return landscapes.archipelago()
    return build_landscape(ALAND["landscape"], REAL_DATA / "aland")


lattice = cache(landscapes.lattice)


def variants(cell, rate, distance):
    """The cell as it is, and with each thing that may happen during a run."""
    value, years = cell.model.parameters[rate], {"parameter": rate, "deviation": 0.4}
    trend = {"kind": "change", "step": 0, "until": cell.steps, rate: 0.8 * value}
    local = {"kind": "change", "step": 5, "share": 0.3, rate: {"factor": 1.2}}
    dry = {"parameter": rate, "column": "dry", "coefficient": 0.2}
    table = {"year": range(cell.steps), "dry": np.sin(np.arange(cell.steps))}
    yield cell
    for name, changes in {
        "an event": {"events": ({"kind": "destroy", "step": 5, "share": 0.1},)},
        "a trend": {"events": (trend,)},
        "a local change": {"events": (local,)},
        "conditions": {"model": cell.model.replace(covariates=[dry]), "conditions": table},
        "regional noise": {"noise": (years,)},
        "spatial noise": {"noise": (years | {"distance": distance},)},
    }.items():
        yield cell._replace(name=f"{cell.name}, {name}", **changes)


def map_cells():
    model = incidence_function(rate=12_000)
    for patches, steps, replicates in [(50, 100, 10_000), (50, 1000, 1), (500, 100, 1000)]:
        name = f"{patches} patches × {replicates:,}"
        cell = Cell(name, model, partial(meadows, patches), steps, replicates)
        yield from variants(cell, "rate", 2000)
    yield Cell("500 patches × 1", model, partial(meadows, 500), 1000)
    yield Cell("20,000 patches × 1", model, partial(meadows, 20_000), 300)
    for response, kernel in itertools.product(
        ["linear", "saturating", "sigmoid"], ["exponential", "gaussian", "fat_tailed"]
    ):
        other = model.replace(response=response, kernel=kernel, rate=20_000)
        yield Cell(
            f"200 patches × 2,000, {response} {kernel}", other, partial(meadows, 200), 100, 2000
        )
    for width in (300, 3000, 30_000):
        other = model.replace(width=width, rate=12_000 * max(1, width / 10_000) ** 2)
        yield Cell(f"2,000 patches × 1, width {width:,}", other, partial(meadows, 2000), 1000)
    both = metapop.Model.from_dict(ALAND["model"])
    yield from variants(Cell("Åland × 1", both, aland, 3000), "host_rate", 5000)
    yield Cell("Åland × 200", both, aland, 100, 200)
    yield Cell("Åland × 200, fitted butterfly", FITTED, aland, 100, 200)


def posterior_cells():
    model = incidence_function(rate=12_000)
    local = {"kind": "change", "step": 5, "share": 0.3, "extinction": {"factor": 0.5}}
    for patches, replicates in [(50, 4000), (150, 2000), (600, 400)]:
        cell = Cell(
            f"posterior, {patches} patches × {replicates:,}",
            model,
            partial(meadows, patches),
            50,
            replicates,
        )
        yield cell._replace(posterior={})
        for name, changes in {
            "patch effects": {"posterior": {"effects": True}},
            "conditions": {"posterior": {"yearly": "year"}},
            "conditions by patch": {"posterior": {"yearly": "patch"}},
            "a local change": {"posterior": {}, "events": (local,)},
        }.items():
            yield cell._replace(name=f"{cell.name}, {name}", **changes)
    yield Cell("posterior, Åland × 100", FITTED, aland, 50, 100, posterior={"effects": True})


def source_of(cell):
    if cell.posterior is None:
        return cell.model
    return MadePosterior(cell.model, cell.land(), cell.replicates, **cell.posterior)


def lattice_cells():
    paper, large = host_parasitoid(), partial(lattice, 512)
    for size, steps, replicates in [(8, 100, 10_000), (32, 100, 1000), (64, 100, 200)]:
        model = paper.replace(host_width=1.5, parasitoid_width=1)
        yield Cell(f"{size}² × {replicates:,}", model, partial(lattice, size), steps, replicates)
        yield Cell(f"{size}² × 1", model, partial(lattice, size), 3000)
    yield Cell("128² × 1", paper, partial(lattice, 128), 3000)
    yield from variants(Cell("512² × 1", paper, large, 600), "host_rate", 10)
    for width, response in itertools.product(
        [1, 3, 10, 30, 50], ["linear", "saturating", "sigmoid"]
    ):
        model = paper.replace(host_width=width, parasitoid_width=width, response=response)
        rates = {"host_rate": 2, "parasitoid_rate": 1.7}
        if response != "linear":  # at which both species last
            rates = {"host_rate": 4, "parasitoid_rate": 3 if response == "saturating" else 6}
        yield Cell(f"512² × 1, widths {width}, {response}", model.replace(**rates), large, 100)
    for width, kernel in itertools.product([3, 10], ["gaussian", "fat_tailed", "disc"]):
        model = paper.replace(
            host_rate=2, host_width=width, parasitoid_width=width / 2, kernel=kernel
        )
        yield Cell(f"512² × 1, widths {width} and {width / 2:g}, {kernel}", model, large, 100)
    wide = paper.replace(host_rate=2, parasitoid_rate=1.7, host_width=30, parasitoid_width=30)
    sigmoid = paper.replace(host_rate=4, parasitoid_rate=6, response="sigmoid")
    model = sigmoid.replace(host_width=10, parasitoid_width=5)
    yield Cell("512² × 1, widths 10 and 5, sigmoid", model, large, 100)
    model = paper.replace(host_width=10, parasitoid_width=10)
    yield Cell("512² × 1, widths 10, the paper's rates", model, large, 100)
    yield Cell("500² × 1, widths 30", wide, partial(lattice, 500), 100)
    model = wide.replace(host_width=8, parasitoid_width=8)
    yield Cell("128² × 1, widths 8", model, partial(lattice, 128), 1000)
    for name, options in {
        "hexagonal": {"cells": "hexagonal"},
        "70% habitat": {"habitat": 0.7},
        "hexagonal, 70% habitat in clumps": {"cells": "hexagonal", "habitat": 0.7, "clumping": 8},
    }.items():
        yield Cell(f"512² × 1, {name}", paper, partial(large, **options), 600)
        yield Cell(f"512² × 1, {name}, widths 30", wide, partial(large, **options), 100)


def competing_cells():
    def voters(kernel, rate=1):
        pairs = itertools.permutations("abc", 2)
        ways = [metapop.Spread(a, b, rate=rate, kernel=kernel, relative=True) for a, b in pairs]
        return metapop.Model(["a", "b", "c"], ways, update="competing")

    large, nearest = partial(lattice, 512), voters(landscapes.Disc(1))
    yield Cell("competing, 512² × 1, voters", nearest, large, 300)
    yield Cell("competing, 64² × 200, voters", nearest, partial(lattice, 64), 100, 200)
    yield Cell("competing, 512² × 1, voters, holes", nearest, partial(large, habitat=0.7), 300)
    for width in (1, 3, 30):
        model = voters(landscapes.Exponential(width), rate=1.8)
        yield Cell(f"competing, 512² × 1, voters, width {width}", model, large, 100)
    model = host_parasitoid(host_death=0.05, joint_rate=0.1, update="competing")
    yield Cell("competing, 512² × 1, host and parasitoid", model, large, 100)
    for patches, replicates in [(150, 1000), (4000, 10)]:
        name, model = f"{patches:,} patches × {replicates:,}", voters(landscapes.Exponential(1000))
        yield Cell(f"competing, {name}, voters", model, partial(meadows, patches), 100, replicates)


def our_job(cell):
    options = {"steps": cell.steps, "seed": 1, "events": cell.events, "noise": cell.noise}
    options["conditions"], source = cell.conditions, source_of(cell)
    if cell.replicates == 1:
        return lambda: metapop.simulate(cell.model, cell.land(), **options)
    options["replicates"] = cell.replicates
    return lambda: metapop.compare_alternatives(source, cell.land(), {}, **options).findings


def plain_jobs(cell):
    """By method and size of batch, a sample of the job and the share of the job that it is."""
    land = cell.land()
    if cell.posterior is not None:
        source, count = (
            source_of(cell),
            min(cell.replicates, max(4, 10 * _SAMPLE // len(land) ** 2)),
        )
        for batch in {min(count, max(1, size // len(land) ** 2)) for size in (250_000, 2_000_000)}:
            loop = plain_forecast(source, count, cell.steps, batch, cell.events)
            yield "dense", loop, count / cell.replicates
        return
    start = metapop.simulate(
        cell.model, land, steps=0, seed=1, conditions=cell.conditions
    ).final_state
    for method in methods(land):
        if method == "fft" and land.sites is not None:  # the holes are sites of no habitat
            patches, start = start, np.full(np.prod(land.shape), 255, np.uint8)
            start[land.sites] = patches
        pairs = len(land) * np.pi * max(one.kernel.reach for one in cell.model.spreads) ** 2
        if method == "sparse" and land.period and pairs > 3e7:
            continue
        loop = plain_loop(cell.model, land, method, cell.events, cell.noise, cell.conditions)
        for batch in {
            min(cell.replicates, max(1, size // len(land))) for size in (50_000, 500_000)
        }:
            steps = min(cell.steps, max(8, min(200, _SAMPLE // (batch * len(land)))))
            share = batch * steps / (cell.replicates * cell.steps)
            yield method, partial(loop, np.tile(start, (batch, 1)), steps), share


def measure(cell, turns=3):
    ours = our_job(cell)
    ours()
    with threadpool_limits(1):
        method, plain, share = min(plain_jobs(cell), key=lambda job: seconds(job[1], 1) / job[2])
    our_time = plain_time = np.inf
    for _ in range(turns):
        our_time = min(our_time, seconds(ours, 1))
        with threadpool_limits(1):
            plain_time = min(plain_time, seconds(plain, 1) / share)
    ratio = plain_time / our_time
    print(f"{cell.name:52} {our_time:8.4f} s, {method:6} {plain_time:8.4f} s: {ratio:6.1f}×")
    return ratio


def main():
    warnings.simplefilter("ignore")
    np.ones(30_000_000, np.uint8)  # as in speed.py
    words = sys.argv[1:] or [""]
    every = (*map_cells(), *posterior_cells(), *lattice_cells(), *competing_cells())
    cells = [cell for cell in every if any(word in cell.name for word in words)]
    ratios = {cell.name: measure(cell) for cell in cells}
    worst = min(ratios, key=ratios.get)
    print(f"The worst of {len(ratios)} cells: {worst}, {ratios[worst]:.1f}×")


if __name__ == "__main__":
    main()
