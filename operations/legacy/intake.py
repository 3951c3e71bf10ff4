"""The parts of release 0.2.0's intake, over the journal. What they store is a file of the inbox."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple

from operations.bidding import inbox, uploads
from operations.bidding.answering import Answer
from operations.bidding.arrivals import id_of, sender_of, without_record
from operations.bidding.entries import digest_of, tag_of
from operations.bidding.handovers import Handover, note_key
from operations.bidding.history import history_of
from operations.bidding.precedence import REPEAT_WITHIN
from operations.bidding.quotas import WITHDRAWAL_BYTES, Quota
from operations.bidding.receipts import (
    RECEIVED,
    Receipt,
    SubmissionRecord,
    received_at,
    record_in,
    records,
    sender_prefix,
)
from operations.bidding.sealing import seal
from operations.bidding.terms import HistoryReader
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.closure import auction_rules, closure_of, reopening_of
from operations.day.step_log import state_of
from operations.day.timetable import Timetable, timetable_of
from operations.participants.eligibility import Eligibility
from operations.scheduling.agenda import IN_HAND
from storage import documents
from storage.base import Entry, Store
from storage.keys import DayKeys

CLOSING_SECONDS, FEW = 60, 4


class Deposit(NamedTuple):
    """A file that has been put in the inbox, and is still to be answered."""

    day: date
    entry: Entry
    data: bytes
    unsure: int | None


class Batch:
    """Answers listed files of the inbox, each after its sender's earlier ones."""

    def __init__(
        self,
        market: Market,
        day: date,
        recorded: Sequence[Entry],
        history: HistoryReader = history_of,
    ) -> None:
        self.market, self.store, self.day = market, market.store, day
        self.timetable = timetable_of(self.store, day)
        self.closure = closure_of(self.store, day, self.timetable.auction)
        self.reopening = reopening_of(self.store, self.timetable)
        self.rules = auction_rules(market, day, self.reopening)
        self.admission = Eligibility.current(self.store, day, self.timetable.gate)

    def answer_sender(self, queue: Sequence[Entry]) -> tuple[list[Receipt], bool]:
        """Answer one sender's files, and give the new receipts and whether one is unsettled."""
        if not queue:
            return [], False
        new = inbox.intake(self.market, self.day, sender_of(queue[0].key) or "")
        left = without_record(self.day, queue, self.store.entries(DayKeys(self.day).submissions))
        return new, any(not self.is_drowned(entry, entry is queue[-1]) for entry in left)

    def answer(self, entry: Entry, data: bytes | None = None) -> tuple[SubmissionRecord, bool]:
        """Answer a file if need be; give its record, and whether that is new."""
        before = self.records_beside(entry)
        inbox.take_in(self.market, self.day, entry)
        record = [r for r in self.records_beside(entry) if r["file"] == entry.key][-1]
        return record, record not in before

    def is_drowned(self, entry: Entry, is_last: bool) -> bool:
        """Whether the file goes unanswered, because its sender has flooded the day."""
        sent = self.records_beside(entry)
        if not (sender_of(entry.key) and Quota(self.market.settings, sent).is_flooded):
            return False
        return not is_last or entry.arrived < received_at(sent[-1])

    def records_beside(self, entry: Entry) -> list[SubmissionRecord]:
        """All the day's records of the file's sender, oldest first."""
        return records(self.store, self.day, sender_of(entry.key) or "")


def deposit(
    market: Market,
    day: date,
    sender: str,
    name: str,
    data: bytes,
    handover: Handover,
    unrelated: Collection[str] = (),
) -> Deposit:
    """Store a file in the inbox, unread, with a server's note of it. A prompt repeat is not."""
    store, at = market.store, datetime.fromisoformat(handover["at"])
    if not (timetable := timetable_of(store, day)).reopening:
        market.rules(day)
    sent = records(store, day, sender)
    others = tuple(f"-{uploads.stored_name(other)}" for other in unrelated)
    last = next((r for r in reversed(sent) if not r["file"].endswith(others)), None)
    if (
        last
        and (last["status"], last["refused"], "seen" in last) == (RECEIVED, [], True)
        and digest_of(last) == documents.sha256(data)
        and at - received_at(last) <= REPEAT_WITHIN
        and timetable.takes_bids(at)
        and all(
            last["bid_types"] and set(last["bid_types"]).isdisjoint(later["bid_types"])
            for later in sent[sent.index(last) + 1 :]
        )
    ):
        return Deposit(day, store.entry(last["file"]), data, None)
    if Quota(market.settings, sent).is_flooded and len(data) > WITHDRAWAL_BYTES:
        raise MarketError(f"you have sent too much for {day}: only a withdrawal may follow")
    entry = upload(store, day, sender, name, data, handover)
    return Deposit(day, entry, data, unsure_auction(store, day))


def answer(market: Market, stored: Deposit) -> Answer:
    """Answer a deposited file, unless it has its answer already."""
    batch = Batch(market, stored.day, [])
    return Answer(batch.answer(stored.entry)[0], batch.records_beside(stored.entry), None)


def confirm(market: Market, stored: Deposit, receipt: Receipt) -> Receipt:
    """The receipt, which closure honours as it is."""
    return receipt


def confirmed(store: Store, entry: Entry, receipt: Receipt, auction: int | None) -> Receipt:
    """The receipt, which closure honours as it is."""
    return receipt


def mark_listing(store: Store, timetable: Timetable) -> None:
    """Seal the auction, whose closure has begun."""
    seal(store, timetable)


def unsure_auction(store: Store, day: date) -> int | None:
    """The present auction, if it is sealed; else None."""
    state = state_of(store, day)
    return state["auction"] if state["is_sealed"] else None


def upload(
    store: Store, day: date, sender: str, name: str, data: bytes, handover: Handover | None = None
) -> Entry:
    """Store a file in the inbox under a key of its own, with any note of it."""

    def note(key: str) -> None:
        if handover:
            note_handover(store, day, key, data, handover)

    return uploads.upload(store, day, sender, name, data, note)


def note_handover(store: Store, day: date, file: str, data: bytes, handover: Handover) -> None:
    """Store a server's note of these very bytes, which are to go under the inbox key `file`."""
    store.put(note_key(day, file, data), documents.seal(handover))


def is_in_hand(store: Store, day: date, entry: Entry, now: datetime) -> bool:
    """Whether a file with a server's note has only just come."""
    notes = note_key(day, entry.key, b"").rpartition("-")[0]
    return now - entry.arrived < IN_HAND and bool(store.entries(notes))


def record_key(day: date, entry: Entry, version: str | None = None) -> str:
    """The key under which format 1 has the record of this version of an inbox file."""
    return sender_prefix(day, sender_of(entry.key) or "") + id_of(day, entry, version)


def load_records(store: Store, record_keys: Iterable[str]) -> list[SubmissionRecord]:
    """Read the records under the keys, in that order. `record_key` also finds the journal's."""

    def load(key: str) -> SubmissionRecord:
        folder, _, name = key.rpartition("/")
        numbered = (e.key for e in store.entries(f"{folder}+") if e.key.endswith(tag_of(name)))
        return record_in(store.get(key := next(numbered, key)), key)

    return list(map(load, record_keys))
