"""Faults that show only when the rows of a bid are seen together."""

from collections import defaultdict

import numpy as np
import pandas as pd

from clearing.book import BLOCK, HOURLY
from clearing.units import Flags, Ints
from validation.reading.draft import ELSEWHERE, Draft
from validation.reading.grid import shown
from validation.reading.texts import Texts
from validation.sorting import order_of


def check_bids(draft: Draft, has_steps: bool = False) -> None:
    """Mark the faults that span rows: two curves under one id, mixed signs, a missing row.

    Where there are steps, one curve may have both its first and its last price twice.
    """
    if not draft.count:
        return
    bid = bid_numbers(draft)
    if not has_steps:
        _mark_two_curves(draft, bid)
    _mark_mixed_signs(draft, bid)
    _mark_torn(draft, bid)
    _mark_beside_nameless(draft)


def bid_numbers(draft: Draft) -> Ints:
    """A number for each row, which is the same for the rows of one bid."""
    period = np.where(draft["bid_type"] == HOURLY, np.nan_to_num(draft["period"]), -1)
    bid: Ints = Texts.of(draft["participant"]).numbers()
    for part in (Texts.of(draft["bid_id"]).numbers(), pd.factorize(period)[0]):
        bid = pd.factorize(bid * (part.max(initial=0) + 1) + part)[0]
    return bid


def _is_apart(draft: Draft) -> Flags:
    """The rows that will not be screened together with the rest of their bid."""
    apart: Flags = draft["cancelled"].copy()
    if len(faulty := np.flatnonzero(draft["fault"] != "")):
        apart[faulty] |= np.isin(draft["fault"][faulty], ELSEWHERE)
    return apart


def _mark_two_curves(draft: Draft, bid: Ints) -> None:
    """Mark the hourly bids that have their first and their last price twice: two curves."""
    rows = np.flatnonzero((draft["bid_type"] == HOURLY) & ~_is_apart(draft))
    rows = rows[order_of(bid[rows], draft["price"][rows])]
    same_bid = np.diff(bid[rows]) == 0
    twice = same_bid & (draft["price"][rows][1:] == draft["price"][rows][:-1])
    if not twice.any():
        return
    opens = twice & np.append(True, ~same_bid[:-1])[: len(twice)]
    closes = twice & np.append(~same_bid[1:], True)[: len(twice)]
    doubled = np.flatnonzero(opens & ~closes & np.isin(bid[rows][1:], bid[rows][1:][closes]))
    second = dict(zip(rows[doubled].tolist(), rows[doubled + 1].tolist(), strict=True))

    def message(row: int) -> str:
        other = second[row]
        sheet = "" if draft["file"][other] == draft["file"][row] else f" of {draft['file'][other]}"
        return (
            f"id {shown(draft['bid_id'][row])} names two curves in period "
            f"{draft['period'][row]:g}, from row {draft['row'][row]} and from row "
            f"{draft['row'][other]}{sheet}. Give each its own id"
        )

    draft.mark(np.isin(np.arange(draft.count), rows[doubled]), "unique_id", message)


def _mark_mixed_signs(draft: Draft, bid: Ints) -> None:
    """Mark the sales that are written both with and without a sign.

    A sale of 100, then of -100, is a curve that first buys.
    """
    if (unsigned := draft["unsigned_sale"] & ~_is_apart(draft)).any():
        signed = (draft["quantity"] < 0) & ~draft["unsigned_sale"] & ~_is_apart(draft)
        draft.mark(
            unsigned & np.isin(bid, bid[signed]),
            "direction",
            "the direction is sell, but the bid has both positive and negative quantities",
        )


def _mark_torn(draft: Draft, bid: Ints) -> None:
    """Mark the bids that would trade without a row that is cancelled or meant for elsewhere.

    Such rows may also be a whole other version of the bid, which takes nothing from it.
    """
    if not (apart := _is_apart(draft)).any():
        return
    parts: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for row in np.flatnonzero(np.isin(bid, np.intersect1d(bid[apart], bid[~apart]))).tolist():
        parts[bid[row]][int(apart[row])].append(row)
    lost = {
        kept[0]: gone[0] for kept, gone in parts.values() if _belong_together(draft, kept, gone)
    }

    def message(row: int) -> str:
        other = lost[row]
        why = "it is cancelled" if draft["cancelled"][other] else draft["fault_message"][other]
        return f"row {draft['row'][other]} is part of this bid, but is left out: {why}"

    draft.mark(np.isin(np.arange(draft.count), list(lost)), "incomplete_bid", message)


def _belong_together(draft: Draft, kept: list[int], gone: list[int]) -> bool:
    price, kind = draft["price"], draft["bid_type"][kept[0]]
    shares_price = not set(price[kept]).isdisjoint(price[gone])
    if kind == HOURLY:
        return not shares_price
    place = draft["period" if kind == BLOCK else "bucket_id"]
    is_profile = kind == BLOCK or not np.isnan(place[gone]).all()
    return shares_price and is_profile and set(place[kept]).isdisjoint(place[gone])


def _mark_beside_nameless(draft: Draft) -> None:
    """Mark the blocks and flexible bids next to a row with the same price and no id.

    Such a row is presumably part of the bid's profile.
    """
    nameless = draft["bid_id"] == ""
    if not nameless.any():
        return
    alike = draft["price"][1:] == draft["price"][:-1]
    beside = np.append(alike & nameless[1:], False) | np.append(False, alike & nameless[:-1])
    draft.mark(
        beside & (draft["bid_type"] != HOURLY),
        "incomplete_bid",
        "the row next to it has the same price and no id, so it may be part of this bid",
    )
