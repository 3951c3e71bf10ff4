"""Starting runs: the day's first, and corrections."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from pathlib import Path

from operations.errors import MarketError
from operations.market import Market
from operations.market.gate import Closure, closure_of, keep_originals, keep_rows
from operations.market.published import FINAL, pointer_of
from operations.market.run import PLAN, Plan, Run
from storage.keys import DayKeys
from validation.errors import InputError
from validation.reading.files import read_book
from validation.rule_sets import changed_rules


def latest_run(market: Market, day: date) -> Run | None:
    numbers = market.store.folders(DayKeys(day).runs)
    return Run(market, day, max(map(int, numbers))) if numbers else None


def current_run(market: Market, day: date) -> Run:
    """The day's latest run. The first is planned here, from the frozen book."""
    if run := latest_run(market, day):
        return run
    if not (closure := closure_of(market.store, day)):
        raise MarketError(f"{day} is not closed: use close, or import for a past day")
    run = Run(market, day, 1)
    run.record(PLAN, _plan(market, closure))
    return run


def plan_correction(
    market: Market,
    day: date,
    reason: str,
    books: Sequence[Path] = (),
    rules: str | None = None,
    amend_final: bool = False,
) -> Run:
    """A new run, with another book, other rules or just other settings. Nothing is replaced."""
    if not reason.strip():
        raise InputError("a correction needs a reason")
    last, pointer = current_run(market, day), pointer_of(market.store, day)
    if pointer and pointer["status"] == FINAL and not amend_final:
        raise MarketError(f"{day} is final: pass --amend-final to change it all the same")
    # A correction builds on what was published, not on an attempt that came to nothing.
    base = Run(market, day, pointer["run"]) if pointer else last
    plan = _plan(market, base.plan)
    if books:
        plan["book"] = keep_rows(market.store, day, read_book(books, day))
        plan["submissions"] = keep_originals(market.store, day, books)
    if rules:
        plan["rules"] = asdict(changed_rules(base.rules, rules))
    plan |= {
        "revision": pointer["revision"] + 1 if pointer else 1,
        "supersedes": pointer["manifest"] if pointer else None,
        "reason": reason,
        "amends_final": amend_final,
    }
    run = Run(market, day, last.number + 1)
    if not plan.items() <= run.record(PLAN, plan).items():
        raise MarketError(f"another correction of {day} has just begun: look at status first")
    return run


def _plan(market: Market, source: Closure | Plan) -> Plan:
    settings = market.settings
    return {
        "book": source["book"],
        "rules": source["rules"],
        "submissions": source["submissions"],
        "settings": {"time_limit": settings.time_limit, "gap_try": settings.gap},
        "max_refused_share": settings.max_refused_share,
        "revision": 1,
        "supersedes": None,
        "reason": None,
        "amends_final": False,
    }
