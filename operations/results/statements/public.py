"""The figures that everyone gets. They name nobody."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from clearing.result import Settlement
from clearing.units import LOT_MWH, Floats
from clearing.verify.hourly import HourlyPeriod
from clearing.verify.zones import periods_by_zone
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
    zones = periods_by_zone(result.book, result.settlement)
    return by_zone(
        {zone: pd.concat(map(_curves, own), ignore_index=True) for zone, own in zones.items()}
    )


def by_zone(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The zones' tables as one, with a first column `zone`; or the table of a day without zones."""
    if "" in tables:
        return tables[""]
    return pd.concat(tables, names=["zone"]).reset_index("zone").reset_index(drop=True)


def _curves(period: HourlyPeriod) -> pd.DataFrame:
    """A price at which a bid steps has two rows: as under it, and as over it."""
    (start, end, before, after), steps = period.stretches.values(), period.steps
    sloped = before != after
    corners = np.unique([period.floor, period.cap, *start[sloped], *end[sloped], *steps["price"]])
    prices = np.sort([*corners, *np.unique(steps["price"])])
    # Supply is demand seen in a mirror: prices and lots change their signs.
    demand = _ramps_bought(prices, start, end, before, after) + period.at_floor.clip(min=0).sum()
    supply = _ramps_bought(-prices[::-1], -end, -start, -after, -before)[::-1]
    supply -= period.at_cap.clip(max=0).sum()
    over = np.searchsorted(prices, steps["price"]) + 1
    buying = steps["from_lots"].clip(min=0) - steps["to_lots"].clip(min=0)
    selling = steps["from_lots"] - steps["to_lots"] - buying
    demand -= np.bincount(over, buying, len(prices)).cumsum()
    supply -= selling.sum() - np.bincount(over, selling, len(prices)).cumsum()
    placed = period.placed_lots
    return pd.DataFrame(
        {
            "period": period.number,
            "price": prices,
            "demand_mwh": (LOT_MWH * (demand + placed.clip(min=0).sum())).round(2) + 0.0,
            "supply_mwh": (LOT_MWH * (supply - placed.clip(max=0).sum())).round(2) + 0.0,
        }
    )


def _ramps_bought(
    prices: Floats, start: Floats, end: Floats, before: Floats, after: Floats
) -> Floats:
    """The change in the lots that the stretches buy, from the lowest of the prices to each."""
    falls = (before > after) & (before > 0)
    start, end, before, after = start[falls], end[falls], before[falls], after[falls]
    slope = (after - before) / (end - start)
    end = np.where(after < 0, start - before / slope, end)
    corners, at = np.unique([*start, *end, *prices], return_inverse=True)
    bends = np.bincount(at[: 2 * len(slope)], np.concatenate([slope, -slope]), len(corners))
    lots: Floats = np.append(0, np.cumsum(np.cumsum(bends)[:-1] * np.diff(corners)))
    return lots[at[2 * len(slope) :]]


def volumes_of(result: Result) -> pd.DataFrame:
    """The MWh bought and sold in each period, with a column for each type of bid and side."""
    return by_zone({z: _volumes(result.settlement.in_zone(z)) for z in result.book.rules.zones})


def _volumes(result: Settlement) -> pd.DataFrame:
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
