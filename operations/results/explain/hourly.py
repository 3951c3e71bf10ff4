"""Explaining one period of an hourly bid."""

import numpy as np
import pandas as pd

from clearing.verify.hourly import HourlyPeriod
from clearing.verify.violation import name_bid
from operations.results.explain.words import number, trade


def explain_hourly(points: pd.DataFrame, period: HourlyPeriod, currency: str = "TRY") -> str:
    """A paragraph on what the curve with these points trades in the period, and why."""
    participant, bid_id = points[["participant", "bid_id"]].iloc[0]
    own = (period.bids["participant"] == participant) & (period.bids["bid_id"] == bid_id)
    matched = int(period.bids["quantity"][own].iloc[0])
    prices, lots = points["price_cents"].to_numpy() / 100, points["quantity"].to_numpy()
    least, most = (float(ends[own.to_numpy()][0]) for ends in period.extremes(period.price))
    share, due = float(period.dues[0][own.to_numpy()][0]), least
    sentences = [
        f"In period {period.number}, the hourly {name_bid(participant, bid_id)} {trade(matched)} "
        f"at {number(period.published.price)} {currency}/MWh."
    ]
    if least < most:
        due = min(max(share, least), most)
        sentences.append(
            f"It has a step at that very price: under it the bid {trade(most)}, and over it "
            f"the bid {trade(least)}. The steps at the price share what is needed pro rata, so it "
            f"{trade(due)}."
        )
    else:
        after = min(int(np.searchsorted(prices, period.price, side="right")), len(prices) - 1)
        sentences.append(
            f"The unrounded price, {number(period.price)}, lies between its points at "
            f"{number(prices[after - 1])}, where it {trade(lots[after - 1])}, and at "
            f"{number(prices[after])}, "
            f"where it {trade(lots[after])}; on the line between them it {trade(due)}."
        )
    low, high = period.price_range
    if low < high:
        is_middle = abs(period.price - (low + high) / 2) < 1e-8
        choice = (
            "the midpoint"
            if is_middle
            else "the nearest to the midpoint that keeps rejected bids out of the money"
        )
        if not is_middle and abs(period.price - period.middle) < 1e-8:
            choice = "shared with a neighbour, since a line that is only just full parts no prices"
        sentences.append(
            f"Any price from {number(low)} to {number(high)} balances the period, and this "
            f"is {choice}."
        )
    cut = period.curtailed_supply if due < 0 else period.curtailed_demand
    if cut and due:
        offers = period.at_floor if period.curtailed_supply else period.at_cap
        offered = abs(offers[offers * due > 0].sum())
        due *= 1 - cut / offered
        limit, side, other = (
            ("floor", "sellers", "buyers")
            if period.curtailed_supply
            else ("cap", "buyers", "sellers")
        )
        sentences.append(
            f"At the {limit} the hourly {side} offer {offered:,.0f} lots, {cut:,.0f} more than"
            f" the {other} "
            f"can match, so each is curtailed by {number(100 * cut / offered, 4, 0)}% and this"
            f" bid {trade(due)}."
        )
    if abs(due - matched) > 1e-6:
        sentences.append(
            f"That is rounded to {abs(matched):,}: the largest remainders get the odd lots, so"
            " that the period balances."
        )
    return " ".join(sentences)
