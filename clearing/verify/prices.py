"""Checks of the choice of a price within a range."""

from collections.abc import Iterator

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

Pushes = tuple[bool, list[tuple[int, int]]]
"""Whether the midpoints wrong a bid; and the periods in which one at its margin needs a higher
(positive) or a lower price."""


def check_price_ranges(
    bids: list[PlacedBid], periods: list[HourlyPeriod], pricing: str = NO_PARADOXICAL_REJECTION
) -> Iterator[Violation]:
    """Yield a violation for each price that is further from its midpoint than it need be.

    A price leaves its midpoint only if the midpoints wrong a bid, and no further than needed. With
    zones, `periods` has those of them all.
    """
    shifts = [period.price - period.middle for period in periods]
    moved = [(p, shift) for p, shift in zip(periods, shifts, strict=True) if abs(shift) > NOISE]
    if not moved:
        return
    is_wronged, pushes = False, set[tuple[str, int, bool]]()
    find = {
        NO_PARADOXICAL_REJECTION: _pushes_of_rejected,
        NO_PARADOXICAL_ACCEPTANCE: _pushes_of_accepted,
    }
    for zone in {period.zone for period in periods} if pricing in find else ():
        own = [period for period in periods if period.zone == zone]
        at_midpoints, found = find[pricing]([bid for bid in bids if bid.zone == zone], own)
        is_wronged |= at_midpoints
        pushes |= {(zone, number, push > 0) for number, push in found if push}
    for period, shift in moved:
        causes = {(zone, period.number, shift > 0) for zone in period.moves_with(shift > 0)}
        if not (is_wronged and causes & pushes):
            message = f"the price could be nearer to the midpoint, {period.middle}"
            yield Violation("price_range", f"{period.name}: {message}")


def _prices_and_midpoints(periods: list[HourlyPeriod]) -> tuple[list[float], list[float]]:
    return [p.price for p in periods], [p.middle for p in periods]


def _pushes_of_rejected(bids: list[PlacedBid], periods: list[HourlyPeriod]) -> Pushes:
    prices, midpoints = _prices_and_midpoints(periods)
    served = {bid.group for bid in bids if bid.accepted} - {None}
    protected = [
        (bid, schedule)
        for bid in bids
        if not bid.accepted and not bid.parent and bid.group not in served
        for schedule in bid.schedules
        if not any(excuses(schedule, periods))
    ]
    is_wronged = any(bid.gain(s, midpoints) > -OUT_OF_THE_MONEY - 4e-11 for bid, s in protected)
    at_margin = [s for bid, s in protected if bid.gain(s, prices) > -0.01 - NOISE]
    return is_wronged, [push for schedule in at_margin for push in schedule.items()]


def _pushes_of_accepted(bids: list[PlacedBid], periods: list[HourlyPeriod]) -> Pushes:
    prices, midpoints = _prices_and_midpoints(periods)
    families = list(accepted_families([b for b in bids if dict(b.matched) in b.schedules]))
    is_wronged = any(family_gain(family, midpoints) < 0 for family in families)
    at_margin = [family for family in families if family_gain(family, prices) < NOISE]
    return is_wronged, [
        (t, -lots) for family in at_margin for bid in family for t, lots in bid.matched
    ]
