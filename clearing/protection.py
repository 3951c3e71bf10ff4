"""What the pricing rule asks of a matching's prices, and the prices that satisfy it."""

from typing import NamedTuple

import numpy as np

from clearing.problem import (
    LOSSLESS,
    PROTECTING,
    Problem,
    is_absorbed,
    is_accepted,
    net_supply,
    price_ranges,
)
from clearing.units import CENTS, LOSS_NOISE, REJECTION_MARGIN, Flags, Floats, Ints

PUBLISHED_MARGIN = 1 / CENTS


class Claims(NamedTuple):
    """Options that the matching passes over, and that must not gain: `weights @ prices < limits`.

    Under rules e and g they are placements. Where no loss is allowed they are rejections.
    """

    options: Ints
    weights: Floats
    limits: Floats
    margin: float = REJECTION_MARGIN
    published_margin: float = PUBLISHED_MARGIN
    """What a price that has to leave the middle of its range aims for."""

    def profits(self, prices: Floats) -> Floats:
        """What each option would gain at the prices, in TRY/MWh."""
        profits: Floats = self.weights @ prices - self.limits
        return profits

    def hold_at(self, prices: Floats) -> bool:
        """Whether the pricing rule holds at the prices: no option gains more than `-margin`."""
        return bool(np.all(self.profits(prices) <= -self.margin))


def waiver_thresholds(problem: Problem) -> Floats:
    """The net supply from which (a seller: upwards, a buyer: downwards) a placement is excused."""
    periods = problem.periods
    selling = np.minimum(periods["floor_lots"], periods["max_lots"] - problem.lots) + 1
    buying = np.maximum(periods["cap_lots"], periods["min_lots"] - problem.lots) - 1
    thresholds: Floats = np.where(problem.lots > 0, selling, buying)
    return thresholds


def is_waived(problem: Problem, lots: Floats) -> Flags:
    """For each option, whether some period's net supply excuses it from rules e and g."""
    beyond = (lots - waiver_thresholds(problem)) * problem.lots >= 0
    waived: Flags = np.any(beyond & (problem.lots != 0), axis=1)
    return waived


def claims_of(problem: Problem, matching: Ints) -> Claims:
    """The conditions that the pricing rule puts on a matching's prices; none if unrestricted."""
    if problem.pricing == LOSSLESS:
        return _claims_to_no_loss(problem, matching)
    protected = ~is_accepted(problem, matching) & (problem.bids["parent"] < 0)
    protected &= problem.pricing == PROTECTING
    chosen = np.flatnonzero(
        protected[problem.options["bid"]]
        & (problem.options["side"] != 0)
        & ~is_waived(problem, net_supply(problem, matching))
    )
    options = problem.options[chosen]
    weights = problem.lots[chosen] / options["volume"][:, None]
    return Claims(chosen, weights, options["side"] * options["price"])


def _claims_to_no_loss(problem: Problem, matching: Ints) -> Claims:
    """The claim of each accepted bid, together with its accepted descendants, to make no loss."""
    bids, options = problem.bids, problem.options[matching]
    accepted = np.flatnonzero(is_accepted(problem, matching))
    asked = options["side"] * options["price"] * options["volume"]
    sums = np.column_stack([options["volume"], asked, problem.lots[matching]])
    for child in np.flatnonzero(bids["parent"] >= 0)[::-1]:
        sums[bids["parent"][child]] += sums[child]
    losses = -sums[accepted] / sums[accepted, :1]
    return Claims(bids["rejection"][accepted], losses[:, 2:], losses[:, 1], -LOSS_NOISE, 0.0)


def clearing_prices(problem: Problem, matching: Ints) -> Floats | None:
    """The unrounded prices to publish with a matching, or None if no prices make it valid."""
    lowest, highest = price_ranges(problem, net_supply(problem, matching))
    midpoints = (lowest + highest) / 2
    claims = claims_of(problem, matching)
    if claims.hold_at(midpoints):
        return midpoints
    reach = (highest - lowest) / 2
    if np.any(claims.profits(midpoints) - np.abs(claims.weights) @ reach > -claims.margin):
        return None

    from clearing.price_ranges import nearest_shift  # SciPy is slow to import and rarely needed

    shift = nearest_shift(
        claims.weights, -claims.profits(midpoints), reach, claims.published_margin
    )
    prices = np.clip(midpoints + shift, lowest, highest)
    return prices if claims.hold_at(prices) else None


def is_valid(problem: Problem, matching: Ints) -> bool:
    """Whether links hold, every period can balance, and some prices keep the pricing rule."""
    accepted, parents = is_accepted(problem, matching), problem.bids["parent"]
    return bool(
        np.all(accepted[parents[accepted & (parents >= 0)]])
        and np.all(is_absorbed(problem, net_supply(problem, matching)))
        and clearing_prices(problem, matching) is not None
    )
