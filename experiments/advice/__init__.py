"""Adoption, and yearly advice: real data through the code that was simulated, and the checks on it."""

from experiments.advice.adopting import adopt
from experiments.advice.advising import advise
from experiments.advice.yearly_advice import YearlyAdvice

__all__ = ["YearlyAdvice", "adopt", "advise"]
