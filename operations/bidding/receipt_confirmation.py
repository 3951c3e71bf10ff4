"""Making sure that a receipt which says "in time" is true, although the gate is closing.

Closure leaves a mark, then lists the inbox, and honours every receipt that it finds. So a file that
is stored before the mark is safe, and any other must wait for the book.
"""

from datetime import date

from operations.bidding.arrivals import receipt_key
from operations.bidding.receipts import LATE, RECEIVED, SENT, Receipt, alert_about
from operations.bidding.uploads import appears
from operations.day.closure import closure_of
from operations.day.timetable import Timetable, timetable_of
from storage import documents
from storage.base import Entry, Store
from storage.keys import DayKeys

CLOSING_SECONDS = 60


def mark_listing(store: Store, timetable: Timetable) -> None:
    """Store the mark that this auction's closure is about to list the inbox."""
    store.create(DayKeys(timetable.day).listing_of(timetable.auction), documents.seal({}))


def unsure_auction(store: Store, day: date) -> int | None:
    """The auction whose closure may have missed a file that has just been stored; else None."""
    timetable = timetable_of(store, day)
    if timetable.closing and store.entries(DayKeys(day).listing_of(timetable.auction)):
        return timetable.auction
    return None


def confirmed(store: Store, entry: Entry, receipt: Receipt, auction: int | None) -> Receipt:
    """The receipt as the frozen book has it, waiting for that if `auction` may have missed it.

    If closure did not take the file as in time, a late receipt is stored and an alert raised. If no
    book comes within `CLOSING_SECONDS`, the receipt says only `sent`.
    """
    if auction is None or receipt["status"] != RECEIVED:
        return receipt
    day = date.fromisoformat(receipt["day"])
    appears(store, DayKeys(day).closure_of(auction), CLOSING_SECONDS)
    if not (closure := closure_of(store, day, auction)):
        return {**receipt, "status": SENT}
    if any(file["file"] == entry.key and file["fate"] != LATE for file in closure["submissions"]):
        return receipt
    late: Receipt = {**receipt, "status": LATE, "gate": closure["gate"], "replaced": []}
    store.put(receipt_key(day, entry), documents.seal(late))
    alert_about(store, day, late, entry.key)
    return late
