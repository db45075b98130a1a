"""How a history goes on: a folder or a file for each family of `[operating_models]`."""
