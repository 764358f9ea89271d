"""A run: its recipe, its record, its result and its files."""
