"""Compiled look-ups on a period's curve."""

from clearing.coupling import COUPLING_ROWS, LOTS, PRICE, couple, is_excused, order_prices
from clearing.kernel import indexes, inline_kernel, kernel
from clearing.network import Network
from clearing.problem import Problem
from clearing.units import LOT_MWH, Floats, Ints, Records

LOWEST, HIGHEST, SURPLUS, PRICED_ROWS = range(COUPLING_ROWS, COUPLING_ROWS + 4)
"""The rows that `price_zones` adds to a table of `clearing.coupling`."""


@inline_kernel
def knot_before(knots: Records, first: int, stop: int, lots: float) -> int:
    """The index of the last knot at or below `lots`, or `first` if there is none."""
    count = stop - first
    while count > 1:
        half = count >> 1
        first += half if knots[first + half].lots <= lots else 0
        count -= half
    return first


@inline_kernel
def point_at(problem: Problem, period: int, lots: float) -> tuple[float, float, float]:
    """The lowest price, the highest price and the hourly surplus at a net supply."""
    knots, span = problem.knots, problem.periods[period]
    index = knot_before(knots, span.first, span.stop, lots)
    knot = knots[index]
    if knot.lots < lots and index + 1 < span.stop:
        after = knots[index + 1]
        width = lots - knot.lots
        price = knot.price + (after.price - knot.price) * width / (after.lots - knot.lots)
        return price, price, knot.surplus + LOT_MWH * width * (knot.price + price) / 2
    while index > span.first and knots[index - 1].lots == lots:
        index -= 1
    return knot.price, knots[index].price, knot.surplus


@inline_kernel
def has_zones(network: Network | None) -> bool:
    """Whether there is a network. It is known when the kernel is compiled."""
    return network is not None


@kernel
def price_zones(
    problem: Problem, network: Network, period: int, supply: Floats, table: Floats
) -> None:
    """Couple the period, and fill in each zone's LOWEST and HIGHEST price and hourly SURPLUS."""
    couple(network, period, supply, table)
    for zone in range(network.lots.shape[1]):
        lowest, highest, surplus = point_at(
            problem, zone * len(network.borders) + period, table[LOTS, zone]
        )
        if not lowest < highest:
            lowest = highest = table[PRICE, zone]
        table[LOWEST, zone], table[HIGHEST, zone], table[SURPLUS, zone] = lowest, highest, surplus
    order_prices(network.borders[period], table, table[LOWEST], table[HIGHEST])


@kernel
def lots_at(problem: Problem, period: int, price: float) -> float:
    """The net supply at which the curve passes a price, or the curve's end if it never does."""
    knots, span = problem.knots, problem.periods[period]
    above, below = span.first, span.stop - 1
    if price >= knots[above].price:
        return float(knots[above].lots)
    if price <= knots[below].price:
        return float(knots[below].lots)
    while below - above > 1:
        middle = (above + below) >> 1
        if knots[middle].price > price:
            above = middle
        else:
            below = middle
    share = (knots[above].price - price) / (knots[above].price - knots[below].price)
    return float(knots[above].lots + share * (knots[below].lots - knots[above].lots))


@inline_kernel
def waiver_threshold(problem: Problem, option: int, period: int) -> float:
    """The net supply, in lots, from which a period excuses a placement from rules e and g.

    It is one entry of `clearing.protection.waiver_thresholds`.
    """
    span, lots = problem.periods[period], problem.lots[option, period]
    if lots > 0:
        return float(min(span.floor_lots, span.max_lots - lots) + 1)
    return float(max(span.cap_lots, span.min_lots - lots) - 1)


@kernel
def waiving_period(problem: Problem, option: int, lots: Floats) -> int:
    """A period whose net supply excuses the placement, or -1."""
    for period in range(problem.options[option].first, problem.options[option].stop):
        own = problem.lots[option, period]
        if own == 0:
            continue
        if has_zones(problem.network):
            if is_excused(problem, problem.network, period, own, lots):
                return period
        elif (lots[period] - waiver_threshold(problem, option, period)) * own >= 0:
            return period
    return -1


@inline_kernel
def profit_at(problem: Problem, option: int, prices: Floats) -> float:
    """What a placement gains at the prices, in TRY/MWh."""
    placement, income = problem.options[option], 0.0
    for period in indexes(placement.first, placement.stop):
        income += problem.lots[option, period] * prices[period]
    return float(income / placement.volume - placement.side * placement.price)


@inline_kernel
def family_profit(
    problem: Problem, matching: Ints, index: int, prices: Floats
) -> tuple[float, float]:
    """What an accepted bid and its accepted descendants gain, in TRY/MWh; and their volume."""
    gain = volume = 0.0
    for member in range(index, problem.bids[index].family_stop):
        option = matching[member]
        if option != problem.bids[member].rejection:
            gain += profit_at(problem, option, prices) * problem.options[option].volume
            volume += problem.options[option].volume
    return gain / volume, volume
