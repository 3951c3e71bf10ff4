"""Taking in a participant's file at a server: it is entered first, and read afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import combinations

from cachetools.func import ttl_cache

from operations.bidding.answering import Answer, Answerer
from operations.bidding.entries import (
    Sending,
    digest_of,
    is_enclosed,
    keep_large,
    lane_of,
    sent_since,
)
from operations.bidding.history import history_of
from operations.bidding.precedence import AT_ONCE, MOST_SKEW
from operations.bidding.quotas import Quota
from operations.bidding.receipts import list_records
from operations.bidding.sealing import terms_now
from operations.bidding.submissions import BID_TYPES
from operations.bidding.terms import Terms
from operations.bidding.uploads import stored_name
from operations.common.days import delivery_day, local
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.closure import opened_at, reopening_of
from operations.day.step_log import begin_journal
from operations.day.timetable import timetable_of
from storage import clock, documents, keys
from storage.keys import DayKeys
from storage.lanes import Link
from validation.errors import InputError
from validation.reading.offers import withdrawal

NEAR, MOST_DAYS_TO_COME = timedelta(days=7), 31
"""The platform watches every coming day that has a file, so nobody may open hundreds."""
LATE_FOR = timedelta(hours=12)
"""How long after a past day's gate a file is still kept, in case the gate is moved."""

_recent_history = ttl_cache(maxsize=4, ttl=120)(history_of)
"""It only feeds warnings, and reading it for each file would cost forty requests."""


@dataclass(frozen=True)
class Call:
    """A file that a server has been handed, from a page or from a program."""

    day: date
    sender: str
    account: str
    name: str
    data: bytes
    at: datetime
    """When the server had all of it, by its own clock."""
    request: str
    """The same text for a request that is made again, and another for any other."""
    all_or_nothing: bool = False
    clock_error: timedelta = timedelta()
    """How far the server's clock is known to be ahead of the store's."""
    is_belated: bool = False
    """It was kept, or its request has come before. So its sender may have gone on since `at`."""
    was_queued: bool = False
    """It waited behind its sender's own calls, so its delay shows no fault of the market's."""
    asks_first: bool = False

    @property
    def is_fresh(self) -> bool:
        """Whether it has only just come, so that nothing in its lane can be a later word."""
        return not self.is_belated and clock.now() - self.at < AT_ONCE

    @property
    def id(self) -> str:
        """The id of its entry, which also names its receipt."""
        tag = documents.sha256(f"{self.request} {self.at.isoformat()}".encode())[:12]
        return f"{stored_name(self.name)[:80]}.{tag}.json"


def enter_call(market: Market, call: Call) -> list[Link[Sending]]:
    """Enter a call in its sender's lane, unread, and give the lane up to it.

    It is safe from a kill once this returns, and repeating it enters nothing more. Raises
    `MarketError` if the sender has sent too much, or the day is long past or one too many.
    """
    store, day, by_store = market.store, call.day, call.at - call.clock_error
    at = by_store if abs(call.clock_error) > MOST_SKEW else call.at
    lane, after = lane_of(store, day, call.sender), 0
    _require_day(market, call)
    if not is_enclosed(call.data):
        after = len(links := lane.read()) * call.is_fresh
        _require_room(market, call, links)
    begin_journal(store, day)
    large = keep_large(store, day, "original", call.data)

    def make(links: list[Link[Sending]]) -> Sending:
        nonlocal after
        if call.is_fresh:
            after = len(links)
        _require_room(market, call, links)
        number, folder = len(links) + 1, DayKeys(day).inbox_of(call.sender)
        sending: Sending = {
            "participant": call.sender,
            "file": f"{folder}{number:06}-{stored_name(call.name)}",
            "at": at.isoformat(),
            "size": len(call.data),
            "original": large or documents.enclosed_reference(lane.key(number), call.data),
            "account": call.account,
            "all_or_nothing": call.all_or_nothing,
            "after": after,
            "by_store": by_store.isoformat(),
        }
        return sending | {"asks_first": True} if call.asks_first else sending

    return lane.append(call.id, make, None if large else call.data, is_likely_empty=True)


def answer_call(market: Market, day: date, links: Sequence[Link[Sending]]) -> tuple[Answer, Terms]:
    """Answer the last of a lane's entries, after any before it. Gives the terms of that too."""
    terms = terms_now(market, day, _recent_history)
    may_have_records = len(links) > 1 or terms.state["is_inherited"]
    sender = links[0].body["participant"]
    recorded = list_records(market.store, day, sender) if may_have_records else []
    return Answerer(terms, links, recorded).answer(), terms


def _require_day(market: Market, call: Call) -> None:
    """Refuse a day that has no rules, one that is long past, and one too many of those to come."""
    store, day, tomorrow = market.store, call.day, delivery_day(call.at)
    try:
        market.rules(day)
    except InputError:
        if not timetable_of(store, day).reopening:
            raise
    if day < tomorrow and call.at > (gate := timetable_of(store, day).gate) + LATE_FOR:
        raise MarketError(
            f"it came after the gate closed at {local(gate)}, and is too late to keep"
        )
    if day > tomorrow + NEAR:
        folder = f"participants/{keys.participant_folder(call.sender)}/receipts/"
        to_come = {name for name in store.folders(folder) if name > str(tomorrow)}
        if len(to_come) >= MOST_DAYS_TO_COME and str(day) not in to_come:
            raise MarketError(
                f"you have sent files for {MOST_DAYS_TO_COME} days to come: send those for {day} "
                "in the week before it"
            )


def _require_room(market: Market, call: Call, links: Sequence[Link[Sending]]) -> None:
    """Once a sender has flooded an auction, take each kind of withdrawal once, and nothing else."""
    if not Quota(market.settings, [link.body for link in sent_since(links, None)]).is_flooded:
        return
    opened = opened_at(reopening_of(market.store, timetable_of(market.store, call.day)))
    bodies = [link.body for link in sent_since(links, opened)]
    counts = range(len(bodies) + 1)
    first = next((n for n in counts if Quota(market.settings, bodies[:n]).is_flooded), None)
    if first is None:
        return
    if call.data not in _withdrawals(call.day):
        raise MarketError(f"you have sent too much for {call.day}: only a withdrawal may follow")
    if documents.sha256(call.data) in map(digest_of, bodies[first:]):
        raise MarketError(f"you have sent too much for {call.day}, and this withdrawal already")


def _withdrawals(day: date) -> list[bytes]:
    sizes = range(1, len(BID_TYPES) + 1)
    return [withdrawal(kinds, day) for size in sizes for kinds in combinations(BID_TYPES, size)]
