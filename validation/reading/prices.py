"""Reading published prices from EPİAŞ's exports, reports and service, and from its clients."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from math import isnan
from typing import NamedTuple
from zoneinfo import ZoneInfo

from clearing.rules import MARKET_ZONE
from validation.errors import InputError
from validation.reading.files import read_grids
from validation.reading.grid import HEADER_WITHIN_ROWS, Grid, cell_text, is_filled, shown, words
from validation.reading.lists import refuse_struck, titles_of
from validation.reading.measures import apart
from validation.reading.numbers import both_readings, decimal_mark, money_values, readings
from validation.reading.short_years import with_full_years
from validation.reading.times import (
    WRITTEN_DAY,
    Hour,
    clocks_change_on,
    day_of,
    hours_of,
    instant_of,
    moment_of,
)
from validation.reading.titles import labels_hours_by_end, names_other_currency, names_other_zone
from validation.reading.vocabulary import LIRA, is_lira

Prices = dict[date, dict[int, float]]
"""By day and period."""

DAYS = ("tarih", "date", "datetime", "tarihsaat", "timestamp", "dt", "gun", "day", "time", "zaman")
HOURS = ("saat", "hour", "time", "periyot", "period")
PRICES = (
    *("ptf", "mcp", "piyasatakasfiyati", "piyasatakasfiyatiptf", "marketclearingprice"),
    *("marketclearingpricemcp", "markettradeprice", "kptf", "kesinlesmemisptf", "imcp"),
    *("interimmcp", "interimmarketclearingprice", "unfinalizedmcp", "price", "fiyat"),
)
"""In order of preference: beside a PTF, a plain price is some other one."""
ZONES: dict[str, tzinfo] = {"utc": UTC, "gmt": UTC, "tsi": MARKET_ZONE, "trt": MARKET_ZONE}
ZONES |= dict.fromkeys(("cet", "cest"), ZoneInfo("Europe/Berlin"))
NOISE_TRY = 2e-4
"""A price that went through a 32-bit float can be this far from its kuruş."""


class _Columns(NamedTuple):
    day: int
    hour: int | None
    price: int
    zone: tzinfo


def read_prices(data: bytes, name: str, asked: Collection[date] = ()) -> Prices:
    """The prices in a file, in TRY/MWh by day and period. Raises `InputError` if unclear.

    The days that are `asked` for may settle how dates with years of two digits are meant.
    """
    prices: Prices = defaultdict(dict)
    for grid in read_grids(data, name):
        for index, row in enumerate([] if grid.is_hidden else grid.rows[:HEADER_WITHIN_ROWS]):
            if columns := _columns(row):
                _read_table(
                    grid, index + 1, _with_surroundings(grid, index, columns), prices, asked
                )
                break
    if not prices:
        raise InputError(
            f"{name}: no header has a day and a price in lira with rows under it, as in Tarih, "
            "Saat and PTF (TL/MWh), or Date, Hour and MCP (TL/MWh)"
        )
    return dict(prices)


def _columns(header: Sequence[object]) -> _Columns | None:
    def key(cell: object) -> str:
        extras = {*LIRA, *ZONES, "mwh"}
        return "".join(word for word in words(cell) if word not in extras and not word.isdigit())

    keys = list(map(key, header))
    day, hour, price = (
        next((keys.index(name) for name in names if name in keys), None)
        for names in (DAYS, HOURS, PRICES)
    )
    if day is None:  # a data frame's index has no name of its own
        day = next((p for p, k in enumerate(keys) if k in ("", "indexlevel", "unnamed")), None)
    if day is None or price is None:
        return None
    hour = None if hour == day else hour
    return _Columns(day, hour, price, _zone([header[p] for p in (day, hour) if p is not None]))


def _with_surroundings(grid: Grid, header: int, columns: _Columns) -> _Columns:
    """The columns, in the zone that a title or another column states. Refuses other currencies."""
    refuse_struck(grid, columns[:3])
    headings, titles = grid.rows[header], titles_of(grid, header)
    stated = {
        cell
        for row in grid.rows[header + 1 :]
        for place, cell in enumerate(row)
        if isinstance(cell, str) and place not in columns[:3] and cell[:1].isalpha()
    }
    said = [*titles, *sorted(stated)]
    is_in_lira = set(words(headings[columns.price])) & LIRA
    if not is_in_lira and (foreign := list(filter(names_other_currency, said))):
        raise InputError(
            f"{grid.name}: {shown(foreign[0])} names another currency. Prices must be in TRY/MWh"
        )
    timed = [cell_text(headings[place]) for place in columns[:2] if place is not None]
    if ending := list(filter(labels_hours_by_end, [*titles, *headings * (columns.hour is None)])):
        raise InputError(
            f"{grid.name}: {shown(ending[0])} says that hours go by their ends. "
            "Give each by its start"
        )
    others = list(filter(names_other_zone, said))
    if not others or any(set(words(heading)) & set(ZONES) for heading in timed):
        return columns
    if len(zones := {_zone([text]) for text in others}) > 1 or MARKET_ZONE in zones:
        raise InputError(
            f"{grid.name}: {shown(others[0])} names a time zone. Hours must be in Istanbul's time"
        )
    return columns._replace(zone=zones.pop())


def _zone(headings: Sequence[object]) -> tzinfo:
    for cell in headings:
        if offset := re.search(r"(?i)(?:utc|gmt) ?([+-](?:1[0-4]|0?\d))(?!\d)", cell_text(cell)):
            return timezone(timedelta(hours=int(offset[1])))
        if named := [ZONES[word] for word in words(cell) if word in ZONES]:
            return named[0]
    return MARKET_ZONE


def _read_table(
    grid: Grid, start: int, columns: _Columns, prices: Prices, asked: Collection[date]
) -> None:
    rows = {
        number: [row[p] if p is not None and p < len(row) else None for p in columns[:3]]
        for number, row in enumerate(grid.rows[start:], start + 1)
        if any(map(is_filled, row))
    }
    while rows and not re.search(r"\d", "".join(map(cell_text, rows[next(reversed(rows))][:2]))):
        rows.popitem()  # closing rows of averages
    days = with_full_years([row[0] for row in rows.values()], asked, grid.name)
    cells = [apart(row[2])[0] for row in rows.values()]
    found = list(map(readings, cells))
    values = money_values(cells, found, decimal_mark(found))
    hours = {number: next(iter(hours_of(row[1])), None) for number, row in rows.items()}
    numbers = {hour.number for hour in hours.values() if hour and isnan(hour.minute)}
    stamps = {moment.time() for day in set(days) if _has_zone(day) and (moment := moment_of(day))}
    if len(stamps) > 1:  # they need no hours beside them, in whichever zone those are
        columns = columns._replace(hour=None)
    before = None
    for (number, (_, hour, price)), day, value in zip(rows.items(), days, values, strict=True):
        try:
            moment = _moment(day, hour, hours[number], columns, numbers)
            if moment.minute or moment.second:
                raise ValueError(f"{moment:%H:%M} is not an hour like 13:00")
            is_new = moment.hour + 1 not in prices[moment.date()]
            if is_new and before == moment + timedelta(hours=23):
                raise ValueError("00:00 comes after 23:00, so each time may be the end of its hour")
            value, before = _price(price, value), moment
            if prices[moment.date()].setdefault(moment.hour + 1, value) != value:
                why = ", since the clocks change" * clocks_change_on(moment.date())
                raise ValueError(f"this hour already has another price{why}")
        except (ValueError, OverflowError) as error:
            raise InputError(f"{grid.name}, row {number}: {error}") from error


def _moment(
    day: object, cell: object, hour: Hour | None, columns: _Columns, numbers: set[float]
) -> datetime:
    """The time in Istanbul at which a row's hour starts.

    A time that states its zone needs no hour beside it.
    """
    if (written := WRITTEN_DAY.fullmatch(cell_text(day))) and int(written[3]) > 12:
        # In such a file 01/02 would be taken for the first of February.
        raise ValueError(f"{shown(day)} is not a date like 31/01/2016: the day comes first")
    moment = moment_of(day, columns.zone) or instant_of(day)
    if not moment and (plain := day_of(day)):
        moment = moment_of(plain, columns.zone)
    if not moment:
        raise ValueError(f"{shown(day)} is not a date like 31/01/2016")
    stated = moment.astimezone(columns.zone)
    if columns.hour is None or (_has_zone(day) and stated.time() != time()):
        return moment
    if not hour:
        raise ValueError(f"{shown(cell)} is not an hour like 13:00")
    minute = hour.minute
    if isnan(minute):
        if (0 in numbers) == (24 in numbers) and stated.time() == time():
            raise ValueError(f"hour {shown(cell)} may count from 0 or from 1: write it as 13:00")
        minute = 60 * (hour.number - (24 in numbers))
    if not 0 <= minute < 24 * 60:
        raise ValueError(f"{shown(cell)} is not an hour from 00:00 to 23:00")
    timed = stated.replace(hour=int(minute // 60), minute=int(minute % 60))
    if stated.time() != time() and timed != stated:
        raise ValueError(f"the time in {shown(day)} is not the hour {shown(cell)}")
    return timed.astimezone(MARKET_ZONE)


def _has_zone(day: object) -> bool:
    return moment_of(day, UTC) == moment_of(day, MARKET_ZONE)


def _price(cell: object, value: float) -> float:
    bare, measure = apart(cell)
    if measure and not is_lira(measure):
        raise ValueError(f"{shown(cell)} must be in TRY/MWh")
    if isnan(value):
        both = f". It could be {both_readings(found)}" if (found := readings(bare)) else ""
        raise ValueError(f"{shown(cell)} is not a clear price{both}")
    return round(value, 2) if abs(value - round(value, 2)) < NOISE_TRY else value
