"""EPİAŞ's export of its published prices."""

import re
from collections import defaultdict
from datetime import date, datetime, time
from math import isnan
from pathlib import Path

from validation.errors import InputError
from validation.reading.files import read_file, read_grids
from validation.reading.grid import HEADER_WITHIN_ROWS, Grid, cell_text, fold
from validation.reading.numbers import decimal_mark, readings, value_of

OfficialPrices = dict[date, dict[int, float]]


def read_official_prices(path: Path) -> OfficialPrices:
    """Prices by day and period. The export has `Tarih` (day first), `Saat` and `PTF (TL/MWh)`."""
    for grid in read_grids(read_file(path), str(path)):
        for index, row in enumerate(grid.rows[:HEADER_WITHIN_ROWS]):
            # The export also gives the price in dollars and euros.
            names = [
                "" if re.search("usd|eur", cell_text(c), re.IGNORECASE) else fold(c) for c in row
            ]
            if {"tarih", "saat", "ptf"} <= set(names):
                return _prices(grid, index + 1, [names.index(n) for n in ("tarih", "saat", "ptf")])
    raise InputError(f"{path}: no header has Tarih, Saat and PTF (TL/MWh)")


def _prices(grid: Grid, start: int, places: list[int]) -> OfficialPrices:
    rows = {
        number: [row[place] if place < len(row) else None for place in places]
        for number, row in enumerate(grid.rows[start:], start + 1)
        if any(map(cell_text, row))
    }
    if rows and not re.search(r"\d", cell_text(rows[max(rows)][0]) + cell_text(rows[max(rows)][1])):
        rows.popitem()  # the closing row of averages
    mark = decimal_mark(readings(price) for _, _, price in rows.values())
    prices: OfficialPrices = defaultdict(dict)
    for number, (day, hour, price) in rows.items():
        try:
            of_day, period, value = (
                prices[_day(day)],
                _hour(hour) + 1,
                value_of(readings(price), mark),
            )
            if isnan(value):
                raise ValueError(f"{cell_text(price)!r} is not a clear price")
            if of_day.setdefault(period, value) != value:
                raise ValueError("this hour already has another price")
        except ValueError as error:
            raise InputError(f"{grid.name}, row {number}: {error}") from error
    return dict(prices)


def _day(cell: object) -> date:
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    if found := re.fullmatch(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4})(?: .*)?", cell_text(cell)):
        return date(int(found[3]), int(found[2]), int(found[1]))
    if re.match(r"\d{4}-\d\d-\d\d", cell_text(cell)):
        return date.fromisoformat(cell_text(cell)[:10])
    raise ValueError(f"{cell_text(cell)!r} is not a date like 31/01/2016")


def _hour(cell: object) -> int:
    if isinstance(cell, time | datetime):
        return cell.hour
    if found := re.fullmatch(r"([01]?\d|2[0-3])[:.]00(?::00)?", cell_text(cell)):
        return int(found[1])
    raise ValueError(f"{cell_text(cell)!r} is not an hour like 13:00")
