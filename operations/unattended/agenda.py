"""Which days need which step."""

from datetime import date, datetime, timedelta

from operations.market import Market, inbox
from operations.market.gate import closure_of
from operations.market.planning import latest_run
from operations.market.published import PRELIMINARY, pointer_of
from operations.market.run import VALIDATE, Run
from operations.market.status import days_under
from operations.market.timetable import delivery_day, timetable_of
from storage import documents
from storage.base import Store, StoreError
from storage.keys import DAYS, INBOX, INSTALLATION, DayKeys

LOOK_BACK_DAYS = 7
STALLED_AFTER = timedelta(minutes=5)


def installed_at(store: Store, now: datetime) -> datetime:
    """When this store was first watched."""
    found = documents.load(store, INSTALLATION)
    found = found or documents.record(store, INSTALLATION, {"since": now.isoformat()})
    return datetime.fromisoformat(found["since"])


def watched_days(store: Store, now: datetime) -> list[date]:
    """Recent and coming days, less imported ones and those from before the installation."""
    since, tomorrow = installed_at(store, now), delivery_day(now)
    recent = [tomorrow - timedelta(days=back) for back in range(LOOK_BACK_DAYS + 1)]
    coming = [day for day in days_under(store, INBOX, DAYS) if day > tomorrow]
    return [day for day in sorted(recent + coming) if _is_ours(store, day, since)]


def _is_ours(store: Store, day: date, since: datetime) -> bool:
    try:
        closure, start = closure_of(store, day), timetable_of(store, day).start
    except StoreError:
        return False  # `status` names the damage, and the other days must go on
    if closure and closure["imported"]:
        return False
    return start >= since or bool(closure and datetime.fromisoformat(closure["closed"]) >= since)


def unanswered_files(market: Market, now: datetime) -> list[str]:
    days = watched_days(market.store, now)
    return [f"{e.key} {e.stamp}" for day in days for e in inbox.unanswered(market.store, day)]


def gates_due(market: Market, now: datetime) -> list[date]:
    """Days to close and validate; and validated days whose clearing never came or has stalled."""
    return [day for day in watched_days(market.store, now) if _needs_gate(market, day, now)]


def _needs_gate(market: Market, day: date, now: datetime) -> bool:
    store = market.store
    if timetable_of(store, day).gate > now or pointer_of(store, day):
        return False
    run = latest_run(market, day)
    if not (run and (validated := run.load(VALIDATE))):
        return True
    last_sign_of_life = max(entry.modified for entry in store.entries(run.key))
    return not validated["halt"] and now - last_sign_of_life > STALLED_AFTER


def note_announcement(run: Run, now: datetime) -> None:
    """A sign of life, so that the sweep does not announce the same book again at once."""
    run.market.store.put(f"{run.key}announced.json", documents.seal({"at": now.isoformat()}))


def preliminary_days(market: Market, now: datetime) -> list[date]:
    pointers = {day: pointer_of(market.store, day) for day in watched_days(market.store, now)}
    return [
        day for day, pointer in pointers.items() if pointer and pointer["status"] == PRELIMINARY
    ]


def claim_objection_window(store: Store, day: date, revision: int, claimant: str) -> bool:
    """Each revision is put before the operator once, by one run, however often that run retries."""
    key = f"{DayKeys(day).work}objections/{revision}.json"
    return bool(documents.record(store, key, {"by": claimant})["by"] == claimant)
