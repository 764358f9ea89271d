"""Scenarios, sweeps, comparisons, persistence and fitting."""
