"""Advance a state. All the Numba for stepping is here; docs/methods/engine.md explains it."""
