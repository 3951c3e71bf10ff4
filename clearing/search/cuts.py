"""Cuts that keep a period from faking a price which its bids could not give.

The programme can mix a low and a high net supply in a period while every bid is whole. But net
supply passes a level only if some bids supply more. Take any set of bids, and let the *knee* be the
net supply with those at their least and all others, and any import, at their most. Then the set
supplies its least, and whatever lies past the knee. That is convex in the net supply, so it forbids
the mixture: to spread a period, the programme must make bids fractional, and pay for that.
"""

import numpy as np

from clearing.curves import point_at
from clearing.kernel import entry_kernel, indexes, inline_kernel, kernel
from clearing.problem import Domain, Problem
from clearing.search.basis import Basis
from clearing.search.borders import imports
from clearing.search.hull import (
    CUT,
    CUT_WORDS,
    CUTS_A_PERIOD,
    ENTERING,
    FEATURES,
    ROWS,
    WORK,
    Hull,
    cut_feature,
    has_bid,
)
from clearing.search.splits import WHOLE, basic_column, read_weights
from clearing.units import Floats, Record

FAKED_PRICE, BROKEN_LOTS = 1e-3, 0.5
"""Less than these is not worth a cut."""
LEAST, MOST, MEAN = range(3)


@entry_kernel
def with_new_cuts(
    problem: Problem, hull: Hull, domain: Domain, basis: Basis, shares: Floats
) -> Basis:
    """The solved hull's basis, with its tight cuts and each period's most broken one."""
    periods, lots = len(problem.periods), hull.vectors[ENTERING]
    read_weights(hull, shares, lots)
    cuts, supplies = np.empty(len(hull.cuts) + 1, dtype=CUT), np.empty((3, len(problem.bids)))
    places = np.full(len(hull.cuts), -1)  # each tight cut's place among the new ones
    for position in range(periods, len(basis.rows)):
        if basis.rows[position].bid == -1:
            places[basis.rows[position].option - cut_feature(problem, 0)] = 0
    count = 0
    for period in range(periods):
        first, stop, tight = hull.first_cuts[period], hull.first_cuts[period + 1], 0
        for old in range(first, stop):
            tight += places[old] >= 0
        lowest, highest, _ = point_at(problem, period, lots[period])
        price = hull.vectors[FEATURES, periods + period]
        is_new = tight < CUTS_A_PERIOD and not lowest - FAKED_PRICE < price < highest + FAKED_PRICE
        if is_new:
            _read_supplies(problem, domain, shares, period, supplies)
            imported = imports(problem.network, domain, period)[1]
            is_new = _find_cut(hull, period, supplies, imported, cuts[-1])
        for old in range(first, stop + 1):
            if is_new and (old == stop or cuts[-1].knee < hull.cuts[old].knee):
                cuts[count] = cuts[-1]
                count, is_new = count + 1, False
            if old < stop and places[old] >= 0:
                cuts[count] = hull.cuts[old]
                places[old], count = count, count + 1
    for position in range(periods, len(basis.rows)):
        row = basis.rows[position]
        if row.bid == -1:
            row.option = cut_feature(problem, places[row.option - cut_feature(problem, 0)])
    return Basis(basis.rows, basis.columns, cuts[:count].copy())


@kernel
def _read_supplies(
    problem: Problem, domain: Domain, shares: Floats, period: int, supplies: Floats
) -> None:
    """Fill in the LEAST and the MOST that each bid can supply in the period, and its MEAN."""
    for index in range(len(problem.bids)):
        least, most, mean = np.inf, -np.inf, 0.0
        for option in indexes(problem.bids[index].first, problem.bids[index].rejection + 1):
            lots = problem.lots[option, period]
            mean += shares[option] * lots
            if domain.is_open[option]:
                least, most = min(least, lots), max(most, lots)
        supplies[LEAST, index], supplies[MOST, index], supplies[MEAN, index] = least, most, mean


@kernel
def _find_cut(hull: Hull, period: int, supplies: Floats, imported: float, cut: Record) -> bool:
    """Make `cut` the one that the solution breaks most in the period. False if it breaks none."""
    best_share, most_broken = 0.0, BROKEN_LOTS
    for place in range(hull.tally[ROWS] + 1):
        point = hull.columns[_candidate(hull, period, place)[0]]
        if point.group == period:
            share = _beyond(hull, period, point.lots)[0]
            if WHOLE < share < 1 - WHOLE:
                broken = _cut_at(hull, period, supplies, imported, share, cut)
                if broken > most_broken:
                    best_share, most_broken = share, broken
    return best_share > 0 and _cut_at(hull, period, supplies, imported, best_share, cut) > 0


@inline_kernel
def _candidate(hull: Hull, period: int, place: int) -> tuple[int, float]:
    """A basic column that may be the period's, and its weight. The first is the period's key."""
    return basic_column(hull, len(hull.groups) + place - 1 if place else period)


@inline_kernel
def _beyond(hull: Hull, period: int, lots: float) -> tuple[float, float]:
    """The weight of the period's points past a net supply, and the mean lots past it."""
    share = excess = 0.0
    for place in range(hull.tally[ROWS] + 1):
        index, weight = _candidate(hull, period, place)
        point = hull.columns[index]
        if point.group == period and point.lots > lots:
            share, excess = share + weight, excess + weight * (point.lots - lots)
    return share, excess


@kernel
def _cut_at(
    hull: Hull, period: int, supplies: Floats, imported: float, share: float, cut: Record
) -> float:
    """Make the best cut for a knee that has that share of the weight past it; give its breach.

    A bid in the set lowers the knee by its range, which gains that share of the range. It costs
    what the bid supplies over its least.
    """
    for word in range(CUT_WORDS):
        cut.bids[word] = 0
    for bid in range(supplies.shape[1]):
        least, most = supplies[LEAST, bid], supplies[MOST, bid]
        if least < most and supplies[MEAN, bid] - least < share * (most - least):
            cut.bids[(bid >> 6) & (CUT_WORDS - 1)] |= 1 << (bid & 63)
    cut.period, cut.knee, cut.least, supplied = period, imported, 0.0, 0.0
    for bid in range(supplies.shape[1]):
        if has_bid(cut, bid):
            cut.least, supplied = cut.least + supplies[LEAST, bid], supplied + supplies[MEAN, bid]
        cut.knee += supplies[LEAST if has_bid(cut, bid) else MOST, bid]
    hull.tally[WORK] += 8 * supplies.shape[1]
    return float(_beyond(hull, period, cut.knee)[1] + cut.least - supplied)
