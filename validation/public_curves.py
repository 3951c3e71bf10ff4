"""An hour's public supply and demand: checked to be whole, and with a chart's lost points."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from math import isnan
from pathlib import Path
from typing import NamedTuple

import numpy as np

from clearing.rules import RuleSet
from clearing.units import CENTS, Floats, Ints
from validation.bid_rules import MAX_LOTS
from validation.errors import InputError
from validation.reading.curve_files import HOURS, Rows, When, curve_rows
from validation.reading.files import read_file
from validation.reading.grid import is_filled, shown
from validation.reading.notes import abridged, note_line, runs
from validation.reading.numbers import both_readings, readings, value_of
from validation.reading.times import clock
from validation.rule_sets import MAX_PRICE

SIDES = ("supply", "demand")
PRICE_NOISE, MWH_NOISE = 1e-3, 0.011
"""What a 32-bit float can do to a price, and rounding to two decimals to an amount."""


class Side(NamedTuple):
    """Supply or demand: a positive amount at each rising price, and straight lines between."""

    cents: Ints
    mwh: Floats
    flat_until: Ints | None = None
    """For a chart: the price, in cents, up to which each amount but the last is guessed to hold."""


class HourCurves(NamedTuple):
    """One hour's supply and demand, each from the floor to the cap."""

    supply: Side
    demand: Side


@dataclass
class CurveReading:
    """The sound curves in some files, by day and by hour from 0, and what else there is to say."""

    days: dict[date, dict[int, HourCurves]] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    """Each file or hour that is left out, and why."""
    notes: list[str] = field(default_factory=list)


def read_curves(
    paths: Iterable[Path], given: When, rules_of: Callable[[date], RuleSet]
) -> CurveReading:
    """Read the files. A fault costs only the file or the hour that has it."""
    found, tables = CurveReading(), defaultdict[date, dict[int, list[_Points]]](dict)
    for path in paths:
        try:
            hours, notes = curve_rows(read_file(path), str(path), given)
        except InputError as error:
            found.faults.append(str(error))
            continue
        found.notes += map(note_line, abridged(notes))
        for rows in hours:
            day, hour = rows.when
            assert day is not None
            assert hour is not None
            tables[day].setdefault(hour, []).append(_parsed(rows))
    for day, by_hour in sorted(tables.items()):
        _read_day(day, by_hour, rules_of, found)
    return found


def hour_spans(hours: Iterable[int]) -> str:
    """Hours from 0 as stretches of the clock, such as `00:00 to 02:00, 13:00 to 14:00`."""
    return ", ".join(f"{clock(60 * a)} to {clock(60 * (b + 1))}" for a, b in runs(hours))


class _Points(NamedTuple):
    """One table's points for an hour, as rows of cents and MWh for each side; or its fault."""

    place: str
    sides: list[Floats]
    is_chart: bool
    page: tuple[int, int] | None
    fault: str = ""


def _parsed(rows: Rows) -> _Points:
    """The cells as numbers, which take a small part of their memory."""
    sides, fault = list[Floats](), ""
    try:
        sides = [_side_points(rows, place) for place in (0, 2)]
    except ValueError as error:
        fault = str(error)
    return _Points(rows.place, sides, rows.is_chart, rows.page, fault)


def _side_points(rows: Rows, place: int) -> Floats:
    points = []
    for number, cells in rows.cells.items():
        if is_filled(cells[place]) or not rows.is_chart or not is_filled(cells[2 - place]):
            price, mwh = (_number(cell, rows.mark, number) for cell in cells[place : place + 2])
            if abs(price) > MAX_PRICE or abs(price - round(price, 2)) > PRICE_NOISE:
                raise ValueError(f"row {number} has the price {price:g}, which no bid can have")
            points.append((round(price * CENTS), mwh))
    return np.array(points, dtype=float).reshape(-1, 2)


def _number(cell: object, mark: str | None, row: int) -> float:
    if type(cell) is float and abs(cell) < MAX_LOTS / 10:
        return cell
    if isnan(value := value_of(found := readings(cell), mark)) or abs(value) >= MAX_LOTS / 10:
        both = f", and it could be {both_readings(found)}" if found and isnan(value) else ""
        raise ValueError(f"row {row} has {shown(cell)} where a price or an amount belongs{both}")
    return value


def _read_day(
    day: date,
    tables: dict[int, list[_Points]],
    rules_of: Callable[[date], RuleSet],
    found: CurveReading,
) -> None:
    try:
        if (rules := rules_of(day)).periods != HOURS:
            raise InputError(f"curves are for {HOURS} hours, not {rules.periods} periods")
    except InputError as error:
        found.faults.append(f"{day}: {error}")
        return
    hours, repeated, alike = {}, [], defaultdict[bytes, list[int]](list)
    for hour, parts in sorted(tables.items()):
        try:
            hours[hour] = curves = _curves(parts, rules)
        except ValueError as error:
            places = " and ".join(dict.fromkeys(part.place for part in parts))
            found.faults.append(f"{places}: {day} {clock(60 * hour)} is left out, since {error}")
            continue
        repeated += [hour] * (sum(len(part.sides[0]) for part in parts) >= 2 * _listed(parts))
        alike[b"".join(side.mwh.tobytes() for side in curves)].append(hour)
    if repeated:
        found.notes.append(f"{day}: {hour_spans(repeated)} is repeated, and is counted once")
    found.notes += [
        f"{day}: the hours of {hour_spans(same)} have the same curves, so one may be repeated"
        for same in alike.values()
        if len(same) > 1
    ]
    if hours:
        found.days[day] = hours


def _listed(parts: Sequence[_Points]) -> int:
    return len({cents for part in parts for cents in part.sides[0][:, 0].tolist()})


def _curves(parts: Sequence[_Points], rules: RuleSet) -> HourCurves:
    """An hour's curves, from all the tables that have it. Raises `ValueError` if they are unfit."""
    if faults := [part.fault for part in parts if part.fault]:
        raise ValueError(faults[0])
    pages = [part.page for part in parts if part.page]
    if pages and (rows := sum(rows for rows, _ in pages)) < pages[0][1]:
        raise ValueError(
            f"it is cut off: the page has {rows:,} of its total of {pages[0][1]:,} rows"
        )
    wholes = [part for part in parts if not part.page]
    if len({tuple(np.unique(side, axis=0).tobytes() for side in p.sides) for p in wholes}) > 1:
        raise ValueError("it is repeated with other figures")
    limits = round(rules.price_floor * CENTS), round(rules.price_cap * CENTS)
    sides = [
        _side(name, np.concatenate([part.sides[place] for part in parts]))
        for place, name in enumerate(SIDES)
    ]
    if parts[0].is_chart:
        listed = np.union1d(*(side.cents for side in sides))
        sides = [_repaired(side, listed, limits[1]) for side in sides]
    for name, side in zip(SIDES, sides, strict=True):
        if (side.cents[0], side.cents[-1]) != limits:
            raise ValueError(
                f"it is cut off, or of another day: its {name} runs from {side.cents[0] / CENTS:g} "
                f"to {side.cents[-1] / CENTS:g} TRY/MWh, and that day's prices from "
                f"{rules.price_floor:g} to {rules.price_cap:g}"
            )
    return HourCurves(*sides)


def _side(name: str, points: Floats) -> Side:
    if not len(points):
        raise ValueError(f"it has no {name}")
    cents, mwh = np.unique(points, axis=0).T
    if len(twice := cents[1:][np.diff(cents) == 0]):
        raise ValueError(f"it is repeated with another {name} at {twice[0] / CENTS:g} TRY/MWh")
    if mwh.min() < 0 and (mwh.max() > 0 or name == "demand"):
        what = "negative" if name == "demand" else "both negative and positive"
        raise ValueError(f"the sign is unclear: its {name} is {what}")
    way = 1 if name == "supply" else -1
    steady = way * np.maximum.accumulate(way * np.abs(mwh))
    if len(wrong := cents[np.abs(steady - np.abs(mwh)) > MWH_NOISE]):
        raise ValueError(
            f"its {name} {'falls' if way > 0 else 'rises'} at {wrong[0] / CENTS:g} TRY/MWh, so its "
            "sign is unclear, or the two sides are swapped"
        )
    return Side(cents.astype(np.int64), steady)


def _repaired(side: Side, listed: Ints, cap: int) -> Side:
    """A chart's side, with a guess at where each flat stretch ends, and carried on to the cap.

    The chart keeps only a flat stretch's lowest price. It is taken to end at the last price that
    either side lists before the next point; or a kuruş before that point, if the change is whole
    lots and that price is over a lira away, since a ramp would hardly end on a whole lot.
    """
    cents, mwh = side.cents, side.mwh
    if cents[-1] < cap:
        cents, mwh = np.append(cents, cap), np.append(mwh, mwh[-1])
    ends, is_whole = cents[1:], np.rint(mwh * 100) % 10 == 0
    before = listed[np.searchsorted(listed, ends) - 1]
    is_step = is_whole[:-1] & is_whole[1:] & (ends - before > CENTS)
    return Side(cents, mwh, np.where(is_step, ends - 1, before))
