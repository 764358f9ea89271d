"""Continuous time against a plain compiled loop for the contact process, and against graph-tool.

    python -m tests.benchmarks.continuous [PYTHON]

PYTHON is an interpreter that has graph-tool, which is no dependency and is not on PyPI.
"""

import subprocess
import sys
import time

import numba
import numpy as np

import landscapes
import metapop

# Its asynchronous updates have probabilities, so it nears continuous time only as `tick` shrinks.
PEER = """
import time
from graph_tool.dynamics import SISState
from graph_tool.generation import lattice

side, rate, duration = {side}, {rate}, {duration}
graph = lattice([side, side], periodic=True)
for tick in (1, 0.3, 0.1):
    start = graph.new_vertex_property("int32_t", val=1)
    state = SISState(graph, beta=rate * tick / 4, gamma=tick, s=start)
    began, shares = time.process_time(), []
    for _ in range(duration):
        state.iterate_async(niter=round(side**2 / tick))
        shares.append(state.get_state().a.mean())
    print(tick, time.process_time() - began, sum(shares[duration // 2 :]) / (duration // 2))
"""


@numba.njit
def plain(side, rate, duration):
    """The textbook method: a list of the active sites, of which one dies or breeds."""
    np.random.seed(1)  # noqa: NPY002
    is_active, active = np.ones(side**2, np.bool_), np.arange(side**2).astype(np.int32)
    down, across = np.array([1, -1, 0, 0]), np.array([0, 0, 1, -1])
    count, now = len(active), 0.0
    while count:
        now += np.random.exponential(1 / ((1 + rate) * count))  # noqa: NPY002
        if now > duration:
            break
        place, choice = int(np.random.random() * count), np.random.random() * (1 + rate)  # noqa: NPY002
        site = active[place]
        if choice < 1:
            count -= 1
            is_active[site], active[place] = False, active[count]
        else:
            way = int((choice - 1) / rate * 4)
            other = (site // side + down[way]) % side * side + (site % side + across[way]) % side
            if not is_active[other]:
                is_active[other], active[count] = True, other
                count += 1
    return count / side**2


def ours(side, rate, duration, initial=None):
    ways = [
        metapop.Spread("empty", "active", rate=rate, kernel=landscapes.Disc(1), relative=True),
        metapop.Decay("active", "empty", probability=1),
    ]
    model = metapop.Model(["empty", "active"], ways, update="continuous")
    options = {"steps": duration, "initial": initial or {"active": 1}, "keep_last": 0, "seed": 1}
    return metapop.simulate(model, landscapes.lattice(side), **options).series["active"]


def timed(function, *arguments):
    """The least CPU time of two calls, and the result."""
    times = []
    for _ in range(2):
        began, result = time.process_time(), function(*arguments)
        times.append(time.process_time() - began)
    return min(times), result


def main(peer=None):
    ours(8, 2.0, 2), plain(8, 2.0, 2)
    for side, rate, duration in (
        (128, 1.65, 400),
        (128, 2.0, 400),
        (128, 3.0, 200),
        (1024, 2.0, 6),
    ):
        (took, series), (theirs, last) = (timed(f, side, rate, duration) for f in (ours, plain))
        print(
            f"{side}², rate {rate}: {side**2 * duration / took / 1e6:.0f} million site-units a "
            f"second, {theirs / took:.2f}× the plain loop (last share {series.iloc[-1]:.3f}, "
            f"{last:.3f})"
        )
    for duration in (1_000, 50_000):
        took, _ = timed(ours, 2048, 1.6, duration, {"active": [0]})
        print(f"A lone seed on 2048² at rate 1.6, for {duration:,} units of time: {took:.2f} s")
    if peer:
        took, series = timed(ours, 128, 2.0, 100)
        script = PEER.format(side=128, rate=2.0, duration=100)
        for line in subprocess.check_output([peer, "-c", script], text=True).splitlines():
            tick, theirs, share = map(float, line.split())
            print(
                f"{theirs / took:.1f}× graph-tool with ticks of {tick:g}, whose mean share is "
                f"{share:.3f} against {series[51:].mean():.3f}"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
