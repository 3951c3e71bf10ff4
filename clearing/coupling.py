"""`clearing.network`, compiled: one period's balance among zones.

A kernel that takes the `network` is compiled once for None and once for a network, so a day of one
zone pays nothing for zones. A set of zones is the bits of an integer.
"""

from clearing.flows import FLOW_NOISE
from clearing.kernel import inline_kernel, kernel, on_stack
from clearing.network import Network
from clearing.problem import Problem
from clearing.units import Floats, Records

LOTS, PRICE, LEFT, POOL, EXCESS, VIA, FLOWS, COUPLING_ROWS = range(8)
"""The rows of a table that `couple` works in. All but the last have a column a zone."""


@inline_kernel
def table_width(network: Network) -> int:
    """The columns that a table of `COUPLING_ROWS` needs."""
    return int(max(network.lots.shape[1], network.borders.shape[1]))


@kernel
def couple(network: Network, period: int, supply: Floats, table: Floats) -> None:
    """Fill in each zone's LOTS and PRICE, and the FLOWS, from each cell's net supply."""
    zones, borders = network.lots.shape[1], network.borders[period]
    for zone in range(zones):
        table[LEFT, zone], table[POOL, zone] = supply[zone * len(network.borders) + period], 0
    label, labels = 0, 1
    while label < labels:
        pool = 0
        for zone in range(zones):
            pool |= int(table[POOL, zone] == label) << zone
        _level(network, period, pool, table)
        cheap = _route(borders, pool, 1.0, table) if pool & (pool - 1) else 0
        if cheap == 0 or cheap == pool:
            label += 1
            continue
        for index in range(len(borders)):
            start, end = borders[index].start, borders[index].end
            if (pool >> start) & (pool >> end) & ((cheap >> start) ^ (cheap >> end)) & 1:
                flow = borders[index].most if (cheap >> start) & 1 else borders[index].least
                table[LEFT, start], table[LEFT, end] = (
                    table[LEFT, start] - flow,
                    table[LEFT, end] + flow,
                )
        for zone in range(zones):
            if (cheap >> zone) & 1:
                table[POOL, zone] = labels
        labels += 1
    for zone in range(zones):
        if abs(table[LOTS, zone] - round(table[LOTS, zone])) < FLOW_NOISE:
            table[LOTS, zone] = round(table[LOTS, zone])


@inline_kernel
def _absorbed(network: Network, level: int, first: int, pool: int) -> float:
    total, zone = 0.0, first
    while pool >> zone:
        total += network.lots[level, zone] * ((pool >> zone) & 1)
        zone += 1
    return total


@inline_kernel
def _level(network: Network, period: int, pool: int, table: Floats) -> None:
    """Put the pool's zones at the level where they absorb what they have LEFT."""
    total, size, first = 0.0, 0, 0
    for zone in range(network.lots.shape[1] - 1, -1, -1):
        if (pool >> zone) & 1:
            total, size, first = total + table[LEFT, zone], size + 1, zone
    level, count = network.first[period], network.first[period + 1] - network.first[period]
    while count > 1:
        half = count >> 1
        level += half if _absorbed(network, level + half, first, pool) <= total else 0
        count -= half
    here = _absorbed(network, level, first, pool)
    after, share, rest = level, 0.0, (total - here) / size
    if rest > 0 and level + 1 < network.first[period + 1]:
        after, rest = level + 1, 0.0
        share = (total - here) / (_absorbed(network, after, first, pool) - here)
    price = network.prices[level] + share * (network.prices[after] - network.prices[level])
    for zone in range(first, network.lots.shape[1]):
        if (pool >> zone) & 1:
            lots = network.lots[level, zone]
            lots += share * (network.lots[after, zone] - lots) + rest
            table[LOTS, zone], table[PRICE, zone] = lots, price
            table[EXCESS, zone] = table[LEFT, zone] - lots


@inline_kernel
def _route(borders: Records, pool: int, side: float, table: Floats) -> int:
    """Carry the pool's EXCESS to where it lacks, and give the zones that the rest can reach.

    With `side` -1 the lines are turned round. VIA is the border by which a zone was reached.
    """
    for index in range(len(borders)):
        if (pool >> borders[index].start) & (pool >> borders[index].end) & 1:
            table[FLOWS, index] = 0.0
    while True:
        reached, zone = 0, 0
        while pool >> zone:
            table[VIA, zone] = -1
            reached |= int((pool >> zone) & 1 and table[EXCESS, zone] > FLOW_NOISE) << zone
            zone += 1
        before, end = 0, -1
        while reached != before and end < 0:
            before = reached
            for index in range(len(borders)):
                start, zone = borders[index].start, borders[index].end
                if (reached >> zone) & 1:
                    start, zone = zone, start
                if (reached >> start) & ((pool & ~reached) >> zone) & 1 and _room(
                    borders, index, start, side, table
                ) > FLOW_NOISE:
                    reached, table[VIA, zone] = reached | 1 << zone, index
                    end = zone if table[EXCESS, zone] < -FLOW_NOISE else end
        if end < 0:
            return reached
        _carry(borders, end, side, table)


@inline_kernel
def _room(borders: Records, index: int, start: int, side: float, table: Floats) -> float:
    if (start == borders[index].start) == (side > 0):
        return float(borders[index].most - table[FLOWS, index])
    return float(table[FLOWS, index] - borders[index].least)


@inline_kernel
def _carry(borders: Records, end: int, side: float, table: Floats) -> None:
    lots, zone = -table[EXCESS, end], end
    while table[VIA, zone] >= 0:
        index = int(table[VIA, zone])
        zone = borders[index].start + borders[index].end - zone
        lots = min(lots, _room(borders, index, zone, side, table))
    lots = min(lots, table[EXCESS, zone])
    table[EXCESS, zone], table[EXCESS, end] = table[EXCESS, zone] - lots, table[EXCESS, end] + lots
    while end != zone:
        index = int(table[VIA, end])
        table[FLOWS, index] += side * lots if end == borders[index].end else -side * lots
        end = borders[index].start + borders[index].end - end


@inline_kernel
def order_prices(borders: Records, table: Floats, lowest: Floats, highest: Floats) -> None:
    """Narrow the zones' price ranges to those that suit the table's FLOWS."""
    is_changing = True
    while is_changing:
        is_changing = False
        for index in range(2 * len(borders)):
            dearer, cheaper = borders[index >> 1].start, borders[index >> 1].end
            if index & 1:
                dearer, cheaper = cheaper, dearer
            is_wider = lowest[dearer] < lowest[cheaper] or highest[dearer] < highest[cheaper]
            if is_wider and _room(borders, index >> 1, dearer, 1.0, table) > FLOW_NOISE:
                lowest[dearer] = max(lowest[dearer], lowest[cheaper])
                highest[cheaper], is_changing = min(highest[dearer], highest[cheaper]), True


@kernel
def is_excused(
    problem: Problem, network: Network | None, cell: int, own: float, supply: Floats
) -> bool:
    """Whether the cell excuses a placement of `own` lots, as in `clearing.protection.is_waived`."""
    if network is None:
        return True
    table, periods = on_stack(COUPLING_ROWS, table_width(network)), len(network.borders)
    side, zones = 1.0 if own > 0 else -1.0, network.lots.shape[1]
    for is_added in (False, True):
        for zone in range(zones):
            each = zone * periods + cell % periods
            span = problem.periods[each]
            if is_added:
                limit = (span.max_lots if own > 0 else span.min_lots) - own * (each == cell)
            else:
                limit = span.floor_lots if own > 0 else span.cap_lots
            table[EXCESS, zone] = side * (supply[each] - limit)
        stranded = _route(network.borders[cell % periods], (1 << zones) - 1, side, table)
        if (stranded >> (cell // periods)) & 1:
            return True
    return False
