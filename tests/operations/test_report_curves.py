"""The supply and demand that the report draws, against each bid interpolated on its own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dayahead
from clearing.verify.hourly import hourly_periods
from operations.results.report.content import curves_of


@pytest.mark.slow
@pytest.mark.parametrize("day", ["2017-12-20", "2026-06-15"])
def test_the_curves_are_the_sums_of_the_bids(day):
    result = dayahead.clear(dayahead.generate(2, scale=0.1, day=day), day=day)
    points, compared = result.book.of_type("hourly"), 0
    for period in hourly_periods(result.book, result.settlement):
        drawn = curves_of(period)
        prices = np.array(drawn["prices"])
        lots = np.array(
            [
                np.interp(prices, bid["price_cents"] / 100, bid["quantity"])
                for _, bid in points[points["period"] == period.number].groupby("bid")
            ]
        )
        # The crossing and the ends are drawn at rounded prices, unless those are whole cents.
        at = np.abs(prices * 100 - np.rint(prices * 100)) < 1e-6
        at &= (prices != round(period.price, 4)) | (period.limit != 0)
        demand = drawn["blocksBought"] + lots.clip(min=0).sum(axis=0)
        supply = drawn["blocksSold"] - lots.clip(max=0).sum(axis=0)
        compared += at.sum()
        assert np.array(drawn["demand"])[at] == pytest.approx(demand[at], abs=0.06)
        assert np.array(drawn["supply"])[at] == pytest.approx(supply[at], abs=0.06)
    assert compared > 50


@pytest.mark.slow
def test_a_repeated_match_moves_no_bid_to_another_period():
    result = dayahead.clear(dayahead.generate(2, scale=0.1), day="2017-12-20")
    first = result.matches[result.matches["bid_type"] == "hourly"][:1]
    repeated = replace(result.settlement, matches=pd.concat([first, result.matches]))
    periods = hourly_periods(result.book, repeated)
    assert [set(each.bids["period"]) for each in periods] == [{n} for n in range(1, 25)]
