"""Taking in a participant's file at a server: it is stored first, and read afterwards."""

from collections.abc import Collection
from datetime import date, datetime, timedelta
from typing import NamedTuple

from cachetools.func import ttl_cache

from clearing.book import Book
from operations.bidding.arrivals import receipt_key, sender_of
from operations.bidding.batch import Batch
from operations.bidding.handovers import Handover
from operations.bidding.history import history_of
from operations.bidding.quotas import WITHDRAWAL_BYTES
from operations.bidding.receipt_confirmation import confirmed, unsure_auction
from operations.bidding.receipts import RECEIVED, Receipt, SubmissionRecord, sender_prefix
from operations.bidding.uploads import stored_name, upload
from operations.common.days import delivery_day
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.timetable import timetable_of
from storage import documents, keys
from storage.base import Entry
from storage.keys import DayKeys

REPEAT_WITHIN = timedelta(minutes=2)
NEAR, MOST_DAYS_TO_COME = timedelta(days=7), 31
"""The platform watches every coming day that has a file, so nobody may open hundreds."""

_recent_history = ttl_cache(maxsize=4, ttl=120)(history_of)
"""It only feeds warnings, and reading it for each file would cost forty requests."""


class StoredFile(NamedTuple):
    """A file that a server has put in the inbox, and has still to answer.

    `unsure` is the auction whose closure may have missed it, if any.
    """

    day: date
    entry: Entry
    data: bytes
    unsure: int | None


class Answer(NamedTuple):
    """What reading a deposited file gave: its record, and its sender's files and bids."""

    record: SubmissionRecord
    sent: list[SubmissionRecord]
    """All of its sender's for the day, oldest first."""
    valid: Book | None
    """Its sender's valid bids after it, unless it was answered already or cannot be read."""


def store_file(
    market: Market,
    day: date,
    sender: str,
    name: str,
    data: bytes,
    handover: Handover,
    unrelated: Collection[str] = (),
) -> StoredFile:
    """Store a file in the inbox, unread, with the server's note of it.

    It is quick, and safe from a kill once it returns. A prompt repeat is no second submission;
    files with `unrelated` names are for other bid types, and may have come in between. Raises
    `MarketError` if the sender has sent too many files, or files for too many days.
    """
    store, at = market.store, datetime.fromisoformat(handover["at"])
    if not timetable_of(store, day).reopening:
        market.rules(day)
    sent = store.entries(DayKeys(day).inbox_of(sender))
    others = tuple(f"-{stored_name(other)}" for other in unrelated)
    related = [entry for entry in sent if not entry.key.endswith(others)]
    entry = max(related, key=lambda entry: (entry.touched, entry.key), default=None)
    if not (entry and _is_repeated(market, day, entry, data, at)):
        _require_room(market, day, sender, len(sent), len(data), at)
        entry = upload(store, day, sender, name, data, handover)
    return StoredFile(day, entry, data, unsure_auction(store, day))


def answer(market: Market, stored: StoredFile) -> Answer:
    """Read a deposited file, and store its receipt and record unless it has them already."""
    day, entry = stored.day, stored.entry
    recorded = market.store.entries(sender_prefix(day, sender_of(entry.key) or ""))
    batch = Batch(market, day, recorded, _recent_history)
    record, _ = batch.answer(entry, stored.data)
    return Answer(record, batch.records_beside(entry), batch.last_read)


def confirm(market: Market, stored: StoredFile, receipt: Receipt) -> Receipt:
    """The receipt as closure will honour it. Near the gate it may wait for the frozen book."""
    return confirmed(market.store, stored.entry, receipt, stored.unsure)


def _is_repeated(market: Market, day: date, last: Entry, data: bytes, at: datetime) -> bool:
    store = market.store
    if last.size != len(data) or at - last.arrived > REPEAT_WITHIN or store.get(last.key) != data:
        return False
    receipt = documents.load(store, receipt_key(day, last), Receipt)
    timetable = timetable_of(store, day)
    return bool(
        receipt
        and receipt["status"] == RECEIVED
        and not receipt["refused"]
        and at < timetable.gate == datetime.fromisoformat(receipt["gate"])
        and all(book.arrived < last.arrived for book in store.entries(DayKeys(day).inbox_of("")))
    )


def _require_room(
    market: Market, day: date, sender: str, files: int, size: int, at: datetime
) -> None:
    if files >= (most := 2 * market.settings.quota_versions) and size > WITHDRAWAL_BYTES:
        raise MarketError(f"you have sent {most:,} files for {day}: only a withdrawal may follow")
    if not files and day > (tomorrow := delivery_day(at)) + NEAR:
        folder = f"participants/{keys.participant_folder(sender)}/receipts/"
        if sum(name > str(tomorrow) for name in market.store.folders(folder)) >= MOST_DAYS_TO_COME:
            raise MarketError(
                f"you have sent files for {MOST_DAYS_TO_COME} days to come: send those for {day} "
                "in the week before it"
            )
