"""Checks of the statements, as the decimal text that is published, against the matches."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from clearing.book import GRID_OPERATOR, HOURLY
from clearing.result import STATEMENT_COLUMNS, Settlement
from clearing.verify.violation import Violation

ENERGY, MONEY = STATEMENT_COLUMNS[1:3], STATEMENT_COLUMNS[3:7]

Figures = dict[str, int]
"""In units so small that every figure is whole: a given number of them make one lira, or MWh."""


def check_statements(result: Settlement, rows: Sequence[Mapping[str, str]]) -> list[Violation]:
    """Every way in which the statements differ from what the result makes due.

    `result` must have passed `verify`.
    """
    due, one = _due(result)
    if sorted(row["participant"] for row in rows) != sorted(due):
        return [Violation("statements", "there must be one for each participant with a valid bid")]
    in_units = cache(partial(_in_units, one=one))  # about half of all figures are zero
    try:
        shown = {
            row["participant"]: {name: in_units(row[name]) for name in STATEMENT_COLUMNS[1:]}
            for row in rows
        }
    except (ArithmeticError, ValueError):
        return [Violation("statements", "a figure is not a number, or has too many decimals")]
    faults = [
        f"{name!r}: {fault}" for name in due for fault in _of_one(shown[name], due[name], one)
    ]
    faults = faults or [fault for column in MONEY for fault in _of_column(column, shown, due, one)]
    if total := sum(figures["net_try"] for figures in shown.values()):
        faults.append(f"the nets sum to {total / one:.2f}, not to zero")
    return [Violation("statements", fault) for fault in faults]


def _in_units(figure: str | float, one: int) -> int:
    above, below = Decimal(str(figure)).as_integer_ratio()
    if one % below:
        raise ValueError(f"{figure} has too many decimals")
    return above * (one // below)


def _due(result: Settlement) -> tuple[dict[str, Figures], int]:
    """Each participant's exact figures, and how many of their units make one."""
    keys = ["period"] if result.flows is None else ["zone", "period"]
    cents = {
        tuple(key): _in_units(price, 100)
        for price, *key in result.prices[["price", *keys]].to_numpy().tolist()
    }
    totals: dict[str, list[int]] = defaultdict(lambda: [0, 0, 0, 0], _trades(result, keys, cents))
    matches = result.matches
    if result.flows is not None:
        totals[GRID_OPERATOR][3] = sum(_in_units(rent, 1000) for rent in result.flows["rent_try"])
    sales = matches[(matches["bid_type"] != HOURLY) & (matches["quantity"] < 0)]
    sellers = set(zip(sales["participant"].tolist(), sales["bid_id"].tolist(), strict=True))

    paid, to_sellers = defaultdict[str, int](int), 0
    columns = ("participant", "bid_id", "side_payment_try")
    for name, bid, amount in zip(*(result.decisions[c].tolist() for c in columns), strict=True):
        paid[name] += (mills := _in_units(amount, 1000))
        to_sellers += mills * ((name, bid) in sellers)
    to_buyers = sum(paid.values()) - to_sellers
    all_bought, all_sold = (sum(own[side] for own in totals.values()) or 1 for side in (0, 1))
    mill = all_bought * all_sold
    due = {
        name: {
            "bought_mwh": 100 * mill * bought,
            "sold_mwh": 100 * mill * sold,
            "purchases_try": mill * purchases,
            "sales_try": mill * income,
            "side_payments_try": mill * paid[name],
            "gap_share_try": to_sellers * bought * all_sold + to_buyers * sold * all_bought,
        }
        for name in {*paid, *totals}
        for bought, sold, purchases, income in [totals[name]]
    }
    return due, 1000 * mill


def _trades(
    result: Settlement, keys: list[str], cents: dict[tuple[Any, ...], int]
) -> dict[str, list[int]]:
    """Each participant's lots bought and sold, and then their worth in lots times cents."""
    owners, names = result.matches["participant"].factorize()
    cells = pd.MultiIndex.from_tuples(list(cents))
    places = cells.get_indexer(pd.MultiIndex.from_frame(result.matches[keys]))
    lots = result.matches["quantity"].to_numpy(np.int64)
    sells, amounts = (lots < 0).astype(int), np.abs(lots).astype(object)  # no sum can overflow
    sums = np.zeros((len(names), 4), object)
    np.add.at(sums, (owners, sells), amounts)
    np.add.at(sums, (owners, 2 + sells), amounts * np.array(list(cents.values()), object)[places])
    return dict(zip(map(str, names.tolist()), sums.tolist(), strict=True))


def _of_one(shown: Figures, due: Figures, one: int) -> Iterator[str]:
    cent = one // 100
    wrong = [name for name in ENERGY if shown[name] != due[name]]
    wrong += [name for name in MONEY if abs(shown[name] - due[name]) >= cent or shown[name] % cent]
    for name in wrong:
        yield f"{name} is {due[name] / one:.3f}, not {shown[name] / one}"
    purchases, sales, side_payments, gap_share = (shown[name] for name in MONEY)
    if shown["net_try"] != sales + side_payments - purchases - gap_share:
        yield "its figures do not add up to its net"


def _of_column(
    column: str, shown: dict[str, Figures], due: dict[str, Figures], one: int
) -> Iterator[str]:
    errors, cent = [shown[name][column] - due[name][column] for name in due], one // 100
    exact = sum(figures[column] for figures in due.values())
    if exact + sum(errors) != (exact + cent // 2) // cent * cent:
        yield f"{column} does not total {exact / one:.3f}, rounded"
    if errors and max(errors) - min(errors) > cent:
        yield f"in {column}, a smaller remainder is rounded up before a larger"
