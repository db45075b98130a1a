"""What results keep of an assessment that was imported: its check, and the program's own reference points."""

from typing import Self

import numpy as np

from mse.parts import Part

_NEGLIGIBLE = 1e-3
"""Of the largest value. A gap in a year with less is measured against that."""


def per_cent(gap: float) -> float:
    """As a bound to show: two digits, rounded up, and no less than the rounding of a file's own digits."""
    unit = 10 ** (np.floor(np.log10(shown := max(100 * gap, 0.001))) - 1)
    return float(f"{np.ceil(shown / unit - 1e-9) * unit:.2g}")


class Recomputed(Part):
    """A yearly series from the imported numbers, beside the program's own. With several draws, their medians."""

    ours: list[float]
    own: list[float | None]
    gap: float
    """The largest relative difference, in any year and draw."""
    worst: int
    """The position of that year."""
    usual_gap: float

    @classmethod
    def of(cls, ours: np.ndarray, own: np.ndarray) -> Self:
        ours, own = np.broadcast_arrays(ours, np.where(np.isfinite(own), own, np.nan))
        gaps = np.abs(ours - own) / np.maximum(own, _NEGLIGIBLE * np.nanmax(own))
        return cls(
            ours=np.median(ours, axis=0).tolist(),
            own=[None if np.isnan(value) else value for value in np.median(own, axis=0).tolist()],
            gap=float(np.nanmax(gaps)),
            worst=int(np.nan_to_num(gaps).max(axis=0).argmax()),
            usual_gap=float(np.nanmedian(gaps)),
        )


class Imported(Part):
    program: str
    years: list[int]
    series: dict[str, Recomputed]
    """`ssb` and `catch`, where the program gives its own."""
    points: dict[str, float]
    spread: float | None
    """The sd of the log of the last SSB that is drawn."""
    own_spread: float | None
