"""Narrowing a domain across zones: what the bids absorb, the prices and the flows limit each other.

More supply anywhere raises no price. So the balances at a node's least and most net supply bound
every zone, and from there the ranges are passed along the borders.

An end of a range of lots is either whole and exact, or has been moved outward by far more than
rounding can err. Else a range that is one point could miss the true lots by a last digit. That
error grows severalfold in each zone that it is passed to, and makes the programme seem infeasible.
"""

import numpy as np

from clearing.coupling import LOTS, table_width
from clearing.curves import HIGHEST, LOWEST, PRICED_ROWS, lots_at, point_at, price_zones
from clearing.flows import FLOW_NOISE
from clearing.kernel import inline_kernel, kernel, on_stack
from clearing.network import Network
from clearing.problem import Domain, Problem

PRICE_SLACK, LOTS_SLACK = 1e-7, 1e-6
"""Room for floating-point error in whatever is derived."""
PASSES = 3


@inline_kernel
def cell_count(network: Network | None) -> int:
    """The number of cells; 0 without zones. A domain's ranges of absorbed lots begin there."""
    if network is None:
        return 0
    return int(len(network.borders) * network.lots.shape[1])


@inline_kernel
def flow_count(network: Network | None) -> int:
    """The number of flows: one for each period and border."""
    if network is None:
        return 0
    return int(network.borders.size)


@inline_kernel
def flow_place(network: Network | None, flow: int) -> int:
    """The place of a flow's range in a domain. That of its price difference is `flow_count` on."""
    return 3 * cell_count(network) + flow


@inline_kernel
def border_of(network: Network | None, flow: int) -> tuple[int, int, float, float]:
    """The cells at a flow's start and end, and its least and most lots."""
    if network is None:
        return 0, 0, 0.0, 0.0
    periods, count = network.borders.shape
    period = flow // count
    border = network.borders[period, flow - period * count]
    return border.start * periods + period, border.end * periods + period, border.least, border.most


@inline_kernel
def imports(network: Network | None, domain: Domain, cell: int) -> tuple[float, float]:
    """The least and the most that flows into a cell, less what flows out."""
    least = most = 0.0
    if network is not None:
        periods, count = network.borders.shape
        zone, period = divmod(cell, periods)
        for index in range(count):
            place = flow_place(network, period * count + index)
            if network.borders[period, index].end == zone:
                least, most = least + domain.low[place], most + domain.high[place]
            elif network.borders[period, index].start == zone:
                least, most = least - domain.high[place], most - domain.low[place]
    return least, most


@inline_kernel
def _keep(domain: Domain, place: int, low: float, high: float) -> bool:
    """Narrow one range, and say whether by more than noise."""
    is_narrower = low > domain.low[place] + 1e-3 or high < domain.high[place] - 1e-3
    domain.low[place], domain.high[place] = (
        max(domain.low[place], low),
        min(domain.high[place], high),
    )
    return bool(is_narrower)


@inline_kernel
def _outward(lots: float, side: float) -> float:
    """An end of a range, from lots that were interpolated. `side` is -1 for the lower end."""
    return lots if lots == np.rint(lots) else lots + side * LOTS_SLACK


@inline_kernel
def _keep_sums(domain: Domain, place: int, low: float, high: float) -> bool:
    """Narrow a range to sums of other ranges' ends. One that is whole but for noise is whole."""
    low = np.rint(low) if abs(low - np.rint(low)) < FLOW_NOISE else low
    high = np.rint(high) if abs(high - np.rint(high)) < FLOW_NOISE else high
    return _keep(domain, place, low, high)


@kernel
def limit_zones(problem: Problem, network: Network | None, domain: Domain) -> bool:
    """Narrow all the ranges of a domain with zones. False if one is empty."""
    if network is None:
        return True
    table = on_stack(PRICED_ROWS, table_width(network))
    (periods, count), cells = network.borders.shape, len(problem.periods)
    for period in range(periods):
        price_zones(problem, network, period, domain.low, table)
        for zone in range(network.lots.shape[1]):
            _keep(domain, cells + zone * periods + period, _outward(table[LOTS, zone], -1), np.inf)
            _keep(
                domain,
                2 * cells + zone * periods + period,
                -np.inf,
                table[HIGHEST, zone] + PRICE_SLACK,
            )
        price_zones(problem, network, period, domain.high, table)
        for zone in range(network.lots.shape[1]):
            _keep(domain, cells + zone * periods + period, -np.inf, _outward(table[LOTS, zone], 1))
            _keep(
                domain,
                2 * cells + zone * periods + period,
                table[LOWEST, zone] - PRICE_SLACK,
                np.inf,
            )
        for _ in range(PASSES):
            is_changed = False
            for cell in range(period, cells, periods):
                _follow_curve(problem, domain, cell)
            for flow in range(period * count, (period + 1) * count):
                is_changed |= _follow_border(network, domain, flow)
            for cell in range(period, cells, periods):
                is_changed |= _follow_balance(network, domain, cell)
            if not is_changed:
                break
    for place in range(len(domain.low)):
        if domain.low[place] > domain.high[place] + LOTS_SLACK:
            return False
        domain.high[place] = max(domain.high[place], domain.low[place])
    return True


@inline_kernel
def _follow_curve(problem: Problem, domain: Domain, cell: int) -> None:
    lots, price = len(problem.periods) + cell, 2 * len(problem.periods) + cell
    lowest = point_at(problem, cell, domain.high[lots] + 1e-9)[0] - PRICE_SLACK
    highest = point_at(problem, cell, domain.low[lots] - 1e-9)[1] + PRICE_SLACK
    # The ends of the curve lie at the limits, where the price says nothing.
    if domain.high[price] < min(highest - 1e-4, problem.knots[0].price):
        _keep(domain, lots, _outward(lots_at(problem, cell, domain.high[price]), -1), np.inf)
    if domain.low[price] > max(lowest + 1e-4, problem.knots[-1].price):
        _keep(domain, lots, -np.inf, _outward(lots_at(problem, cell, domain.low[price]), 1))
    _keep(domain, price, lowest, highest)


@inline_kernel
def _follow_border(network: Network, domain: Domain, flow: int) -> bool:
    """Where the end is dearer the line is full, and where it is cheaper the line back is."""
    start, end, least, most = border_of(network, flow)
    start, end = 2 * cell_count(network) + start, 2 * cell_count(network) + end
    lots = flow_place(network, flow)
    rise, is_changed = lots + flow_count(network), False
    if domain.low[end] > domain.high[start]:
        is_changed |= _keep(domain, lots, most, np.inf)
    if domain.high[end] < domain.low[start]:
        is_changed |= _keep(domain, lots, -np.inf, least)
    if domain.high[lots] < most - LOTS_SLACK:
        domain.high[rise] = 0.0
    if domain.low[lots] > least + LOTS_SLACK:
        domain.low[rise] = 0.0
    low, high = domain.low[rise], domain.high[rise]
    is_changed |= _keep(domain, end, domain.low[start] + low, domain.high[start] + high)
    return is_changed | _keep(domain, start, domain.low[end] - high, domain.high[end] - low)


@inline_kernel
def _follow_balance(network: Network, domain: Domain, cell: int) -> bool:
    """A cell's bids absorb its net supply, which is whole lots, and its net import."""
    (least, most), lots = imports(network, domain, cell), cell_count(network) + cell
    low, high = domain.low[lots] - most - LOTS_SLACK, domain.high[lots] - least + LOTS_SLACK
    _keep(domain, cell, np.ceil(low), np.floor(high))
    is_changed = _keep_sums(domain, lots, domain.low[cell] + least, domain.high[cell] + most)
    # By how much one flow's import can lie over its least, and under its most.
    over = domain.high[lots] - domain.low[cell] - least
    under = domain.high[cell] + most - domain.low[lots]
    periods, count = network.borders.shape
    zone, period = divmod(cell, periods)
    for index in range(count):
        border, place = network.borders[period, index], flow_place(network, period * count + index)
        if zone in (border.start, border.end):
            fall, rise = (under, over) if zone == border.end else (over, under)
            is_changed |= _keep_sums(
                domain, place, domain.high[place] - fall, domain.low[place] + rise
            )
    return is_changed
