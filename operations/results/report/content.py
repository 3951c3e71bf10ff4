"""The figures that the reports draw and list."""

from collections import defaultdict
from typing import Any

import numpy as np

from clearing.units import Floats
from clearing.verify.hourly import HourlyPeriod
from clearing.verify.placed import PlacedBid

MOST_POINTS = 200


def curves_of(period: HourlyPeriod) -> dict[str, Any]:
    """Supply and demand near the crossing, with the accepted blocks and flexible bids in them."""
    reach = max(0.25 * abs(period.price), 0.02 * (period.cap - period.floor))
    low, high = max(period.price - reach, period.floor), min(period.price + reach, period.cap)
    part = period.stretches
    sloped = part["from_lots"] != part["to_lots"]
    corners = np.unique([part["from_price"][sloped], part["to_price"][sloped]])
    corners = corners[(low < corners) & (corners < high)]
    prices = np.unique([low, period.price, high, *corners[:: len(corners) // MOST_POINTS + 1]])
    steps = np.unique(period.steps["price"])
    steps = steps[(low <= steps) & (steps <= high)]
    prices = np.unique([*prices, *steps[:: len(steps) // MOST_POINTS + 1]])
    offers = _offers_near(period, prices) if not len(steps) else _offers_around(period, prices)
    prices = prices.repeat(len(offers) // len(prices))
    bought, sold = period.placed_lots.clip(min=0).sum(), -period.placed_lots.clip(max=0).sum()
    imported = period.net_supply + bought - sold
    return {
        **({"imported": int(imported)} if period.zone else {}),
        "prices": prices.round(4).tolist(),
        "demand": (bought + offers.clip(min=0).sum(axis=1)).round(1).tolist(),
        "supply": (sold + imported - offers.clip(max=0).sum(axis=1)).round(1).tolist(),
        "blocksBought": int(bought),
        "blocksSold": int(sold),
    }


def _offers_around(period: HourlyPeriod, prices: Floats) -> Floats:
    """The hourly bids' lots in two rows for each price: as under it, and as over it."""
    return np.array([ends for price in prices for ends in period.extremes(price)[::-1]])


def _offers_near(period: HourlyPeriod, prices: Floats) -> Floats:
    """The lots that the hourly bids buy, and those that they sell, in a row for each rising price.

    Most stretches are flat, and are added where they begin and taken away where they end.
    """
    start, end, before, after = period.stretches.values()
    first = prices.searchsorted(start)
    stop = np.where(end == period.cap, len(prices), prices.searchsorted(end))
    flat, counts = before * (before == after), (stop - first) * (before != after)
    sloped = np.arange(len(counts)).repeat(counts)
    at = stop[sloped] + np.arange(len(sloped)) - counts.cumsum()[sloped]
    rise = (after - before)[sloped] * (prices[at] - start[sloped]) / (end - start)[sloped]
    sides, size = [], len(prices) + 1
    for side in (np.maximum, np.minimum):
        steps = np.bincount(first, side(flat, 0), size) - np.bincount(stop, side(flat, 0), size)
        sides.append(steps.cumsum() + np.bincount(at, side(before[sloped] + rise, 0), size))
    return np.column_stack(sides)[:-1]


def bid_rows(bids: list[PlacedBid]) -> list[dict[str, Any]]:
    """The report's rows of blocks and flexible bids: each family together, parents first."""
    children = defaultdict(list)
    for bid in bids:
        children[bid.parent].append(bid)
    rows, waiting = [], [(bid, 0, bid.key[1]) for bid in reversed(children[None])]
    while waiting:
        bid, depth, family = waiting.pop()
        rows.append(_row(bid) | {"depth": min(depth, 4), "family": family})
        waiting += [(child, depth + 1, family) for child in reversed(children[bid.key])]
    return rows


def _row(bid: PlacedBid) -> dict[str, Any]:
    lots = [abs(quantity) for quantity in bid.schedules[0].values()]
    buys, decision = sum(bid.schedules[0].values()) > 0, bid.decision
    traded = [period for period, _ in bid.matched]
    open_to = span(min(bid.schedules[0]), max(bid.schedules[-1]))
    return {
        "participant": bid.key[0],
        "id": bid.key[1],
        "zone": bid.zone,
        "group": bid.group and bid.group[2],
        "parent": bid.parent and bid.parent[1],
        "kind": f"{'buy' if buys else 'sell'} {decision.bid_type}",
        "periods": span(traded[0], traded[-1])
        if traded
        else open_to
        if bid.is_block
        else f"{len(lots)} in {open_to}",
        "lots": span(min(lots), max(lots)),
        "price": decision.price,
        "average": decision.average_price,
        "margin": (decision.price - decision.average_price) * (1 if buys else -1) + 0.0,
        "status": decision.status,
        "payment": decision.side_payment_try,
    }


def span(first: int, last: int) -> str:
    """A range of numbers as text, such as `3–7`; one number if its ends are equal."""
    return f"{first:,}" if first == last else f"{first:,}–{last:,}"
