"""The open nodes of the whole search, kept apart by their decisions on the large blocks.

One set of such decisions can have a flat bound over hundreds of thousands of nodes, and no valid
matching. By bound alone the search would never leave it, and would miss better matchings elsewhere.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from clearing.problem import Problem
from clearing.search.guide import Guide
from clearing.search.lane import Frontier
from clearing.search.node import Node

CROWDED_NODES = 10
"""A region with so many open nodes counts its gap half."""


class Regions:
    """A `Frontier` for each set of decisions on the large blocks."""

    def __init__(self, problem: Problem, guide: Guide) -> None:
        is_large = guide.groups["is_large"][len(problem.periods) :]
        self._options = np.flatnonzero(is_large[problem.options["bid"]])
        self._frontiers = defaultdict[bytes, Frontier](lambda: Frontier([]))

    def __len__(self) -> int:
        return sum(map(len, self._frontiers.values()))

    @property
    def bound_try(self) -> float:
        """The highest bound of any open node, in TRY; -inf if there is none."""
        return max((each.bound_try for each in self._frontiers.values()), default=-np.inf)

    def extend(self, nodes: Iterable[Node]) -> None:
        """Add each node to its region."""
        for node in nodes:
            self._frontiers[node.domain.is_open[self._options].tobytes()].extend([node])

    def take(self, most: int, cutoff_try: float, spread: bool) -> list[Node]:
        """Remove and give up to `most` nodes, the highest bound first.

        With `spread`, a gap counts less the more crowded its region is. A region that has nothing
        above the cutoff is dropped.
        """

        def entry(key: bytes) -> tuple[float, bytes]:
            each = self._frontiers[key]
            return (cutoff_try - each.bound_try) / (1 + spread * len(each) / CROWDED_NODES), key

        taken, order = list[Node](), sorted(map(entry, self._frontiers))
        while order and order[0][0] < 0 and len(taken) < most:
            taken += self._frontiers[order[0][1]].take(1)
            heapq.heapreplace(order, entry(order[0][1]))
        for rank, key in order:
            if rank >= 0:
                del self._frontiers[key]
        return taken
