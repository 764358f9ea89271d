"""Fitting a model to field surveys by maximum likelihood. `inference/` is the Bayesian way."""

from metapop.fitting.estimation import fit, log_loss
from metapop.fitting.result import Fit
from metapop.fitting.surveys.reading import read_surveys

__all__ = ["Fit", "fit", "log_loss", "read_surveys"]
