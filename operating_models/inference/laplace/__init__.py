"""Maximum marginal likelihood by the Laplace approximation, for any model with fixed and random effects."""
