"""A heat map over the triangle of allocations to equity and bonds."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from markupsafe import Markup

from storage.documents import Row, grouped
from storage.report import figures
from storage.report.blocks import Chart
from storage.report.charts import svg
from storage.report.charts.axes import Axis, Scale
from storage.report.charts.plot import frame

_SIZE = 345
_SHADES = ("#eaf2fa", "#c9def2", "#9fc4e6", "#6fa3d4", "#417fbd", "#245b97", "#143a66")


def triangle(caption: str, rows: Sequence[Row], key: str, best: Row | None = None, red: str = "") -> Chart:
    """Each shade holds as many allocations as the next. Rows for which `red` is true are red; `best` is ringed."""
    steps = len({row["equity"] for row in rows}) - 1
    half = 0.5 / steps

    across = Scale(Axis("Equity", percent=True, low=-half, high=1 + half), [], 58, _SIZE - 14)
    up = Scale(Axis("Bonds", percent=True, low=-half, high=1 + half), [], _SIZE - 64, 8)
    values = [row[key] for row in rows if figures.finite(row[key]) and not row.get(red)]
    cuts = np.quantile(values, np.linspace(0, 1, len(_SHADES) + 1)[1:-1]) if values else np.array([])
    cuts = np.unique([float(f"{cut:.2g}") for cut in cuts])

    def colour(row: Row) -> str:
        if row.get(red):
            return svg.RED
        return _SHADES[int(np.searchsorted(cuts, row[key]))] if figures.finite(row[key]) else svg.GREY

    # A run of like cells along a row is one rectangle.
    boxes = []
    ordered = sorted(rows, key=lambda row: (row["bonds"], row["equity"]))
    for (bonds, fill), run in groupby(ordered, lambda row: (row["bonds"], colour(row))):
        cells = list(run)
        left, right = across(cells[0]["equity"] - half), across(cells[-1]["equity"] + half)
        boxes.append((fill, f"M{left:.1f} {up(bonds - half):.1f}H{right:.1f}V{up(bonds + half):.1f}H{left:.1f}Z"))
    paths = grouped(boxes)
    parts = [
        *frame(across, up),
        *(svg.element("path", d="".join(d), fill=fill, shape_rendering="crispEdges") for fill, d in paths.items()),
    ]
    named = dict(zip(_SHADES, _ranges(cuts.tolist()), strict=False)) | {svg.RED: red, svg.GREY: "none"}
    parts += _legend([(fill, text) for fill, text in named.items() if fill in paths])
    if best:
        place = {"cx": across(best["equity"]), "cy": up(best["bonds"]), "r": 6, "fill": "none"}
        for ring, width in (("#fff", 5), (svg.COLOURS[5], 2.5)):
            parts.append(svg.element("circle", **place, stroke=ring, stroke_width=width))
    return Chart(caption, svg.drawing(_SIZE, _SIZE - 22, caption, parts))


def _ranges(cuts: Sequence[float]) -> list[str]:
    shown = [f"{figures.number(100 * cut)}%" for cut in cuts]
    return [*(f"to {text}" for text in shown), f"over {shown[-1]}"] if shown else []


def _legend(entries: Sequence[tuple[str, str]]) -> Iterator[Markup]:
    """In the corner that the triangle leaves empty."""
    for k, (fill, text) in enumerate(entries):
        yield svg.element("rect", x=_SIZE - 108, y=8 + 15 * k, width=14, height=13, fill=fill)
        yield svg.label(_SIZE - 89, 19 + 15 * k, text, "start", class_="label")
