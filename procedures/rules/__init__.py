"""Harvest control rules: a file for each `kind` of `[procedures]`, or for a few that belong together."""
