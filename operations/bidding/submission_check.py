"""Checking one submission beside its sender's standing bids, and filling in its receipt."""

from collections import Counter
from typing import cast

import pandas as pd

from clearing.book import HOURLY, Book
from clearing.rules import RuleSet
from operations.bidding.quotas import Quota
from operations.bidding.receipt_summary import replacement_lines, volume_lines, volumes_of
from operations.bidding.receipts import Receipt, Refusal
from operations.bidding.submissions import Submission, amend
from operations.participants.eligibility import Eligibility
from validation.errors import UnreadableBook
from validation.screening import Screening, screen

MOST_QUOTED = 5


def check_submission(
    receipt: Receipt,
    submission: Submission,
    before: pd.DataFrame,
    rules: RuleSet,
    quota: Quota | None,
    eligibility: Eligibility | None = None,
) -> Book:
    """Fill in the receipt, and give the sender's valid bids after it.

    `before` are the sender's standing rows, whose ids stay taken.
    """
    screening = alone = screen(submission.rows, rules)
    if len(submission.rows) and alone.book_fault:
        raise UnreadableBook(f"{receipt['file']}: {_advice(alone, receipt)}")
    if quota:
        quota.check_bids(receipt["file"], alone)
    rows = submission.rows
    if len(before) and not before["bid_type"].isin(submission.bid_types).all():
        rows = amend(before, [submission])[0]
    # Collateral can still be found before the gate, so a want of it refuses nothing yet.
    rows = eligibility.apply(rows, rules, with_collateral=False) if eligibility else rows
    if rows is not submission.rows:
        screening = screen(rows, rules)
    volumes = volumes_of(screening.book, submission.bid_types)
    receipt["bid_types"], receipt["bids"] = sorted(submission.bid_types), alone.bid_count
    receipt["refused"] = _refusals(screening) if len(submission.rows) else []
    receipt["volumes"], receipt["understood"] = volumes, volume_lines(volumes, rules.periods)
    receipt["replaced"] = replacement_lines(before, screening.book, submission.bid_types)
    return screening.book


def require_all_valid(receipt: Receipt) -> None:
    """Raise `UnreadableBook` if any of the file's own bids is refused.

    The receipt is then changed to say nothing of what the file would have done.
    """
    if refused := _own_refusals(receipt):
        _take_back(receipt)
        causes = "; ".join(
            f"offer {one['row']} [{one['rule']}]: {one['message']}" for one in refused[:MOST_QUOTED]
        )
        raise UnreadableBook(f"{len(refused):,} offer(s) are refused, so none is taken: {causes}")


def require_no_loss(receipt: Receipt, before: Book, after: Book) -> None:
    """Raise `UnreadableBook` if the file has refused bids, and valid ones would go unreplaced.

    The receipt is then changed as by `require_all_valid`, and says how many it `would_remove`.
    """
    if (refused := _own_refusals(receipt)) and (lost := (_slots(before) - _slots(after)).total()):
        _take_back(receipt)
        receipt["would_remove"] = lost
        raise UnreadableBook(
            f"{receipt['file']}: {len(refused):,} of its bids are refused, and it would remove "
            f"{lost:,} valid bid(s), so it is taken only if you send it again"
        )


def _slots(book: Book) -> Counter[tuple[str, int]]:
    """How many bids there are of each type; of hourly ones, in each period."""
    heads = book.heads("bid_type", "period")
    periods = heads["period"].where(heads["bid_type"] == HOURLY, 0)
    return Counter(zip(heads["bid_type"], periods, strict=True))


def _own_refusals(receipt: Receipt) -> list[Refusal]:
    return [one for one in receipt["refused"] if one["file"] == receipt["file"]]


def _take_back(receipt: Receipt) -> None:
    receipt["refused"], receipt["bid_types"] = _own_refusals(receipt), []
    receipt["volumes"], receipt["understood"], receipt["replaced"] = [], [], []
    receipt["warnings"] = []


def _refusals(screening: Screening) -> list[Refusal]:
    refused = screening.refused
    return cast(list[Refusal], refused.to_dict("records")) if len(refused) else []


def _advice(screening: Screening, receipt: Receipt) -> str:
    """The fault of the whole file, in words that say what its sender can do about it.

    A participant can change its file, but neither the day's rules nor the command.
    """
    if screening.other_cap is None:
        return str(screening.book_fault)
    end, cap = screening.other_cap, screening.book.rules.price_cap
    advice = f"extend the curves to {cap:g}" if end < cap else f"end the curves at {cap:g}"
    if not receipt["participant"]:
        advice += ", or give the day other rules with --rules"
    return (
        f"the curves end at {end:g} {screening.book.rules.currency}/MWh, but the cap on "
        f"{receipt['day']} is {cap:g}: {advice}"
    )
