"""The value of a parameter at which a given share of runs lasts."""
