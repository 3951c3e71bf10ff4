"""Who has bid and who is missing, for the desk and `dayahead bids` alike.

It reads only the submissions' records, since gathering the book would take seconds.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from threading import Lock
from typing import NamedTuple, TypedDict

from cachetools import LRUCache, TTLCache, cached

from operations.bidding.arrivals import waiting_in
from operations.bidding.entries import Backlog
from operations.bidding.receipts import (
    OVERTAKEN,
    RECEIVED,
    SubmissionRecord,
    in_order,
    is_in_time,
    is_of_auction,
    record_in,
)
from operations.bidding.submissions import BID_TYPES, Counts, counts_of, holders_of
from operations.common.market import Market
from operations.day.closure import COUNTED, frozen_rows, last_closure, reopening_of
from operations.day.plans import plan_in_force
from operations.day.published import RECENT_DAYS, days_before
from operations.day.schedule import Schedule
from operations.day.timetable import Timetable
from operations.views.record_cache import RecordCache
from storage import documents
from storage.base import Store, StoreError
from storage.documents import Reference
from storage.keys import DAYS, DayKeys
from storage.tables import from_parquet

USUAL_ATTENDANCE = 0.5


class LastSubmission(NamedTuple):
    """A submission's record less its long lists, to keep in memory, and its count of refusals."""

    record: SubmissionRecord
    refused: int


class Bidder(NamedTuple):
    """A participant that has bids. `latest` is None if it has sent no file of its own."""

    participant: str
    counts: dict[str, int]
    """By type, refused bids included."""
    latest: LastSubmission | None


class Absentee(TypedDict):
    """A participant that usually bids, but has no bids for this day."""

    participant: str
    days: int
    """On how many of the recent stored days it bid."""
    of_days: int


class BidderSummary(NamedTuple):
    """Who has bid for a day, who is missing and whose file failed. `files` counts the inbox."""

    bidders: list[Bidder]
    missing: list[Absentee]
    failed: list[SubmissionRecord]
    """The last file of each sender whose last file does not count."""
    waiting: int
    """Files with no receipt yet."""
    files: int
    sound: frozenset[str] = frozenset()
    """The senders whose last file counts, and left none of their bids refused."""

    @property
    def bids(self) -> int:
        """The number of all the bidders' bids, refused ones included."""
        return sum(sum(bidder.counts.values()) for bidder in self.bidders)


class _Claim(NamedTuple):
    sender: str
    bid_types: Sequence[str]
    counts: Counts


def bidder_summary_of(market: Market, schedule: Schedule) -> BidderSummary:
    """The summary of the bids that stand or, once the day is closed, of the book in force."""
    store, timetable = market.store, schedule.timetable
    day, places = timetable.day, DayKeys(timetable.day)
    files, backlog = store.entries(places.inbox), Backlog(store, day)
    recorded = backlog.all_records
    briefs = {id(brief.record): brief for brief in _briefs(store, recorded)}
    sent = in_order(brief.record for brief in briefs.values())
    if schedule.is_closed:
        counts = _counts_in(store, plan_in_force(market, day)["book"])
    else:
        counts = _standing(list(_claims(store, timetable, sent)))
    latest = {record["participant"]: briefs[id(record)] for record in sent}
    return BidderSummary(
        [Bidder(name, counts[name], latest.get(name)) for name in sorted(counts)],
        absentees(store, day, set(counts)),
        [
            record
            for record, _ in latest.values()
            if record["status"] not in (RECEIVED, OVERTAKEN)
            and not (record["rows"] and is_in_time(record, timetable.gate))
        ],
        len(waiting_in(day, files, backlog)),
        len(files),
        frozenset(
            name
            for name, (record, refused) in latest.items()
            if record["status"] == RECEIVED and not refused
        ),
    )


def absentees(store: Store, day: date, present: set[str]) -> list[Absentee]:
    """Those who bid on half or more of the recent stored days, and are not present."""
    attendance: Counter[str] = Counter()
    days = 0
    stored = store.folders(DAYS)
    for earlier in (earlier for earlier in days_before(day) if str(earlier) in stored):
        with suppress(StoreError):  # a damaged old day must not hide today's
            if names := _bidders(store, earlier):
                attendance.update(names)
                days += 1
    return [
        {"participant": name, "days": count, "of_days": days}
        for name, count in sorted(attendance.items())
        if name and name not in present and count >= USUAL_ATTENDANCE * days
    ]


def _claims(
    store: Store, timetable: Timetable, sent: Sequence[SubmissionRecord]
) -> Iterator[_Claim]:
    if reopening := reopening_of(store, timetable):
        carried = _counts_in(store, reopening["book"])
        own = {file["participant"] for file in reopening["submissions"] if file["fate"] == COUNTED}
        yield _Claim("", BID_TYPES, carried)
        yield from (
            _Claim(name, list(carried[name]), carried) for name in own & carried.keys() if name
        )
        opened = datetime.fromisoformat(reopening["opened"])
        sent = [record for record in sent if is_of_auction(record, timetable.auction, opened)]
    for record in sent:
        if (rows := record["rows"]) and is_in_time(record, timetable.gate):
            counts = record["counts"] if "counts" in record else _counts_in(store, rows)
            yield _Claim(record["participant"], record["bid_types"], counts)


def _standing(claims: Sequence[_Claim]) -> Counts:
    holders = holders_of(
        [
            (
                sender,
                bid_types,
                () if sender else [(name, kind) for name in counts for kind in counts[name]],
            )
            for sender, bid_types, counts in claims
        ]
    )
    standing: Counts = {}
    for (name, kind), place in holders.items():
        if count := claims[place].counts.get(name, {}).get(kind):
            standing.setdefault(name, {})[kind] = count
    return standing


@cached(LRUCache(2000), key=lambda _, rows: rows["sha256"], lock=Lock())
def _counts_in(store: Store, rows: Reference) -> Counts:
    return counts_of(frozen_rows(store, rows))


def _brief(store: Store, key: str) -> LastSubmission:
    record = record_in(store.get(key), key)
    refused, record["refused"] = len(record["refused"]), []
    record["volumes"], record["understood"], record["notes"] = [], [], []
    return LastSubmission(record, refused)


_briefs = RecordCache(_brief, 20_000)


_bidders_by_day: TTLCache[tuple[str, date], list[str]] = TTLCache(4 * RECENT_DAYS, 3600)
_bidders_lock = Lock()


def _bidders(store: Store, day: date) -> list[str]:
    """The participants in the day's last closed book. Only a reopening changes them."""
    with _bidders_lock:
        names = _bidders_by_day.get((store.location, day))
    if names is None and (closure := last_closure(store, day)):
        rows = from_parquet(documents.fetch(store, closure["book"]), {"participant": "str"})
        with _bidders_lock:
            names = _bidders_by_day[store.location, day] = list(rows["participant"].unique())
    return names or []
