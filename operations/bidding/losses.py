"""The signs that a change of a book, or of its rules, is a slip."""

from collections.abc import Sequence

from operations.common.errors import MarketError
from validation.screening import Screening

MOST_VANISHING = 1 / 3


def valid_bids(screening: Screening) -> int:
    """The number of the bids that are not refused."""
    return int(screening.book.rows["bid"].nunique())


def losses(before: Screening, after: Screening) -> list[str]:
    """In words, what the market would lose that nobody can have meant."""
    # Of a book under the wrong cap few bids may be valid, and yet all of them are to be mended.
    had, has = (
        (before.bid_count, after.bid_count)
        if before.book_fault
        else (valid_bids(before), valid_bids(after))
    )
    found = []
    if has < had * (1 - MOST_VANISHING):
        found.append(f"{had - has:,} of the book's {had:,} bids would vanish")
    if _can_trade(before) and not _can_trade(after):
        found.append("nothing could be traded, for want of buyers or of sellers")
    return found


def require_meant(doubts: Sequence[str], force: bool) -> None:
    """Raise `MarketError` if there are doubts, unless the step is forced."""
    if doubts and not force:
        raise MarketError(
            f"nothing was changed: {'; '.join(doubts)}. If this is meant, pass --force"
        )


def _can_trade(screening: Screening) -> bool:
    lots = screening.book.rows["quantity"]
    return bool((lots > 0).any() and (lots < 0).any())
