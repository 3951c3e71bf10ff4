"""Bounding one node of the search."""

from typing import NamedTuple

import numpy as np

from clearing.heuristics.trial import new_trial
from clearing.kernel import entry_kernel
from clearing.problem import Domain, Prepared, Problem
from clearing.search.basis import Basis, basis_at, load_basis, save_basis
from clearing.search.bound import lagrangian_bound, narrow
from clearing.search.cuts import with_new_cuts
from clearing.search.guide import new_guide
from clearing.search.hull import WORK, Hull, build, load_cuts, new_hull
from clearing.search.propagation import propagate
from clearing.search.reach import REACH_ROWS
from clearing.search.simplex import solve
from clearing.search.splits import SPLIT, describe_solution, history_size
from clearing.search.sums import list_sums, new_bits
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


class Scratch(NamedTuple):
    """Working arrays for bounding and splitting nodes, and a basis to fall back on."""

    reach: Floats
    shares: Floats
    splits: Records
    candidates: Records
    promises: Floats
    cold_start: Basis
    bits: Ints = np.zeros((0, 0), dtype=np.int64)


class Bounder:
    """The working memory of one thread."""

    def __init__(self, prepared: Prepared) -> None:
        self.problem = problem = prepared.problem
        self.cold_start = basis_at(prepared.reference_prices)
        self.hull, self.guide = new_hull(problem), new_guide(problem)
        self.trial = new_trial(problem, np.arange(len(problem.bids)))
        self.scratch = Scratch(
            reach=np.zeros((REACH_ROWS, len(problem.periods))),
            shares=np.zeros(len(problem.options)),
            splits=np.zeros(history_size(problem), dtype=SPLIT),
            candidates=np.zeros(history_size(problem), dtype=SPLIT),
            promises=np.zeros(history_size(problem)),
            cold_start=self.cold_start,
            bits=new_bits(problem),
        )

    @property
    def work(self) -> int:
        """A count of arithmetic done so far, the same on every machine."""
        return int(self.hull.tally[WORK])

    def bound(
        self, domain: Domain, basis: Basis, ceiling_try: float, cutoff_try: float
    ) -> Node | None:
        """Narrow `domain`, in place, to what could exceed the cutoff, and give its node.

        None if nothing could.
        """
        limits = float(ceiling_try), float(cutoff_try)
        node = bound_node(self.problem, self.hull, self.scratch, domain, basis, *limits)
        return node if node.bound_try > cutoff_try else None


@entry_kernel
def bound_node(
    problem: Problem,
    hull: Hull,
    scratch: Scratch,
    domain: Domain,
    basis: Basis,
    ceiling_try: float,
    cutoff_try: float,
) -> Node:
    """Narrow `domain` in place, solve its programme, and give the node with its bound.

    A node whose bound is not above the cutoff holds nothing else of use.
    """
    matching = np.empty(len(problem.bids), dtype=np.int64)
    ended = Node(-np.inf, domain, basis, scratch.splits, matching)
    if not propagate(problem, domain, scratch.reach):
        return ended
    if not list_sums(problem, hull, domain, scratch.reach, scratch.bits):
        return ended
    error = max(CHORD_SHARE * (ceiling_try - cutoff_try), FINEST_CHORD_TRY)
    while True:
        load_cuts(hull, basis.cuts)
        build(problem, hull, domain, scratch.reach, error)
        if load_basis(problem, hull, domain, basis, error):
            break
        basis = scratch.cold_start
    # The programme sees chords, so it must fall past the cutoff for the curves to reach it.
    solved = solve(problem, hull, cutoff_try - 4 * error * len(problem.periods) - 1)
    proven = lagrangian_bound(problem, hull)
    if min(proven, ceiling_try) <= cutoff_try:
        return ended
    if proven < np.inf:
        narrow(problem, hull, domain, proven - cutoff_try)
    count = describe_solution(
        problem, hull, domain, solved, scratch.shares, matching, scratch.splits
    )
    basis = scratch.cold_start
    if solved:
        basis = with_new_cuts(problem, hull, domain, save_basis(hull), scratch.shares)
    return Node(min(proven, ceiling_try), domain, basis, scratch.splits[:count].copy(), matching)
