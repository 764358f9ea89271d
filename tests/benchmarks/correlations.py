"""The cost of a 512² snapshot's correlations, in steps of the FFT loop. The target is at most 2."""

from functools import partial

import numpy as np

import landscapes
import metapop
from tests.benchmarks.baselines import fft_loop, seconds

SIZE, BURN_IN, FRAMES = 512, 100, 60


def analyse(frames, land):
    """Everything a user pays for: the set-up, the intervals and the summary."""
    return metapop.analyze_correlations(frames, landscape=land).summary()


def main():
    advance = fft_loop(
        SIZE, host_rate=0.63, parasitoid_rate=2.5, host_width=3, parasitoid_width=1.5, death=0.9
    )
    start = np.random.default_rng(1).choice(3, SIZE**2, p=[0.4, 0.5, 0.1]).astype(np.uint8)
    frames, state = np.empty((FRAMES, SIZE**2), np.uint8), advance(start, BURN_IN)
    for frame in frames:
        frame[:] = state = advance(state, 1)
    torus = landscapes.lattice(SIZE)
    cases = [("torus", torus, count) for count in (FRAMES, 20, 1)]
    cases += [
        ("open", landscapes.lattice(SIZE, periodic=False), FRAMES),
        ("hexagonal", landscapes.lattice(SIZE, cells="hexagonal"), FRAMES),
        ("holes", landscapes.lattice(SIZE, habitat=0.7), FRAMES),
    ]
    for name, land, count in cases:
        own = np.ascontiguousarray(frames[:count, land.ids])
        # In turns, so that both see the machine in the same state.
        jobs = (partial(analyse, own, land), partial(advance, state, FRAMES))
        times = [[seconds(job, repeats=1) for job in jobs] for _ in range(3)]
        cost, step = np.min(times, axis=0) / (count, FRAMES)
        print(
            f"{name}, {count} snapshots: {cost * 1e3:.2f} ms each, "
            f"{step * 1e3:.2f} ms an FFT step, ratio {cost / step:.2f}"
        )


if __name__ == "__main__":
    main()
