"""Wiring: the experiment file, runs, tuning, the `mse` command and the bundled cases."""
