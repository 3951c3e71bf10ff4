"""What a node's domain leaves within reach: options, prices and profits."""

import numpy as np

from clearing.curves import has_zones, lots_at
from clearing.kernel import indexes, inline_kernel
from clearing.problem import EXCLUSIVE, Domain, Problem
from clearing.search.borders import PRICE_SLACK
from clearing.units import Floats, Record

NOISE = 1e-9
LEAST, MOST, EXTENT, LOWEST_PRICE, HIGHEST_PRICE = range(5)
FLEXIBLE_LEAST, FLEXIBLE_MOST, LEAST_RISE, MOST_RISE, FAMILY_LOTS, BUYING_EXTENT, REACH_ROWS = (
    range(5, 12)
)
"""The rows of the scratch table `reach`, which has a column a period."""


@inline_kernel
def open_options(domain: Domain, bid: Record) -> tuple[int, int, int]:
    """How many of a bid's options are open, the first of them and the last."""
    count, first, last = 0, -1, -1
    for option in indexes(bid.first, bid.rejection + 1):
        if domain.is_open[option]:
            first = option if count == 0 else first
            count, last = count + 1, option
    return count, first, last


@inline_kernel
def covered(problem: Problem, bid: Record, first: int, last: int) -> tuple[int, int]:
    """The first period that a bid's placements first..last cover, and the one after the last."""
    start, stop = problem.options[first].first, problem.options[last].stop
    if bid.flexible == EXCLUSIVE:
        for option in range(first, last + 1):
            start, stop = (
                min(start, problem.options[option].first),
                max(stop, problem.options[option].stop),
            )
    return start, stop


@inline_kernel
def close(domain: Domain, first: int, stop: int) -> int:
    """Close options first..stop-1, and count those that were open."""
    closed = 0
    for option in range(first, stop):
        closed += domain.is_open[option]
        domain.is_open[option] = False
    return closed


@inline_kernel
def profit_range(problem: Problem, reach: Floats, option: int) -> tuple[float, float]:
    """The least and the most that a placement can gain, in TRY/MWh."""
    placement, least, most = problem.options[option], 0.0, 0.0
    for period in indexes(placement.first, placement.stop):
        one = problem.lots[option, period] * reach[LOWEST_PRICE, period]
        other = problem.lots[option, period] * reach[HIGHEST_PRICE, period]
        least, most = least + min(one, other), most + max(one, other)
    limit = placement.side * placement.price
    return least / placement.volume - limit, most / placement.volume - limit


@inline_kernel
def confine_price(
    problem: Problem, domain: Domain, reach: Floats, period: int, weight: float, room: float
) -> bool:
    """Keep `weight` times the period's price within `room` of its least. True if that narrows."""
    lowest, highest = reach[LOWEST_PRICE, period], reach[HIGHEST_PRICE, period]
    low, high = domain.low[period], domain.high[period]
    if abs(weight) * (highest - lowest) <= room:
        return False
    if has_zones(problem.network):
        place = 2 * len(problem.periods) + period
        if weight > 0:
            domain.high[place] = min(domain.high[place], lowest + room / weight + PRICE_SLACK)
        else:
            domain.low[place] = max(domain.low[place], highest + room / weight - PRICE_SLACK)
        return bool(abs(weight) * (highest - lowest - 1e-2) > room)
    if weight > 0:
        domain.low[period] = max(
            low, np.ceil(lots_at(problem, period, lowest + room / weight) - 1e-6)
        )
    else:
        domain.high[period] = min(
            high, np.floor(lots_at(problem, period, highest + room / weight) + 1e-6)
        )
    return bool(domain.low[period] > low or domain.high[period] < high)
