"""The age-structured operating model."""
