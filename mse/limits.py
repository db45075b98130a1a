"""The largest inputs accepted. All lie well above real use, so that a slip is refused at once."""

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 1_000_000_000
"""Of another program's output."""
NESTING = 250
"""Of the objects in one of R's files."""
HISTORY_YEARS = 500
PROJECTION_YEARS = 500
AGES = 200
SIMULATIONS = 1_000_000
PROCEDURES = 100_000
OPERATING_MODELS = 2_000
