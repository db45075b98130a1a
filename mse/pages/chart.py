"""Charts from arrays, as Vega-Lite.

    chart = Chart(Axis("Year", years=True), Axis("SSB (kt)"))
    chart.band(years, low, high, Style("95 % limits")).line(years, median, Style("Median"))

All marks of one kind share a layer, since the time to draw a chart goes with its layers and hardly with its data.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from textwrap import wrap
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mse.pages.labels import LINE_HEIGHT, in_the_margin, place_labels
from mse.pages.theme import FONT_SIZE, INK, Style, shortened

_PLAIN, _GROUND, _LEADER = Style(), Style(colour="white", opacity=0.8), Style(colour=INK, width=0.6)
_LAYERS = ("rect", "area", "line", "rule", "ground", "leader", "point", "text", "cell", "callout")
_CALLOUT_PIXELS = 260
_CATEGORY_LETTERS = 22
_INHERITED = re.compile(r"^(?:if|constructor|__\w+__|to\w*String|valueOf|\w+(?:Property|PrototypeOf|Enumerable))$")


@dataclass(frozen=True)
class Axis:
    """By default an axis runs from zero to just beyond the data. Lines are cut off at `low` and `high`."""

    title: str = ""
    low: float | None = None
    high: float | None = None
    zero: bool = True
    years: bool = False
    """Whole numbers with no thousands mark, not drawn from zero: years, ages, lags."""
    categories: Sequence[str] = ()
    """Names for the positions 0, 1, 2 and so on. On the vertical axis they run downwards."""
    share: bool = False
    """Values lie between 0 and 1, so no tick is drawn beyond."""

    @property
    def height(self) -> int:
        """The pixels that the names of `categories` need, one under another."""
        return len(self.categories) * (10 + 13 * max(len(wrap(label, _CATEGORY_LETTERS)) for label in self.categories))

    def domain(self, values: Sequence[float], margin: float) -> tuple[float, float]:
        if self.categories:
            return -0.6, len(self.categories) - 0.4
        from_zero = self.zero and not self.years
        values = [*values, *([0.0] if from_zero or not values else [])]
        low, high = min(values), max(values)
        room = margin * (high - low) if high - low > 1e-9 * abs(high) else 1.0 if self.years else abs(high) / 10 or 1.0
        low, high = low if from_zero and low == 0 else low - room, high + room
        if self.share:
            low, high = max(low, -margin * high), min(high, 1 + margin * (1 - low))
        return low if self.low is None else self.low, high if self.high is None else self.high

    def encoding(self, name: str, domain: tuple[float, float], pixels: int) -> dict[str, Any]:
        axis: dict[str, Any] = {
            "title": wrap(self.title, max(pixels // 6, 20)) or None,
            "tickCount": max(3, pixels // (55 if name == "x" else 35)),
            "grid": name == "y",
            "labelFlush": False,
            "labelOverlap": "greedy",
            "labelSeparation": 6 if name == "x" else 0,
            "format": "d" if self.years else ",~r",
        }
        if self.years:
            axis["tickMinStep"] = 1
        if self.categories:
            lines = [wrap(label, _CATEGORY_LETTERS) or [""] for label in self.categories]
            axis |= {"values": list(range(len(lines))), "labelExpr": f"{_literal(lines)}[datum.value]"}
            axis |= {"labelOverlap": False, "tickCount": len(lines) + 1}
        scale = {"domain": domain, "nice": False, "zero": False, "reverse": bool(self.categories) and name == "y"}
        return {"field": name, "type": "quantitative", "scale": scale, "axis": axis}


@dataclass
class Chart:
    """One plot, or a column of plots on the same scales. Three of the default width fit across a page, one on a phone.

    Every method takes `panel`, the position in `panels` to draw in; by default it draws in all. NaN leaves a gap.
    """

    x: Axis
    y: Axis
    title: str = ""
    panels: Sequence[str] = ()
    width: int = 270
    height: int = 180
    key: dict[tuple[str, Style], None] = field(default_factory=dict, init=False)
    _rows: list[dict[str, Any]] = field(default_factory=list, init=False)
    _series: int = field(default=0, init=False)

    def line(self, x: ArrayLike, y: ArrayLike, style: Style = _PLAIN, panel: int | None = None) -> Self:
        return self._add("line", style, panel, x=x, y=y)

    def band(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, style: Style = _PLAIN, panel: int | None = None
    ) -> Self:
        return self._add("area", style, panel, x=x, y=low, y2=high)

    def points(self, x: ArrayLike, y: ArrayLike, style: Style = _PLAIN, panel: int | None = None) -> Self:
        return self._add("point", style, panel, x=x, y=y)

    def labels(self, x: ArrayLike, y: ArrayLike, texts: Sequence[str], panel: int | None = None) -> Self:
        """Names beside points, each moved to where it covers no other."""
        for across, up, text in zip(np.atleast_1d(x), np.atleast_1d(y), texts, strict=True):
            self._add("text", Style(colour=INK), panel, {"text": shortened(text, self.width * 0.6)}, x=across, y=up)
        return self

    def texts(self, x: ArrayLike, y: ArrayLike, texts: Sequence[str]) -> Self:
        """Each centred on its place."""
        for across, up, text in zip(np.atleast_1d(x), np.atleast_1d(y), texts, strict=True):
            self._add("cell", Style(colour=INK), None, {"text": text}, x=across, y=up)
        return self

    def callouts(self, x: ArrayLike, y: ArrayLike, texts: Sequence[str], colours: Sequence[str]) -> Self:
        """Names in the right margin, each joined to its point by a line that crosses no other."""
        for across, up, text, colour in zip(np.atleast_1d(x), np.atleast_1d(y), texts, colours, strict=True):
            self._add("callout", Style(colour=colour), None, {"text": shortened(text, _CALLOUT_PIXELS)}, x=across, y=up)
        return self

    def segments(
        self, x: ArrayLike, y: ArrayLike, x2: ArrayLike, y2: ArrayLike, style: Style = _PLAIN, panel: int | None = None
    ) -> Self:
        """Straight lines, such as error bars or, with a wide style, bars. An infinite end reaches the edge."""
        return self._add("rule", style, panel, x=x, y=y, x2=x2, y2=y2)

    def horizontal(self, y: ArrayLike, style: Style = _PLAIN, panel: int | None = None) -> Self:
        return self.segments(-np.inf, y, np.inf, y, style, panel)

    def vertical(self, x: ArrayLike, style: Style = _PLAIN, panel: int | None = None) -> Self:
        return self.segments(x, -np.inf, x, np.inf, style, panel)

    def region(
        self, x: ArrayLike, y: ArrayLike, x2: ArrayLike, y2: ArrayLike, style: Style = _PLAIN, panel: int | None = None
    ) -> Self:
        """Shaded rectangles behind all else. An infinite side reaches the edge."""
        return self._add("rect", style, panel, x=x, y=y, x2=x2, y2=y2)

    def _add(self, mark: str, style: Style, panel: int | None, extra: dict | None = None, **values: ArrayLike) -> Self:
        table = np.column_stack(np.broadcast_arrays(*(np.ravel(np.asarray(v, float)) for v in values.values())))
        known = (~np.isnan(table) if mark in ("rule", "rect") else np.isfinite(table)).all(axis=1)
        if style.label and known.any():
            self.key[mark, style] = None
        look = _look(mark, style) | (extra or {})
        pieces = self._series + np.cumsum(~known)
        self._series += len(table) + 1
        for place in range(len(self.panels) or 1) if panel is None else [panel]:
            for order, (piece, row) in enumerate(zip(pieces[known].tolist(), table[known].tolist(), strict=True)):
                self._rows.append(dict(zip(values, row, strict=True), panel=place, series=piece, order=order, **look))
        return self

    def spec(self) -> dict[str, Any]:
        """The Vega-Lite specification, without the theme."""
        callouts = [row for row in self._rows if row["mark"] == "callout"]
        height = max(self.height, LINE_HEIGHT * len(callouts))
        margin = 0.07 if any(row["mark"] == "text" for row in self._rows) else 0.025
        x, y = self.x.domain(self._extent("x"), margin), self.y.domain(self._extent("y"), max(margin, 0.05))
        rows = [shown for row in self._rows if row["mark"] not in ("text", "callout") and (shown := _inside(row, x, y))]
        rows += [*self._placed_labels(x, y), *_placed_callouts(callouts, x, y, (self.width, height))]
        marks = {row["mark"] for row in rows} or {"point"}
        plot: dict[str, Any] = {
            "width": self.width,
            "height": height,
            "encoding": {"x": self.x.encoding("x", x, self.width), "y": self.y.encoding("y", y, height)},
            "layer": [_layer(mark) for mark in _LAYERS if mark in marks],
        }
        spec: dict[str, Any] = {"data": {"values": rows}}
        if self.title:
            spec["title"] = {"text": wrap(self.title, (self.width + 40) // 7)}
        if not self.panels:
            return spec | plot
        plot["encoding"]["x"]["axis"]["grid"] = True  # only the last panel has the axis
        names = _literal([wrap(name, self.width // 7) or [""] for name in self.panels])
        header = {"labelExpr": f"{names}[datum.value]", "title": None, "labelAnchor": "start"}
        facet = {"field": "panel", "type": "ordinal", "header": header}
        return spec | {"facet": facet, "columns": 1, "spec": plot, "spacing": 8}

    def _extent(self, axis: str) -> list[float]:
        values = (row.get(name, np.inf) for row in self._rows for name in (axis, f"{axis}2"))
        return [value for value in values if abs(value) != np.inf]

    def _placed_labels(self, x: tuple[float, float], y: tuple[float, float]) -> Iterator[dict[str, Any]]:
        """Each label, on a pale ground that keeps lines from running through it."""
        origin, scale = np.array([x[0], y[0]]), np.array([self.width / (x[1] - x[0]), self.height / (y[1] - y[0])])

        def pixels(rows: list[dict[str, Any]]) -> np.ndarray:
            return (np.array([[row["x"], row["y"]] for row in rows]).reshape(-1, 2) - origin) * scale

        def at(place: np.ndarray, *names: str) -> dict[str, float]:
            return dict(zip(names, (origin + place / scale).tolist(), strict=True))

        for panel in {row["panel"] for row in self._rows if row["mark"] == "text"}:
            shown = [row for row in self._rows if row["panel"] == panel and _inside(row, x, y)]
            texts, points = ([row for row in shown if row["mark"] == mark] for mark in ("text", "point"))
            labels = place_labels(
                pixels(texts), [row["text"] for row in texts], pixels(points), (self.width, self.height)
            )
            for row, (centre, half, leader) in zip(texts, labels, strict=True):
                yield row | at(centre, "x", "y")
                yield row | _look("ground", _GROUND) | at(centre - half, "x", "y") | at(centre + half, "x2", "y2")
                if leader is not None:
                    yield row | _look("rule", _LEADER) | at(leader, "x2", "y2")


def _placed_callouts(
    rows: list[dict[str, Any]], x: tuple[float, float], y: tuple[float, float], size: tuple[int, int]
) -> Iterator[dict[str, Any]]:
    origin, scale = np.array([x[0], y[0]]), np.divide(size, [x[1] - x[0], y[1] - y[0]])
    points = (np.array([[row["x"], row["y"]] for row in rows]).reshape(-1, 2) - origin) * scale
    for row, (across, up) in zip(rows, (origin + in_the_margin(points, size) / scale).tolist(), strict=True):
        yield row | {"x": across, "y": up}
        yield row | {"mark": "leader", "x2": across, "y2": up, "opacity": 0.6}


def _literal(texts: list[list[str]]) -> str:
    """Vega takes a text such as "constructor" for the property that every JavaScript object has by that name."""
    return json.dumps([[_INHERITED.sub("\\g<0>\u200b", line) for line in lines] for lines in texts])


def opacity(mark: str, style: Style) -> float:
    return style.opacity if style.opacity is not None else 0.2 if mark in ("area", "rect") else 1.0


def _look(mark: str, style: Style) -> dict[str, Any]:
    look: dict[str, Any] = {"mark": mark, "colour": style.colour, "opacity": opacity(mark, style)}
    if mark == "point":
        return look | {"size": (3.6 * style.width) ** 2, "shape": style.shape}
    return look | {"dash": style.dash, "width": style.width} if mark in ("line", "rule") else look


def _inside(row: dict[str, Any], x: tuple[float, float], y: tuple[float, float]) -> dict[str, Any] | None:
    """The row with its infinite ends at the edges, or None for a point outside them."""
    if row["mark"] in ("point", "text"):
        return row if x[0] <= row["x"] <= x[1] and y[0] <= row["y"] <= y[1] else None
    if row["mark"] not in ("rule", "rect"):
        return row
    edges = {"x": x, "x2": x, "y": y, "y2": y}
    return row | {name: edge[row[name] > 0] for name, edge in edges.items() if abs(row[name]) == np.inf}


def _layer(mark: str) -> dict[str, Any]:
    def own(name: str) -> dict[str, Any]:
        return {"value": {"expr": f"datum.{name}"}}

    encoding = {"color": own("colour"), "opacity": own("opacity")}
    options: dict[str, Any] = {
        "type": {"ground": "rect", "leader": "rule", "callout": "text", "cell": "text"}.get(mark, mark),
        "clip": mark not in ("point", "text", "leader", "callout"),
        "invalid": None,
    }
    if mark in ("line", "area"):
        encoding["detail"] = {"field": "series", "type": "nominal"}
    if mark in ("line", "rule"):
        encoding |= {"strokeDash": own("dash"), "strokeWidth": own("width")}
    if mark in ("area", "rule", "rect", "ground", "leader"):
        encoding |= {end: {"field": end} for end in (("y2",) if mark == "area" else ("x2", "y2"))}
    if mark == "line":
        encoding["order"] = {"field": "order", "type": "quantitative"}
        options["strokeJoin"] = "round"
    if mark == "point":
        encoding |= {"size": own("size"), "shape": own("shape")}
        options["filled"] = True
    options |= {"strokeWidth": 0.6} if mark == "leader" else {"align": "left", "dx": 3} if mark == "callout" else {}
    if mark in ("text", "cell", "callout"):
        encoding["text"] = {"field": "text"}
        options["fontSize"] = FONT_SIZE
    return {"transform": [{"filter": f"datum.mark == '{mark}'"}], "mark": options, "encoding": encoding}
