"""Gate closure: freezing the book."""

import logging
import time
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path

from clearing.book import has_public_curves
from clearing.rules import RuleSet
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.bidding import inbox
from operations.bidding.arrivals import unrecorded
from operations.bidding.day_lines import lack_of_lines
from operations.bidding.entries import Backlog
from operations.bidding.receipts import LATE, RECEIVED, is_call, records
from operations.bidding.sealing import seal
from operations.bidding.standing import Standing, standing_bids
from operations.books.curve_caveat import LEFT_OUT
from operations.common.days import local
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
from operations.day.step_log import ROUTINE, Act, last_change
from operations.day.timetable import Timetable, begin_closing, close_if_due, timetable_of
from operations.participants.announcements import tell_all
from operations.participants.eligibility import Eligibility
from storage import documents
from storage.base import Corrupt, Store
from storage.documents import Reference
from storage.keys import ACCOUNTS, DayKeys
from storage.lanes import Lane
from validation.admission import unmarked
from validation.day_files import read_day
from validation.reading.files import read_file
from validation.reading.notes import Note, read_as

GRACE = timedelta(seconds=5)
"""How long after the gate closure waits for the servers to store what they had before it."""
MOST_ROUNDS = 5


class GateMoved(MarketError):
    """Closure had begun, and then an outage of the store moved the gate."""


def close(market: Market, day: date, by: Act = ROUTINE) -> Closure:
    """Freeze the book now, or as of the gate if that has passed, and give the closure.

    A day that is closed already keeps its closure. Raises `GateMoved` if an outage moves the gate
    before the book is sealed.
    """
    store = market.store
    if closure := closure_of(store, day):
        return closure
    auction_rules(market, day, reopening_of(store, before := timetable_of(store, day)))
    # S3 stamps whole seconds, so only a gate on the next one takes in all that came before now.
    next_second = store.now().replace(microsecond=0) + timedelta(seconds=1)
    if not (closure := finish_closing(market, begin_closing(store, day, next_second, by))):
        raise GateMoved(f"closure had begun, but {last_change(store, day)}: close again if meant")
    if (gate := datetime.fromisoformat(closure["gate"])) < before.gate:
        text = f"The gate of {day} was closed early, at {local(gate)}."
        tell_all(
            store, day, f"closed-{before.auction}", "the gate has moved", text, logging.warning
        )
    return closure


def close_when_due(market: Market, day: date) -> Closure | None:
    """Close if the gate has come by the store's clock, and give the closure; None if still open."""
    if closure := closure_of(market.store, day):
        return closure
    timetable = close_if_due(market.store, day, market.store.now())
    return finish_closing(market, timetable) if timetable.closing else None


def grace_of(store: Store) -> timedelta:
    """How long closure waits for the servers: no time, if there are no accounts.

    Without an account nobody can hand anything over.
    """
    return GRACE if store.files(ACCOUNTS) else timedelta()


def finish_closing(market: Market, timetable: Timetable) -> Closure | None:
    """Freeze the book of an auction whose closure has begun; None if an outage moves its gate."""
    store, day, grace = market.store, timetable.day, grace_of(market.store)
    # If the store has only just come back, the servers need a moment to say that it was gone.
    # They try it once a second, so this leaves them two tries.
    stored_by = max(timetable.gate + grace, store.now() + grace / 2)
    while (left_seconds := (stored_by - store.now()).total_seconds()) > 0:
        time.sleep(min(max(left_seconds / 2, 0.1), 1))
    for _ in range(MOST_ROUNDS):
        # While calls from before the gate keep coming, a server is still catching up.
        new = inbox.take_all_in(market, day)
        if not any(is_call(one) and one["status"] != LATE for one in new):
            break
    if (ends := seal(store, timetable)) is None:
        return closure_of(store, day, timetable.auction)
    inbox.answer_entries(market, day)
    sent = records(store, day)
    left = [entry.key for entry in unrecorded(store, day) if entry.arrived < timetable.gate]
    if left:
        cause = (
            f"{len(left):,} file(s) were half-sent at the gate, or part of a flood, and are left "
            f"out: {', '.join(left[:5])}. Any earlier submission stands"
        )
        raise_alert(
            store, day, AlertKind.UNREADABLE_FILE, cause, f"unanswered {timetable.occasion}"
        )
    book = standing_bids(store, timetable, sent)
    return _freeze(market, timetable, book, _last_entries(store, day, ends), left)


def _last_entries(store: Store, day: date, ends: Mapping[str, int]) -> dict[str, Reference]:
    """The last entry of each lane. Raises `Corrupt` if a lane and its records do not agree."""
    backlog = Backlog(store, day)
    lengths = backlog.lengths()
    for name in {*ends, *backlog.records}:
        answered, listed = backlog.numbers_answered(name), {*range(1, ends.get(name, 0) + 1)}
        if listed - answered or max(answered | listed, default=0) > lengths.get(name, 0):
            raise Corrupt(f"the lane {name!r} of {day} has lost an entry or a record: run check")
    keys = [Lane(store, backlog.prefix_of(name)).key(number) for name, number in ends.items()]
    listing = {entry.key: entry for own in backlog.entries.values() for entry in own}
    found = store.recall([listing[key] for key in keys])
    return {
        name: {"key": key, "sha256": documents.sha256(data)}
        for name, key, data in zip(ends, keys, found, strict=True)
    }


def import_book(
    market: Market, day: date, books: Sequence[Path], by: Act = ROUTINE, lines: Path | None = None
) -> Closure:
    """Store a day's book as closed, with any lines. Importing the same again changes nothing."""
    own = auction_rules(market, day, reopening_of(market.store, timetable_of(market.store, day)))
    reading, rules = read_day(books, day, own, lines)
    store, rows = market.store, reading.rows
    if not (closure := closure_of(store, day)):
        _require_no_bids(store, day)
        notes = [*reading.notes, *[read_as(str(books[0]), LEFT_OUT)] * has_public_curves(rows)]
        book = Standing(rows, keep_originals(store, day, books, notes=notes))
        by = by.noting(files=list(map(str, books)), sha256=hashes_of(book.files))
        timetable = begin_closing(store, day, store.now(), by, "import")
        if seal(store, timetable):
            inbox.answer_entries(market, day)
            _require_no_bids(store, day)
        closure = _freeze(market, timetable, book, {}, imported=True, rules=rules)
    if (
        not unmarked(frozen_rows(store, closure["book"]))
        .drop(columns="file")
        .equals(rows.drop(columns="file"))
    ) or (lines and closure["rules"].get("lines") != rules.document()["lines"]):
        raise MarketError(f"{day} is already closed with another book: use correct to replace it")
    return closure


def _require_no_bids(store: Store, day: date) -> None:
    received = any(record["status"] == RECEIVED for record in records(store, day))
    if received or timetable_of(store, day).auction > 1:
        raise MarketError(f"{day} has submissions, which an import would shut out: use close")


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


def hashes_of(files: Sequence[ListedFile]) -> list[str]:
    """The SHA-256 of each file's stored copy, for the audit trail."""
    return [file["original"]["sha256"] for file in files if file["original"]]


def _freeze(
    market: Market,
    timetable: Timetable,
    book: Standing,
    lanes: dict[str, Reference],
    unanswered: Sequence[str] = (),
    imported: bool = False,
    rules: RuleSet | None = None,
) -> Closure:
    store, day = market.store, timetable.day
    rules = rules or auction_rules(market, day, reopening_of(store, timetable))
    if not imported and (lack := lack_of_lines(store, day, rules, book.rows["zone"].unique())):
        raise_alert(store, day, AlertKind.LINES_MISSING, lack, f"closed {timetable.occasion}")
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
    if lanes:
        closure |= {"format_version": documents.FORMAT_VERSION, "lanes": lanes}
    if any(eligibility.inputs.values()):
        closure["admission"] = eligibility.inputs
    return documents.record(store, DayKeys(day).closure_of(timetable.auction), closure)
