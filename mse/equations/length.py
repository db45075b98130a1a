"""Growth in length, in NumPy."""

import numpy as np


def log_length(age: np.ndarray, log_asymptote: np.ndarray | float, log_k: np.ndarray | float) -> np.ndarray:
    """The log of von Bertalanffy's curve, L = L∞ · (1 − exp(−k · age))."""
    with np.errstate(divide="ignore"):
        return log_asymptote + np.log(-np.expm1(-np.exp(log_k) * age))
