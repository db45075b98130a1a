"""Room for the labels of points, so that none covers another, a point or the edge, and each has one clear owner."""

from collections.abc import Iterator, Sequence
from math import cos, pi, sin
from typing import NamedTuple

import numpy as np

from mse.pages.theme import FONT_SIZE, text_width

_BESIDE = 6.0
_CLEAR = 7.0
LINE_HEIGHT = FONT_SIZE + 3


class Label(NamedTuple):
    """In pixels. A label that is not right beside its point has a line to it, which ends at `leader`."""

    centre: np.ndarray
    half_size: np.ndarray
    leader: np.ndarray | None


def place_labels(
    points: np.ndarray, texts: Sequence[str], others: np.ndarray, size: tuple[float, float]
) -> list[Label]:
    """For each of `points` in turn, the nearest place with the fewest faults. `others` are all the points drawn."""
    placed: list[Label] = []
    leaders = np.empty((0, 2))
    for point, text in zip(points, texts, strict=True):
        half = np.array([text_width(text) / 2 + 1, FONT_SIZE / 2 + 1])
        gaps, centres = (np.array(values) for values in zip(*_around(point, half), strict=True))
        ends = np.clip(point, centres - half, centres + half)
        lines = point + np.linspace(0.1, 1, 12)[:, None, None] * (ends - point)
        strangers = np.array([other for other in (*points, *others) if np.abs(other - point).max() > 1e-6]).reshape(
            -1, 2
        )
        faults = 1000.0 * ((centres < half) | (centres > size - half)).any(axis=1)
        faults += 10 * _covers(centres, half + _CLEAR, strangers) + 3 * _covers(centres, half, leaders)
        for label in placed:
            faults += 100 * _covers(centres, half + label.half_size + 1, label.centre[None])
            faults += 3 * (np.abs(lines - label.centre) < label.half_size).all(axis=-1).any(axis=0)
        apart = np.hypot(*(strangers - point).T)
        passing = np.linalg.norm(lines[:, :, None] - strangers, axis=-1).min(axis=0)
        faults += 6 * (passing < np.minimum(_CLEAR, 0.9 * apart)).any(axis=1)
        crowded = (apart < 1.5 * _CLEAR).any()
        best = np.argmin(faults + (crowded & (gaps == _BESIDE)))
        placed.append(Label(centres[best], half, ends[best] if gaps[best] > _BESIDE else None))
        leaders = np.concatenate([leaders, lines[:, best]])
    return placed


def in_the_margin(points: np.ndarray, size: tuple[float, float]) -> np.ndarray:
    """A place for each point's label, in a column on the right. Lines of the least total length never cross."""
    if not len(points):
        return points
    from scipy.optimize import linear_sum_assignment

    count = max(len(points), int(size[1] / LINE_HEIGHT / 1.5))
    places = np.column_stack([np.full(count, size[0] + 14.0), (np.arange(count) + 0.5) * size[1] / count])
    return places[linear_sum_assignment(np.linalg.norm(points[:, None] - places, axis=-1))[1]]


def _covers(centres: np.ndarray, half: np.ndarray, spots: np.ndarray) -> np.ndarray:
    """Whether the box around each centre holds any of the spots."""
    return (np.abs(centres[:, None] - spots) < half).all(axis=-1).any(axis=-1)


def _around(point: np.ndarray, half: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """Centres of boxes whose nearest side or corner is ever further from the point."""
    for gap in (_BESIDE, *range(16, 170, 9)):
        for turn in (0, 8, 2, 6, 14, 10, 4, 12, 1, 7, 15, 9, 3, 5, 13, 11):
            direction = np.array([cos(turn * pi / 8), sin(turn * pi / 8)])
            yield gap, point + gap * direction + np.sign(direction.round(6)) * half
