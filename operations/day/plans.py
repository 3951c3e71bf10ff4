"""Finding a day's runs and their plans, and planning an auction's first run."""

from contextlib import suppress
from datetime import date

from operations.common.errors import MarketError
from operations.common.market import Market
from operations.common.safeguards import Safeguard, safeguards_of
from operations.day.closure import Closure, closure_of, reopening_of
from operations.day.objection_log import enter_answers, to_answer
from operations.day.published import FINAL, Pointer, current_pointer, pointer_of, update_pointer
from operations.day.run import PLAN, Plan, Run
from operations.day.step_log import state_of
from operations.day.timetable import Timetable, timetable_of
from storage import documents
from storage.base import Corrupt, Store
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
    """The latest run of the day's present auction that is published or still can be; else None."""
    if not (numbers := _numbers(market, day)):
        return None
    timetable, pointer = timetable_of(market.store, day), pointer_of(market.store, day)
    for run in (Run(market, day, number) for number in reversed(numbers)):
        if timetable.auction > 1 and run.auction != timetable.auction:
            return None
        with suppress(Corrupt, MarketError):  # whoever goes on with the run is told of its damage
            if not (pointer and pointer["run"] >= run.number) and obstacle(run, pointer, timetable):
                continue
        return run
    return None


def obstacle(run: Run, pointer: Pointer | None, timetable: Timetable) -> str | None:
    """Why a run that is not published can no longer be; None if it can."""
    if run.number in timetable.discarded:
        return f"this correction of {run.day} was discarded"
    if timetable.auction != run.auction:
        return f"{run.day} was reopened while this run was under way"
    if (pointer and pointer["manifest"]) != run.plan["supersedes"]:
        return f"{run.day} got another revision while this run was under way"
    if pointer and pointer["status"] == FINAL and not run.plan["amends_final"]:
        return f"{run.day} became final while this correction was under way: pass --amend-final"
    return None


def next_number(market: Market, day: date) -> int:
    """The number that the day's next run would have."""
    return max(_numbers(market, day), default=0) + 1


def current_run(market: Market, day: date) -> Run:
    """The present auction's latest run. If it has none, store the plan of its first.

    That is planned from the frozen book, so it raises `MarketError` if the day is not closed.
    """
    complete_steps(market.store, day)
    while True:
        # Taken first, so that of two racers the second meets the first one's plan.
        number = next_number(market, day)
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
    is_final = pointer and pointer["status"] == FINAL
    if not is_final and Safeguard.HOLD_CURVES in safeguards_of(market.store).on:
        plan["holds_curves"] = True
    return plan


def _numbers(market: Market, day: date) -> list[int]:
    return sorted(map(int, market.store.folders(DayKeys(day).runs)))


def _first_plan(market: Market, day: date) -> Plan:
    timetable = timetable_of(market.store, day)
    if not (closure := closure_of(market.store, day, timetable.auction)):
        raise MarketError(f"{day} is not closed: use close, or import for a past day")
    plan = plan_from(market, day, closure)
    if timetable.auction > 1 and (reopening := reopening_of(market.store, timetable)):
        plan |= {"reason": reopening["reason"], "after_reopening": True}
        if answered := to_answer(market.store, day):
            plan["objections"] = answered
    return plan
