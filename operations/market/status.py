"""Where each day stands."""

from contextlib import suppress
from datetime import date

from operations.csv_text import to_csv
from operations.days import parse_day
from operations.market import Market
from operations.market.gate import closure_of
from operations.market.planning import latest_run
from operations.market.published import FINAL, manifest_of, pointer_of
from operations.market.run import VALIDATE, Run
from operations.market.timetable import timetable_of
from operations.results import REPORT
from operations.solving.runs import candidates
from operations.solving.settings import FULL, PREPROCESS
from storage.base import Store, StoreError
from storage.documents import Document
from storage.keys import DAYS, INBOX, DayKeys
from storage.tables import from_parquet
from validation.errors import InputError
from validation.screening import REFUSED_COLUMNS


def days_under(store: Store, *prefixes: str) -> list[date]:
    days = set()
    for name in (name for prefix in prefixes for name in store.folders(prefix)):
        with suppress(InputError):
            days.add(parse_day(name))
    return sorted(days)


def all_statuses(market: Market) -> list[Document]:
    statuses = []
    for day in days_under(market.store, INBOX, DAYS):
        try:
            statuses.append(status_of(market, day))
        except StoreError as error:
            statuses.append({"day": day.isoformat(), "state": "damaged", "error": str(error)})
    return statuses


def status_of(market: Market, day: date) -> Document:
    """`state` is open, closed, clearing, halted, preliminary or final."""
    store, places = market.store, DayKeys(day)
    timetable, closure, pointer = (
        timetable_of(store, day),
        closure_of(store, day),
        pointer_of(store, day),
    )
    status: Document = {
        "day": day.isoformat(),
        "state": "closed" if closure else "open",
        "gate": timetable.gate.isoformat(),
        "submissions": len(store.entries(places.inbox)),
        "alerts": len(store.entries(places.alerts)),
    }
    run = latest_run(market, day)
    if run and not (pointer and pointer["run"] >= run.number):
        progress = _progress(run)
        status |= {"correction": progress} if pointer else progress
    if pointer:
        manifest = manifest_of(store, day)
        status |= {"state": pointer["status"], "result": manifest["status"]}
        status |= {name: pointer[name] for name in ("revision", "reason", "published", "finalised")}
        status |= {name: manifest[name] for name in ("surplus_try", "gap_try")}
    if timetable.held and status["state"] != FINAL:
        status["held"] = timetable.held
    return status


def _progress(run: Run) -> Document:
    if (validated := run.load(VALIDATE)) and validated["halt"]:
        return {"state": "halted", "error": validated["halt"]}
    runs = run.stage_runs()
    progress: Document = {"state": "clearing", "stages_done": list(runs)}
    if PREPROCESS in runs:
        saved = run.checkpoint(FULL)
        best = candidates(({FULL: saved} if saved else {}) | runs)[0][1]
        progress |= {
            "surplus_try": best.surplus_try,
            "gap_try": round(best.bound_try - best.surplus_try, 2),
        }
    return progress


def halted_files(market: Market, day: date) -> dict[str, bytes] | None:
    """The report and the refusals of a day that is halted and has no result."""
    run = None if pointer_of(market.store, day) else latest_run(market, day)
    if not (run and (record := run.load(VALIDATE)) and record["halt"]):
        return None
    refused = from_parquet(run.fetch(record["refused"]), REFUSED_COLUMNS)
    return {REPORT: run.fetch(record["report"]), "refused.csv": to_csv(refused)}
