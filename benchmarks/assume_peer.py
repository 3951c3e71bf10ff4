"""ASSUME's complex clearing on HiGHS beside ours, on the real books made into steps.

Both get the same orders, under Europe's rule. ASSUME 0.6.0 has no flexible bids, and raises a
KeyError on some families of blocks, so both kinds are left out for both.
"""

import sys
from contextlib import chdir
from dataclasses import replace
from datetime import datetime, timedelta
from importlib import import_module
from pathlib import Path
from statistics import median
from time import monotonic
from typing import Any

import numpy as np
import pandas as pd
from dateutil.rrule import DAILY, rrule

import dayahead
from benchmarks.measure import show
from clearing.book import BLOCK, HOURLY, Book
from clearing.units import CENTS, LOT_MWH

MIDNIGHT, HOUR = datetime(2017, 1, 1), timedelta(hours=1)  # noqa: DTZ001
FIRM = -1
"""The cents of a step that trades at any price."""


def run(books: Path, scratch: Path) -> None:
    with chdir(scratch):  # it starts a log wherever it is imported
        import_module("assume")
    rows: list[dict[str, Any]] = []
    for path in sorted(books.glob("????-??-??.csv")):
        print(path.stem, file=sys.stderr)
        book = dayahead.clear(path, day=path.stem).book
        rules = replace(book.rules, pricing="no_paradoxical_acceptance")
        steps, blocks = _steps(book), _lone_blocks(book)
        bids = pd.concat([_curves(steps, round(rules.price_cap * CENTS)), blocks])
        started = monotonic()
        ours = dayahead.clear(bids, rules=rules)
        seconds = monotonic() - started
        if len(ours.refused) or ours.status != "optimal":
            raise SystemExit(f"{path.stem}: its steps are refused, or the day is not proven")
        their_seconds, their_surplus = _clear_with_assume(steps, blocks, rules.price_cap)
        rows.append(
            {
                "day": path.stem,
                "orders": len(steps) + len(blocks),
                "dayahead, s": seconds,
                "ASSUME, s": their_seconds,
                "times as fast": their_seconds / seconds,
                "more surplus, TRY": round(ours.surplus_try - their_surplus),
            }
        )
    show("Beside ASSUME, on the real books as steps", rows)
    print(f"\nThe median is {median(row['times as fast'] for row in rows):.1f} times as fast.")


def _steps(book: Book) -> pd.DataFrame:
    """Each sloped stretch as an order at its middle price; and what is bid at any price."""
    points = book.of_type(HOURLY)
    bid, cents, period = (points[name].to_numpy() for name in ("bid", "price_cents", "period"))
    is_first, is_last = np.diff(bid, prepend=-1) != 0, np.diff(bid, append=-1) != 0
    middle, parts = (cents + np.roll(cents, -1)) // 2, []
    for side, is_firm in ((1, is_last), (-1, is_first)):
        lots = (side * points["quantity"].to_numpy()).clip(min=0)
        change = np.abs(np.roll(lots, -1) - lots) * ~is_last
        for at, amounts in ((middle, change), (FIRM, lots * is_firm)):
            parts.append(pd.DataFrame({"period": period, "cents": at, "lots": side * amounts}))
    return pd.concat(parts).query("lots != 0").reset_index(drop=True)


def _lone_blocks(book: Book) -> pd.DataFrame:
    blocks = book.of_type(BLOCK)
    lone = blocks[(blocks["link"] == "") & ~blocks["bid_id"].isin(blocks["link"])]
    columns = ["bid_id", "bid_type", "period", "num_periods", "quantity"]
    return lone[columns].assign(price=lone["price_cents"] / CENTS)


def _curves(steps: pd.DataFrame, cap: int) -> pd.DataFrame:
    """Each step as an hourly bid with a ramp of one kuruş. The floor is 0."""
    points = []
    for number, (period, cents, lots) in enumerate(steps.to_numpy().tolist()):
        low, high = (lots, lots) if cents == FIRM else (max(lots, 0), min(lots, 0))
        curve = {0: low, cap: high} | ({} if cents == FIRM else {cents: low, cents + 1: high})
        points += [(f"step{number}", period, curve[at], at / CENTS) for at in sorted(curve)]
    table = pd.DataFrame(points, columns=["bid_id", "period", "quantity", "price"])
    return table.assign(bid_type=HOURLY, num_periods=1)


def _clear_with_assume(
    steps: pd.DataFrame, blocks: pd.DataFrame, cap: float
) -> tuple[float, float]:
    orders = []
    for number, (period, cents, lots) in enumerate(steps.to_numpy().tolist()):
        price = cap * (lots > 0) if cents == FIRM else (cents + 0.5) / CENTS
        orders.append(order_of(f"step{number}", period, 1, price, -lots * LOT_MWH))
    for name, _, period, length, lots, price in blocks.to_numpy().tolist():
        volume = {MIDNIGHT + (period - 1 + t) * HOUR: -lots * LOT_MWH for t in range(length)}
        whole = {"bid_type": "BB", "min_acceptance_ratio": 1}
        orders.append(order_of(name, period, length, price, volume) | whole)
    return timed_clearing(orders)


def timed_clearing(orders: list[dict[str, Any]], **parameters: object) -> tuple[float, float]:
    """The seconds of ASSUME's clearing alone, and its surplus."""
    from assume.common.market_objects import MarketConfig, MarketProduct
    from assume.markets.clearing_algorithms import ComplexClearingRole

    market = MarketConfig(
        opening_hours=rrule(DAILY, MIDNIGHT - 24 * HOUR, until=MIDNIGHT + 48 * HOUR),
        market_products=[MarketProduct(HOUR, 24, HOUR)],
        additional_fields=["bid_type", "min_acceptance_ratio"],
        param_dict={"solver": "appsi_highs", **parameters},
    )
    hours = [(MIDNIGHT + t * HOUR, MIDNIGHT + (t + 1) * HOUR, None) for t in range(24)]
    role, started = ComplexClearingRole(market), monotonic()
    accepted, *_ = role.clear(orders, hours)
    seconds = monotonic() - started
    sold = (order["accepted_volume"] for order in accepted)
    volumes = [sum(each.values()) if isinstance(each, dict) else each for each in sold]
    return seconds, -float(np.dot(volumes, [order["price"] for order in accepted]))


def order_of(name: str, period: int, length: int, price: float, volume: object) -> dict[str, Any]:
    """In ASSUME's form, in which a positive volume sells."""
    return {
        "bid_id": name,
        "bid_type": "SB",
        "start_time": MIDNIGHT + (period - 1) * HOUR,
        "end_time": MIDNIGHT + (period - 1 + length) * HOUR,
        "only_hours": None,
        "node": "node0",
        "price": price,
        "volume": volume,
        "min_acceptance_ratio": None,
    }
