"""One participant's bids and files. Nothing that leaves here is another's."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from clearing.book import FLEXIBLE, HOURLY, Book
from clearing.rules import RuleSet
from clearing.units import CENTS
from operations.bidding import inbox
from operations.bidding.answering import Answer
from operations.bidding.receipts import (
    LATE,
    RECEIVED,
    SubmissionRecord,
    in_order,
    records,
    stored_submission,
)
from operations.bidding.standing import book_in_force, every_file, file_identity
from operations.common.market import Market
from operations.day.closure import COUNTED, SUPERSEDED
from operations.day.timetable import timetable_of
from operations.participants.eligibility import Eligibility
from storage.base import Store
from validation.screening import Screening, screen


class Bid(NamedTuple):
    """One valid bid, with its prices in TRY/MWh. `parent` is a linked block's parent, or empty."""

    bid_id: str
    bid_type: str
    period: int
    end_period: int
    """For a flexible bid, the two are its window."""
    prices: list[float]
    lots: list[int]
    """For an hourly bid, a curve's points. For any other, its periods in turn."""
    parent: str
    zone: str = ""
    exclusive_group: str = ""

    @property
    def own_period(self) -> int | None:
        """An hourly bid's period, which tells it from other bids with its id. None for the rest."""
        return self.period if self.bid_type == HOURLY else None


class _Row(NamedTuple):
    bid: int
    bid_id: str
    bid_type: str
    period: int
    end_period: int
    num_periods: int
    quantity: int
    price_cents: int
    link: str
    zone: str
    exclusive_group: str


class OwnFile(NamedTuple):
    """The record of one of the participant's files, with its fate, such as `counted` or `late`."""

    record: SubmissionRecord
    fate: str


class Version(NamedTuple):
    """One day's bids of one type, as one file left them."""

    number: int
    record: SubmissionRecord | None
    """None if only the operator's book has brought any."""
    bids: list[Bid]
    periods: int
    stands: bool


@dataclass(frozen=True)
class OwnBids:
    """One participant's bids and files for a day. `rows` has the refused bids too."""

    rows: pd.DataFrame
    rules: RuleSet
    files: list[OwnFile]
    """Oldest first."""
    shortfall: str | None
    """Of collateral, while the gate is open."""

    @cached_property
    def screening(self) -> Screening:
        """The rows divided into valid bids and refusals, under the day's rules."""
        return screen(self.rows, self.rules)

    @cached_property
    def bids(self) -> list[Bid]:
        """The valid bids: blocks and flexible bids first, then hourly bids by period."""
        return bids_in(self.screening.book)

    def file_named(self, name: str) -> OwnFile | None:
        """The latest of its files whose key ends in this name; None if there is none."""
        named = [one for one in self.files if one.record["file"].rpartition("/")[2] == name]
        return named[-1] if named else None

    def changes(self, bid_type: str) -> list[SubmissionRecord]:
        """Each file that has set or withdrawn the bids of a type, oldest first."""
        return [
            record
            for record, fate in self.files
            if fate in (COUNTED, SUPERSEDED) and bid_type in record["bid_types"]
        ]

    def last_number(self, bid_type: str) -> int:
        """The number of the latest version of the bids of a type. It is 1 if there is no file."""
        return max(len(self.changes(bid_type)), 1)

    def version(self, store: Store, bid_type: str, number: int) -> Version | None:
        """The bids of a type in the version with this number, from 1; None if there is none.

        The last is what stands, which a correction may have changed.
        """
        changes, periods = self.changes(bid_type), self.rules.periods
        record = changes[number - 1] if 0 < number <= len(changes) else None
        if number == self.last_number(bid_type) and (bids := _of_type(self.bids, bid_type)):
            return Version(number, record, bids, periods, True)
        if not record:
            return None
        sent = bids_in(screen(stored_submission(store, record).rows, self.rules).book)
        return Version(number, record, _of_type(sent, bid_type), periods, False)


def version_made(market: Market, answer: Answer, bid_type: str) -> Version | None:
    """The version of the bids of that type that an answered call makes; None if it is not taken."""
    record, sent, valid = answer
    if record["status"] != RECEIVED:
        return None
    # Only the book can tell what a later call has left, or if a late file of format 1 was let in.
    if (
        valid
        and file_identity(sent[-1]) == file_identity(record)
        and not any(one["status"] == LATE and one["rows"] for one in sent)
    ):
        number = sum(one["status"] == RECEIVED and bid_type in one["bid_types"] for one in sent)
        bids = _of_type(bids_in(valid), bid_type)
        return Version(number, record, bids, valid.rules.periods, bool(bids))
    own = own_bids(market, date.fromisoformat(record["day"]), record["participant"])
    numbers = {one["file"]: number for number, one in enumerate(own.changes(bid_type), 1)}
    return own.version(market.store, bid_type, numbers.get(record["file"], 0))


def own_bids(market: Market, day: date, participant: str) -> OwnBids:
    """The participant's bids that stand, or are in the book in force, and its files.

    Its waiting files are answered first.
    """
    store = market.store
    inbox.intake(market, day, participant)
    timetable, own = timetable_of(store, day), records(store, day, participant)
    sent = in_order([*own, *records(store, day, "")])
    book, rules, is_frozen = book_in_force(market, timetable, sent)
    rows, shortfall = book.rows[book.rows["participant"] == participant], None
    if not is_frozen:
        eligibility = Eligibility.current(store, day, timetable.gate)
        rows = eligibility.apply(rows, rules, with_collateral=False)
        shortfall = eligibility.short.get(participant)
    fates = {file_identity(file): file["fate"] for file in every_file(store, day, book.files, own)}
    return OwnBids(rows, rules, [OwnFile(one, fates[file_identity(one)]) for one in own], shortfall)


def bids_in(book: Book) -> list[Bid]:
    """A book's bids: blocks and flexible bids first, then hourly bids by period."""
    rows = map(_Row._make, zip(*(book.rows[name].tolist() for name in _Row._fields), strict=True))
    bids = [_bid(list(run)) for _, run in groupby(rows, lambda row: row.bid)]
    return sorted(bids, key=lambda bid: bid.own_period or 0)


def _of_type(bids: list[Bid], bid_type: str) -> list[Bid]:
    return [bid for bid in bids if bid.bid_type == bid_type]


def _bid(rows: Sequence[_Row]) -> Bid:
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
        head.zone,
        head.exclusive_group,
    )
