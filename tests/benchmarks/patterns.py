"""The cost of analysing a 512² frame, in steps of the FFT loop. The target is at most 2."""

from functools import partial

import numpy as np

import landscapes
import metapop
from tests.benchmarks.baselines import fft_loop, seconds

SIZE, BURN_IN, FRAMES = 512, 300, 200


def analyse(frames, land):
    """Everything a user pays for: the set-up, the means, the background and the summary."""
    return metapop.analyze_patterns(frames, landscape=land, width=8).summary()


def main():
    land = landscapes.lattice(SIZE)
    for rate in (1.3, 2.5):
        advance = fft_loop(
            SIZE,
            host_rate=0.63,
            parasitoid_rate=rate,
            host_width=3,
            parasitoid_width=1.5,
            death=0.9,
        )
        start = np.random.default_rng(1).choice(3, SIZE**2, p=[0.4, 0.5, 0.1]).astype(np.uint8)
        frames = np.empty((FRAMES, SIZE**2), np.uint8)
        state = advance(start, BURN_IN)
        for frame in frames:
            frame[:] = state = advance(state, 1)
        vortices = analyse(frames, land)["vortices"]
        step = seconds(partial(advance, state, FRAMES)) / FRAMES
        frame = seconds(partial(analyse, frames, land)) / FRAMES
        print(
            f"parasitoid_rate {rate}, {vortices:.0f} vortices: {frame * 1e3:.2f} ms a frame, "
            f"{step * 1e3:.2f} ms an FFT step, ratio {frame / step:.2f}"
        )


if __name__ == "__main__":
    main()
