"""What the inbox's listing says: whose a file is, and whether it is whole and new."""

import re
from collections.abc import Sequence
from datetime import date, datetime

from operations.bidding.entries import Backlog, tag_of
from operations.bidding.receipts import Sighting, SubmissionRecord
from storage import documents, keys
from storage.base import Entry, Store
from storage.keys import INBOX, DayKeys

TEMPORARY = re.compile(
    r"/(\.|~\$)|(\.(filepart|part|partial|crdownload|download|uploading|tmp|temp|swp)|~)$",
    re.IGNORECASE,
)
"""The names under which rsync, WinSCP, browsers and editors write a file until it is whole."""


def is_temporary(key: str) -> bool:
    """Whether the key is named like a half-sent file, such as `.bids.csv` or `bids.csv.part`."""
    return bool(TEMPORARY.search(key))


def sender_of(key: str) -> str | None:
    """The participant in whose folder of the inbox the key lies.

    It is empty for a whole market's book, and None if the file is in no sender's folder.
    """
    parts = key.removeprefix(INBOX).split("/")
    return keys.decode(parts[1]) if len(parts) > 2 else None


def lane_name(file: Entry) -> str:
    """The name of the lane that a file of the inbox belongs in."""
    return keys.encode(sender_of(file.key) or "")


def files_of(store: Store, day: date, sender: str | None) -> list[Entry]:
    """The inbox's whole files: a sender's, however its folder is spelt; or with None, all."""
    box = DayKeys(day).inbox
    if sender is None:
        return [file for file in store.entries(box) if not is_temporary(file.key)]
    spellings = {keys.participant_folder(sender), keys.encode(sender), sender.replace("/", "%2F")}
    # From above, since a folder that its sender has shut cannot be listed from within.
    found = {file.key: file for name in spellings - {""} for file in store.entries(box + name)}
    return [f for key, f in found.items() if sender_of(key) == sender and not is_temporary(key)]


def id_of(day: date, entry: Entry, version: str | None = None) -> str:
    """The id of this version of an inbox file, which also names its receipt and its record.

    It follows from the listing alone, so that finding what is new reads no file.
    """
    name = keys.encode(keys.decode(entry.key.removeprefix(DayKeys(day).inbox).partition("/")[2]))
    tag = documents.sha256(f"{entry.key!a} {version or entry.version}".encode())
    return f"{name[:80]}.{tag[:12]}.json"


def receipt_key(day: date, entry: Entry) -> str:
    """The key of the receipt for this version of an inbox file, where its sender can read it."""
    return DayKeys(day).receipts(sender_of(entry.key) or "") + id_of(day, entry)


def without_record(day: date, files: Sequence[Entry], records: Sequence[Entry]) -> list[Entry]:
    """The inbox's files that have no record among those listed, oldest first."""
    written = {re.split("[/+]", record.key)[-1]: record.modified for record in records}

    def has_record(file: Entry) -> bool:
        if (copied := written.get(tag_of(file.key))) and copied >= file.touched:
            return True
        if (name := id_of(day, file)) in written or tag_of(name) in written:
            return True
        # Version 0.1.0 named a record by the times that a sender can set again.
        old = written.get(id_of(day, file, f"{file.stamp} {file.modified.timestamp()}"))
        return old is not None and old >= file.touched

    waiting = [file for file in files if not has_record(file)]
    return sorted(waiting, key=lambda file: (file.arrived, file.touched, file.key))


def unrecorded(store: Store, day: date) -> list[Entry]:
    """The inbox's files that have no receipt, half-sent ones included."""
    files = store.entries(DayKeys(day).inbox)
    return without_record(day, files, store.entries(DayKeys(day).submissions) if files else [])


def unanswered(store: Store, day: date) -> list[Entry]:
    """The inbox's files that are still to get a receipt, oldest first."""
    return [entry for entry in unrecorded(store, day) if not is_temporary(entry.key)]


def awaiting_answer(store: Store, day: date) -> list[Entry]:
    """All that is still to get a receipt, oldest first: the inbox's files, and lanes' entries."""
    backlog, files = Backlog(store, day), store.entries(DayKeys(day).inbox)
    return waiting_in(day, files, backlog)


def waiting_in(day: date, files: Sequence[Entry], backlog: Backlog) -> list[Entry]:
    """As `awaiting_answer`, from listings. A file that has just been entered may be there twice."""
    entered = backlog.all_unanswered()
    # A call's copy has its entry's number, and is put in the inbox just before its record.
    numbers = {entry.key.removesuffix(".json").rpartition("/")[2] for entry in entered}
    new = [
        file
        for file in without_record(day, files, backlog.all_records)
        if not is_temporary(file.key)
        and f"{lane_name(file)}+{file.key.rpartition('/')[2].partition('-')[0]}" not in numbers
    ]
    return sorted([*new, *entered], key=lambda entry: entry.arrived)


def anchor_version(store: Store, day: date) -> str:
    """The version of the day's anchor, an object that is created here and never rewritten.

    If its times change, so did every file's.
    """
    key = DayKeys(day).anchor
    if not store.entries(key):
        store.create(key, documents.seal({}))
    return store.entry(key).version


def sighting(entry: Entry, anchor: str) -> Sighting:
    """The file's size and times as they are listed, with the anchor's version, for its record."""
    return {
        "size": entry.size,
        "modified": entry.modified.isoformat(),
        "touched": entry.touched.isoformat(),
        "anchor": anchor,
    }


def was_rewritten(entry: Entry, earlier: Sequence[SubmissionRecord], anchor: str) -> bool:
    """Whether the file's sender surely wrote it again, as opposed to a chmod or a restore."""
    seen = [record["seen"] for record in earlier if "seen" in record]
    if any(entry.size != before["size"] for before in seen):
        return True
    times = [datetime.fromisoformat(s["modified"]) for s in seen if s["anchor"] == anchor]
    return bool(times) and entry.modified > max(times)
