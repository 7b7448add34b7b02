"""What the command line prints. Users' text is never read as markup or as control codes."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from storage.documents import jsonable

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: object, style: str = "") -> Text:
    return Text(_CONTROL.sub(lambda found: ascii(found.group())[1:-1], str(text)), style=style)


def say(text: str = "", style: str = "") -> None:
    """A line of the result, on standard output."""
    Console(soft_wrap=True).print(plain(text, style))


def note(text: str, style: str = "dim") -> None:
    """A line of progress, on standard error."""
    Console(stderr=True, soft_wrap=True).print(plain(text, style))


def warning(text: str) -> None:
    note(f"Warning: {text}", "yellow")


def error(text: str) -> None:
    note(f"Error: {text}", "red")


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], *, labels: int = 1) -> None:
    """A table whose first `labels` columns are words and whose others are figures."""
    grid = Table(box=None, header_style="dim")
    for index, name in enumerate(header):
        grid.add_column(plain(name), justify="left" if index < labels else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(plain(cell if isinstance(cell, str) else figure(cell)) for cell in row))
    if title:
        say(title, "bold")
    console = Console()
    # A pipe has no width, and a folded figure is a misread figure.
    (console if console.is_terminal else Console(width=200)).print(grid)


def figure(value: Any) -> str:
    """A number to about four significant digits, with whole amounts in full."""
    if value is None or math.isnan(value):
        return "-"
    if math.isinf(value):
        return "infinite"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e18 else f"{value:.4g}"


def print_json(document: Any) -> None:
    print(json.dumps(jsonable(document), indent=2, allow_nan=False))
