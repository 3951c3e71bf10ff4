"""Blocks and flexible bids as placements, so that the solving stages know only one bid form."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from math import copysign
from typing import Any

import numpy as np
import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, Book, records
from clearing.problem import BID, EXCLUSIVE, LOSSLESS, OPTION, PROTECTING, Problem
from clearing.units import CENTS, LOT_MWH, Floats, Ints, Records


@dataclass(frozen=True)
class _Bid:
    book_bid: int
    name: tuple[str, str]
    parent_name: tuple[str, str] | None
    flexible: int
    prices: list[float]
    spans: list[tuple[int, int]]
    placements: Floats


def place(
    rows: pd.DataFrame, periods: int, pricing: int = PROTECTING, zones: Sequence[str] = ("",)
) -> tuple[Records, Records, Floats]:
    """The bids, their options and each option's net supply. A family follows its parent."""
    listed = records(rows)
    by_bid = {key: list(its) for key, its in groupby(listed, key=lambda row: row.bid)}
    ordered = _by_family(
        [
            _joined([_read_bid(by_bid[key], periods, zones) for key in keys])
            for keys in _alternatives(listed)
        ]
    )
    index_of = {bid.name: index for index, bid in enumerate(ordered)}

    bids = np.zeros(len(ordered), dtype=BID)
    options: list[tuple[float, ...]] = []
    for index, bid in enumerate(ordered):
        parent = index_of[bid.parent_name] if bid.parent_name else -1
        rejection = len(options) + len(bid.placements)
        bids[index] = (bid.book_bid, len(options), rejection, parent, index + 1, -1, bid.flexible)
        totals = bid.placements.sum(axis=1).tolist()
        options += [
            (index, *span, copysign(1, total), abs(total), price, -LOT_MWH * price * total)
            for span, price, total in zip(bid.spans, bid.prices, totals, strict=True)
        ]
        options.append((index, 0, 0, 0, 0, bid.prices[0], 0))
    _close_families(bids)
    _order_twins(bids, ordered, pricing)
    cells = periods * len(zones)
    supply = [part for bid in ordered for part in (bid.placements, np.zeros((1, cells)))]
    return bids, np.array(options, dtype=OPTION), np.vstack([np.zeros((0, cells)), *supply])


def book_bids(book: Book, problem: Problem) -> Ints:
    """For each option, the book's bid that it places; -1 for a rejection."""
    options, groups = problem.options, problem.bids[problem.bids["flexible"] == EXCLUSIVE]
    owners = np.where(options["side"] != 0, problem.bids["book_bid"][options["bid"]], -1)
    if len(groups):
        members = {keys[0]: keys for keys in _alternatives(records(book.of_type(BLOCK)))}
        for head, first, rejection in groups[["book_bid", "first", "rejection"]].tolist():
            owners[first:rejection] = members[head]
    return owners


def _alternatives(rows: list[Any]) -> list[list[int]]:
    """The bids by priority, each alone or with the others of its exclusive group."""
    found: dict[object, dict[int, None]] = defaultdict(dict)
    for row in rows:
        group = getattr(row, "exclusive_group", "")
        found[(row.participant, row.zone, group) if group else row.bid][row.bid] = None
    return list(map(list, found.values()))


def _joined(alternatives: list[_Bid]) -> _Bid:
    if len(alternatives) == 1:
        return alternatives[0]
    return replace(
        alternatives[0],
        flexible=EXCLUSIVE,
        prices=[bid.prices[0] for bid in alternatives],
        spans=[bid.spans[0] for bid in alternatives],
        placements=np.vstack([bid.placements for bid in alternatives]),
    )


def _read_bid(rows: list[Any], periods: int, zones: Sequence[str]) -> _Bid:
    head = rows[0]
    profile = [-row.quantity for row in rows for _ in range(row.num_periods)]
    last_start = head.end_period - len(profile) + 1 if head.bid_type == FLEXIBLE else head.period
    before = periods * zones.index(getattr(head, "zone", ""))
    starts = range(before + head.period - 1, before + last_start)
    placements = np.zeros((len(starts), periods * len(zones)))
    for lots, start in zip(placements, starts, strict=True):
        lots[start : start + len(profile)] = profile
    return _Bid(
        book_bid=head.bid,
        name=(head.participant, head.bid_id),
        parent_name=(head.participant, head.link) if head.link else None,
        flexible=head.bid_type == FLEXIBLE,
        prices=[head.price_cents / CENTS] * len(starts),
        spans=[(start, start + len(profile)) for start in starts],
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
        if bids["family_stop"][index] == index + 1 and bid.flexible != EXCLUSIVE:
            merit = (bid.prices[0] * np.sign(bid.placements.sum()), bid.book_bid)
            # Where no loss is allowed, the worse of two flexible bids may need the better hour.
            price = bid.prices[0] if bid.flexible and pricing == LOSSLESS else None
            twins[bid.parent_name, bid.placements.tobytes(), price].append((merit, index))
    for chain in twins.values():
        for (_, better), (_, worse) in pairwise(sorted(chain)):
            bids["twin"][worse] = better
