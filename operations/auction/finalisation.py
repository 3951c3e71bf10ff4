"""Holding a preliminary result, and making it final."""

import logging
from datetime import date, datetime

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.auction.disclosure import release_curves
from operations.auction.price_dataset import extend_dataset
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.approvals import approved
from operations.day.objection_log import pending_objections
from operations.day.plans import complete_steps, latest_run
from operations.day.published import (
    FINAL,
    Pointer,
    current_pointer,
    move_pointer,
    pointer_of,
    require_pointer,
)
from operations.day.step_log import ROUTINE, Act
from operations.day.timetable import Timetable, hold, timetable_of
from operations.objections.intake import take_objections
from operations.participants.announcements import tell_all
from storage import revisions
from storage.base import Store
from storage.keys import DayKeys


def hold_day(store: Store, day: date, reason: str, by: Act = ROUTINE) -> None:
    """Keep the day from becoming final by itself, and alert. Raises `MarketError` once final."""
    if (pointer := pointer_of(store, day)) and pointer["status"] == FINAL:
        raise MarketError(f"{day} is already final: use correct --amend-final to change it")
    reason = reason.strip() or "no reason was given"
    cause = f"the day will not become final by itself: {reason}"
    raise_alert(store, day, AlertKind.DAY_HELD, cause, hold(store, day, reason, by).occasion)


def final_due(store: Store, day: date) -> datetime:
    """When the published result is due to become final. Raises `MarketError` if there is none."""
    published = datetime.fromisoformat(require_pointer(store, day)["published"])
    return timetable_of(store, day).final_due(published)


def finalise_when_due(market: Market, day: date, now: datetime) -> bool:
    """Make the day final if its time has come, and tell whether it is final.

    It waits while it is held, objected to, reopened or being corrected.
    """
    store = market.store
    complete_steps(store, day)
    timetable = timetable_of(store, day)
    pointer, run = require_pointer(store, day), latest_run(market, day)
    if pointer["status"] == FINAL:
        return True
    if (
        timetable.held
        or not current_pointer(store, day)
        or (run and run.number > pointer["run"])
        or now < final_due(store, day)
    ):
        return False
    take_objections(market, day)  # one sent in time counts, however late it is read
    if pending_objections(store, day):
        return False
    try:
        finalise(store, day, Act(seen=timetable.changed_by))
    except MarketError:  # an operator has just held or reopened it, or it has been corrected
        return require_pointer(store, day)["status"] == FINAL
    return True


def finalise(store: Store, day: date, by: Act = ROUTINE) -> Pointer:
    """Make the current revision final, held or not, once its files are seen to be whole."""
    complete_steps(store, day)
    checked = require_pointer(store, day)
    revisions.read_files(store, next(revisions.manifests(store, checked)), DayKeys(day).work)
    now, held = store.now().isoformat(), timetable_of(store, day).held
    if held and not checked["finalised"]:
        by = approved(
            store, day, "finalise", {"revision": checked["revision"], "overrules": held}, by
        )

    def move(pointer: Pointer | None, timetable: Timetable) -> Pointer | None:
        if not pointer or pointer["manifest"] != checked["manifest"]:
            raise MarketError(f"{day} got another revision just now: look at it, then finalise")
        if pointer.get("auction", 1) != timetable.auction:
            raise MarketError(f"{day} has been reopened: close it and run it before you finalise")
        if timetable.held != held:
            raise MarketError(f"{day} was held just now: look at it, then finalise")
        return None if pointer["finalised"] else pointer | {"status": FINAL, "finalised": now}

    move_pointer(store, day, "finalise", move, by.noting(revision=checked["revision"]))
    pointer = extend_dataset(store, day)
    release_curves(store, pointer)
    text = f"The result of {day} is final, in revision {pointer['revision']}."
    tell_all(store, day, "final", "the result is final", text, logging.warning)
    return pointer
