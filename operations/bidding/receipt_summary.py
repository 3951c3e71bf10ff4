"""What a receipt says was understood, in words that a trader checks in five seconds."""

from collections.abc import Collection, Iterator
from itertools import groupby
from typing import TypedDict

import numpy as np
import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY, Book
from clearing.units import LOT_MWH, Flags, Floats, Ints
from validation.ordering import FOREIGN
from validation.reading.notes import runs
from validation.reading.times import clock, period_minutes
from validation.text_columns import coded, is_among

MOST_FLEXIBLE_SHOWN = 20


class Volume(TypedDict):
    """The most that the valid bids of one type would trade, in each period of a stretch.

    For a flexible bid the stretch is its window, and the volume its whole.
    """

    bid_type: str
    start: str
    end: str
    buy_mwh: float
    sell_mwh: float


def volumes_of(book: Book, bid_types: Collection[str]) -> list[Volume]:
    """The most that the book's bids of those types would trade, for a receipt.

    Consecutive periods with equal volumes make one stretch. Only the first `MOST_FLEXIBLE_SHOWN`
    flexible bids are listed.
    """
    found = []
    for kind in (kind for kind in (HOURLY, BLOCK) if kind in bid_types):
        lots = enumerate(map(tuple, _lots_by_period(book, kind).T.tolist()), start=1)
        for (buy, sell), stretch in groupby(lots, lambda period: period[1]):
            periods = [period for period, _ in stretch]
            if buy or sell:
                found.append(_volume(book, kind, periods[0], periods[-1], buy, sell))
    if FLEXIBLE in bid_types:
        bid, first, last, length, size = _columns(
            book, FLEXIBLE, "bid", "period", "end_period", "num_periods", "quantity"
        )
        for head in np.unique(bid, return_index=True)[1][:MOST_FLEXIBLE_SHOWN]:
            total = int((size * length)[bid == bid[head]].sum())
            window = first[head], last[head]
            found.append(_volume(book, FLEXIBLE, *window, max(total, 0), max(-total, 0)))
    return found


def _volume(book: Book, kind: str, first: int, last: int, buy: float, sell: float) -> Volume:
    step = period_minutes(book.rules.periods)
    return {
        "bid_type": kind,
        "start": clock((first - 1) * step),
        "end": clock(last * step),
        "buy_mwh": round(float(buy) * LOT_MWH, 1),
        "sell_mwh": round(float(sell) * LOT_MWH, 1),
    }


def _columns(book: Book, kind: str, *names: str) -> list[Ints]:
    """The named columns of the rows of one bid type."""
    if not (of_kind := is_among(book.rows["bid_type"], [kind])).any():
        return [np.empty(0, np.int64)] * len(names)
    return [book.rows[name].to_numpy()[of_kind] for name in names]


def _lots_by_period(book: Book, kind: str) -> Floats:
    """The most lots that one type's bids would buy, and sell, in each period: a row for each side.

    A curve buys most at the floor, and sells most at the cap.
    """
    bid, period, length, lots = _columns(book, kind, "bid", "period", "num_periods", "quantity")
    sides = np.array([lots.clip(min=0), -lots.clip(max=0)], dtype=float)
    if kind == HOURLY:
        sides *= [np.diff(bid, prepend=-1) != 0, np.diff(bid, append=-1) != 0]
    size = book.rules.periods + 2
    steps = [np.bincount(period, s, size) - np.bincount(period + length, s, size) for s in sides]
    return np.cumsum(steps, axis=1)[:, 1:-1]


def volume_lines(volumes: list[Volume], periods: int) -> list[str]:
    """Each volume as a line of text. `periods` is how many the day has."""
    each = "each hour" if period_minutes(periods) == 60 else "each period"
    lines = []
    for volume in volumes:
        kind, sides = volume["bid_type"], {"buy": volume["buy_mwh"], "sell": volume["sell_mwh"]}
        trade = " and ".join(
            f"{side} {'up to ' * (kind == HOURLY)}{f'{mwh:,.1f}'.removesuffix('.0')} MWh"
            for side, mwh in sides.items()
            if mwh
        )
        when = "in all, at any time in that window" if kind == FLEXIBLE else each
        lines.append(f"{kind:<8} {volume['start']} to {volume['end']}: {trade} {when}")
    return lines


def replacement_lines(before: pd.DataFrame, after: Book, bid_types: Collection[str]) -> list[str]:
    """Lines that say what a file replaces, what still stands, and which hours lose their bids.

    `before` are the sender's rows that stood before the file, and `after` its valid bids after it.
    """
    if before.empty:
        return ["it replaces nothing: you had no bids for this day"]
    earlier = _by_type(before, ~is_among(before["fault"], FOREIGN))
    owner, bid_id = (coded(before[name])[0] for name in ("participant", "bid_id"))
    period = pd.factorize(before["period"].to_numpy())[0]
    lines = []
    for kind, rows in earlier.items():
        keys = (owner, bid_id, period * (kind == HOURLY))
        count = len(set(zip(*(key[rows].tolist() for key in keys), strict=True)))
        if count and kind in bid_types:
            lines.append(f"it replaces all your {count:,} earlier {kind} bid(s)")
        elif count:
            lines.append(f"your {count:,} earlier {kind} bid(s) still stand")
    return [*lines, *_losses(before, earlier, after)]


def _by_type(rows: pd.DataFrame, counted: Flags | bool = True) -> dict[str, Flags]:
    """For each bid type, which of the counted rows are of it."""
    kinds = rows["bid_type"]
    return {kind: is_among(kinds, [kind]) & counted for kind in (HOURLY, BLOCK, FLEXIBLE)}


def _losses(before: pd.DataFrame, earlier: dict[str, Flags], after: Book) -> Iterator[str]:
    periods, now = after.rules.periods, _by_type(after.rows)
    had, has = _covered(before, earlier, periods), _covered(after.rows, now, periods)
    bare = (had[HOURLY] | had[BLOCK]) - has[HOURLY] - has[BLOCK]
    lost = {"": bare} | {f"{kind} ": had[kind] - has[kind] - bare for kind in (HOURLY, BLOCK)}
    step = period_minutes(periods)
    for kind, gone in lost.items():
        if gone:
            spans = [
                f"{clock((first - 1) * step)} to {clock(last * step)}" for first, last in runs(gone)
            ]
            yield f"you now have no {kind}bids for {', '.join(spans)}"
    if earlier[FLEXIBLE].any() and not now[FLEXIBLE].any():
        yield "you now have no flexible bids"


def _covered(rows: pd.DataFrame, by_type: dict[str, Flags], periods: int) -> dict[str, set[int]]:
    """The periods that the hourly bids cover, and those that the blocks do."""
    start, length = rows["period"].to_numpy(float), rows["num_periods"].to_numpy(float)
    day, end = np.arange(1, periods + 1)[:, None], start + np.fmax(length, 1)
    return {
        kind: set(day[((start[at] <= day) & (day < end[at])).any(axis=1), 0].tolist())
        for kind, at in by_type.items()
        if kind != FLEXIBLE
    }
