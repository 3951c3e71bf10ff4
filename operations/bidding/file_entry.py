"""Entering the inbox's files in their lanes, each with a copy out of its sender's reach."""

from collections.abc import Sequence
from datetime import date
from functools import cached_property

from operations.bidding.arrivals import anchor_version, id_of, sender_of, sighting, was_rewritten
from operations.bidding.entries import (
    Sending,
    is_enclosed,
    keep_large,
    lane_of,
    sent_since,
    whole_at,
)
from operations.bidding.handovers import handover_of, time_of
from operations.bidding.quotas import OverQuota, Quota
from operations.bidding.receipts import SubmissionRecord, in_order, listed_records, sender_prefix
from operations.common.market import Market
from operations.day.closure import opened_at, reopening_of
from operations.day.step_log import begin_journal
from operations.day.timetable import timetable_of
from storage import documents
from storage.base import Entry, Inaccessible, StoreError, Unsettled, checked
from storage.keys import DayKeys
from storage.lanes import Link
from validation.errors import UnreadableBook
from validation.reading import limits


class FileEntry:
    """Enters listed files of one day. It reads none of them as bids."""

    def __init__(self, market: Market, day: date) -> None:
        self._market, self._store, self._day = market, market.store, day
        reopening = reopening_of(self._store, timetable_of(self._store, day))
        if not reopening:
            market.rules(day)
        self._opened = opened_at(reopening)
        self._anchor = anchor_version(self._store, day)

    def enter(
        self, queue: Sequence[Entry], recorded: Sequence[Entry], listed: Sequence[Entry]
    ) -> bool:
        """Enter one sender's files, oldest first, and tell whether one is still being written.

        `recorded` and `listed` are the listings of its records and of its lane. Once it has flooded
        the day, only its newest file is entered, since that may be a withdrawal.
        """
        sender = sender_of(queue[0].key) or ""
        links = lane_of(self._store, self._day, sender).read(listed)
        known, is_unsettled = listed_records(self._store, recorded), False
        for entry in queue:
            sent = sent_since(links, self._opened)
            quota = Quota(self._market.settings, [link.body for link in sent]) if sender else None
            is_newest = entry is queue[-1] and all(entry.arrived >= whole_at(one) for one in sent)
            if quota and quota.is_flooded and not is_newest:
                continue
            try:
                if before := self._answered_before(entry, known):
                    self._note_seen_anew(entry, before)
                else:
                    links = self._append(entry, quota, is_likely_empty=not links)
            except Unsettled:
                is_unsettled = True
        return is_unsettled

    def _append(
        self, entry: Entry, quota: Quota | None, is_likely_empty: bool
    ) -> list[Link[Sending]]:
        store, day, sender = self._store, self._day, sender_of(entry.key) or ""
        # S3 stamps an upload in parts at its start, and its sender can fill it at leisure.
        at = store.now() if entry.in_parts and sender else entry.arrived
        sending: Sending = {
            "participant": sender,
            "file": entry.key,
            "at": at.isoformat(),
            "size": entry.size,
            "original": None,
            "account": None,
            "all_or_nothing": False,
            "seen": sighting(entry, self._anchor),
        }
        enclosed = None
        try:
            data = self._content(entry, quota)
        except UnreadableBook as error:
            sending["error"] = str(error)
            if isinstance(error, OverQuota):
                sending["quota"] = error.setting
        else:
            enclosed = data if is_enclosed(data) else None
            sending["original"] = keep_large(store, day, "original", data)
            if self._has_handovers and (note := handover_of(store, day, entry.key, data)):
                sending["at"] = time_of(entry, note).isoformat()
                sending |= {"account": note["account"], "all_or_nothing": note["all_or_nothing"]}
        begin_journal(store, day)
        lane = lane_of(store, day, sender)

        def make(links: list[Link[Sending]]) -> Sending:
            if enclosed is None:
                return sending
            key = lane.key(len(links) + 1)
            return {**sending, "original": documents.enclosed_reference(key, enclosed)}

        return lane.append(id_of(day, entry), make, enclosed, is_likely_empty)

    @cached_property
    def _has_handovers(self) -> bool:
        return bool(self._store.entries(DayKeys(self._day).handovers))

    def _content(self, entry: Entry, quota: Quota | None) -> bytes:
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
            return self._store.get_listed(entry)
        except Inaccessible as error:
            raise UnreadableBook(str(error)) from error

    def _answered_before(
        self, entry: Entry, known: Sequence[SubmissionRecord]
    ) -> SubmissionRecord | None:
        """The file's earlier record, if only its times have changed: that is no new submission."""
        if not (earlier := [record for record in known if record["file"] == entry.key]):
            return None
        last = in_order(earlier)[-1]
        alike = [record for record in earlier if record["received"] == last["received"]]
        if was_rewritten(entry, alike, self._anchor):
            return None
        if not last["original"]:
            return last if "quota" in last or sender_of(entry.key) is None else None
        try:
            digest = entry.size <= limits.MAX_FILE_BYTES and documents.sha256(
                self._store.get_listed(entry)
            )
        except Inaccessible:
            return last
        return last if digest == last["original"]["sha256"] else None

    def _note_seen_anew(self, entry: Entry, before: SubmissionRecord) -> None:
        """Store a copy of the file's record under its new id, so that it no longer looks new."""
        key = sender_prefix(self._day, before["participant"]) + id_of(self._day, entry)
        documents.record(self._store, key, {**before, "seen": sighting(entry, self._anchor)})
