"""An independent check of a result against the raw bids.

Nothing here imports the engine that produced the result: not its curves, its tolerances or even
its units. The import linter holds that.
"""

from clearing.book import Book
from clearing.result import Settlement
from clearing.verify.hourly import check_period, hourly_periods
from clearing.verify.placed import check_placed_bids, placed_bids
from clearing.verify.prices import check_price_ranges
from clearing.verify.tables import check_prices, check_tables, check_totals
from clearing.verify.violation import Violation

__all__ = ["Violation", "verify"]


def verify(book: Book, result: Settlement) -> list[Violation]:
    """Every way in which the result breaks the market's rules. It does not judge optimality."""
    if violations := list(check_tables(book, result)):
        return violations
    periods, bids = hourly_periods(book, result), placed_bids(book, result)
    return [
        *check_prices(book, result),
        *(violation for period in periods for violation in check_period(period)),
        *check_placed_bids(bids, periods, book.rules.pricing),
        *check_price_ranges(bids, periods, book.rules.pricing),
        *check_totals(result, periods, bids),
    ]
