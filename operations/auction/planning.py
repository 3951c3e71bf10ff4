"""Planning a correction: a further run of a day, with other bids, rules or settings."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

from operations.auction.corrections import draft_correction
from operations.bidding.gate import keep_originals
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.day.closure import keep_rows
from operations.day.objection_log import to_answer
from operations.day.plans import complete_steps, current_run, plan_from, plan_in_force
from operations.day.published import FINAL, pointer_of
from operations.day.run import Plan, Run
from operations.day.step_log import ROUTINE, Act, Correction, DayState, take_step
from storage import documents
from storage.keys import DayKeys
from validation.errors import InputError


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
) -> Run:
    """Store the plan of a new run, with other bids, other rules or just other settings.

    Nothing is replaced. It answers those `objections`; or, if none is named, all that are accepted:
    the participant's alone, if it is for one. Raises `MarketError` if the day is final and
    `amend_final` is not set, or if it looks like a mistake and `force` is not.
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
    plan = plan_from(market, day, base)
    plan |= {"rules": draft.rules.document(), "reason": reason, "amends_final": amend_final}
    if answered := to_answer(store, day, objections, draft.participant):
        plan |= {"objections": answered, "reason": f"{reason} (objection {', '.join(answered)})"}
    if draft.eligibility:
        plan["admission"] = draft.eligibility
    if books or draft.eligibility:
        plan["book"] = keep_rows(store, day, draft.rows)
    if books:
        plan["submissions"] = [
            *draft.kept_files,
            *keep_originals(store, day, books, draft.participant, draft.notes),
        ]
    run = Run(market, day, last.number + 1)
    _begin(run, plan, by.noting(run=run.number, reason=plan["reason"]))
    for change in draft.changes:
        tell(change)
    return run


def _begin(run: Run, plan: Plan, by: Act) -> None:
    """Take the step that begins the run, unless another has come first, and store its plan."""
    store, files = run.market.store, DayKeys(run.day).files
    kept = documents.keep_by_content(store, files, "plan.json", documents.seal(plan))
    correction = Correction(run=run.number, plan=kept)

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
        return {**state, "correction": correction}

    take_step(store, run.day, "correct", begin, by)
    complete_steps(store, run.day)
