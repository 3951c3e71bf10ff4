"""Answering a lane's entries, in order.

Any process may answer any entry. The first receipt that is stored binds, and the record follows it.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple, cast

from clearing.book import Book
from operations.bidding.arrivals import files_of, id_of, without_record
from operations.bidding.entries import (
    Sending,
    answered,
    digest_of,
    is_enclosed,
    keep_large,
    lane_of,
    next_id,
    record_key_of,
    whole_at,
)
from operations.bidding.examination import Case, Findings, examine, unreadable
from operations.bidding.precedence import AT_ONCE, overtaken_types, place_of, repeated
from operations.bidding.quotas import OverQuota, Quota
from operations.bidding.receipts import (
    LATE,
    RECEIVED,
    UNREADABLE,
    Receipt,
    SubmissionRecord,
    alert_about,
    blank_receipt,
    in_order,
    is_call,
    listed_records,
    receipt_in,
    receipt_text,
    received_at,
    record_in,
)
from operations.bidding.terms import Terms
from operations.participants.eligibility import Eligibility
from operations.participants.notices import notify_by
from storage import documents
from storage.base import Entry, StoreError
from storage.keys import DayKeys
from storage.lanes import Link

AN_INSTANT = timedelta(microseconds=1)


class Answer(NamedTuple):
    """What an entry was answered: its record, and its sender's files and bids."""

    record: SubmissionRecord
    sent: list[SubmissionRecord]
    """All of its sender's for the day, oldest first."""
    valid: Book | None
    """Its sender's valid bids after it, if it is a program's call that has just been taken."""


class Answerer:
    """Answers the entries of one lane, which must have been read before the `terms` were."""

    def __init__(
        self, terms: Terms, links: Sequence[Link[Sending]], recorded: Sequence[Entry]
    ) -> None:
        self._terms, self._store, self._day = terms, terms.store, terms.day
        self._links, self._recorded = links, recorded
        self.sender = links[0].body["participant"]
        self._records = listed_records(self._store, recorded)
        self._answers = {
            found.number: record
            for entry, record in zip(recorded, self._records, strict=True)
            if (found := answered(entry))
        }
        self.new: list[SubmissionRecord] = []
        """The records that it has written."""

    def answer(self) -> Answer:
        """Give each entry that has none its receipt and record, and give the last one's answer."""
        valid = None
        for link in self._links:
            if link.number not in self._answers:
                findings = self._tell(link, self._judge(link))
                record, valid = self._keep(link, findings), findings.valid
                self._answers[link.number] = record
                self._records.append(record)
                self.new.append(record)
        return Answer(self._answers[self._links[-1].number], in_order(self._records), valid)

    def enter_again(self) -> bool:
        """Enter again each late entry that the gate has moved past; tell whether there was one."""
        if self._terms.state["is_sealed"]:
            return False
        ids = {link.id for link in self._links}
        due = [
            link
            for link in self._links
            if link.number in self._answers
            and self._answers[link.number]["status"] == LATE
            and next_id(link.id) not in ids
            and self._terms.admits(whole_at(link))
        ]
        for link in due:
            self._enter_again(link)
        return bool(due)

    def _enter_again(self, link: Link[Sending]) -> None:
        again: Sending = {**link.body, "again": place_of(link)["first"]}
        lane_of(self._store, self._day, self.sender).append(next_id(link.id), lambda _: again)

    def _judge(self, link: Link[Sending]) -> Findings:
        terms, sending, record = self._terms, link.body, self._blank(link)
        earlier = self._before(link)
        sent = terms.of_auction(in_order(earlier))
        counted = terms.counted(sent)
        if "after" in sending:
            when_late = self._answers.get(sending.get("again", 0))
            record["passes"] = when_late["passes"] if when_late else self._files_passed(link)
        if not terms.takes(link):
            if counted and digest_of(counted[-1]) == digest_of(record):
                record["sent_in_time"] = counted[-1]["received"]
            return Findings({**record, "status": LATE})
        if "error" in sending:
            record |= {"status": UNREADABLE, "error": sending["error"]}
            return Findings(record | {"quota": sending["quota"]} if "quota" in sending else record)
        ever_counted = terms.counted(earlier)
        overtaken = overtaken_types(record["place"], ever_counted, record.get("passes", []))
        last = max(ever_counted, key=received_at, default=None)
        if last and received_at(last) >= whole_at(link) and not _ties(last, link):
            # So its priority, and its place in every list, follow the lane whatever the clocks say.
            record["received"] = (received_at(last) + AN_INSTANT).isoformat()
        if "after" in sending:
            overtaken |= self._types_in_later_books(record)
            first = repeated(sending, counted, terms.books)
            if first and overtaken.isdisjoint(first["bid_types"]):
                return Findings({**first, "place": record["place"], "passes": record["passes"]})
        quota = Quota(terms.market.settings, sent) if self.sender else None
        try:
            if quota:
                quota.check_size(record["file"], sending["size"])
        except OverQuota as error:
            return Findings(unreadable(record, error))
        eligibility = terms.eligibility.about(self.sender) if self.sender else terms.eligibility
        before, history = terms.rows_before(record, counted), terms.own_history(self.sender)
        case = Case(
            record,
            self._bytes_of(link),
            terms.rules,
            eligibility,
            overtaken,
            before,
            quota,
            sending["all_or_nothing"],
            history,
            sending.get("asks_first", False),
        )
        findings = examine(case)
        if findings.rows and (lack := terms.eligibility.short.get(self.sender)):
            findings.record["collateral"] = (
                f"you are {lack}: if you still are at the gate, your bids are refused"
            )
        return findings

    def _blank(self, link: Link[Sending]) -> SubmissionRecord:
        sending, timetable = link.body, self._terms.timetable
        blank = blank_receipt(
            self._day, self.sender, sending["file"], whole_at(link), timetable.gate
        )
        record = cast(SubmissionRecord, blank) | {
            "entry": {"number": link.number, **link.reference},
            "auction": timetable.auction,
            "rests_on": self._terms.references,
            "original": sending["original"],
            "rows": None,
            "row_count": 0,
            "counts": {},
            "account": sending["account"],
            "size": sending["size"],
            "place": place_of(link),
        }
        if seen := sending.get("seen"):
            record["seen"] = seen
        return record

    def _before(self, link: Link[Sending]) -> list[SubmissionRecord]:
        """The records of the earlier entries, but for this very one's when it was late."""
        first = place_of(link)["first"]
        return [
            record
            for record in self._records
            if not (place := record.get("place"))
            or (place["number"] < link.number and place["first"] != first)
        ]

    def _files_passed(self, link: Link[Sending]) -> list[str]:
        """The ids of the sender's files that lie unanswered in the inbox, and are not later."""
        files = files_of(self._store, self._day, self.sender)
        at = datetime.fromisoformat(link.body["by_store"]) + AT_ONCE
        return [
            id_of(self._day, file)
            for file in without_record(self._day, files, self._recorded)
            if file.arrived <= at
        ]

    def _types_in_later_books(self, record: SubmissionRecord) -> frozenset[str]:
        """The types of the sender's bids that a later book of the whole market has replaced."""
        later = (book for book in self._terms.books if received_at(book) > received_at(record))
        return frozenset(k for book in later for k in book.get("counts", {}).get(self.sender, {}))

    def _bytes_of(self, link: Link[Sending]) -> bytes:
        assert link.body["original"], "only a file that is refused unread has no copy"
        return documents.fetch(self._store, link.body["original"])

    def _tell(self, link: Link[Sending], findings: Findings) -> Findings:
        """Store the receipt, and give the findings that go with the one that is stored."""
        key = DayKeys(self._day).receipts(self.sender) + link.id
        if self._store.create(key, documents.seal(receipt_in(findings.record))):
            return findings
        told = receipt_in(documents.unseal(self._store.get(key), key, Receipt))
        if told == receipt_in(findings.record):
            return findings
        if "entry" not in told or told["entry"]["number"] == link.number:
            return self._as_told(link, told)
        first = self._answers[told["entry"]["number"]]
        return Findings({**first, "place": place_of(link), "passes": told["passes"]})

    def _as_told(self, link: Link[Sending], told: Receipt) -> Findings:
        """The findings for a receipt that another process has stored, under other terms."""
        record = cast(SubmissionRecord, self._blank(link) | told)
        if told["status"] != RECEIVED:
            return Findings(record)
        overtaken, nobody = frozenset(told.get("overtaken", [])), Eligibility(self._day)
        case = Case(self._blank(link), self._bytes_of(link), self._terms.rules, nobody, overtaken)
        if not (read := examine(case)).rows:
            raise StoreError(f"a file that was received cannot be read now: {read.record['error']}")
        record |= {"counts": read.record["counts"], "row_count": read.record["row_count"]}
        return Findings(record, read.rows)

    def _copy_to_inbox(self, link: Link[Sending]) -> bool:
        """Put a call where its sender finds its other files, and tell whether it is there.

        Its sender can put something else in the way, and that must stop nothing.
        """
        key, data = link.body["file"], self._bytes_of(link)
        with suppress(StoreError):
            return self._store.create(key, data) or self._store.get(key) == data
        return False

    def _keep(self, link: Link[Sending], findings: Findings) -> SubmissionRecord:
        """Raise any alert, queue any notice, and store the record.

        That comes last, so that a kill before it only means doing this again.
        """
        store, day, (record, rows, _) = self._store, self._day, findings
        is_repeat = record["entry"]["number"] != link.number
        is_new_call = is_call(record) and not is_repeat and "again" not in link.body
        is_copied = is_new_call and self._copy_to_inbox(link)
        key = record_key_of(day, link, record["status"] == LATE, is_copied)
        if not is_repeat:
            alert_about(store, day, record, key)
            text = {self.sender: receipt_text(record)}
            notify_by(
                self._terms.eligibility.register,
                store,
                day,
                key,
                record["received"],
                "receipt",
                text,
            )
        if rows:
            large = keep_large(store, day, "rows.parquet", rows)
            record["rows"] = large or documents.enclosed_reference(key, rows)
        record["format_version"] = documents.FORMAT_VERSION
        data = documents.seal(
            documents.enclosing(record, rows if rows and is_enclosed(rows) else None)
        )
        if not store.create(key, data):
            data = store.get(key)
        store.memo.keep(key, data)
        return record_in(data, key)


def _ties(last: SubmissionRecord, link: Link[Sending]) -> bool:
    """Whether a file of the inbox has the very stamp of the last, and so shares its priority."""
    return "seen" in link.body and received_at(last) == whole_at(link)
