"""The proof: a Lagrangian bound on the true curves, and the narrowing that it allows."""

import numpy as np

from clearing.curves import has_zones
from clearing.kernel import indexes, inline_kernel, kernel
from clearing.problem import Domain, Problem
from clearing.search.basis import best_column, spread_duals
from clearing.search.borders import cell_count, flow_place
from clearing.search.hull import FLOW, MULTIPLIERS, ROWS, Hull, cut_charge, full_charge, is_flow
from clearing.units import LOT_MWH, Record

ROUNDING = 1e-15
"""Allowed for floating-point error, as a share of the size of the terms."""


@inline_kernel
def _piece_peak(problem: Problem, hull: Hull, near: Record, far: Record) -> tuple[float, float]:
    """The greatest worth on the parabola between two neighbouring points, and its slope.

    The slope is that at `near`, over the whole piece.
    """
    if hull.groups[near.group].sums:  # nothing lies between them
        return max(near.reduced, far.reduced), far.reduced - near.reduced
    periods, multipliers = len(problem.periods), hull.vectors[MULTIPLIERS]
    width = far.lots - near.lots
    common = multipliers[near.group] * width
    common -= multipliers[periods + near.group] * (far.price - near.price)
    common += cut_charge(problem, hull, multipliers, near.group, near.lots)
    common -= cut_charge(problem, hull, multipliers, near.group, far.lots)
    at_near, at_far = common + LOT_MWH * near.price * width, common + LOT_MWH * far.price * width
    if at_near > 0 > at_far:
        return near.reduced + at_near * at_near / (2 * (at_near - at_far)), at_near
    return max(near.reduced, far.reduced), at_near


@kernel
def lagrangian_bound(problem: Problem, hull: Hull) -> float:
    """An upper bound on the node's surplus, in TRY, from the rows' duals.

    It prices the rows at their duals and lets every group take its best, which it leaves in the
    group's `peak`.
    """
    spread_duals(problem, hull)
    periods, multipliers = len(problem.periods), hull.vectors[MULTIPLIERS]
    total = size = 0.0
    for position in range(periods, hull.tally[ROWS]):
        row = hull.rows[position]
        total += row.dual * row.limit
        size += row.dual * (abs(row.limit) + abs(row.big_m) + 2)
    for index in range(len(hull.groups)):
        group = hull.groups[index]
        for member in indexes(group.first, group.stop):
            column = hull.columns[member]
            column.reduced = column.surplus - full_charge(problem, hull, multipliers, column)
        best = hull.columns[best_column(hull, index)]
        group.peak = best.reduced
        for member in indexes(group.first, group.stop - 1 if index < periods else 0):
            near, far = hull.columns[member], hull.columns[member + 1]
            group.peak = max(group.peak, _piece_peak(problem, hull, near, far)[0])
        total += group.peak
        size += abs(best.surplus) + abs(best.surplus - best.reduced)
    bound = total + ROUNDING * size
    return float(bound) if np.isfinite(bound) else np.inf


@kernel
def narrow(problem: Problem, hull: Hull, domain: Domain, allowance_try: float) -> None:
    """Drop whatever alone loses more than the allowance. Follows `lagrangian_bound`."""
    periods = len(problem.periods)
    for index in range(len(hull.groups)):
        group = hull.groups[index]
        floor = group.peak - allowance_try
        if index < periods:
            low = _first_worthwhile(problem, hull, group.first, group.stop - 1, floor)
            high = _first_worthwhile(problem, hull, group.stop - 1, group.first, floor)
            low, high, own = low - 1e-6, high + 1e-6, cell_count(problem.network) + index
            if not has_zones(problem.network):
                low, high = np.ceil(low), np.floor(high)
            domain.low[own], domain.high[own] = (
                max(domain.low[own], low),
                min(domain.high[own], high),
            )
            continue
        if is_flow(problem, hull.columns[group.first].option):
            _narrow_flow(
                problem, domain, hull.columns[group.first], hull.columns[group.stop - 1], floor
            )
            continue
        for member in indexes(group.first, group.stop):
            if hull.columns[member].reduced < floor:
                domain.is_open[hull.columns[member].option] = False


@inline_kernel
def _narrow_flow(problem: Problem, domain: Domain, low: Record, high: Record, floor: float) -> None:
    if min(low.reduced, high.reduced) < floor:
        place = flow_place(problem.network, FLOW - low.option)
        lots = low.lots + (high.lots - low.lots) * (floor - low.reduced) / (
            high.reduced - low.reduced
        )
        if low.reduced < floor:
            domain.low[place] = max(low.lots, lots - 1e-6)
        else:
            domain.high[place] = min(high.lots, lots + 1e-6)


@kernel
def _first_worthwhile(problem: Problem, hull: Hull, start: int, end: int, floor: float) -> float:
    """Walking from one end of a curve, a net supply before which its worth is under `floor`."""
    step = 1 if end > start else -1
    for member in range(start, end, step):
        near, far = hull.columns[member], hull.columns[member + step]
        peak, slope = _piece_peak(problem, hull, near, far)
        if not peak < floor:
            # The parabola lies under its tangent, so it reaches the floor no sooner.
            share = (
                min((floor - near.reduced) / slope, 1.0)
                if near.reduced < floor and slope > 0
                else 0.0
            )
            return float(near.lots + share * (far.lots - near.lots))
    return float(hull.columns[end].lots)
