"""What `mse new` writes: a copy of a bundled case, or a first experiment for a user's own data."""
