"""The patches in the order of what their loss would cost."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from metapop.engine.direct_stepper import DirectStepper
from metapop.events.noise import checked_noise, drawn_noise
from metapop.persistence.mean_field import MeanField
from metapop.scenarios.batches import direct_cost
from metapop.scenarios.design import BASELINE, Design
from metapop.scenarios.result import Alternatives
from metapop.simulation.driver import Driver
from metapop.simulation.replicates import replicate_seeds
from metapop.tasks.running import checked_workers

# Every candidate gets `_FEW` pairs of runs. The best `_FINALISTS` then get fresh ones, as many as
# the forecast has futures, within these limits.
_FEW, _FINALISTS, _FINAL_RUNS = 40, 20, (100, 1000)
# The most candidates. A rough ranking of a larger map takes few, and gives them one round.
_CANDIDATES, _ROUGH_CANDIDATES = 400, 40
# The memory for the paired runs of one batch, which take a byte for each patch.
_BATCH_BYTES = 2**25


def ranked(
    forecast: Alternatives, workers: int | None, earlier: np.ndarray | None = None
) -> dict[str, pd.DataFrame]:
    """By species, a row a patch with the columns of the guide, from a baseline alone.

    A patch's importance is its own occupancy, and what the others lose without it. With an
    `earlier` importance, under another guess, the ranking is a rough one that also tries that top.
    """
    design, size = forecast.design, len(forecast.landscape)
    species = design.model.species
    # Which states count for each species: a host is also where its parasitoid is.
    counted = np.triu(np.ones((len(species), len(species))))
    occupancy = counted @ forecast.patches["estimate"].to_numpy().reshape(-1, size)
    equilibrium = MeanField.of(design.bound).equilibrium()
    loss = counted @ np.array([equilibrium.occupancy_loss(name) for name in species])
    # The mean field also fills clusters that the species cannot reach, or soon loses by chance.
    reached = np.minimum(1, occupancy / (counted @ equilibrium.occupancy + 1e-12))
    others = (loss * reached - occupancy).clip(0)

    simulated, rough = np.zeros(size, bool), earlier is not None
    if np.isfinite(direct_cost(design)):
        promise = np.maximum(occupancy[0] + others[0], 0 if earlier is None else earlier)
        brief = rough and size > _CANDIDATES
        most = _ROUGH_CANDIDATES if brief else _CANDIDATES
        candidates = np.argsort(-promise, kind="stable")[:most]
        simulated[candidates], guessed = True, others[:, candidates].sum(axis=1, keepdims=True)
        if len(candidates) > _FINALISTS:
            others[:, candidates] = counted @ _lost_with(design, candidates, range(_FEW), workers)
            candidates = candidates[np.argsort(-(occupancy + others)[0, candidates])[:_FINALISTS]]
        if not brief:
            runs = int(np.clip(forecast.replicates, *_FINAL_RUNS)) // (2 if rough else 1)
            fresh = range(_FEW, _FEW + runs)
            others[:, candidates] = counted @ _lost_with(design, candidates, fresh, workers)
        if len(species) == 1:  # it cannot gain by losing a patch, whatever a few runs say
            others = others.clip(0)
        # Where the mean field promised the candidates too much, it does so for the rest too.
        found = others[:, simulated].sum(axis=1, keepdims=True)
        others[:, ~simulated] *= (found / (guessed + 1e-12)).clip(0, 1)
    return {
        name: pd.DataFrame(
            {
                "rank": pd.Series(importance).rank(method="min", ascending=False).astype(int),
                "importance": importance,
                "occupancy_loss": loss[row],
                "forecast_occupancy": occupancy[row],
                "simulated": simulated,
            }
        )
        for row, (name, importance) in enumerate(zip(species, occupancy + others, strict=True))
    }


def _lost_with(
    design: Design, patches: np.ndarray, replicates: range, workers: int | None
) -> np.ndarray:
    """(species, patches): the other patches that are lost with each, in the mean year and run."""
    model, land, steps = design.model, design.landscape, design.options["steps"]

    def lost_in(runs: range) -> np.ndarray:
        options = design.drawn(BASELINE, [run % design.draws for run in runs], direct=True)
        draws, seeds = options["draws"], replicate_seeds(design.options["seed"], runs)
        noise = drawn_noise(draws.noise, model, land)
        noise = [*noise, *checked_noise(options["noise"], model, land)]
        stepper, states, step = DirectStepper(seeds, patches), draws.states, 0
        driver = Driver(model, land, [], noise, seeds, 1, draws, options["outlook"], stepper)
        while step < steps:
            states, counts, *_ = driver.advance(states, step, steps, keep_frames=False)
            step += counts.shape[1]
        return stepper.removals.lost

    cores = checked_workers(workers, None)
    size = np.clip(_BATCH_BYTES // (len(patches) * len(land)), 1, -(-len(replicates) // cores))
    batches = [replicates[first : first + size] for first in range(0, len(replicates), size)]
    with ThreadPoolExecutor(cores) as threads:
        lost = sum(threads.map(lost_in, batches))
    codes = [model.code(name) for name in model.species]
    return np.transpose(lost)[codes] / (len(replicates) * steps)
