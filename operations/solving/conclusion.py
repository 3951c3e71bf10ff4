"""Settling and verifying the best matching that the stages found."""

from datetime import date
from math import fsum
from time import monotonic
from typing import Any

from clearing.problem import Prepared
from clearing.rules import LIRA
from clearing.settlement.stage import settle
from clearing.verify import verify
from operations.books.curve_caveat import caveat_of
from operations.common.errors import VerificationFailed
from operations.results.result import FEASIBLE, FORMAT_VERSION, OPTIMAL, Result
from operations.solving.runs import FINISHED, SKIPPED, Runs, StageRun, candidates
from operations.solving.second_opinion import disagreements
from operations.solving.settings import SEARCH_VERSION, SolveSettings
from validation.screening import Screening


def conclude(
    screening: Screening, prepared: Prepared, runs: Runs, settings: SolveSettings, day: date | None
) -> Result:
    """Make the result from the best candidate that the verifier passes.

    There is no other way to make a result. Raises `VerificationFailed` if no candidate passes.
    """
    started, book, discarded = monotonic(), screening.book, {}
    for stage, outcome in candidates(runs):
        try:
            settlement = settle(book, prepared.problem, outcome.matching)
            faults = [str(violation) for violation in verify(book, settlement)]
        except (ValueError, ArithmeticError) as error:
            faults = [str(error)]
        if not faults:
            break
        discarded[stage] = faults[0]
    else:
        raise VerificationFailed(f"no matching passed the verifier: {discarded}")

    disputed = disagreements(prepared, runs, settlement.surplus_try)
    # Only preprocessing's bound rests on neither of the two solvers.
    bound = (prepared.first if disputed else outcome).bound_try
    bound = max(round(bound, 6), settlement.surplus_try)
    gap = round(bound - settlement.surplus_try, 2)
    stages = {**runs, "verify": StageRun(FINISHED, outcome, 1, monotonic() - started)}
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "day": day and day.isoformat(),
        "status": OPTIMAL if gap <= settings.gap_try and not disputed else FEASIBLE,
        "verified": True,
        "has_statements": True,
        "surplus_try": settlement.surplus_try,
        "bound_try": bound,
        "gap_try": gap,
        "side_payments_try": settlement.side_payments_try,
        "bids": screening.bid_count - len(screening.refused),
        "refused_bids": len(screening.refused),
        "found_by": stage,
        "discarded": discarded,
        "disagreements": disputed,
        "stages_skipped": [name for name, run in runs.items() if run.ending == SKIPPED],
        "search_version": SEARCH_VERSION,
        "stages": {name: run.summary() for name, run in stages.items()},
        "work": {name: run.steps for name, run in runs.items()},
        "settings": {key: getattr(settings, key) for key in ("gap_try", "seed", "optimiser")},
        "rules": book.rules.document(),
    }
    if settlement.flows is not None:
        summary["rent_try"] = round(fsum(settlement.flows["rent_try"]), 3)
    if book.rules.currency != LIRA:
        summary["currency"] = book.rules.currency
    if caveat := caveat_of(book):
        summary["from_curves"] = caveat
    tables = (settlement.prices, settlement.matches, settlement.decisions)
    return Result(
        *tables, refused=screening.refused, summary=summary, book=book, flows=settlement.flows
    )
