"""Breaking ties: of identical bids the one with priority wins, whichever a stage chose."""

from collections import defaultdict

import numpy as np

from clearing.problem import EXCLUSIVE, LOSSLESS, Problem, is_accepted, surplus
from clearing.protection import is_valid
from clearing.units import TIE_TRY, Ints


def break_ties(problem: Problem, matching: Ints) -> Ints:
    """Hand acceptances to earlier bids with the same terms. The surplus does not change.

    Bids in different zones trade places only if the lines make that as good.
    """
    ties = _Ties(problem, matching.copy())
    for bid in np.flatnonzero(problem.bids["flexible"] == EXCLUSIVE):
        if bid != problem.imposed:
            ties.matching[bid] = _first_alike(problem, problem.bids["first"][bid], matching[bid])
    while ties.promote():
        pass
    return ties.matching


def _first_alike(problem: Problem, first: int, option: int) -> int:
    """The first of a bid's options that has the same terms as this one."""
    options, lots = problem.options[first : option + 1], problem.lots[first : option + 1]
    return first + int(np.argmax((options == options[-1]) & (lots == lots[-1]).all(axis=1)))


class _Ties:
    def __init__(self, problem: Problem, matching: Ints) -> None:
        self.problem, self.matching = problem, matching
        self.children: dict[int, list[int]] = defaultdict(list)
        self.terms: dict[int, tuple[bool, bytes, bytes, bool]] = {}
        self.identical: dict[object, list[int]] = defaultdict(list)
        self.periods = problem.network.periods if problem.network else len(problem.periods)
        zones = len(problem.periods) // self.periods
        in_any_zone = problem.lots.reshape(-1, zones, self.periods).sum(axis=1)
        for bid in problem.bids["book_bid"].argsort().tolist():
            first, rejection, parent = problem.bids[["first", "rejection", "parent"]][bid].item()
            shape = in_any_zone[first:rejection].tobytes()
            self.terms[bid] = (
                parent < 0,
                problem.options["price"][first:rejection].tobytes(),
                shape,
                bid == problem.imposed,
            )
            self.children[parent].append(bid)
            # Where no loss is allowed, a parent may depend on its own child's gain.
            family = parent if problem.pricing == LOSSLESS else None
            self.identical[self.terms[bid], family].append(bid)

    def promote(self) -> bool:
        """Make one pass, and say whether it changed anything."""
        before, first = self.matching.copy(), self.problem.bids["first"]
        for bids in self.identical.values():
            for place, earlier in enumerate(bids):
                for later in bids[place + 1 :]:
                    # Rejection is a bid's last option, so a lower index is the better fate.
                    if (
                        self.matching[later] - first[later]
                        < self.matching[earlier] - first[earlier]
                    ):
                        self._swap(earlier, later)
        return bool((before != self.matching).any())

    def _swap(self, earlier: int, later: int) -> None:
        bids, parent = self.problem.bids, self.problem.bids["parent"][earlier]
        if parent >= 0 and not is_accepted(self.problem, self.matching)[parent]:
            return
        if later < earlier < bids["family_stop"][later]:
            return
        before = self.matching.copy()
        for one, other in self._counterparts(earlier, later) or []:
            offset = bids["first"][one] - bids["first"][other]
            self.matching[[one, other]] = self.matching[other] + offset, self.matching[one] - offset
        zones = self.problem.options["first"][bids["first"][[earlier, later]]] // self.periods
        if zones[0] != zones[1] and not self._is_as_good_as(before):
            self.matching[:] = before

    def _is_as_good_as(self, other: Ints) -> bool:
        loss = surplus(self.problem, other) - surplus(self.problem, self.matching)
        return abs(loss) < TIE_TRY and is_valid(self.problem, self.matching)

    def _counterparts(self, taker: int, giver: int) -> list[tuple[int, int]] | None:
        """Pair `giver` and its accepted descendants with identical bids under `taker`."""
        if self.terms[taker] != self.terms[giver]:
            return None
        pairs, spare = [(taker, giver)], list(self.children[taker])
        for child in self.children[giver]:
            if self.matching[child] == self.problem.bids["rejection"][child]:
                continue
            found = next(filter(None, (self._counterparts(other, child) for other in spare)), None)
            if found is None:
                return None
            spare.remove(found[0][0])
            pairs += found
        return pairs
