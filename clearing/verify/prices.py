"""Checks of the choice of a price within a range."""

from collections.abc import Iterator, Sequence

from clearing.rules import NO_PARADOXICAL_ACCEPTANCE, NO_PARADOXICAL_REJECTION
from clearing.verify.hourly import HourlyPeriod
from clearing.verify.placed import (
    OUT_OF_THE_MONEY,
    PlacedBid,
    accepted_families,
    excuses,
    family_gain,
)
from clearing.verify.violation import Violation

NOISE = 1e-8


def check_price_ranges(
    bids: list[PlacedBid], periods: list[HourlyPeriod], pricing: str = NO_PARADOXICAL_REJECTION
) -> Iterator[Violation]:
    """Yield a violation for each price that is further from its midpoint than it need be.

    A price leaves its midpoint only if the midpoints wrong a bid, and no further than needed.
    """
    prices = [period.price for period in periods]
    midpoints = [sum(period.price_range) / 2 for period in periods]
    moved = [p.number for p in periods if abs(p.price - midpoints[p.number - 1]) > NOISE]
    if not moved:
        return
    pushes = []
    if pricing == NO_PARADOXICAL_REJECTION:
        pushes = _pushes_of_rejected(bids, periods, prices, midpoints)
    elif pricing == NO_PARADOXICAL_ACCEPTANCE:
        pushes = _pushes_of_accepted(bids, prices, midpoints)
    for number in moved:
        shift = prices[number - 1] - midpoints[number - 1]
        if not any(period == number and push * shift > 0 for period, push in pushes):
            message = f"the price could be nearer to the midpoint, {midpoints[number - 1]}"
            yield Violation("price_range", f"period {number}: {message}")


def _pushes_of_rejected(
    bids: list[PlacedBid],
    periods: list[HourlyPeriod],
    prices: Sequence[float],
    midpoints: Sequence[float],
) -> list[tuple[int, int]]:
    """The periods in which a bid at its margin needs a higher (positive) or a lower price."""
    served = {bid.group for bid in bids if bid.accepted} - {None}
    protected = [
        (bid, schedule)
        for bid in bids
        if not bid.accepted and not bid.parent and bid.group not in served
        for schedule in bid.schedules
        if not any(excuses(schedule, periods))
    ]
    if not any(bid.gain(s, midpoints) > -OUT_OF_THE_MONEY - 4e-11 for bid, s in protected):
        return []
    at_margin = [s for bid, s in protected if bid.gain(s, prices) > -0.01 - NOISE]
    return [push for schedule in at_margin for push in schedule.items()]


def _pushes_of_accepted(
    bids: list[PlacedBid], prices: Sequence[float], midpoints: Sequence[float]
) -> list[tuple[int, int]]:
    families = list(accepted_families([b for b in bids if dict(b.matched) in b.schedules]))
    if not any(family_gain(family, midpoints) < 0 for family in families):
        return []
    at_margin = [family for family in families if family_gain(family, prices) < NOISE]
    return [(t, -lots) for family in at_margin for bid in family for t, lots in bid.matched]
