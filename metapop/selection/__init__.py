"""Choosing between models of the same surveys."""
