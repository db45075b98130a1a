"""Fitting an experiment's stocks, and keeping each fit until something that it rests on changes."""

from experiments.fits.diagnosing import fit
from experiments.fits.fitting import fitted

__all__ = ["fit", "fitted"]
