"""Handing a participant's file to the market, from a page or from a program."""

from datetime import date, datetime

from dayahead.web.readers import Answer
from dayahead.web.site import Site
from operations.bidding import server_intake
from operations.bidding.handovers import Handover
from operations.bidding.submissions import BID_TYPES
from operations.participants.accounts import Account


async def submit_file(
    site: Site,
    account: Account,
    day: date,
    file: tuple[str, bytes],
    at: datetime,
    bid_type: str | None = None,
) -> Answer:
    """Store a participant's file, have it read, and give its receipt and any version that it makes.

    `at` is when the server had all of it. A program's file is for one `bid_type`, and is taken
    whole or not at all.
    """
    sender, market = account["participant"], site.market
    assert sender, "an operator has no bids of its own"
    handover = Handover(at=at.isoformat(), account=account["name"], all_or_nothing=bool(bid_type))
    others = [call_file(kind) for kind in BID_TYPES if bid_type and kind != bid_type]
    async with site.submitting.of(("storing", sender)):
        stored = await site.storing(
            server_intake.store_file, market, day, sender, *file, handover, others
        )
    async with site.submitting.of(("reading", sender)):
        receipt, version = await site.reading(site.readers.answer, stored, bid_type)
    if stored.unsure:
        receipt = await site.waiting(server_intake.confirm, market, stored, receipt)
    return receipt, version


def call_file(bid_type: str) -> str:
    """The file name under which a call of the bid service for this type of bid is stored."""
    return f"{bid_type}.json"
