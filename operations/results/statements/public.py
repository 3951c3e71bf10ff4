"""The figures that everyone gets. They name nobody."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from clearing.units import LOT_MWH, Floats
from clearing.verify.hourly import HourlyPeriod, hourly_periods
from operations.common.csv_text import to_csv
from operations.results.result import PUBLIC_FILES, Result

SIDES = {"bought": 1, "sold": -1}


def public_files(result: Result) -> dict[str, bytes]:
    """The public figures as CSV, by file name: the curves, the volumes and the side payments."""
    tables = (curves_of(result), volumes_of(result), side_payments_of(result))
    decimals = {"price": 2, "side_payments_try": 3}
    return {name: to_csv(table, decimals) for name, table in zip(PUBLIC_FILES, tables, strict=True)}


def curves_of(result: Result) -> pd.DataFrame:
    """Demand and supply wherever either bends, with the accepted blocks and flexible bids."""
    return pd.concat(
        map(_curves, hourly_periods(result.book, result.settlement)), ignore_index=True
    )


def _curves(period: HourlyPeriod) -> pd.DataFrame:
    start, end, before, after = period.stretches.values()
    sloped = before != after
    prices = np.unique([period.floor, period.cap, *start[sloped], *end[sloped]])
    # Supply is demand seen in a mirror: prices and lots change their signs.
    demand = _bought_at(prices, start, end, before, after)
    supply = _bought_at(-prices[::-1], -end, -start, -after, -before)[::-1]
    placed = period.placed_lots
    return pd.DataFrame(
        {
            "period": period.number,
            "price": prices,
            "demand_mwh": (LOT_MWH * (demand + placed.clip(min=0).sum())).round(2) + 0.0,
            "supply_mwh": (LOT_MWH * (supply - placed.clip(max=0).sum())).round(2) + 0.0,
        }
    )


def _bought_at(prices: Floats, start: Floats, end: Floats, before: Floats, after: Floats) -> Floats:
    """The lots that the curves buy at each of the rising prices.

    It starts from the lots bought at the lowest price, and sums the slopes from there on.
    """
    first, falls = before[start == prices[0]].clip(min=0).sum(), (before > after) & (before > 0)
    start, end, before, after = start[falls], end[falls], before[falls], after[falls]
    slope = (after - before) / (end - start)
    end = np.where(after < 0, start - before / slope, end)
    corners, at = np.unique([*start, *end, *prices], return_inverse=True)
    bends = np.bincount(at[: 2 * len(slope)], np.concatenate([slope, -slope]), len(corners))
    lots: Floats = first + np.append(0, np.cumsum(np.cumsum(bends)[:-1] * np.diff(corners)))
    return lots[at[2 * len(slope) :]]


def volumes_of(result: Result) -> pd.DataFrame:
    """The MWh bought and sold in each period, with a column for each type of bid and side."""

    def columns() -> Iterator[tuple[str, Floats]]:
        for kind in (HOURLY, BLOCK, FLEXIBLE):
            matches = result.matches[result.matches["bid_type"] == kind]
            for side, sign in SIDES.items():
                lots = (sign * matches["quantity"]).clip(lower=0)
                sums = np.bincount(matches["period"] - 1, lots, len(result.prices))
                yield f"{kind}_{side}_mwh", (LOT_MWH * sums.astype(float)).round(1)

    return pd.DataFrame({"period": result.prices["period"], **dict(columns())})


def side_payments_of(result: Result) -> pd.DataFrame:
    """The side payments in TRY, summed by side and by type of bid."""
    keys = ["participant", "bid_id", "bid_type"]
    bids = result.decisions.join(result.matches.groupby(keys)["quantity"].sum(), on=keys)
    rows = [
        (
            side,
            kind,
            bids["side_payment_try"][
                (bids["bid_type"] == kind) & (sign * bids["quantity"] > 0)
            ].sum(),
        )
        for side, sign in (("buy", 1), ("sell", -1))
        for kind in (BLOCK, FLEXIBLE)
    ]
    return pd.DataFrame(rows, columns=["side", "bid_type", "side_payments_try"])
