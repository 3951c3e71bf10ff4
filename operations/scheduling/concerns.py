"""What keeps a day from being all right, by the store, the scheduler, the clock and its state."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from operations.alerts.kinds import CRITICAL, WARNING
from operations.common.days import local
from operations.day.approvals import waiting_request
from operations.day.closure import closure_of
from operations.day.schedule import Schedule
from operations.day.step_log import state_of
from operations.scheduling.heartbeat import UNKNOWN, scheduler_fault
from operations.scheduling.watchdog import next_step
from storage.base import CLOCK, Store, StoreError

NEAR_THE_GATE = timedelta(hours=1)
TO_BEGIN_CLOSING, TO_CLOSE = timedelta(seconds=30), timedelta(minutes=2)
TO_BEGIN_CLEARING = timedelta(seconds=90)
"""Under Airflow, each of these takes a third of its time or less."""


class Concern(NamedTuple):
    """One thing about a day that needs an operator's attention."""

    severity: str
    text: str
    subject: str
    """The part of the desk that has more."""


def write_fault(store: Store) -> str | None:
    """Try a write, and give the store's error; None if it takes it."""
    try:
        store.put(CLOCK, b'{"format_version": 1}\n')
    except StoreError as error:
        return str(error)
    return None


def concerns_of(
    store: Store, schedule: Schedule, status: Mapping[str, Any], store_fault: str | None
) -> Iterator[Concern]:
    """All but the alerts. `status` has the day's progress; `store_fault` is a `write_fault`."""
    if store_fault:
        text = f"The store cannot be written, so no bid or step is taken: {store_fault}"
        yield Concern(CRITICAL, text, "timetable")
    yield from _of_the_clock(store, schedule, status)
    if error := (status.get("correction") or status).get("error"):
        is_own = "correction" in status
        text = f"A correction is halted: {error}" if is_own else f"The day is halted: {error}"
        yield Concern(CRITICAL, text, "clearing")
    if status.get("stalled"):
        yield Concern(CRITICAL, f"Clearing has stalled: {status['stalled']}", "clearing")
    if asked := waiting_request(state_of(store, schedule.timetable.day)):
        yield Concern(WARNING, f"A request of {asked['by']} waits for a second person", "request")
    if "held" in status:
        yield Concern(WARNING, f"The day is held: {status['held']}", "timetable")
    if "objections" in status:
        yield Concern(WARNING, f"The day waits for {status['objections']}", "objections")
    if short := status.get("short_of_collateral"):
        yield Concern(WARNING, f"{len(short):,} participant(s) are short of collateral", "bidders")


def _of_the_clock(store: Store, schedule: Schedule, status: Mapping[str, Any]) -> Iterator[Concern]:
    timetable, now = schedule.timetable, schedule.now
    closure = closure_of(store, timetable.day) if schedule.is_closed else None
    is_ours = not (closure and closure["imported"])
    if is_ours and not schedule.is_final and (fault := scheduler_fault(store, now)):
        is_urgent = not schedule.pointer and now > timetable.gate - NEAR_THE_GATE
        # A market that is run by hand has never had a scheduler, and needs none until its gate.
        if is_urgent or fault != UNKNOWN:
            text = f"Nothing closes, clears or finalises this day by itself: {fault}"
            yield Concern(CRITICAL if is_urgent else WARNING, text, "timetable")
    if (step := next_step(store, timetable.day)) and now >= step[1]:
        yield Concern(CRITICAL, f"Overdue: {step[2]} by {local(step[1])}", "timetable")
    elif not closure and now > timetable.gate + (
        TO_CLOSE if timetable.closing else TO_BEGIN_CLOSING
    ):
        text = f"The gate passed at {local(timetable.gate)}, and the book is not closed"
        yield Concern(CRITICAL, text, "timetable")
    elif closure and is_ours and status["state"] == "closed":
        waited = now - datetime.fromisoformat(closure["closed"])
        if waited > TO_BEGIN_CLEARING:
            yield Concern(CRITICAL, "The book is frozen, and nothing is clearing it", "clearing")
