"""Dates whose years have two digits. `10.01.27` can be read in three ways."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date

from validation.errors import InputError
from validation.reading.grid import cell_text, shown

SHORT = re.compile(r"(\d\d?)[./-](\d\d?)[./-](\d\d?)((?:[ T].+)?)", re.A)
ORDERS = ((3, 2, 1), (1, 2, 3), (3, 1, 2))
"""Which groups are the year, the month and the day."""


def with_full_years(cells: Sequence[object], asked: Collection[date], name: str) -> list[object]:
    """A column of dates, with those that have short years written as `10.01.2027`.

    They are read in the one order that makes a run of days of them, or else gives a day that is
    `asked` for. Raises `InputError` if two orders remain.
    """
    short = {cell: found for cell in cells if (found := SHORT.fullmatch(cell_text(cell)))}
    ways: list[dict[object, date]] = []
    for year, month, day in ORDERS if short else ():
        with suppress(ValueError):
            way = {
                cell: date(2000 + int(found[year]), int(found[month]), int(found[day]))
                for cell, found in short.items()
            }
            is_written_so = all(len(found[year]) == 2 for found in short.values())
            ways += [way] * (is_written_so and way not in ways)
    ways = [way for way in ways if _is_a_run(set(way.values()))] or ways
    ways = [way for way in ways if set(way.values()) & set(asked)] or ways
    if len(ways) > 1:
        cell = next(cell for cell in short if ways[0][cell] != ways[1][cell])
        raise InputError(
            f"{name}: {shown(cell)} could be {ways[0][cell]} or {ways[1][cell]}. Write the year in "
            "full"
        )
    return [_in_full(ways[0][c], short[c][4]) if ways and c in short else c for c in cells]


def _is_a_run(days: set[date]) -> bool:
    return (max(days) - min(days)).days == len(days) - 1


def _in_full(day: date, rest: str) -> str:
    return f"{day:%d.%m.%Y}{rest}"
