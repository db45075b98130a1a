"""A stock with no assessment, from its life history and an assumed history of fishing."""
