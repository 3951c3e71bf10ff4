"""Reading a participant's file of objections."""

from math import isnan

from validation.errors import InputError
from validation.reading.list_headings import OF_OBJECTIONS
from validation.reading.lists import Listing, Row, read_list
from validation.reading.times import hours_of, period_minutes


def read_objections(data: bytes, name: str) -> Listing:
    """The rows of a file of objections. Raises `InputError` if it is no such table."""
    try:
        return read_list(data, name, OF_OBJECTIONS, ["reason"], "bid_id, reason")
    except InputError as error:
        if b'"offerDetailId"' not in data:
            raise
        raise InputError(
            f"{name} is a request for the bid service: send it to /objection/create. A file has "
            "bid_id, period and reason"
        ) from error


def period_in(row: Row, periods: int) -> int | None:
    """The period that a row names, by number or by time; `InputError` if that is unclear."""
    column = next((column for column in ("period", "hour") if row.text(column)), None)
    if not column:
        return None
    hours, step = hours_of(row.cells[column], row.mark), period_minutes(periods)
    numbers = [hour.number if isnan(hour.minute) else hour.minute / step + 1 for hour in hours]
    if column == "period" and numbers == [0]:
        return None
    is_one = len(hours) == 1 or (hours and (hours[1].minute - hours[0].minute) % (24 * 60) == step)
    is_clear = is_one and isnan(hours[0].number + hours[0].minute)
    if not (is_clear and numbers[0] in range(1, periods + 1)):
        raise row.fault(column, f"is not one period from 1 to {periods}, or a time like 08:00")
    return int(numbers[0])
