"""The tasks of the finalisation DAG. A revision is passed as the key of its manifest."""

from contextlib import suppress
from datetime import date, timedelta

from operations.auction import finalisation
from operations.common.days import local
from operations.common.errors import MarketError
from operations.common.market import Market, open_market
from operations.day.objection_log import pending_objections
from operations.day.published import require_pointer
from operations.day.schedule import schedule_of, seen_token
from operations.scheduling import agenda, questions
from operations.scheduling.task_context import airflow_operator, days_watched_now
from operations.scheduling.wakeups import FINALISING_LAG
from storage import clock
from storage.keys import DayKeys


def open_objection_windows(claimant: str) -> list[str]:
    """Claim the revisions that this run is to put before the operator, and give their manifests."""
    market = open_market()
    return [
        pointer["manifest"]["key"]
        for day, pointer in agenda.preliminary(market.store, days_watched_now(market)).items()
        if agenda.claim_objection_window(market.store, day, pointer["revision"], claimant)
    ]


def objection_window(manifest_key: str, attempt: int) -> tuple[str, str, timedelta]:
    """The question for the operator: its subject, its text and the time left to answer.

    If an earlier attempt has asked it already and there is time left, the day is held.
    """
    store, day = open_market().store, DayKeys.of(manifest_key).day
    due, revision = finalisation.final_due(store, day), require_pointer(store, day)["revision"]
    # Airflow forgets the answer when it retries a task, and that answer may have been to hold.
    if agenda.was_asked_before(store, day, revision, attempt) and clock.now() < due:
        with suppress(MarketError):  # it is final already
            finalisation.hold_day(store, day, "an operator's answer was lost in Airflow")
    schedule = schedule_of(store, day)
    agenda.seen_when_asked(store, day, revision, seen_token(store, schedule))
    waits = "; ".join(filter(None, [schedule.timetable.held, pending_objections(store, day)]))
    text = f"It waits: {waits}. " * bool(waits) + (
        f"It becomes final at {local(due)} unless you hold it, or an objection is open. For its "
        f"report, run `dayahead fetch --day {day} --out DIR`."
    )
    return questions.subject(day, revision), text, max(due - clock.now(), timedelta(seconds=1))


def is_in_question(manifest_key: str) -> bool:
    """Whether this revision is still the day's preliminary result."""
    pointer = questions.in_question(open_market().store, DayKeys.of(manifest_key).day)
    return bool(pointer and pointer["manifest"]["key"] == manifest_key)


def end_objection_window(
    manifest_key: str, held_by: str | None, finalise_now: bool, by: str | None = None
) -> bool:
    """Hold or finalise the day, as the operator's answer says, and tell whether the window is over.

    It is False if there is still time to hold the day, so that the question must stay open.
    """
    market, day = open_market(), DayKeys.of(manifest_key).day
    if held_by:
        airflow_operator(market, held_by).hold(day, f"{held_by} held it in Airflow")
    elif is_in_question(manifest_key):
        if finalise_now:
            _finalise_as_asked(market, day, by)
        elif not finalisation.finalise_when_due(market, day, now := clock.now()):
            return now >= finalisation.final_due(market.store, day)
    return True


def _finalise_as_asked(market: Market, day: date, by: str | None) -> None:
    """Finalise the day; or raise `MarketError` if it has changed since the question was put."""
    operator, revision = (
        airflow_operator(market, by),
        require_pointer(market.store, day)["revision"],
    )
    seen = agenda.seen_when_asked(market.store, day, revision)
    (operator.having_seen(day, seen) if seen else operator).finalise(day)


def finalise_overdue() -> list[str]:
    """Make final the days that are overdue and wait for nothing, and give them.

    This is for a day whose objection window was lost. It first gets `FINALISING_LAG` more.
    """
    market, now = open_market(), clock.now() - FINALISING_LAG
    days = agenda.preliminary(market.store, days_watched_now(market))
    return [day.isoformat() for day in days if finalisation.finalise_when_due(market, day, now)]
