"""Who has bid and who is missing, for the desk and `dayahead bids` alike.

It reads only the submissions' records, since gathering the book would take seconds.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple, TypedDict

from operations.bidding.arrivals import is_temporary, without_record
from operations.bidding.receipts import (
    RECEIVED,
    SubmissionRecord,
    in_order,
    is_in_time,
    received_at,
)
from operations.bidding.submissions import BID_TYPES, Counts, counts_of, holders_of
from operations.common.market import Market
from operations.day.closure import COUNTED, closure_of, frozen_rows, reopening_of
from operations.day.plans import plan_in_force
from operations.day.published import RECENT_DAYS, days_before
from operations.day.schedule import Schedule
from operations.day.timetable import Timetable
from operations.views.record_cache import RecordCache
from storage import documents
from storage.base import Entry, Store, StoreError
from storage.documents import Reference
from storage.keys import DayKeys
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
    files, recorded = store.entries(places.inbox), store.entries(places.submissions)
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
            if record["status"] != RECEIVED
            and not (record["rows"] and is_in_time(record, timetable.gate))
        ],
        sum(not is_temporary(file.key) for file in without_record(day, files, recorded)),
        len(files),
    )


def absentees(store: Store, day: date, present: set[str]) -> list[Absentee]:
    """Those who bid on half or more of the recent stored days, and are not present."""
    attendance: Counter[str] = Counter()
    days = 0
    for earlier in days_before(day):
        with suppress(StoreError):  # a damaged old day must not hide today's
            closures = tuple(store.entries(DayKeys(earlier).closure.removesuffix(".json")))
            if closures and (names := _bidders(store, earlier, closures)):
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
        sent = [record for record in sent if received_at(record) >= opened]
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


def _counts_in(store: Store, rows: Reference) -> Counts:
    return _counted(store, rows["key"], rows["sha256"])


@lru_cache(2000)
def _counted(store: Store, key: str, sha256: str) -> Counts:
    return counts_of(frozen_rows(store, {"key": key, "sha256": sha256}))


def _brief(store: Store, key: str) -> LastSubmission:
    record = documents.unseal(store.get(key), key, SubmissionRecord)
    refused, record["refused"] = len(record["refused"]), []
    record["volumes"], record["understood"], record["notes"] = [], [], []
    return LastSubmission(record, refused)


_briefs = RecordCache(_brief, 20_000)


@lru_cache(4 * RECENT_DAYS)
def _bidders(store: Store, day: date, closures: tuple[Entry, ...]) -> list[str]:
    """The participants in the book of the last of those closures, which never change."""
    if not (closure := closure_of(store, day, len(closures))):
        return []
    rows = from_parquet(documents.fetch(store, closure["book"]), {"participant": "str"})
    return list(rows["participant"].unique())
