"""Fitting a stored book to other price limits."""

import numpy as np
import pandas as pd

from clearing.book import HOURLY
from clearing.rules import RuleSet
from validation.reading.draft import ROW_COLUMNS


def refit(rows: pd.DataFrame, old: RuleSet, new: RuleSet) -> pd.DataFrame:
    """The rows of a book, fitted from the price limits of `old` to those of `new`.

    A curve that runs from floor to cap is cut at the new limits, or carried on flat to them. The
    prices of other bids are clipped, if they were within the old limits; but an order that would
    trade at no new price becomes one of nothing.
    """
    floor, cap = new.price_floor, new.price_cap
    if (old.price_floor, old.price_cap) == (floor, cap):
        return rows
    keys = ["participant", "bid_id", "period"]
    is_hourly = rows["bid_type"] == HOURLY
    bid = [rows[key] for key in keys] + [is_hourly]
    prices = rows["price"].groupby(bid, dropna=False)
    whole = (
        is_hourly
        # A new end point must not take the place of a row that could not be read.
        & (rows["fault"] == "").groupby(bid, dropna=False).transform("all")
        & (prices.transform("min") == old.price_floor)
        & (prices.transform("max") == old.price_cap)
    )
    curves = (
        rows[whole]
        .sort_values([*keys, "price", "quantity"], ascending=[*[True] * 4, False])
        .reset_index(drop=True)
    )
    price, lots = curves["price"].to_numpy(), curves["quantity"].to_numpy()
    bids = list(curves.groupby(keys, sort=False).indices.values())
    ends = [
        curves.iloc[[at[0] for at in bids]].assign(
            price=limit, quantity=[np.rint(np.interp(limit, price[at], lots[at])) for at in bids]
        )
        for limit in (floor, cap)
    ]
    # An old end point on a flat stretch says nothing, and would count against the points allowed.
    idle = ((price == old.price_cap) & (lots == np.roll(lots, 1))) | (
        (price == old.price_floor) & (lots == np.roll(lots, -1))
    )
    is_step = curves.duplicated([*keys, "price"], keep=False) & curves["price"].between(floor, cap)
    inner = curves[((floor < price) & (price < cap) & ~idle) | is_step]
    others = rows[~whole]
    is_order = (is_hourly & (prices.transform("size") == 1) & old.steps)[~whole]
    allowed = others["price"].between(old.price_floor, old.price_cap)
    allowed &= (others["bid_type"] != HOURLY) | is_order
    beyond = np.where(others["quantity"] < 0, others["price"] > cap, others["price"] < floor)
    others = others.assign(quantity=others["quantity"].mask(allowed & is_order & beyond, 0))
    others = others.assign(price=others["price"].mask(allowed, others["price"].clip(floor, cap)))
    fitted = pd.concat([inner, *ends]).assign(bucket_id=np.nan)
    return pd.concat([fitted, others], ignore_index=True).astype(ROW_COLUMNS)
