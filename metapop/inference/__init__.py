"""A Bayesian fit in which the true states are hidden."""
