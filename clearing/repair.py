"""Turning any matching into a valid one. It needs no solver and nothing compiled."""

import numpy as np

from clearing.problem import (
    LOSSLESS,
    Outcome,
    Problem,
    absorbed,
    is_absorbed,
    net_supply,
    outcome_of,
    price_ranges,
)
from clearing.protection import claims_of, clearing_prices
from clearing.units import Ints


def repair(problem: Problem, matching: Ints) -> Outcome:
    """Make a matching valid, by taking the option with the strongest claim until none is left.

    That always ends, and ends valid.

    Under rules e and g it only accepts, and the waiver excuses whatever would not fit. Where no
    loss is allowed it only rejects, and to reject everything is valid.
    """
    matching = _drop_unabsorbed(problem, matching)
    while clearing_prices(problem, matching) is None:
        claims = claims_of(problem, matching)
        lowest, highest = price_ranges(problem, net_supply(problem, matching))
        profits = claims.profits((lowest + highest) / 2)
        option = claims.options[np.argmax(profits)]
        matching[problem.options["bid"][option]] = option
        if problem.pricing == LOSSLESS:
            matching = _drop_unabsorbed(problem, matching)
    return outcome_of(problem, matching)


def _drop_unabsorbed(problem: Problem, matching: Ints) -> Ints:
    """Reject orphans, then the largest bids on the crowded side of a period that overflows."""
    matching, bids = matching.copy(), problem.bids
    for child in np.flatnonzero(bids["parent"] >= 0):
        if matching[bids["parent"][child]] == bids["rejection"][bids["parent"][child]]:
            matching[child] = bids["rejection"][child]
    periods = problem.network.periods if problem.network else len(problem.periods)
    while not (fits := is_absorbed(problem, lots := net_supply(problem, matching))).all():
        sides, first = np.sign(absorbed(problem, lots)) * ~fits, np.argmin(fits)
        crowded = (sides == sides[first]) & (np.arange(len(lots)) % periods == first % periods)
        bid = int(np.argmax(problem.lots[matching] @ crowded * sides[first]))
        family = slice(bid, bids["family_stop"][bid])
        matching[family] = bids["rejection"][family]
    return matching
