"""Planning a correction: a further run of a day, with other bids, rules or settings."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path

from operations.auction.corrections import draft_correction
from operations.auction.stalls import why_stalled
from operations.bidding.gate import keep_originals
from operations.bidding.losses import require_meant
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.approvals import approved
from operations.day.closure import keep_rows
from operations.day.objection_log import to_answer
from operations.day.plans import (
    complete_steps,
    current_run,
    latest_run,
    next_number,
    plan_from,
    plan_in_force,
)
from operations.day.published import FINAL, pointer_of
from operations.day.run import VALIDATE, Plan, Run, ValidateRecord
from operations.day.step_log import ROUTINE, Act, Correction, DayState, state_of, take_step
from storage import clock, documents
from storage.base import Corrupt
from storage.keys import DayKeys
from validation.errors import InputError
from validation.reading.files import read_file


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
    by: Act = ROUTINE,
    answers_none: bool = False,
) -> Run:
    """Store the plan of a new run, with other bids, other rules or just other settings.

    Nothing is replaced. Unless it `answers_none`, it answers `objections`, or else the draft's.
    Asked for again while it is unpublished, it gives the same run. Raises `MarketError` if another
    correction is under way, if the day is final and `amend_final` is not set, or if it looks like
    a mistake and `force` is not.
    """
    store = market.store
    if not reason.strip():
        raise InputError("a correction needs a reason")
    current_run(market, day)
    number, pointer = next_number(market, day), pointer_of(store, day)
    if pointer and pointer["status"] == FINAL and not amend_final:
        raise MarketError(f"{day} is final: pass --amend-final to change it all the same")
    base = plan_in_force(market, day)
    draft = draft_correction(store, day, base, books, rules, participant, readmit)
    require_meant(draft.doubts, force)
    plan = plan_from(market, day, base)
    plan |= {"rules": draft.rules.document(), "reason": reason, "amends_final": amend_final}
    answered = to_answer(store, day, objections) if objections else draft.objections(store, day)
    if answered and not answers_none:
        plan |= {"objections": answered, "reason": f"{reason} (objection {', '.join(answered)})"}
    if draft.eligibility:
        plan["admission"] = draft.eligibility
    terms = _terms(plan, base, draft.participant, books)
    digest = documents.sha256(json.dumps([terms, plan.get("admission")], sort_keys=True).encode())
    if running := _under_way(market, day, digest):
        return running
    by = approved(store, day, "correct", terms | {"readmit": readmit}, by)
    if books or draft.eligibility:
        plan["book"] = keep_rows(store, day, draft.rows)
    if books:
        plan["submissions"] = [
            *draft.kept_files,
            *keep_originals(store, day, books, draft.participant, draft.notes),
        ]
    run = Run(market, day, number)
    _begin(run, plan, digest, by.noting(run=number, **terms))
    for change in draft.changes:
        tell(change)
    return run


def unpublished_correction(market: Market, day: date) -> Run | None:
    """The run of the correction that is under way, halted or stalled; None if there is none."""
    run, pointer = latest_run(market, day), pointer_of(market.store, day)
    if not run or (pointer and pointer["run"] >= run.number):
        return None
    with suppress(Corrupt):
        return run if run.plan["reason"] and not run.plan.get("after_reopening") else None
    return None


def discard(market: Market, day: date, reason: str, by: Act = ROUTINE) -> int:
    """Abandon the day's unpublished correction, and give its run's number. Its records stay.

    Raises `MarketError` if there is none.
    """
    if not reason.strip():
        raise InputError("discarding needs a reason")
    complete_steps(market.store, day)
    if not (run := unpublished_correction(market, day)):
        raise MarketError(f"{day} has no unpublished correction to discard")

    def abandon(state: DayState) -> DayState:
        if state["pointer"] and state["pointer"]["run"] >= run.number:
            raise MarketError(f"the correction of {day} has just been published: correct it again")
        return {**state, "discarded": sorted({*state.get("discarded", []), run.number})}

    take_step(market.store, day, "discard", abandon, by.noting(run=run.number, reason=reason))
    return run.number


def _terms(plan: Plan, base: Plan, participant: str, books: Sequence[Path]) -> dict[str, object]:
    """All that is chosen in a correction, as the trail and a second person are shown it."""
    changes = {
        name: [base["rules"].get(name), value]
        for name, value in plan["rules"].items()
        if name != "name" and base["rules"].get(name) != value
    }
    return {
        "reason": plan["reason"],
        "participant": participant or None,
        "sha256": [documents.sha256(read_file(path)) for path in books],
        "changes": changes or None,
        "objections": plan.get("objections", []),
        "amend_final": plan["amends_final"],
        "max_refused_share": plan["max_refused_share"],
        **plan["settings"],
    }


def _under_way(market: Market, day: date, digest: str) -> Run | None:
    """The correction that is under way, if it has these terms; `MarketError` if it has others.

    One that is halted or has stalled is not under way, and the next takes its place.
    """
    if not (run := unpublished_correction(market, day)):
        return None
    with suppress(Corrupt):
        validated = run.load(VALIDATE, ValidateRecord)
        if not (validated and validated["halt"]) and not why_stalled(run, clock.now()):
            begun = state_of(market.store, day)["correction"]
            if begun and (begun["run"], begun.get("terms")) == (run.number, digest):
                return run
            raise MarketError(
                f"another correction of {day} is under way, for {run.plan['reason']!r}: wait for "
                "it, finish it with run, or abandon it with discard"
            )
    return None


def _begin(run: Run, plan: Plan, digest: str, by: Act) -> None:
    """Take the step that begins the run, unless another has come first, and store its plan."""
    store, files = run.market.store, DayKeys(run.day).files
    kept = documents.keep_by_content(store, files, "plan.json", documents.seal(plan))
    correction = Correction(run=run.number, plan=kept, terms=digest)
    replaced = unpublished_correction(run.market, run.day)

    def begin(state: DayState) -> DayState | None:
        last, pointer = state["correction"], state["pointer"]
        if last == correction:
            return None
        if (
            (last and last["run"] >= run.number)
            or state["auction"] != plan["auction"]
            or (pointer and pointer["manifest"] != plan["supersedes"])
            or (pointer and pointer["status"] == FINAL and not plan["amends_final"])
        ):
            raise MarketError(f"another run of {run.day} has just moved on: look at status first")
        discarded = [*state.get("discarded", []), *([replaced.number] if replaced else [])]
        return {**state, "correction": correction, "discarded": discarded}

    take_step(store, run.day, "correct", begin, by)
    complete_steps(store, run.day)
