"""Days and hours, as people and their programs write them."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo
from math import nan
from typing import NamedTuple

from clearing.rules import MARKET_ZONE
from validation.reading.grid import cell_text
from validation.reading.numbers import readings, value_of

DAY_MINUTES = 24 * 60
SPREADSHEET_EPOCH = date(1899, 12, 30)
CLOCK = re.compile(r"(\d\d?)([:.,])([0-5]\d)(?::(00|59)(?:\.0+)?)?(?: ?([ap])m)?", re.I | re.A)
RANGE = re.compile(r"\s*[-\u2013\u2014]\s*|\s+(?:to|ile)\s+")
DURATION = re.compile(r"PT(\d{1,3})H(\d\d)M(\d\d)S", re.A)
"""How an ods workbook gives a time from 24:00 on."""
WRITTEN_DAY = re.compile(r"(\d\d?)([/.-])(\d\d?)\2(\d{4})(?:[ T]+(.+))?", re.A)


class Hour(NamedTuple):
    """A cell's reading as a number, and as a clock time. `10.00` has both."""

    number: float = nan
    minute: float = nan
    day: date | None = None


def period_minutes(periods: int) -> int:
    """The minutes in each period of a day with that many: 15, 30 or 60.

    A day of a few periods, as in an example, has hours.
    """
    return 15 if periods >= 92 else 30 if 46 <= periods <= 50 else 60


def clock(minute: int) -> str:
    """A minute of the day as a time like `08:30`. The day's end is `24:00`."""
    return f"{minute // 60:02}:{minute % 60:02}"


def hours_of(cell: object, mark: str | None = None) -> list[Hour]:
    """The hours in a cell: one, the two ends of a range, or none if it is neither."""
    if hour := _hour_of(cell, mark):
        return [hour]
    ends = [_hour_of(end, mark) for end in RANGE.split(cell_text(cell), maxsplit=2)]
    return [ends[0], ends[1]] if len(ends) == 2 and ends[0] and ends[1] else []


def _hour_of(cell: object, mark: str | None) -> Hour | None:
    if isinstance(cell, timedelta):
        return Hour(minute=_nearest(cell.total_seconds()))
    if isinstance(cell, time):
        return Hour(minute=_minute_of(cell))
    if isinstance(cell, str) and (found := CLOCK.fullmatch(cell_text(cell))):
        hour, minute = int(found[1]), int(found[3])
        if found[5]:
            hour = hour % 12 + 12 * (found[5].lower() == "p")
        is_clock = found[2] == ":" or minute or found[5] or re.match(r"0\d", found[1])
        return Hour(nan if is_clock else hour, 60 * hour + minute)
    if isinstance(cell, str) and (found := DURATION.fullmatch(cell)):
        return Hour(minute=60 * int(found[1]) + int(found[2]) + int(found[3]) / 60)
    if found_number := readings(cell):
        return Hour(number=value_of(found_number, mark))
    if isinstance(cell, date) and cell.year <= 1904:
        # A time with no date. A spreadsheet stores 24:00 as its first day.
        return Hour(minute=(isinstance(cell, datetime) and _minute_of(cell)) or DAY_MINUTES)
    if not (moment := moment_of(cell)):
        return None
    return Hour(minute=_minute_of(moment), day=moment.date())


def _minute_of(moment: time | datetime) -> float:
    return _nearest(
        3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
    )


def _nearest(seconds: float) -> float:
    """Seconds as minutes, to the nearest second: a spreadsheet's 08:00 can be 07:59:59.999."""
    return round(seconds) / 60


def moment_of(cell: object, zone: tzinfo = MARKET_ZONE, exact: bool = False) -> datetime | None:
    """A cell's date, with or without a time, as a moment in Istanbul; None if it is no date.

    `zone` is for a cell that states none. Unless it is to be `exact`, the moment is rounded to the
    second, since a spreadsheet's 08:00 can be 07:59:59.999. A program that writes 23:59:59.999 for
    a day means the end of that day, so a day that is written out is read exactly.
    """
    with suppress(ValueError, OverflowError):
        if isinstance(cell, str):
            cell = _written_moment(cell_text(cell))
        if isinstance(cell, date):
            moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
            if not exact:
                moment = (moment + timedelta(milliseconds=500)).replace(microsecond=0)
            return moment.replace(tzinfo=moment.tzinfo or zone).astimezone(MARKET_ZONE)
    return None


def _written_moment(text: str) -> datetime | None:
    """Parse a written date and any time. The day comes before the month, unless it cannot."""
    if found := WRITTEN_DAY.fullmatch(text):
        day, month, year = int(found[1]), int(found[3]), int(found[4])
        if month > 12 and found[2] == "/":
            day, month = month, day
        rest = re.sub(r"^(\d\d?)[.:]", lambda hour: f"{hour[1]:0>2}:", found[5] or "00:00")
        text = f"{year:04}-{month:02}-{day:02} {rest}"
    if not re.match(r"\d{4}([-/.])\d\d\1\d\d", text):
        return None
    text = re.sub(r" ?(?:UTC|GMT)(?=[+-]\d\d)", "", re.sub(r" ?(?:UTC|GMT)$", "Z", text))
    return datetime.fromisoformat(re.sub("[/.]", "-", text[:10]) + text[10:])


def day_of(cell: object) -> date | None:
    """A cell's date in Istanbul, or None if it is no date.

    It also reads 20171220, a spreadsheet's serial number, and pandas's milliseconds.
    """
    if moment := moment_of(cell, exact=isinstance(cell, str)) or instant_of(cell):
        return moment.date()
    with suppress(ValueError):
        if re.fullmatch(r"20\d{6}", text := cell_text(cell)):
            return date.fromisoformat(text)
        if re.fullmatch(r"[4-7]\d{4}", text):
            return SPREADSHEET_EPOCH + timedelta(days=int(text))
    return None


def instant_of(cell: object) -> datetime | None:
    """The moment in a cell of milliseconds since 1970, as pandas writes to JSON; or None."""
    if re.fullmatch(r"[1-4]\d{12}", text := cell_text(cell), re.A):
        return datetime.fromtimestamp(int(text) / 1000, MARKET_ZONE)
    return None


def clocks_change_on(day: date) -> bool:
    """Whether Istanbul's clocks are put on or back in the course of that day."""
    first, last = (
        datetime.combine(day, at, MARKET_ZONE).utcoffset() for at in (time.min, time.max)
    )
    return first != last
