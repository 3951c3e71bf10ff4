"""Who gains what from a result."""

import numpy as np
import pandas as pd

from clearing.book import GRID_OPERATOR, HOURLY, Book
from clearing.result import Settlement
from clearing.units import CENTS, LOT_MWH, Floats
from operations.results.result import Result

FIGURES = (
    "buyer_surplus_try",
    "seller_surplus_try",
    "side_payments_try",
    "bought_mwh",
    "sold_mwh",
    "purchases_try",
    "sales_try",
)


def gains_of(result: Result) -> pd.DataFrame:
    """A table of `FIGURES`, with a row for each participant.

    The surpluses are at the unrounded prices, and sum to the day's. The grid's operator has the
    rent as a seller.
    """
    parts = [result.decisions[["participant", "side_payment_try"]]]
    for zone in result.book.rules.zones:
        own = result.settlement.in_zone(zone)
        parts += [_hourly(result.book.in_zone(zone), own), _traded(own)]
    if result.flows is not None:
        exact = result.prices.set_index(["zone", "period"])["price_exact"]
        start, end = (
            result.flows.join(exact, on=[side, "period"])["price_exact"] for side in ("from", "to")
        )
        rents = {
            "seller_surplus_try": LOT_MWH * result.flows["flow"] * (end - start),
            "sales_try": result.flows["rent_try"],
        }
        parts.append(pd.DataFrame(rents).assign(participant=GRID_OPERATOR))
    table = pd.concat(parts).rename(columns={"side_payment_try": "side_payments_try"})
    return table.groupby("participant")[list(FIGURES)].sum()


def _hourly(book: Book, result: Settlement) -> pd.DataFrame:
    points = book.of_type(HOURLY)
    at = np.flatnonzero((np.diff(points["bid"]) == 0) & (np.diff(points["price_cents"]) > 0))
    prices, lots = points["price_cents"].to_numpy() / CENTS, points["quantity"].to_numpy(float)
    start, end, before, after = prices[at], prices[at + 1], lots[at], lots[at + 1]
    cut = result.prices["price_exact"].to_numpy()[points["period"].to_numpy()[at] - 1]
    cut = cut.clip(start, end)
    at_cut = before + (after - before) * (cut - start) / (end - start)
    return pd.DataFrame(
        {
            "participant": points["participant"].array.take(at),
            "buyer_surplus_try": LOT_MWH * (end - cut) * _mean_above_zero(at_cut, after),
            "seller_surplus_try": LOT_MWH * (cut - start) * _mean_above_zero(-at_cut, -before),
        }
    )


def _mean_above_zero(high: Floats, low: Floats) -> Floats:
    """The mean of a line that falls from `high` to `low`, counting what is below zero as zero."""
    top, bottom = high.clip(min=0), low.clip(min=0)
    share = np.divide(top - bottom, high - low, out=np.ones(len(high)), where=high > low)
    mean: Floats = share * (top + bottom) / 2
    return mean


def _traded(result: Settlement) -> pd.DataFrame:
    names = ["participant", "bid_id", "bid_type"]
    matches = result.matches.merge(result.decisions[[*names, "price"]], "left", names)
    prices = result.prices.set_index("period").loc[matches["period"]]
    energy = matches["quantity"] * LOT_MWH
    bought, sold = energy.clip(lower=0), -energy.clip(upper=0)
    margin = (matches["price"] - prices["price_exact"].to_numpy()).fillna(0)
    return pd.DataFrame(
        {
            "participant": matches["participant"],
            "buyer_surplus_try": bought * margin,
            "seller_surplus_try": -sold * margin,
            "bought_mwh": bought,
            "sold_mwh": sold,
            "purchases_try": bought * prices["price"].to_numpy(),
            "sales_try": sold * prices["price"].to_numpy(),
        }
    )
