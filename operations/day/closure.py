"""A day's frozen book, and the records of its closing and reopening.

A day has one auction, and another each time it is reopened. Each has a closure of its own.
"""

from dataclasses import replace
from datetime import date, datetime
from functools import lru_cache
from typing import Any, NotRequired, TypedDict

import pandas as pd

from clearing.rules import RuleSet
from operations.common.market import Market
from operations.day.timetable import Timetable, timetable_of
from storage import documents
from storage.base import NotFound, Store
from storage.documents import Reference, Stored
from storage.keys import DayKeys
from storage.tables import from_parquet, to_parquet
from validation.reading.draft import ROW_COLUMNS
from validation.reading.notes import Note
from validation.rule_sets import load_rules, rules_from

COUNTED, SUPERSEDED = "counted", "superseded"


class EligibilityInputs(TypedDict):
    """What a book's bids were held to. Its rows carry the refusals that came of it."""

    register: Reference | None
    collateral: Reference | None
    readmitted: NotRequired[dict[str, "EligibilityInputs"]]
    """The participants that a correction has held to later ones."""


class ListedFile(TypedDict):
    """One file of bids as a closure lists it: its sender, time, stored copy and fate."""

    file: str
    participant: str
    received: str | None
    """None for a file that the operator gave to `import` or `correct`."""
    original: Reference | None
    fate: str
    """`counted`, `superseded`, `late`, `unreadable` or `over_quota`."""
    notes: NotRequired[list[Note]]


class Closure(Stored):
    """The record of an auction's end, written once: its rules, frozen book and files' fates."""

    day: str
    closed: str
    rules: dict[str, Any]
    """The fields of a `RuleSet`."""
    book: Reference
    rows: int
    gate: str
    imported: bool
    submissions: list[ListedFile]
    unanswered: NotRequired[list[str]]
    """The inbox's files that were half-sent, or part of a flood."""
    auction: NotRequired[int]
    reopening: NotRequired[Reference | None]
    admission: NotRequired[EligibilityInputs]
    lanes: NotRequired[dict[str, Reference]]
    """The last entry that it took of each sender's lane, by the lane's name."""


class Origin(TypedDict):
    """A book as it was before it was carried on to other rules, and its own."""

    book: Reference
    rules: dict[str, Any]


class Reopening(Stored):
    """What a later auction starts from; or a first one whose rules were changed, with no bids."""

    opened: str
    """Files that arrive from this moment on change the bids in `book`."""
    reason: str
    rules: dict[str, Any]
    book: Reference
    submissions: list[ListedFile]
    admits: NotRequired[list[str]]
    """So do files that were late, but came between these times: before the last proper gate."""
    origin: NotRequired[Origin]
    only_lines: NotRequired[bool]
    """Of its rules only the lines count, and the others are still the settings'."""


def closure_of(store: Store, day: date, auction: int | None = None) -> Closure | None:
    """The closure of the day's present auction, or of the one named; None if it is not closed."""
    auction = auction or timetable_of(store, day).auction
    try:
        return _parsed(key := DayKeys(day).closure_of(auction), store.get(key))
    except NotFound:
        return None


@lru_cache(4)
def _parsed(key: str, data: bytes) -> Closure:
    """A page asks for it many times, and it lists every file. Nobody may change it."""
    return documents.unseal(data, key, Closure)


def last_closure(store: Store, day: date) -> Closure | None:
    """The day's latest closure, even if it has been reopened since; None if it was never closed."""
    auction = timetable_of(store, day).auction
    return closure_of(store, day, auction) or closure_of(store, day, max(auction - 1, 1))


def reopening_of(store: Store, timetable: Timetable) -> Reopening | None:
    """The record that the timetable's auction started from; None if it is the first, unchanged."""
    if not (kept := timetable.reopening):
        return None
    return documents.unseal(documents.fetch(store, kept), kept["key"], Reopening)


def opened_at(reopening: Reopening | None) -> datetime | None:
    """When a later auction was opened; None for a day's first."""
    return datetime.fromisoformat(reopening["opened"]) if reopening else None


def auction_rules(market: Market, day: date, reopening: Reopening | None) -> RuleSet:
    """The rules under which an auction takes bids: its reopening's, or else the settings'."""
    if not reopening:
        return market.rules(day)
    own = rules_from(reopening["rules"])
    return (
        load_rules(replace(market.rules(day), lines=own.lines))
        if reopening.get("only_lines")
        else own
    )


def keep_rows(store: Store, day: date, rows: pd.DataFrame) -> Reference:
    """Store a book's rows as Parquet among the day's files, and give the reference to them."""
    return documents.keep_by_content(
        store, DayKeys(day).files, "book.parquet", to_parquet(rows, ROW_COLUMNS)
    )


def frozen_rows(store: Store, book: Reference) -> pd.DataFrame:
    """Read the rows that `keep_rows` stored. Raises `Corrupt` if they are missing or changed."""
    return from_parquet(documents.fetch(store, book), ROW_COLUMNS)
