"""The looks that the report's figures share, so that a line means the same in all of them."""

from mse.pages.theme import DASH_DOT, DASHED, DOTTED, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, Style
from mse.report.sections.names import Names

_OTHERS = ((PURPLE, DOTTED), (GREY, DASH_DOT), (SKY, DASHED), (INK, DOTTED), (GREEN, DOTTED), (PURPLE, DASH_DOT))


def point_style(point: str, names: Names) -> Style:
    description = names.evaluation.description
    keys = description.status
    looks = {keys.limit: (VERMILION, DASHED), keys.upper: (ORANGE, DASH_DOT), keys.removal: (GREEN, DASHED)}
    others = [name for name in description.reference_points if name not in looks]
    colour, dash = looks.get(point) or _OTHERS[others.index(point) % len(_OTHERS)]
    return Style(names.point(point), colour, dash, width=1.4)


def standard_style(names: Names) -> Style:
    return Style(names.language("metrics.standard"), INK, DASHED, width=1.2)
