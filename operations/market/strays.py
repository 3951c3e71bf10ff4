"""Files in the inbox that lie under no day's folder."""

from operations.alerts.records import raise_alert
from operations.days import parse_day
from operations.market import Market
from operations.market.receipts import UNREADABLE, Receipt
from operations.market.timetable import delivery_day, timetable_of
from storage import documents, keys
from storage.base import Entry, Store
from storage.keys import INBOX, STRAYS, DayKeys
from validation.errors import InputError


def unanswered_strays(store: Store) -> list[Entry]:
    found = store.files(INBOX)
    for folder in store.folders(INBOX):
        try:
            parse_day(folder)
        except InputError:
            found += store.entries(f"{INBOX}{folder}/")
    answered = {entry.key for entry in store.entries(STRAYS)} if found else set()
    return [entry for entry in found if STRAYS + _name(entry) not in answered]


def intake_strays(market: Market) -> list[Receipt]:
    """Answer each with a receipt and an alert, under the day that was being traded."""
    return [_answer(market.store, entry) for entry in unanswered_strays(market.store)]


def _answer(store: Store, entry: Entry) -> Receipt:
    day, parts = delivery_day(entry.modified), entry.key.split("/")
    sender = keys.decode(parts[2]) if len(parts) > 3 else ""
    error = f"{entry.key} counts for no day: send it to inbox/YYYY-MM-DD/PARTICIPANT/"
    receipt: Receipt = {
        "day": day.isoformat(),
        "participant": sender,
        "file": entry.key,
        "received": entry.modified.isoformat(),
        "gate": timetable_of(store, day).gate.isoformat(),
        "status": UNREADABLE,
        "error": error,
        "bid_types": [],
        "bids": 0,
        "refused": [],
    }
    raise_alert(store, day, "misplaced_file", error, _name(entry))
    store.put(DayKeys(day).receipts(sender) + _name(entry), documents.seal(receipt))
    documents.record(store, STRAYS + _name(entry), receipt)
    return receipt


def _name(entry: Entry) -> str:
    return f"stray.{documents.sha256(f'{entry.key!a} {entry.stamp}'.encode())[:12]}.json"
