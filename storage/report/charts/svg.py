"""SVG elements, with every attribute and text escaped."""

from collections.abc import Iterable
from typing import Any

from markupsafe import Markup, escape

from riskcore.names import visible

# After Okabe and Ito: readers with any common colour blindness can tell these apart.
COLOURS = ("#2a6cb0", "#e08a1e", "#1f9a74", "#b8569b", "#56b4e9", "#d5501e", "#7a6f1f", "#6c55b5")
INK, GREY, GRID, RED = "#1b2733", "#8794a1", "#e6eaef", "#c0392b"


def element(tag: str, *children: str, **attributes: Any) -> Markup:
    """`stroke_width` is written `stroke-width`, and `class_` as `class`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(f"{value:.4g}" if isinstance(value, float) else value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{tag}{written}>{''.join(map(escape, children))}</{tag}>")


def label(x: float, y: float, text: str, anchor: str = "middle", **attributes: Any) -> Markup:
    return element("text", visible(text), x=x, y=y, text_anchor=anchor, **attributes)


def line(path: str, colour: str, width: float = 1.0, dashes: str | None = None, **attributes: Any) -> Markup:
    return element(
        "path", d=path, fill="none", stroke=colour, stroke_width=width, stroke_dasharray=dashes, **attributes
    )


def through(points: Iterable[tuple[float, float]]) -> str:
    """A path through the points, less those that fall on the one before."""
    steps = [f"{x:.1f} {y:.1f}" for x, y in points]
    return "M" + " ".join(step for step, before in zip(steps, ["", *steps], strict=False) if step != before)


def drawing(width: float, height: float, description: str, parts: Iterable[str]) -> Markup:
    described = visible(escape(description).striptags())
    return element("svg", *parts, viewBox=f"0 0 {width:g} {height:g}", role="img", aria_label=described)
