"""What the command line prints. Users' text is never read as markup or as control codes."""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from riskcore.names import visible
from storage.documents import jsonable
from storage.wording import level as level


def say(text: str = "", style: str = "") -> None:
    """A line of the result, on standard output."""
    Console(soft_wrap=True).print(Text(visible(text), style))


def note(text: str, style: str = "dim") -> None:
    """A line of progress, on standard error."""
    Console(stderr=True, soft_wrap=True).print(Text(visible(text), style))


def warning(text: str) -> None:
    note(f"Warning: {text}", "yellow")


def error(text: str) -> None:
    note(f"Error: {text}", "red")


def table(title: str, header: Sequence[str], rows: Iterable[Iterable[object]], *, labels: int = 1) -> None:
    """A table whose first `labels` columns are words and whose others are figures."""
    grid = Table(box=None, header_style="dim")
    for index, name in enumerate(header):
        grid.add_column(Text(visible(name)), justify="left" if index < labels else "right", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(visible(cell) if isinstance(cell, str) else figure(cell)) for cell in row))
    if title:
        say(title, "bold")
    console = Console()
    # A pipe has no width, and a folded figure is a misread figure.
    (console if console.is_terminal else Console(width=200)).print(grid)


def records(title: str, rows: Sequence[Mapping[str, object]], *, labels: int = 1) -> None:
    """A blank line, and a table whose header is the rows' keys."""
    say()
    table(title, list(rows[0]), [list(row.values()) for row in rows], labels=labels)


def figure(value: Any) -> str:
    """A number to about four significant digits, with whole amounts in full."""
    if value is None or math.isnan(value):
        return "-"
    if math.isinf(value):
        return "infinite"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e18 else f"{value:.4g}"


def rough(error: float | None) -> float | None:
    """A standard error to two digits."""
    return error and float(f"{error:.2g}")


def ratio(value: float | None) -> str | None:
    """Capital held over required. Rounded down near 100%, so that a company which is short never shows as whole."""
    if value is None:
        return None
    return "99%" if 0.99 < value < 1 else f"{value:.0%}"


def measure(name: str, at: float | None) -> str:
    """Such as `VaR 99.5%`."""
    word = {"var": "VaR", "es": "ES"}.get(name, name.replace("_", " "))
    return word if at is None else f"{word} {level(at)}"


def print_json(document: Any) -> None:
    print(json.dumps(jsonable(document), indent=2, allow_nan=False))


def answer(document: Any, as_json: bool, show: Callable[[Any], None], folder: object = None) -> None:
    """A command's result, as JSON or as `show` prints it, and the folder that keeps it."""
    (print_json if as_json else show)(document)
    if folder:
        note(f"Tables and report: {folder}")
