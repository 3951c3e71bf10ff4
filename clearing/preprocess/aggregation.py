"""Summing each period's hourly bids into one curve."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.problem import KNOT, PERIOD
from clearing.rules import RuleSet
from clearing.units import CENTS, LOT_MWH, Floats, Ints, Records

SCALE = 1 << 96
"""Slopes are summed as scaled Python integers. A ramp that ends then cancels exactly, so a flat
stretch of the sum, which is a price range, is found without a tolerance."""


class Segments(NamedTuple):
    """The stretches between neighbouring points of one period's hourly bids."""

    start_cents: Ints
    end_cents: Ints
    start_lots: Ints
    end_lots: Ints


def aggregate(hourly: pd.DataFrame, rules: RuleSet) -> tuple[Records, Records]:
    """Sum the hourly bids into the `KNOT` records of all curves and a `PERIOD` record each."""
    bid, period, cents, lots = (
        hourly[name].to_numpy() for name in ("bid", "period", "price_cents", "quantity")
    )
    starts = np.flatnonzero(bid[1:] == bid[:-1])
    floor, cap = round(rules.price_floor * CENTS), round(rules.price_cap * CENTS)
    curves, periods, first = [], np.empty(rules.periods, dtype=PERIOD), 0
    for index in range(rules.periods):
        at = starts[period[starts] == index + 1]
        segments = Segments(cents[at], cents[at + 1], lots[at], lots[at + 1])
        knots = _curve(segments, floor, cap)
        at_cap = segments.end_lots[segments.end_cents == cap].sum()
        at_floor = segments.start_lots[segments.start_cents == floor].sum()
        least, most = knots["lots"][[0, -1]]
        periods[index] = (first, first + len(knots), least, most, at_cap, at_floor)
        curves.append(knots)
        first += len(knots)
    return np.concatenate(curves), periods


def _curve(segments: Segments, floor: int, cap: int) -> Records:
    """One period's knots, from all buyers curtailed at the cap to all sellers at the floor."""
    cents, demand = _net_demand(segments, floor, cap)
    least = segments.end_lots[segments.end_cents == cap].clip(max=0).sum()
    most = segments.start_lots[segments.start_cents == floor].clip(min=0).sum()
    lots = np.concatenate([[least], demand[::-1], [most]])
    price = np.concatenate([[cap], cents[::-1], [floor]]) / CENTS
    gains = np.diff(lots) * (price[1:] + price[:-1]) / 2
    cost_of_all_supply = -least * cap / CENTS - _area_under_supply(segments)

    knots = np.empty(len(lots), dtype=KNOT)
    knots["lots"], knots["price"] = lots, price
    knots["surplus"] = LOT_MWH * (np.append(0.0, gains.cumsum()) - cost_of_all_supply)
    return np.compress(np.append(True, (np.diff(lots) != 0) | (np.diff(price) != 0)), knots)


def _net_demand(segments: Segments, floor: int, cap: int) -> tuple[Ints, Floats]:
    """Lots bought less lots sold, at every price where the sum can bend."""
    sloped = segments.start_lots != segments.end_lots
    start, end = segments.start_cents[sloped], segments.end_cents[sloped]
    change = (segments.end_lots - segments.start_lots)[sloped].astype(object) * SCALE
    slope = change // (end - start).astype(object)
    cents = np.unique(np.concatenate([[floor, cap], start, end]))
    opens, closes = np.searchsorted(cents, start), np.searchsorted(cents, end)

    slopes, offsets = np.zeros(len(cents), dtype=object), np.zeros(len(cents), dtype=object)
    offsets[0] = int(segments.start_lots[segments.start_cents == floor].sum()) * SCALE
    np.add.at(slopes, opens, slope)
    np.add.at(slopes, closes, -slope)
    np.add.at(offsets, opens, -slope * start.astype(object))
    np.add.at(offsets, closes, slope * start.astype(object) + change)
    demand = (offsets.cumsum() + slopes.cumsum() * cents.astype(object)) / SCALE
    return cents, demand.astype(np.float64)


def _area_under_supply(segments: Segments) -> float:
    """The integral over price of the lots offered for sale."""
    start, end = (-lots.clip(max=0) for lots in (segments.start_lots, segments.end_lots))
    fall = segments.start_lots - segments.end_lots
    selling_share = np.divide(end - start, fall, out=np.ones(len(fall)), where=fall > 0)
    width = (segments.end_cents - segments.start_cents) / CENTS
    return float(np.sum(width * selling_share * (start + end) / 2))
