"""Hindcasts: the experiment without its last years, projected through the real catches."""
