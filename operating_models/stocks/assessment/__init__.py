"""A stock that another program has already assessed."""
