"""The linear programme of one node.

Every *group* mixes its *columns* with weights that sum to 1. A period's columns are points of
its curve; a bid's are its open options; a flow's are the ends of its range. A mixture has
*features*: each period's imbalance, each period's price, each bid's acceptance, each flow, each of
the `cuts`, and last the surplus. The *rows* are linear in those.
"""

from typing import NamedTuple

import numpy as np

from clearing.curves import has_zones, knot_before, point_at
from clearing.kernel import indexes, inline_kernel, kernel
from clearing.problem import LOSSLESS, PROTECTING, Domain, Problem, border_count
from clearing.search.borders import LOTS_SLACK, border_of, cell_count, flow_count, flow_place
from clearing.search.losses import family_bound, is_safe, member_option
from clearing.search.propagation import may_be_waived
from clearing.search.reach import HIGHEST_PRICE, LOWEST_PRICE, open_options, profit_range
from clearing.units import LOT_MWH, REJECTION_MARGIN, Floats, Ints, Record, Records

COLUMN = np.dtype(
    [
        ("lots", "f8"),
        ("price", "f8"),
        ("surplus", "f8"),
        ("reduced", "f8"),  # its worth at the multipliers, against the rest of its group
        ("drift", "f8"),  # how fast that changes along the current dual step
        ("group", "i4"),  # the periods come first, then the bids, then the flows
        ("banned", "i8"),  # inherited in the basis, and must leave it
        ("option", "i4"),  # -1 for a point, or FLOW less the number of a flow
    ]
)

GROUP = np.dtype(
    [
        ("first", "i8"),  # its columns are first..stop-1
        ("stop", "i8"),
        ("key", "i8"),  # the basic column that takes whatever weight the others leave
        ("others", "i8"),  # how many more of its columns are basic
        ("key_weight", "f8"),
        ("moving", "i8"),  # whether the current dual step touches it
        ("rival", "i8"),  # the column that next overtakes the key, and after what step
        ("rival_step", "f8"),
        ("peak", "f8"),  # its share of the bound
        ("sums", "i8"),  # if a period can take only a few net supplies, how many; else 0
    ]
)

ROW = np.dtype(
    [
        ("bid", "i4"),  # -1 in the balance rows, which come first, and in a cut's
        ("needs", "i4"),  # a link: bid's acceptance - needs's acceptance <= 0
        ("option", "i8"),  # or protection: its signed average price - big_m * acceptance <= limit
        ("members", "i8"),  # or, with these, no loss: minus their income in its place
        ("big_m", "f8"),
        ("limit", "f8"),
        ("dual", "f8"),
    ]
)

FLOW = -2
"""A flow's row has `FLOW` less its number as `bid`: the price of cell `option` - that of `needs` -
big_m * flow <= limit."""

CUT_WORDS = 4
CUT = np.dtype([("period", "i8"), ("knee", "f8"), ("least", "f8"), ("bids", "i8", CUT_WORDS)])
"""The `bids`, a set of bits, supply at least `least`, and any net supply past the `knee` besides.

Its row has the place of its feature as `option`. `clearing.search.cuts` finds them."""
NO_CUTS = np.zeros(0, dtype=CUT)
CUTS_A_PERIOD = 3

ROWS, CANDIDATE_ROWS, COLUMNS, LIVE_GROUPS, WORK, REUSE = range(6)
"""The entries of `Hull.tally`."""
AFRESH, TO_KEEP, KEPT = range(3)
"""What `REUSE` says of the next basis that is loaded: its inverse is worked out; is also kept; or
is the one that was kept."""

MAX_CUTS_A_PIECE = 32
MAX_TIGHT_ROWS = 1000
MOST_SUMS = 96
SPARED_PRICE = 1e-5
"""What a flow's rows allow besides, so that those of a line that is not full are no equation."""


class Hull(NamedTuple):
    """Room for the programme and its basis. Only tight rows are in `rows`."""

    columns: Records
    groups: Records
    live: Ints
    """The periods, and the bids that have a choice or a basic column."""
    rows: Records
    candidate_rows: Records
    basic: Ints
    inverse: Floats
    """The basis's, by tight row and then by position: so a product can skip a vector's zeros."""
    vectors: Floats
    tally: Ints
    cuts: Records = NO_CUTS
    """By period, and then by rising knee."""
    first_cuts: Ints = np.zeros(0, dtype=np.int64)
    """Where each period's cuts begin, and last where they all end."""
    sums: Floats = np.zeros((0, 0))
    """For each period that has only a few, the net supplies that whole bids can give, rising."""
    kept_inverse: Floats = np.zeros((0, 0))


WEIGHTS, SCRATCH, ENTERING, KEYED, FEATURES, MULTIPLIERS, DIRECTION = range(7)
"""The rows of `Hull.vectors`. The first three have an entry a row, the rest one a feature."""


def new_hull(problem: Problem) -> Hull:
    """An empty hull, allocated once and used for every node of the problem."""
    periods, bids, options = len(problem.periods), len(problem.bids), len(problem.options)
    cuts, flows = CUTS_A_PERIOD * periods, border_count(problem)
    rules = options + 2 * bids + cuts + 2 * flows
    rows = periods + min(rules + 2, MAX_TIGHT_ROWS)
    spare = 2 * rows + 2 * periods + options + 2 * flows + (MAX_CUTS_A_PIECE + 1) * cuts
    spare += 2 * MOST_SUMS * periods
    columns = np.zeros(MAX_CUTS_A_PIECE * (len(problem.knots) + periods) + spare, dtype=COLUMN)
    return Hull(
        columns=columns,
        groups=np.zeros(periods + bids + flows, dtype=GROUP),
        live=np.zeros(periods + bids + flows, dtype=np.int64),
        rows=np.zeros(rows, dtype=ROW),
        candidate_rows=np.zeros(rules, dtype=ROW),
        basic=np.zeros(rows, dtype=np.int64),
        inverse=np.zeros((rows, rows + 1)),
        vectors=np.zeros((7, max(rows, 2 * periods + bids + flows + cuts + 1))),
        tally=np.zeros(6, dtype=np.int64),
        cuts=np.zeros(cuts, dtype=CUT),
        first_cuts=np.zeros(periods + 1, dtype=np.int64),
        sums=np.zeros((periods, MOST_SUMS)),
        kept_inverse=np.zeros((rows, rows + 1)),
    )


@inline_kernel
def cut_feature(problem: Problem, cut: int) -> int:
    """The place of a cut's feature."""
    return len(problem.periods) + group_count(problem) + cut


@inline_kernel
def group_count(problem: Problem) -> int:
    """The number of periods, bids and flows together."""
    return len(problem.periods) + len(problem.bids) + flow_count(problem.network)


@inline_kernel
def flow_feature(problem: Problem, flow: int) -> int:
    """The place of a flow's feature."""
    return 2 * len(problem.periods) + len(problem.bids) + flow


@inline_kernel
def is_flow(problem: Problem, number: int) -> bool:
    """Whether a column with that `option`, or a row with that `bid`, is a flow's."""
    return has_zones(problem.network) and number <= FLOW


@inline_kernel
def has_bid(cut: Record, bid: int) -> bool:
    """Whether the bid is one of the cut's. If there are many, several share a bit."""
    return bool(cut.bids[(bid >> 6) & (CUT_WORDS - 1)] >> (bid & 63) & 1)


@kernel
def clear_features(problem: Problem, features: Floats) -> None:
    """Set every feature in the vector to zero, the surplus too."""
    for index in range(cut_feature(problem, CUTS_A_PERIOD * len(problem.periods))):
        features[index] = 0.0
    features[-1] = 0.0


@inline_kernel
def add_column(problem: Problem, features: Floats, column: Record, weight: float) -> None:
    """Add `weight` times the column's features, with its surplus but not the cuts'."""
    periods = len(problem.periods)
    features[-1] += weight * column.surplus
    if is_flow(problem, column.option):
        start, end, _, _ = border_of(problem.network, FLOW - column.option)
        features[start] -= weight * column.lots
        features[end] += weight * column.lots
        features[periods + column.group] += weight * column.lots
        return
    if column.option < 0:
        features[column.group] -= weight * column.lots
        features[periods + column.group] += weight * column.price
        return
    option = problem.options[column.option]
    features[periods + column.group] += weight * abs(option.side)
    for period in indexes(option.first, option.stop):
        features[period] += weight * problem.lots[column.option, period]


@inline_kernel
def charge(problem: Problem, multipliers: Floats, column: Record) -> float:
    """The column's features, less its surplus and the cuts', priced at the multipliers."""
    periods = len(problem.periods)
    own = multipliers[periods + column.group]
    if is_flow(problem, column.option):
        start, end, _, _ = border_of(problem.network, FLOW - column.option)
        return float((own + multipliers[end] - multipliers[start]) * column.lots)
    if column.option < 0:
        return float(own * column.price - multipliers[column.group] * column.lots)
    option = problem.options[column.option]
    total = own * abs(option.side)
    for period in indexes(option.first, option.stop):
        total += multipliers[period] * problem.lots[column.option, period]
    return float(total)


@inline_kernel
def _cuts_of(problem: Problem, hull: Hull, column: Record) -> tuple[int, int]:
    if is_flow(problem, column.option):
        return 0, 0
    if column.option < 0:
        return hull.first_cuts[column.group], hull.first_cuts[column.group + 1]
    option = problem.options[column.option]
    return hull.first_cuts[option.first], hull.first_cuts[option.stop]


@inline_kernel
def _entry(problem: Problem, cut: Record, column: Record) -> float:
    if column.option < 0:
        return float(max(column.lots - cut.knee, 0.0))
    is_counted = has_bid(cut, column.group - len(problem.periods))
    return float(-problem.lots[column.option, cut.period] * is_counted)


@inline_kernel
def mix_in(problem: Problem, hull: Hull, features: Floats, column: Record, weight: float) -> None:
    """Add `weight` times all the column's features to `features`."""
    add_column(problem, features, column, weight)
    for cut in indexes(*_cuts_of(problem, hull, column)):
        features[cut_feature(problem, cut)] += weight * _entry(problem, hull.cuts[cut], column)


@inline_kernel
def full_charge(problem: Problem, hull: Hull, multipliers: Floats, column: Record) -> float:
    """All the column's features but its surplus, priced at the multipliers."""
    total = charge(problem, multipliers, column)
    for cut in indexes(*_cuts_of(problem, hull, column)):
        total += multipliers[cut_feature(problem, cut)] * _entry(problem, hull.cuts[cut], column)
    return float(total)


@inline_kernel
def cut_charge(
    problem: Problem, hull: Hull, multipliers: Floats, period: int, lots: float
) -> float:
    """What the cuts charge for a period's net supply."""
    total = 0.0
    for cut in indexes(hull.first_cuts[period], hull.first_cuts[period + 1]):
        total += multipliers[cut_feature(problem, cut)] * max(lots - hull.cuts[cut].knee, 0.0)
    return total


@kernel
def add_row(problem: Problem, multipliers: Floats, row: Record, weight: float) -> None:
    """Spread the multiplier of any row but a balance over the features."""
    periods = len(problem.periods)
    if is_flow(problem, row.bid):
        multipliers[periods + row.option] += weight
        multipliers[periods + row.needs] -= weight
        multipliers[flow_feature(problem, FLOW - row.bid)] -= weight * row.big_m
        return
    if row.bid < 0:
        multipliers[row.option] += weight
        return
    if row.needs >= 0:
        multipliers[2 * periods + row.bid] += weight
        multipliers[2 * periods + row.needs] -= weight
        return
    option = problem.options[row.option]
    multipliers[2 * periods + row.bid] -= weight * row.big_m
    share = weight / option.volume
    if not row.members:
        _add_lots(problem, multipliers, row.option, share)
    place = 0
    while row.members >> place:
        if row.members >> place & 1:
            _add_lots(problem, multipliers, member_option(problem, row.option, place), -share)
        place += 1


@inline_kernel
def _add_lots(problem: Problem, multipliers: Floats, option: int, share: float) -> None:
    periods = len(problem.periods)
    for period in indexes(problem.options[option].first, problem.options[option].stop):
        multipliers[periods + period] += share * problem.lots[option, period]


@inline_kernel
def activity(problem: Problem, features: Floats, row: Record) -> float:
    """The left-hand side of any row but a balance."""
    periods = len(problem.periods)
    if is_flow(problem, row.bid):
        rise = features[periods + row.option] - features[periods + row.needs]
        return float(rise - row.big_m * features[flow_feature(problem, FLOW - row.bid)])
    if row.bid < 0:
        return float(features[row.option])
    acceptance = features[2 * periods + row.bid]
    if row.needs >= 0:
        return float(acceptance - features[2 * periods + row.needs])
    if row.members:
        income = -_family_income(problem, features, row)
    else:
        income = _income(problem, features, row.option)
    return float(income / problem.options[row.option].volume - row.big_m * acceptance)


@inline_kernel
def _income(problem: Problem, features: Floats, option: int) -> float:
    periods, income = len(problem.periods), 0.0
    for period in indexes(problem.options[option].first, problem.options[option].stop):
        income += problem.lots[option, period] * features[periods + period]
    return income


@inline_kernel
def _family_income(problem: Problem, features: Floats, row: Record) -> float:
    place, income = 0, 0.0
    while row.members >> place:
        if row.members >> place & 1:
            income += _income(problem, features, member_option(problem, row.option, place))
        place += 1
    return income


@kernel
def load_cuts(hull: Hull, cuts: Records) -> None:
    """Make these the cuts of the next `build`."""
    count = 0
    for period in range(len(hull.first_cuts)):
        hull.first_cuts[period] = count
        while count < len(cuts) and cuts[count].period == period:
            hull.cuts[count] = cuts[count]
            count += 1


@kernel
def build(problem: Problem, hull: Hull, domain: Domain, reach: Floats, error_try: float) -> None:
    """Lay out the columns and candidate rows. Chords stay within `error_try` of the curves."""
    periods = len(problem.periods)
    hull.tally[COLUMNS] = hull.tally[CANDIDATE_ROWS] = 0
    for index in range(len(hull.groups)):
        group = hull.groups[index]
        group.first, group.key, group.others = hull.tally[COLUMNS], -1, 0
        if index < periods and group.sums:
            _add_sums(problem, hull, index)
        elif index < periods:
            own = cell_count(problem.network) + index
            _add_points(problem, hull, index, domain.low[own], domain.high[own], error_try)
        elif has_zones(problem.network) and index >= periods + len(problem.bids):
            _add_flow(problem, hull, domain, reach, index)
        else:
            _add_options(problem, hull, domain, index - periods)
            _add_rows(problem, hull, domain, reach, index - periods)
        group.stop = hull.tally[COLUMNS]
        if has_zones(problem.network) and index < periods:
            _trim_prices(hull, index, reach[LOWEST_PRICE, index], reach[HIGHEST_PRICE, index])
    for cut in range(hull.first_cuts[-1]):
        _new_row(hull, -1, -1, cut_feature(problem, cut), 0, 0.0, -hull.cuts[cut].least)
    hull.tally[WORK] += 4 * hull.tally[COLUMNS] + 40 * len(problem.options)


@inline_kernel
def _new_column(
    hull: Hull, group: int, option: int, lots: float, price: float, surplus: float
) -> None:
    column = hull.columns[hull.tally[COLUMNS]]
    column.group, column.option, column.banned = group, option, 0
    column.lots, column.price, column.surplus = lots, price, surplus
    hull.tally[COLUMNS] += 1


@kernel
def _add_sums(problem: Problem, hull: Hull, period: int) -> None:
    for lots in hull.sums[period, : hull.groups[period].sums]:
        lowest, highest, surplus = point_at(problem, period, lots)
        _new_column(hull, period, -1, lots, highest, surplus)
        if lowest < highest:
            _new_column(hull, period, -1, lots, lowest, surplus)


@kernel
def _add_points(
    problem: Problem, hull: Hull, period: int, low: float, high: float, error_try: float
) -> None:
    knots = problem.periods[period]
    lowest, highest, surplus = point_at(problem, period, low)
    _new_column(hull, period, -1, low, highest, surplus)
    _extend(hull, low, lowest, surplus, error_try)
    index = knot_before(problem.knots, knots.first, knots.stop, low) + 1
    # A cut's row is linear between neighbouring points only if there is one at its knee.
    for cut in range(hull.first_cuts[period], hull.first_cuts[period + 1] + 1):
        end = min(hull.cuts[cut].knee, high) if cut < hull.first_cuts[period + 1] else high
        while index < knots.stop and problem.knots[index].lots < end:
            knot, index = problem.knots[index], index + 1
            _extend(hull, knot.lots, knot.price, knot.surplus, error_try)
        if end > hull.columns[hull.tally[COLUMNS] - 1].lots:
            lowest, highest, surplus = point_at(problem, period, end)
            _extend(hull, end, highest, surplus, error_try)
            _extend(hull, end, lowest, surplus, error_try)
        while index < knots.stop and problem.knots[index].lots == end:
            index += 1


@inline_kernel
def _extend(hull: Hull, lots: float, price: float, surplus: float, error_try: float) -> None:
    """Follow a straight piece of the price curve from the last point to this one."""
    last = hull.columns[hull.tally[COLUMNS] - 1]
    width, change = lots - last.lots, price - last.price
    if width == 0 and change == 0:
        return
    sag = -LOT_MWH * width * change / 8
    if sag > error_try:
        cuts = int(min(np.ceil(np.sqrt(sag / error_try)), np.ceil(width), MAX_CUTS_A_PIECE))
        for cut in range(1, cuts):
            along, rise = width * cut / cuts, change * cut / cuts
            gain = LOT_MWH * along * (last.price + rise / 2)
            _new_column(
                hull, last.group, -1, last.lots + along, last.price + rise, last.surplus + gain
            )
    _new_column(hull, last.group, -1, lots, price, surplus)


@inline_kernel
def _trim_prices(hull: Hull, cell: int, lowest: float, highest: float) -> None:
    """Shorten a range of prices at either end of the cell's points to what other zones allow."""
    first, last = hull.groups[cell].first, hull.groups[cell].stop - 1
    for top in (first, last - 1):
        if first < last and hull.columns[top].lots == hull.columns[top + 1].lots:
            upper, lower = hull.columns[top], hull.columns[top + 1]
            upper.price = max(min(upper.price, highest), lower.price)
            lower.price = min(max(lower.price, lowest), upper.price)


@kernel
def _add_flow(problem: Problem, hull: Hull, domain: Domain, reach: Floats, group: int) -> None:
    """Add a flow's columns, and the hull of "the price rises along a line only if it is full"."""
    flow = group - len(problem.periods) - len(problem.bids)
    start, end, least, most = border_of(problem.network, flow)
    place = flow_place(problem.network, flow)
    low, high, rise = domain.low[place], domain.high[place], place + flow_count(problem.network)
    _new_column(hull, group, FLOW - flow, low, 0.0, 0.0)
    if high > low:
        _new_column(hull, group, FLOW - flow, high, 0.0, 0.0)
    up = reach[HIGHEST_PRICE, end] - reach[LOWEST_PRICE, start]
    if up > SPARED_PRICE and low < most - LOTS_SLACK:
        slope = min(up, domain.high[rise]) / (most - low)
        _new_row(hull, FLOW - flow, start, end, 0, slope, SPARED_PRICE - slope * low)
    down = reach[HIGHEST_PRICE, start] - reach[LOWEST_PRICE, end]
    if down > SPARED_PRICE and high > least + LOTS_SLACK:
        slope = min(down, -domain.low[rise]) / (high - least)
        _new_row(hull, FLOW - flow, end, start, 0, -slope, SPARED_PRICE + slope * high)


@kernel
def _add_options(problem: Problem, hull: Hull, domain: Domain, index: int) -> None:
    bid, group = problem.bids[index], len(problem.periods) + index
    for option in indexes(bid.first, bid.rejection + 1):
        if domain.is_open[option]:
            _new_column(hull, group, option, 0.0, 0.0, problem.options[option].surplus)


@kernel
def _new_row(
    hull: Hull, bid: int, needs: int, option: int, members: int, big_m: float, limit: float
) -> None:
    row = hull.candidate_rows[hull.tally[CANDIDATE_ROWS]]
    row.members = members
    row.bid, row.needs, row.option, row.big_m, row.limit = bid, needs, option, big_m, limit
    hull.tally[CANDIDATE_ROWS] += 1


@kernel
def _add_rows(problem: Problem, hull: Hull, domain: Domain, reach: Floats, index: int) -> None:
    """Add the bid's rows that can be broken here, each with the least big-M the node allows."""
    bid = problem.bids[index]
    rejected = open_options(domain, bid)[1] == bid.rejection
    for needs in (bid.parent, bid.twin):
        if needs >= 0 and not rejected and domain.is_open[problem.bids[needs].rejection]:
            _new_row(hull, index, needs, -1, 0, 0.0, 0.0)
    if problem.pricing == LOSSLESS:
        _add_no_loss_row(problem, hull, domain, reach, index)
    if problem.pricing != PROTECTING or bid.parent >= 0 or not domain.is_open[bid.rejection]:
        return
    for option in indexes(bid.first, bid.rejection):
        big_m = profit_range(problem, reach, option)[1] + REJECTION_MARGIN
        if big_m > 0 and not may_be_waived(problem, domain, option):
            limit = problem.options[option].side * problem.options[option].price - REJECTION_MARGIN
            _new_row(hull, index, -1, option, 0, big_m, limit)


@kernel
def _add_no_loss_row(
    problem: Problem, hull: Hull, domain: Domain, reach: Floats, index: int
) -> None:
    """Add the row that forbids a loss to the bid and its descendants, if one is possible.

    Acceptance does not say where, so a flexible bid has a row once one placement is left.
    """
    bid = problem.bids[index]
    count, option, _ = open_options(domain, bid)
    if count - domain.is_open[bid.rejection] == 1 and not is_safe(problem, reach, option):
        members, constant, least, _ = family_bound(problem, domain, reach, option)
        if least < 0:
            _new_row(hull, index, -1, option, members, least, constant - least)
