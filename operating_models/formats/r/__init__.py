"""R's saved objects and its text dumps, read as plain data. Nothing in them is ever run."""
