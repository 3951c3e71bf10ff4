"""The rule that no accepted bid, with its accepted descendants, makes a loss: in a node.

Which descendants trade may still be open, so a family's gain is bounded by a linear function of
the prices. Each descendant counts either as a *member*, with its own gain and enough to cover
its worst loss, or as a constant: the most that it can gain. Once all are decided, that is exact.
"""

from clearing.kernel import inline_kernel, kernel
from clearing.problem import Domain, Problem
from clearing.search.reach import (
    FAMILY_LOTS,
    HIGHEST_PRICE,
    LOWEST_PRICE,
    NOISE,
    close,
    confine_price,
    open_options,
    profit_range,
)
from clearing.units import LOSS_NOISE, Floats

MOST_MEMBERS = 62
"""Members are the bits of an integer: bit n is the nth bid after the family's head."""


@inline_kernel
def member_option(problem: Problem, head: int, place: int) -> int:
    """The placement of the family's member at that place. Only blocks have descendants."""
    return head if place == 0 else int(problem.bids[problem.options[head].bid + place].first)


@kernel
def family_bound(
    problem: Problem, domain: Domain, reach: Floats, option: int
) -> tuple[int, float, float, float]:
    """A linear bound on the gain of a placement and its descendants, in the node's prices.

    With the placement taken, `reach[FAMILY_LOTS] @ prices + constant` cannot be negative.

    Gives the members, the constant, and the least and the most that the sum can be; all for each
    lot of the placement's own volume.
    """
    head, lots = problem.options[option], reach[FAMILY_LOTS]
    for period in range(len(lots)):
        lots[period] = 0.0
    members, constant = 0, 0.0
    for place in range(problem.bids[head.bid].family_stop - head.bid):
        own = member_option(problem, option, place)
        if not domain.is_open[own]:
            continue
        placement, (least, most) = problem.options[own], profit_range(problem, reach, own)
        share = placement.volume / head.volume
        is_sure = place == 0 or not domain.is_open[problem.bids[placement.bid].rejection]
        constant += share * (LOSS_NOISE + NOISE)
        if place >= MOST_MEMBERS or not (is_sure or most > -least):
            constant += share * (most if is_sure else max(most, 0.0))
            continue
        members |= 1 << place
        constant += share * (max(-least, 0.0) * (not is_sure) - placement.side * placement.price)
        for period in range(placement.first, placement.stop):
            lots[period] += problem.lots[own, period] / head.volume
    least = most = constant
    for period in range(len(lots)):
        one = lots[period] * reach[LOWEST_PRICE, period]
        other = lots[period] * reach[HIGHEST_PRICE, period]
        least, most = least + min(one, other), most + max(one, other)
    return members, constant, least, most


@kernel
def forbid_losses(problem: Problem, domain: Domain, reach: Floats) -> int:
    """Close the placements that must lose, and confine the prices for those that are taken.

    Gives the number of changes.
    """
    changes = 0
    for index in range(len(problem.bids)):
        bid = problem.bids[index]
        is_decided = open_options(domain, bid)[0] == 1
        for option in range(bid.first, bid.rejection):
            if not domain.is_open[option] or is_safe(problem, reach, option):
                continue
            most = family_bound(problem, domain, reach, option)[3]
            if most < NOISE / 2:
                changes += close(domain, option, option + 1)
            elif is_decided:
                for period in range(len(problem.periods)):
                    weight = -reach[FAMILY_LOTS, period]
                    changes += confine_price(problem, domain, reach, period, weight, most)
    return changes


@inline_kernel
def is_safe(problem: Problem, reach: Floats, option: int) -> bool:
    """Whether the placement avoids a loss at all prices within the node's reach.

    Its descendants answer for themselves, so a bid that gains alone needs no more checking.
    """
    return profit_range(problem, reach, option)[0] >= 0
