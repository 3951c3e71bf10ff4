"""The prices, hourly quantities and flows of a day with zones."""

import numpy as np
import pandas as pd

from clearing.flows import Border, route
from clearing.network import Network, couple
from clearing.result import FLOW_COLUMNS
from clearing.rules import RuleSet
from clearing.settlement.hourly import Curves, Offers, PeriodResult, balance_period, by_claim
from clearing.units import CENTS, LOT_MWH, Floats, Ints


def settle_zones(
    network: Network, points: Curves, cell_of: Ints, supply: Floats, prices: Floats
) -> list[PeriodResult]:
    """Each cell's result. `cell_of` has each point's cell, and `prices` are near the exact ones.

    Zones that no full line parts are settled together, as one zone would be.
    """
    coupling, periods = couple(network, supply), network.periods
    areas, exact, is_range = coupling.areas(), prices.round(11), np.ones(len(supply), dtype=bool)
    starts, ends = network.cells("start"), network.cells("end")
    between = coupling.flows.ravel().round() * (areas[starts] != areas[ends])
    supply = (
        supply + np.bincount(ends, between, len(supply)) - np.bincount(starts, between, len(supply))
    )
    settled, area_of = [(np.zeros(0, np.int64), 0)] * len(supply), areas[cell_of]
    for area in np.unique(area_of).tolist():
        at, cells = np.flatnonzero(area_of == area), np.flatnonzero(areas == area)
        curves = Curves(*(column[at] for column in points))
        balanced = balance_period(curves, int(supply[cells].sum()), float(prices[area]))
        exact[cells], is_range[cells] = balanced.price, balanced.is_range
        owners, own = (
            cell_of[at][np.diff(curves.bid, prepend=-1) != 0],
            slice(area % periods, None, periods),
        )
        inside = (areas[own] == area).tolist()
        borders = [
            b for b in network.borders[area % periods].tolist() if inside[b[0]] and inside[b[1]]
        ]
        lots = _rounded(balanced.offers, owners // periods, supply[own] * inside, borders)
        for cell in cells.tolist():
            settled[cell] = lots[owners == cell], int(balanced.cuts(lots)[owners == cell].sum())
    # A price that was taken from a range must not pass an exact one in its last digits.
    lowest = coupling.ordered(np.where(is_range, -np.inf, exact))
    highest = coupling.ordered(np.where(is_range, np.inf, exact), np.minimum)
    exact = np.where(is_range, exact.clip(lowest, highest), exact)
    return [PeriodResult(price, *rest) for price, rest in zip(exact.tolist(), settled, strict=True)]


def _rounded(offers: Offers, zone_of: Ints, supply: Floats, borders: list[Border]) -> Ints:
    """Round by largest remainder, passing over a bid to which the lines can bring no more."""
    lots, flows = offers.whole.copy(), [0.0] * len(borders)
    excess = (supply - np.bincount(zone_of, lots, len(supply))).tolist()
    for index in by_claim(offers):
        if zone_of[index] in route(borders, flows, excess):
            excess[zone_of[index]] -= 1
            lots[index] += 1
    return lots


def flow_table(network: Network, rules: RuleSet, exports: Floats, cents: Ints) -> pd.DataFrame:
    """The least flows that carry each cell's net export, and their rent at the published prices."""
    carried: dict[tuple[int, int, int], float] = {}
    for period, borders in enumerate(network.borders.tolist()):
        route(borders, flows := [0.0] * len(borders), exports[period :: rules.periods].tolist())
        for (start, end, *_), flow in zip(borders, flows, strict=True):
            carried[start, end, period], carried[end, start, period] = max(flow, 0), max(-flow, 0)
    rows, prices = [], cents.reshape(-1, rules.periods)
    for line in rules.lines:
        start, end = map(rules.zones.index, line[:2])
        for period, capacity in enumerate(line.lots):
            flow = carried[start, end, period]
            rent = flow * (prices[end, period] - prices[start, period]) * LOT_MWH / CENTS
            rows.append((*line[:2], period + 1, flow, capacity, round(rent, 3) + 0.0))
    return pd.DataFrame(rows, columns=list(FLOW_COLUMNS)).astype(FLOW_COLUMNS)
