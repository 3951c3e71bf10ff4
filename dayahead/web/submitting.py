"""Handing a participant's file to the market, from a page or from a program."""

import uuid
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple

from dayahead.web.refusals import not_logged_in
from dayahead.web.site import Site
from operations.bidding.entries import Sending
from operations.bidding.receipts import Receipt, receipt_in
from operations.bidding.server_intake import Call
from operations.bidding.terms import Terms
from operations.participants.accounts import Account
from operations.views.own_bids import Version, version_made
from storage.lanes import Link


class Outcome(NamedTuple):
    """What came of a call: its receipt, any version that it makes, and how the day stood."""

    receipt: Receipt
    version: Version | None
    terms: Terms


async def submit_file(
    site: Site,
    account: Account,
    day: date,
    file: tuple[str, bytes],
    at: datetime,
    bid_type: str | None = None,
) -> tuple[Receipt, Version | None]:
    """Enter a participant's file, have it read, and give its receipt and any version that it makes.

    `at` is when the server had all of it. A program's file is for one `bid_type`, and is taken
    whole or not at all.
    """
    call = new_call(site, account, day, file, at, uuid.uuid4().hex, bid_type)
    return (await submit_call(site, call, bid_type))[:2]


def new_call(
    site: Site,
    account: Account,
    day: date,
    file: tuple[str, bytes],
    at: datetime,
    request: str,
    bid_type: str | None,
) -> Call:
    """A file as a call of the account's participant, under the id of its `request`."""
    sender = account["participant"]
    assert sender, "an operator has no bids of its own"
    error = site.watch.clock_error
    return Call(day, sender, account["name"], *file, at, request, bool(bid_type), error)


async def submit_call(
    site: Site, call: Call, bid_type: str | None, is_allowed: Callable[[], bool] = lambda: True
) -> Outcome:
    """Enter a call, and then answer it. It waits for no earlier call that has stalled."""

    def answer(links: list[Link[Sending]]) -> Outcome:
        answer, terms = site.watch.answer(call, links)
        version = version_made(site.market, answer, bid_type) if bid_type else None
        return Outcome(receipt_in(answer.record), version, terms)

    if (turn := site.entering.of(call.sender)).locked():
        call = replace(call, was_queued=True)
    async with turn:
        if not (links := await site.storing(site.watch.enter, call, is_allowed)):
            raise not_logged_in()
    async with site.submitting.of(("reading", call.sender)):
        return await site.reading(answer, links)


def call_file(bid_type: str) -> str:
    """The file name under which a call of the bid service for this type of bid is stored."""
    return f"{bid_type}.json"
