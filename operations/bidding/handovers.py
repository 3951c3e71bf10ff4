"""The notes that a server of format 1 left of the files that it put in the inbox.

They are read only for a file that such a server left unanswered.
"""

from datetime import date, datetime, timedelta

from storage import documents
from storage.base import Entry, Store
from storage.documents import Stored
from storage.keys import DayKeys

MOST_EARLIER = timedelta(seconds=5)


class Handover(Stored):
    """A server's note of a file: when it had all of it, from which account and on what terms."""

    at: str
    """When the server had all of it, by the server's clock."""
    account: str
    all_or_nothing: bool
    """One refused bid refuses the file, since its sender is told only yes or no."""


def handover_of(store: Store, day: date, file: str, data: bytes) -> Handover | None:
    """The note that a server left of these very bytes under that inbox key; None if none did."""
    return documents.load(store, note_key(day, file, data), Handover)


def time_of(entry: Entry, handover: Handover) -> datetime:
    """When a handed-over file counts as received: by the server's clock, or else the store's.

    The server's time counts if it is at most `MOST_EARLIER` before the store's.
    """
    at = datetime.fromisoformat(handover["at"])
    return at if entry.arrived - MOST_EARLIER <= at < entry.arrived else entry.arrived


def note_key(day: date, file: str, data: bytes) -> str:
    """The key of the note of these very bytes under that inbox key."""
    name = documents.sha256(ascii(file).encode())[:16]
    return f"{DayKeys(day).handovers}{name}-{documents.sha256(data)[:24]}.json"
