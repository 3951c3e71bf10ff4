"""The tasks of the intake, preview and gate-closure DAGs. They pass days and keys as text."""

import os
from datetime import date
from time import monotonic, sleep

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.auction import stages
from operations.bidding import gate, inbox
from operations.common.days import parse_day
from operations.common.market import Market, open_market
from operations.day.plans import current_run
from operations.day.run import Run
from operations.objections.intake import take_objections
from operations.preview.before_gate import preview as make_preview
from operations.scheduling import agenda
from operations.scheduling.task_context import airflow_operator, days_watched_now
from storage import clock

LINGER_SECONDS, LONGEST_INTAKE_SECONDS = 5, 300


def answer_submissions() -> list[str]:
    """Answer the new bid files and objections, and give their keys.

    While files keep coming this keeps answering, as a new task would take seconds to start.
    """
    market, files = open_market(), list[str]()
    started = latest = monotonic()
    while True:
        if answered := _answer_once(market, 1 if files else agenda.LOOK_BACK_DAYS):
            files, latest = files + answered, monotonic()
        elif not files or monotonic() > latest + LINGER_SECONDS:
            return files
        else:
            sleep(LINGER_SECONDS / 10)
        if monotonic() > started + LONGEST_INTAKE_SECONDS:
            return files


def _answer_once(market: Market, look_back: int) -> list[str]:
    days = agenda.watched_days(market.store, clock.now(), look_back)
    receipts = [receipt for day in days for receipt in inbox.intake(market, day)]
    files = [receipt["file"] for receipt in receipts + inbox.intake_misplaced(market)]
    is_thorough = look_back == agenda.LOOK_BACK_DAYS
    objected = agenda.objected_days(market.store, [date.min] if is_thorough else days)
    return files + [one["file"] for day in objected for one in take_objections(market, day)]


def preview(day: str | None) -> list[str]:
    """Preview that day, or each that is due, and give the days. A failure raises an alert too.

    Intake is left to its own DAG.
    """
    os.nice(19)
    market = open_market()
    days = (
        [parse_day(day)]
        if day
        else agenda.previews_due(market, days_watched_now(market), clock.now())
    )
    for each in days:
        try:
            make_preview(market, each, answer=False)
            if day:  # so an operator has asked for it
                airflow_operator(market, None).note("preview", each)
        except Exception as error:
            # The day does not depend on it, so this is no critical `stage_failed`.
            raise_alert(market.store, each, AlertKind.PREVIEW_FAILED, f"{error}", repr(error))
            raise
    return [each.isoformat() for each in days]


def due_gates(close_now: str | None, by: str | None = None) -> list[str]:
    """The days to close and validate. The day `close_now` is first closed, in the name of `by`."""
    market = open_market()
    if close_now:
        airflow_operator(market, by).close(parse_day(close_now))
    return [
        day.isoformat() for day in agenda.gates_due(market, days_watched_now(market), clock.now())
    ]


def ingest(day: str) -> str | None:
    """Close the day if its gate has passed, and give the key of its run.

    It is None if the gate has been postponed meanwhile.
    """
    market = open_market()
    return (
        current_run(market, parse_day(day)).key
        if gate.close_when_due(market, parse_day(day))
        else None
    )


def validate(key: str) -> None:
    """Validate the run's book, and note it as announced. Raises `DayHalted` if it is unfit."""
    run = Run.at(open_market(), key)
    stages.validate(run)
    agenda.note_announcement(run, clock.now())
