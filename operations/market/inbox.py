"""Taking submissions in, and answering each with a receipt."""

import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property

import pandas as pd

from clearing.book import Book
from operations.habits.history import History, history_of
from operations.market import Market
from operations.market.arrivals import (
    anchor_version,
    is_temporary,
    receipt_key,
    record_key,
    sender_of,
    sighting,
    was_rewritten,
    without_record,
)
from operations.market.arrivals import unanswered as unanswered
from operations.market.closure import auction_rules, closure_of, frozen_rows, reopening_of
from operations.market.handovers import handover_of, time_of
from operations.market.judging import judge, require_all_valid
from operations.market.last_moment import confirmed, unsure_auction
from operations.market.quotas import OverQuota, Quota
from operations.market.receipts import LATE as LATE
from operations.market.receipts import RECEIVED as RECEIVED
from operations.market.receipts import UNREADABLE as UNREADABLE
from operations.market.receipts import (
    Receipt,
    SubmissionRecord,
    alert_about,
    blank_receipt,
    in_order,
    load_records,
    receipt_in,
    receipt_text,
    received_at,
    sender_prefix,
)
from operations.market.receipts import records as records
from operations.market.receipts import stored_submission as stored_submission
from operations.market.sending import await_receipt, participant_name, upload
from operations.market.strays import answer_strays, neglected_days
from operations.market.submissions import (
    BID_TYPES,
    Submission,
    amend,
    counts_of,
    no_rows,
    read_submission,
)
from operations.market.timetable import timetable_of
from operations.participants.admission import Admission
from operations.participants.notices import notify
from storage import documents
from storage.base import Denied, Entry, Inaccessible, StoreError, Unsettled, checked
from storage.keys import DayKeys
from storage.tables import to_parquet
from validation.errors import InputError, UnreadableBook
from validation.reading import limits
from validation.reading.notes import Note
from validation.reading.offers import withdrawal
from validation.reading.rows import ROW_COLUMNS

WAIT_SECONDS = 20
SENDERS_AT_ONCE = 3
"""One is read while the others wait for the store."""
SETTLING_SECONDS = 0.3
PAST_DAYS_SECONDS = 15
"""After a restore every old file looks new, and today's must not wait for them all."""
PASSING_FAULTS = (StoreError, MemoryError, OSError, ImportError)
"""They say nothing about the file, so it is left unanswered, to be tried again."""


def submit(
    market: Market,
    day: date,
    name: str,
    data: bytes,
    participant: str | None = None,
    wait: float = WAIT_SECONDS,
) -> Receipt:
    """Put a file in the inbox under a key of its own, and give its receipt.

    A participant's own keys cannot write one, so `wait` seconds are given to the platform's.
    """
    market.rules(day)
    sender = "" if participant is None else participant_name(participant)
    entry = upload(market.store, day, sender, name, data)
    try:
        unsure = unsure_auction(market.store, day)
        return confirmed(market.store, entry, take_in(market, day, entry), unsure)
    except Denied:
        return await_receipt(market.store, day, sender, entry, wait)


def withdraw(
    market: Market,
    day: date,
    participant: str | None,
    bid_types: Sequence[str] = BID_TYPES,
    wait: float = WAIT_SECONDS,
) -> Receipt:
    if unknown := set(bid_types) - set(BID_TYPES):
        raise InputError(f"the bid types are {', '.join(BID_TYPES)}, not {unknown.pop()!r}")
    return submit(market, day, "withdrawal.json", withdrawal(bid_types, day), participant, wait)


def take_in(market: Market, day: date, entry: Entry, data: bytes | None = None) -> Receipt:
    """One file's receipt, which it may have already. Its writer can spare it the reading."""
    own = record_key(day, entry).rpartition("/")[0] + "/"
    try:
        record, _ = _Batch(market, day, market.store.entries(own)).answer(entry, data)
    except Unsettled:
        time.sleep(SETTLING_SECONDS)
        entry = market.store.entry(entry.key)
        record, _ = _Batch(market, day, market.store.entries(own)).answer(entry)
    return receipt_in(record)


def intake(market: Market, day: date, sender: str | None = None) -> list[Receipt]:
    """Answer whatever was put straight into the inbox. A file still being written waits."""
    receipts, unsettled = _answer_waiting(market, day, sender)
    if unsettled:
        time.sleep(SETTLING_SECONDS)
        receipts += _answer_waiting(market, day, sender)[0]
    return sorted(receipts, key=lambda receipt: (received_at(receipt), receipt["file"]))


def intake_strays(market: Market) -> list[Receipt]:
    """Answer the files that lie under no day's folder, or under a day long past."""
    receipts, started = answer_strays(market.store), time.monotonic()
    for day in reversed(neglected_days(market.store)):
        if time.monotonic() - started > PAST_DAYS_SECONDS:
            break
        try:
            receipts += intake(market, day)
        except InputError:  # no rules are known for such a day
            receipts += answer_strays(market.store, unanswered(market.store, day))
    return receipts


def _answer_waiting(market: Market, day: date, sender: str | None) -> tuple[list[Receipt], bool]:
    """The new receipts, and whether a file was unsettled."""
    store, places = market.store, DayKeys(day)
    box = places.inbox if sender is None else places.inbox_of(sender)
    kept = places.submissions if sender is None else sender_prefix(day, sender)
    files = [entry for entry in store.entries(box) if not is_temporary(entry.key)]
    recorded = store.entries(kept) if files else []
    queues = defaultdict(list)
    for entry in without_record(day, files, recorded):
        queues[sender_of(entry.key)].append(entry)
    if not queues:
        return [], False

    batch = _Batch(market, day, recorded)
    # The lightest first, so that nobody's receipt waits for a heavy sender's.
    by_weight = sorted(queues.values(), key=lambda queue: sum(entry.size for entry in queue))
    with ExitStack() as stack:
        senders = ThreadPoolExecutor(SENDERS_AT_ONCE)
        stack.callback(senders.shutdown, cancel_futures=True)
        answers = [senders.submit(batch.answer_sender, queue) for queue in by_weight]
        for answer in answers:
            # After a want of memory the other senders can still be answered.
            if not isinstance(answer.exception(), MemoryError):
                answer.result()
    results = [answer.result() for answer in answers]
    return [r for receipts, _ in results for r in receipts], any(left for _, left in results)


class _Batch:
    """Answers files that were listed before it was made, reading what they share only once."""

    def __init__(self, market: Market, day: date, recorded: Sequence[Entry]) -> None:
        self.market, self.store, self.day = market, market.store, day
        self.timetable = timetable_of(self.store, day)
        self.closure = closure_of(self.store, day, self.timetable.auction)
        self.reopening = reopening_of(self.store, self.timetable)
        self.rules = auction_rules(market, day, self.reopening)
        self.admission = Admission.current(self.store, day, self.timetable.gate)
        self.anchor = anchor_version(self.store, day)
        self._keys: dict[str, list[str]] = defaultdict(list)
        for entry in recorded:
            self._keys[entry.key.rpartition("/")[0]].append(entry.key)
        self._records: dict[str, dict[str, SubmissionRecord]] = {}

    def answer_sender(self, queue: Sequence[Entry]) -> tuple[list[Receipt], bool]:
        """The new receipts for one sender's files, and whether a file was unsettled."""
        receipts, unsettled = [], False
        for entry in queue:
            if self.is_drowned(entry, is_last=entry is queue[-1]):
                continue
            try:
                record, is_new = self.answer(entry)
                receipts += [receipt_in(record)] * is_new
            except Unsettled:
                unsettled = True
        return receipts, unsettled

    def answer(self, entry: Entry, data: bytes | None = None) -> tuple[SubmissionRecord, bool]:
        """The file's record, and whether it is a new submission.

        The operator's record comes last, so that a kill before it only means doing this again.
        """
        key, known = record_key(self.day, entry), self._known(entry)
        if key in known:
            return known[key], False
        if before := self._answered_before(entry):
            record: SubmissionRecord = {**before, "seen": sighting(entry, self.anchor)}
        else:
            record = self._examine(entry, data)
            alert_about(self.store, self.day, record, key)
            self.store.put(receipt_key(self.day, entry), documents.seal(receipt_in(record)))
            if self.admission.register and (sender := record["participant"]):
                text = {sender: receipt_text(record)}
                notify(self.store, self.day, key, record["received"], "receipt", text)
        known[key] = documents.record(self.store, key, record)
        if known[key]["status"] != record["status"]:  # a racer, beyond the gate, came first
            self.store.put(receipt_key(self.day, entry), documents.seal(receipt_in(known[key])))
        if not record["participant"]:
            vars(self).pop("_market_books", None)
        return known[key], before is None

    def is_drowned(self, entry: Entry, is_last: bool) -> bool:
        """Of a flood only the newest file is answered, since it may be a withdrawal."""
        quota = self._quota(entry)
        if not (quota and quota.is_flooded):
            return False
        return not is_last or entry.arrived < received_at(quota.sent[-1])

    def _known(self, entry: Entry) -> dict[str, SubmissionRecord]:
        """The records of the file's sender, by key."""
        folder = record_key(self.day, entry).rpartition("/")[0]
        if folder not in self._records:
            found = load_records(self.store, self._keys[folder])
            self._records[folder] = dict(zip(self._keys[folder], found, strict=True))
        return self._records[folder]

    def _sent(self, entry: Entry) -> list[SubmissionRecord]:
        """The sender's submissions in this auction, oldest first."""
        sent = in_order(self._known(entry).values())
        return [record for record in sent if not self._is_before_auction(received_at(record))]

    def _is_before_auction(self, moment: datetime) -> bool:
        return bool(self.reopening and moment < datetime.fromisoformat(self.reopening["opened"]))

    def _quota(self, entry: Entry) -> Quota | None:
        return Quota(self.market.settings, self._sent(entry)) if sender_of(entry.key) else None

    def _answered_before(self, entry: Entry) -> SubmissionRecord | None:
        """Its record, if only the file's times have changed: that is no new submission."""
        earlier = [r for r in self._known(entry).values() if r["file"] == entry.key]
        if not earlier:
            return None
        last = in_order(earlier)[-1]
        alike = [r for r in earlier if r["received"] == last["received"]]
        if was_rewritten(entry, alike, self.anchor):
            return None
        if not last["original"]:
            return last if "quota" in last or sender_of(entry.key) is None else None
        try:
            digest = entry.size <= limits.MAX_FILE_BYTES and documents.sha256(
                self.store.get_listed(entry)
            )
        except Inaccessible:
            return last
        return last if digest == last["original"]["sha256"] else None

    def _examine(self, entry: Entry, written: bytes | None) -> SubmissionRecord:
        """Copy the file out of its sender's reach, and read it."""
        sender, files = sender_of(entry.key) or "", DayKeys(self.day).files
        # S3 stamps an upload in parts at its start, and its sender can fill it at leisure.
        received = self.store.now() if entry.in_parts and sender else entry.arrived
        record: SubmissionRecord = {
            **blank_receipt(self.day, sender, entry.key, received, self.timetable.gate),
            "original": None,
            "rows": None,
            "row_count": 0,
            "counts": {},
            "account": None,
            "seen": sighting(entry, self.anchor),
        }
        quota = self._quota(entry)
        try:
            data = self._content(entry, quota, written)
            if handover := handover_of(self.store, self.day, entry.key, data):
                record["received"] = time_of(entry, handover).isoformat()
                record["account"] = handover["account"]
            record["original"] = documents.keep_by_content(self.store, files, "original", data)
            rows = self._read(entry, data, quota, record)
            if handover and handover["all_or_nothing"]:
                require_all_valid(record)
            record["rows"] = documents.keep_by_content(self.store, files, "rows.parquet", rows)
        except UnreadableBook as error:
            record["status"], record["error"] = UNREADABLE, str(error)
            if isinstance(error, OverQuota):
                record["quota"] = error.setting
        if self._is_late(record):
            record["status"] = LATE
            record.pop("replaced", None)
            record.pop("warnings", None)
            in_time = [r for r in self._sent(entry) if r["rows"] and not self._is_late(r)]
            if in_time and in_time[-1]["original"] == record["original"]:
                record["sent_in_time"] = in_time[-1]["received"]
        return record

    def _content(self, entry: Entry, quota: Quota | None, written: bytes | None) -> bytes:
        if sender_of(entry.key) is None:
            raise UnreadableBook(f"{entry.key}: the file is in no participant's folder")
        if quota:
            quota.check_listing(entry)
        limits.require_within(entry.size, limits.MAX_FILE_BYTES, "bytes", entry.key)
        try:
            checked(entry.key)
        except StoreError as error:
            raise UnreadableBook(str(error)) from error
        try:
            return self.store.get_listed(entry) if written is None else written
        except Inaccessible as error:
            raise UnreadableBook(str(error)) from error

    def _read(
        self, entry: Entry, data: bytes, quota: Quota | None, record: SubmissionRecord
    ) -> bytes:
        """Note what the file says in its record, and give its rows as Parquet."""
        try:
            sender, notes = record["participant"], list[Note]()
            most_rows = quota.most_rows if quota else None
            most_bytes = quota.most_unpacked_bytes if quota else None
            rows, bid_types = read_submission(
                data, entry.key, sender, self.day, most_rows, most_bytes, self.rules.periods, notes
            )
            record["row_count"], record["notes"] = len(rows), notes
            record["counts"] = counts_of(rows)
            if quota:
                quota.check_rows(entry.key, len(rows))
            submission = Submission(sender, received_at(record), rows, bid_types)
            kept = to_parquet(rows, ROW_COLUMNS)
            own = judge(
                record,
                submission,
                self._standing(entry, submission),
                self.rules,
                quota,
                self.admission,
            )
        except (UnreadableBook, *PASSING_FAULTS):
            raise
        except Exception as error:  # no file, however strange, may keep the gate from closing
            raise UnreadableBook(f"{entry.key}: reading it failed: {error!r}") from error
        if sender and (warnings := self._warnings(sender, own)):
            record["warnings"] = warnings
        if lack := self.admission.short.get(sender):
            record["collateral"] = (
                f"you are {lack}: if you still are at the gate, your bids are refused"
            )
        return kept

    def _warnings(self, sender: str, own: Book) -> list[str]:
        try:
            return self._history.warnings(sender, own)
        except Exception:  # advice must never cost a sender its bids
            logging.getLogger(__name__).exception("the bids of %r were not compared", sender)
            return ["your bids could not be compared with your usual ones"]

    @cached_property
    def _history(self) -> History:
        return history_of(self.store, self.day, self.rules.periods)

    def _standing(self, entry: Entry, new: Submission) -> pd.DataFrame:
        """The sender's own rows before this file, whichever file or auction brought them."""
        earlier, spoken = list[Submission](), set[str]()
        for record in reversed(self._sent(entry)):
            if record["rows"] and not spoken.issuperset(record["bid_types"]):
                earlier.insert(0, stored_submission(self.store, record))
                spoken.update(record["bid_types"])
        if new.sender:
            earlier += [
                replace(book, rows=book.rows[book.rows["participant"] == new.sender])
                for book in self._market_books
                if book.received <= new.received
            ]
        if not (earlier or self.reopening):
            return new.rows[:0]
        carried = self._carried[self._carried["participant"] == new.sender]
        return amend(carried, sorted(earlier, key=lambda sent: sent.received))[0]

    @cached_property
    def _market_books(self) -> list[Submission]:
        """The latest first, as far as they stand."""
        books, spoken = [], set[str]()
        for record in reversed(records(self.store, self.day, "")):
            is_standing = not spoken.issuperset(record["bid_types"]) and not self._is_late(record)
            if record["rows"] and is_standing:
                books.append(stored_submission(self.store, record))
                spoken.update(record["bid_types"])
        return books

    @cached_property
    def _carried(self) -> pd.DataFrame:
        return frozen_rows(self.store, self.reopening["book"]) if self.reopening else no_rows()

    def _is_late(self, record: SubmissionRecord) -> bool:
        """Once the book is frozen, whatever it does not list is late, whatever its timestamp."""
        received = received_at(record)
        is_listed = self.closure is None or any(
            (file["file"], file["received"]) == (record["file"], record["received"])
            for file in self.closure["submissions"]
        )
        return received >= self.timetable.gate or self._is_before_auction(received) or not is_listed
