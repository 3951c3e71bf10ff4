"""Reading published prices from EPİAŞ's exports, reports and service, and from its clients."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from math import isnan
from typing import NamedTuple
from zoneinfo import ZoneInfo

from clearing.rules import MARKET_ZONE
from validation.errors import InputError
from validation.reading.files import read_grids
from validation.reading.grid import HEADER_WITHIN_ROWS, Grid, cell_text, is_filled, shown, words
from validation.reading.numbers import decimal_mark, readings, value_of
from validation.reading.times import WRITTEN_DAY, Hour, day_of, hours_of, instant_of, moment_of
from validation.reading.vocabulary import LIRA

Prices = dict[date, dict[int, float]]
"""By day and period."""

DAYS = ("tarih", "date", "datetime", "tarihsaat", "timestamp", "dt", "gun", "day", "time", "zaman")
HOURS = ("saat", "hour", "time", "periyot", "period")
PRICES = (
    *("ptf", "mcp", "piyasatakasfiyati", "piyasatakasfiyatiptf", "marketclearingprice"),
    *("marketclearingpricemcp", "markettradeprice", "price", "fiyat"),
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


def read_prices(data: bytes, name: str) -> Prices:
    """The prices in a file, in TRY/MWh by day and period. Raises `InputError` if unclear."""
    prices: Prices = defaultdict(dict)
    for grid in read_grids(data, name):
        for index, row in enumerate([] if grid.is_hidden else grid.rows[:HEADER_WITHIN_ROWS]):
            if columns := _columns(row):
                _read_table(grid, index + 1, columns, prices)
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


def _zone(headings: list[object]) -> tzinfo:
    for cell in headings:
        if offset := re.search(r"(?i)(?:utc|gmt) ?([+-](?:1[0-4]|0?\d))(?!\d)", cell_text(cell)):
            return timezone(timedelta(hours=int(offset[1])))
        if named := [ZONES[word] for word in words(cell) if word in ZONES]:
            return named[0]
    return MARKET_ZONE


def _read_table(grid: Grid, start: int, columns: _Columns, prices: Prices) -> None:
    rows = {
        number: [row[p] if p is not None and p < len(row) else None for p in columns[:3]]
        for number, row in enumerate(grid.rows[start:], start + 1)
        if any(map(is_filled, row))
    }
    while rows and not re.search(r"\d", "".join(map(cell_text, rows[next(reversed(rows))][:2]))):
        rows.popitem()  # closing rows of averages
    mark = decimal_mark(readings(price) for _, _, price in rows.values())
    hours = {number: next(iter(hours_of(row[1])), None) for number, row in rows.items()}
    numbers = {hour.number for hour in hours.values() if hour and isnan(hour.minute)}
    for number, (day, hour, price) in rows.items():
        try:
            moment = _moment(day, hour, hours[number], columns, numbers)
            if moment.minute or moment.second:
                raise ValueError(f"{moment:%H:%M} is not an hour like 13:00")
            value = _price(price, mark)
            if prices[moment.date()].setdefault(moment.hour + 1, value) != value:
                raise ValueError("this hour already has another price")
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
    has_zone = moment_of(day, UTC) == moment_of(day, MARKET_ZONE)
    if columns.hour is None or (has_zone and stated.time() != time()):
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


def _price(cell: object, mark: str | None) -> float:
    if isnan(value := value_of(readings(cell), mark)):
        raise ValueError(f"{shown(cell)} is not a clear price")
    return round(value, 2) if abs(value - round(value, 2)) < NOISE_TRY else value
