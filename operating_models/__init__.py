"""The truth: stock dynamics, projection assumptions, reference points, and conditioning on data."""

__all__: list[str] = []
