"""A day's bids in full, screened: what `dayahead bids` shows and the desk downloads."""

from dataclasses import dataclass
from datetime import date
from typing import TypedDict, cast

import pandas as pd

from clearing.book import BLOCK, FLEXIBLE, HOURLY
from operations.auction.file_fates import file_fates
from operations.bidding import inbox, receipts
from operations.bidding.standing import book_in_force
from operations.bidding.submissions import counts_of
from operations.common.market import Market
from operations.common.names import participant_name
from operations.day.schedule import schedule_of
from operations.day.timetable import timetable_of
from operations.participants.eligibility import Eligibility
from operations.results.report.day import FileFate
from operations.views.bidder_summary import Absentee, bidder_summary_of
from validation.quality import profile_of
from validation.screening import Screening, screen


class ScreenedBidder(TypedDict):
    """One participant's counts of valid and refused bids, and the most that it would trade."""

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


@dataclass(frozen=True)
class Overview:
    """A day's bids and files, or one participant's. `rows` has the refused bids too."""

    is_frozen: bool
    rows: pd.DataFrame
    screening: Screening
    files: list[FileFate]
    missing: list[Absentee]

    def bidders(self) -> list[ScreenedBidder]:
        """The counts and volumes of each participant that has bid."""
        if not (present := sorted(counts_of(self.rows))):
            return []
        book, refused = self.screening.book, self.screening.refused
        kinds = book.heads("participant", "bid_type").value_counts()
        table = (
            profile_of(book)
            .set_index("participant")
            .join(kinds.unstack().reindex(columns=[HOURLY, BLOCK, FLEXIBLE]))
            .reindex(present)
            .assign(refused=refused["participant"].value_counts())
        )
        whole = table.fillna(0).astype("int64").rename_axis("participant").reset_index()
        return cast(list[ScreenedBidder], whole.to_dict("records"))


def overview_of(market: Market, day: date, participant: str | None = None) -> Overview:
    """The overview of the bids that stand now or, once the day is closed, of the book in force.

    Waiting files get their receipts first.
    """
    store = market.store
    inbox.intake(market, day)
    timetable, sent = timetable_of(store, day), receipts.records(store, day)
    book, rules, is_frozen = book_in_force(market, timetable, sent)
    rows, files = book.rows, file_fates(store, day, book.files, sent)
    if not is_frozen:
        rows = Eligibility.current(store, day, timetable.gate).apply(rows, rules)
    missing = bidder_summary_of(market, schedule_of(store, day)).missing
    if participant is not None:
        name = participant_name(participant)
        rows = rows[rows["participant"] == name]
        files = [file for file in files if file["participant"] == name]
        missing = [absentee for absentee in missing if absentee["participant"] == name]
    return Overview(is_frozen, rows, screen(rows, rules), files, missing)
