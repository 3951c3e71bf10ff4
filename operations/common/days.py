"""Delivery days, and times in Istanbul."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta

from clearing.rules import MARKET_ZONE
from storage.base import Store
from validation.errors import InputError

LONGEST_RANGE_DAYS = 3660
GATE = time(12, 30)


def parse_day(day: date | str) -> date:
    """The date of a `date`, a `datetime` or text as YYYY-MM-DD. Other text raises `InputError`."""
    if isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", day):
            return date.fromisoformat(day)
    except ValueError as error:
        raise InputError(f"{day!r} is not a day: {error}") from error
    raise InputError(f"{day!r} is not a day: write it as YYYY-MM-DD")


def days_from(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included.

    Raises `InputError` if the range runs backwards or has over `LONGEST_RANGE_DAYS` days.
    """
    if not 0 <= (last - first).days < LONGEST_RANGE_DAYS:
        raise InputError(
            f"the last day, {last}, must be from 0 to {LONGEST_RANGE_DAYS - 1} days after the first"
        )
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def delivery_day(moment: datetime) -> date:
    """The day that the market is trading at a moment: tomorrow, in Istanbul."""
    return moment.astimezone(MARKET_ZONE).date() + timedelta(days=1)


def usual_gate(day: date) -> datetime:
    """The day's gate unless it is moved: 12:30 in Istanbul on the day before delivery."""
    return datetime.combine(day - timedelta(days=1), GATE, MARKET_ZONE)


def local(moment: datetime | str) -> str:
    """A moment, or its ISO text, as messages show it: `2027-01-09 12:30:00 Istanbul`."""
    moment = datetime.fromisoformat(moment) if isinstance(moment, str) else moment
    return f"{moment.astimezone(MARKET_ZONE):%Y-%m-%d %H:%M:%S} Istanbul"


def days_under(store: Store, *prefixes: str) -> list[date]:
    """The days that have a folder under any of the prefixes, earliest first."""
    days = set()
    for name in (name for prefix in prefixes for name in store.folders(prefix)):
        with suppress(InputError):
            days.add(parse_day(name))
    return sorted(days)
