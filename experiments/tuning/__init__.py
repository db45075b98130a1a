"""Tuning: search a rule's numbers under every standard, then confirm the winner on fresh simulations."""

from experiments.tuning.displayed import Tuning
from experiments.tuning.tuning import tune

__all__ = ["Tuning", "tune"]
