"""The note that a server leaves of a file that it was handed, before it stores the file.

It lies where no participant can write, so it can give the file an earlier time than the store's.
"""

from datetime import date, datetime, timedelta

from storage import documents
from storage.base import Entry, Store
from storage.documents import Stored
from storage.keys import ACCOUNTS, DayKeys

GRACE = timedelta(seconds=5)
"""How long a server may take to store a file. Closure waits as long before it looks."""
IN_HAND = timedelta(seconds=15)


class Handover(Stored):
    """A server's note of a file: when it had all of it, from which account and on what terms."""

    at: str
    """When the server had all of it, by the server's clock."""
    account: str
    all_or_nothing: bool
    """One refused bid refuses the file, since its sender is told only yes or no."""


def grace_of(store: Store) -> timedelta:
    """How long closure waits for the servers: no time, if there are no accounts.

    Without an account nobody can hand anything over.
    """
    return GRACE if store.files(ACCOUNTS) else timedelta()


def note_handover(store: Store, day: date, file: str, data: bytes, handover: Handover) -> None:
    """Store a server's note of these very bytes, which are to go under the inbox key `file`."""
    store.put(_key(day, file, data), documents.seal(handover))


def handover_of(store: Store, day: date, file: str, data: bytes) -> Handover | None:
    """The note that a server left of these very bytes under that inbox key; None if none did."""
    return documents.load(store, _key(day, file, data), Handover)


def time_of(entry: Entry, handover: Handover) -> datetime:
    """When a handed-over file counts as received: by the server's clock, or else the store's.

    The server's time counts if it is at most `GRACE` earlier. So the store's own time bounds what a
    server's clock can do to a file.
    """
    at = datetime.fromisoformat(handover["at"])
    return at if entry.arrived - GRACE <= at < entry.arrived else entry.arrived


def is_being_answered(store: Store, day: date, entry: Entry, now: datetime) -> bool:
    """Whether a server is about to answer the file, so that nobody else need be woken yet."""
    return now - entry.arrived < IN_HAND and bool(store.entries(_prefix(day, entry.key)))


def _key(day: date, file: str, data: bytes) -> str:
    return f"{_prefix(day, file)}{documents.sha256(data)[:24]}.json"


def _prefix(day: date, file: str) -> str:
    return f"{DayKeys(day).handovers}{documents.sha256(ascii(file).encode())[:16]}-"
