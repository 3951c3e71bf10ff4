"""A day's bids in full, screened: what `dayahead bids` shows and the desk downloads."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import TypedDict, cast

import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from operations.auction.file_fates import file_fates
from operations.bidding import inbox, receipts
from operations.bidding.standing import book_in_force
from operations.common.market import Market
from operations.common.names import participant_name
from operations.day.closure import closure_of
from operations.day.published import RECENT_DAYS, days_before
from operations.day.timetable import timetable_of
from operations.participants.admission import Admission
from operations.results.report.day import FileFate
from storage import documents
from storage.base import Entry, Store, StoreError
from storage.keys import DayKeys
from storage.tables import from_parquet
from validation.quality import profile_of
from validation.screening import Screening, screen

USUAL_ATTENDANCE = 0.5


class Bidder(TypedDict):
    participant: str
    bids: int
    """Valid ones, of the three types that follow."""
    hourly: int
    block: int
    flexible: int
    refused: int
    buying: int
    """The most that it would buy over the day, in lots."""
    selling: int


class Absentee(TypedDict):
    participant: str
    days: int
    """On how many of the recent stored days it bid."""
    of_days: int


@dataclass(frozen=True)
class Overview:
    is_frozen: bool
    rows: pd.DataFrame
    screening: Screening
    files: list[FileFate]
    missing: list[Absentee]

    def bidders(self) -> list[Bidder]:
        if self.rows.empty:
            return []
        book, refused = self.screening.book, self.screening.refused
        kinds = book.rows.drop_duplicates("bid").value_counts(["participant", "bid_type"])
        table = (
            profile_of(book)
            .set_index("participant")
            .join(kinds.unstack().reindex(columns=[HOURLY, BLOCK, FLEXIBLE]))
            .reindex(sorted(set(self.rows["participant"])))
            .assign(refused=refused["participant"].value_counts())
        )
        whole = table.fillna(0).astype("int64").rename_axis("participant").reset_index()
        return cast(list[Bidder], whole.to_dict("records"))


def overview_of(market: Market, day: date, participant: str | None = None) -> Overview:
    """Of the bids that stand now or, once the day is closed, of the book in force."""
    store = market.store
    inbox.intake(market, day)
    timetable, sent = timetable_of(store, day), receipts.records(store, day)
    book, rules, is_frozen = book_in_force(market, timetable, sent)
    rows, files = book.rows, file_fates(store, day, book.files, sent)
    if not is_frozen:
        rows = Admission.current(store, day, timetable.gate).apply(rows, rules)
    missing = absentees(store, day, set(rows["participant"]))
    if participant is not None:
        name = participant_name(participant)
        rows = rows[rows["participant"] == name]
        files = [file for file in files if file["participant"] == name]
        missing = [absentee for absentee in missing if absentee["participant"] == name]
    return Overview(is_frozen, rows, screen(rows, rules), files, missing)


def absentees(store: Store, day: date, present: set[str]) -> list[Absentee]:
    """Those who bid on half or more of the recent stored days, and are not present."""
    attendance: Counter[str] = Counter()
    days = 0
    for earlier in days_before(day):
        with suppress(StoreError):  # a damaged old day must not hide today's
            closures = tuple(store.entries(DayKeys(earlier).closure.removesuffix(".json")))
            if closures and (names := _bidders(store, earlier, closures)):
                attendance.update(names)
                days += 1
    return [
        {"participant": name, "days": count, "of_days": days}
        for name, count in sorted(attendance.items())
        if name and name not in present and count >= USUAL_ATTENDANCE * days
    ]


@lru_cache(4 * RECENT_DAYS)
def _bidders(store: Store, day: date, closures: tuple[Entry, ...]) -> list[str]:
    """Of the last of those closures, which never change."""
    if not (closure := closure_of(store, day, len(closures))):
        return []
    rows = from_parquet(documents.fetch(store, closure["book"]), {"participant": "str"})
    return list(rows["participant"].unique())
