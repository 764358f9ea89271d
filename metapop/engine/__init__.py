"""Advance a state. All the Numba for stepping is here; docs/engine.md explains the method."""
