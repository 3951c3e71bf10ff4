"""Rules e and g, their waiver, and the prices that satisfy them."""

from typing import NamedTuple

import numpy as np

from clearing.problem import Problem, is_absorbed, is_accepted, net_supply, price_ranges
from clearing.units import CENTS, REJECTION_MARGIN, Flags, Floats, Ints

PUBLISHED_MARGIN = 1 / CENTS


class Claims(NamedTuple):
    """Rejected placements that must be out of the money: `weights @ prices < limits`."""

    options: Ints
    weights: Floats
    limits: Floats

    def profits(self, prices: Floats) -> Floats:
        """What each would gain, in TRY/MWh."""
        profits: Floats = self.weights @ prices - self.limits
        return profits

    def hold_at(self, prices: Floats) -> bool:
        return bool(np.all(self.profits(prices) <= -REJECTION_MARGIN))


def waiver_thresholds(problem: Problem) -> Floats:
    """The net supply from which (a seller: upwards, a buyer: downwards) a placement is excused."""
    periods = problem.periods
    selling = np.minimum(periods["floor_lots"], periods["max_lots"] - problem.lots) + 1
    buying = np.maximum(periods["cap_lots"], periods["min_lots"] - problem.lots) - 1
    thresholds: Floats = np.where(problem.lots > 0, selling, buying)
    return thresholds


def is_waived(problem: Problem, lots: Floats) -> Flags:
    beyond = (lots - waiver_thresholds(problem)) * problem.lots >= 0
    waived: Flags = np.any(beyond & (problem.lots != 0), axis=1)
    return waived


def claims_of(problem: Problem, matching: Ints) -> Claims:
    protected = ~is_accepted(problem, matching) & (problem.bids["parent"] < 0)
    chosen = np.flatnonzero(
        protected[problem.options["bid"]]
        & (problem.options["side"] != 0)
        & ~is_waived(problem, net_supply(problem, matching))
    )
    options = problem.options[chosen]
    weights = problem.lots[chosen] / options["volume"][:, None]
    return Claims(chosen, weights, options["side"] * options["price"])


def clearing_prices(problem: Problem, matching: Ints) -> Floats | None:
    """The unrounded prices to publish with a matching, or None if no prices make it valid."""
    lowest, highest = price_ranges(problem, net_supply(problem, matching))
    midpoints = (lowest + highest) / 2
    claims = claims_of(problem, matching)
    if claims.hold_at(midpoints):
        return midpoints
    reach = (highest - lowest) / 2
    if np.any(claims.profits(midpoints) - np.abs(claims.weights) @ reach > -REJECTION_MARGIN):
        return None

    from clearing.price_ranges import nearest_shift  # SciPy is slow to import and rarely needed

    shift = nearest_shift(claims.weights, -claims.profits(midpoints), reach, PUBLISHED_MARGIN)
    prices = np.clip(midpoints + shift, lowest, highest)
    return prices if claims.hold_at(prices) else None


def is_valid(problem: Problem, matching: Ints) -> bool:
    accepted, parents = is_accepted(problem, matching), problem.bids["parent"]
    return bool(
        np.all(accepted[parents[accepted & (parents >= 0)]])
        and np.all(is_absorbed(problem, net_supply(problem, matching)))
        and clearing_prices(problem, matching) is not None
    )
