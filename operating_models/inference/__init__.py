"""Numerical methods for fitting models. They know nothing of fish."""
