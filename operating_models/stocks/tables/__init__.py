"""A stock given as tables of its numbers, rates and weights at age."""
