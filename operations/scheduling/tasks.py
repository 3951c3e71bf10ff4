"""What each Airflow task calls. Arguments and results are store keys and other short text."""

import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from time import monotonic, sleep
from typing import Any

from operations.alerts.delivery import deliver, reporting_faults
from operations.alerts.records import raise_alert
from operations.auction import finalisation, publication, stages
from operations.auction.failures import dispensable
from operations.bidding import gate, inbox
from operations.common.days import days_from, delivery_day, local, parse_day
from operations.common.errors import DayHalted, MarketError
from operations.common.market import Market, open_market
from operations.day.plans import current_run
from operations.day.published import require_pointer
from operations.day.run import Run
from operations.day.timetable import timetable_of
from operations.objections.intake import take_objections
from operations.participants.notices import send_notices
from operations.preview import closed_book
from operations.preview.before_gate import preview as make_preview
from operations.scheduling import agenda, questions
from operations.scheduling.wakeups import FINALISING_LAG
from operations.scheduling.watchdog import make_round
from operations.solving.runs import FAILED
from operations.solving.settings import FULL
from operations.solving.worker import Crew
from operations.steps.operator import Operator
from operations.studies import replay
from operations.studies.day_records import folded, is_sound, new_replay_key
from operations.studies.official_prices import prices_on, read_official_prices
from operations.studies.scenario import Scenario
from operations.studies.tables import finish_study
from operations.studies.what_if import study_day
from storage import clock
from storage.base import StoreError
from storage.keys import DayKeys

FINISHING = timedelta(minutes=5)
"""Kept back from the optimiser for repair, verification, checks and publication."""
SHORTEST_SOLVE, LONGEST_SOLVE = timedelta(minutes=1), timedelta(minutes=55)
LONGEST_OTHER_STAGE = timedelta(minutes=5)
"""The other stages take seconds, so one that takes this long has hung."""
LINGER_SECONDS, LONGEST_INTAKE_SECONDS = 5, 300

Changes = Mapping[str, Any]
"""The replay DAG's parameters."""


def _watched(market: Market) -> list[date]:
    return agenda.watched_days(market.store, clock.now())


def _in_airflow(market: Market, user: str | None) -> Operator:
    return Operator(market, f"{user or 'an operator'}, in Airflow", logging.warning)


def day_of_run(chosen: str | None, moment: datetime) -> str:
    """The day that a run names; else the one that was being traded at the run's own moment."""
    return (parse_day(chosen) if chosen else delivery_day(moment)).isoformat()


def answer_submissions() -> list[str]:
    """While files keep coming this keeps answering, as a new task would take seconds to start."""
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
    files = [receipt["file"] for receipt in receipts + inbox.intake_strays(market)]
    is_thorough = look_back == agenda.LOOK_BACK_DAYS
    objected = agenda.objected_days(market.store, [date.min] if is_thorough else days)
    return files + [one["file"] for day in objected for one in take_objections(market, day)]


def preview(day: str | None) -> list[str]:
    """Of that day, or of each that is due. Intake is left to its own DAG."""
    os.nice(19)
    market = open_market()
    days = [parse_day(day)] if day else agenda.previews_due(market, _watched(market), clock.now())
    for each in days:
        try:
            make_preview(market, each, answer=False)
        except Exception as error:
            # The day does not depend on it, so this is no critical `stage_failed`.
            raise_alert(market.store, each, "preview_failed", f"{error}", repr(error))
            raise
    return [each.isoformat() for each in days]


def due_gates(close_now: str | None, by: str | None = None) -> list[str]:
    market = open_market()
    if close_now:
        _in_airflow(market, by).close(parse_day(close_now))
    return [day.isoformat() for day in agenda.gates_due(market, _watched(market), clock.now())]


def ingest(day: str) -> str | None:
    """The key of the day's run, or None if the gate has been postponed meanwhile."""
    market = open_market()
    return (
        current_run(market, parse_day(day)).key
        if gate.close_when_due(market, parse_day(day))
        else None
    )


def validate(key: str) -> None:
    run = Run.at(open_market(), key)
    stages.validate(run)
    agenda.note_announcement(run, clock.now())


def preprocess(day: str) -> str:
    run = current_run(open_market(), parse_day(day))
    stages.validate(run)
    stages.preprocess(run)
    return run.key


def solve_seconds(stage: str, result_due: datetime, now: datetime) -> float:
    """What is left until the result is due. A day that is late still gets a minute."""
    longest = LONGEST_SOLVE if stage == FULL else LONGEST_OTHER_STAGE
    return min(max(result_due - FINISHING - now, SHORTEST_SOLVE), longest).total_seconds()


def solve(key: str, stage: str) -> None:
    """Raises if the stage failed, so that the graph shows it. Its record is stored first."""
    run = Run.at(open_market(), key)
    seconds = solve_seconds(stage, timetable_of(run.market.store, run.day).result_due, clock.now())
    with Crew({} if run.load(stage) else run.settings.modules([stage])) as crew:
        (ended,) = stages.solve(run, [stage], monotonic() + seconds, crew)
    if ended.ending == FAILED:
        raise MarketError(f"stage {stage} failed: {ended.error}")


def repair(key: str) -> None:
    stages.repair(Run.at(open_market(), key))


def verify(key: str) -> None:
    stages.verify(Run.at(open_market(), key))


def check(key: str) -> None:
    with dispensable(run := Run.at(open_market(), key), "the result suite"):
        stages.check(run)


def publish(key: str) -> str:
    return str(publication.publish(Run.at(open_market(), key))["manifest"]["key"])


def weigh(key: str) -> None:
    os.nice(10)
    with Crew({}) as crew:
        closed_book.weigh(Run.at(open_market(), key), crew)


def open_objection_windows(claimant: str) -> list[str]:
    """The manifests of the revisions that this run is to put before the operator."""
    market = open_market()
    return [
        pointer["manifest"]["key"]
        for day, pointer in agenda.preliminary(market.store, _watched(market)).items()
        if agenda.claim_objection_window(market.store, day, pointer["revision"], claimant)
    ]


def objection_window(manifest_key: str, attempt: int) -> tuple[str, str, timedelta]:
    """A subject, a text and the time left."""
    store, day = open_market().store, DayKeys.of(manifest_key).day
    due, revision = finalisation.final_due(store, day), require_pointer(store, day)["revision"]
    # Airflow forgets the answer when it retries a task, and that answer may have been to hold.
    if agenda.was_asked_before(store, day, revision, attempt) and clock.now() < due:
        with suppress(MarketError):  # it is final already
            finalisation.hold_day(store, day, "an operator's answer was lost in Airflow")
    text = (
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
    """False if there is still time to hold the day, so that the question must stay open."""
    market, day = open_market(), DayKeys.of(manifest_key).day
    if held_by:
        _in_airflow(market, held_by).hold(day, f"{held_by} held it in Airflow")
    elif is_in_question(manifest_key):
        if finalise_now:
            _in_airflow(market, by).finalise(day)
        elif not finalisation.finalise_when_due(market, day, now := clock.now()):
            return now >= finalisation.final_due(market.store, day)
    return True


def finalise_overdue() -> list[str]:
    """For a window that was lost."""
    market, now = open_market(), clock.now() - FINALISING_LAG
    days = agenda.preliminary(market.store, _watched(market))
    return [day.isoformat() for day in days if finalisation.finalise_when_due(market, day, now)]


def plan_replay(
    first: str, last: str, rules: str | None, changes: Changes | None = None
) -> list[str]:
    """A key for each day's comparison."""
    _scenario(rules, changes).check(parse_day(first))
    key = new_replay_key()
    return [f"{key}{day}" for day in days_from(parse_day(first), parse_day(last))]


def replay_day(
    day_key: str, rules: str | None, compare: str | None, changes: Changes | None = None
) -> str:
    os.nice(10)  # the live day comes first for the processors too
    (key, day), market = _replay_place(day_key), open_market()
    official = prices_on(day, read_official_prices(Path(compare))) if compare else None
    with Crew({}) as crew:
        if scenario := _scenario(rules, changes):
            return str(study_day(market, key, day, crew, scenario, official)["outcome"])
        return str(replay.replay_day(market, key, day, crew, None, official)["outcome"])


def report_replay(day_keys: list[str], rules: str | None, changes: Changes | None = None) -> str:
    """The report's key. Raises if a day is missing, bad or, with nothing changed, different."""
    key, days = _replay_place(day_keys[0])[0], [_replay_place(each)[1] for each in day_keys]
    store, scenario, faults = open_market().store, _scenario(rules, changes), []
    if scenario:
        study = finish_study(store, key, days, scenario)
        found, faults = study.records, study.mistakes
    else:
        found, _ = replay.finish_replay(store, key, days, None)
    unsound = (one for one in folded(found) if not is_sound(one, bool(scenario)))
    if faults := faults + [f"{one['day']} {one['outcome']}" for one in unsound]:
        raise MarketError(f"see {key}report.html: {', '.join(faults[:20])}")
    return f"{key}report.html"


def _scenario(rules: str | None, changes: Changes | None) -> Scenario:
    given = changes or {}
    lists = (given.get(name) or () for name in ("with_books", "without", "without_bids"))
    books, without, without_bids = lists
    shift = given.get("shift_mw") or 0.0
    return Scenario(
        list(map(Path, books)), without, without_bids, shift, rules, given.get("pricing")
    )


def _replay_place(day_key: str) -> tuple[str, date]:
    key, _, day = day_key.rpartition("/")
    return f"{key}/", parse_day(day)


def watch() -> list[str]:
    with reporting_faults((market := open_market()).store):
        return make_round(market, clock.now())


def send_alerts() -> list[str]:
    """Also participants' notices. The keeper sends whatever is left."""
    told = [
        f"{channel}: {sent} sent, {left} waiting; {error or 'no error'}"
        for channel, sent, left, error in deliver(open_market())
    ]
    with suppress(StoreError):
        send_notices(open_market())
    return told


def report_failure(day: str, task: str, error: object) -> None:
    """A halted day has raised its own alert."""
    market = open_market()
    if not isinstance(getattr(error, "__cause__", None), DayHalted):
        cause = f"task {task} failed: {error or 'it was killed'}"
        with suppress(StoreError):  # then it is spooled
            raise_alert(market.store, parse_day(day), "stage_failed", cause, task)
    deliver(market)
