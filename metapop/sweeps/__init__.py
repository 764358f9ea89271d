"""Grids of runs, and comparisons of landscapes."""
