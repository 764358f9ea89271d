"""Timed events and good and bad years: plain data, and what it does to a run."""
