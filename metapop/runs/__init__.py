"""Runs on disk: the finished NetCDF file, and the checkpoints that lead to it."""
