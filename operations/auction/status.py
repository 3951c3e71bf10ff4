"""Where each day stands."""

from datetime import date
from typing import Literal, NotRequired, Required, TypedDict

from operations.common.csv_text import to_csv
from operations.common.days import days_under
from operations.common.market import Market
from operations.day.closure import closure_of
from operations.day.objection_log import pending_objections
from operations.day.plans import latest_run
from operations.day.published import FINAL, current_pointer, manifest_of, pointer_of
from operations.day.run import VALIDATE, Run, ValidateRecord
from operations.day.timetable import timetable_of
from operations.participants.collateral import figures_before, shortfalls
from operations.results.result import REPORT
from operations.solving.runs import candidates
from operations.solving.settings import FULL, PREPROCESS
from storage.base import StoreError
from storage.keys import DAYS, INBOX, DayKeys
from storage.tables import from_parquet
from validation.screening import REFUSED_COLUMNS


class Progress(TypedDict):
    """How far an unpublished run has come."""

    state: Literal["open", "closed", "clearing", "halted", "preliminary", "final", "damaged"]
    error: NotRequired[str]
    stages_done: NotRequired[list[str]]
    surplus_try: NotRequired[float]
    gap_try: NotRequired[float]
    currency: NotRequired[str]


class Status(Progress, total=False):
    """Where a day stands, as `dayahead status` shows it.

    A damaged day has only its `day`, `state` and `error`.
    """

    day: Required[str]
    gate: str
    submissions: int
    alerts: int
    held: str
    objections: str
    """Those that keep it from becoming final by itself."""
    short_of_collateral: list[str]
    """Before closure, by the bank's latest figures."""
    auction: int
    """Only for a day that has been reopened."""
    earlier_revision: int
    """Published before it was reopened, and not yet superseded."""
    correction: Progress
    result: str
    revision: int
    reason: str | None
    published: str
    finalised: str | None


def all_statuses(market: Market) -> list[Status]:
    """The status of each stored day, oldest first. One that cannot be read is `damaged`."""
    statuses: list[Status] = []
    for day in days_under(market.store, INBOX, DAYS):
        try:
            statuses.append(status_of(market, day))
        except StoreError as error:
            statuses.append({"day": day.isoformat(), "state": "damaged", "error": str(error)})
    return statuses


def status_of(market: Market, day: date, files: int | None = None) -> Status:
    """Where the day stands: its gate, its run or result, and what keeps it from being final.

    A caller that has listed the inbox can give the number of its `files`.
    """
    store, places = market.store, DayKeys(day)
    timetable, closure, pointer = (
        timetable_of(store, day),
        closure_of(store, day),
        current_pointer(store, day),
    )
    status: Status = {
        "day": day.isoformat(),
        "state": "closed" if closure else "open",
        "gate": timetable.gate.isoformat(),
        "submissions": len(store.entries(places.inbox)) if files is None else files,
        "alerts": len(store.entries(places.alerts)),
    }
    run = latest_run(market, day)
    if run and not (pointer and pointer["run"] >= run.number):
        progress = _progress(run)
        status = {**status, "correction": progress} if pointer else {**status, **progress}
    if pointer:
        manifest = manifest_of(store, day)
        status |= {
            "state": pointer["status"],
            "result": manifest["status"],
            "revision": pointer["revision"],
            "reason": pointer["reason"],
            "published": pointer["published"],
            "finalised": pointer["finalised"],
            "surplus_try": manifest["surplus_try"],
            "gap_try": manifest["gap_try"],
        }
        if "currency" in pointer:
            status["currency"] = pointer["currency"]
    if timetable.auction > 1:
        status["auction"] = timetable.auction
        if not pointer and (earlier := pointer_of(store, day)):
            status["earlier_revision"] = earlier["revision"]
    if timetable.held and status["state"] != FINAL:
        status["held"] = timetable.held
    if status["state"] != FINAL and (pending := pending_objections(store, day)):
        status["objections"] = pending
    if not closure and (figures := figures_before(store, day, timetable.gate)):
        status["short_of_collateral"] = sorted(shortfalls(figures[1]))
    return status


def _progress(run: Run) -> Progress:
    if (validated := run.load(VALIDATE, ValidateRecord)) and validated["halt"]:
        return {"state": "halted", "error": validated["halt"]}
    runs = run.stage_runs()
    progress: Progress = {"state": "clearing", "stages_done": list(runs)}
    if PREPROCESS in runs:
        saved = run.checkpoint(FULL)
        best = candidates(({FULL: saved} if saved else {}) | runs)[0][1]
        progress |= {
            "surplus_try": best.surplus_try,
            "gap_try": round(best.bound_try - best.surplus_try, 2),
        }
        if "currency" in run.plan["rules"]:
            progress["currency"] = run.rules.currency
    return progress


def halted_files(market: Market, day: date) -> dict[str, bytes] | None:
    """The report and the refusals of a day that is halted and has no result."""
    run = None if pointer_of(market.store, day) else latest_run(market, day)
    if not (run and (record := run.load(VALIDATE, ValidateRecord)) and record["report"]):
        return None
    refused = from_parquet(run.fetch(record["refused"]), REFUSED_COLUMNS)
    return {REPORT: run.fetch(record["report"]), "refused.csv": to_csv(refused)}
