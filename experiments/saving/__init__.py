"""Writes an experiment as a folder that holds all that it needs: its file, its data and the user's own code."""
