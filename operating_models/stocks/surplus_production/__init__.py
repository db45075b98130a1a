"""The Bayesian state-space surplus-production model: its fit, and the operating model made from it."""
