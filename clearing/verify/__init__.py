"""An independent check of a result against the raw bids.

Nothing here imports the engine that produced the result: not its curves, its tolerances or even
its units. The import linter holds that.
"""

from clearing.book import Book
from clearing.result import Settlement
from clearing.verify.hourly import check_period
from clearing.verify.placed import check_placed_bids, placed_bids
from clearing.verify.prices import check_price_ranges
from clearing.verify.tables import check_prices, check_rents, check_tables, check_totals
from clearing.verify.violation import Violation
from clearing.verify.zones import ZonePeriod, check_coupling, periods_by_zone

__all__ = ["Violation", "verify"]


def verify(book: Book, result: Settlement) -> list[Violation]:
    """Every way in which the result breaks the market's rules. It does not judge optimality."""
    if violations := list(check_tables(book, result)):
        return violations
    zones, bids = periods_by_zone(book, result), placed_bids(book, result)
    periods = [period for own in zones.values() for period in own]
    coupled = [p.coupled for p in periods[: book.rules.periods] if isinstance(p, ZonePeriod)]
    return [
        *check_prices(book, result),
        *check_rents(result),
        *(violation for period in coupled for violation in check_coupling(period)),
        *(violation for period in periods for violation in check_period(period)),
        *(
            violation
            for zone, own in zones.items()
            for violation in check_placed_bids(
                [b for b in bids if b.zone == zone], own, book.rules.pricing
            )
        ),
        *check_price_ranges(bids, periods, book.rules.pricing),
        *check_totals(result, periods, bids),
    ]
