"""What the inbox's listing says: whose a file is, and whether it is whole and new."""

import re
from collections.abc import Sequence
from datetime import date, datetime

from operations.bidding.receipts import Sighting, SubmissionRecord, sender_prefix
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


def record_key(day: date, entry: Entry, version: str | None = None) -> str:
    """The key of the operator's record of this version of an inbox file.

    It follows from the listing alone, so that finding what is new reads no file.
    """
    folder, _, name = entry.key.removeprefix(DayKeys(day).inbox).partition("/")
    tag = documents.sha256(f"{entry.key!a} {version or entry.version}".encode())
    name = keys.encode(keys.decode(name))
    return f"{sender_prefix(day, keys.decode(folder))}{name[:80]}.{tag[:12]}.json"


def receipt_key(day: date, entry: Entry) -> str:
    """The key of the receipt for this version of an inbox file, where its sender can read it."""
    name = record_key(day, entry).rpartition("/")[2]
    return DayKeys(day).receipts(sender_of(entry.key) or "") + name


def without_record(day: date, files: Sequence[Entry], records: Sequence[Entry]) -> list[Entry]:
    """The inbox's files that have no record among those listed, oldest first."""
    written = {record.key: record.modified for record in records}

    def has_record(file: Entry) -> bool:
        # Version 0.1.0 named a record by the times that a sender can set again.
        old = written.get(record_key(day, file, f"{file.stamp} {file.modified.timestamp()}"))
        return record_key(day, file) in written or (old is not None and old >= file.touched)

    waiting = [file for file in files if not has_record(file)]
    return sorted(waiting, key=lambda file: (file.arrived, file.touched, file.key))


def unrecorded(store: Store, day: date) -> list[Entry]:
    """The inbox's files that have no receipt, half-sent ones included."""
    files = store.entries(DayKeys(day).inbox)
    return without_record(day, files, store.entries(DayKeys(day).submissions) if files else [])


def unanswered(store: Store, day: date) -> list[Entry]:
    """The inbox's files that are still to get a receipt, oldest first."""
    return [entry for entry in unrecorded(store, day) if not is_temporary(entry.key)]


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
