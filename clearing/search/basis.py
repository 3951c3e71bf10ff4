"""The simplex basis: carried from node to node by value, and held as a dense inverse.

Each group's key is eliminated through "the weights sum to 1", and slack rows are left out, so
the matrix has only a row for each period and each tight rule or cut: about sixty.
"""

from typing import NamedTuple

import numpy as np

from clearing.kernel import entry_kernel, indexes, inline_kernel, kernel
from clearing.problem import Domain, Problem
from clearing.search.borders import cell_count, flow_place
from clearing.search.hull import (
    AFRESH,
    COLUMN,
    COLUMNS,
    ENTERING,
    FEATURES,
    FLOW,
    KEPT,
    KEYED,
    LIVE_GROUPS,
    MULTIPLIERS,
    NO_CUTS,
    REUSE,
    ROW,
    ROWS,
    SCRATCH,
    TO_KEEP,
    WORK,
    Hull,
    activity,
    add_row,
    clear_features,
    full_charge,
    is_flow,
    mix_in,
)
from clearing.units import LOT_MWH, Floats, Record, Records


class Basis(NamedTuple):
    """A saved basis: its tight rows and basic columns, from which a child node starts."""

    rows: Records
    columns: Records
    """The first of a group is its key. A group that is not here takes its best column."""
    cuts: Records = NO_CUTS
    """Those of the rows, and others that its solution breaks."""


def basis_at(prices: Floats) -> Basis:
    """A starting basis with the given prices: two artificial points a period, both banned."""
    columns = np.zeros(2 * len(prices), dtype=COLUMN)
    columns["group"], columns["option"], columns["banned"] = np.arange(len(columns)) // 2, -1, 1
    columns["lots"][1::2], columns["surplus"][1::2] = 1000, 1000 * LOT_MWH * prices
    rows = np.zeros(len(prices), dtype=ROW)
    rows["bid"] = -1
    return Basis(rows, columns)


@entry_kernel
def save_basis(hull: Hull) -> Basis:
    """A copy of the hull's present basis, which outlasts the next `build`."""
    size, keys = hull.tally[ROWS], 0
    columns = np.empty(2 * size, dtype=COLUMN)
    for live in range(hull.tally[LIVE_GROUPS]):
        group = hull.groups[hull.live[live]]
        if group.others:
            columns[keys] = hull.columns[group.key]
            keys += 1
    for position in range(size):
        columns[keys + position] = hull.columns[hull.basic[position]]
    cuts = hull.cuts[: hull.first_cuts[-1]].copy()
    return Basis(hull.rows[:size].copy(), columns[: keys + size].copy(), cuts)


@kernel
def load_basis(
    problem: Problem, hull: Hull, domain: Domain, basis: Basis, error_try: float
) -> bool:
    """Make the basis dual feasible on the columns just built. False if it is singular."""
    size = hull.tally[ROWS] = len(basis.rows)
    for position in range(size):
        hull.rows[position] = basis.rows[position]
    for index in range(len(hull.groups)):
        hull.groups[index].key, hull.groups[index].others = -1, 0
    position = 0
    for offset in range(len(basis.columns)):
        index = hull.tally[COLUMNS] + offset
        hull.columns[index] = basis.columns[offset]
        column = hull.columns[index]
        group = hull.groups[column.group]
        if column.option >= 0:
            column.banned |= not domain.is_open[column.option]
        else:
            column.banned |= not _is_within(problem, hull, domain, column)
        if group.key < 0:
            group.key = index
        else:
            hull.basic[position] = index
            group.others, position = group.others + 1, position + 1
    if hull.tally[REUSE] == KEPT:
        _copy_square(hull.inverse, hull.kept_inverse, size)
    elif not _invert(problem, hull):
        hull.tally[REUSE] = AFRESH
        return False
    elif hull.tally[REUSE] == TO_KEEP:
        _copy_square(hull.kept_inverse, hull.inverse, size)
        hull.tally[REUSE] = KEPT
    _find_duals(hull)
    _choose_keys(problem, hull, error_try)
    return True


@inline_kernel
def _copy_square(target: Floats, source: Floats, size: int) -> None:
    for row in indexes(0, size):
        for column in indexes(0, size):
            target[row, column] = source[row, column]


@inline_kernel
def _is_within(problem: Problem, hull: Hull, domain: Domain, column: Record) -> bool:
    period, lots, cells = column.group, column.lots, cell_count(problem.network)
    if is_flow(problem, column.option):
        place = flow_place(problem.network, FLOW - column.option)
        return bool(domain.low[place] <= lots <= domain.high[place])
    if (
        cells
        and not domain.low[2 * cells + period] - 1e-3
        < column.price
        < domain.high[2 * cells + period] + 1e-3
    ):
        return False
    is_sum = not hull.groups[period].sums
    for each in hull.sums[period, : hull.groups[period].sums]:
        is_sum |= each == lots
    return bool(is_sum and domain.low[cells + period] <= lots <= domain.high[cells + period])


@kernel
def row_values(problem: Problem, hull: Hull, features: Floats, values: Floats) -> None:
    """Write into `values` the left-hand side of each tight row at those features."""
    periods = len(problem.periods)
    for position in range(periods):
        values[position] = features[position]
    for position in indexes(periods, hull.tally[ROWS]):
        values[position] = activity(problem, features, hull.rows[position])


@kernel
def express(problem: Problem, hull: Hull, index: int, weights: Floats) -> None:
    """Write a column, less its key, as a mixture of the basic columns."""
    features, column = hull.vectors[FEATURES], hull.columns[index]
    clear_features(problem, features)
    mix_in(problem, hull, features, column, 1.0)
    mix_in(problem, hull, features, hull.columns[hull.groups[column.group].key], -1.0)
    row_values(problem, hull, features, hull.vectors[SCRATCH])
    times_inverse(hull, hull.vectors[SCRATCH], weights)


@inline_kernel
def add_multiple(target: Floats, source: Floats, factor: float, size: int) -> None:
    """Add `factor` times `source` to `target`, in the first `size` entries."""
    for index in range(size):
        target[index] += factor * source[index]


@kernel
def times_inverse(hull: Hull, vector: Floats, product: Floats) -> None:
    """Write into `product` the inverse of the basis times `vector`."""
    size = hull.tally[ROWS]
    for position in range(size):
        product[position] = 0.0
    for row in range(size):
        if vector[row] != 0:
            add_multiple(product, hull.inverse[row], vector[row], size)


@kernel
def eliminate(hull: Hull, entering: Floats, position: int) -> None:
    """Update the inverse for a column, already multiplied by it, that takes over a position."""
    size, scale = hull.tally[ROWS], 1 / entering[position]
    for row in range(size):
        pivot = hull.inverse[row, position] * scale
        if pivot != 0:
            add_multiple(hull.inverse[row], entering, -pivot, size)
            hull.inverse[row, position] = pivot


@kernel
def _invert(problem: Problem, hull: Hull) -> bool:
    """Pivot the basic columns, one by one, into an identity matrix."""
    size = hull.tally[ROWS]
    for position in range(size):
        for row in range(size):
            hull.inverse[position, row] = position == row
    entering = hull.vectors[ENTERING]
    for done in range(size):
        express(problem, hull, hull.basic[done], entering)
        best = done
        for position in indexes(done, size):
            best = position if abs(entering[position]) > abs(entering[best]) else best
        if not abs(entering[best]) > 1e-10:
            return False
        entering[done], entering[best] = entering[best], entering[done]
        for row in range(size):
            kept = hull.inverse[row, done]
            hull.inverse[row, done], hull.inverse[row, best] = hull.inverse[row, best], kept
        eliminate(hull, entering, done)
    hull.tally[WORK] += size**3 // 16
    return True


@kernel
def _find_duals(hull: Hull) -> None:
    size = hull.tally[ROWS]
    for row in range(size):
        hull.rows[row].dual = 0.0
    for position in range(size):
        column = hull.columns[hull.basic[position]]
        gain = column.surplus - hull.columns[hull.groups[column.group].key].surplus
        for row in range(size):
            hull.rows[row].dual += gain * hull.inverse[row, position]


@kernel
def spread_duals(problem: Problem, hull: Hull) -> None:
    """Set the multipliers of the features. A rule's multiplier is never taken below zero."""
    periods, multipliers = len(problem.periods), hull.vectors[MULTIPLIERS]
    clear_features(problem, multipliers)
    for position in range(hull.tally[ROWS]):
        row = hull.rows[position]
        if position < periods:
            multipliers[position] = row.dual
        else:
            row.dual = max(row.dual, 0.0)
            add_row(problem, multipliers, row, row.dual)


@kernel
def _choose_keys(problem: Problem, hull: Hull, error_try: float) -> None:
    spread_duals(problem, hull)
    multipliers, keyed = hull.vectors[MULTIPLIERS], hull.vectors[KEYED]
    clear_features(problem, keyed)
    hull.tally[LIVE_GROUPS] = 0
    for index in range(len(hull.groups)):
        group = hull.groups[index]
        if group.others or group.stop - group.first > 1 or index < len(problem.periods):
            hull.live[hull.tally[LIVE_GROUPS]] = index
            hull.tally[LIVE_GROUPS] += 1
            for member in indexes(group.first, group.stop):
                column = hull.columns[member]
                column.reduced = column.surplus - full_charge(problem, hull, multipliers, column)
        best = best_column(hull, index)
        if group.others:
            key = hull.columns[group.key]
            key.reduced = key.surplus - full_charge(problem, hull, multipliers, key)
            _settle_basics(hull, index, hull.columns[best].reduced - key.reduced, error_try)
        else:
            group.key = best
        mix_in(problem, hull, keyed, hull.columns[group.key], 1.0)


@inline_kernel
def best_column(hull: Hull, index: int) -> int:
    """The index of the group's column that is worth most at the multipliers."""
    best = hull.groups[index].first
    for member in indexes(best + 1, hull.groups[index].stop):
        best = member if hull.columns[member].reduced > hull.columns[best].reduced else best
    return int(best)


@kernel
def _settle_basics(hull: Hull, index: int, shortfall: float, error_try: float) -> None:
    """If a new column beats the group's basic ones, raise them to its level and ban them."""
    key = hull.columns[hull.groups[index].key]
    outdone = shortfall > error_try
    lift = shortfall if outdone else 0.0
    key.surplus, key.reduced, key.banned = (
        key.surplus + lift,
        key.reduced + lift,
        key.banned | outdone,
    )
    for position in range(hull.tally[ROWS]):
        column = hull.columns[hull.basic[position]]
        if column.group == index:
            column.surplus, column.reduced = column.surplus + lift, key.reduced
            column.banned |= outdone
