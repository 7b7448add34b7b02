from datetime import date, timedelta

import pytest

from riskcore.errors import InputError
from storage.quarters import Quarter, fill_path


# Nowruz fell on 20 March 2024, 21 March 2025 and 21 March 2026; 1403 was a leap year.
@pytest.mark.parametrize(
    ("label", "last_day"),
    [
        ("2026-Q1", "2026-03-31"),
        ("2026-Q4", "2026-12-31"),
        ("1402-Q4", "2024-03-19"),
        ("1403-Q4", "2025-03-20"),
        ("1404-Q4", "2026-03-20"),
        ("1405-Q1", "2026-06-21"),
        ("1405-Q2", "2026-09-22"),
        ("1405-Q3", "2026-12-21"),
    ],
)
def test_last_days(label, last_day):
    assert Quarter.parse(label).last_day == date.fromisoformat(last_day)
    assert str(Quarter.of(date.fromisoformat(last_day))) == label


@pytest.mark.parametrize("first", [Quarter(1990, 1), Quarter(1370, 1)])
def test_quarters_tile_the_calendar_and_are_known_by_their_last_day(first):
    for quarter in first.through(first + 400):
        assert 89 <= (quarter.last_day - quarter.first_day).days + 1 <= 93
        assert Quarter.of(quarter.last_day) == Quarter.of(quarter.first_day, first.calendar) == quarter
        assert Quarter.of(quarter.first_day - timedelta(days=1), first.calendar) == quarter - 1


def test_paths_name_the_valuation_date():
    assert fill_path("{year}/{quarter}/{as_of}/{a,b}", date(2026, 9, 30)) == "2026/2026-Q3/2026-09-30/{a,b}"
    assert fill_path("{year}/{quarter}", date(2026, 9, 22)) == "1405/1405-Q2"
    assert fill_path("{quarter}", date(2026, 8, 1)) == "2026-Q3"


def test_persian_digits_are_read():
    assert Quarter.parse("۱۴۰۵-q۲") == Quarter(1405, 2)


@pytest.mark.parametrize("text", ["2026", "2026-Q5", "26-Q1", "", "2026-Q1/.."])
def test_other_text_is_refused(text):
    with pytest.raises(InputError, match="not a quarter"):
        Quarter.parse(text)
