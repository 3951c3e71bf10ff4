"""One participant's bids and files. Nothing that leaves here is another's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from clearing.book import FLEXIBLE, HOURLY, Book
from clearing.rules import RuleSet
from clearing.units import CENTS
from operations.market import Market, inbox
from operations.market.closure import COUNTED, SUPERSEDED
from operations.market.overview import book_in_force
from operations.market.receipts import SubmissionRecord, in_order, records, stored_submission
from operations.market.standing import every_file, identity
from operations.market.timetable import timetable_of
from operations.participants.admission import Admission
from storage.base import Store
from validation.screening import Screening, screen


class Bid(NamedTuple):
    bid_id: str
    bid_type: str
    period: int
    end_period: int
    """For a flexible bid, the two are its window."""
    prices: list[float]
    lots: list[int]
    """For an hourly bid, a curve's points. For any other, its periods in turn."""
    parent: str

    @property
    def own_period(self) -> int | None:
        """What tells it from other bids with its id."""
        return self.period if self.bid_type == HOURLY else None


class OwnFile(NamedTuple):
    record: SubmissionRecord
    fate: str


@dataclass(frozen=True)
class OwnBids:
    rows: pd.DataFrame
    rules: RuleSet
    files: list[OwnFile]
    """Oldest first."""
    shortfall: str | None
    """Of collateral, while the gate is open."""

    @cached_property
    def screening(self) -> Screening:
        return screen(self.rows, self.rules)

    @cached_property
    def bids(self) -> list[Bid]:
        """The valid ones."""
        return bids_in(self.screening.book)

    def versions(self, bid_type: str) -> list[SubmissionRecord]:
        """Each file that has set or withdrawn the bids of a type, oldest first."""
        return [
            record
            for record, fate in self.files
            if fate in (COUNTED, SUPERSEDED) and bid_type in record["bid_types"]
        ]

    def bids_of(self, store: Store, version: SubmissionRecord) -> list[Bid]:
        return bids_in(screen(stored_submission(store, version).rows, self.rules).book)


def own_bids(market: Market, day: date, participant: str) -> OwnBids:
    """Those that stand, or are in the book in force. Its waiting files are answered first."""
    store = market.store
    inbox.intake(market, day, participant)
    timetable, own = timetable_of(store, day), records(store, day, participant)
    sent = in_order([*own, *records(store, day, "")])
    book, rules, is_frozen = book_in_force(market, timetable, sent)
    rows, shortfall = book.rows[book.rows["participant"] == participant], None
    if not is_frozen:
        admission = Admission.current(store, day, timetable.gate)
        rows = admission.apply(rows, rules, with_collateral=False)
        shortfall = admission.short.get(participant)
    fates = {identity(file): file["fate"] for file in every_file(store, day, book.files, own)}
    return OwnBids(rows, rules, [OwnFile(one, fates[identity(one)]) for one in own], shortfall)


def bids_in(book: Book) -> list[Bid]:
    rows: Iterator[Any] = book.rows.itertuples(index=False)
    bids = [_bid(list(run)) for _, run in groupby(rows, lambda row: row.bid)]
    return sorted(bids, key=lambda bid: bid.own_period or 0)


def _bid(rows: Sequence[Any]) -> Bid:
    head, points = rows[0], [row for row in rows for _ in range(row.num_periods)]
    end = head.period if head.bid_type == HOURLY else head.period + len(points) - 1
    return Bid(
        head.bid_id,
        head.bid_type,
        head.period,
        head.end_period if head.bid_type == FLEXIBLE else end,
        [row.price_cents / CENTS for row in points],
        [row.quantity for row in points],
        head.link,
    )
