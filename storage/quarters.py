"""Quarters of the Gregorian and Solar Hijri calendars, and table paths that name them."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal, Self

from persiantools.jdatetime import JalaliDate

from riskcore.errors import InputError
from riskcore.names import normal_name
from storage.calendar import FIRST_GREGORIAN_YEAR

Calendar = Literal["gregorian", "solar-hijri"]
PLACEHOLDER = re.compile(r"\{(quarter|year|as_of)\}")


@dataclass(frozen=True, order=True)
class Quarter:
    """Three months of a year. As with dates, a year below 1700 is Solar Hijri."""

    year: int
    number: int

    @classmethod
    def of(cls, day: date, calendar: Calendar | None = None) -> Self:
        """The quarter that holds `day`.

        With no calendar named, it is the Solar Hijri quarter that ends on that day if one does, else the Gregorian.
        The two never end on the same day.
        """
        if calendar is None:
            solar = cls.of(day, "solar-hijri")
            return solar if solar.year < FIRST_GREGORIAN_YEAR and solar.last_day == day else cls.of(day, "gregorian")
        named = JalaliDate(day) if calendar == "solar-hijri" else day
        return cls(named.year, (named.month + 2) // 3)

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(r"(1[2-9]\d\d|2[0-2]\d\d)-?Q([1-4])", normal_name(text).upper())
        if not found:
            raise InputError(f"'{text}' is not a quarter; write it as 2026-Q3, or 1405-Q2 in the Solar Hijri calendar")
        return cls(int(found[1]), int(found[2]))

    @property
    def calendar(self) -> Calendar:
        return "solar-hijri" if self.year < FIRST_GREGORIAN_YEAR else "gregorian"

    @property
    def first_day(self) -> date:
        month = 3 * self.number - 2
        if self.calendar == "solar-hijri":
            return JalaliDate(self.year, month, 1).to_gregorian()
        return date(self.year, month, 1)

    @property
    def last_day(self) -> date:
        return (self + 1).first_day - timedelta(days=1)

    def __add__(self, quarters: int) -> Self:
        year, index = divmod(4 * self.year + self.number - 1 + quarters, 4)
        return type(self)(year, index + 1)

    def __sub__(self, quarters: int) -> Self:
        return self + -quarters

    def __str__(self) -> str:
        return f"{self.year}-Q{self.number}"

    def through(self, last: Self) -> list[Self]:
        """This quarter and those after it, up to and including `last`."""
        return [self + step for step in range(4 * (last.year - self.year) + last.number - self.number + 1)]


def quarter_label(day: date) -> str:
    return str(Quarter.of(day))


def fill_path(path: str, day: date) -> str:
    """The path with `{quarter}`, `{year}` and `{as_of}` taken from the valuation date."""
    quarter = Quarter.of(day)
    values = {"quarter": str(quarter), "year": str(quarter.year), "as_of": day.isoformat()}
    return PLACEHOLDER.sub(lambda found: values[found[1]], path)
