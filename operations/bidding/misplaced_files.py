"""Bids and objections that lie where the day's intake does not look."""

from datetime import date, timedelta

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.bidding.arrivals import is_temporary, sender_of
from operations.bidding.receipts import UNREADABLE, Receipt, blank_receipt
from operations.common.days import delivery_day, parse_day
from operations.day.timetable import timetable_of
from storage import clock, documents
from storage.base import Entry, Store
from storage.keys import DAYS, INBOX, OBJECTIONS, STRAYS, DayKeys
from validation.errors import InputError

SWEEP = timedelta(hours=6)
SWEPT = f"{STRAYS}swept.json"


def unanswered_misplaced(store: Store) -> list[Entry]:
    """The files of bids or objections that lie under no day's folder and have no receipt yet."""
    found = []
    for box in (INBOX, OBJECTIONS):
        found += store.files(box)
        for folder in store.folders(box):
            if not _day_named(folder):
                found += store.entries(f"{box}{folder}/")
    return _unanswered(store, found)


def answer_misplaced(store: Store, files: list[Entry] | None = None) -> list[Receipt]:
    """Give each misplaced file a receipt and an alert, under the day that was being traded.

    They are those of `strays` that have none yet; with None, the `unanswered_strays`.
    """
    waiting = unanswered_misplaced(store) if files is None else _unanswered(store, files)
    return [_answer(store, entry) for entry in waiting]


def past_days_to_check(store: Store) -> list[date]:
    """The past days whose inbox may hold new files, earliest first.

    Listing them all is slow, so all are given only once in `SWEEP`, which a mark in the store
    times. In between, only those of which the operator has no records are given.
    """
    now, folders = clock.now(), set(store.folders(INBOX))
    days = [day for name in sorted(folders) if (day := _day_named(name)) and day <= now.date()]
    if not days:
        return []
    if any(now - mark.modified < SWEEP for mark in store.entries(SWEPT)):
        known = set(store.folders(DAYS))
        return [day for day in days if day.isoformat() not in known]
    store.put(SWEPT, documents.seal({"at": now.isoformat()}))
    return days


def _day_named(folder: str) -> date | None:
    try:
        day = parse_day(folder)
    except InputError:
        return None
    return day if day.isoformat() == folder and day.year > 1 else None


def _unanswered(store: Store, found: list[Entry]) -> list[Entry]:
    found = [entry for entry in found if not is_temporary(entry.key)]
    answered = {entry.key for entry in store.entries(STRAYS)} if found else set()
    return [entry for entry in found if STRAYS + _name(entry) not in answered]


def _answer(store: Store, entry: Entry) -> Receipt:
    box, _, below = entry.key.partition("/")
    day, sender = delivery_day(entry.arrived), sender_of(INBOX + below) or ""
    error = f"{entry.key} counts for no day: send it to {box}/YYYY-MM-DD/PARTICIPANT/"
    receipt = blank_receipt(day, sender, entry.key, entry.arrived, timetable_of(store, day).gate)
    receipt["status"], receipt["error"] = UNREADABLE, error
    raise_alert(store, day, AlertKind.MISPLACED_FILE, error, _name(entry))
    store.put(DayKeys(day).receipts(sender) + _name(entry), documents.seal(receipt))
    documents.record(store, STRAYS + _name(entry), receipt)
    return receipt


def _name(entry: Entry) -> str:
    return f"stray.{documents.sha256(f'{entry.key!a} {entry.stamp}'.encode())[:12]}.json"
