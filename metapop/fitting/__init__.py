"""Fitting a model to field surveys by maximum likelihood."""

from metapop.studies.fitting.estimation import fit, log_loss
from metapop.studies.fitting.result import Fit
from metapop.studies.fitting.surveys import read_surveys

__all__ = ["Fit", "fit", "log_loss", "read_surveys"]
