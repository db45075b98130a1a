"""The bundled cases: each is a folder here with an `experiment.toml`."""
