"""Taking submissions in, and answering each with a receipt."""

from collections.abc import Sequence
from datetime import date, datetime
from itertools import count
from typing import cast

from operations.alerts.records import raise_alert
from operations.market import Market
from operations.market.receipts import LATE as LATE
from operations.market.receipts import RECEIVED as RECEIVED
from operations.market.receipts import UNREADABLE as UNREADABLE
from operations.market.receipts import Receipt, Refusal, SubmissionRecord
from operations.market.strays import intake_strays as intake_strays
from operations.market.submissions import BID_TYPES, Submission, assemble, read_submission
from operations.market.timetable import local, timetable_of
from storage import documents, keys
from storage.base import Entry, Store, StoreError, checked
from storage.keys import DayKeys
from storage.tables import from_parquet, to_parquet
from validation.errors import InputError, UnreadableBook
from validation.reading import limits
from validation.reading.grid import cell_text
from validation.reading.offers import withdrawal
from validation.reading.rows import ROW_COLUMNS
from validation.screening import screen


def submit(
    market: Market, day: date, name: str, data: bytes, participant: str | None = None
) -> Receipt:
    """Put a file in the inbox under a key of its own, and give its receipt."""
    market.rules(day)
    prefix = f"{DayKeys(day).inbox}{_folder_of(participant)}/"
    for number in count(len(market.store.entries(prefix)) + 1):
        if market.store.create(key := f"{prefix}{number:06}-{keys.encode(name)}", data):
            break
    return take_in(market, day, market.store.entry(key))


def withdraw(
    market: Market, day: date, participant: str | None, bid_types: Sequence[str] = BID_TYPES
) -> Receipt:
    if unknown := set(bid_types) - set(BID_TYPES):
        raise InputError(f"the bid types are {', '.join(BID_TYPES)}, not {unknown.pop()!r}")
    return submit(market, day, "withdrawal.json", withdrawal(bid_types, day), participant)


def _folder_of(participant: str | None) -> str:
    if participant is None:
        return keys.WHOLE_MARKET
    name = cell_text(participant)
    if not name.strip(".") or not name.isprintable() or "/" in name or "\\" in name:
        raise InputError(
            f"{participant!r} cannot name a participant: it must be printable text without slashes"
        )
    if keys.decode(keys.encode(name)) != name:
        raise InputError(f"the participant's name {name[:20]!r}... is too long")
    return keys.participant_folder(name)


def unanswered(store: Store, day: date) -> list[Entry]:
    """The inbox's files that have no receipt yet, oldest first."""
    answered = {entry.key for entry in store.entries(DayKeys(day).submissions)}
    waiting = [e for e in store.entries(DayKeys(day).inbox) if _record_key(day, e) not in answered]
    return sorted(waiting, key=lambda entry: (entry.modified, entry.key))


def intake(market: Market, day: date) -> list[Receipt]:
    """Answer whatever was put straight into the inbox."""
    return [take_in(market, day, entry) for entry in unanswered(market.store, day)]


def take_in(market: Market, day: date, entry: Entry) -> Receipt:
    """Copy the file out of its sender's reach, read it and write the receipt.

    The operator's record comes last, so that a kill before it only means doing this again.
    """
    store, places = market.store, DayKeys(day)
    folder, in_folder, _ = entry.key.removeprefix(places.inbox).partition("/")
    sender, gate = keys.decode(folder) if in_folder else "", timetable_of(store, day).gate
    receipt: Receipt = {
        "day": day.isoformat(),
        "participant": sender,
        "file": entry.key,
        "received": entry.modified.isoformat(),
        "gate": gate.isoformat(),
        "status": RECEIVED,
        "error": None,
        "bid_types": [],
        "bids": 0,
        "refused": [],
    }
    original = kept = None
    try:
        data = _content(store, entry, bool(in_folder))
        original = documents.keep_by_content(store, places.files, "original", data)
        rows, bid_types = read_submission(data, entry.key, sender, day)
        submission = Submission(sender, entry.modified, rows, bid_types)
        receipt["bids"], receipt["refused"] = _judge(market, day, entry, submission)
        receipt["bid_types"] = sorted(bid_types)
        kept = documents.keep_by_content(
            store, places.files, "rows.parquet", to_parquet(rows, ROW_COLUMNS)
        )
    except UnreadableBook as error:
        receipt |= {"status": UNREADABLE, "error": str(error)}
    except (InputError, StoreError):
        raise
    except Exception as error:  # no file, however strange, may keep the gate from closing
        receipt |= {"status": UNREADABLE, "error": f"{entry.key}: reading it failed: {error!r}"}
    if _is_late(store, day, entry, gate):
        receipt["status"] = LATE

    _alert(store, day, receipt, _record_key(day, entry))
    name = _record_key(day, entry).rpartition("/")[2]
    store.put(places.receipts(sender) + name, documents.seal(receipt))
    record: SubmissionRecord = {**receipt, "original": original, "rows": kept}
    documents.record(store, _record_key(day, entry), record)
    return receipt


def _content(store: Store, entry: Entry, in_folder: bool) -> bytes:
    if not in_folder:
        raise UnreadableBook(f"{entry.key}: the file is in no participant's folder")
    limits.require_within(entry.size, limits.MAX_FILE_BYTES, "bytes", entry.key)
    try:
        checked(entry.key)
    except StoreError as error:
        raise UnreadableBook(str(error)) from error
    return store.get(entry.key)


def _judge(
    market: Market, day: date, entry: Entry, submission: Submission
) -> tuple[int, list[Refusal]]:
    """Screen it together with its sender's other standing bids, whose ids it must not reuse."""
    if submission.rows.empty:
        return 0, []
    alone = screen(submission.rows, market.rules(day))
    if alone.book_fault:
        raise UnreadableBook(f"{entry.key}: {alone.book_fault}")
    earlier = [
        record
        for record in records(market.store, day, submission.sender)
        if record["rows"]
        and record["file"] != entry.key
        and not {*record["bid_types"]} <= submission.bid_types
    ]
    refused = alone.refused
    if earlier:
        together = assemble([*(stored_submission(market.store, r) for r in earlier), submission])[0]
        refused = screen(together, market.rules(day)).refused
    return alone.bid_count, cast(list[Refusal], refused.to_dict("records"))


def _is_late(store: Store, day: date, entry: Entry, gate: datetime) -> bool:
    """Once the book is frozen, whatever it does not list is late, whatever its timestamp."""
    closure = documents.load(store, DayKeys(day).closure)
    listed = closure is None or any(
        file["file"] == entry.key and file["received"] == entry.modified.isoformat()
        for file in closure["submissions"]
    )
    return entry.modified >= gate or not listed


def _alert(store: Store, day: date, receipt: Receipt, about: str) -> None:
    file, refused = receipt["file"], receipt["refused"]
    if receipt["status"] == LATE:
        cause = (
            f"{file} came at {local(receipt['received'])}; the gate was {local(receipt['gate'])}"
        )
        raise_alert(store, day, "late_file", cause, about)
    elif receipt["status"] == UNREADABLE:
        raise_alert(
            store,
            day,
            "unreadable_file",
            f"{receipt['error']}. Any earlier submission stands",
            about,
        )
    elif refused:
        cause = (
            f"{file}: {len(refused):,} bid(s) would be refused, the first because "
            f"{refused[0]['message']}"
        )
        raise_alert(store, day, "submission_refusals", cause, about)


def _sender_prefix(day: date, sender: str) -> str:
    return f"{DayKeys(day).submissions}{keys.encode(sender)}/"


def _record_key(day: date, entry: Entry) -> str:
    folder, _, name = entry.key.removeprefix(DayKeys(day).inbox).partition("/")
    tag = documents.sha256(f"{entry.key!a} {entry.stamp} {entry.modified.timestamp()}".encode())
    name = keys.encode(keys.decode(name))
    return f"{_sender_prefix(day, keys.decode(folder))}{name[:80]}.{tag[:12]}.json"


def records(store: Store, day: date, sender: str | None = None) -> list[SubmissionRecord]:
    """The operator's records, oldest first. A file that was overwritten keeps its earlier one."""
    prefix = DayKeys(day).submissions if sender is None else _sender_prefix(day, sender)
    found = {}
    for entry in sorted(store.entries(prefix), key=lambda entry: entry.modified):
        record = documents.unseal(store.get(entry.key), entry.key, SubmissionRecord)
        found[record["file"], str(record["original"])] = record
    return sorted(found.values(), key=lambda r: (datetime.fromisoformat(r["received"]), r["file"]))


def stored_submission(store: Store, record: SubmissionRecord) -> Submission:
    assert record["rows"], "an unreadable file is no submission"
    rows = from_parquet(documents.fetch(store, record["rows"]), ROW_COLUMNS)
    received = datetime.fromisoformat(record["received"])
    return Submission(record["participant"], received, rows, frozenset(record["bid_types"]))
