"""Delivery days."""

import re
from datetime import date, datetime

from validation.errors import InputError


def parse_day(day: date | str) -> date:
    if isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", day):
            return date.fromisoformat(day)
    except ValueError as error:
        raise InputError(f"{day!r} is not a day: {error}") from error
    raise InputError(f"{day!r} is not a day: write it as YYYY-MM-DD")
