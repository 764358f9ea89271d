"""Several chains, run until they agree and have enough effective draws."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from metapop.inference.chain import Chain
from metapop.inference.checkpoints import Checkpoints
from metapop.inference.problem import Problem

# The chains run on until R-hat is below the aim, but count as converged below the higher limit.
AIMED_R_HAT, MOST_R_HAT = 1.02, 1.05
FEWEST_EFFECTIVE = 100
_WARM_UP = 150
# The fewest draws of a chain before the diagnostics are first computed.
_FIRST_DRAWS = 100
# With fewer patch-years most of the time goes to Python, where threads only hinder each other.
_FEWEST_FOR_THREADS = 1000
_CHECKPOINT_SECONDS = 20.0


class Draws(NamedTuple):
    """One draw; or many, with the axes (chain, draw) in front."""

    theta: np.ndarray
    unscaled: np.ndarray  # theta, with each rate as its own logarithm, not relative to the map
    effects: np.ndarray
    counts: np.ndarray  # (years, states): the number of patches in each state
    first: np.ndarray  # (patches,): the true states in the first year
    last: np.ndarray  # and in the last
    patch_effects: np.ndarray  # (patches,), or empty
    log_likelihood: np.ndarray  # (patches,)


class Sample(NamedTuple):
    draws: Draws
    shares: np.ndarray  # (years, patches, states): the posterior probability of each state
    iterations: int  # of each chain
    chains: list[Chain]


class _Recorder:
    """Runs a chain, and keeps evenly spaced draws from after its warm-up.

    To bound the memory, every other draw is dropped whenever there are twice `room` of them.

    Attributes:
        totals: (states, years, patches): the iterations that each patch has spent in each state.
        until: the iteration that the chain was last told to reach.
    """

    def __init__(self, problem: Problem, chain: Chain, warm_up: int, room: int) -> None:
        self.chain, self._problem, self._warm_up, self._room = chain, problem, warm_up, room
        self.draws: list[Draws] = []
        self.totals = np.zeros(np.moveaxis(problem.possible, 2, 0).shape, np.int64)
        self._spacing, self.until = 1, 0

    def run(
        self, until: int, stop: threading.Event, save: Callable[[dict[str, Any]], None] | None
    ) -> None:
        """Go on to the iteration `until`, unless stopped. Save now and then, and at the end."""
        self.until, due = until, time.monotonic() + _CHECKPOINT_SECONDS
        going = self.chain.iterations < until and not stop.is_set()
        while going:
            self.chain.advance()
            self._record()
            going = self.chain.iterations < until and not stop.is_set()
            if save and (not going or time.monotonic() >= due):
                save(self._checkpoint())
                due = time.monotonic() + _CHECKPOINT_SECONDS

    def restore(self, stored: dict[str, Any]) -> None:
        self.chain.restore(stored)
        self.totals = stored["totals"]
        self._spacing, self.until = int(stored["spacing"]), int(stored["until"])
        parts = (stored.get(f"draws_{name}", ()) for name in Draws._fields)
        self.draws = [Draws(*draw) for draw in zip(*parts, strict=True)]

    def _checkpoint(self) -> dict[str, Any]:
        parts = zip(Draws._fields, zip(*self.draws, strict=True), strict=False)
        arrays = {f"draws_{name}": np.array(part) for name, part in parts}
        progress = {"totals": self.totals, "spacing": self._spacing, "until": self.until}
        return self.chain.checkpoint() | arrays | progress

    def _record(self) -> None:
        chain, process = self.chain, self._problem.process
        since_warm_up = chain.iterations - self._warm_up
        if since_warm_up <= 0 or since_warm_up % self._spacing:
            return
        in_state = chain.states == np.arange(len(self.totals), dtype=np.uint8)[:, None, None]
        self.totals += in_state * self._spacing
        unscaled, counts = process.unscaled(chain.parameters, chain.fields), in_state.sum(axis=2).T
        parts = chain.parameters, unscaled, chain.effects, counts, chain.states[0], chain.states[-1]
        by_patch = [row.astype(np.float32) for row in (chain.patch_effects, chain.log_likelihood())]
        self.draws.append(Draws(*(part.copy() for part in parts), *by_patch))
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
    checkpoints: Checkpoints | None = None,
) -> Sample:
    """Run the chains in stages. After each, the diagnostics say how long the next must be.

    So the result depends on the draws alone, and never on the clock, the threads or interruptions.
    """
    patch_years = problem.possible[..., 0].size
    # An iteration of a large map is slower but tells more, so it gets fewer of them.
    usual_most = np.clip(3e8 / patch_years, 3000, 50_000) * max(1, effective_draws / 400)
    most = iterations or int(usual_most)
    warm_up = min(_WARM_UP, most // 2)
    draws_per_chain = 2 * effective_draws // chains
    recorders = [
        _Recorder(problem, Chain(problem, chain_seed, warm_up), warm_up, max(500, draws_per_chain))
        for chain_seed in np.random.SeedSequence(seed, spawn_key=[6]).spawn(chains)
    ]
    until = min(warm_up + max(_FIRST_DRAWS, draws_per_chain), most)
    for index, recorder in enumerate(recorders):
        if checkpoints and (stored := checkpoints.load(index)):
            recorder.restore(stored)
            until = max(until, recorder.until)  # a chain that was saved earlier catches up
    stop = threading.Event()
    with ThreadPoolExecutor(threads if patch_years > _FEWEST_FOR_THREADS else 1) as pool:
        try:
            while True:
                tasks = []
                for index, recorder in enumerate(recorders):
                    save = partial(checkpoints.save, index) if checkpoints else None
                    tasks.append(pool.submit(recorder.run, until, stop, save))
                while wait(tasks, timeout=0.1, return_when="FIRST_EXCEPTION").not_done:
                    if any(task.done() and task.exception() for task in tasks):
                        stop.set()
                    done = sum(recorder.chain.iterations for recorder in recorders)
                    show(min(done, chains * until - 1), chains * until)
                for task in tasks:
                    task.result()  # raises what a chain has raised
                draws = _stacked(recorders)
                watched = np.concatenate([draws.unscaled, draws.counts[:, :, -1, 1:]], axis=2)
                r_hat, effective = diagnostics(watched)
                shortfall = effective_draws / np.nanmin(effective)
                if until == most or (shortfall <= 1 and np.nanmax(r_hat) <= AIMED_R_HAT):
                    break
                growth = np.clip(1.05 * shortfall, 1.15, 2)
                until = min(warm_up + math.ceil((until - warm_up) * growth), most)
        finally:
            stop.set()  # after Ctrl-C each chain ends its iteration, and saves itself
    show(chains * until, chains * until)
    totals = np.sum([recorder.totals for recorder in recorders], axis=0)
    shares = np.moveaxis(totals / totals.sum(axis=0), 0, 2)
    return Sample(draws, shares, until, [recorder.chain for recorder in recorders])


def _stacked(recorders: list[_Recorder]) -> Draws:
    """All the draws, with the axes (chain, draw) in front."""
    parts_by_chain = (zip(*recorder.draws, strict=True) for recorder in recorders)
    return Draws(*map(np.array, zip(*parts_by_chain, strict=True)))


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
