"""What each DAG is woken for."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from functools import cache

from operations.alerts.delivery import undelivered
from operations.auction import finalisation
from operations.common.market import Market, open_market
from operations.day.objection_log import pending_objections
from operations.day.timetable import timetable_of
from operations.scheduling import agenda
from operations.scheduling.watchdog import check_store_and_deadlines
from storage import clock
from storage.base import StoreError

FINALISING_LAG = timedelta(minutes=2)
"""A day whose objection window was lost waits this long, so that a last-second hold is stored."""

_polled_market = cache(open_market)


def waiting(kind: str, thorough: bool = False) -> list[str]:
    """What a watcher would wake a DAG for. Only a thorough look goes back beyond today."""
    look_back = agenda.LOOK_BACK_DAYS if thorough else 1
    return work_of(kind, _polled_market(), clock.now(), look_back)


def work_of(kind: str, market: Market, now: datetime, look_back: int = 1) -> list[str]:
    """The work of one kind that waits, as texts that tell each item from the others.

    The kinds are `inbox`, `gates`, `previews`, `results` and `trouble`. `look_back` is in days.
    """
    if kind == "trouble":
        return _trouble(market, now, look_back)
    find: dict[str, Callable[[Market, list[date], datetime], Sequence[object]]] = {
        "inbox": agenda.unanswered_files,
        "gates": agenda.gates_due,
        "previews": agenda.previews_due,
        "results": _results,
    }
    days = agenda.watched_days(market.store, now, look_back)
    return [str(item) for item in find[kind](market, days, now)]


def _results(market: Market, days: list[date], now: datetime) -> list[object]:
    store = market.store
    unfinalised = [
        day
        for day in agenda.preliminary(store, days)
        if not timetable_of(store, day).held
        and now - FINALISING_LAG >= finalisation.final_due(store, day)
        and not pending_objections(store, day)
    ]
    return [*agenda.new_results(market, days, now), *unfinalised]


def _trouble(market: Market, now: datetime, look_back: int) -> list[str]:
    """Check the deadlines, and give the alerts that are unsent, or the store's failure.

    The check raises its own alerts, so an overdue step needs a DAG run only until they are sent.
    """
    try:
        check_store_and_deadlines(market, now)
    except StoreError:
        return [f"the store fails at {now:%H} h"]
    return undelivered(market, now.date() - timedelta(days=look_back))
