"""Persistence without simulating: capacities, thresholds and the patches that matter."""
