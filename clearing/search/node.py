"""Bounding one node of the search."""

from typing import NamedTuple

import numpy as np

from clearing.kernel import entry_kernel
from clearing.problem import Domain, Prepared, Problem
from clearing.search.basis import Basis, basis_at, load_basis, save_basis
from clearing.search.bound import lagrangian_bound, narrow
from clearing.search.hull import WORK, Hull, build, new_hull
from clearing.search.propagation import REACH_ROWS, propagate
from clearing.search.simplex import solve
from clearing.search.splits import SPLIT, describe_solution, history_size
from clearing.units import Floats, Ints, Records

CHORD_SHARE = 2e-3
"""A period's chord error, as a share of the node's gap: curves get finer as the gap closes."""
FINEST_CHORD_TRY = 1e-5


class Node(NamedTuple):
    """A part of the search space. With no splits, it is the one `matching`."""

    bound_try: float
    domain: Domain
    basis: Basis
    splits: Records
    matching: Ints
    """The programme's solution, rounded."""


class Bounder:
    """The working memory of one thread."""

    def __init__(self, prepared: Prepared) -> None:
        self.problem = problem = prepared.problem
        self.cold_start = basis_at(prepared.reference_prices)
        self._hull = new_hull(problem)
        self._reach = np.zeros((REACH_ROWS, len(problem.periods)))
        self._shares = np.zeros(len(problem.options))
        self._splits = np.zeros(history_size(problem), dtype=SPLIT)

    @property
    def work(self) -> int:
        """A count of arithmetic done so far, the same on every machine."""
        return int(self._hull.tally[WORK])

    def bound(
        self, domain: Domain, basis: Basis, ceiling_try: float, cutoff_try: float
    ) -> Node | None:
        """Narrow `domain`, in place, to what could exceed the cutoff. None if nothing could."""
        problem, hull = self.problem, self._hull
        error = max(CHORD_SHARE * (ceiling_try - cutoff_try), FINEST_CHORD_TRY)
        if not _set_up(problem, hull, domain, self._reach, basis, self.cold_start, error):
            return None
        # The programme sees chords, so it must fall past the cutoff for the curves to reach it.
        solved = solve(problem, hull, cutoff_try - 4 * error * len(problem.periods) - 1)
        bound = min(_prove(problem, hull, domain, cutoff_try), ceiling_try)
        if bound <= cutoff_try:
            return None
        matching = np.empty(len(problem.bids), dtype=np.int64)
        count = describe_solution(
            problem, hull, domain, solved, self._shares, matching, self._splits
        )
        basis = save_basis(hull) if solved else self.cold_start
        return Node(bound, domain, basis, self._splits[:count].copy(), matching)


@entry_kernel
def _set_up(
    problem: Problem,
    hull: Hull,
    domain: Domain,
    reach: Floats,
    basis: Basis,
    cold_start: Basis,
    error_try: float,
) -> bool:
    if not propagate(problem, domain, reach):
        return False
    build(problem, hull, domain, reach, error_try)
    while not load_basis(problem, hull, domain, basis, error_try):
        basis = cold_start
    return True


@entry_kernel
def _prove(problem: Problem, hull: Hull, domain: Domain, cutoff_try: float) -> float:
    bound = lagrangian_bound(problem, hull)
    if cutoff_try < bound < np.inf:
        narrow(problem, hull, domain, bound - cutoff_try)
    return bound
