"""The choice of a price within a range."""

from collections.abc import Iterator

from clearing.verify.hourly import HourlyPeriod
from clearing.verify.placed import OUT_OF_THE_MONEY, PlacedBid, excuses
from clearing.verify.violation import Violation

NOISE = 1e-8


def check_price_ranges(bids: list[PlacedBid], periods: list[HourlyPeriod]) -> Iterator[Violation]:
    """A price leaves its midpoint only if the midpoints wrong a bid, and no further than needed."""
    prices = [period.price for period in periods]
    midpoints = [sum(period.price_range) / 2 for period in periods]
    moved = [p.number for p in periods if abs(p.price - midpoints[p.number - 1]) > NOISE]
    if not moved:
        return
    protected = [
        (bid, schedule)
        for bid in bids
        if not bid.accepted and not bid.parent
        for schedule in bid.schedules
        if not any(excuses(schedule, periods))
    ]
    midpoints_fail = any(bid.gain(s, midpoints) > -OUT_OF_THE_MONEY - 4e-11 for bid, s in protected)
    at_margin = [s for bid, s in protected if bid.gain(s, prices) > -0.01 - NOISE]
    for number in moved:
        shift = prices[number - 1] - midpoints[number - 1]
        if not (midpoints_fail and any(s.get(number, 0) * shift > 0 for s in at_margin)):
            message = f"the price could be nearer to the midpoint, {midpoints[number - 1]}"
            yield Violation("price_range", f"period {number}: {message}")
