"""Yearly advice from an adopted procedure: real data through the code that was simulated, and the checks on it."""

from experiments.advice.advising import advise
from experiments.advice.yearly_advice import YearlyAdvice

__all__ = ["YearlyAdvice", "advise"]
