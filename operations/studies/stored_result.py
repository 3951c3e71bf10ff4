"""Replaying a day under its own rules, whichever search first cleared it."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from clearing.book import Book
from clearing.preprocess.placements import book_bids
from clearing.preprocess.stage import reduce_book
from clearing.settlement.stage import settle
from clearing.verify import verify
from operations.common.errors import MarketError, VerificationFailed
from operations.results.result import OPTIMAL, Result
from operations.solving.day import solve_day
from operations.solving.settings import SolveSettings, is_repeatable
from operations.solving.solver import Solver
from operations.solving.worker import WorkerPool
from operations.studies.comparison import differing_tables
from validation.screening import Screening


class Replayed(NamedTuple):
    """A replay's result, with a note if it did not come by simply repeating the search."""

    result: Result
    note: str | None = None
    is_afresh: bool = False
    """The stored result's steps could not be repeated, so a difference from it is no fault."""


def clear_again(
    screening: Screening, stored: Result, pool: WorkerPool, day: date, time_limit: float
) -> Replayed:
    """Clear an unchanged day again, so that the result can be compared with the stored one.

    A search that was stopped is repeated to the same step, if it can be. Otherwise the day is
    cleared within `time_limit` seconds; then, unless that gives the same proven result, the stored
    one is verified, and `VerificationFailed` is raised if it breaks a rule.
    """
    summary = stored.summary
    if stored.status != OPTIMAL and is_repeatable(summary):
        result = solve_day(screening, Solver(SolveSettings.repeating(summary), pool), day)
        if result.summary["work"] != summary["work"] and result.troubles():
            raise MarketError("; ".join(result.troubles()))
        return Replayed(result)

    settings = SolveSettings(time_limit, **summary["settings"], all_stages=False)
    result = solve_day(screening, Solver(settings, pool), day)
    if stored.status == OPTIMAL and not differing_tables(stored, result):
        return Replayed(result)
    if faults := verify(screening.book, stored.settlement):
        raise VerificationFailed(f"the stored result does not pass the verifier: {faults[0]}")
    if stored.status != OPTIMAL:
        note = (
            "an earlier search was stopped before its proof, and this one cannot repeat its "
            "steps: the stored result is verified, and the day cleared afresh"
        )
        return Replayed(result, note, is_afresh=True)
    gain = result.surplus_try - stored.surplus_try
    if gain > settings.gap_try + 0.005:
        return Replayed(result)
    note = (
        f"the stored matching is verified and settled again; the search found another, with "
        f"{round(gain, 2) + 0.0:+,.2f} {stored.currency} of surplus"
    )
    return Replayed(_settled_as(stored, result, screening.book), note)


def _settled_as(stored: Result, fresh: Result, book: Book) -> Result:
    """The fresh result, with the stored matching settled again in place of its own.

    Of matchings that are equally good within the gap, the stored one stands.
    """
    problem = reduce_book(book)
    names = book.heads("bid", "participant", "bid_id").merge(stored.decisions.dropna())
    starts = dict(zip(names["bid"].tolist(), names["start_period"].tolist(), strict=True))
    wanted = [starts.get(bid, 0) for bid in book_bids(book, problem).tolist()]
    taken, matching = (
        np.flatnonzero(problem.options["first"] % book.rules.periods + 1 == wanted),
        problem.bids["rejection"].copy(),
    )
    matching[problem.options["bid"][taken]] = taken
    settled = settle(book, problem, matching)
    bound = max(fresh.summary["bound_try"], settled.surplus_try)
    figures = {
        "surplus_try": settled.surplus_try,
        "side_payments_try": settled.side_payments_try,
        "gap_try": round(bound - settled.surplus_try, 2),
    }
    if settled.flows is not None:
        figures["rent_try"] = round(settled.flows["rent_try"].sum(), 3)
    return replace(
        fresh,
        prices=settled.prices,
        matches=settled.matches,
        decisions=settled.decisions,
        flows=settled.flows,
        summary=fresh.summary | figures,
    )
