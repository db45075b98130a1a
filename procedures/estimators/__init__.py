"""Estimates of the stock's size, made inside the loop from observed data alone."""
