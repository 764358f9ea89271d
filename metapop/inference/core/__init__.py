"""The compiled loops of the sampler."""
