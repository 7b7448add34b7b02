"""The quarterly timetable: when each quarter is due, and which ones are still owed."""

import json
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BaseModel, ConfigDict, Field, field_validator

from riskcore.errors import InputError
from storage.quarters import Calendar, Quarter
from storage.run.folder import MANIFEST, RunFolder
from storage.wording import check_among

RECORD = "schedule.json"
YEARS_AHEAD = 25
OUTAGE_TRIES = 6


class Timetable(BaseModel):
    """A quarter is due `days_after` its last day, at a time of day in a time zone."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    calendar: Calendar = "gregorian"
    timezone: str = "UTC"
    days_after: int = Field(30, ge=1, le=365)
    at: time = time(6)
    wait_days: float = Field(14, ge=0, le=365)

    @field_validator("timezone")
    @classmethod
    def _known(cls, name: str) -> str:
        check_among(name, sorted(available_timezones()), f"'{name}' is not a time zone")
        return name

    @field_validator("at")
    @classmethod
    def _local(cls, at: time) -> time:
        if at.tzinfo:
            raise InputError("give the time without an offset; the time zone supplies it")
        return at.replace(microsecond=0)

    def due(self, quarter: Quarter) -> datetime:
        local = datetime.combine(quarter.last_day + timedelta(days=self.days_after), self.at, ZoneInfo(self.timezone))
        # In UTC, a time that the clocks skip or repeat is one definite moment.
        return local.astimezone(UTC)

    def latest(self, moment: datetime) -> Quarter:
        """The last quarter that is due at `moment`."""
        quarter = Quarter.of(moment.astimezone(ZoneInfo(self.timezone)).date(), self.calendar)
        while self.due(quarter) > moment:
            quarter -= 1
        return quarter

    def rule(self, now: datetime) -> str:
        """The coming moments as an iCalendar list in UTC: no recurrence rule can express Solar Hijri quarters."""
        first = self.latest(now) + 1
        moments = (self.due(quarter) for quarter in first.through(first + 4 * YEARS_AHEAD))
        return "RDATE:" + ",".join(f"{moment:%Y%m%dT%H%M%S}" for moment in moments)

    def next_try(self, quarter: Quarter, now: datetime) -> datetime | None:
        """When to look again for a quarter's late inputs: hourly, until the wait is over."""
        wait = timedelta(days=self.wait_days)
        end = self.due(quarter) + wait
        if now >= end or not wait:
            return None
        return min(now + min(timedelta(hours=1), wait / 10), end)

    def after_outage(self, outages: int, now: datetime) -> datetime | None:
        """When to try a run again that has met so many outages in a row: within the hour, or not at all."""
        if outages >= OUTAGE_TRIES or not self.wait_days:
            return None
        return now + min(timedelta(minutes=10), timedelta(days=self.wait_days) / 10)

    def quarter(self, text: str) -> Quarter:
        quarter = Quarter.parse(text)
        if quarter.calendar != self.calendar:
            raise InputError(f"{quarter} is a {quarter.calendar} quarter, but the calendar is {self.calendar}")
        return quarter

    def span(self, text: str, now: datetime) -> list[Quarter]:
        """The quarters that `2025-Q1:2026-Q2`, or one quarter alone, names. All must have ended."""
        start, colon, stop = text.partition(":")
        first, last = self.quarter(start), self.quarter(stop if colon else start)
        if last < first:
            raise InputError(f"{last} comes before {first}")
        if last.last_day >= now.astimezone(ZoneInfo(self.timezone)).date():
            raise InputError(f"{last} has not ended yet")
        return first.through(last)


def quarter_folder(root: RunFolder, quarter: Quarter) -> RunFolder:
    return RunFolder(root.url(str(quarter)))


def unfinished(root: RunFolder, quarters: list[Quarter]) -> list[Quarter]:
    return [quarter for quarter in quarters if not quarter_folder(root, quarter).exists(MANIFEST)]


def owed(root: RunFolder, timetable: Timetable, now: datetime) -> list[Quarter]:
    """The quarters that fell due since the service first started, and have no finished run.

    The first call records that start beside the runs, so it outlives Prefect's database.
    """
    latest = timetable.latest(now)
    if not root.exists(RECORD):
        root.write_bytes(RECORD, json.dumps({"first_quarter": str(latest + 1)}).encode())
    try:
        first = timetable.quarter(json.loads(root.read_bytes(RECORD))["first_quarter"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{root.url(RECORD)}: {error}; mend or delete it, or choose another --out") from None
    return unfinished(root, first.through(latest))
