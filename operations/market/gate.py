"""Gate closure: freezing the book."""

import time
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from operations.errors import MarketError
from operations.market import Market, inbox
from operations.market.submissions import assemble
from operations.market.timetable import begin_closing, close_if_due
from storage import documents
from storage.base import Store
from storage.documents import Reference, Stored
from storage.keys import DayKeys
from storage.tables import from_parquet, to_parquet
from validation.reading.files import read_book, read_file
from validation.reading.rows import ROW_COLUMNS


class ListedFile(TypedDict):
    file: str
    participant: str
    received: str | None
    """None for a file that the operator gave to `import` or `correct`."""
    original: Reference | None
    fate: str
    """`counted`, `superseded`, `late` or `unreadable`."""


class Closure(Stored):
    day: str
    closed: str
    rules: dict[str, Any]
    """The fields of a `RuleSet`."""
    book: Reference
    rows: int
    gate: str
    imported: bool
    submissions: list[ListedFile]


def closure_of(store: Store, day: date) -> Closure | None:
    return documents.load(store, DayKeys(day).closure, Closure)


def close(market: Market, day: date) -> Closure:
    """Close now; or, if the gate time has passed, as of then."""
    if closure := closure_of(market.store, day):
        return closure
    market.rules(day)
    # S3 stamps whole seconds, so only a gate on the next one takes in all that came before now.
    next_second = market.store.now().replace(microsecond=0) + timedelta(seconds=1)
    return _freeze_inbox(market, day, begin_closing(market.store, day, next_second).gate)


def close_when_due(market: Market, day: date) -> Closure | None:
    """Close if the gate time has come, by the store's clock."""
    if closure := closure_of(market.store, day):
        return closure
    timetable = close_if_due(market.store, day, market.store.now())
    return _freeze_inbox(market, day, timetable.gate) if timetable.closing else None


def _freeze_inbox(market: Market, day: date, gate: datetime) -> Closure:
    store = market.store
    while store.now() < gate:
        time.sleep(0.2)
    inbox.intake(market, day)
    records = inbox.records(store, day)
    late = [datetime.fromisoformat(record["received"]) >= gate for record in records]
    usable = [r for r, is_late in zip(records, late, strict=True) if r["rows"] and not is_late]
    rows, counted = assemble([inbox.stored_submission(store, record) for record in usable])
    fates = {id(r): "counted" if c else "superseded" for r, c in zip(usable, counted, strict=True)}
    listed: list[ListedFile] = [
        {
            "file": record["file"],
            "participant": record["participant"],
            "received": record["received"],
            "original": record["original"],
            "fate": inbox.LATE if is_late else fates.get(id(record), inbox.UNREADABLE),
        }
        for record, is_late in zip(records, late, strict=True)
    ]
    return _freeze(market, day, rows, gate, listed, imported=False)


def import_book(market: Market, day: date, books: Sequence[Path]) -> Closure:
    """Store a day's book as closed. Importing the same book again changes nothing."""
    store, rows = market.store, read_book(books, day)
    market.rules(day)
    if not (closure := closure_of(store, day)):
        if any(record["status"] == inbox.RECEIVED for record in inbox.records(store, day)):
            raise MarketError(f"{day} has submissions, which an import would shut out: use close")
        originals = keep_originals(store, day, books)
        gate = begin_closing(store, day, store.now()).gate
        closure = _freeze(market, day, rows, gate, originals, imported=True)
    if (
        not frozen_rows(store, closure["book"])
        .drop(columns="file")
        .equals(rows.drop(columns="file"))
    ):
        raise MarketError(f"{day} is already closed with another book: use correct to replace it")
    return closure


def keep_originals(store: Store, day: date, books: Sequence[Path]) -> list[ListedFile]:
    return [
        {
            "file": str(path),
            "participant": "",
            "received": None,
            "original": documents.keep_by_content(
                store, DayKeys(day).files, "original", read_file(path)
            ),
            "fate": "counted",
        }
        for path in books
    ]


def keep_rows(store: Store, day: date, rows: pd.DataFrame) -> Reference:
    return documents.keep_by_content(
        store, DayKeys(day).files, "book.parquet", to_parquet(rows, ROW_COLUMNS)
    )


def frozen_rows(store: Store, book: Reference) -> pd.DataFrame:
    return from_parquet(documents.fetch(store, book), ROW_COLUMNS)


def _freeze(
    market: Market,
    day: date,
    rows: pd.DataFrame,
    gate: datetime,
    files: list[ListedFile],
    imported: bool,
) -> Closure:
    closure: Closure = {
        "day": day.isoformat(),
        "closed": market.store.now().isoformat(),
        "rules": asdict(market.rules(day)),
        "book": keep_rows(market.store, day, rows),
        "rows": len(rows),
        "gate": gate.isoformat(),
        "imported": imported,
        "submissions": files,
    }
    return documents.record(market.store, DayKeys(day).closure, closure)
