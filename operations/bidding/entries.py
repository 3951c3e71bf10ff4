"""The senders' lanes of a day's journal. Each file and call is an entry, whose number is its order.

An entry is answered by a record, whose name starts with that number. So two listings tell what is
still to be answered.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple, NotRequired, TypedDict

from operations.bidding.receipts import LATE, Sighting, SubmissionRecord, list_records, senders_name
from storage import documents, keys
from storage.base import Entry, Store
from storage.documents import Reference
from storage.keys import DayKeys
from storage.lanes import NUMBERED, Lane, Link

MOST_ENCLOSED_BYTES = 2**16
AGAIN = "again"
RECORD_NAME = re.compile(rf"[^/+]+\+(\d{{6,}})\+({LATE}\+)?[0-9a-f]+\.json")


class Sending(TypedDict):
    """What an entry says of a file: whose it is, when it was whole, and where its bytes are."""

    participant: str
    """Empty for a whole market's book."""
    file: str
    at: str
    size: int
    original: Reference | None
    """None if it was refused unread."""
    account: str | None
    """Who handed it to a server."""
    all_or_nothing: bool
    """One refused bid refuses the file, since its sender is told only yes or no."""
    asks_first: NotRequired[bool]
    """It is not taken if it has refused bids and would remove valid ones: its sender is asked."""
    after: NotRequired[int]
    """For a call to a server: how many entries the lane was seen to have as it came."""
    by_store: NotRequired[str]
    """For a call: `at` by the store's clock, as near as its server knows, which orders it."""
    seen: NotRequired[Sighting]
    """For a file of the inbox."""
    again: NotRequired[int]
    """It was late under this number, and is entered again since the gate has moved."""
    error: NotRequired[str]
    quota: NotRequired[str]


class Answered(NamedTuple):
    """What the name of a record says: the number of its entry, and whether that was late."""

    number: int
    is_late: bool


def lane_of(store: Store, day: date, sender: str) -> Lane[Sending]:
    """A sender's lane; with an empty name, the whole market's."""
    return Lane(store, DayKeys(day).lane_of(sender))


def whole_at(link: Link[Sending]) -> datetime:
    """When the market had all of the entry's file."""
    return datetime.fromisoformat(link.body["at"])


def sent_since(links: Sequence[Link[Sending]], opened: datetime | None) -> list[Link[Sending]]:
    """The entries that count against an auction's quota: those since it was `opened`, each once."""
    return [
        link
        for link in links
        if "again" not in link.body and not (opened and whole_at(link) < opened)
    ]


def digest_of(sent: Sending | SubmissionRecord) -> str | None:
    """The hash of the file that was sent; None if it was refused unread."""
    return sent["original"]["sha256"] if sent["original"] else None


def next_id(request: str) -> str:
    """The id under which a late entry is entered again. An id is also its receipt's name."""
    return f"{request.removesuffix('.json')}.{AGAIN}.json"


def first_id(request: str) -> str:
    """The id that an entry had when it was first entered."""
    return re.sub(rf"(\.{AGAIN})+\.json$", ".json", request)


def is_enclosed(data: bytes) -> bool:
    """Whether a file is small enough to lie within the entry or record that names it."""
    return len(data) <= MOST_ENCLOSED_BYTES


def keep_large(store: Store, day: date, name: str, data: bytes) -> Reference | None:
    """Store a file that is too large to be enclosed, and give the reference; None for any other."""
    if is_enclosed(data):
        return None
    return documents.keep(store, f"{DayKeys(day).files}{documents.sha256(data)[:16]}-{name}", data)


def tag_of(text: str) -> str:
    """The end of a record's name, for the id of an entry or the key of a call's copy."""
    return f"{documents.sha256(ascii(text).encode())[:16]}.json"


def record_key_of(day: date, link: Link[Sending], is_late: bool, is_copied: bool) -> str:
    """The key of the operator's record of an entry. It says which file of the inbox that is."""
    name, late = keys.encode(link.body["participant"]), f"{LATE}+" * is_late
    tag = tag_of(link.body["file"] if is_copied else link.id)
    return f"{DayKeys(day).submissions}{name}+{link.number:06}+{late}{tag}"


def answered(record: Entry) -> Answered | None:
    """The entry that a listed record answers; None for one of format 1, or a copy."""
    name = RECORD_NAME.fullmatch(record.key.rpartition("/")[2])
    return Answered(int(name[1]), bool(name[2])) if name else None


class Backlog:
    """A day's lanes beside their records, as listed: all of them, or one sender's."""

    def __init__(self, store: Store, day: date, sender: str | None = None) -> None:
        places = DayKeys(day)
        # The records first: then each that is listed has its entry listed too.
        self.all_records = list_records(store, day, sender)
        listing = store.entries(places.journal if sender is None else places.lane_of(sender))
        self.entries: dict[str, list[Entry]] = defaultdict(list)
        """By the sender's encoded name, as are the `records`."""
        for entry in listing:
            name, is_senders, _ = entry.key.rpartition("/")[2].partition("+")
            if is_senders and number_of(entry):
                self.entries[name].append(entry)
        self.records: dict[str, list[Entry]] = defaultdict(list)
        for record in self.all_records:
            self.records[senders_name(record)].append(record)

    def prefix_of(self, name: str) -> str:
        """The prefix of a lane that has entries."""
        return self.entries[name][0].key.rpartition("+")[0] + "+"

    def lengths(self) -> dict[str, int]:
        """The number of each lane's last entry."""
        return {name: max(map(number_of, own)) for name, own in self.entries.items() if own}

    def numbers_answered(self, name: str) -> set[int]:
        """The numbers of the lane's entries that have a record."""
        return {found.number for record in self.records[name] if (found := answered(record))}

    def unanswered(self, name: str) -> list[Entry]:
        """The lane's entries that have no record."""
        done = self.numbers_answered(name)
        return [entry for entry in self.entries[name] if number_of(entry) not in done]

    def all_unanswered(self) -> list[Entry]:
        """The entries of all the lanes that have no record, oldest first."""
        waiting = (entry for name in self.entries for entry in self.unanswered(name))
        return sorted(waiting, key=lambda entry: entry.arrived)

    def has_late(self, name: str) -> bool:
        """Whether any of the lane's entries was answered as late."""
        return any(found.is_late for record in self.records[name] if (found := answered(record)))


def number_of(entry: Entry) -> int:
    """The number of a listed entry of a sender's lane; 0 if it is none."""
    return int(numbered[2]) if (numbered := NUMBERED.fullmatch(entry.key)) else 0
