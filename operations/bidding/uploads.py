"""The sender's side of the inbox. It needs no more rights than a participant has."""

import time
from collections.abc import Callable
from datetime import date
from itertools import count

from operations.bidding.arrivals import is_temporary, receipt_key
from operations.bidding.receipts import SENT, Receipt, blank_receipt, receipt_in
from operations.common.days import usual_gate
from storage import documents, keys
from storage.base import Entry, NotFound, Store, StoreError
from storage.keys import DayKeys

POLL_SECONDS = 0.5


def stored_name(name: str) -> str:
    """A file's name in the inbox, after its number."""
    name = keys.encode(name)
    if is_temporary(name):  # but it is written whole
        return name.replace(".", "%2E").replace("~", "%7E")
    return name


def upload(
    store: Store,
    day: date,
    sender: str,
    name: str,
    data: bytes,
    before: Callable[[str], None] = lambda _: None,
) -> Entry:
    """Store a file in the inbox under a key of its own, and give its entry.

    It is stored once, even if an earlier try succeeded unnoticed. `before` is told each key that is
    about to be tried.
    """
    prefix, name = DayKeys(day).inbox_of(sender), stored_name(name)
    sent = store.entries(prefix)
    last = max(sent, key=lambda entry: (entry.touched, entry.key), default=None)
    if (
        last
        and (last.key.endswith(f"-{name}") and last.size == len(data))
        and _lacks_receipt(store, day, sender, last, len(sent))
        and _holds(store, last.key, data)
    ):
        return last
    taken = {entry.key for entry in sent}
    free = (key for n in count(len(sent) + 1) if (key := f"{prefix}{n:06}-{name}") not in taken)
    while True:
        before(key := next(free))
        try:
            if store.create(key, data):
                return store.entry(key)
        except StoreError:
            if not _holds(store, key, data):
                raise
        if store.get(key) == data:
            return store.entry(key)


def _lacks_receipt(store: Store, day: date, sender: str, last: Entry, files: int) -> bool:
    """The copy of a server's call has its receipt under another name, so they are counted too."""
    receipts = {entry.key for entry in store.entries(DayKeys(day).receipts(sender))}
    return receipt_key(day, last) not in receipts and len(receipts) < files


def _holds(store: Store, key: str, data: bytes) -> bool:
    try:
        return store.get(key) == data
    except NotFound:
        return False


def await_receipt(store: Store, day: date, sender: str, entry: Entry, seconds: float) -> Receipt:
    """The platform's answer; or, if none comes in time, a receipt that says only `sent`."""
    if appears(store, key := receipt_key(day, entry), seconds):
        return receipt_in(documents.unseal(store.get(key), key, Receipt))
    unanswered = blank_receipt(day, sender, entry.key, entry.arrived, usual_gate(day))
    return {**unanswered, "status": SENT}


def appears(store: Store, key: str, seconds: float) -> bool:
    """Whether the key is written within that time."""
    deadline = time.monotonic() + seconds
    while not store.entries(key):
        if time.monotonic() >= deadline:
            return False
        time.sleep(POLL_SECONDS)
    return True
