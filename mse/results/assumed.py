"""What results keep of a stock that was assumed: each uncertain number, as it was stated and as it was drawn."""

from typing import ClassVar

from mse.parts import Part


class Drawn(Part):
    LEVELS: ClassVar[tuple[float, ...]] = (0.05, 0.5, 0.95)

    source: str
    """A kind of prior, an empirical estimator, or `reached` for a depletion that had no prior."""
    draws: list[float]
    levels: list[float] | None = None
    """The prior's, at `LEVELS`."""
    at: list[float] = []  # noqa: RUF012
    density: list[float] = []  # noqa: RUF012


class Assumed(Part):
    numbers: dict[str, Drawn]
    """By key."""
