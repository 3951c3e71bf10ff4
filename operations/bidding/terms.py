"""The terms under which a day's entries are answered: its gate, rules, register and history."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property

import pandas as pd

from clearing.rules import RuleSet
from operations.bidding.entries import Sending, whole_at
from operations.bidding.history import NO_HISTORY, History, history_of, own_part
from operations.bidding.receipts import (
    Receipt,
    SubmissionRecord,
    is_in_time,
    is_of_auction,
    records,
    stored_submission,
)
from operations.bidding.submissions import Submission, amend, no_rows
from operations.common.market import Market
from operations.day.closure import auction_rules, frozen_rows, opened_at, reopening_of
from operations.day.step_log import state_of, steps_of
from operations.day.timetable import timetable_in
from operations.participants.eligibility import Eligibility
from storage import keys
from storage.base import Store
from storage.documents import Reference
from storage.keys import DayKeys
from storage.lanes import Link

HistoryReader = Callable[[Store, date, int], History]


class Terms:
    """How a day stood when this was made. Only entries that were there by then may be answered.

    Closure seals the day before it lists the lanes. So if these terms are not sealed, it will see
    every such entry.
    """

    def __init__(self, market: Market, day: date, history: HistoryReader = history_of) -> None:
        self.market, self.store, self.day, self._history_of = market, market.store, day, history
        places = DayKeys(day)
        listing = self.store.entries(places.common_lanes)
        self.step = steps_of(self.store, day).last(listing)
        self.state = state_of(self.store, day, listing)
        self.timetable = timetable_in(day, self.state)
        self.reopening = reopening_of(self.store, self.timetable)
        self.opened = opened_at(self.reopening)
        self._may_have_books = self.state["is_inherited"] or any(
            entry.key.startswith(places.lane_of("")) for entry in listing
        )

    def admits(self, at: datetime) -> bool:
        """Whether a file that was whole at that moment is in time for the present auction."""
        if at >= self.timetable.gate:
            return False
        if not (self.reopening and self.opened) or at >= self.opened:
            return True
        first, last = map(
            datetime.fromisoformat, self.reopening.get("admits", [at.isoformat()] * 2)
        )
        return first <= at < last

    def takes(self, link: Link[Sending]) -> bool:
        """Whether an entry is in time, and was entered before closure listed its lane."""
        ends, name = self.state["ends"], keys.encode(link.body["participant"])
        assert ends is not None or not self.state["is_sealed"], "a seal is followed by its ends"
        return self.admits(whole_at(link)) and (ends is None or link.number <= ends.get(name, 0))

    def of_auction(self, sent: Sequence[SubmissionRecord]) -> list[SubmissionRecord]:
        """Those of the records that belong to the present auction."""
        return [r for r in sent if is_of_auction(r, self.timetable.auction, self.opened)]

    def counted(self, sent: Sequence[SubmissionRecord]) -> list[SubmissionRecord]:
        """Those of the records whose bids were taken."""
        return [r for r in sent if r["rows"] and is_in_time(r, self.timetable.gate)]

    @cached_property
    def rules(self) -> RuleSet:
        """The rules under which the auction takes bids."""
        return auction_rules(self.market, self.day, self.reopening)

    @cached_property
    def eligibility(self) -> Eligibility:
        """The register and the bank's figures."""
        gate, has_figures = self.timetable.gate, self.state["has_figures"]
        return Eligibility.current(self.store, self.day, gate, has_figures)

    @property
    def references(self) -> list[Reference]:
        """The records that a receipt under these terms rests on."""
        inputs = self.eligibility.inputs
        found = self.step and self.step.reference, inputs["register"], inputs["collateral"]
        return [reference for reference in found if reference]

    @cached_property
    def books(self) -> list[SubmissionRecord]:
        """The records of the whole market's books that count in this auction, oldest first."""
        sent = records(self.store, self.day, "") if self._may_have_books else []
        return self.counted(self.of_auction(sent))

    def own_history(self, sender: str) -> History | None:
        """The sender's own part of each like day and of yesterday; None if they cannot be read."""
        if not sender:
            return NO_HISTORY
        try:
            footprints, last = self._history.footprints, self._history.yesterday
            return History(
                [], [own_part(day, sender) for day in footprints], last and own_part(last, sender)
            )
        except Exception:  # advice must never cost a sender its bids
            logging.getLogger(__name__).exception("the like days of %s were not read", self.day)
            return None

    def rows_before(self, new: Receipt, own: Sequence[SubmissionRecord]) -> pd.DataFrame | None:
        """The sender's rows before a new file, whichever file or auction brought them.

        `own` are its counted records of this auction. None if it can have no rows.
        """
        sender, received = new["participant"], datetime.fromisoformat(new["received"])
        earlier = self._still_standing(own)
        if sender:
            earlier += [
                replace(book, rows=book.rows[book.rows["participant"] == sender])
                for book in self._standing_books
                if book.received <= received
            ]
        if not (earlier or self.reopening):
            return None
        carried = self._carried[self._carried["participant"] == sender]
        return amend(carried, sorted(earlier, key=lambda sent: sent.received))[0]

    def _still_standing(self, counted: Sequence[SubmissionRecord]) -> list[Submission]:
        """Those of one sender's submissions that later ones have not wholly replaced."""
        standing, spoken = list[Submission](), set[str]()
        for record in reversed(counted):
            if not spoken.issuperset(record["bid_types"]):
                standing.insert(0, stored_submission(self.store, record))
                spoken.update(record["bid_types"])
        return standing

    @cached_property
    def _standing_books(self) -> list[Submission]:
        return self._still_standing(self.books)

    @cached_property
    def _carried(self) -> pd.DataFrame:
        return frozen_rows(self.store, self.reopening["book"]) if self.reopening else no_rows()

    @cached_property
    def _history(self) -> History:
        return self._history_of(self.store, self.day, self.rules.periods)
