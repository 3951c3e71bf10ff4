"""One thread's part of the search: dives from the most promising nodes that it is dealt."""

import heapq
from collections.abc import Iterable
from itertools import count
from math import isqrt

import numpy as np

from clearing.heuristics.trial import polish
from clearing.heuristics.tuning import STEPS, new_walk, tune
from clearing.problem import Domain, Outcome, Prepared, Problem, best_of, outcome_of
from clearing.protection import is_valid
from clearing.search.branching import new_history, split_node
from clearing.search.hull import WORK
from clearing.search.node import Bounder, Node
from clearing.units import TIE_TRY, Ints

RUN_EVERY = 8
"""The fewest nodes between two runs of the heuristics. Later it is the square root of the lane's
nodes, since a good matching saves the most at first, and the later ones come from the tree."""
ZONED_RUNS_A_WALK = 8
"""With zones each step of a walk clears a network, and walks would take half the time."""
WIDE_TUNE_EVERY = 3
"""Of the walks, one in so many may also change what the node has decided."""
POLISH_WORK, TUNE_WORK = 50, STEPS
"""About what each costs for an option and a period, so that the lanes' rounds take as long."""
DIVE_SHARE = 0.65
"""A dive ends when its gap falls under this share of the best waiting node's."""
FULL_DIVE_EVERY = 4
CUT_ROUNDS, CUT_GAIN = 2, 0.05
"""A node is bounded again with its new cuts, while that gains this share of its gap."""
CUT_ROUNDS_FROM = 100
"""Nodes in a lane. Most days are proven sooner, and faster without."""


class Frontier:
    """Open nodes, the highest bound first and the newest among equals."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._arrivals = count()
        self.extend(nodes)

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def bound_try(self) -> float:
        """The highest bound of any open node, in TRY; -inf if there is none."""
        return -self._heap[0][0] if self._heap else -np.inf

    def extend(self, nodes: Iterable[Node]) -> None:
        """Add the nodes. Each goes before the earlier ones of equal bound."""
        for node in nodes:
            heapq.heappush(self._heap, (-node.bound_try, -next(self._arrivals), node))

    def take(self, most: int) -> list[Node]:
        """Remove and give up to `most` nodes, the highest bound first."""
        return [heapq.heappop(self._heap)[2] for _ in range(min(most, len(self)))]


class Lane:
    """One thread of the search, with its own memory, pseudo-costs and best matching."""

    def __init__(self, prepared: Prepared, best: Outcome) -> None:
        self.problem, self.best = prepared.problem, best
        self.bounder, self.history = Bounder(prepared), new_history(self.problem)
        self.trial, self.walk = self.bounder.trial, new_walk(self.problem)
        self.is_allowed = prepared.domain.is_open
        self.in_play = _undecided_options(self.problem, prepared.domain)
        self.path: list[Node] = []
        """The dive under way, which a round's end does not break off. Its next node is last."""
        self.nodes = self.dives = self.runs = 0
        self.next_run = 1
        """The node at which the heuristics are next due."""
        self.runs_a_walk = 1 if self.problem.network is None else ZONED_RUNS_A_WALK

    @property
    def cutoff_try(self) -> float:
        """The surplus, in TRY, that a matching must exceed to beat the lane's best."""
        return self.best.surplus_try + TIE_TRY

    def explore(self, nodes: list[Node], budget: int, depth_first: bool) -> list[Node]:
        """Search until the budget is spent, and give back the nodes that other lanes may take.

        Depth first, a lane finishes each node that it starts, so no more of them pile up.
        """
        stop, waiting = self.bounder.work + budget, Frontier(nodes)
        while (self.path or waiting) and self.bounder.work < stop:
            if not self.path:
                self.path, self.dives = waiting.take(1), self.dives + 1
            halves = self._split(self.path.pop())
            if depth_first:
                self.path += halves
                continue
            if halves and self._is_worth_diving(halves[-1], waiting):
                self.path.append(halves.pop())
            waiting.extend(halves)
        return waiting.take(len(waiting))

    def _is_worth_diving(self, node: Node, waiting: Frontier) -> bool:
        """Whether the dive goes on to this node, given the best one that is waiting.

        Now and then a dive goes to the bottom, since that is where matchings are found.
        """
        share = 0.0 if self.dives % FULL_DIVE_EVERY == 1 else DIVE_SHARE
        return node.bound_try - self.cutoff_try >= share * max(
            waiting.bound_try - self.cutoff_try, 0
        )

    def _split(self, node: Node) -> list[Node]:
        """The halves that may hold something better, the more promising last."""
        if node.bound_try <= self.cutoff_try:
            return []
        self.nodes += 1
        for _ in range(CUT_ROUNDS * (self.nodes > CUT_ROUNDS_FROM and len(node.basis.cuts) > 0)):
            tighter = self.bounder.bound(node.domain, node.basis, node.bound_try, self.cutoff_try)
            if not tighter:
                return []
            node, fall = tighter, node.bound_try - tighter.bound_try
            if fall < CUT_GAIN * (node.bound_try - self.cutoff_try):
                break
        if not len(node.splits):
            self._offer(node.matching)
            return []
        self._look_near(node)
        halves = split_node(self.bounder, self.history, node, self.cutoff_try)
        return sorted(halves, key=lambda half: half.bound_try)

    def _look_near(self, node: Node) -> None:
        """Run the heuristics from the node's rounded matching, to find a better valid one.

        They run now and then; and a polish, wherever the programme has nothing left to object to.
        """
        is_due = self.nodes >= self.next_run
        if is_due or not node.splits["distance"].any():
            self._polish(node)
        if not is_due:
            return
        walks, rest = divmod(self.runs, self.runs_a_walk)
        if walks and not rest:
            self._tune(node, is_wide=walks % WIDE_TUNE_EVERY == 0)
        self.runs += 1
        self.next_run = self.nodes + max(RUN_EVERY, isqrt(self.nodes))

    def _polish(self, node: Node) -> None:
        options = _undecided_options(self.problem, node.domain)
        surplus = polish(self.problem, self.trial, node.matching, options)
        self._take_trial(surplus, POLISH_WORK * len(options))

    def _tune(self, node: Node, is_wide: bool) -> None:
        options = self.in_play if is_wide else _undecided_options(self.problem, node.domain)
        surplus = tune(self.problem, self.trial, self.walk, node.matching, options)
        self._take_trial(surplus, TUNE_WORK * len(options))

    def _take_trial(self, surplus_try: float, work_a_period: int) -> None:
        """Count a heuristic's work, and keep the matching that it left if that is the best."""
        self.bounder.hull.tally[WORK] += work_a_period * len(self.problem.periods)
        if surplus_try > self.cutoff_try:
            self._offer(self.trial.matching.copy())

    def _offer(self, matching: Ints) -> None:
        if self.is_allowed[matching].all() and is_valid(self.problem, matching):
            self.best = best_of(self.best, outcome_of(self.problem, matching))


def _undecided_options(problem: Problem, domain: Domain) -> Ints:
    choices = np.add.reduceat(domain.is_open, problem.bids["first"])
    return np.flatnonzero(domain.is_open & (choices > 1)[problem.options["bid"]])
