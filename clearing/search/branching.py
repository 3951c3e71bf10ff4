"""Choosing the split that lowers the bound most: pseudo-costs, started by strong branching."""

import numpy as np

from clearing.curves import has_zones
from clearing.heuristics.trial import Trial
from clearing.kernel import entry_kernel, kernel
from clearing.problem import Domain, Problem
from clearing.search.borders import border_of, cell_count, flow_count, flow_place
from clearing.search.guide import Guide, list_candidates, most_wronged, weight_of
from clearing.search.hull import AFRESH, REUSE, TO_KEEP, Hull
from clearing.search.node import Bounder, Node, Scratch, bound_node
from clearing.search.splits import history_size
from clearing.units import Floats, Record

TRUSTED_AFTER = 2
"""Trials of a split after which its past stands in for trying it."""
REMEMBERED_TRIALS, MEMORY = 5, 0.8
"""Past that many trials, each new one keeps this share of the earlier ones' weight."""
MOST_TRIALS = 3
SHORTEST_DISTANCE = 0.01
NEGLIGIBLE_SHARE = 0.03
"""A fall under this share of the gap counts as this share. Splits that trim both halves a little
only multiply the tree, and lose to one that all but ends a half."""
FALL, TRIALS = range(2)


def new_history(problem: Problem) -> Floats:
    """The pseudo-costs with which a search begins.

    They hold, by split and half, the summed FALL of the bound per unit of distance, and the TRIALS.
    """
    history = np.zeros((2, history_size(problem), 2))
    # The distance of a split of a price or a flow is already an estimate of its fall.
    history[:, : len(problem.periods)] = TRUSTED_AFTER
    history[:, len(problem.periods) + len(problem.bids) : history.shape[1] // 2] = TRUSTED_AFTER
    return history


def split_node(bounder: Bounder, history: Floats, node: Node, cutoff_try: float) -> list[Node]:
    """The halves of the best split that may hold something better."""
    memory = bounder.hull, bounder.scratch, bounder.guide, bounder.trial
    bounder.hull.tally[REUSE] = TO_KEEP  # every half starts from the node's basis
    halves = _best_halves(bounder.problem, *memory, history, node, cutoff_try)
    bounder.hull.tally[REUSE] = AFRESH
    return [half for half in halves if half.bound_try > cutoff_try]


@entry_kernel
def _best_halves(
    problem: Problem,
    hull: Hull,
    scratch: Scratch,
    guide: Guide,
    trial: Trial,
    history: Floats,
    node: Node,
    cutoff_try: float,
) -> tuple[Node, Node]:
    """Try the most promising splits of a node, and give the two halves of the best.

    Every better matching is in one half of each split tried, so all narrow the one chosen.
    """
    gap, splits, promises = node.bound_try - cutoff_try, scratch.candidates, scratch.promises
    wronged = most_wronged(problem, trial, node.matching)
    count = list_candidates(
        problem, guide, node.domain, node.splits, node.matching, splits, wronged
    )
    for index in range(count):
        weight = weight_of(problem, guide, splits[index].group, node.matching, wronged)
        promises[index] = weight * _promise(history, splits[index], gap)
    shared, ceiling = _copy(node.domain), node.bound_try
    best, best_score, trials = (node, node), -1.0, 0
    for _ in range(count):
        split = splits[_take_best(promises, count)]
        weight = weight_of(problem, guide, split.group, node.matching, wronged)
        is_trusted = history[TRIALS, split.history, 0] >= TRUSTED_AFTER
        if is_trusted and weight * _promise(history, split, gap) <= best_score:
            continue
        lower, upper = _copy(shared), _copy(shared)
        _divide(problem, split, lower, upper)
        one = bound_node(problem, hull, scratch, lower, node.basis, node.bound_try, cutoff_try)
        other = bound_node(problem, hull, scratch, upper, node.basis, node.bound_try, cutoff_try)
        down = min(node.bound_try - one.bound_try, gap)
        up = min(node.bound_try - other.bound_try, gap)
        _learn(history, split, down, up)
        ceiling, trials = min(ceiling, max(one.bound_try, other.bound_try)), trials + 1
        if min(one.bound_try, other.bound_try) <= cutoff_try:
            return _under(one, ceiling), _under(other, ceiling)
        _unite(shared, one.domain, other.domain)
        if weight * _score(down, up, gap) > best_score:
            best, best_score = (one, other), weight * _score(down, up, gap)
        if trials == MOST_TRIALS:
            break
    _confine(best[0].domain, shared)
    _confine(best[1].domain, shared)
    return _under(best[0], ceiling), _under(best[1], ceiling)


@entry_kernel
def _copy(domain: Domain) -> Domain:
    return Domain(domain.is_open.copy(), domain.low.copy(), domain.high.copy())


@entry_kernel
def _under(node: Node, ceiling_try: float) -> Node:
    bound = min(node.bound_try, ceiling_try)
    return Node(bound, node.domain, node.basis, node.splits, node.matching)


@kernel
def _take_best(promises: Floats, count: int) -> int:
    best = 0
    for index in range(count):
        best = index if promises[index] > promises[best] else best
    promises[best] = -1.0
    return best


@kernel
def _score(down: float, up: float, gap: float) -> float:
    least = NEGLIGIBLE_SHARE * gap
    return min(max(down, least), gap) * min(max(up, least), gap)


@kernel
def _promise(history: Floats, split: Record, gap: float) -> float:
    """The score that a split's past predicts. One never tried promises the most."""
    trials = history[TRIALS, split.history, 0]
    if not trials > 0:
        return gap * gap
    down = history[FALL, split.history, 0] * max(split.distance[0], SHORTEST_DISTANCE)
    up = history[FALL, split.history, 1] * max(split.distance[1], SHORTEST_DISTANCE)
    return _score(down / trials, up / trials, gap)


@kernel
def _learn(history: Floats, split: Record, down: float, up: float) -> None:
    kept = MEMORY if history[TRIALS, split.history, 0] >= REMEMBERED_TRIALS else 1.0
    for half in range(2):
        rate = (up if half else down) / max(split.distance[half], SHORTEST_DISTANCE)
        history[FALL, split.history, half] = kept * history[FALL, split.history, half] + rate
        history[TRIALS, split.history, half] = kept * history[TRIALS, split.history, half] + 1


@kernel
def _divide(problem: Problem, split: Record, lower: Domain, upper: Domain) -> None:
    if split.group < len(problem.periods):
        own = cell_count(problem.network) + split.group
        lower.high[own] = min(lower.high[own], split.last)
        upper.low[own] = max(upper.low[own], split.last + (not has_zones(problem.network)))
        return
    flow = split.group - len(problem.periods) - len(problem.bids)
    if flow >= 0:
        _, _, least, most = border_of(problem.network, flow)
        place = flow_place(problem.network, flow)
        if split.last > 0:
            lower.high[place + flow_count(problem.network)], upper.low[place] = 0.0, most
        else:
            lower.high[place], upper.low[place + flow_count(problem.network)] = least, 0.0
        return
    bid = problem.bids[split.group - len(problem.periods)]
    for option in range(bid.first, bid.rejection + 1):
        (upper if option <= split.last else lower).is_open[option] = False


@kernel
def _unite(both: Domain, one: Domain, other: Domain) -> None:
    for option in range(len(both.is_open)):
        both.is_open[option] = one.is_open[option] or other.is_open[option]
    for period in range(len(both.low)):
        both.low[period] = min(one.low[period], other.low[period])
        both.high[period] = max(one.high[period], other.high[period])


@kernel
def _confine(domain: Domain, within: Domain) -> None:
    for option in range(len(domain.is_open)):
        domain.is_open[option] &= within.is_open[option]
    for period in range(len(domain.low)):
        domain.low[period] = max(domain.low[period], within.low[period])
        domain.high[period] = min(domain.high[period], within.high[period])
