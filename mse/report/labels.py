"""Room for the labels of points, so that none covers another, a point or the edge."""

from collections.abc import Iterator, Sequence
from math import cos, pi, sin

from mse.report.theme import FONT_SIZE, text_width

Box = tuple[float, float, float, float]
"""Centre x and y, half width and half height, in pixels."""


def place_labels(points: Sequence[tuple[float, float]], texts: Sequence[str], width: float, height: float) -> list[Box]:
    """For each point in turn, the nearest free box."""
    taken: list[Box] = [(x, y, 4, 4) for x, y in points]
    for point, text in zip(points, texts, strict=True):
        boxes = list(_around(point, text_width(text) / 2 + 1, FONT_SIZE / 2 + 1.5))
        inside = [box for box in boxes if box[2] <= box[0] <= width - box[2] and box[3] <= box[1] <= height - box[3]]
        free = (box for box in inside if not any(overlap(box, other) for other in taken))
        taken.append(next(free, (inside or boxes)[0]))
    return taken[len(points) :]


def overlap(one: Box, other: Box) -> bool:
    return abs(one[0] - other[0]) < one[2] + other[2] and abs(one[1] - other[1]) < one[3] + other[3]


def _around(point: tuple[float, float], half_width: float, half_height: float) -> Iterator[Box]:
    for gap in range(5, 150, 9):
        for turn in (0, 8, 4, 12, 2, 6, 14, 10, 1, 7, 15, 9, 3, 5, 13, 11):
            across, up = cos(turn * pi / 8), sin(turn * pi / 8)
            x, y = point[0] + across * (gap + half_width), point[1] + up * (gap + half_height)
            yield x, y, half_width, half_height
