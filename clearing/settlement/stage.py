"""The settlement stage: a matching's prices, matches, decisions and side payments."""

from decimal import ROUND_FLOOR, Decimal
from math import fsum
from typing import Any

import numpy as np
import pandas as pd

from clearing.book import HOURLY, Book
from clearing.cells import by_cell
from clearing.preprocess.placements import book_bids
from clearing.problem import LOSSLESS, PROTECTING, Problem, is_accepted, net_supply, surplus
from clearing.protection import clearing_prices
from clearing.result import (
    ACCEPTED,
    DECISION_COLUMNS,
    MATCH_COLUMNS,
    PARADOXICALLY_ACCEPTED,
    PARADOXICALLY_REJECTED,
    PRICE_COLUMNS,
    REJECTED,
    WAIVED,
    ZONE_COLUMN,
    Settlement,
)
from clearing.settlement.hourly import Curves, PeriodResult, settle_period
from clearing.settlement.zones import flow_table, settle_zones
from clearing.ties import break_ties
from clearing.units import CENTS, LOT_MWH, REJECTION_MARGIN, Floats, Ints

Columns = dict[str, Any]
"""A table in the making. Arrays are quicker to work on than a data frame."""


def settle(book: Book, problem: Problem, matching: Ints) -> Settlement:
    """Break a matching's ties, and work out its published tables and totals.

    Raises `ValueError` if no prices keep the pricing rule.
    """
    matching = break_ties(problem, matching)
    prices = clearing_prices(problem, matching)
    if prices is None:
        raise ValueError("the matching breaks the pricing rule at every price that balances it")
    periods, hourly = _settle_hourly(book, problem, net_supply(problem, matching), prices)
    exact = np.array([period.price for period in periods])
    cents = np.array([round_half_up(price) for price in exact.tolist()])

    rules, owners = book.rules, book_bids(book, problem)
    placed = _placed_lots(problem, matching, owners)
    matches = _named(book, {name: np.append(hourly[name], placed[name]) for name in hourly})
    decisions = _named(book, _decisions(problem, matching, owners, exact, cents))
    cells, lots = matches["cell"], matches["quantity"]
    matches["period"] = cells % rules.periods + 1
    decisions["start_period"] = decisions["first_cell"] % rules.periods + 1
    table: Columns = {
        "zone": np.repeat(rules.zones, rules.periods),
        "period": np.arange(len(periods)) % rules.periods + 1,
        "price": cents / CENTS,
        "price_exact": exact,
        "volume": np.bincount(cells, lots.clip(min=0), len(periods)),
        "curtailed": [period.curtailed for period in periods],
    }

    def published(found: Columns, columns: dict[str, str]) -> pd.DataFrame:
        columns = ZONE_COLUMN | columns if problem.network else columns
        typed = {name: _typed(found[name], dtype) for name, dtype in columns.items()}
        return pd.DataFrame(typed, copy=False)

    exports = -np.bincount(cells, lots, len(periods)).astype(np.float64)
    return Settlement(
        prices=published(table, PRICE_COLUMNS),
        matches=published(matches, MATCH_COLUMNS),
        decisions=published(decisions, DECISION_COLUMNS),
        flows=flow_table(problem.network, rules, exports, cents) if problem.network else None,
        surplus_try=round(surplus(problem, matching), 6),
        side_payments_try=round(fsum(decisions["side_payment_try"]), 3),
    )


def round_half_up(price: float) -> int:
    """A price in TRY/MWh as whole cents, rounded half up from the digits that are published."""
    return int((Decimal(repr(price)) * CENTS + Decimal("0.5")).to_integral_value(ROUND_FLOOR))


def side_payments(problem: Problem, options: Ints, cents: Ints) -> Floats:
    """What each option loses at the published prices, in TRY: whole thousandths of a lira."""
    lots = problem.lots[options]
    asked = np.rint(problem.options["price"][options] * CENTS) * lots.sum(axis=1)
    losses: Floats = (asked - lots @ cents).clip(min=0) * LOT_MWH / CENTS
    return np.round(losses, 3) + 0.0


def _settle_hourly(
    book: Book, problem: Problem, lots: Floats, prices: Floats
) -> tuple[list[PeriodResult], Columns]:
    bid, period, cents, quantity = book.points()
    points, cell_of = Curves(bid, cents, quantity), period - 1
    if problem.network:
        zones = pd.Index(book.of_type(HOURLY, columns=["zone"])["zone"])
        cell_of += book.rules.periods * pd.Index(book.rules.zones).get_indexer(zones)
        periods = settle_zones(problem.network, points, cell_of, lots, prices)
    else:
        cells = zip(by_cell(cell_of, len(lots)), lots.tolist(), prices.tolist(), strict=True)
        periods = [
            settle_period(Curves(*(column[here] for column in points)), int(supply), price)
            for here, supply, price in cells
        ]
    heads = np.flatnonzero(np.diff(bid, prepend=-1))
    quantities = np.empty(len(heads), np.int64)
    for here, settled in zip(by_cell(cell_of[heads], len(lots)), periods, strict=True):
        quantities[here] = settled.lots
    return periods, {"bid": bid[heads], "cell": cell_of[heads], "quantity": quantities}


def _placed_lots(problem: Problem, matching: Ints, owners: Ints) -> Columns:
    options, periods = problem.options[matching], np.arange(len(problem.periods))
    bid, period = np.nonzero(
        (options["first"][:, None] <= periods) & (periods < options["stop"][:, None])
    )
    lots = -problem.lots[matching[bid], period].astype(np.int64)
    return {"bid": owners[matching[bid]], "cell": period, "quantity": lots}


def _decisions(
    problem: Problem, matching: Ints, owners: Ints, exact: Floats, cents: Ints
) -> Columns:
    """A row for each block and flexible bid: its status, start, prices and side payment.

    A rejected bid is shown at the average price of its best placement.
    """
    options, firsts = problem.options, np.flatnonzero(np.diff(owners, prepend=-1) * (owners >= 0))
    taken, parents = (
        matching[options["bid"][firsts]],
        problem.bids["parent"][options["bid"][firsts]],
    )
    accepted, is_passed_over = owners[taken] == owners[firsts], owners[taken] < 0
    volume, is_placement = options["volume"].clip(min=1), options["side"] != 0
    profit = problem.lots @ exact / volume - options["side"] * options["price"]
    margin = np.maximum.reduceat(np.where(is_placement, profit, -np.inf), firsts)
    income = np.where(is_placement, problem.lots @ cents / volume / CENTS, -np.inf)
    shown = np.where(accepted, income[taken], np.maximum.reduceat(income, firsts))
    payments = side_payments(problem, taken, cents) * accepted * (problem.pricing != LOSSLESS)
    if problem.pricing == PROTECTING:
        wronged, verdict = (parents < 0) & (margin > -REJECTION_MARGIN), WAIVED
    else:
        is_free = (parents < 0) | is_accepted(problem, matching)[parents]
        wronged, verdict = is_free & (margin >= REJECTION_MARGIN), PARADOXICALLY_REJECTED
    status = np.select(
        [payments > 0, accepted, wronged & is_passed_over],
        [PARADOXICALLY_ACCEPTED, ACCEPTED, verdict],
        REJECTED,
    )
    return {
        "bid": owners[firsts],
        "status": status,
        "first_cell": np.where(accepted, options["first"][taken], np.nan),
        "price": options["price"][firsts],
        "average_price": np.round(shown * options["side"][firsts], 6) + 0.0,
        "side_payment_try": payments,
    }


def _named(book: Book, table: Columns) -> Columns:
    """The table in the order of its bids' priority, with each bid's names."""
    order, bids = np.argsort(table["bid"], kind="stable"), book.rows["bid"].to_numpy()
    row_of = np.empty(bids.max() + 1, np.int64)
    row_of[bids] = np.arange(len(bids))  # any of a bid's rows will do
    heads = row_of[table["bid"][order]]
    names = ("bid_id", "participant", "bid_type", *["zone"] * bool(book.rules.lines))
    return {name: book.rows[name].array.take(heads) for name in names} | {
        name: column[order] for name, column in table.items()
    }


def _typed(column: Any, dtype: Any) -> Any:
    return pd.array(column, dtype) if dtype in ("str", "Int64") else np.array(column, dtype)
