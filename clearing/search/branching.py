"""Choosing the split that lowers the bound most: pseudo-costs, started by strong branching."""

import numpy as np

from clearing.problem import Problem
from clearing.search.node import Bounder, Node
from clearing.search.splits import history_size
from clearing.units import Floats, Record, Records

TRUSTED_AFTER = 2
"""Trials of a split after which its past stands in for trying it."""
MOST_TRIALS = 3
SHORTEST_DISTANCE = 0.01
NEGLIGIBLE_SHARE = 0.03
"""A fall under this share of the gap counts as this share. Splits that trim both halves a little
only multiply the tree, and lose to one that all but ends a half."""
FALL, TRIALS = range(2)


def new_history(problem: Problem) -> Floats:
    """By split and half: the summed FALL of the bound per unit of distance, and the TRIALS."""
    history = np.zeros((2, history_size(problem), 2))
    # The distance of a price split is already an estimate of its fall.
    history[:, : len(problem.periods)] = TRUSTED_AFTER
    return history


def split_node(bounder: Bounder, history: Floats, node: Node, cutoff_try: float) -> list[Node]:
    """The halves of the best split that may hold something better."""
    gap = node.bound_try - cutoff_try
    promises = _promises(history, node.splits, gap)
    best: list[Node] = []
    best_score, trials = -1.0, 0
    for index in np.argsort(-promises, kind="stable"):
        split = node.splits[index]
        if promises[index] <= best_score and history[TRIALS, split["history"], 0] >= TRUSTED_AFTER:
            continue
        tried = [_half(bounder, node, split, half, cutoff_try) for half in (0, 1)]
        falls = np.array([node.bound_try - half.bound_try if half else gap for half in tried])
        history[FALL, split["history"]] += falls / np.maximum(split["distance"], SHORTEST_DISTANCE)
        history[TRIALS, split["history"]] += 1
        halves = [half for half in tried if half]
        if len(halves) < 2:
            return halves
        if (score := float(_score(falls, gap))) > best_score:
            best, best_score = halves, score
        if (trials := trials + 1) == MOST_TRIALS:
            break
    return best


def _score(falls: Floats, gap: float) -> Floats:
    useful = np.minimum(np.maximum(falls, NEGLIGIBLE_SHARE * gap), gap)
    return useful[..., 0] * useful[..., 1]


def _promises(history: Floats, splits: Records, gap: float) -> Floats:
    """The score that each split's past predicts. One never tried promises the most."""
    fall, trials = history[:, splits["history"]]
    distance = np.maximum(splits["distance"], SHORTEST_DISTANCE)
    return _score(np.where(trials > 0, fall / np.maximum(trials, 1) * distance, gap), gap)


def _half(bounder: Bounder, node: Node, split: Record, half: int, cutoff_try: float) -> Node | None:
    problem, group, last = bounder.problem, int(split["group"]), float(split["last"])
    domain = node.domain.copy()
    if group >= len(problem.periods):
        bid, middle = problem.bids[group - len(problem.periods)], int(last) + 1
        closed = slice(bid["first"], middle) if half else slice(middle, bid["rejection"] + 1)
        domain.is_open[closed] = False
    elif half:
        domain.low[group] = max(domain.low[group], last + 1)
    else:
        domain.high[group] = min(domain.high[group], last)
    return bounder.bound(domain, node.basis, node.bound_try, cutoff_try)
