"""A small synthetic stock, to try the product on and to copy."""
