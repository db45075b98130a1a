"""From tows, fishing records and fish samples to yearly series."""
