"""A later revision's public figures. Less an earlier one's, they must not show anybody's bids."""

import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from clearing.units import LOT_MWH
from operations.common.csv_text import to_csv
from operations.results.result import Result
from operations.results.statements.public import SIDES, side_payments_of, volumes_of

FEWEST_BEHIND_A_CHANGE = 3
"""Of a sum that two participants have changed, each could work out the other's part."""
CURVE_COLUMNS = ["period", "price", "demand_mwh", "supply_mwh"]
NO_CURVES = to_csv(pd.DataFrame(columns=CURVE_COLUMNS))


def moved_curves(shown: bytes, then: pd.DataFrame, result: Result) -> bytes:
    """Curves that were published at the prices `then`, moved sideways to meet at the result's.

    They are made of public figures alone, so they tell nothing new. With zones or steps, curves
    need not meet at the price, so there are none.
    """
    earlier, rules, tables = pd.read_csv(io.BytesIO(shown)), result.book.rules, []
    if len(then) != len(result.prices) or "zone" in then or rules.lines or rules.steps:
        return NO_CURVES
    for old, new in zip(then.to_dict("records"), result.prices.to_dict("records"), strict=True):
        curves = earlier[earlier["period"] == new["period"]]
        inner = curves["price"][curves["price"].between(rules.price_floor, rules.price_cap)]
        prices = np.unique([rules.price_floor, *inner, rules.price_cap])
        table = {"period": new["period"], "price": prices}
        has_moved = any(old[name] != new[name] for name in ("price_exact", "volume", "curtailed"))
        for side, cut_at in (("demand_mwh", rules.price_cap), ("supply_mwh", rules.price_floor)):
            offered = LOT_MWH * (new["volume"] + new["curtailed"] * (new["price"] == cut_at))
            shift = offered - np.interp(new["price_exact"], curves["price"], curves[side])
            amounts = np.interp(prices, curves["price"], curves[side]) + shift * has_moved
            table[side] = amounts.clip(min=0).round(2) + 0.0
        tables.append(pd.DataFrame(table))
    return to_csv(pd.concat(tables), {"price": 2})


def discreet_volumes(result: Result, earlier: Sequence[Result | None]) -> bytes:
    """The volumes by type, less each period's side on which a few bidders' placed bids changed.

    An earlier result is None if it cannot be read. Then nothing can be shown.
    """
    table = volumes_of(result)
    cells = list(zip(table.get("zone", [""] * len(table)), table["period"], strict=True))
    for side, sign in SIDES.items():
        columns = [f"{kind}_{side}_mwh" for kind in (HOURLY, BLOCK, FLEXIBLE)]
        for other in earlier:
            is_known = other and other.book.rules.zones == result.book.rules.zones
            few = _changed_by_few(_matched(result, sign), _matched(other, sign)) if other else []
            hidden = {change[:2] for change in few}
            table.loc[[not is_known or cell in hidden for cell in cells], columns] = np.nan
    return to_csv(table)


def discreet_side_payments(result: Result, earlier: Sequence[Result | None]) -> bytes:
    """The side payments' totals, less each that only a few participants' payments have changed."""
    table = side_payments_of(result)
    totals = table["side_payments_try"].map("{:.3f}".format)
    for other in earlier:
        few = _changed_by_few(_paid(result), _paid(other)) if other else None
        rows = zip(table["side"], table["bid_type"], strict=True)
        totals = totals.mask(np.array([few is None or row in few for row in rows]), "")
    return to_csv(table.assign(side_payments_try=totals))


def _changed_by_few(now: pd.Series, before: pd.Series) -> list[tuple[object, ...]]:
    """The sums that too few participants changed. Both are indexed by sum, then participant."""
    change = now.sub(before, fill_value=0)
    counts = change[change.abs() > 1e-6].groupby(level=list(range(change.index.nlevels - 1))).size()
    return list(counts.index[counts < FEWEST_BEHIND_A_CHANGE])


def _matched(result: Result, sign: int) -> pd.Series:
    matches = result.matches
    placed = matches[(matches["bid_type"] != HOURLY) & (sign * matches["quantity"] > 0)]
    return (
        placed.assign(zone=placed.get("zone", ""))
        .groupby(["zone", "period", "bid_type", "participant"])["quantity"]
        .sum()
    )


def _paid(result: Result) -> pd.Series:
    keys = ["participant", "bid_id", "bid_type"]
    bids = result.decisions.join(result.matches.groupby(keys)["quantity"].sum(), on=keys)
    bids["side"] = np.where(bids["quantity"] > 0, "buy", "sell")
    return bids.groupby(["side", "bid_type", "participant"])["side_payment_try"].sum()
