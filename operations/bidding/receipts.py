"""What is kept about each submission: its sender's receipt, and the operator's record."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Final, Literal, NotRequired, TypedDict, cast

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.bidding.receipt_summary import Volume
from operations.bidding.submissions import Counts, Submission
from operations.common.days import local
from storage import documents, keys
from storage.base import Entry, Store
from storage.documents import ENCLOSED, Reference, Stored
from storage.keys import DayKeys
from storage.tables import from_parquet
from validation.reading.draft import ROW_COLUMNS
from validation.reading.notes import Note

RECEIVED: Final = "received"
UNREADABLE: Final = "unreadable"
LATE: Final = "late"
OVERTAKEN: Final = "overtaken"
SENT: Final = "sent"
"""Never stored: the file is in the inbox, and the platform has not answered yet."""


class Refusal(TypedDict):
    """A refused bid as a receipt lists it: where it is, the rule that it breaks, and how."""

    bid_id: str
    participant: str
    file: str
    row: int
    rule: str
    message: str


class EntryMark(Reference):
    """A submission's entry in its sender's lane: its number, key and hash."""

    number: int


class Place(TypedDict):
    """Where an entry stands among its sender's. The fields are those of its `Sending`."""

    number: int
    first: int
    """Its number when it was first entered, as `id` is its id then."""
    id: str
    at: str
    """By the store's clock."""
    after: NotRequired[int]


class Receipt(Stored):
    """The answer to a submission, which its sender may read: what was taken and what refused."""

    day: str
    participant: str
    """Empty for a whole market's book."""
    file: str
    """Its key in the inbox."""
    received: str
    gate: str
    status: Literal["received", "unreadable", "late", "overtaken", "sent"]
    error: str | None
    bid_types: list[str]
    """The types whose earlier bids it replaces."""
    bids: int
    refused: list[Refusal]
    notes: NotRequired[list[Note]]
    """What was not read, or was read in a way that the sender should know."""
    volumes: NotRequired[list[Volume]]
    understood: NotRequired[list[str]]
    """The volumes, in words."""
    replaced: NotRequired[list[str]]
    """In words: what it replaces, what still stands, and which hours have lost their bids."""
    warnings: NotRequired[list[str]]
    """How the sender's bids now differ from its own on like days. They count all the same."""
    collateral: NotRequired[str]
    """What the sender lacks, by the bank's latest figures."""
    quota: NotRequired[str]
    """The setting whose quota made it unreadable."""
    would_remove: NotRequired[int]
    """It was not taken until its sender confirms, since so many valid bids would go."""
    sent_in_time: NotRequired[str]
    """For a late file, when the very same one was received before the gate."""
    entry: NotRequired[EntryMark]
    auction: NotRequired[int]
    rests_on: NotRequired[list[Reference]]
    """The day's last step, and the register and the bank's figures, when it was answered."""
    overtaken: NotRequired[list[str]]
    """The types for which its sender's later word was there first, and stands."""
    passes: NotRequired[list[str]]
    """The sender's files that lay in the inbox before this call, by their receipts' names."""


class Sighting(TypedDict):
    """How a file lay in the inbox, to tell later whether it has been sent again."""

    size: int
    modified: str
    touched: str
    anchor: str
    """The version of the day's anchor then. A restore or a sweeping chmod changes it."""


class SubmissionRecord(Receipt):
    """The operator's record of a submission: its receipt, and the stored file and rows."""

    original: Reference | None
    """None if the file was refused unread."""
    rows: Reference | None
    """None if it is unreadable, overtaken, or late and so not read."""
    row_count: NotRequired[int]
    seen: NotRequired[Sighting]
    counts: NotRequired[Counts]
    account: NotRequired[str | None]
    """Who handed it to a server."""
    size: NotRequired[int]
    place: NotRequired[Place]
    """Its own entry's. The `entry` of a repeat is that of the submission which it repeats."""


def blank_receipt(day: date, sender: str, file: str, received: datetime, gate: datetime) -> Receipt:
    """A receipt that says `received` and lists no bids, for the caller to fill in."""
    return {
        "day": day.isoformat(),
        "participant": sender,
        "file": file,
        "received": received.isoformat(),
        "gate": gate.isoformat(),
        "status": RECEIVED,
        "error": None,
        "bid_types": [],
        "bids": 0,
        "refused": [],
    }


def receipt_in(record: Receipt) -> Receipt:
    """The receipt within a record, without what only the operator may see."""
    shown = Receipt.__annotations__.keys() - Stored.__annotations__.keys()
    return cast(Receipt, {name: value for name, value in record.items() if name in shown})


def receipt_text(receipt: Receipt) -> str:
    """The receipt as the text of a notice. That may be cut, so what needs doing comes first."""
    head = f"{receipt['file']}, at {local(receipt['received'])}: {receipt['status']}"
    if receipt["status"] != RECEIVED:
        why = receipt["error"] or f"the gate closed at {local(receipt['gate'])}"
        return f"{head}: {why}. Any earlier submission stands."
    lines = [
        f"{head}, {receipt['bids']:,} bids, {len(receipt['refused']):,} refused",
        *([receipt["collateral"]] if "collateral" in receipt else []),
        *(f"unusual, so please check: {text}" for text in receipt.get("warnings", [])),
        *(f"bid {one['bid_id']!r} is refused: {one['message']}" for one in receipt["refused"][:5]),
        *receipt.get("replaced", []),
        *receipt.get("understood", []),
    ]
    return "\n".join(lines)


def received_at(receipt: Receipt) -> datetime:
    """When the file counts as received, as a `datetime`."""
    return datetime.fromisoformat(receipt["received"])


def is_in_time(receipt: Receipt, gate: datetime) -> bool:
    """Whether the file came before the gate, or its receipt says `received`.

    A receipt binds, even if an early close then puts the gate a moment before it.
    """
    return receipt["status"] == RECEIVED or received_at(receipt) < gate


def is_call(record: Receipt) -> bool:
    """Whether this is the record of a file that was handed to a server."""
    return "after" in cast(SubmissionRecord, record).get("place", {})


def is_shut_out(receipt: Receipt) -> bool:
    """Whether a server had the file whole before the gate, and yet stored it too late to count."""
    is_early = received_at(receipt) < datetime.fromisoformat(receipt["gate"])
    return receipt["status"] == LATE and is_early and is_call(receipt)


def sender_prefix(day: date, sender: str) -> str:
    """The folder of a sender's records that answer no entry: format 1's, and files seen anew."""
    return f"{DayKeys(day).submissions}{keys.encode(sender)}/"


def records(store: Store, day: date, sender: str | None = None) -> list[SubmissionRecord]:
    """The operator's records, oldest first. A file that was overwritten keeps its earlier one."""
    return in_order(listed_records(store, list_records(store, day, sender)))


def list_records(store: Store, day: date, sender: str | None = None) -> list[Entry]:
    """The listing of the day's records: all, or one sender's."""
    name = "" if sender is None else keys.encode(sender)
    listing = store.entries(DayKeys(day).submissions + name)
    return [record for record in listing if not name or senders_name(record) == name]


def senders_name(record: Entry) -> str:
    """The encoded name of the sender whose record is listed."""
    return record.key.split("/", 4)[4].partition("/")[0].partition("+")[0]


def listed_records(store: Store, listing: Sequence[Entry]) -> list[SubmissionRecord]:
    """The records that a listing has, in its order."""
    pairs = zip(listing, store.recall(listing), strict=True)
    return [record_in(data, entry.key) for entry, data in pairs]


def record_in(data: bytes, key: str) -> SubmissionRecord:
    """The record that was stored as these bytes, without the rows that it may enclose."""
    found = documents.unseal(data, key)
    found.pop(ENCLOSED, None)
    return cast(SubmissionRecord, found)


def in_order(found: Iterable[SubmissionRecord]) -> list[SubmissionRecord]:
    """The records, oldest first, with each submission once. Each sender's are in its lane's order.

    A file that was seen anew or repeated has its first record, and a late one that was entered
    again its last.
    """

    def order(record: SubmissionRecord) -> tuple[datetime, int, datetime, str]:
        touched = record["seen"]["touched"] if "seen" in record else record["received"]
        number = record["place"]["number"] if "place" in record else 0
        return received_at(record), number, datetime.fromisoformat(touched), record["file"]

    ordered = sorted(found, key=order)
    last = {(r["participant"], p["first"]): p["number"] for r in ordered if (p := r.get("place"))}
    distinct: dict[tuple[str, str, str], SubmissionRecord] = {}
    for record in ordered:
        place = record.get("place")
        if not place or place["number"] == last[record["participant"], place["first"]]:
            identity = record["file"], record["received"], str(record["original"])
            distinct.setdefault(identity, record)
    return list(distinct.values())


def is_of_auction(record: Receipt, auction: int, opened: datetime | None) -> bool:
    """Whether a submission belongs to the auction, which was `opened` if it is not the first."""
    if "auction" in record:
        return record["auction"] == auction
    return opened is None or received_at(record) >= opened


def stored_submission(store: Store, record: SubmissionRecord) -> Submission:
    """The submission that a record stands for, with its stored rows. It must have been readable."""
    assert record["rows"], "an unreadable file is no submission"
    rows = from_parquet(documents.fetch(store, record["rows"]), ROW_COLUMNS)
    kinds = frozenset(record["bid_types"])
    return Submission(record["participant"], received_at(record), rows, kinds)


def alert_about(store: Store, day: date, receipt: Receipt, about: str) -> None:
    """Raise an alert if the file is late or unreadable, or has refused bids."""
    file, refused = receipt["file"], receipt["refused"]
    if is_shut_out(receipt):
        cause = f"{file} came at {local(receipt['received'])}, but was stored only after closure"
        raise_alert(store, day, AlertKind.FILE_SHUT_OUT, cause, about, receipt["participant"])
    elif receipt["status"] == LATE:
        cause = (
            f"{file} came at {local(receipt['received'])}; the gate was {local(receipt['gate'])}"
        )
        if "sent_in_time" in receipt:
            cause += ". The same file came in time, and its bids stand"
        raise_alert(store, day, AlertKind.LATE_FILE, cause, about, receipt["participant"])
    elif receipt["status"] == UNREADABLE:
        # A flood of files must not become a flood of alerts.
        about = f"{receipt['participant']!a} {receipt['quota']}" if "quota" in receipt else about
        cause = f"{receipt['error']}. Any earlier submission stands"
        raise_alert(store, day, AlertKind.UNREADABLE_FILE, cause, about, receipt["participant"])
    elif refused:
        cause = (
            f"{file}: {len(refused):,} bid(s) would be refused, the first because "
            f"{refused[0]['message']}"
        )
        raise_alert(store, day, AlertKind.SUBMISSION_REFUSALS, cause, about, receipt["participant"])
