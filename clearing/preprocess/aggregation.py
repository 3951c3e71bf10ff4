"""Summing each period's hourly bids into one curve."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from clearing.book import POINT_COLUMNS
from clearing.cells import by_cell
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


class NetDemand(NamedTuple):
    """The sum of one period's hourly bids: lots bought less lots sold."""

    cents: Ints
    """Every price where it can bend or step."""
    ramps: Floats
    """Its value at each, were there no steps."""
    steps: Segments
    least: int
    """With all buyers curtailed at the cap."""
    most: int
    at_cap: int
    at_floor: int
    area_under_supply: float

    def path(self, cents: Ints) -> Floats:
        """Its values at the `path_prices` of rising `cents`, which must include its own.

        At one price, the buyers' steps fill before the sellers' empty, so the most volume trades.
        """
        at, before, after = np.searchsorted(cents, self.steps.start_cents), *self.steps[2:]
        both = np.bincount(at, before - after, len(cents))
        buying = np.bincount(at, before.clip(min=0) - after.clip(min=0), len(cents))
        above = np.interp(cents, self.cents, self.ramps) - both.cumsum()
        rising = np.column_stack([above, above + buying, above + both])[::-1]
        return np.concatenate([[self.least], rising.ravel(), [self.most]])


def path_prices(cents: Ints) -> Floats:
    """Falling prices: three for each of `cents`, and one more at each limit for curtailment."""
    return np.concatenate([cents[-1:], cents[::-1].repeat(3), cents[:1]]) / CENTS


def aggregate(hourly: pd.DataFrame, rules: RuleSet) -> tuple[Records, Records]:
    """Sum the hourly bids into the `KNOT` records of all curves and a `PERIOD` record each."""
    return curves_of(net_demands(hourly, rules))


def net_demands(hourly: pd.DataFrame, rules: RuleSet) -> list[NetDemand]:
    """Each period's sum of the hourly bids."""
    bid, period, cents, lots = (hourly[name].to_numpy() for name in POINT_COLUMNS)
    continues = bid[1:] == bid[:-1]
    starts = np.flatnonzero(continues)
    opens, closes = ~np.append(False, continues), ~np.append(continues, False)
    floor, cap = round(rules.price_floor * CENTS), round(rules.price_cap * CENTS)
    sums = []
    for own in by_cell(period[starts] - 1, rules.periods):
        at = starts[own]
        segments = Segments(cents[at], cents[at + 1], lots[at], lots[at + 1])
        sums.append(
            _summed(segments, lots[at[opens[at]]], lots[at[closes[at + 1]] + 1], floor, cap)
        )
    return sums


def curves_of(sums: list[NetDemand]) -> tuple[Records, Records]:
    """The `KNOT` records of all the sums, and a `PERIOD` record for each."""
    curves = list(map(_curve, sums))
    stops = np.cumsum(list(map(len, curves))).tolist()
    periods = [
        (stop - len(knots), stop, one.least, one.most, one.at_cap, one.at_floor)
        for one, knots, stop in zip(sums, curves, stops, strict=True)
    ]
    return np.concatenate(curves), np.array(periods, dtype=PERIOD)


def _curve(demand: NetDemand) -> Records:
    """One period's knots, from all buyers curtailed at the cap to all sellers at the floor."""
    lots, price = demand.path(demand.cents), path_prices(demand.cents)
    is_new = np.append(True, (np.diff(lots) != 0) | (np.diff(price) != 0))
    lots, price = lots[is_new], price[is_new]
    gains = np.diff(lots) * (price[1:] + price[:-1]) / 2
    cost_of_all_supply = -demand.least * demand.cents[-1] / CENTS - demand.area_under_supply

    knots = np.empty(len(lots), dtype=KNOT)
    knots["lots"], knots["price"] = lots, price
    knots["surplus"] = LOT_MWH * (np.append(0.0, gains.cumsum()) - cost_of_all_supply)
    return knots


def _summed(segments: Segments, firsts: Ints, lasts: Ints, floor: int, cap: int) -> NetDemand:
    """`firsts` and `lasts` are the lots of each bid's first and last point."""
    moves, is_step = segments.start_lots != segments.end_lots, segments[0] == segments[1]
    ramps, steps = (
        Segments(*(column[at] for column in segments))
        for at in (np.flatnonzero(moves & ~is_step), np.flatnonzero(moves & is_step))
    )
    cents = np.unique(np.concatenate([[floor, cap], *ramps[:2], steps.start_cents]))
    at_floor, at_cap = int(firsts.sum()), int(lasts.sum())
    ends = int(lasts.clip(max=0).sum()), int(firsts.clip(min=0).sum()), at_cap, at_floor
    summed = _sum_of_ramps(ramps, cents, at_floor)
    return NetDemand(cents, summed, steps, *ends, _area_under_supply(segments))


def _sum_of_ramps(ramps: Segments, cents: Ints, at_floor: int) -> Floats:
    start, end = ramps.start_cents, ramps.end_cents
    change = (ramps.end_lots - ramps.start_lots).astype(object) * SCALE
    slope = change // (end - start).astype(object)
    opens, closes = np.searchsorted(cents, start), np.searchsorted(cents, end)

    slopes, offsets = np.zeros(len(cents), dtype=object), np.zeros(len(cents), dtype=object)
    offsets[0] = at_floor * SCALE
    np.add.at(slopes, opens, slope)
    np.subtract.at(slopes, closes, slope)
    intercept = slope * start.astype(object)
    np.subtract.at(offsets, opens, intercept)
    np.add.at(offsets, closes, intercept + change)
    demand = offsets.cumsum() + slopes.cumsum() * cents.astype(object)
    return np.array(demand, dtype=np.float64) / float(SCALE)


def _area_under_supply(segments: Segments) -> float:
    """The integral over price of the lots offered for sale."""
    start, end = (-lots.clip(max=0) for lots in (segments.start_lots, segments.end_lots))
    fall = segments.start_lots - segments.end_lots
    selling_share = np.divide(end - start, fall, out=np.ones(len(fall)), where=fall > 0)
    width = (segments.end_cents - segments.start_cents) / CENTS
    return float(np.sum(width * selling_share * (start + end) / 2))
