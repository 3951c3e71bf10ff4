"""Answering an objection with proof: the day cleared again, with the opposite decision."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from time import monotonic
from typing import Literal, NotRequired, TypedDict

import numpy as np
import pandas as pd

from clearing.book import HOURLY, Book
from clearing.forcing import forcing
from clearing.preprocess.placements import book_bids
from clearing.preprocess.stage import preprocess
from clearing.problem import Outcome
from clearing.result import ACCEPTED, REJECTED
from clearing.settlement.stage import settle
from clearing.verify import verify
from clearing.verify.violation import name_bid
from operations.common.errors import MarketError, VerificationFailed
from operations.results.explain.words import number, place_of
from operations.results.result import Result
from operations.solving.runs import FAILED, is_closed
from operations.solving.settings import FULL, SolveSettings
from operations.solving.solver import Solver, Watcher
from operations.solving.worker import WorkerPool
from operations.studies.comparison import compare
from storage.documents import Document

SETTINGS = SolveSettings(all_stages=False, functions={FULL: "clearing.search.forced:search_forced"})
MOST_NAMED = 12


class Opposite(TypedDict):
    """What clearing the day again shows, with the decision on one bid reversed."""

    participant: str
    bid_id: str
    forced: str
    """`accepted` or `rejected`."""
    outcome: Literal["optimal", "feasible", "impossible", "unknown"]
    """`feasible` and `unknown` are what a time limit leaves: with a matching, and without."""
    least_loss_try: float | None
    """What the market is proven to lose at least. None if it is impossible."""
    surplus_change_try: NotRequired[float]
    side_payments_change_try: NotRequired[float]
    prices: NotRequired[list[Document]]
    decisions: NotRequired[list[Document]]
    """Of the other bids."""
    explanation: str


def opposites(
    result: Result,
    bid_id: str,
    participant: str | None,
    pool: WorkerPool,
    time_limit: float,
    watch: Watcher = lambda *_: None,
) -> Iterator[Opposite]:
    """For each block or flexible bid with the id, clear the day with its decision reversed.

    Each search has `time_limit` seconds. If `participant` is None, any participant's bid is taken.
    """
    solver = Solver(replace(SETTINGS, time_limit=time_limit), pool)
    for decision in result.decisions.query("bid_id == @bid_id").to_dict("records"):
        if participant in (None, decision["participant"]):
            accept = bool(pd.isna(decision["start_period"]))
            yield _opposite(result, decision["participant"], bid_id, accept, solver, watch)


def _opposite(
    result: Result, participant: str, bid_id: str, accept: bool, solver: Solver, watch: Watcher
) -> Opposite:
    deadline, book = monotonic() + solver.settings.time_limit, result.book
    is_own = (book.rows["participant"] == participant) & (book.rows["bid_id"] == bid_id)
    is_own &= book.rows["bid_type"] != HOURLY
    prepared = preprocess(book)
    own = book_bids(book, prepared.problem) == book.rows["bid"][is_own].iloc[0]
    index = int(prepared.problem.options["bid"][np.argmax(own)])
    start = replace(prepared.first, surplus_try=result.surplus_try)
    prepared = replace(forcing(prepared, index, accept, own), first=start)
    run = solver.run([FULL], prepared, {}, deadline, watch)[FULL]
    if run.ending == FAILED:
        raise MarketError(f"the search failed: {run.error}")

    found = run.outcome or Outcome(start.matching, -inf, start.bound_try)
    least_loss = max(round(result.surplus_try - found.bound_try, 2), 0.0) + 0.0
    answer: Opposite = {
        "participant": participant,
        "bid_id": bid_id,
        "forced": ACCEPTED if accept else REJECTED,
        "outcome": "unknown" if least_loss < inf else "impossible",
        "least_loss_try": least_loss if least_loss < inf else None,
        "explanation": "",
    }
    if found.surplus_try > -inf:
        settled = settle(book, prepared.problem, found.matching)
        # To impose a decision is to give the bid the first or the last place among its equals.
        parts = [book.rows[is_own], book.rows[~is_own]]
        ranked = Book(pd.concat(parts if accept else parts[::-1]), book.rules)
        if faults := verify(ranked, settled):
            raise VerificationFailed(f"the other matching does not pass the verifier: {faults[0]}")
        tables = {
            name: getattr(settled, name) for name in ("prices", "matches", "decisions", "flows")
        }
        summary = result.summary | {"surplus_try": settled.surplus_try}
        changes = compare(result, replace(result, summary=summary, **tables))
        paid = settled.side_payments_try - result.summary["side_payments_try"]
        answer["outcome"] = "optimal" if is_closed(found) else "feasible"
        answer["surplus_change_try"] = changes["surplus_change_try"] + 0.0
        answer["side_payments_change_try"] = round(paid, 3) + 0.0
        answer["prices"] = changes["prices"]
        answer["decisions"] = [
            change
            for change in changes["decisions"]
            if (change["participant"], change["bid_id"]) != (participant, bid_id)
        ]
    answer["explanation"] = " ".join(_sentences(answer, result.currency))
    return answer


def _sentences(answer: Opposite, currency: str) -> Iterator[str]:
    what = f"{name_bid(answer['participant'], answer['bid_id'])} is {answer['forced']}"
    least = number(answer["least_loss_try"] or 0, 2)
    if answer["outcome"] == "impossible":
        yield f"There is no valid matching in which {what}: the search has ruled out every one."
        return
    if answer["outcome"] == "unknown":
        yield (
            f"Within the time limit, no valid matching was found in which {what}. If there is "
            f"one, the market loses at least {least} {currency} of surplus by it."
        )
        return
    change = answer["surplus_change_try"]
    effect = f"{'gains' if change > 0 else 'loses'} {number(abs(change), 2)} {currency} of surplus"
    effect = effect if change else "has the same surplus"
    if answer["outcome"] == "optimal":
        yield f"In the best valid matching in which {what}, the market {effect}. That is proven."
    else:
        yield (
            f"In the best matching found within the time limit in which {what}, the market "
            f"{effect}. None loses less than {least} {currency}."
        )
    if paid := answer["side_payments_change_try"]:
        way = "rise" if paid > 0 else "fall"
        yield f"Side payments {way} by {number(abs(paid), 2)} {currency}."
    moves = [
        f"{place_of(p)} from {p['before']:,.2f} to {p['after']:,.2f}" for p in answer["prices"]
    ]
    yield f"{len(moves)} price(s) move: {', '.join(moves)}." if moves else "No price moves."
    others = [
        f"{name_bid(d['participant'], d['bid_id'])} from {d['before']} to {d['after']}"
        for d in answer["decisions"]
    ]
    more = f"; and {len(others) - MOST_NAMED} more" * (len(others) > MOST_NAMED)
    listed = f"{len(others)} other decision(s) change: {'; '.join(others[:MOST_NAMED])}{more}."
    yield listed if others else "No other decision changes."
