"""An upper bound from any prices, and the choices that it rules out.

At given prices, let each period, family and line do what suits it best, ignoring the balance.
The total is at least the surplus of every matching. A choice that alone loses more than the
distance from that bound to a known surplus is in no better matching.
"""

import numpy as np

from clearing.problem import (
    KNOT,
    Domain,
    Problem,
    curve,
    domain_of,
    interpolated,
    net_supply,
    price_ranges,
)
from clearing.units import LOT_MWH, TIE_TRY, Floats, Ints, Records

ROUNDS, ROUNDS_WITH_ZONES = 40, 12
SAFETY_TRY = 0.01


class PriceBound:
    """The best response of every bid and period to one set of prices."""

    def __init__(self, problem: Problem, prices: Floats) -> None:
        self.problem, self.prices = problem, prices
        self.option_gain = problem.options["surplus"] + LOT_MWH * problem.lots @ prices
        bids = problem.bids
        placed = np.where(problem.options["side"] != 0, self.option_gain, -np.inf)
        self.own_gain = np.maximum.reduceat(placed, bids["first"])
        self.family_gain = self.own_gain.copy()
        children = np.flatnonzero(bids["parent"] >= 0)
        self.children = list(zip(children.tolist(), bids["parent"][children].tolist(), strict=True))
        for child, parent in reversed(self.children):
            if self.family_gain[child] > 0:
                self.family_gain[parent] += self.family_gain[child]

        best = np.flatnonzero(placed == self.own_gain[problem.options["bid"]])
        self.best_placement = best[np.searchsorted(best, bids["first"])]
        self.peaks = self._peaks()
        self.period_gain = self.peaks["surplus"] - LOT_MWH * prices * self.peaks["lots"]
        family_total = self.family_gain[bids["parent"] < 0].clip(min=0).sum()
        self.bound_try = float(self.period_gain.sum() + family_total) + TIE_TRY
        if network := problem.network:
            self.flow_gain = LOT_MWH * (
                prices[network.cells("end")] - prices[network.cells("start")]
            )
            rents = [self.flow_gain * network.borders[limit].ravel() for limit in ("least", "most")]
            self.bound_try += float(np.maximum(*rents).sum())

    def _peaks(self) -> Records:
        """The point of each period's curve at its price."""
        knots, periods = self.problem.knots, self.problem.periods
        first, stop = periods["first"], periods["stop"]
        dearer = first + np.add.reduceat(
            knots["price"] >= np.repeat(self.prices, stop - first), first
        )
        before, after = np.maximum(dearer - 1, first), np.minimum(dearer, stop - 1)
        peaks, start = np.empty(len(periods), dtype=KNOT), knots[before]
        peaks["lots"] = interpolated(self.prices, knots["price"], knots["lots"], before, after)
        peaks["price"] = np.where(before < after, self.prices, start["price"])
        mean_price = (start["price"] + peaks["price"]) / 2
        peaks["surplus"] = start["surplus"] + LOT_MWH * mean_price * (peaks["lots"] - start["lots"])
        return peaks

    def matching(self) -> Ints:
        """Each bid's best option at these prices. Links hold, but the matching may be invalid."""
        accepted = self.family_gain >= 0
        for child, parent in self.children:
            accepted[child] &= accepted[parent]
        return np.where(accepted, self.best_placement, self.problem.bids["rejection"])

    def eliminate(self, surplus_try: float) -> Domain:
        """A domain that keeps every matching, valid or not, worth at least `surplus_try`."""
        allowance = self.bound_try - surplus_try + SAFETY_TRY
        ranges = [self._range(period, allowance) for period in range(len(self.prices))]
        low, high = np.array(ranges).T.copy()
        return domain_of(self.problem, self._option_losses() <= allowance, low, high)

    def _option_losses(self) -> Floats:
        accepting, rejecting = (-self.family_gain).clip(min=0), self.family_gain.clip(min=0)
        for child, parent in self.children:
            # A child can also be rejected together with an ancestor, if that is cheaper.
            rejecting[child] = min(rejecting[child] + accepting[parent], rejecting[parent])
            accepting[child] += accepting[parent]
        bid = self.problem.options["bid"]
        placing = accepting[bid] + self.own_gain[bid] - self.option_gain
        losses: Floats = np.where(self.problem.options["side"] != 0, placing, rejecting[bid])
        return losses

    def _range(self, period: int, allowance: float) -> tuple[float, float]:
        """The least and the most net supply that a period keeps.

        It runs out to the first knot, on each side of the peak, that loses more than the allowance.
        """
        knots, peak = curve(self.problem, period), self.peaks["lots"][period]
        gain = knots["surplus"] - LOT_MWH * self.prices[period] * knots["lots"]
        lost = knots["lots"][gain < self.period_gain[period] - allowance]
        low = lost[lost < peak].max(initial=knots["lots"][0])
        high = lost[lost > peak].min(initial=knots["lots"][-1])
        return low, high


def reference_prices(problem: Problem) -> Floats:
    """Prices near those of the continuous relaxation, by the Frank-Wolfe method.

    Any prices give a true bound, so this needs neither a solver nor convergence.
    """
    lots = np.zeros(len(problem.periods))
    best = None
    for step in range(
        min(ROUNDS_WITH_ZONES if problem.network else ROUNDS, 1 + 2 * len(problem.bids))
    ):
        bound = PriceBound(problem, np.add(*price_ranges(problem, lots)) / 2)
        if best is None or bound.bound_try < best.bound_try:
            best = bound
        lots += (net_supply(problem, bound.matching()) - lots) * 2 / (step + 2)
    assert best is not None
    return best.prices
