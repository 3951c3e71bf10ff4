"""Blocks and flexible bids as placements, so that the solving stages know only one bid form."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd

from clearing.book import FLEXIBLE
from clearing.problem import BID, LOSSLESS, OPTION, PROTECTING
from clearing.units import CENTS, LOT_MWH, Floats, Records


@dataclass(frozen=True)
class _Bid:
    book_bid: int
    name: tuple[str, str]
    parent_name: tuple[str, str] | None
    flexible: bool
    price: float
    starts: range
    length: int
    placements: Floats


def place(
    rows: pd.DataFrame, periods: int, pricing: int = PROTECTING
) -> tuple[Records, Records, Floats]:
    """The bids, their options and each option's net supply. A family follows its parent."""
    by_bid = groupby(rows.itertuples(), key=lambda row: row.bid)
    ordered = _by_family([_read_bid(list(its_rows), periods) for _, its_rows in by_bid])
    index_of = {bid.name: index for index, bid in enumerate(ordered)}

    bids = np.zeros(len(ordered), dtype=BID)
    options: list[tuple[float, ...]] = []
    for index, bid in enumerate(ordered):
        parent = index_of[bid.parent_name] if bid.parent_name else -1
        rejection = len(options) + len(bid.placements)
        bids[index] = (bid.book_bid, len(options), rejection, parent, index + 1, -1, bid.flexible)
        total = bid.placements[0].sum()
        terms = (np.sign(total), abs(total), bid.price, -LOT_MWH * bid.price * total)
        options += [(index, start, start + bid.length, *terms) for start in bid.starts]
        options.append((index, 0, 0, 0, 0, bid.price, 0))
    _close_families(bids)
    _order_twins(bids, ordered, pricing)
    supply = [part for bid in ordered for part in (bid.placements, np.zeros((1, periods)))]
    return bids, np.array(options, dtype=OPTION), np.vstack([np.zeros((0, periods)), *supply])


def _read_bid(rows: list[Any], periods: int) -> _Bid:
    head = rows[0]
    profile = np.repeat([-row.quantity for row in rows], [row.num_periods for row in rows])
    last_start = head.end_period - len(profile) + 1 if head.bid_type == FLEXIBLE else head.period
    starts = range(head.period - 1, last_start)
    placements = np.zeros((len(starts), periods))
    for lots, start in zip(placements, starts, strict=True):
        lots[start : start + len(profile)] = profile
    return _Bid(
        book_bid=head.bid,
        name=(head.participant, head.bid_id),
        parent_name=(head.participant, head.link) if head.link else None,
        flexible=head.bid_type == FLEXIBLE,
        price=head.price_cents / CENTS,
        starts=starts,
        length=len(profile),
        placements=placements,
    )


def _by_family(bids: list[_Bid]) -> list[_Bid]:
    children = defaultdict(list)
    for bid in reversed(bids):
        children[bid.parent_name].append(bid)
    ordered, waiting = [], children[None]
    while waiting:
        ordered.append(waiting.pop())
        waiting += children[ordered[-1].name]
    return ordered


def _close_families(bids: Records) -> None:
    stops = bids["family_stop"]
    for child in np.flatnonzero(bids["parent"] >= 0)[::-1]:
        parent = bids["parent"][child]
        stops[parent] = max(stops[parent], stops[child])


def _order_twins(bids: Records, ordered: list[_Bid], pricing: int) -> None:
    """Chain childless bids of one shape and parent, best price first.

    Swapping two of them changes no price, so some optimum accepts them in this order.
    """
    twins = defaultdict(list)
    for index, bid in enumerate(ordered):
        if bids["family_stop"][index] == index + 1:
            merit = (bid.price * np.sign(bid.placements.sum()), bid.book_bid)
            # Where no loss is allowed, the worse of two flexible bids may need the better hour.
            price = bid.price if bid.flexible and pricing == LOSSLESS else None
            twins[bid.parent_name, bid.placements.tobytes(), price].append((merit, index))
    for chain in twins.values():
        for (_, better), (_, worse) in pairwise(sorted(chain)):
            bids["twin"][worse] = better
