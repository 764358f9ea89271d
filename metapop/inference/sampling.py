"""Several chains, run until they agree and have enough effective draws."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from metapop.inference.chain import Chain
from metapop.inference.problem import Problem

# The chains run on until R-hat is below the first, and have converged if it is below the second.
AIMED_R_HAT, MOST_R_HAT = 1.02, 1.05
FEWEST_EFFECTIVE = 100
_FIRST_DRAWS = 100
# With fewer patch-years most of the time goes to Python, where threads only hinder each other.
_FEWEST_FOR_THREADS = 1000


class Draws(NamedTuple):
    """One draw; or many, with the axes (chain, draw) in front."""

    theta: np.ndarray
    unscaled: np.ndarray
    effects: np.ndarray
    counts: np.ndarray  # (years, states): patches
    first: np.ndarray  # the true states in the first year
    last: np.ndarray


class Sample(NamedTuple):
    """Attributes: `shares` is (years, patches, states), and `iterations` those of each chain."""

    draws: Draws
    shares: np.ndarray
    iterations: int
    chains: list[Chain]


class _Recorder:
    """A chain's draws after its warm-up: evenly spaced, and from `room` to twice as many."""

    def __init__(self, problem: Problem, chain: Chain, warm_up: int, room: int) -> None:
        self.chain, self._problem, self._warm_up, self._room = chain, problem, warm_up, room
        self.draws: list[Draws] = []
        self.totals, self._spacing = np.zeros(problem.possible.shape, np.int64), 1

    def run(self, until: int, stop: threading.Event) -> None:
        chain, codes = self.chain, np.arange(len(self._problem.process.model.states))
        while chain.iterations < until and not stop.is_set():
            chain.advance()
            done = chain.iterations - self._warm_up
            if done <= 0 or done % self._spacing:
                continue
            present = chain.states[:, :, None] == codes
            self.totals += present * self._spacing
            unscaled = self._problem.process.unscaled(chain.theta, chain.fields)
            parts = (
                chain.theta,
                unscaled,
                chain.effects,
                present.sum(axis=1),
                *chain.states[[0, -1]],
            )
            self.draws.append(Draws(*(part.copy() for part in parts)))
            if len(self.draws) == 2 * self._room:
                self.draws, self._spacing = self.draws[1::2], 2 * self._spacing


def sample(
    problem: Problem,
    *,
    seed: int,
    chains: int,
    effective_draws: int,
    iterations: int | None,
    threads: int,
    show: Callable[[int, int], None],
) -> Sample:
    """How long the chains run depends on their draws alone, and never on the clock."""
    sites = problem.possible[..., 0].size
    most = iterations or int(np.clip(3e8 / sites, 3000, 50_000) * max(1, effective_draws / 400))
    warm_up = min(int(np.clip(2e6 / sites, 150, 500)), most // 2)
    room = max(500, 2 * effective_draws // chains)
    recorders = [
        _Recorder(problem, Chain(problem, own, warm_up), warm_up, room)
        for own in np.random.SeedSequence(seed, spawn_key=[6]).spawn(chains)
    ]
    until, stop = (
        min(warm_up + max(_FIRST_DRAWS, 2 * effective_draws // chains), most),
        threading.Event(),
    )
    with ThreadPoolExecutor(threads if sites > _FEWEST_FOR_THREADS else 1) as pool:
        try:
            while True:
                running = [pool.submit(one.run, until, stop) for one in recorders]
                while wait(running, timeout=0.1, return_when="FIRST_EXCEPTION").not_done:
                    if any(one.done() and one.exception() for one in running):
                        stop.set()
                    done = sum(one.chain.iterations for one in recorders)
                    show(min(done, chains * until - 1), chains * until)
                for one in running:
                    one.result()
                unscaled = np.array([[draw.unscaled for draw in one.draws] for one in recorders])
                counts = np.array(
                    [[draw.counts[-1, 1:] for draw in one.draws] for one in recorders]
                )
                r_hat, effective = diagnostics(np.concatenate([unscaled, counts], axis=2))
                lack = effective_draws / np.nanmin(effective)
                if until == most or (lack <= 1 and np.nanmax(r_hat) <= AIMED_R_HAT):
                    break
                growth = np.clip(1.05 * lack, 1.15, 2)
                until = min(warm_up + math.ceil((until - warm_up) * growth), most)
        finally:
            stop.set()  # after Ctrl-C the threads end with their iteration
    show(chains * until, chains * until)
    draws = Draws(
        *map(np.array, zip(*(zip(*one.draws, strict=True) for one in recorders), strict=True))
    )
    totals = np.sum([one.totals for one in recorders], axis=0)
    shares = totals / totals.sum(axis=2, keepdims=True)
    return Sample(draws, shares, until, [one.chain for one in recorders])


def diagnostics(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised split R-hat and bulk effective draws of (chains, draws, quantities).

    Both are NaN for a quantity that is known exactly.
    """
    from arviz_stats.base import array_stats

    moving = np.ptp(values, axis=(0, 1)) > 0
    result = np.full((2, len(moving)), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        for row, measure in zip(result, (array_stats.rhat, array_stats.ess), strict=True):
            row[moving] = measure(values[..., moving], chain_axis=0, draw_axis=1)
    return result[0], result[1]
