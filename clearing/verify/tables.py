"""Checks that the tables are whole, the prices rounded and the totals right."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product
from math import floor, fsum, isclose
from typing import Any

import numpy as np
import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY, Book
from clearing.result import STATUSES, Settlement
from clearing.verify.hourly import HourlyPeriod
from clearing.verify.placed import PlacedBid
from clearing.verify.violation import Violation, name_bid

NAME = ["participant", "bid_id", "bid_type"]
Row = tuple[Any, ...]


def check_tables(book: Book, result: Settlement) -> Iterator[Violation]:
    """Yield a violation for each missing, extra or repeated row, and for unusable values.

    The other checks rely on a row for everything, for nothing else, and on real numbers.
    """
    rules, tables = book.rules, (result.prices, result.matches, result.decisions)
    if {result.flows is not None, *("zone" in table for table in tables)} != {bool(rules.lines)}:
        yield Violation("tables", "a result has zones and flows if, and only if, the day has lines")
        return
    numbers, name = range(1, rules.periods + 1), [*NAME, *["zone"] * bool(rules.lines)]
    zones = result.prices["zone"] if rules.lines else [""] * len(result.prices)
    if sorted(zip(zones, result.prices["period"], strict=True)) != list(
        product(rules.zones, numbers)
    ):
        yield Violation("tables", f"prices must have periods 1 to {rules.periods}, once each")
    if result.flows is not None:
        due = [(a, b, t, lots[t - 1]) for a, b, lots in rules.lines for t in numbers]
        found = result.flows[["from", "to", "period", "capacity"]].itertuples(
            index=False, name=None
        )
        if sorted(found) != sorted(due) or (result.flows["flow"] % 1 != 0).any():
            yield Violation(
                "tables", "flows must have each line's periods and capacities, in whole lots"
            )
    figures = [
        *(column for key, column in result.prices.items() if key != "zone"),
        *(result.decisions[key] for key in ("price", "average_price", "side_payment_try")),
    ]
    if not all(np.isfinite(column.to_numpy(dtype=float)).all() for column in figures):
        yield Violation("tables", "a price or a payment is not a number")
    if (result.matches["quantity"] % 1 != 0).any():
        yield Violation("rounding", "a quantity is not a whole number of lots")
    if not result.decisions["status"].isin(STATUSES).all():
        yield Violation("tables", "a decision has an unknown status")

    is_hourly = np.asarray(result.matches["bid_type"].array == HOURLY, bool)
    hourly, matched = book.heads(*name, "period", of_type=HOURLY), result.matches[is_hourly]
    is_alike = all(column.array.equals(matched[key].array) for key, column in hourly.items())
    if not is_alike or hourly.duplicated([key for key in hourly if key != "bid_type"]).any():
        yield from _check_rows("matches", *(_rows(t, list(hourly)) for t in (hourly, matched)))
    rows = book.of_type(BLOCK, FLEXIBLE, columns=(numbered := ["bid", *name]))
    placed = [row[1:] for row in dict.fromkeys(_rows(rows, numbered))]
    yield from _check_rows("decisions", placed, _rows(result.decisions, name))
    known = dict.fromkeys([*placed, *_rows(result.matches[~is_hourly], name)])
    yield from _check_rows("matches", placed, list(known))


def _rows(table: pd.DataFrame, columns: Sequence[Any]) -> list[Row]:
    return list(zip(*(table[column].tolist() for column in columns), strict=True))


def _check_rows(table: str, expected: list[Row], found: list[Row]) -> Iterator[Violation]:
    wanted, present = Counter(expected), Counter(found)
    faults = {
        "is missing from": [row for row in wanted if row not in present],
        "is not in the book, but is in": [row for row in present if row not in wanted],
        "is repeated in": [row for row, count in present.items() if count > 1],
    }
    for fault, rows in faults.items():
        for participant, bid_id, *_ in rows:
            yield Violation("tables", f"{name_bid(participant, bid_id)} {fault} {table}")


def check_prices(book: Book, result: Settlement) -> Iterator[Violation]:
    """Yield a violation for each price that is outside the limits or not rounded half up."""
    for period, price, exact in _rows(result.prices, ["period", "price", "price_exact"]):
        where = f"period {period:.0f}"
        if not book.rules.price_floor <= exact <= book.rules.price_cap:
            yield Violation("price_limits", f"{where}: {exact!r} is outside the price limits")
        if price != floor(Fraction(repr(exact)) * 100 + Fraction(1, 2)) / 100:
            yield Violation("rounding", f"{where}: {exact!r} does not round half up to {price}")


def check_rents(result: Settlement) -> Iterator[Violation]:
    """Yield a violation for each rent that is not its flow times the rise in published price."""
    if result.flows is None:
        return
    cents = {
        (z, t): round(100 * p) for z, t, p in result.prices[["zone", "period", "price"]].to_numpy()
    }
    for start, end, t, lots, rent in result.flows[
        ["from", "to", "period", "flow", "rent_try"]
    ].to_numpy():
        if rent != (due := lots * (cents[end, t] - cents[start, t]) / 1000):
            yield Violation(
                "rent", f"period {t}: the line from {start!r} to {end!r} earns {due}, not {rent}"
            )


def check_totals(
    result: Settlement, periods: list[HourlyPeriod], bids: list[PlacedBid]
) -> Iterator[Violation]:
    """Yield a violation if the surplus or the total of side payments is not as recomputed."""
    placed = [lots * bid.price_cents / 1000 for bid in bids for _, lots in bid.matched]
    surplus = fsum([*(period.surplus_try() for period in periods), *placed])
    if not isclose(result.surplus_try, surplus, rel_tol=1e-12, abs_tol=0.005):
        yield Violation("surplus", f"the surplus is {surplus:.2f}, not {result.surplus_try:.2f}")
    paid = fsum(result.decisions["side_payment_try"])
    if not isclose(result.side_payments_try, paid, rel_tol=1e-12, abs_tol=1e-4):
        yield Violation(
            "side_payment", f"the payments total {paid:.3f}, not {result.side_payments_try}"
        )
