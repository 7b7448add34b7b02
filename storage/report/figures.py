"""Numbers as a reader sees them. A null is a dash, an infinity is a word, and nothing small is shown as 0."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import wraps
from typing import Any, TypeGuard

from storage.wording import level as level

Format = Callable[[Any], str]

BLANK = "–"
# Two standard errors either side hold the true figure about 19 times in 20.
MARGIN = 2
_UNITS = {12: "\u00a0trillion", 9: "\u00a0billion", 6: "\u00a0million"}


def finite(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)


def difference(one: float | None, other: float | None) -> float | None:
    return None if one is None or not finite(other) else one - other


def saving(alone: float, shared: float) -> float:
    """What diversification saves. Two sums of the same scenarios differ by rounding."""
    return 0.0 if abs(alone - shared) <= 1e-9 * abs(alone) else alone - shared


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


def _largest(values: Iterable[float | None]) -> float:
    return max((abs(value) for value in values if finite(value)), default=0.0)


def column_unit(values: Iterable[float | None]) -> tuple[int, str]:
    """The power of ten in which a column is written, and its suffix: billions if the column is vast."""
    return (9, "\u00a0bn") if 1e10 <= _largest(values) < 1e21 else (0, "")


def amounts(values: Sequence[float | None]) -> Format:
    """One format for a column of exact amounts: the decimals that give its largest value four digits."""
    top, (power, suffix) = _largest(values), column_unit(values)
    scale = 10.0**power
    decimals = max(_decimals(top / scale, 4), 0) if top else 0

    def show(value: float) -> str:
        value /= scale
        if not value:
            return "0"
        plain = 1e-6 <= value < 1e18 and _decimals(value, 1) <= decimals
        digits = 1 if value * scale < top / 1e3 else 4
        return (f"{value:,.{decimals}f}" if plain else _significant(value, digits)) + suffix

    return _guarded(show)


def amount(value: float | None) -> str:
    return re.sub(r"\.0+$", "", amounts([value])(value))


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _last_place(value: float, std_error: float | None) -> int:
    """The power of ten of the last digit that is worth showing: the margin's first, or its second after a 1.

    A figure whose error is not known keeps three digits. Any figure keeps one, and at most six or its whole part.
    """
    if not finite(std_error):
        return _power(value) - 2
    width = MARGIN * std_error
    place = _power(width) - (width < 1.95 * 10.0 ** _power(width))
    return max(min(place, _power(value)), min(_power(value) - 5, 0))


def _to_place(value: float, place: int, power: int) -> str:
    if not 1e-6 <= abs(value) / 10.0**power < 1e18:
        return "−" * bool(value < 0) + _significant(abs(value) / 10.0**power, max(_power(value) - place, 0) + 1)
    return f"{round(value, -place) / 10.0**power:,.{max(power - place, 0)}f}".replace("-", "−")


def rounded(value: float | None, std_error: float | None, unit: tuple[int, str] = (0, "")) -> tuple[str, str]:
    """A simulated amount with the digits that its error supports, and its margin to the same place, in this unit.

    >>> [text.split() for text in rounded(22_674_056, 176_000)]
    [['22,700,000'], ['±', '400,000']]
    """
    power, suffix = unit
    if not finite(value) or not value:
        return amount(value), margin(std_error or None)
    if std_error == 0:
        return amount(value / 10**power) + suffix, BLANK
    place = _last_place(value, std_error)
    shown = _to_place(value, place, power) + suffix
    if not finite(std_error):
        return shown, BLANK
    # A margin is never rounded away, and one that exceeds its figure has no more digits than any other.
    width = max(MARGIN * std_error, 10.0**place)
    return shown, f"±\u00a0{_to_place(width, max(place, _last_place(width, std_error)), power)}{suffix}"


def estimate_and_margin(value: float | None, std_error: float | None = None) -> tuple[str, str]:
    """For a sentence: "22.7 million" and "± 0.4"."""
    size = abs(value) if finite(value) and abs(value) < 1e18 else 0
    power = next((power for power in _UNITS if size >= 10**power), 0)
    shown, width = rounded(value, std_error, (power, ""))
    return shown + _UNITS.get(power, ""), "" if width == BLANK else width


def estimate(value: float | None, std_error: float | None = None) -> str:
    return estimate_and_margin(value, std_error)[0]


def given(value: float) -> str:
    """An exact amount that stands beside an estimate."""
    return amount(value) if abs(value) < 1e6 else estimate(value)


def combined(*std_errors: float | None) -> float | None:
    """The most that the error of a sum or difference can be, however its terms move together."""
    return None if None in std_errors else math.fsum(error or 0.0 for error in std_errors)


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
    digits = 3 if value > 0.001 else 2
    return ">\u00a099.9%" if 0.9995 <= value < 1 else f"{_trimmed(_significant(100 * value, digits))}%"


def chance(value: float | None, upper_bound: float | None, std_error: float | None = None) -> str:
    """A simulated probability. One that no scenario reached is shown by its upper confidence bound."""
    if value == 0 and upper_bound:
        return f"<\u00a0{probability(upper_bound)}"
    if value and std_error and value < 0.95:
        return f"{rounded(100 * value, 100 * std_error)[0]}%"
    return probability(value)


def chance_in(row: Mapping[str, Any]) -> str:
    """The chance in a row of `defaults` or `ruin_by_year`."""
    return chance(row["probability"], row["upper_bound"], row["std_error"])


def counted(share: float, years: float) -> str:
    """A share of so many simulated years, with the digits that its binomial error supports."""
    return chance(share, None, math.sqrt(max(share * (1 - share), 0) / years))


def probability_margin(std_error: float | None) -> str:
    return f"{rounded(100 * MARGIN * std_error, 100 * std_error)[1]}%" if std_error else BLANK


def one_in(value: float) -> str:
    """The level 0.995 as "1 in 200"."""
    years = 1 / (1 - Decimal(str(value)))
    return f"1 in {number(float(years))}"


def measure(name: str, at: float | None = None) -> str:
    word = {"var": "VaR", "es": "ES", "mean": "Mean", "sd": "Standard deviation"}[name]
    return word if at is None else f"{word} {level(at)}"
