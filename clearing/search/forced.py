"""Searching where no valid matching is known, and where there may be none."""

from collections.abc import Iterator
from math import inf

import numpy as np

from clearing.preprocess.elimination import PriceBound
from clearing.problem import Outcome, Prepared, Problem
from clearing.search.tree import load_kernels as load_kernels
from clearing.search.tree import search
from clearing.units import TIE_TRY

FIRST_DEPTH_TRY, GROWTH = 100.0, 3.0


def search_forced(prepared: Prepared, start: Outcome, _gap_try: float) -> Iterator[Outcome]:
    """Search a problem with an imposed decision, and yield an outcome after each round.

    It is like `search`, but the surplus is -inf until a matching is found. A bound of -inf is the
    proof that there is none.

    The search prunes by a known surplus. So it is given an imagined one, a little under that of
    `start`, and a lower one each time it proves that nothing reaches it.
    """
    problem, prices = prepared.problem, prepared.reference_prices
    reference, least = PriceBound(problem, prices), _least_surplus(problem) - 1
    ceiling, depth, floor = reference.bound_try, FIRST_DEPTH_TRY, inf
    while floor > least:
        floor, depth = max(start.surplus_try - depth, least), depth * GROWTH
        domain = reference.eliminate(floor)
        domain.is_open[:] &= prepared.domain.is_open
        imagined = Outcome(start.matching, floor, ceiling)
        for step in search(Prepared(problem, prices, domain, imagined), imagined, 0):
            is_real = step.surplus_try > floor
            yield step if is_real else Outcome(start.matching, -inf, step.bound_try)
        if is_real:
            return
        ceiling = floor + TIE_TRY
    yield Outcome(start.matching, -inf, -inf)


def _least_surplus(problem: Problem) -> float:
    hourly = np.minimum.reduceat(problem.knots["surplus"], problem.periods["first"])
    placed = np.minimum.reduceat(problem.options["surplus"], problem.bids["first"])
    return float(hourly.sum() + placed.sum())
