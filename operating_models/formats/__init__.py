"""Other programs' files and users' data, read into plain data."""
