"""What the Bayesian fits share: priors, the sampler, and the summary of its draws."""
