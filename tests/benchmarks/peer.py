"""The same model in NDlib, the nearest ready-made peer. It is not a dependency.

    pip install ndlib
    python -m tests.benchmarks.peer

NDlib has no transition driven by a weighted sum, so its CompositeModel gets one small compartment.
"""

import time

import networkx
import numpy as np

import landscapes
import metapop
from tests.benchmarks.baselines import seconds

SIZE, STEPS, BURN_IN = 48, 120, 20


def in_ndlib(model, land, start):
    """Seconds a step, and the mean share of each state."""
    from ndlib.models.compartments.Compartment import Compartiment
    from ndlib.models.compartments.NodeStochastic import NodeStochastic
    from ndlib.models.CompositeModel import CompositeModel

    class Connectivity(Compartiment):
        def __init__(self, spread):
            super().__init__({})
            rows = (spread.rate * land.kernel_matrix(spread.kernel)).tolil()
            self.links = [
                list(zip(*row, strict=True)) for row in zip(rows.rows, rows.data, strict=True)
            ]
            self.driver = model.code(spread.driver)

        def execute(self, node, status, **_):
            links = self.links[node]
            return np.random.random_sample() < sum(w for j, w in links if status[j] == self.driver)  # noqa: NPY002

    peer = CompositeModel(networkx.empty_graph(len(land)))
    for state in model.states:
        peer.add_status(state)
    for one in model.transitions:
        rule = Connectivity(one) if one in model.spreads else NodeStochastic(one.probability)
        peer.add_rule(one.source, one.target, rule)
    peer.status = dict(enumerate(start.tolist()))
    peer.iteration()
    began = time.perf_counter()
    counts = [peer.iteration(node_status=False)["node_count"] for _ in range(STEPS)]
    took = (time.perf_counter() - began) / STEPS
    return took, [np.mean([row[code] for row in counts[BURN_IN:]]) / len(land) for code in range(3)]


def main():
    model, land = metapop.host_parasitoid(parasitoid_rate=1.5), landscapes.lattice(SIZE)

    def ours():
        return metapop.simulate(model, land, steps=3000, seed=1, keep_last=0, burn_in=BURN_IN)

    run = ours()
    pace, (peer_pace, shares) = seconds(ours) / 3000, in_ndlib(model, land, run.final_state)
    print(
        f"{SIZE}² lattice: {pace * 1e3:.4f} ms a step, "
        f"NDlib {peer_pace * 1e3:.0f} ms: {peer_pace / pace:,.0f}×"
    )
    print(f"mean share of hosts: {run.summary()['host']:.3f}, NDlib {shares[1]:.3f}")


if __name__ == "__main__":
    main()
