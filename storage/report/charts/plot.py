"""Curves, areas and dots on two axes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from markupsafe import Markup, escape

from storage.documents import Row
from storage.report.blocks import Chart
from storage.report.charts import svg
from storage.report.charts.axes import Axis, Scale

WIDTH, HEIGHT = 520, 290
_LEFT, _RIGHT, _TOP, _BOTTOM = 66, 14, 8, 42

Point = tuple[float, float]


@dataclass(frozen=True)
class PlotSeries:
    """One without a label stays out of the legend. An `area` is tinted down to the axis, and a `block` is filled."""

    label: str
    points: Sequence[Point]
    colour: str = svg.COLOURS[0]
    style: Literal["line", "dashed", "area", "block", "dots", "marks"] = "line"


@dataclass(frozen=True)
class Guide:
    """A labelled line across the chart, at a value of x or of y."""

    label: str
    x: float | None = None
    y: float | None = None


def points(rows: Sequence[Row], x: str, y: str) -> list[Point]:
    return [(row[x], row[y]) for row in rows]


def plot(
    caption: str, x: Axis, y: Axis, series: Sequence[PlotSeries], guides: Sequence[Guide] = (), note: str = ""
) -> Chart | None:
    """Points that an axis cannot hold (null, infinite, or not positive on a log scale) are left out."""
    held = [(one, [(a, b) for a, b in one.points if x.holds(a) and y.holds(b)]) for one in series]
    held = [(one, kept) for one, kept in held if kept]
    if not held:
        return None
    upright = sorted((guide.x, guide.label) for guide in guides if guide.x is not None and x.holds(guide.x))
    level = [(guide.y, guide.label) for guide in guides if guide.y is not None and y.holds(guide.y)]
    xs, ys = zip(*(point for _, kept in held for point in kept), strict=True)
    across = Scale(x, [*xs, *(value for value, _ in upright)], _LEFT, WIDTH - _RIGHT)
    up = Scale(y, [*ys, *(value for value, _ in level)], HEIGHT - _BOTTOM, _TOP)
    parts = [
        *frame(across, up),
        *(_drawn(one, [(across(a), up(b)) for a, b in kept], up.start) for one, kept in held),
        *_guides([(across(value), text) for value, text in upright], [(up(value), text) for value, text in level]),
    ]
    legend = [(_key(one), one.label) for one, _ in held if one.label and len(series) > 1]
    return Chart(caption, svg.drawing(WIDTH, HEIGHT, caption, parts), legend, note)


def standalone(chart: Chart) -> Markup:
    """A plot as an SVG document, with the caption, legend and text styles that the page would give it."""
    parts = [
        svg.element("rect", width="100%", height="100%", fill="#fff"),
        svg.label(_LEFT, 16, chart.caption, "start"),
    ]
    for k, (key, text) in enumerate(chart.legend):
        entry = key, svg.label(25, 9, escape(text).striptags(), "start")
        parts.append(svg.element("g", *entry, transform=f"translate({_LEFT + 140 * k} 26)"))
    parts.append(svg.element("svg", chart.drawing, y=40, height=HEIGHT))
    style = {"font_family": "sans-serif", "font_size": 12, "fill": svg.INK}
    return svg.element("svg", *parts, xmlns="http://www.w3.org/2000/svg", width=WIDTH, height=HEIGHT + 40, **style)


def frame(across: Scale, up: Scale) -> Iterator[Markup]:
    """Grid, ticks and titles."""
    floor = up.start
    for place, text in up.ticks():
        yield svg.line(f"M{across.start} {place:.1f}H{across.end}", svg.GRID)
        yield svg.label(across.start - 6, place + 4, text, "end")
    for place, text in across.ticks():
        yield svg.line(f"M{place:.1f} {floor}v4", svg.GREY)
        yield svg.label(place, floor + 17, text)
    yield svg.line(f"M{across.start} {floor}H{across.end}", svg.GREY)
    yield svg.label((across.start + across.end) / 2, floor + 36, across.axis.title)
    yield svg.label(-(floor + up.end) / 2, 10, up.axis.title, transform="rotate(-90)")


def _drawn(series: PlotSeries, pixels: Sequence[Point], floor: float) -> Markup:
    if series.style in ("dots", "marks") or len(pixels) == 1:
        # A round cap on a stroke of no length is the shortest way to write a dot.
        dots = "".join(dict.fromkeys(f"M{x:.1f} {y:.1f}h0" for x, y in pixels))
        dot = svg.line(dots, series.colour, 4.5 if series.style == "dots" else 9.0, stroke_linecap="round")
        return dot if series.style == "dots" else svg.line(dots, "#fff", 12.0, stroke_linecap="round") + dot
    path = svg.through(pixels)
    edge = svg.line(path, series.colour, 2.0, "5 4" if series.style == "dashed" else None, stroke_linejoin="round")
    if series.style not in ("area", "block"):
        return edge
    closed = f"{path}V{floor}H{pixels[0][0]:.1f}Z"
    if series.style == "block":
        return svg.element("path", d=closed, fill=series.colour)
    return svg.element("path", d=closed, fill=series.colour, fill_opacity=0.14) + edge


def _guides(upright: Sequence[tuple[float, str]], level: Sequence[tuple[float, str]]) -> Iterator[Markup]:
    for place, _ in upright:
        yield svg.line(f"M{place:.1f} {_TOP}V{HEIGHT - _BOTTOM}", svg.INK, dashes="2 3")
    for row, (place, text) in enumerate(upright):
        side, anchor = (-5, "end") if place + 7 * len(text) > WIDTH else (5, "start")
        yield svg.label(place + side, _TOP + 12 + 16 * row, text, anchor, class_="label")
    for place, text in level:
        yield svg.line(f"M{_LEFT} {place:.1f}H{WIDTH - _RIGHT}", svg.INK, dashes="2 3")
        yield svg.label(WIDTH - _RIGHT, place + (14 if place < 24 else -5), text, "end", class_="label")


def _key(series: PlotSeries) -> Markup:
    """A legend's sample, 20 wide and 10 high."""
    if series.style == "block":
        sample = svg.element("rect", width=20, height=10, fill=series.colour)
    else:
        sample = _drawn(series, [(10, 5)] if series.style in ("dots", "marks") else [(0, 5), (20, 5)], 10)
    return svg.element("svg", sample, width=20, height=10, aria_hidden="true")
