"""The search tree: best bound first, on two threads, and the same on every run.

Work is done in rounds. Each lane gets its nodes and a budget counted in arithmetic, not in time,
and the lanes share what they learnt only between rounds. So the state after any round depends
on the problem alone, and a search can be repeated up to the round at which a clock stopped it.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np

from clearing.heuristics.tuning import tune
from clearing.problem import (
    BID,
    KNOT,
    OPTION,
    PERIOD,
    Domain,
    Outcome,
    Prepared,
    Problem,
    best_of,
    outcome_of,
)
from clearing.search.lane import Lane
from clearing.search.node import Node
from clearing.search.regions import Regions
from clearing.units import TIE_TRY

LANES = 2
NODES_A_LANE = 16
ROUND_WORK = 12_000_000
CLOSING_ROUNDS = 40
"""Rounds spent, once within the gap, on closing it: a few lira can still move a price."""
SPREAD_FROM_NODES = 3000
"""From here on, three rounds in four go to the regions that have had little of the search."""
FRONTIER_BYTES = 350_000_000


def search(prepared: Prepared, start: Outcome, gap_try: float) -> Iterator[Outcome]:
    """Search for the optimum by branch and bound, and yield an outcome after each round.

    It has the best matching, a true bound, and the nodes searched as `work`.
    """
    best = best_of(start, prepared.first)
    lanes = [Lane(prepared, best) for _ in range(LANES)]
    domain, bounder = prepared.domain.copy(), lanes[0].bounder
    root = bounder.bound(domain, bounder.cold_start, best.bound_try, lanes[0].cutoff_try)
    frontier, closing = Regions(prepared.problem, bounder.guide), 0
    frontier.extend([root] if root else [])
    most_nodes = FRONTIER_BYTES // _size(root) if root else 0
    with ThreadPoolExecutor(LANES) as threads:
        for rounds in count(1):
            bound = max([frontier.bound_try, *(n.bound_try for lane in lanes for n in lane.path)])
            nodes, cutoff = sum(lane.nodes for lane in lanes), best.surplus_try + TIE_TRY
            yield Outcome(best.matching, best.surplus_try, max(bound, cutoff), nodes)
            closing += bound <= best.surplus_try + gap_try
            if bound <= cutoff or closing > CLOSING_ROUNDS:
                return
            # The first rounds are short: they have few nodes to deal, and much to share.
            budget, depth_first = ROUND_WORK * min(rounds, 8) // 8, len(frontier) > most_nodes
            spread = nodes > SPREAD_FROM_NODES and rounds % 4 > 0
            dealt = frontier.take(LANES * NODES_A_LANE, cutoff, spread)
            best = _run_round(threads, lanes, frontier, dealt, budget, depth_first)


def _run_round(
    threads: ThreadPoolExecutor,
    lanes: list[Lane],
    frontier: Regions,
    dealt: list[Node],
    budget: int,
    depth_first: bool,
) -> Outcome:
    shares = [
        threads.submit(lane.explore, dealt[place::LANES], budget, depth_first)
        for place, lane in enumerate(lanes)
    ]
    for share in shares:
        frontier.extend(share.result())
    best = best_of(*(lane.best for lane in lanes))
    history = np.mean([lane.history for lane in lanes], axis=0)
    for lane in lanes:
        lane.best, lane.history[:] = best, history
    return best


def _size(node: Node) -> int:
    arrays = (*node.domain, *node.basis, node.splits, node.matching)
    return sum(array.nbytes + 400 for array in arrays)


def load_kernels() -> None:
    """Search one block in one period, so that a worker loads its kernels while it waits."""
    knots = np.array([(-100, 200, 0), (100, 0, 2000)], dtype=KNOT)
    periods = np.array([(0, 2, -100, 100, -100, 100)], dtype=PERIOD)
    bids = np.array([(0, 0, 1, -1, 1, -1, 0)], dtype=BID)
    options = np.array([(0, 0, 1, 1, 50, 90, -450), (0, 0, 0, 0, 0, 90, 0)], dtype=OPTION)
    problem = Problem(knots, periods, bids, options, np.array([[50.0], [0.0]]))
    domain = Domain(np.ones(2, dtype=bool), np.array([-100.0]), np.array([100.0]))
    first = outcome_of(problem, np.array([0]), bound_try=2000)
    load_kernels_for(Prepared(problem, np.array([90.0]), domain, first))


def load_kernels_for(prepared: Prepared) -> None:
    """Run every kernel of the search on a tiny problem. One with zones has kernels of its own."""
    list(search(prepared, prepared.first, 0))
    lane = Lane(prepared, prepared.first)
    tune(prepared.problem, lane.trial, lane.walk, prepared.first.matching, lane.in_play)
