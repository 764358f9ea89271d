"""Fitting a model to field surveys by maximum likelihood."""

from metapop.fitting.estimation import fit, log_loss
from metapop.fitting.result import Fit

__all__ = ["Fit", "fit", "log_loss"]
