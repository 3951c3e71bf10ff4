"""Moving the gate after the store has failed near it: the market's fault costs nobody its bids."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.bidding import gate, inbox
from operations.bidding.reopening import reopen
from operations.common.days import days_under, delivery_day, local
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.closure import closure_of
from operations.day.published import pointer_of
from operations.day.step_log import PLATFORM, Act, DayState, state_of, take_step
from operations.day.timetable import timetable_in, timetable_of
from operations.participants.announcements import gate_text, tell_of_gate
from storage.base import Corrupt, Store
from storage.keys import DAYS, REOPENED
from validation.errors import InputError

LAST_MINUTES, LONGEST_BORNE = timedelta(minutes=5), timedelta(seconds=10)
EXTENSION = timedelta(minutes=10)


class Outage(NamedTuple):
    """A time in which the store refused writes, or stalled them."""

    start: datetime
    end: datetime

    def touches(self, gate: datetime) -> bool:
        """Whether it lay across the gate, or took over ten seconds of its last five minutes."""
        within = min(self.end, gate) - max(self.start, gate - LAST_MINUTES)
        return self.start < gate <= self.end or within > LONGEST_BORNE


def days_in_play(store: Store, now: datetime) -> list[date]:
    """The days whose gate may be near: today, tomorrow, and any that is stored for later."""
    tomorrow = delivery_day(now)
    later = (day for day in days_under(store, DAYS) if day > tomorrow)
    return [tomorrow - timedelta(days=1), tomorrow, *later, *days_under(store, REOPENED)]


def make_up_for(market: Market, outage: Outage, days: Iterable[date]) -> list[date]:
    """Move each of these days' gates that the outage touched, and give the days that were moved.

    A gate moves to `EXTENSION` after the outage. If its book is sealed the day is reopened, unless
    its prices are out: then that is for an operator to decide.
    """
    if not market.settings.outage_moves_gate:
        return []
    moved = []
    for day in sorted(set(days)):
        try:
            moved += [day] * _move(market, day, outage)
        except (Corrupt, InputError) as error:  # the other days must go on
            cause = f"after an outage, the gate could not be looked at or moved: {error}"
            raise_alert(market.store, day, AlertKind.STAGE_FAILED, cause, str(error))
    return moved


def _move(market: Market, day: date, outage: Outage) -> bool:
    store = market.store
    if not outage.touches(timetable_of(store, day).gate):
        return False
    until = (outage.end + EXTENSION).replace(microsecond=0)
    reason = f"the store failed from {local(outage.start)} to {local(outage.end)}"

    def move(state: DayState) -> DayState | None:
        if state["is_sealed"] or not outage.touches(timetable_in(day, state).gate):
            return None
        return {**state, "gate": until.isoformat(), "closing": False}

    take_step(
        store, day, "postpone", move, Act(PLATFORM, {"gate": until.isoformat(), "reason": reason})
    )
    tried = None
    # Any other step, such as a hold, makes the reopening stale; so it is tried on the day as it is.
    while (state := state_of(store, day))["changed_by"] != tried:
        timetable, tried = timetable_in(day, state), state["changed_by"]
        if not (state["is_sealed"] and outage.touches(timetable.gate)):
            break
        closure = closure_of(store, day, timetable.auction) or gate.finish_closing(
            market, timetable
        )
        pointer = state["pointer"] or pointer_of(store, day)
        is_published = pointer and pointer.get("auction", 1) == timetable.auction
        if closure and not (closure["imported"] or is_published):
            with suppress(MarketError):
                reopen(market, day, until, reason, by=Act(PLATFORM, seen=tried))
    if (timetable := timetable_of(store, day)).gate != until:
        return False
    cause = gate_text(day, until, reason)
    raise_alert(store, day, AlertKind.GATE_MOVED, cause, f"gate-{until:%Y%m%dT%H%M%S}")
    tell_of_gate(store, day, until, timetable.changed_by, logging.warning, reason)
    inbox.intake(market, day)
    return True
