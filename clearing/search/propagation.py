"""Narrowing a domain by logic alone: links, twins, reachable net supply, and the pricing rule."""

import numpy as np

from clearing.coupling import is_excused
from clearing.curves import has_zones, point_at, waiver_threshold
from clearing.kernel import indexes, kernel
from clearing.problem import LOSSLESS, PROTECTING, Domain, Problem
from clearing.search.borders import cell_count, limit_zones
from clearing.search.losses import forbid_losses
from clearing.search.reach import (
    BUYING_EXTENT,
    EXTENT,
    FLEXIBLE_LEAST,
    FLEXIBLE_MOST,
    HIGHEST_PRICE,
    LEAST,
    LEAST_RISE,
    LOWEST_PRICE,
    MOST,
    MOST_RISE,
    NOISE,
    REACH_ROWS,
    close,
    confine_price,
    open_options,
    profit_range,
)
from clearing.units import REJECTION_MARGIN, Floats


@kernel
def may_be_waived(problem: Problem, domain: Domain, option: int) -> bool:
    """Whether some net supply within the domain excuses the placement from rules e and g."""
    for period in indexes(problem.options[option].first, problem.options[option].stop):
        lots = problem.lots[option, period]
        furthest = domain.high if lots > 0 else domain.low
        past = furthest[cell_count(problem.network) + period] - waiver_threshold(
            problem, option, period
        )
        if has_zones(problem.network):
            # The zone's own bids must be past their last whole lot, but that is not enough.
            is_near = lots != 0 and past * np.sign(lots) > -1
            if is_near and is_excused(problem, problem.network, period, lots, furthest):
                return True
        elif lots != 0 and past * lots >= 0:
            return True
    return False


@kernel
def propagate(problem: Problem, domain: Domain, reach: Floats) -> bool:
    """Narrow the domain and leave its price limits in `reach`. False if it is empty."""
    for remaining in range(7, -1, -1):
        _follow_links(problem, domain)
        if not _limit_net_supply(problem, domain, reach):
            return False
        if remaining == 0:
            break
        changes = _drop_misfits(problem, domain, reach)
        if problem.pricing == PROTECTING:
            changes += _protect(problem, domain, reach)
        elif problem.pricing == LOSSLESS:
            changes += forbid_losses(problem, domain, reach)
        if changes == 0:
            break
    return True


@kernel
def _follow_links(problem: Problem, domain: Domain) -> None:
    """Close the options that links and twins rule out.

    A bid needs its parent accepted, and its twin to take an option no later than its own.
    """
    changes = 1
    while changes:
        changes = 0
        for index in range(len(problem.bids)):
            bid = problem.bids[index]
            if bid.parent >= 0:
                parent = problem.bids[bid.parent]
                if not domain.is_open[parent.first]:
                    changes += close(domain, bid.first, bid.rejection)
                if not domain.is_open[bid.rejection]:
                    changes += close(domain, parent.rejection, parent.rejection + 1)
            if bid.twin >= 0:
                twin = problem.bids[bid.twin]
                earliest, latest = open_options(domain, twin)[1], open_options(domain, bid)[2]
                if earliest < 0 or latest < 0:
                    return
                changes += close(domain, bid.first, bid.first + earliest - twin.first)
                changes += close(domain, twin.first + latest - bid.first + 1, twin.rejection + 1)


@kernel
def _limit_net_supply(problem: Problem, domain: Domain, reach: Floats) -> bool:
    periods = len(problem.periods)
    for row in range(REACH_ROWS):
        for period in range(periods):
            reach[row, period] = 0.0
    for index in range(len(problem.bids)):
        bid = problem.bids[index]
        count, first, last = open_options(domain, bid)
        if count == 0:
            return False
        start, stop = periods, 0
        for option in indexes(first, min(last + 1, bid.rejection)):
            if domain.is_open[option]:
                placement = problem.options[option]
                start, stop = min(start, placement.first), max(stop, placement.stop)
                for period in indexes(placement.first, placement.stop):
                    lots = problem.lots[option, period]
                    reach[EXTENT, period] = max(reach[EXTENT, period], lots)
                    reach[BUYING_EXTENT, period] = min(reach[BUYING_EXTENT, period], lots)
        before = 0.0
        for period in indexes(start, min(stop + 1, periods)):
            # Only an exclusive group can have both.
            selling, reach[EXTENT, period] = reach[EXTENT, period], 0.0
            buying, reach[BUYING_EXTENT, period] = reach[BUYING_EXTENT, period], 0.0
            lots = selling + buying
            reach[LEAST, period] += lots if count == 1 else buying
            reach[MOST, period] += lots if count == 1 else selling
            if bid.flexible and count > 1:
                reach[FLEXIBLE_LEAST, period] += buying
                reach[FLEXIBLE_MOST, period] += selling
            else:
                reach[LEAST_RISE, period] += (
                    lots - before if count == 1 else min(lots - before, 0.0)
                )
                reach[MOST_RISE, period] += lots - before if count == 1 else max(lots - before, 0.0)
            before = lots
    for period in range(periods):
        domain.low[period] = max(domain.low[period], reach[LEAST, period])
        domain.high[period] = min(domain.high[period], reach[MOST, period])
    _chain_periods(domain, reach)
    for period in range(periods):
        if domain.low[period] > domain.high[period]:
            return False
    if not limit_zones(problem, problem.network, domain):
        return False
    for period in range(periods):
        if has_zones(problem.network):
            reach[LOWEST_PRICE, period] = domain.low[2 * periods + period]
            reach[HIGHEST_PRICE, period] = domain.high[2 * periods + period]
        else:
            reach[LOWEST_PRICE, period] = point_at(problem, period, domain.high[period])[0]
            reach[HIGHEST_PRICE, period] = point_at(problem, period, domain.low[period])[1]
    return True


@kernel
def _chain_periods(domain: Domain, reach: Floats) -> None:
    """Carry each period's range to its neighbours, forwards and then backwards.

    The blocks' net supply changes only where one starts or ends. Without this, periods that must
    move together would each have to be split on their own.
    """
    periods = reach.shape[1]
    low, high = -np.inf, np.inf
    for visit in range(2 * periods):
        period = visit if visit < periods else 2 * periods - 1 - visit
        if visit < periods:
            low, high = low + reach[LEAST_RISE, period], high + reach[MOST_RISE, period]
        elif visit > periods:
            low, high = low - reach[MOST_RISE, period + 1], high - reach[LEAST_RISE, period + 1]
        low = max(low, domain.low[period] - reach[FLEXIBLE_MOST, period])
        high = min(high, domain.high[period] - reach[FLEXIBLE_LEAST, period])
        domain.low[period] = max(domain.low[period], low + reach[FLEXIBLE_LEAST, period])
        domain.high[period] = min(domain.high[period], high + reach[FLEXIBLE_MOST, period])


@kernel
def _drop_misfits(problem: Problem, domain: Domain, reach: Floats) -> int:
    """Close the options with which some period could not stay in its range."""
    closed = 0
    for index in range(len(problem.bids)):
        bid = problem.bids[index]
        if open_options(domain, bid)[0] < 2:
            continue
        for option in indexes(bid.first, bid.rejection):
            too_much = needed = False
            for period in indexes(problem.options[option].first, problem.options[option].stop):
                lots = problem.lots[option, period]
                above = domain.high[period] - reach[LEAST, period]
                below = reach[MOST, period] - domain.low[period]
                too_much |= lots > above or -lots > below
                needed |= lots > below or -lots > above
            if needed and domain.is_open[option]:
                closed += close(domain, bid.rejection, bid.rejection + 1)
            if too_much:
                closed += close(domain, option, option + 1)
    return closed


@kernel
def _protect(problem: Problem, domain: Domain, reach: Floats) -> int:
    """Narrow the domain by rules e and g, and count the changes.

    A bid that cannot be out of the money is accepted; a rejected one confines the prices.
    """
    changes = 0
    for index in range(len(problem.bids)):
        bid = problem.bids[index]
        if bid.parent >= 0 or not domain.is_open[bid.rejection]:
            continue
        rejected = open_options(domain, bid)[0] == 1
        for option in indexes(bid.first, bid.rejection):
            least, most = profit_range(problem, reach, option)
            if most <= -REJECTION_MARGIN or may_be_waived(problem, domain, option):
                continue
            room = NOISE - REJECTION_MARGIN - least
            if room < 0:
                changes += close(domain, bid.rejection, bid.rejection + 1)
            elif rejected:
                changes += _confine_prices(problem, domain, reach, option, room)
    return changes


@kernel
def _confine_prices(
    problem: Problem, domain: Domain, reach: Floats, option: int, room: float
) -> int:
    """Narrow the periods so that none alone raises the placement's profit by over `room`."""
    placement, changes = problem.options[option], 0
    for period in indexes(placement.first, placement.stop):
        weight = problem.lots[option, period] / placement.volume
        changes += confine_price(problem, domain, reach, period, weight, room)
    return changes
