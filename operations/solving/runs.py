"""The record of each stage, and what the records add up to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isfinite
from time import monotonic
from typing import Any

from clearing.book import Book
from clearing.preprocess.stage import preprocess
from clearing.problem import Outcome, Prepared, best_of
from clearing.protection import is_valid
from clearing.repair import repair
from operations.solving.settings import (
    FULL,
    GENETIC,
    INTEGRATION,
    PREPROCESS,
    RELAXATION,
    REPAIR,
    TABU,
)

FINISHED, TIME_LIMIT, FAILED, SKIPPED = "finished", "time_limit", "failed", "skipped"
CLOSED_TRY = 0.005
"""A gap that rounds to no kuruş at all."""


@dataclass(frozen=True)
class StageRun:
    """How one stage ended, or stands so far, with the last outcome that it gave."""

    ending: str
    outcome: Outcome | None = None
    steps: int = 0
    """How many outcomes it had given. The last is kept."""
    seconds: float = 0.0
    error: str | None = None

    def summary(self) -> dict[str, Any]:
        """The stage's entry in a result's summary. A surplus or bound that it lacks is None."""
        found = self.outcome
        return {
            "ending": self.ending,
            "surplus_try": round(found.surplus_try, 6) if found else None,
            "bound_try": round(found.bound_try, 6) if found and isfinite(found.bound_try) else None,
            "seconds": round(self.seconds, 3),
            "work": found.work if found else 0,
            "error": self.error,
        }


Runs = Mapping[str, StageRun]


def outcomes_of(runs: Runs, *stages: str) -> list[Outcome]:
    """The outcomes of the named stages, in that order, leaving out any stage that has none."""
    return [found for stage in stages if stage in runs and (found := runs[stage].outcome)]


def is_closed(outcome: Outcome, gap_try: float = 0.0) -> bool:
    """Whether the outcome's surplus is within `gap_try` of its bound, to the nearest kuruş."""
    return outcome.bound_try - outcome.surplus_try < gap_try + CLOSED_TRY


def is_final(prepared: Prepared, relaxed: Outcome, gap_try: float) -> bool:
    """Whether the relaxation's outcome is the day's optimum, within `gap_try`.

    It is if it is that near its bound, and happens to keep the pricing rule.
    """
    return is_closed(relaxed, gap_try) and is_valid(prepared.problem, relaxed.matching)


def run_preprocess(book: Book) -> tuple[Prepared, StageRun]:
    """Preprocess the book in this process, and give the prepared problem and the stage's record."""
    started = monotonic()
    prepared = preprocess(book)
    return prepared, StageRun(FINISHED, prepared.first, 1, monotonic() - started)


def run_repair(prepared: Prepared, runs: Runs) -> StageRun:
    """Make the relaxed solution valid; and the heuristics', in case integration did not run."""
    started = monotonic()
    unsure = outcomes_of(
        runs, RELAXATION, *([] if outcomes_of(runs, INTEGRATION) else [TABU, GENETIC])
    )
    repaired = [
        replace(repair(prepared.problem, o.matching), bound_try=o.bound_try) for o in unsure
    ]
    if not repaired:
        return StageRun(SKIPPED)
    return StageRun(FINISHED, best_of(*repaired), 1, monotonic() - started)


def candidates(runs: Runs) -> list[tuple[str, Outcome]]:
    """The stages that claim a valid matching, best first, each with the day's tightest bound."""
    left = {
        stage: found
        for stage in (PREPROCESS, INTEGRATION, FULL, REPAIR)
        for found in outcomes_of(runs, stage)
    }
    bound, ranked = best_of(*left.values()).bound_try, []
    while left:
        best = best_of(*left.values())
        stage = next(stage for stage, found in left.items() if found.matching is best.matching)
        ranked.append((stage, replace(left.pop(stage), bound_try=bound)))
    return ranked
