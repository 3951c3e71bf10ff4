"""Handing a participant's file to the market, from a page or from a program."""

from collections.abc import Collection
from datetime import date, datetime

from dayahead.web.site import Site
from operations.accounts.users import Account
from operations.market import counter
from operations.market.handovers import Handover
from operations.market.receipts import Receipt


async def hand_in(
    site: Site,
    account: Account,
    day: date,
    file: tuple[str, bytes],
    at: datetime,
    all_or_nothing: bool = False,
    unrelated: Collection[str] = (),
) -> Receipt:
    sender, market = account["participant"], site.market
    assert sender, "an operator has no bids of its own"
    handover = Handover(at=at.isoformat(), account=account["name"], all_or_nothing=all_or_nothing)
    async with site.sendings.of(("storing", sender)):
        stored = await site.storing(
            counter.deposit, market, day, sender, *file, handover, unrelated
        )
    async with site.sendings.of(("reading", sender)):
        receipt = await site.reading(counter.receipt_for, market, stored)
    site.has_post.set()
    return await site.waiting(counter.confirm, market, stored, receipt)
