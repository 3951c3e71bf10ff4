"""A server's watch on the store: whether it takes writes near a gate, and whether the clocks agree.

It also keeps the calls that the store refused, and enters them when it is back.
"""

import logging
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import count, takewhile
from threading import Event, Lock
from typing import NamedTuple

from operations.alerts.delivery import reporting_faults
from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.alerts.spool import note_recovery
from operations.bidding import inbox
from operations.bidding.answering import Answer
from operations.bidding.entries import Sending, lane_of
from operations.bidding.outages import (
    LAST_MINUTES,
    LONGEST_BORNE,
    Outage,
    days_in_play,
    make_up_for,
)
from operations.bidding.precedence import MOST_SKEW
from operations.bidding.receipts import is_shut_out, received_at
from operations.bidding.server_intake import Call, answer_call, enter_call
from operations.bidding.terms import Terms
from operations.common.days import delivery_day
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.timetable import timetable_of
from storage import clock
from storage.base import Corrupt, StoreError
from storage.lanes import Link
from storage.skew import clock_error
from validation.errors import InputError

TICK_SECONDS, GATES_TICKS, CLOCK_TICKS = 1, 10, 600
STALL = timedelta(seconds=5)
MOST_KEPT_OF_A_SENDER, MOST_KEPT_BYTES = 6, 200_000_000
REFUSALS = (Corrupt, InputError, MarketError)

log = logging.getLogger(__name__)


class NoReceiptYet(StoreError):
    """The store has failed a call. The server keeps it, to enter and answer when it can."""


class _Kept(NamedTuple):
    call: Call
    is_allowed: Callable[[], bool]


class StoreWatch:
    """Enters and answers one server's calls, and makes up for the store's faults."""

    def __init__(self, market: Market) -> None:
        self._market, self._store = market, market.store
        self.clock_error = timedelta()
        """How far this machine's clock is known to be ahead of the store's."""
        self._failing_since: datetime | None = None
        self._outages: list[Outage] = []
        self._kept: list[_Kept] = []
        self._days: set[date] = set()
        self._lock = Lock()

    def enter(
        self, call: Call, is_allowed: Callable[[], bool] = lambda: True
    ) -> list[Link[Sending]]:
        """Enter a call as `enter_call` does, if it `is_allowed`; else give no entries.

        If the store fails, it raises `NoReceiptYet`; or the store's error, if the call is not kept.
        """
        with self._keeping(call, is_allowed):
            links = enter_call(self._market, call) if is_allowed() else []
        if (now := clock.now()) - call.at > LONGEST_BORNE and not (
            call.is_belated or call.was_queued
        ):
            self._outages.append(self._outage(call.at, now))
        return links

    def answer(self, call: Call, links: Sequence[Link[Sending]]) -> tuple[Answer, Terms]:
        """Answer a call as `answer_call` does. If closure has shut it out, the gate moves first.

        If the store fails, this is tried again when it is back.
        """
        with self._keeping(call, lambda: True):
            return self._answer(call, links)

    @contextmanager
    def _keeping(self, call: Call, is_allowed: Callable[[], bool]) -> Iterator[None]:
        self._days.add(call.day)
        try:
            yield
        except Corrupt:
            raise
        except StoreError as error:
            self.note_failure(clock.now() if call.was_queued or call.is_belated else call.at)
            if self._keep(_Kept(replace(call, is_belated=True), is_allowed)):
                raise NoReceiptYet(str(error)) from error
            raise

    def _answer(self, call: Call, links: Sequence[Link[Sending]]) -> tuple[Answer, Terms]:
        answer, terms = answer_call(self._market, day := call.day, links)
        if not is_shut_out(record := answer.record) or call.was_queued:
            return answer, terms
        end = max(clock.now() - self.clock_error, datetime.fromisoformat(record["gate"]))
        make_up_for(self._market, Outage(received_at(record), end), [day])
        inbox.answer_entries(self._market, day, record["participant"])
        lane = lane_of(self._store, day, record["participant"]).read()
        again = [link.number for link in lane if link.body.get("again") == links[-1].number]
        return answer_call(self._market, day, lane[: again[-1]]) if again else (answer, terms)

    def note_failure(self, since: datetime) -> None:
        """Note that the store has failed a request, so that it is tried until it answers."""
        self._failing_since = min(self._failing_since or since, since)

    def run(self, is_stopping: Event, has_news: Callable[[], None] = lambda: None) -> None:
        """Try the store each second while it fails or a gate is near, and otherwise seldom."""
        gates, fault = list[datetime](), None
        for tick in takewhile(lambda _: not is_stopping.wait(TICK_SECONDS), count()):
            try:
                if not (tick % GATES_TICKS or self._failing_since):
                    gates = self._gates(gates)
                now = clock.now() - self.clock_error
                is_near = any(gate - LAST_MINUTES <= now <= gate + STALL for gate in gates)
                if self.is_troubled or (is_near and not self.look()):
                    self.look()
                    has_news()
                elif tick % CLOCK_TICKS == CLOCK_TICKS - 1:
                    self.compare_clocks()
                    has_news()
            except Exception as error:
                if fault != (fault := repr(error)):
                    log.exception("watching the store failed, and will be tried again")

    @property
    def is_troubled(self) -> bool:
        """Whether the store has failed, and that is not yet made up for."""
        return bool(self._failing_since or self._outages or self._kept)

    def look(self) -> bool:
        """Try a write, and tell whether the store takes it. If it is back, catch up."""
        began, since = clock.now(), self._failing_since
        try:
            with reporting_faults(self._store):
                self._store.now()
                if (ended := clock.now()) - began > STALL or since:
                    self._outages.append(self._outage(since or began, ended))
                self._failing_since = None
                self._catch_up()
        except StoreError:
            self.note_failure(since or began)
            return False
        note_recovery(self._store)
        return True

    def compare_clocks(self) -> None:
        """Measure this machine's clock against the store's, and alert if it is far out."""
        with suppress(StoreError):  # the last measure stands
            self.clock_error = error = clock_error(self._store)
            if abs(error) > MOST_SKEW:
                seconds, host = error.total_seconds(), socket.gethostname()
                way = "ahead of" if seconds > 0 else "behind"
                cause = f"the clock of {host} is {abs(seconds):,.0f} s {way} the store's"
                day = delivery_day(clock.now() - error)
                raise_alert(self._store, day, AlertKind.CLOCK_WRONG, cause, host)

    def _catch_up(self) -> None:
        """Move the gates first, as closure may be waiting; then enter and answer what is kept."""
        while self._outages:
            days = [*self._days, *days_in_play(self._store, clock.now())]
            make_up_for(self._market, self._outages[0], days)
            del self._outages[0]
        for kept in list(self._kept):
            with suppress(*REFUSALS):
                self._enter_kept(kept)
        while self._kept:
            call = self._kept[0].call
            try:
                if links := self._enter_kept(self._kept[0]):
                    self._answer(call, links)
            except REFUSALS as error:
                cause = f"{call.name} of {call.sender!r} was kept, but is refused: {error}"
                raise_alert(self._store, call.day, AlertKind.UNREADABLE_FILE, cause, call.id)
            del self._kept[0]

    def _enter_kept(self, kept: _Kept) -> list[Link[Sending]]:
        return enter_call(self._market, kept.call) if kept.is_allowed() else []

    def _keep(self, new: _Kept) -> bool:
        with self._lock:
            calls = [kept.call for kept in self._kept]
            has_room = sum(call.sender == new.call.sender for call in calls) < MOST_KEPT_OF_A_SENDER
            if has_room := has_room and sum(len(call.data) for call in calls) < MOST_KEPT_BYTES:
                self._kept.append(new)
            return has_room

    def _gates(self, known: list[datetime]) -> list[datetime]:
        now, gates = clock.now(), {}
        with suppress(StoreError):  # trying a write will tell
            for day in {*self._days, *days_in_play(self._store, now)}:
                with suppress(Corrupt):  # one damaged day must not hide the others' gates
                    gates[day] = timetable_of(self._store, day).gate
            self._days -= {day for day, gate in gates.items() if gate < now - timedelta(days=1)}
            return list(gates.values())
        return known

    def _outage(self, start: datetime, end: datetime) -> Outage:
        return Outage(start - self.clock_error, end - self.clock_error)
