"""Examining files that lie in the inbox, and recording what each says."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property

import pandas as pd

from clearing.book import Book
from operations.bidding.arrivals import (
    anchor_version,
    receipt_key,
    record_key,
    sender_of,
    sighting,
    was_rewritten,
)
from operations.bidding.handovers import handover_of, time_of
from operations.bidding.history import History, history_of
from operations.bidding.quotas import OverQuota, Quota
from operations.bidding.receipts import (
    LATE,
    UNREADABLE,
    Receipt,
    SubmissionRecord,
    alert_about,
    blank_receipt,
    in_order,
    load_records,
    receipt_in,
    receipt_text,
    received_at,
    records,
    stored_submission,
)
from operations.bidding.submission_check import check_submission, require_all_valid
from operations.bidding.submissions import Submission, amend, counts_of, no_rows, read_submission
from operations.common.market import Market
from operations.day.closure import auction_rules, closure_of, frozen_rows, reopening_of
from operations.day.timetable import timetable_of
from operations.participants.eligibility import Eligibility
from operations.participants.notices import notify
from storage import documents
from storage.base import Entry, Inaccessible, Store, StoreError, Unsettled, checked
from storage.keys import DayKeys
from storage.tables import to_parquet
from validation.errors import UnreadableBook
from validation.reading import limits
from validation.reading.draft import ROW_COLUMNS
from validation.reading.notes import Note

PASSING_FAULTS = (StoreError, MemoryError, OSError, ImportError)
"""Errors that say nothing about the file, so it is left unanswered, to be tried again."""


class Batch:
    """Answers files that were listed before it was made, reading what they share only once."""

    def __init__(
        self,
        market: Market,
        day: date,
        recorded: Sequence[Entry],
        history: Callable[[Store, date, int], History] = history_of,
    ) -> None:
        self.market, self.store, self.day = market, market.store, day
        self.timetable = timetable_of(self.store, day)
        self.closure = closure_of(self.store, day, self.timetable.auction)
        self.reopening = reopening_of(self.store, self.timetable)
        self.rules = auction_rules(market, day, self.reopening)
        self.eligibility = Eligibility.current(self.store, day, self.timetable.gate)
        self.anchor = anchor_version(self.store, day)
        self._keys: dict[str, list[str]] = defaultdict(list)
        for entry in recorded:
            self._keys[entry.key.rpartition("/")[0]].append(entry.key)
        self._records: dict[str, dict[str, SubmissionRecord]] = {}
        self._history_of = history
        self.last_read: Book | None = None
        """The valid bids of the last file's sender, as that file would leave them."""

    def answer_sender(self, queue: Sequence[Entry]) -> tuple[list[Receipt], bool]:
        """Answer one sender's files, and give the new receipts and whether a file was unsettled."""
        receipts, unsettled = [], False
        for entry in queue:
            if self.is_skipped_in_flood(entry, is_last=entry is queue[-1]):
                continue
            try:
                record, is_new = self.answer(entry)
                receipts += [receipt_in(record)] * is_new
            except Unsettled:
                unsettled = True
        return receipts, unsettled

    def answer(self, entry: Entry, data: bytes | None = None) -> tuple[SubmissionRecord, bool]:
        """Store a file's receipt and record if need be; give the record, and whether it is new.

        A new submission also gets its alert and notice, if any. The operator's record comes last,
        so that a kill before it only means doing this again.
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
            if self.eligibility.register and (sender := record["participant"]):
                text = {sender: receipt_text(record)}
                notify(self.store, self.day, key, record["received"], "receipt", text)
        known[key] = documents.record(self.store, key, record)
        if known[key]["status"] != record["status"]:  # a racer, beyond the gate, came first
            self.store.put(receipt_key(self.day, entry), documents.seal(receipt_in(known[key])))
        if not record["participant"]:
            vars(self).pop("_market_books", None)
        return known[key], before is None

    def is_skipped_in_flood(self, entry: Entry, is_last: bool) -> bool:
        """Whether the file goes unanswered, because its sender has sent twice its quota of files.

        Of such a flood only the newest file is answered, since it may be a withdrawal.
        """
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

    def records_beside(self, entry: Entry) -> list[SubmissionRecord]:
        """All the day's records of the file's sender, oldest first."""
        return in_order(self._known(entry).values())

    def _sent(self, entry: Entry) -> list[SubmissionRecord]:
        """The sender's submissions in this auction, oldest first."""
        sent = self.records_beside(entry)
        return [record for record in sent if not self._is_before_auction(received_at(record))]

    def _is_before_auction(self, moment: datetime) -> bool:
        return bool(self.reopening and moment < datetime.fromisoformat(self.reopening["opened"]))

    def _quota(self, entry: Entry) -> Quota | None:
        return Quota(self.market.settings, self._sent(entry)) if sender_of(entry.key) else None

    def _answered_before(self, entry: Entry) -> SubmissionRecord | None:
        """The file's earlier record, if only its times have changed: that is no new submission."""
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
            own = check_submission(
                record,
                submission,
                self._standing(entry, submission),
                self.rules,
                quota,
                self.eligibility,
            )
        except (UnreadableBook, *PASSING_FAULTS):
            raise
        except Exception as error:  # no file, however strange, may keep the gate from closing
            raise UnreadableBook(f"{entry.key}: reading it failed: {error!r}") from error
        self.last_read = own
        if sender and (warnings := self._warnings(sender, own)):
            record["warnings"] = warnings
        if lack := self.eligibility.short.get(sender):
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
        return self._history_of(self.store, self.day, self.rules.periods)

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
        """The submitted books of the whole market that still stand in part, the latest first."""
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
        """Whether the file came too late for the present auction, or before that began.

        Once the book is frozen, whatever it does not list is late, whatever its timestamp.
        """
        received = received_at(record)
        is_listed = self.closure is None or any(
            (file["file"], file["received"]) == (record["file"], record["received"])
            for file in self.closure["submissions"]
        )
        return received >= self.timetable.gate or self._is_before_auction(received) or not is_listed
