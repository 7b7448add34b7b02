"""The labels of a triangle's origins and developments, as months.

A month is counted as 12 x year + month - 1 in the labels' own calendar. An origin that is only numbered lies before
`DATED`, and has no date.
"""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from persiantools.jdatetime import JalaliDate

from riskcore.arrays import Ints
from riskcore.errors import InputError
from storage.calendar import FIRST_GREGORIAN_YEAR

DATED = 12 * 1200
_GREGORIAN = 12 * FIRST_GREGORIAN_YEAR
_LENGTHS = (12, 3, 6, 1)
_MANY = 12  # Beyond this many periods, quarters are as likely as years.

_YEAR = r"(?P<year>1[2-9]\d\d|2[0-2]\d\d)"
_PART = r"(?P<unit>[qhm])(?P<part>\d\d?)"
_PERIODS = [
    re.compile(pattern)
    for pattern in (
        rf"(?:[a-z]+[ _.]?)?{_YEAR}(?:\.0+)?",
        rf"{_YEAR}[-/_ ]?{_PART}",
        rf"{_PART}[-/_ ]?{_YEAR}",
        rf"{_YEAR}[-/.](?P<month>\d\d?)(?:[-/.](?P<day>\d\d?)(?:[ t][\d:.]+)?)?",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)?",
        rf"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.]{_YEAR}",
    )
]
_SPLIT_YEAR = re.compile(rf"{_YEAR} ?[-/] ?(?P<next>\d\d|\d{{4}})")
_FIRST_OF_MONTH = re.compile(rf"(?P<month>0?[1-9]|1[012])[-/.]0?1[-/.]{_YEAR}")
_WORDS = r"x|v|d|dy|dev|development|lag|age|y|yr|year|q|quarter|m|month|سال|ماه"
_NUMBER = re.compile(rf"(?:(?:{_WORDS})[ _.]*)*(\d{{1,3}})(?:\.0+)? ?(?:(?:{_WORDS}|mo|mth)s?)?")


class _Period(NamedTuple):
    month: int
    length: int | None  # None for a date or a month, whose period shows only in the spacing
    opens: bool = True  # It names the period's beginning, not its end.


class Placed(NamedTuple):
    """For each cell, the first month of its origin and its age in months; and the months that an origin lasts."""

    starts: Ints
    ages: Ints
    span: int
    warnings: list[str]


class BadLabel(InputError):
    def __init__(self, column: str, label: str, cause: str) -> None:
        super().__init__(f"{column}: {label!r} {cause}")
        self.column, self.label = column, label


def is_development(label: str) -> bool:
    return _number(label) is not None or _period(label) is not None


def months_by(day: date, like: int) -> int:
    """The first month that is not over on `day`, in the calendar of the month `like`."""
    after = day + timedelta(days=1)
    named = JalaliDate(after) if like < _GREGORIAN else after
    return 12 * named.year + named.month - 1


def month_before(month: int) -> str:
    year, index = divmod(month - 1, 12)
    return f"{year}-{index + 1:02}"


def place(origins: Sequence[str], developments: Sequence[str]) -> Placed:
    """Read the labels of one line's cells. Development may be a lag from 0 or 1, months, or a calendar period."""
    starts, span = _read("origin", origins)
    marks, length = _read("development", developments)
    if length is None:
        in_quarters = all("q" in label.lower() for label in set(developments))
        return _by_number(starts, span, marks, 3 if in_quarters else 12)
    if span is None or (starts.min() < _GREGORIAN) != (marks.min() < _GREGORIAN):
        raise BadLabel("development", developments[0], f"is not in the calendar of the origin {origins[0]!r}")
    ages = marks + length - starts
    if (early := np.flatnonzero(ages <= 0)).size:
        raise BadLabel("development", developments[early[0]], f"is before its origin {origins[early[0]]!r}")
    dates = [_period(label) for label in set(developments)]
    if ages.min() > length and all(one and one.length is None and one.opens for one in dates):
        # No cell lies in its origin's first period, so 1 January is the day of the valuation, and no period's name.
        ages = ages - length
    return Placed(starts, ages, span, [])


def _by_number(starts: Ints, span: int | None, marks: Ints, unit: int) -> Placed:
    """`unit` is how many months a numbered origin lasts."""
    distinct, warnings = np.unique(marks), []
    spacing = int(np.gcd.reduce(np.diff(distinct) if len(distinct) > 1 else distinct))
    if spacing and spacing % 3 == 0:
        ages = marks + (spacing if distinct[0] == 0 else 0)
        if span is None:
            span = _best_length(12, lambda length: (starts * length, ages))
            starts = starts * span
        return Placed(starts, ages, span, [])
    if span is None:
        if unit == 12 and len(np.unique(starts)) > _MANY:
            warnings.append("the numbered origins are taken as years; if they are quarters, write them as 2026Q1")
        if marks.min() == starts.min() < starts.max() and (marks >= starts).all():
            marks = marks - starts  # Calendar periods, numbered as the origins are.
        span = _best_length(unit, lambda length: (starts * length, marks * unit)) if unit < 12 else 12
        starts = starts * span
    lags = marks + (marks.min() == 0)
    step = _best_length(span, lambda length: (starts, lags * length))
    if step == 12 and lags.max() > max(_MANY, 2 * len(np.unique(starts))):
        warnings.append("the developments are taken as years; if they are shorter, give them in months")
    return Placed(starts, lags * step, span, warnings)


def _best_length(usual: int, cells: Callable[[int], tuple[Ints, Ints]]) -> int:
    """The length of a period at which most origins were last valued on one date."""

    def agreeing(length: int) -> int:
        starts, ages = cells(length)
        origins, index = np.unique(starts, return_inverse=True)
        latest = np.zeros(len(origins), np.int64)
        np.maximum.at(latest, index, ages)
        return int(np.unique(origins + latest, return_counts=True)[1].max())

    return max((usual, *_LENGTHS), key=agreeing)


def _read(column: str, labels: Sequence[str]) -> tuple[Ints, int | None]:
    """The labels' numbers and None, or the first months of their periods and the periods' length."""
    distinct, index = np.unique(np.asarray(labels, str), return_inverse=True)
    texts: list[str] = distinct.tolist()
    numbers = [_number(text) for text in texts]
    if None not in numbers:
        return np.array(numbers)[index], None
    periods = _split_years(texts) or _month_first(texts) or [_period(text) for text in texts]
    for text, number, period in zip(texts, numbers, periods, strict=True):
        if number is None and period is None:
            raise BadLabel(column, text, "is not a number, a year, a quarter such as 2026Q1, or a date")
    found = [period for period in periods if period]
    for text, period in zip(texts, periods, strict=True):
        if not period or (period.length, period.month < _GREGORIAN) != (found[0].length, found[0].month < _GREGORIAN):
            raise BadLabel(column, text, f"is not the same kind of period as {texts[periods.index(found[0])]!r}")
    months = np.array([period.month for period in found])
    length = found[0].length or int(np.gcd.reduce([12, *(months - months[0])]))
    if not found[0].length:
        # A month with no day ends its period if a quarter ends with it, as 2026-12 does.
        ends = all(not period.opens for period in found) and (length == 1 or months[0] % 3 == 2)
        months += (1 - length) * ends
    return months[index], length


def _split_years(texts: Sequence[str]) -> list[_Period | None]:
    """Years such as 2025/26, taken as the first of the two."""
    found = [match for text in texts if (match := _SPLIT_YEAR.fullmatch(text))]
    if len(found) < len(texts) or any((int(m["year"]) + 1 - int(m["next"])) % 100 for m in found):
        return []
    return [_Period(12 * int(match["year"]), 12) for match in found]


def _month_first(texts: Sequence[str]) -> list[_Period | None]:
    """Dates such as 01/01/2025 and 04/01/2025 are the first days of months, and not several days of one January."""
    found = [match for text in texts if (match := _FIRST_OF_MONTH.fullmatch(text))]
    if len(found) < len(texts) or len({match["year"] for match in found}) == len(found):
        return []
    return [_Period(12 * int(match["year"]) + int(match["month"]) - 1, None) for match in found]


def _number(text: str) -> int | None:
    found = _NUMBER.fullmatch(text.lower())
    return int(found[1]) if found else None


def _period(text: str) -> _Period | None:
    found = next((match for pattern in _PERIODS if (match := pattern.fullmatch(text.lower()))), None)
    if not found:
        return None
    parts, january = found.groupdict(), 12 * int(found["year"])
    if unit := parts.get("unit"):
        length = {"q": 3, "h": 6, "m": 1}[unit]
        within = (int(parts["part"]) - 1) * length
        return _Period(january + within, length) if 0 <= within < 12 else None
    if "month" not in parts:
        return _Period(january, 12)
    month, day = int(parts["month"]), int(parts["day"] or 31)
    if month > 12 >= day and not text.startswith(found["year"]):
        month, day = day, month
    return _Period(january + month - 1, None, day < 28) if 1 <= month <= 12 and day <= 31 else None
