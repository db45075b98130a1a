"""The look of every chart. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from dataclasses import dataclass
from typing import Any

from mse.language import Language

BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY = "#1f2933", "#6b7580"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
SOLID, DASHED, DOTTED, DASH_DOT = (1, 0), (6, 3), (2, 2), (7, 2, 2, 2)
FONT = "Liberation Sans, Arial, Helvetica, sans-serif"
FONT_SIZE = 11


@dataclass(frozen=True)
class Style:
    """How a mark is drawn. One with a label appears in its figure's key."""

    label: str = ""
    colour: str = BLUE
    dash: tuple[int, ...] = SOLID
    width: float = 1.8
    """Of a line. A point is about three times as wide."""
    opacity: float | None = None
    """Default: 0.2 for a band, and 1 otherwise."""
    shape: str = "circle"
    """Of a point: circle, square or diamond."""


def series_style(place: int, label: str = "") -> Style:
    """Styles for series 0, 1, 2 and so on, which differ in dashes too, for printing in black and white."""
    dashes, shapes = (SOLID, DASHED, DOTTED, DASH_DOT), ("circle", "square", "diamond")
    return Style(label, COLOURS[place % len(COLOURS)], dashes[place % len(dashes)], shape=shapes[place % len(shapes)])


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """A generous estimate in pixels, for laying text out before any font is at hand."""
    widths = (
        0.32 if c in " .,:;'’il()1|" else 0.95 if c in "MWmw%" or c > "\u2e00" else 0.72 if c.isupper() else 0.58
        for c in text
    )
    return size * sum(widths)


def shortened(text: str, pixels: float) -> str:
    """`text`, without its middle if it is too wide. Names often differ only at their ends."""
    kept = min(len(text) // 2, 60)
    while text_width(text) > pixels and kept > 1:
        kept -= 1
        text = f"{text[:kept]}…{text[-kept:]}"
    return text


def configuration(language: Language) -> dict[str, Any]:
    """A Vega-Lite `config`, with the language's decimal and thousands marks."""
    written = language.number(1000.5, 1)
    text = {"labelFontSize": FONT_SIZE, "labelColor": INK, "titleColor": INK, "titleFontSize": 12, "labelLimit": 0}
    return {
        "font": FONT,
        "aria": False,
        "padding": 8,
        "locale": {"number": {"decimal": written[5], "thousands": written[1], "grouping": [3], "currency": ["", ""]}},
        "view": {"stroke": None},
        "axis": text | {"titleFontWeight": "normal", "gridColor": "#e8ebee", "domainColor": GREY, "tickColor": GREY},
        "header": text | {"labelFontSize": 12, "labelFontWeight": "bold", "labelPadding": 4},
        "legend": text | {"orient": "bottom"},
        "title": {"fontSize": 13, "color": INK, "anchor": "start"},
        "range": {"category": list(COLOURS)},
    }
