"""Numbers as a reader sees them. A null is a dash, an infinity is a word, and nothing small is shown as 0."""

import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import wraps
from typing import Any, TypeGuard

Format = Callable[[Any], str]

BLANK = "–"
# Two standard errors either side hold the true figure about 19 times in 20.
MARGIN = 2


def finite(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def difference(one: float | None, other: float | None) -> float | None:
    return None if one is None or not finite(other) else one - other


def quotient(part: float | None, whole: float | None) -> float | None:
    return part / whole if finite(part) and finite(whole) and whole else None


def _guarded(show: Callable[[float], str]) -> Format:
    @wraps(show)
    def guarded(value: float | None) -> str:
        if value is None or math.isnan(value):
            return BLANK
        return "−" * bool(value < 0) + ("infinite" if math.isinf(value) else show(abs(value)))

    return guarded


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(float(f"{value:.{digits}g}")))


def _significant(value: float, digits: int) -> str:
    """Whole numbers stay in full."""
    if value == 0:
        return "0"
    if not 1e-6 <= value < 1e18:
        return f"{value:.{digits}g}".replace("e-0", "e-").replace("-", "−")
    return f"{value:,.{max(_decimals(value, digits), 0)}f}"


def _trimmed(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def amounts(values: Iterable[float | None]) -> Format:
    """One format for a column: the decimals that give its largest value four digits, in billions if it is vast."""
    top = max((abs(value) for value in values if finite(value)), default=0.0)
    scale, suffix = (1e9, "\u00a0bn") if 1e10 <= top < 1e21 else (1.0, "")
    decimals = max(_decimals(top / scale, 4), 0) if top else 0

    def show(value: float) -> str:
        value /= scale
        if not value:
            return "0"
        plain = 1e-6 <= value < 1e18 and _decimals(value, 1) <= decimals
        return (
            f"{value:,.{decimals}f}" if plain else _significant(value, 1 if value * scale < top / 1e3 else 4)
        ) + suffix

    return _guarded(show)


def amount(value: float | None) -> str:
    return re.sub(r"\.0+$", "", amounts([value])(value))


def signed(show: Format) -> Format:
    return lambda value: "+" * bool(value is not None and value > 0) + show(value)


@_guarded
def number(value: float) -> str:
    """A parameter or a statistic."""
    return _trimmed(_significant(value, 4))


@_guarded
def rough(value: float) -> str:
    """Two digits, as befits an error."""
    value = float(f"{value:.2g}")
    return f"{_significant(value / 1e9, 2)}\u00a0bn" if 1e9 <= value < 1e21 else _significant(value, 2)


def margin(std_error: float | None) -> str:
    return f"±\u00a0{rough(MARGIN * std_error)}" if finite(std_error) else BLANK


def fixed(decimals: int) -> Format:
    show = _guarded(lambda value: f"{value:,.{decimals}f}")
    return lambda value: show(value and round(value, decimals))


def share(value: float | None) -> str:
    """A part of a whole."""
    if not finite(value):
        return number(value)
    return "<\u00a00.1%" if 0 < value < 0.0005 else f"{fixed(1)(100 * value)}%"


@_guarded
def ratio(value: float) -> str:
    """Rounded down near 100%, so that a company which is short never shows as whole."""
    return "99%" if 0.99 < value < 1 else f"{value:,.0%}"


@_guarded
def probability(value: float) -> str:
    if 0 < value < 1e-8:
        return _significant(value, 2)
    return (
        ">\u00a099.9%" if 0.9995 <= value < 1 else f"{_trimmed(_significant(100 * value, 3 if value > 0.001 else 2))}%"
    )


def chance(value: float | None, upper_bound: float | None) -> str:
    """A simulated probability. One that no scenario reached is shown by its upper confidence bound."""
    return f"<\u00a0{probability(upper_bound)}" if value == 0 and upper_bound else probability(value)


def probability_margin(std_error: float | None) -> str:
    return f"±\u00a0{rough(100 * MARGIN * std_error)}%" if std_error else BLANK


def level(value: float) -> str:
    return f"{100 * value:.10g}%"


def one_in(value: float) -> str:
    """The level 0.995 as "1 in 200"."""
    years = 1 / (1 - Decimal(str(value)))
    return f"1 in {number(float(years))}"


def measure(name: str, at: float | None = None) -> str:
    word = {"var": "VaR", "es": "ES", "mean": "Mean", "sd": "Standard deviation"}[name]
    return word if at is None else f"{word} {level(at)}"
