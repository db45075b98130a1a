"""A first experiment for a user's own data: what `mse new DIR --from` writes."""

from experiments.from_data.writing import write_experiment

__all__ = ["write_experiment"]
