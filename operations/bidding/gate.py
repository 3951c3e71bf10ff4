"""Gate closure: freezing the book."""

import time
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.bidding import inbox
from operations.bidding.arrivals import unrecorded
from operations.bidding.handovers import grace_of
from operations.bidding.receipt_confirmation import mark_listing
from operations.bidding.receipts import RECEIVED, records
from operations.bidding.standing import Standing, standing_bids
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.closure import (
    COUNTED,
    Closure,
    ListedFile,
    auction_rules,
    closure_of,
    frozen_rows,
    keep_rows,
    reopening_of,
)
from operations.day.timetable import Timetable, begin_closing, close_if_due, timetable_of
from operations.participants.eligibility import Eligibility
from storage import documents
from storage.base import Store
from storage.keys import DayKeys
from validation.admission import unmarked
from validation.reading.files import read_file, read_sources
from validation.reading.notes import Note


def close(market: Market, day: date) -> Closure:
    """Freeze the book now, or as of the gate if that has passed, and give the closure.

    A day that is closed already keeps its closure.
    """
    if closure := closure_of(market.store, day):
        return closure
    auction_rules(market, day, reopening_of(market.store, timetable_of(market.store, day)))
    # S3 stamps whole seconds, so only a gate on the next one takes in all that came before now.
    next_second = market.store.now().replace(microsecond=0) + timedelta(seconds=1)
    return _freeze_inbox(market, begin_closing(market.store, day, next_second))


def close_when_due(market: Market, day: date) -> Closure | None:
    """Close if the gate has come by the store's clock, and give the closure; None if still open."""
    if closure := closure_of(market.store, day):
        return closure
    timetable = close_if_due(market.store, day, market.store.now())
    return _freeze_inbox(market, timetable) if timetable.closing else None


def _freeze_inbox(market: Market, timetable: Timetable) -> Closure:
    store, day = market.store, timetable.day
    stored_by = timetable.gate + grace_of(store)
    while store.now() < stored_by:
        time.sleep(0.2)
    mark_listing(store, timetable)
    inbox.intake(market, day)
    left = [entry.key for entry in unrecorded(store, day) if entry.arrived < timetable.gate]
    if left:
        cause = (
            f"{len(left):,} file(s) were half-sent at the gate, or part of a flood, and are left "
            f"out: {', '.join(left[:5])}. Any earlier submission stands"
        )
        raise_alert(
            store, day, AlertKind.UNREADABLE_FILE, cause, f"unanswered {timetable.occasion}"
        )
    return _freeze(market, timetable, standing_bids(store, timetable, records(store, day)), left)


def import_book(market: Market, day: date, books: Sequence[Path]) -> Closure:
    """Store a day's book as closed. Importing the same book again changes nothing."""
    reading = read_sources(books, day, market.rules(day).periods)
    store, rows = market.store, reading.rows
    if not (closure := closure_of(store, day)):
        received = any(record["status"] == RECEIVED for record in records(store, day))
        if received or timetable_of(store, day).reopening:
            raise MarketError(f"{day} has submissions, which an import would shut out: use close")
        book = Standing(rows, keep_originals(store, day, books, notes=reading.notes))
        closure = _freeze(market, begin_closing(store, day, store.now()), book, imported=True)
    if (
        not unmarked(frozen_rows(store, closure["book"]))
        .drop(columns="file")
        .equals(rows.drop(columns="file"))
    ):
        raise MarketError(f"{day} is already closed with another book: use correct to replace it")
    return closure


def keep_originals(
    store: Store,
    day: date,
    books: Sequence[Path],
    participant: str = "",
    notes: Sequence[Note] = (),
) -> list[ListedFile]:
    """Store a copy of each of the operator's bid files, and list each as counted."""
    return [
        {
            "file": str(path),
            "participant": participant,
            "received": None,
            "original": documents.keep_by_content(
                store, DayKeys(day).files, "original", read_file(path)
            ),
            "fate": COUNTED,
            "notes": [n for n in notes if n["file"].partition(", sheet ")[0] == str(path)],
        }
        for path in books
    ]


def _freeze(
    market: Market,
    timetable: Timetable,
    book: Standing,
    unanswered: Sequence[str] = (),
    imported: bool = False,
) -> Closure:
    store, day = market.store, timetable.day
    rules = auction_rules(market, day, reopening_of(store, timetable))
    eligibility = Eligibility.current(store, day, None if imported else timetable.gate)
    if eligibility.collateral or not imported:
        eligibility.alert(store, set(book.rows["participant"].unique()), timetable.occasion)
    closure: Closure = {
        "day": day.isoformat(),
        "closed": store.now().isoformat(),
        "rules": rules.document(),
        "book": keep_rows(store, day, eligibility.apply(book.rows, rules)),
        "rows": len(book.rows),
        "gate": timetable.gate.isoformat(),
        "imported": imported,
        "submissions": book.files,
        "unanswered": list(unanswered),
        "auction": timetable.auction,
        "reopening": timetable.reopening,
    }
    if any(eligibility.inputs.values()):
        closure["admission"] = eligibility.inputs
    return documents.record(store, DayKeys(day).closure_of(timetable.auction), closure)
