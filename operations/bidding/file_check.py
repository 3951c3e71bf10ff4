"""The receipt that a file would get, found without storing anything."""

from datetime import date
from typing import cast

from operations.bidding import inbox
from operations.bidding.examination import Case, examine
from operations.bidding.quotas import Quota
from operations.bidding.receipts import SubmissionRecord, blank_receipt, records
from operations.bidding.sealing import terms_now
from operations.common.market import Market
from storage import clock


def check_file(market: Market, day: date, sender: str, name: str, data: bytes) -> SubmissionRecord:
    """Read a participant's file beside its standing bids, as if it had been sent now."""
    inbox.intake(market, day, sender)
    terms = terms_now(market, day)
    blank = blank_receipt(day, sender, name, clock.now(), terms.timetable.gate)
    record = cast(SubmissionRecord, blank) | {"original": None, "rows": None}
    sent = terms.of_auction(records(market.store, day, sender))
    case = Case(
        record,
        data,
        terms.rules,
        terms.eligibility.about(sender),
        frozenset(),
        terms.rows_before(record, terms.counted(sent)),
        Quota(market.settings, sent),
        history=terms.own_history(sender),
    )
    return examine(case).record
