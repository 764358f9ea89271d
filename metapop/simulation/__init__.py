"""The loop of a run, for one replicate or for a batch."""

from metapop.simulation.single import simulate

__all__ = ["simulate"]
