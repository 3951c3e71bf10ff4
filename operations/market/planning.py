"""Starting runs: an auction's first, and corrections."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

from operations.common.errors import MarketError
from operations.common.market import Market
from operations.market.closure import Closure, closure_of, keep_rows, reopening_of
from operations.market.corrections import draft_correction
from operations.market.gate import keep_originals
from operations.market.published import FINAL, current_pointer, pointer_of
from operations.market.run import PLAN, Plan, Run
from operations.market.timetable import timetable_of
from operations.objections.docket import to_answer
from storage.keys import DayKeys
from validation.errors import InputError


def latest_run(market: Market, day: date) -> Run | None:
    """Of the day's present auction."""
    if not (number := _last_number(market, day)):
        return None
    run, auction = Run(market, day, number), timetable_of(market.store, day).auction
    return run if auction == 1 or run.auction == auction else None


def current_run(market: Market, day: date) -> Run:
    """The auction's latest run. The first is planned here, from the frozen book."""
    while True:
        # Taken first, so that of two racers the second meets the first one's plan.
        number = _last_number(market, day) + 1
        if run := latest_run(market, day):
            return run
        Run(market, day, number).record(PLAN, _first_plan(market, day))


def plan_in_force(market: Market, day: date) -> Plan:
    """What was published, not an attempt that came to nothing; else the latest. It writes none."""
    if pointer := current_pointer(market.store, day):
        return Run(market, day, pointer["run"]).plan
    run = latest_run(market, day)
    return run.plan if run else _first_plan(market, day)


def plan_correction(
    market: Market,
    day: date,
    reason: str,
    books: Sequence[Path] = (),
    rules: str | None = None,
    amend_final: bool = False,
    participant: str | None = None,
    force: bool = False,
    tell: Callable[[str], None] = lambda _: None,
    objections: Sequence[str] = (),
    readmit: bool = False,
) -> Run:
    """A new run, with other bids, other rules or just other settings. Nothing is replaced.

    It answers those `objections`; or, if none is named, all that are accepted: the participant's
    alone, if it is for one.
    """
    store = market.store
    if not reason.strip():
        raise InputError("a correction needs a reason")
    last, pointer = current_run(market, day), pointer_of(store, day)
    if pointer and pointer["status"] == FINAL and not amend_final:
        raise MarketError(f"{day} is final: pass --amend-final to change it all the same")
    base = plan_in_force(market, day)
    draft = draft_correction(store, day, base, books, rules, participant, readmit)
    if draft.doubts and not force:
        raise MarketError(
            f"nothing was changed: {'; '.join(draft.doubts)}. If this is meant, pass --force"
        )
    plan = _plan(market, day, base)
    plan |= {"rules": draft.rules.document(), "reason": reason, "amends_final": amend_final}
    if answered := to_answer(store, day, objections, draft.participant):
        plan |= {"objections": answered, "reason": f"{reason} (objection {', '.join(answered)})"}
    if draft.admission:
        plan["admission"] = draft.admission
    if books or draft.admission:
        plan["book"] = keep_rows(store, day, draft.rows)
    if books:
        plan["submissions"] = [
            *draft.kept_files,
            *keep_originals(store, day, books, draft.participant, draft.notes),
        ]
    run = Run(market, day, last.number + 1)
    if pointer_of(store, day) != pointer or not plan.items() <= run.record(PLAN, plan).items():
        raise MarketError(f"another run of {day} has just moved on: look at status first")
    for change in draft.changes:
        tell(change)
    return run


def _last_number(market: Market, day: date) -> int:
    return max(map(int, market.store.folders(DayKeys(day).runs)), default=0)


def _first_plan(market: Market, day: date) -> Plan:
    timetable = timetable_of(market.store, day)
    if not (closure := closure_of(market.store, day, timetable.auction)):
        raise MarketError(f"{day} is not closed: use close, or import for a past day")
    plan = _plan(market, day, closure)
    if reopening := reopening_of(market.store, timetable):
        plan |= {"reason": reopening["reason"], "after_reopening": True}
        if answered := to_answer(market.store, day):
            plan["objections"] = answered
    return plan


def _plan(market: Market, day: date, source: Closure | Plan) -> Plan:
    settings, pointer = market.settings, pointer_of(market.store, day)
    plan: Plan = {
        "book": source["book"],
        "rules": source["rules"],
        "submissions": source["submissions"],
        "settings": {"time_limit": settings.time_limit, "gap_try": settings.gap},
        "max_refused_share": settings.max_refused_share,
        "revision": pointer["revision"] + 1 if pointer else 1,
        "supersedes": pointer["manifest"] if pointer else None,
        "reason": None,
        "amends_final": False,
        "auction": source.get("auction", 1),
    }
    if "admission" in source:
        plan["admission"] = source["admission"]
    return plan
