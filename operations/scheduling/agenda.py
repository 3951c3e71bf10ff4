"""Which days need which step."""

from datetime import date, datetime, timedelta

from operations.alerts.kinds import AlertKind
from operations.alerts.records import raise_alert
from operations.auction.stalls import STALLED_AFTER, last_progress
from operations.bidding.arrivals import awaiting_answer
from operations.bidding.misplaced_files import unanswered_misplaced
from operations.common.days import days_under, delivery_day
from operations.common.market import Market
from operations.day.closure import closure_of
from operations.day.plans import latest_run
from operations.day.published import PRELIMINARY, Pointer, current_pointer, pointer_of
from operations.day.run import VALIDATE, Run, ValidateRecord
from operations.day.timetable import timetable_of
from operations.objections.intake import waiting_objections
from storage import clock, documents
from storage.base import Corrupt, Store
from storage.keys import DAYS, INBOX, INSTALLATION, OBJECTIONS, REOPENED, DayKeys

LOOK_BACK_DAYS = 7
IN_HAND = timedelta(seconds=15)
PREVIEWS_BEFORE = [timedelta(minutes=minutes) for minutes in (55, 35, 20, 8)]
LAST_PREVIEW_BEFORE = timedelta(minutes=2)
"""Any later, nobody could act on it, and the last rush of files needs the processors."""


def installed_at(store: Store, now: datetime) -> datetime:
    """When this store was first watched. The first call stores `now` as that time."""
    found = documents.load(store, INSTALLATION)
    found = found or documents.record(store, INSTALLATION, {"since": now.isoformat()})
    return datetime.fromisoformat(found["since"])


def watched_days(store: Store, now: datetime, look_back: int = LOOK_BACK_DAYS) -> list[date]:
    """Recent, coming and reopened days, less imported ones and those from before the platform."""
    since, tomorrow = installed_at(store, now), delivery_day(now)
    recent = [tomorrow - timedelta(days=back) for back in range(look_back + 1)]
    coming = [day for day in days_under(store, INBOX, DAYS) if day > tomorrow]
    reopened = [day for day in days_under(store, REOPENED) if _is_lively(store, day, now)]
    return [day for day in sorted({*recent, *coming, *reopened}) if _is_ours(store, day, since)]


def _is_lively(store: Store, day: date, now: datetime) -> bool:
    try:
        return now - timetable_of(store, day).gate < timedelta(days=LOOK_BACK_DAYS)
    except Corrupt:
        return False


def _is_ours(store: Store, day: date, since: datetime) -> bool:
    try:
        closure, start = closure_of(store, day), timetable_of(store, day).start
        pointer_of(store, day)
    except Corrupt as error:
        # The other days must go on.
        raise_alert(
            store, day, AlertKind.STAGE_FAILED, f"the day is passed over: {error}", str(error)
        )
        return False
    if closure and closure["imported"]:
        return False
    return start >= since or bool(closure and datetime.fromisoformat(closure["closed"]) >= since)


def unanswered_files(market: Market, days: list[date], now: datetime) -> list[str]:
    """The key and version of each bid file, objection and misplaced file that awaits an answer.

    An entry that its writer is about to answer is left out.
    """
    waiting = [
        entry
        for day in days
        for entry in awaiting_answer(market.store, day)
        if entry.key.startswith(INBOX) or now - entry.arrived >= IN_HAND
    ]
    waiting += [
        entry
        for day in objected_days(market.store, days)
        for entry in waiting_objections(market, day)
    ]
    return [
        f"{entry.key} {entry.version}" for entry in waiting + unanswered_misplaced(market.store)
    ]


def objected_days(store: Store, watched: list[date]) -> list[date]:
    """The days that have objections, from the first watched day on.

    Days that are not watched themselves are included, so that every objection gets an answer.
    """
    since = min(watched, default=clock.now().date())
    return [day for day in days_under(store, OBJECTIONS) if day >= since]


def gates_due(market: Market, days: list[date], now: datetime) -> list[date]:
    """Days to close and validate; and validated days whose clearing never came or has stalled."""
    return [day for day in days if _needs_gate(market, day, now)]


def _needs_gate(market: Market, day: date, now: datetime) -> bool:
    store = market.store
    if timetable_of(store, day).gate > now or current_pointer(store, day):
        return False
    try:
        run = latest_run(market, day)
        if not (run and (validated := run.load(VALIDATE, ValidateRecord))):
            return True
    except Corrupt:
        return True  # its own task will fail and say why
    return not validated["halt"] and now - last_progress(run) > STALLED_AFTER


def previews_due(market: Market, days: list[date], now: datetime) -> list[date]:
    """The days that have had no preview since the latest of their times for one.

    The times follow the gate, so a day that is postponed gets its previews again.
    """
    return [day for day in days if _needs_preview(market.store, day, now)]


def _needs_preview(store: Store, day: date, now: datetime) -> bool:
    gate = timetable_of(store, day).gate
    passed = [gate - before for before in PREVIEWS_BEFORE if gate - before <= now]
    if not passed or now > gate - LAST_PREVIEW_BEFORE or closure_of(store, day):
        return False
    return not any(entry.modified >= passed[-1] for entry in store.entries(DayKeys(day).previews))


def note_announcement(run: Run, now: datetime) -> None:
    """Store a note that the run's book was announced for clearing.

    It counts as progress, so that `gates_due` does not have the same book announced again at once.
    """
    run.market.store.put(f"{run.key}announced.json", documents.seal({"at": now.isoformat()}))


def preliminary(store: Store, days: list[date]) -> dict[date, Pointer]:
    """The pointers of those days whose present auction has a preliminary result."""
    pointers = {day: current_pointer(store, day) for day in days}
    return {day: p for day, p in pointers.items() if p and p["status"] == PRELIMINARY}


def new_results(market: Market, days: list[date], _: datetime) -> list[str]:
    """A key for each preliminary revision that has not been put before the operator."""
    found = preliminary(market.store, days).items()
    keys = [_window_key(day, pointer["revision"]) for day, pointer in found]
    return [key for key in keys if not documents.load(market.store, key)]


def claim_objection_window(store: Store, day: date, revision: int, claimant: str) -> bool:
    """Claim a revision for a DAG run, and tell whether that run was the first to claim it.

    Each revision is put before the operator by one run, however often that run retries.
    """
    return _claim(store, _window_key(day, revision), claimant)


def was_asked_before(store: Store, day: date, revision: int, attempt: int) -> bool:
    """Note that this attempt asks the operator, and tell whether an earlier one did."""
    return not _claim(store, _window_key(day, revision, "-asked"), f"attempt {attempt}")


def seen_when_asked(store: Store, day: date, revision: int, now: str | None = None) -> str | None:
    """The day's `seen_token` when the operator was first asked, which is `now` if that is given."""
    key = _window_key(day, revision, "-seen")
    found = documents.record(store, key, {"seen": now}) if now else documents.load(store, key)
    return str(found["seen"]) if found else None


def _claim(store: Store, key: str, claimant: str) -> bool:
    """Whether the claimant is the first to have come."""
    return bool(documents.record(store, key, {"by": claimant})["by"] == claimant)


def _window_key(day: date, revision: int, suffix: str = "") -> str:
    return f"{DayKeys(day).work}objections/{revision}{suffix}.json"
