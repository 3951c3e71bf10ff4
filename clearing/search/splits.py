"""The ways to split a node in two, read off its solved programme."""

import numpy as np

from clearing.coupling import table_width
from clearing.curves import (
    HIGHEST,
    LOWEST,
    PRICED_ROWS,
    family_profit,
    has_zones,
    point_at,
    price_zones,
    profit_at,
    waiver_threshold,
)
from clearing.kernel import entry_kernel, inline_kernel, kernel, on_stack
from clearing.network import Network
from clearing.problem import LOSSLESS, PROTECTING, Domain, Problem, border_count
from clearing.search.borders import border_of, cell_count, flow_count, flow_place, imports
from clearing.search.hull import (
    CANDIDATE_ROWS,
    DIRECTION,
    ENTERING,
    FEATURES,
    MULTIPLIERS,
    ROWS,
    SCRATCH,
    WEIGHTS,
    Hull,
    activity,
    cut_charge,
    flow_feature,
    group_count,
)
from clearing.search.losses import member_option
from clearing.search.propagation import may_be_waived
from clearing.search.reach import open_options
from clearing.units import LOSS_NOISE, LOT_MWH, REJECTION_MARGIN, Floats, Ints, Records

SPLIT = np.dtype(
    [
        ("group", "i4"),
        ("history", "i4"),  # whose pseudo-costs predict its effect
        ("last", "f8"),  # the first half keeps net supplies, or options, up to this
        ("distance", "f8", 2),  # how far each half is from the programme's solution
    ]
)

WHOLE = 1e-6


def history_size(problem: Problem) -> int:
    """The number of splits with pseudo-costs: two kinds for each period, bid and flow."""
    return 2 * (len(problem.periods) + len(problem.bids) + border_count(problem))


@entry_kernel
def describe_solution(
    problem: Problem,
    hull: Hull,
    domain: Domain,
    solved: bool,
    shares: Floats,
    matching: Ints,
    splits: Records,
) -> int:
    """Fill in a rounded matching and the splits, and count those. 0 means only one matching."""
    count, lots = 0, hull.vectors[ENTERING]
    if solved:
        read_weights(hull, shares, lots)
        _round(problem, shares, matching)
        count = _bid_splits(problem, domain, shares, splits)
        count = _price_splits(problem, hull, domain, shares, lots, splits, count)
        count = _flow_splits(problem, hull, domain, splits, count)
        if problem.pricing == PROTECTING:
            count = _waiver_splits(problem, hull, domain, shares, lots, splits, count)
        elif problem.pricing == LOSSLESS:
            count = _loss_splits(problem, hull, domain, shares, matching, splits, count)
    for index in range(len(problem.bids)):
        if not solved or not domain.is_open[matching[index]]:
            matching[index] = open_options(domain, problem.bids[index])[1]
    return count if count else _any_split(problem, domain, splits)


@inline_kernel
def basic_column(hull: Hull, index: int) -> tuple[int, float]:
    """A column of the solution and its weight. Each group's key comes first, and then the rest."""
    if index < len(hull.groups):
        group = hull.groups[index]
        return group.key, group.key_weight if group.others else 1.0
    position = index - len(hull.groups)
    return hull.basic[position], hull.vectors[WEIGHTS, position]


@kernel
def read_weights(hull: Hull, shares: Floats, lots: Floats) -> None:
    """Fill in each option's weight and each period's net supply."""
    for option in range(len(shares)):
        shares[option] = 0.0
    for period in range(len(hull.first_cuts) - 1):
        lots[period] = 0.0
    for index in range(len(hull.groups) + hull.tally[ROWS]):
        place, weight = basic_column(hull, index)
        column = hull.columns[place]
        if column.option >= 0:
            shares[column.option] += weight
        elif column.option == -1:
            lots[column.group] += weight * column.lots


@kernel
def _round(problem: Problem, shares: Floats, matching: Ints) -> None:
    """Fill in each bid's heaviest option."""
    for index in range(len(problem.bids)):
        if problem.bids[index].twin >= 0 and problem.bids[index].flexible:
            _sort_twins(problem, shares, index)
    for index in range(len(problem.bids)):
        bid = problem.bids[index]
        best = bid.first
        for option in range(bid.first, bid.rejection):
            best = option if shares[option] > shares[best] else best
        matching[index] = bid.rejection if shares[bid.rejection] > 0.5 else best


@kernel
def _sort_twins(problem: Problem, shares: Floats, index: int) -> None:
    """Trade placements with earlier twins until they hold the earlier ones.

    The programme cannot tell twins' placements apart. In this order, a split on one twin limits
    how many of them all lie on each side, instead of making them swap roles.
    """
    bid = problem.bids[index]
    while bid.twin >= 0:
        twin, spare = problem.bids[bid.twin], 1.0
        for offset in range(bid.rejection - bid.first + 1):
            both = shares[twin.first + offset] + shares[bid.first + offset]
            taken = min(both, spare)
            shares[twin.first + offset], shares[bid.first + offset] = taken, both - taken
            spare -= taken
        bid = twin


@kernel
def _put(
    splits: Records, count: int, group: int, history: int, last: float, down: float, up: float
) -> int:
    split = splits[count]
    split.group, split.history, split.last = group, history, last
    split.distance[0], split.distance[1] = down, up
    return count + 1


@kernel
def _bid_splits(problem: Problem, domain: Domain, shares: Floats, splits: Records) -> int:
    """Add the splits of bids, and count them.

    One accepts or rejects a bid that is partly accepted, or halves a flexible bid's placements.
    """
    periods, groups, count = len(problem.periods), group_count(problem), 0
    for index in range(len(problem.bids)):
        bid, group = problem.bids[index], periods + index
        _, first, last = open_options(domain, bid)
        rejected = shares[bid.rejection]
        if WHOLE < rejected < 1 - WHOLE and first < last == bid.rejection:
            count = _put(splits, count, group, group, bid.rejection - 1, rejected, 1 - rejected)
            continue
        before, best, best_before = 0.0, -1, WHOLE
        for option in range(bid.first, last):
            before += shares[option]
            if option >= first and abs(before - 0.5) < abs(best_before - 0.5):
                best, best_before = option, before
        if best >= 0:
            count = _put(splits, count, group, groups + group, best, 1 - best_before, best_before)
    return count


@kernel
def _price_splits(
    problem: Problem,
    hull: Hull,
    domain: Domain,
    shares: Floats,
    lots: Floats,
    splits: Records,
    count: int,
) -> int:
    """Split a period that keeps a row by faking its price, mixing distant points of its curve."""
    periods, multipliers = len(problem.periods), hull.vectors[MULTIPLIERS]
    mixed, true, blamed = hull.vectors[FEATURES], hull.vectors[DIRECTION], hull.vectors[SCRATCH]
    for index in range(periods + len(hull.groups)):
        true[index] = mixed[index]
    for period in range(periods):
        lowest, highest, _ = point_at(problem, period, lots[period])
        true[periods + period] = min(max(mixed[periods + period], lowest), highest)
        blamed[period] = multipliers[periods + period] != 0
    _coupled_prices(problem, problem.network, shares, mixed[periods:], true[periods:])
    for index in range(hull.tally[CANDIDATE_ROWS]):
        row = hull.candidate_rows[index]
        if row.needs < 0 <= row.bid and activity(problem, true, row) > row.limit + 1e-9:
            for member in range(
                row.bid, problem.bids[row.bid].family_stop if row.members else row.bid + 1
            ):
                option = problem.options[member_option(problem, row.option, member - row.bid)]
                for period in range(option.first, option.stop):
                    blamed[period] = True
    for period in range(periods):
        own = cell_count(problem.network) + period
        low, high = domain.low[own], domain.high[own]
        if not blamed[period] or high - low < 1:
            continue
        lowest, highest, worth = point_at(problem, period, lots[period])
        price = min(max(mixed[periods + period], lowest), highest)
        if abs(mixed[periods + period] - price) > 1e-7:
            worth += multipliers[period] * lots[period]
            worth -= cut_charge(problem, hull, multipliers, period, lots[period])
            faked = hull.groups[period].peak - worth + multipliers[periods + period] * price
            last = min(max(np.floor(lots[period] + WHOLE), low), high - 1)
            last += 0.5 * has_zones(problem.network)
            count = _put(splits, count, period, period, last, max(faked, 1.0), max(faked, 1.0))
    return count


@kernel
def _coupled_prices(
    problem: Problem, network: Network | None, shares: Floats, mixed: Floats, true: Floats
) -> None:
    """With zones, make `true` the prices nearest to `mixed` that the solution's bids would give."""
    if network is None:
        return
    table, supply = (
        on_stack(PRICED_ROWS, table_width(network)),
        on_stack(1, len(problem.periods))[0],
    )
    supply[:] = 0.0
    for option in range(len(shares)):
        for cell in range(problem.options[option].first, problem.options[option].stop):
            supply[cell] += shares[option] * problem.lots[option, cell]
    for period in range(len(network.borders)):
        price_zones(problem, network, period, supply, table)
        for zone in range(network.lots.shape[1]):
            cell = zone * len(network.borders) + period
            true[cell] = min(max(mixed[cell], table[LOWEST, zone]), table[HIGHEST, zone])


@kernel
def _flow_splits(problem: Problem, hull: Hull, domain: Domain, splits: Records, count: int) -> int:
    """Split a flow that is held back to fake a price: the line is full, or its end is no dearer.

    `last` is 1 for the line from the border's start, and -1 for the line back. It follows
    `_price_splits`, and looks only at the cells that that has blamed.
    """
    periods, mixed, blamed = len(problem.periods), hull.vectors[FEATURES], hull.vectors[SCRATCH]
    for flow in range(flow_count(problem.network)):
        start, end, least, most = border_of(problem.network, flow)
        rise, lots = (
            mixed[periods + end] - mixed[periods + start],
            mixed[flow_feature(problem, flow)],
        )
        room = most - lots if rise > 0 else lots - least
        place = flow_place(problem.network, flow) + flow_count(problem.network)
        is_open = domain.high[place] > 0 if rise > 0 else domain.low[place] < 0
        if (blamed[start] or blamed[end]) and is_open and abs(rise) > 1e-3 and room > 1e-3:
            group, lost = (
                periods + len(problem.bids) + flow,
                max(LOT_MWH * abs(rise) * room / 2, 1.0),
            )
            count = _put(splits, count, group, group, np.sign(rise), lost, lost)
    return count


@kernel
def _waiver_splits(
    problem: Problem,
    hull: Hull,
    domain: Domain,
    shares: Floats,
    lots: Floats,
    splits: Records,
    count: int,
) -> int:
    """Split at a threshold whose mere reach keeps a wronged placement's row out of the node."""
    periods, groups = len(problem.periods), group_count(problem)
    prices, taken = hull.vectors[FEATURES, periods:], hull.vectors[SCRATCH]
    for period in range(periods):
        taken[period] = domain.low[period] == domain.high[period] and not has_zones(problem.network)
    for index in range(len(problem.bids)):
        bid = problem.bids[index]
        if bid.parent >= 0 or shares[bid.rejection] < 0.5:
            continue
        for option in range(bid.first, bid.rejection):
            if (
                profit_at(problem, option, prices) <= -REJECTION_MARGIN
                or not may_be_waived(problem, domain, option)
                or _is_past_threshold(problem, option, lots)
            ):
                continue
            for period in range(problem.options[option].first, problem.options[option].stop):
                own = problem.lots[option, period]
                last = waiver_threshold(problem, option, period) - (own > 0)
                place = cell_count(problem.network) + period
                is_inside = domain.low[place] <= last < domain.high[place]
                if has_zones(problem.network):
                    least, most = imports(problem.network, domain, period)
                    last += 0.5 if least == most == round(most) else own < 0
                    is_inside = domain.low[place] < last < domain.high[place]
                if own and not taken[period] and is_inside:
                    count = _put(splits, count, period, groups + period, last, 1.0, 1.0)
                    taken[period] = True
    return count


@kernel
def _is_past_threshold(problem: Problem, option: int, lots: Floats) -> bool:
    for period in range(problem.options[option].first, problem.options[option].stop):
        own = problem.lots[option, period]
        if own != 0 and (lots[period] - waiver_threshold(problem, option, period)) * own >= 0:
            return True
    return False


@kernel
def _loss_splits(
    problem: Problem,
    hull: Hull,
    domain: Domain,
    shares: Floats,
    matching: Ints,
    splits: Records,
    count: int,
) -> int:
    """Add splits on the bids of a losing family that its row allows only as they are open."""
    periods, groups = len(problem.periods), group_count(problem)
    prices, done = hull.vectors[FEATURES, periods:], 0
    for index in range(len(problem.bids)):
        if index < done or matching[index] == problem.bids[index].rejection:
            continue
        if family_profit(problem, matching, index, prices)[0] >= -LOSS_NOISE:
            continue
        done = problem.bids[index].family_stop
        for member in range(index, done):
            options, _, last = open_options(domain, problem.bids[member])
            taken, group = matching[member], periods + member
            if options > 1 and shares[taken] >= 1 - WHOLE:
                before = min(taken, last - 1)
                count = _put(splits, count, group, groups + group, before, 1.0, 1.0)
    return count


@kernel
def _any_split(problem: Problem, domain: Domain, splits: Records) -> int:
    """A split of the largest undecided bid, for when the programme suggests none."""
    count, largest, groups = 0, 0.0, group_count(problem)
    for index in range(len(problem.bids)):
        bid, group = problem.bids[index], len(problem.periods) + index
        options, first, last = open_options(domain, bid)
        if options > 1 and problem.options[bid.first].volume > largest:
            largest = problem.options[bid.first].volume
            count = _put(splits, 0, group, groups + group, (first + last) // 2, 0.0, 0.0)
    return count
