"""Alerts for what has not happened by its time, whether or not anything ever started."""

from contextlib import suppress
from datetime import date, datetime, timedelta

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.alerts.spool import note_recovery
from operations.auction.finalisation import final_due
from operations.bidding.day_lines import lack_of_lines
from operations.common.days import local
from operations.common.market import Market
from operations.day.closure import auction_rules, closure_of, reopening_of
from operations.day.objection_log import pending_objections
from operations.day.published import FINAL, current_pointer
from operations.day.timetable import timetable_of
from operations.scheduling.agenda import watched_days
from storage import identity
from storage.base import Store
from validation.errors import InputError

GRACE = timedelta(minutes=5)
"""Finalisation starts at its time, so it cannot be done by then."""
LINES_DUE = timedelta(hours=2)
"""Before the gate."""


def watch(market: Market, now: datetime) -> list[str]:
    """Raise one alert for each step that is overdue, and give their causes."""
    causes = []
    for day in watched_days(market.store, now):
        _watch_lines(market, day, now)
        if (step := next_step(market.store, day)) and now >= step[1]:
            kind, due, what = step
            causes.append(f"{day}: {what} by {local(due)}")
            raise_alert(
                market.store, day, kind, causes[-1], timetable_of(market.store, day).occasion
            )
    return causes


def _watch_lines(market: Market, day: date, now: datetime) -> None:
    timetable = timetable_of(store := market.store, day)
    if not timetable.closing and now >= timetable.gate - LINES_DUE:
        with suppress(InputError):  # a day that has no rules has its own alert
            rules = auction_rules(market, day, reopening_of(store, timetable))
            if lack := lack_of_lines(store, day, rules):
                raise_alert(store, day, AlertKind.LINES_MISSING, lack, timetable.occasion)


def next_step(store: Store, day: date) -> tuple[AlertKind, datetime, str] | None:
    """The day's next step, as the kind, time and words of its overdue alert; None once final."""
    timetable = timetable_of(store, day)
    if not closure_of(store, day):
        return AlertKind.BOOK_OVERDUE, timetable.book_due, "no book was closed"
    if not (pointer := current_pointer(store, day)):
        return AlertKind.RESULT_OVERDUE, timetable.result_due, "no result was published"
    if pointer["status"] != FINAL:
        reasons = "; ".join(filter(None, [timetable.held, pending_objections(store, day)]))
        held = f" (it is held: {reasons})" if reasons else ""
        return (
            AlertKind.FINAL_OVERDUE,
            final_due(store, day) + GRACE,
            f"the result{held} was not final",
        )
    return None


def check_store_and_deadlines(market: Market, now: datetime) -> list[str]:
    """Alert on each overdue step, and give the causes.

    Raises `StoreError` unless the store is there and can be written.
    """
    identity.require(market.store)
    overdue = watch(market, now)
    market.store.now()
    note_recovery(market.store)
    return overdue
