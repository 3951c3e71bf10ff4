"""Finding a day's runs and their plans, and planning an auction's first run."""

from datetime import date

from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.closure import Closure, closure_of, reopening_of
from operations.day.objection_log import enter_answers, to_answer
from operations.day.published import current_pointer, pointer_of, update_pointer
from operations.day.run import PLAN, Plan, Run
from operations.day.step_log import state_of
from operations.day.timetable import timetable_of
from storage import documents
from storage.base import Store
from storage.keys import DayKeys


def complete_steps(store: Store, day: date) -> None:
    """Write the records that follow the day's steps, in case a process was killed before it had."""
    state = state_of(store, day)
    if state["pointer"]:
        update_pointer(store, day)
    if state["answers"]:
        enter_answers(store, day, state["answers"])
    if correction := state["correction"]:
        key = f"{DayKeys(day).run(correction['run'])}{PLAN}.json"
        if not store.entries(key):
            store.create(key, documents.fetch(store, correction["plan"]))


def latest_run(market: Market, day: date) -> Run | None:
    """The latest run of the day's present auction; None if that has had no run."""
    if not (number := _last_number(market, day)):
        return None
    run, auction = Run(market, day, number), timetable_of(market.store, day).auction
    return run if auction == 1 or run.auction == auction else None


def current_run(market: Market, day: date) -> Run:
    """The present auction's latest run. If it has none, store the plan of its first.

    That is planned from the frozen book, so it raises `MarketError` if the day is not closed.
    """
    complete_steps(market.store, day)
    while True:
        # Taken first, so that of two racers the second meets the first one's plan.
        number = _last_number(market, day) + 1
        if run := latest_run(market, day):
            return run
        Run(market, day, number).record(PLAN, _first_plan(market, day))


def plan_in_force(market: Market, day: date) -> Plan:
    """The plan of the present auction's published result; else of its latest run, or its first.

    So what was published comes before an attempt that came to nothing. It stores no plan, and
    raises `MarketError` if the day is not closed.
    """
    if pointer := current_pointer(market.store, day):
        return Run(market, day, pointer["run"]).plan
    run = latest_run(market, day)
    return run.plan if run else _first_plan(market, day)


def plan_from(market: Market, day: date, source: Closure | Plan) -> Plan:
    """A plan to clear the source's book as the next revision, under the market's settings.

    It is not stored.
    """
    settings, pointer = market.settings, pointer_of(market.store, day)
    plan: Plan = {
        "format_version": documents.FORMAT_VERSION,  # a release would publish it past the journal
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


def _last_number(market: Market, day: date) -> int:
    return max(map(int, market.store.folders(DayKeys(day).runs)), default=0)


def _first_plan(market: Market, day: date) -> Plan:
    timetable = timetable_of(market.store, day)
    if not (closure := closure_of(market.store, day, timetable.auction)):
        raise MarketError(f"{day} is not closed: use close, or import for a past day")
    plan = plan_from(market, day, closure)
    if reopening := reopening_of(market.store, timetable):
        plan |= {"reason": reopening["reason"], "after_reopening": True}
        if answered := to_answer(market.store, day):
            plan["objections"] = answered
    return plan
