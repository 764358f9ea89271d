"""The engine on 128³ sites against the plain FFT loop, both on one thread and in this process.

python -m tests.benchmarks.cubic
"""

import time

import landscapes
import metapop
from tests.benchmarks.baselines import fft_loop
from tests.benchmarks.speed import PAPER

SIZE, STEPS, PLAIN_STEPS, TURNS = 128, 64, 5, 3
CASES = {
    "λ_p = 1.3": {"parasitoid_rate": 1.3},
    "λ_p = 2.5": {"parasitoid_rate": 2.5},
    "λ_h = 2, λ_p = 1.7": {"host_rate": 2, "parasitoid_rate": 1.7},
    "λ_p = 1.7, widths 12 and 9": {"parasitoid_rate": 1.7, "host_width": 12, "parasitoid_width": 9},
}


def seconds_a_step(advance, start, steps):
    began = time.process_time()
    advance(start, steps)
    return (time.process_time() - began) / steps


def compare(label, values):
    """Both sides start from one settled state. The engine's is the whole `simulate` call."""
    model, land = metapop.host_parasitoid(**values), landscapes.lattice((SIZE,) * 3)

    def engine(start, steps):
        options = {"seed": 1, "initial": start, "keep_last": 0, "threads": 1}
        return metapop.simulate(model, land, steps=steps, **options).final_state

    start = engine({"empty": 0.3, "host": 0.6, "parasitoid": 0.1}, 30)
    assert (start == 2).any(), "without parasitoids the engine would have half the work"
    plain = fft_loop(SIZE, cubic=True, **values)
    turns = [
        (seconds_a_step(engine, start, STEPS), seconds_a_step(plain, start, PLAIN_STEPS))
        for _ in range(TURNS)
    ]
    ours, theirs = map(min, zip(*turns, strict=True))
    print(
        f"{label:28} {ours * 1e3:5.1f} ms a step, plain {theirs * 1e3:5.1f}: {theirs / ours:.1f}×"
    )


if __name__ == "__main__":
    for name, changes in CASES.items():
        compare(name, PAPER | changes)
