"""From the hours that a file gives to periods."""

import re
from datetime import date
from math import isfinite
from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.book import FLEXIBLE, HOURLY
from clearing.units import Flags, Floats
from validation.reading.draft import Draft
from validation.reading.grid import fold, shown
from validation.reading.limits import Allowance
from validation.reading.mapping import Mapping
from validation.reading.notes import Note, read_as
from validation.reading.table import Cells
from validation.reading.texts import Texts
from validation.reading.times import (
    DAY_MINUTES,
    Hour,
    clock,
    clocks_change_on,
    hours_of,
    period_minutes,
)

AS_A_RANGE = "Write a range of clock times, as in 08:00-09:00"
STRAY_SHARE = 0.01
"""So few times among a bidder's numbers are themselves the slip."""
LAST_HOURS = ("lastperiod", "lasthour", "sonsaat", "sonperiyot")


class _End(NamedTuple):
    """One end of each row's hours, as a number and as a minute of the day. Either may be NaN."""

    number: Floats
    minute: Floats

    @classmethod
    def of(cls, cells: Cells, hours: list[list[Hour]], place: int) -> "_End":
        chosen = [found[place] if place < len(found) else Hour() for found in hours]
        return cls(
            cells.spread([hour.number for hour in chosen], float),
            cells.spread([hour.minute for hour in chosen], float),
        )

    @property
    def is_number(self) -> Flags:
        return ~np.isnan(self.number)

    @property
    def is_clock(self) -> Flags:
        return ~np.isnan(self.minute)


def read_hours(
    draft: Draft, mapping: Mapping, periods: int, mark: str | None, day: date | None = None
) -> None:
    """Fill in `period` and `end_period`. Whether numbers count from 0 is left to the file."""
    starts, ends = mapping.cells("period"), mapping.cells("end_period")
    start_hours, end_hours = ([hours_of(c, mark) for c in cells.cells] for cells in (starts, ends))
    start_hours = _on_their_day(starts, start_hours)
    first, last = _End.of(starts, start_hours, 0), _End.of(starts, start_hours, 1)
    is_range, stated = last.is_number | last.is_clock, _End.of(ends, end_hours, 0)
    for name, cells, hours in (("period", starts, start_hours), ("end_period", ends, end_hours)):
        _mark_unreadable(draft, name, cells, hours)
    has_end = stated.is_number | stated.is_clock
    draft.mark(is_range & has_end, "hour", "give a range of hours or an end, not both")
    last.number[~is_range], last.minute[~is_range] = (part[~is_range] for part in stated)
    draft["stated_day"] = starts.spread([found[0].day if found else None for found in start_hours])
    _mark_dates(draft, starts, start_hours, day)

    def quoted(row: int) -> str:
        return " to ".join(shown(c.cell(row)) for c in (starts, ends) if c.texts[c.codes[row]])

    doubtful = _settle_dotted(first, last, mapping, is_range, periods)
    doubtful |= _settle_pairs(first, last, draft["bid_type"] == HOURLY, is_range, starts)
    whole_day = (draft["bid_type"] == FLEXIBLE) & (first.number == 0)
    clocked = first.is_clock | (last.is_clock & first.is_number)
    numbered = (first.is_number & ~whole_day) | (last.is_number & (last.number != 0))
    doubtful |= _mixed(clocked, numbered, draft["participant"])
    draft.mark(doubtful, "hour", lambda i: f"{quoted(i)} could be a period or a time. {AS_A_RANGE}")
    _check_clock(draft, first, last, mapping)

    step = period_minutes(periods)
    _mark_clock_change(draft, first.is_clock | last.is_clock, day)
    _mark_midnight_last(draft, first, first.is_clock & ~(last.is_clock | last.is_number), step)
    # An end of 00:00 is midnight, and 11:59 ends the hour that 12:00 ends.
    end = np.where(last.minute == 0, DAY_MINUTES, np.ceil(last.minute - 1e-9))
    end += _remainders(end, step) == step - 1
    uneven = (_remainders(first.minute, step) > 0) | (_remainders(end, step) > 0)
    draft.mark(uneven, "hour", lambda i: f"{quoted(i)} does not fall on {step}-minute periods")
    draft["period"] = np.where(first.is_clock, first.minute / step + 1, first.number)
    draft["end_period"] = np.where(last.is_clock, end / step, last.number)
    draft["numbered"] = first.is_number | last.is_number
    draft["from_zero"][:] = "period" in mapping.given and mapping.given["period"].heading.from_zero
    for name, cells in (("period", starts), ("end_period", ends)):
        check_whole(draft, name, cells)
    draft["period"][doubtful | uneven] = np.nan


def _remainders(minutes: Floats, step: float) -> Floats:
    """The minutes past a period's start; 0 where there is no time, on which NumPy is slow."""
    return np.remainder(minutes, step, out=np.zeros(len(minutes)), where=~np.isnan(minutes))


def _on_their_day(starts: Cells, hours: list[list[Hour]]) -> list[list[Hour]]:
    """The hours, with midnight as 00:00 if a workbook has stored all its times a day on."""
    carried = [isinstance(cell, date) and cell.year <= 1904 for cell in starts.cells]
    minutes = [found[0].minute for found, is_on in zip(hours, carried, strict=True) if is_on]
    if not any(minute < DAY_MINUTES for minute in minutes):
        return hours
    return [
        [Hour(minute=found[0].minute % DAY_MINUTES)] if is_on else found
        for found, is_on in zip(hours, carried, strict=True)
    ]


def _mark_dates(draft: Draft, starts: Cells, hours: list[list[Hour]], day: date | None) -> None:
    """Refuse the hours that a workbook holds as another day's date, with no time in the column."""
    dated = [found[0] if found and found[0].day else None for found in hours]
    if not any(dated) or any(hour.minute for hour in dated if hour):
        return
    is_date = [
        isinstance(cell, date) and hour is not None and hour.day != day
        for cell, hour in zip(starts.cells, dated, strict=True)
    ]
    draft.mark(
        rows := starts.spread(is_date, bool),
        "hour",
        lambda i: (
            f"the hour {shown(starts.cell(i))} is a date, as a spreadsheet "
            f"makes of 9-12. {AS_A_RANGE}"
        ),
    )
    draft["stated_day"][rows] = None


def _mark_clock_change(draft: Draft, is_clock: Flags, day: date | None) -> None:
    for each in {day} if day else set(draft["stated_day"]):
        if each and clocks_change_on(each):
            draft.mark(is_clock, "hour", f"the clocks change on {each}, so give periods by number")


def _mark_midnight_last(draft: Draft, first: _End, is_timed: Flags, step: int) -> None:
    """Refuse a sender's times if its first 00:00 ends a run of them: they name the hours' ends."""
    rows = np.flatnonzero(is_timed & (draft["bid_type"] == HOURLY))
    if not (first.minute[rows] == 0).any():
        return
    message = f"the times end with 00:00, so each may be the end of its hour. {AS_A_RANGE}"
    for own in pd.Series(rows).groupby(draft["participant"][rows]).indices.values():
        minutes, ids = first.minute[rows[own]], draft["bid_id"][rows[own]]
        at = int(np.argmax(minutes == 0))
        is_after_the_last = at > 0 and minutes[at - 1] == DAY_MINUTES - step
        if is_after_the_last and (ids[at] == ids[at - 1] or not minutes[at:].any()):
            draft.mark(np.isin(np.arange(draft.count), rows[own]), "hour", message)


def check_whole(draft: Draft, name: str, cells: Cells) -> None:
    """Mark the rows whose number in the column is fractional or huge, and make it NaN."""
    broken = (np.floor(draft[name]) < draft[name]) | (np.abs(draft[name]) > 2**31)
    draft.mark(
        broken,
        "number",
        lambda i: f"{name} {shown(cells.cell(i))} is not a whole number of ordinary size",
    )
    draft[name][broken] = np.nan


def _is_readable(hour: Hour) -> bool:
    return isfinite(hour.number) or isfinite(hour.minute)


def _mark_unreadable(draft: Draft, name: str, cells: Cells, hours: list[list[Hour]]) -> None:
    most = 2 if name == "period" else 1
    unread = [
        bool(text) and not (0 < len(found) <= most and all(map(_is_readable, found)))
        for text, found in zip(cells.texts, hours, strict=True)
    ]
    draft.mark(
        cells.spread(unread, bool),
        "number",
        lambda i: f"{name} {shown(cells.cell(i))} is not a number, or a time like 08:00",
    )


def _settle_dotted(
    first: _End, last: _End, mapping: Mapping, is_range: Flags, periods: int
) -> Flags:
    """Read hours like `10.00` as times or as periods, and give the rows left in doubt.

    The rest of the table dictates whether that is ten o'clock or period 10.
    """
    dotted: Flags = (first.is_number & first.is_clock) | (last.is_number & last.is_clock)
    if not dotted.any():
        return dotted
    counts = [text for name in ("num_periods", "bucket_id") for text in mapping.cells(name).texts]
    hours = [text for name in ("period", "end_period") for text in mapping.cells(name).texts]
    is_clock = bool((dotted & is_range).any()) or any(
        (end.is_clock & ~end.is_number).any() for end in (first, last)
    )
    is_number = not is_clock and (
        any(text.endswith((".00", ",00")) for text in counts)
        or not any(text.endswith(".00") for text in hours)
        or periods in first.number
    )
    is_clock = is_clock or (not is_number and 0 in first.minute)
    for end in (first, last):
        (end.number if is_clock else end.minute)[end.is_number & end.is_clock] = np.nan
    return dotted & (not is_clock and not is_number)


def _settle_pairs(first: _End, last: _End, hourly: Flags, is_range: Flags, starts: Cells) -> Flags:
    """Read pairs of numbers as periods or as times, and give the rows left in doubt.

    `1-5` is five periods, but `0-1`, `1-2` and so on are hours of the clock.
    """
    paired: Flags = first.is_number & last.is_number & (is_range | (last.number != 0))
    if not paired.any():
        return paired
    padded: Flags = is_range & starts.where(lambda text: re.search(r"(?<!\d)0\d", text))
    pairs = set(zip(first.number[paired & hourly], last.number[paired & hourly], strict=True))
    is_narrow = bool(pairs) and all((end - start) % 24 == 1 for start, end in pairs)
    is_chain = is_narrow and any((end, end + 1) in pairs for _, end in pairs)
    if (
        ((first.number == 0) & (last.number == 24)).any()
        or (is_narrow and (padded & hourly).any())
        or (is_chain and pairs & {(0, 1), (23, 0)})
    ):
        for end in (first, last):
            end.minute[paired], end.number[paired] = 60 * end.number[paired], np.nan
        return np.zeros_like(paired)
    return paired & (padded | (is_range & is_narrow) | is_chain)


def _mixed(clocked: Flags, numbered: Flags, participants: Texts) -> Flags:
    """The rows that are in doubt because a table mixes numbered hours and clock times.

    A number among times may be an hour of the clock. One bidder's times spoil no other's.
    """
    if not (clocked.any() and numbered.any()):
        return np.zeros_like(clocked)
    if clocked.sum() >= numbered.sum():
        return numbered
    share = pd.Series(clocked).groupby(participants[:]).transform("mean").to_numpy()
    return np.where(share <= STRAY_SHARE, clocked, numbered)


def _check_clock(draft: Draft, first: _End, last: _End, mapping: Mapping) -> None:
    if (first.minute == DAY_MINUTES).any() and not (first.minute == 0).any():
        message = f"the times run to 24:00, so each may be the end of its hour. {AS_A_RANGE}"
        draft.mark(first.is_clock, "hour", message)
    ending = mapping.given.get("end_period")
    if ending and fold(ending.title) in LAST_HOURS:
        message = f"the time in {shown(ending.title)} may begin the last hour or end it. "
        draft.mark(last.is_clock & np.isnan(draft["num_periods"]), "hour", message + AS_A_RANGE)


def count_from_zero(draft: Draft, name: str, periods: int) -> list[Note]:
    """Add 1 to the numbered hours if they count from 0, and give a note that says so.

    A file whose hourly bids have an hour 0, and not the day's last, counts from 0 throughout.
    """
    hourly = draft["numbered"] & (draft["bid_type"] == HOURLY) & (draft["fault"] != "delivery_day")
    has_zero = hourly & (draft["period"] == 0)
    has_last = hourly & ((draft["period"] == periods) | (draft["end_period"] == periods))
    whole_file = has_zero.any() and not has_last.any()
    shifted = draft["numbered"] & (draft["from_zero"] | whole_file)
    if has_zero.any() and not whole_file:
        owners = pd.Series(
            np.where(draft["participant"] == "", draft["bid_id"], draft["participant"])
        )
        early = owners.isin(set(owners[has_zero]) - set(owners[has_last])).to_numpy()
        message = f"the file has hours 0 and {periods}, so it is unclear which hour is which. "
        draft.mark(early & draft["numbered"] & ~shifted, "hour", message + AS_A_RANGE)
    if not shifted.any():
        return []
    draft["period"][shifted] += 1
    draft["end_period"][shifted & (draft["end_period"] > 0)] += 1
    end = clock(period_minutes(periods))
    return [read_as(name, f"hours count from 0 throughout: hour 0 is 00:00 to {end}, period 1")]


def spanned(draft: Draft, name: str, periods: int, allowance: Allowance) -> Draft:
    """The draft with the ends of blocks and hourly bids turned into lengths and rows.

    A block's end gives its length. An hourly bid with an end is a curve in each period.
    """
    start, end, length = draft["period"], draft["end_period"], draft["num_periods"]
    ended = (draft["bid_type"] != FLEXIBLE) & ~np.isnan(start + end) & (end != 0)
    if not ended.any():
        return draft
    span, hourly = end - start + 1, draft["bid_type"] == HOURLY
    backward, beyond = ended & (span < 1), ended & hourly & ((end > periods) | (start < 1))
    clashes = ended & ~np.isnan(length) & (length != 0) & (length != span)

    def stretch(row: int) -> str:
        return f"from period {start[row]:g} to {end[row]:g}"

    draft.mark(backward, "duration", lambda i: f"it ends before it starts: {stretch(i)}")
    draft.mark(beyond, "hour", lambda i: f"the day has periods 1 to {periods}, not {stretch(i)}")
    draft.mark(
        clashes,
        "duration",
        lambda i: f"it lasts {length[i]:g} periods, but {stretch(i)} are {span[i]:g}. Mend one",
    )
    sound = ended & ~(backward | beyond | clashes)
    copies = np.where(sound & hourly, span, 1).astype(np.int64)
    allowance.require_rows(int(copies.sum()), name)
    length[sound] = np.where(hourly, 1, span)[sound]
    # With no period the row refuses all the curves of its id, any of which might lack it.
    start[ended & hourly & ~sound & (span != 1)] = np.nan
    end[ended] = np.nan
    draft = draft.take(np.repeat(np.arange(draft.count), copies))
    draft["period"] += np.arange(draft.count) - np.repeat(copies.cumsum() - copies, copies)
    return draft
