"""Supply or demand that is added at any price: one figure, one for each period, or a file's."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from math import isfinite, isnan
from numbers import Real
from pathlib import Path

import pandas as pd

from clearing.book import HOURLY
from clearing.rules import RuleSet
from clearing.units import LOT_MWH
from validation.errors import InputError
from validation.reading.files import read_book, read_file
from validation.reading.list_headings import OF_SHIFTS
from validation.reading.lists import Row, read_list
from validation.reading.notes import runs
from validation.reading.times import hours_of, period_minutes

SHIFT = "(shift)"
"""The participant whose bids a shift is."""

Given = float | Sequence[float] | str | Path | pd.DataFrame
"""One figure in MW, or one for each period; such figures as text; or a file or table of them."""


@dataclass(frozen=True)
class Shift:
    """MW of supply at any price; where negative, of demand. It is false if there is none."""

    figures: Sequence[float] = ()
    """One for all periods, or one for each."""
    file: str = ""
    rows: Mapping[date | None, Sequence[Row]] = field(default_factory=dict)
    """The file's, by day. Those under None are for every day."""
    notes: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.file) or any(self.figures)

    def describe(self) -> str:
        """The shift as a phrase, such as "with 500 MW more supply at any price"."""
        if self.file:
            return f"with the shifts in {self.file}"
        least, most = min(self.figures), max(self.figures)
        if least < most:
            return f"with shifts from {least:+,g} to {most:+,g} MW"
        return f"with {abs(most):,g} MW more {'supply' if most > 0 else 'demand'} at any price"

    def on(self, day: date | None, periods: int) -> list[float]:
        """Each period's MW on that day. Raises `InputError` if a period has none, or has two."""
        if self.file:
            return self._from_file(day, periods)
        if len(self.figures) not in (1, periods):
            raise InputError(
                f"the shift has {len(self.figures)} figures: give one, or one for each of the "
                f"{periods} periods, with commas between them and a point for decimals"
            )
        return list(self.figures) * (periods // len(self.figures))

    def _from_file(self, day: date | None, periods: int) -> list[float]:
        if not (rows := self.rows.get(day) or self.rows.get(None)):
            raise InputError(f"{self.file} has no shifts for {day or 'a result that names no day'}")
        found: dict[int, float] = {}
        for row in rows:
            if (period := _period(row, periods)) in found:
                raise InputError(f"{row.place}: period {period} already has a shift")
            if (figure := row.figure("shift")) is None or row.measure("shift").lower() not in (
                "",
                "mw",
            ):
                raise row.fault("shift", "is not a figure in MW")
            found[period] = float(figure)
        if lacking := runs(set(range(1, periods + 1)) - set(found)):
            spans = ", ".join(" to ".join(map(str, dict.fromkeys(run))) for run in lacking)
            raise InputError(
                f"{self.file} has no shift for period {spans} of {day}: write 0 for none"
            )
        return [found[period] for period in sorted(found)]


def shift_from(given: Given) -> Shift:
    """The shift that is given so. Raises `InputError` if it cannot be read."""
    if isinstance(given, pd.DataFrame):
        return _read(given.to_csv(index=False).encode(), "a table")
    if isinstance(given, str) and re.fullmatch(r"[-+\d.,eE_ ]+|(?i:[-+]?(nan|inf))", given):
        return Shift(figures_in(given, "the shift"))
    if isinstance(given, str | Path):
        return _read(read_file(Path(given)), str(given))
    return Shift([float(given)] if isinstance(given, Real | float) else list(map(float, given)))


def figures_in(text: str, what: str) -> list[float]:
    """The numbers in a text that has commas between them. Raises `InputError` for anything else."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError as error:
        raise InputError(f"{what} is {text!r}, not figures with commas between them") from error


def _read(data: bytes, name: str) -> Shift:
    listing = read_list(data, name, OF_SHIFTS, ["shift"], "day, period, shift_mw")
    rows = defaultdict(list)
    for row in listing.rows:
        if not {"period", "hour"} & set(row.headings):
            raise InputError(f"{name}: no column gives the period, as in day, period, shift_mw")
        if not (day := row.day("day")) and "day" in row.headings:
            raise row.fault("day", "is no day")
        rows[day].append(row)
    return Shift(file=name, rows=rows, notes=listing.notes)


def _period(row: Row, periods: int) -> int:
    """A period counts from 1. An hour is a time, since its number might count from 0 or from 1."""
    if "period" in row.headings:
        column, number = "period", float(row.figure("period") or 0)
    else:
        minute = next((hour.minute for hour in hours_of(row.cells.get("hour"))), float("nan"))
        if isnan(minute):
            raise row.fault("hour", "is not a time like 13:00. Periods from 1 go under `period`")
        column, number = "hour", minute / period_minutes(periods) + 1
    if number not in range(1, periods + 1):
        raise row.fault(column, f"is not one of the day's periods, 1 to {periods}")
    return int(number)


def shift_lots(megawatts: float, periods: int) -> int:
    """The lots in one period of so many MW. Raises `InputError` if they are not whole."""
    step = LOT_MWH * 60 / period_minutes(periods)
    if not isfinite(megawatts) or abs(megawatts / step - round(megawatts / step)) > 1e-6:
        raise InputError(f"a shift of {megawatts:g} MW is not in whole lots: use steps of {step:g}")
    return round(megawatts / step)


def shift_rows(megawatts: Sequence[float], rules: RuleSet) -> pd.DataFrame:
    """The rows of the hourly bids that add each period's MW at any price."""
    points = [
        (period, price, -shift_lots(figure, rules.periods))
        for period, figure in enumerate(megawatts, 1)
        for price in (rules.price_floor, rules.price_cap)
    ]
    table = pd.DataFrame(points, columns=["period", "price", "quantity"])
    bids = table.assign(participant=SHIFT, bid_id="shift", bid_type=HOURLY)
    return read_book([bids], None, rules.periods)
