"""A dual simplex with generalised upper bounds, lazy rows and long steps.

In one long step a price passes many points of a curve and many bids change sides, so a node
takes a few dozen pivots however finely the curves are cut.
"""

import numpy as np

from clearing.kernel import entry_kernel, indexes, inline_kernel, kernel
from clearing.problem import Problem
from clearing.search.basis import (
    add_multiple,
    best_column,
    eliminate,
    express,
    row_values,
    times_inverse,
)
from clearing.search.hull import (
    CANDIDATE_ROWS,
    DIRECTION,
    ENTERING,
    FEATURES,
    KEYED,
    LIVE_GROUPS,
    ROWS,
    SCRATCH,
    WEIGHTS,
    WORK,
    Hull,
    activity,
    add_row,
    charge,
    clear_features,
    cut_charge,
    cut_feature,
    full_charge,
    has_bid,
    is_flow,
    mix_in,
)
from clearing.search.reach import covered
from clearing.units import Floats, Record

FEASIBLE = 1e-8
SMALLEST_PIVOT = 1e-8
STEP_BIAS_TRY = 1e-7
"""Added to every distance in the ratio test, so that of near ties the largest pivot wins."""
TYPICAL_LOTS, TYPICAL_PRICE = 1000.0, 5.0
"""Put balance, protection and link rows on one scale when choosing what leaves."""
SLACK = -1


@entry_kernel
def solve(problem: Problem, hull: Hull, cutoff_try: float) -> bool:
    """Pivot towards the optimum. False, with only the duals left sound, if the cutoff is passed."""
    for _ in range(200 + 4 * len(hull.groups)):
        _weigh(problem, hull)
        margin = hull.vectors[FEATURES, -1] - cutoff_try
        if not margin > 0:
            return False
        appended = _append_broken_row(problem, hull)
        position = _choose_leaving(hull)
        if appended and position != hull.tally[ROWS] - 1:
            hull.tally[ROWS] -= 1
        if position < 0:
            return True
        if not _pivot(problem, hull, position, margin):
            return False
    _weigh(problem, hull)
    return True


@kernel
def _infeasibility(weight: float, banned: int) -> float:
    return abs(weight) if banned else -weight


@kernel
def _weigh(problem: Problem, hull: Hull) -> None:
    """Work out the weights of the basic columns, and the features of their mixture."""
    size, weights, residual = hull.tally[ROWS], hull.vectors[WEIGHTS], hull.vectors[SCRATCH]
    features, keyed = hull.vectors[FEATURES], hull.vectors[KEYED]
    row_values(problem, hull, keyed, residual)
    for row in range(size):
        residual[row] = hull.rows[row].limit - residual[row]
    times_inverse(hull, residual, weights)
    clear_features(problem, features)
    add_multiple(features, keyed, 1.0, cut_feature(problem, hull.first_cuts[-1]))
    features[-1] = keyed[-1]
    for live in range(hull.tally[LIVE_GROUPS]):
        hull.groups[hull.live[live]].key_weight = 1.0
    for position in range(size):
        column = hull.columns[hull.basic[position]]
        group = hull.groups[column.group]
        group.key_weight -= weights[position]
        mix_in(problem, hull, features, column, weights[position])
        mix_in(problem, hull, features, hull.columns[group.key], -weights[position])
    for position in range(size):
        # Only a non-key column can leave, so an infeasible key trades places with a sound one.
        column = hull.columns[hull.basic[position]]
        group = hull.groups[column.group]
        if (
            _infeasibility(group.key_weight, hull.columns[group.key].banned) > FEASIBLE
            and _infeasibility(weights[position], column.banned) <= FEASIBLE
        ):
            _swap_with_key(problem, hull, position)
    hull.tally[WORK] += size * size // 2 + 6 * hull.tally[CANDIDATE_ROWS] + 300


@kernel
def _swap_with_key(problem: Problem, hull: Hull, position: int) -> None:
    size, weights, index = hull.tally[ROWS], hull.vectors[WEIGHTS], hull.basic[position]
    group_index = hull.columns[index].group
    group, inverse_row = hull.groups[group_index], hull.inverse[:, position]
    for row in range(size):
        inverse_row[row] = -inverse_row[row]
    for other in range(size):
        if other != position and hull.columns[hull.basic[other]].group == group_index:
            add_multiple(inverse_row, hull.inverse[:, other], -1.0, size)
    hull.basic[position] = group.key
    weights[position], group.key_weight = group.key_weight, weights[position]
    _set_key(problem, hull, group, index)


@kernel
def _set_key(problem: Problem, hull: Hull, group: Record, index: int) -> None:
    mix_in(problem, hull, hull.vectors[KEYED], hull.columns[group.key], -1.0)
    mix_in(problem, hull, hull.vectors[KEYED], hull.columns[index], 1.0)
    group.key = index


@kernel
def _row_scale(row: Record) -> float:
    return TYPICAL_LOTS if row.bid == -1 else 1.0 if min(row.bid, row.needs) >= 0 else TYPICAL_PRICE


@kernel
def _append_broken_row(problem: Problem, hull: Hull) -> bool:
    """Border the basis with the most broken row and its slack, so that the slack may leave."""
    size, worst, worst_excess, worst_score = hull.tally[ROWS], -1, 0.0, 0.0
    for index in range(hull.tally[CANDIDATE_ROWS]):
        row = hull.candidate_rows[index]
        excess = activity(problem, hull.vectors[FEATURES], row) - row.limit
        least = 10 * FEASIBLE * (TYPICAL_LOTS if row.bid == -1 else 1.0)
        if excess > least and excess / _row_scale(row) > worst_score:
            worst, worst_excess, worst_score = index, excess, excess / _row_scale(row)
    if worst < 0 or size == len(hull.rows):
        return False
    hull.rows[size] = hull.candidate_rows[worst]
    hull.rows[size].dual = 0.0
    coefficients = hull.vectors[DIRECTION]
    clear_features(problem, coefficients)
    add_row(problem, coefficients, hull.rows[size], 1.0)
    for row in range(size):
        hull.inverse[size, row] = hull.inverse[row, size] = 0.0
    for position in range(size):
        column = hull.columns[hull.basic[position]]
        key = hull.columns[hull.groups[column.group].key]
        entry = full_charge(problem, hull, coefficients, column) - full_charge(
            problem, hull, coefficients, key
        )
        if entry != 0:
            add_multiple(hull.inverse[:, size], hull.inverse[:, position], -entry, size)
    hull.inverse[size, size], hull.basic[size] = 1.0, SLACK
    hull.vectors[WEIGHTS, size], hull.tally[ROWS] = -worst_excess, size + 1
    return True


@kernel
def _choose_leaving(hull: Hull) -> int:
    """The position that leaves the basis, by dual steepest edge; -1 if all are feasible.

    The inverse is at hand, so the norms are exact.
    """
    size, best, best_score, scales = hull.tally[ROWS], -1, 0.0, hull.vectors[SCRATCH]
    for row in range(size):
        scales[row] = _row_scale(hull.rows[row])
    for position in range(size):
        index = hull.basic[position]
        banned = hull.columns[index].banned if index != SLACK else 0
        excess = _infeasibility(hull.vectors[WEIGHTS, position], banned)
        if excess > FEASIBLE:
            norm = 0.0
            for row in range(size):
                norm += (hull.inverse[row, position] * scales[row]) ** 2
            if excess * excess > best_score * norm:
                best, best_score = position, excess * excess / norm
    return best


@kernel
def _pivot(problem: Problem, hull: Hull, position: int, margin_try: float) -> bool:
    """Move the duals as far as pays, then exchange. False if that passed the cutoff."""
    periods, leaving = len(problem.periods), hull.basic[position]
    slope = abs(hull.vectors[WEIGHTS, position])
    sign = 1.0 if hull.vectors[WEIGHTS, position] < 0 else -1.0
    if leaving != SLACK:
        hull.groups[hull.columns[leaving].group].others -= 1
    _aim(problem, hull, position, sign)

    loosening, loosening_step = -1, np.inf
    for row in indexes(periods, hull.tally[ROWS]):
        rate = -sign * hull.inverse[row, position]
        if rate > SMALLEST_PIVOT:
            row_step = (max(hull.rows[row].dual, 0.0) + STEP_BIAS_TRY) / rate
            if row_step < loosening_step:
                loosening, loosening_step = row, row_step

    step, entering = 0.0, -1
    while True:
        group = hull.groups[_next_to_change(hull)]
        reached = max(min(group.rival_step, loosening_step), step)
        if not slope * (reached - step) < margin_try:
            _advance(hull, position, sign, min(reached, step + 2 * margin_try / slope))
            return False
        margin_try, step = margin_try - slope * (reached - step), reached
        if loosening_step <= group.rival_step:
            step = max(hull.rows[loosening].dual, 0.0) / (-sign * hull.inverse[loosening, position])
            break
        rate = hull.columns[group.rival].drift - hull.columns[group.key].drift
        if group.others or rate >= slope - FEASIBLE:
            entering = group.rival
            step = max(step - STEP_BIAS_TRY / rate, 0.0)
            break
        slope -= rate
        _set_key(problem, hull, group, group.rival)
        _find_rival(hull, group)

    _advance(hull, position, sign, step)
    _exchange(problem, hull, position, entering, loosening)
    if leaving != SLACK:
        index = hull.columns[leaving].group
        group = hull.groups[index]
        if not group.others and hull.columns[group.key].banned:
            _set_key(problem, hull, group, best_column(hull, index))
    return True


@kernel
def _aim(problem: Problem, hull: Hull, position: int, sign: float) -> None:
    """Find how each column's worth drifts as the duals move along a row of the inverse."""
    periods, direction = len(problem.periods), hull.vectors[DIRECTION]
    clear_features(problem, direction)
    for row in range(hull.tally[ROWS]):
        rate = -sign * hull.inverse[row, position]
        if row < periods:
            direction[row] = rate if abs(rate) > 1e-15 else 0.0
        elif abs(rate) > 1e-13:
            add_row(problem, direction, hull.rows[row], rate)
    for live in range(hull.tally[LIVE_GROUPS]):
        index = hull.live[live]
        group = hull.groups[index]
        group.rival_step = np.inf
        if index < periods:
            _drift_points(problem, hull, index)
        elif is_flow(problem, hull.columns[group.key].option):
            _drift_flow(problem, hull, group)
        else:
            _drift_options(problem, hull, index)
        if group.moving:
            _find_rival(hull, group)


@inline_kernel
def _drift_points(problem: Problem, hull: Hull, period: int) -> None:
    """The drift is linear in a point's lots between one knee and the next."""
    group, direction = hull.groups[period], hull.vectors[DIRECTION]
    key, cut, last_cut = (
        hull.columns[group.key],
        hull.first_cuts[period],
        hull.first_cuts[period + 1],
    )
    by_lots, by_price = -direction[period], direction[len(problem.periods) + period]
    group.moving, key.drift = by_lots != 0 or by_price != 0, 0.0
    for each in indexes(cut, last_cut):
        group.moving |= direction[cut_feature(problem, each)] != 0
    if not group.moving:
        return
    lots, price = key.lots, key.price
    level = -cut_charge(problem, hull, direction, period, lots)
    knee = hull.cuts[cut].knee if cut < last_cut else np.inf
    for member in indexes(group.first, group.stop):
        point = hull.columns[member]
        while point.lots > knee:
            rate, cut = direction[cut_feature(problem, cut)], cut + 1
            by_lots, level = by_lots + rate, level + rate * (lots - knee)
            knee = hull.cuts[cut].knee if cut < last_cut else np.inf
        point.drift = level + by_lots * (point.lots - lots) + by_price * (point.price - price)
    key.drift = 0.0


@inline_kernel
def _drift_options(problem: Problem, hull: Hull, index: int) -> None:
    """The cuts are folded into a rate for each period, which all the bid's options share."""
    periods, group = len(problem.periods), hull.groups[index]
    direction, rates, bid = (
        hull.vectors[DIRECTION],
        hull.vectors[SCRATCH],
        problem.bids[index - periods],
    )
    first, stop = covered(problem, bid, bid.first, bid.rejection - 1)
    for period in indexes(first, stop):
        rates[period] = direction[period]
    for cut in indexes(hull.first_cuts[first], hull.first_cuts[stop]):
        is_counted = has_bid(hull.cuts[cut], index - periods)
        rates[hull.cuts[cut].period] -= direction[cut_feature(problem, cut)] * is_counted
    key, own = hull.columns[group.key], direction[periods + index]
    least, most = np.inf, -np.inf
    for member in indexes(group.first, group.stop):
        column = hull.columns[member]
        column.drift = drift = _option_drift(problem, rates, column.option, own)
        least, most = min(least, drift), max(most, drift)
    if not group.first <= group.key < group.stop:
        key.drift = _option_drift(problem, rates, key.option, own)
    group.moving = least != key.drift or most != key.drift
    hull.tally[WORK] += 4 * (group.stop - group.first)


@inline_kernel
def _drift_flow(problem: Problem, hull: Hull, group: Record) -> None:
    key, group.moving = hull.columns[group.key], False
    key.drift = charge(problem, hull.vectors[DIRECTION], key)
    for member in indexes(group.first, group.stop):
        hull.columns[member].drift = charge(problem, hull.vectors[DIRECTION], hull.columns[member])
        group.moving |= hull.columns[member].drift != key.drift


@inline_kernel
def _option_drift(problem: Problem, rates: Floats, option: int, own: float) -> float:
    placement, lots = problem.options[np.uint64(option)], problem.lots[np.uint64(option)]
    total = own * abs(placement.side)
    for period in indexes(placement.first, placement.stop):
        total += rates[period] * lots[period]
    return float(total)


@inline_kernel
def _find_rival(hull: Hull, group: Record) -> None:
    """Record in the group the column that first overtakes its key, and after what step."""
    key, rival, distance, speed = hull.columns[group.key], -1, 1.0, 0.0
    level, drift = key.reduced, key.drift
    for member in indexes(group.first, group.stop):
        rate = hull.columns[member].drift - drift
        if rate > SMALLEST_PIVOT:
            behind = max(level - hull.columns[member].reduced, 0.0) + STEP_BIAS_TRY
            if behind * speed < distance * rate:
                rival, distance, speed = member, behind, rate
    group.rival, group.rival_step = rival, distance / speed
    hull.tally[WORK] += 2 * (group.stop - group.first) + hull.tally[LIVE_GROUPS] // 16


@kernel
def _next_to_change(hull: Hull) -> int:
    first, first_step = 0, np.inf
    for live in range(hull.tally[LIVE_GROUPS]):
        step = hull.groups[hull.live[live]].rival_step
        if step < first_step:
            first, first_step = hull.live[live], step
    return first


@kernel
def _advance(hull: Hull, position: int, sign: float, step: float) -> None:
    for row in range(hull.tally[ROWS]):
        hull.rows[row].dual += step * sign * hull.inverse[row, position]
    for live in range(hull.tally[LIVE_GROUPS]):
        group = hull.groups[hull.live[live]]
        if group.moving:
            for member in indexes(group.first, group.stop):
                hull.columns[member].reduced += step * hull.columns[member].drift
            if not group.first <= group.key < group.stop:
                hull.columns[group.key].reduced += step * hull.columns[group.key].drift


@kernel
def _exchange(problem: Problem, hull: Hull, position: int, entering: int, loosening: int) -> None:
    """Bring the entering column into the basis; or else drop the row that stops being tight.

    Such a row goes together with the position.
    """
    size, updated = hull.tally[ROWS], hull.vectors[ENTERING]
    if entering >= 0:
        express(problem, hull, entering, updated)
        eliminate(hull, updated, position)
        hull.basic[position] = entering
        hull.groups[hull.columns[entering].group].others += 1
    else:
        for other in range(size):
            updated[other] = hull.inverse[loosening, other]
        eliminate(hull, updated, position)
        last = hull.tally[ROWS] = size - 1
        hull.basic[position], hull.rows[loosening] = hull.basic[last], hull.rows[last]
        for row in range(size):
            hull.inverse[row, position] = hull.inverse[row, last]
        for other in range(last):
            hull.inverse[loosening, other] = hull.inverse[last, other]
    for other in range(hull.tally[ROWS]):
        column = hull.columns[hull.basic[other]]
        column.reduced = hull.columns[hull.groups[column.group].key].reduced
