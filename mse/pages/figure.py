"""Charts under one caption and one key, drawn as SVG."""

import json
import re
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from html import escape
from textwrap import wrap
from typing import Any

from mse.language import Language
from mse.machine import cores
from mse.output import Outputs, safe_name
from mse.pages.chart import Axis, Chart, opacity
from mse.pages.drawing import as_svg, start_process
from mse.pages.theme import FONT, INK, VERMILION, Style, configuration, text_width

_FILE_WIDTH = 1120
_LINE = 18
_drawing = ThreadPoolExecutor(1)
"""Charts are drawn one at a time, while other work goes on."""


@dataclass(frozen=True)
class Figure:
    """Charts sit side by side where there is room, and one under another on a phone."""

    name: str
    """Of its file, without the suffix. It is the same in every language."""
    caption: str
    charts: Sequence[Chart | dict[str, Any]]
    """A dictionary is a Vega-Lite specification."""
    remarks: Sequence[str] = ()
    """Further entries of the key, which have no symbol."""
    _drawn: dict[Language, list[Future[str]]] = field(default_factory=dict, init=False, compare=False, repr=False)

    def begin(self, language: Language) -> list[Future[str]]:
        """Starts drawing. Its charts must not change after this."""
        if language not in self._drawn:
            names = (f"{safe_name(self.name)}-{place}" for place in range(len(self.charts)))
            self._drawn[language] = [
                _drawing.submit(draw, one, language, name) for one, name in zip(self.charts, names, strict=True)
            ]
        return self._drawn[language]

    def svgs(self, language: Language) -> list[str]:
        return [one.result() for one in self.begin(language)]

    def key(self) -> list[tuple[str, str]]:
        """Each label, with its symbol as SVG marks in a box of 24 by 12."""
        styles = [entry for chart in self.charts if isinstance(chart, Chart) for entry in chart.key]
        symbols: dict[str, str] = {}
        for mark, style in dict.fromkeys(styles):
            symbols[style.label] = symbols.get(style.label, "") + _symbol(mark, style)
        return [*symbols.items(), *((remark, "") for remark in self.remarks)]


def draw(chart: Chart | dict[str, Any], language: Language, identifier: str = "chart") -> str:
    """One chart as SVG. Charts on the same page need different identifiers."""
    spec = chart.spec() if isinstance(chart, Chart) else chart
    if isinstance(chart, Chart):  # as one string, the rows are not copied at each step of the compiler
        spec["data"] = {"values": json.dumps(spec["data"]["values"]), "format": {"type": "json"}}
    svg = as_svg({**spec, "config": configuration(language) | spec.get("config", {})})
    svg = re.sub(
        r'<path class="(?:back|fore)ground"[^>]*/>| (?:pointer-events|class|aria-hidden)="[^"<>]*"(?=[^<>]*>)', "", svg
    )
    svg = re.sub(r'( id="|="url\(#)(?=[^<>]*>)', rf"\1{identifier}-", svg)
    return _printable(svg)


def warm_up() -> None:
    """Starts the engine that draws, which takes a second, while other work goes on."""

    def start() -> None:
        if cores() > 1:
            start_process()
        draw(Chart(Axis(), Axis()).line([0, 1], [0, 1]), Language())

    _drawing.submit(start)


def _printable(svg: str) -> str:
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", svg)


def _symbol(mark: str, style: Style) -> str:
    colour, seen = escape(style.colour), f'opacity="{opacity(mark, style)}"'
    if mark in ("line", "rule"):
        dashes = ",".join(map(str, style.dash))
        return f'<path d="M0,6H24" stroke="{colour}" stroke-width="{style.width}" stroke-dasharray="{dashes}" {seen}/>'
    shapes = {"square": "M8.5,2.5h7v7h-7Z", "diamond": "M12,1l5,5l-5,5l-5,-5Z"}
    path = shapes.get(style.shape, "M8,6a4,4 0 1 0 8,0a4,4 0 1 0 -8,0") if mark == "point" else "M0,0H24V12H0Z"
    return f'<path d="{path}" fill="{colour}" {seen}/>'


def _flow(items: Iterable[tuple[str, float, float]], top: float, width: float) -> tuple[list[str], float, float]:
    """SVG pieces with their widths and heights, set in rows. Returns them placed, and the right and bottom edges."""
    placed, left, right, bottom = [], 0.0, 0.0, top
    for svg, across, down in items:
        if left and left + across > width:
            left, top = 0.0, bottom
        placed.append(f'<g transform="translate({left:.0f},{top:.0f})">{svg}</g>')
        left, right, bottom = left + across, max(right, left + across), max(bottom, top + down)
    return placed, right, bottom


def standalone(figure: Figure, language: Language, notice: str = "") -> str:
    """The whole figure as one SVG file, with its key. The caption is left to the document that it goes in."""
    sizes = [(svg, re.findall(r' (?:width|height)="([0-9.]+)"', svg[:400])) for svg in figure.svgs(language)]
    charts, width, bottom = _flow([(svg, float(size[0]), float(size[1])) for svg, size in sizes], 0, _FILE_WIDTH)
    entries = [
        (
            f'<g transform="translate(10,3)">{symbol}<text x="{30 if symbol else 0}" y="10">{escape(label)}</text></g>',
            text_width(label, 12) + (52 if symbol else 22),
            _LINE,
        )
        for label, symbol in figure.key()
    ]
    key, key_width, bottom = _flow(entries, bottom, width)
    width = max(width, key_width)
    lines = [
        (f'<text x="10" y="14" fill="{VERMILION}">{escape(line)}</text>', width, _LINE)
        for line in wrap(notice, int(width / 7))
    ]
    warning, _, bottom = _flow(lines, bottom, width)
    size = f'width="{width:.0f}" height="{bottom + 6:.0f}"'
    return _printable(
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {width:.0f} {bottom + 6:.0f}">'
        f'<title>{escape(figure.caption)}</title><rect {size} fill="white"/>{"".join(charts)}'
        f'<g font-family="{FONT}" font-size="12" fill="{INK}">{"".join(key + warning)}</g></svg>'
    )


def as_png(svg: str) -> bytes:
    """The picture has about 300 dots an inch."""
    import vl_convert

    return vl_convert.svg_to_png(svg, ppi=216)


def write_figures(
    figures: Iterable[Figure], out: Outputs, folder: str, language: Language, notice: str = "", png: bool = False
) -> None:
    """Replace our earlier figures in `folder`."""
    out.retire(folder)
    for figure in figures:
        svg, stem = standalone(figure, language, notice), f"{folder}/{safe_name(figure.name)}"
        out.path(f"{stem}.svg").write_text(svg, "utf-8")
        if png:
            out.path(f"{stem}.png").write_bytes(as_png(svg))
