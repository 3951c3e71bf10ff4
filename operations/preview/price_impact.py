"""What unusual bids do to the prices, found by clearing again with their senders' usual ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from time import monotonic
from typing import TypedDict

import numpy as np
import pandas as pd

from clearing.rules import RuleSet
from operations.bidding.history import History, stand_ins
from operations.results.result import OPTIMAL, Result
from operations.solving.day import solve_day
from operations.solving.settings import SolveSettings
from operations.solving.solver import Solver
from operations.solving.worker import WorkerPool
from validation.habits import Unusual
from validation.screening import Screening, screen

HARMLESS_SHARE = 0.01
"""Of a period's price, or of 1 TRY/MWh if that is more."""
MOST_MEASURED_ALONE = 25
LONGEST_CLEARING_SECONDS, SHORTEST_CLEARING_SECONDS = 20, 3
MOST_NAMED = 5


class Effect(TypedDict):
    """How some bids move the prices, in TRY/MWh. It is `proven` if both results are optimal."""

    changes: list[float]
    """Each period's price, less what it would otherwise be."""
    largest: float
    matters: bool
    proven: bool


class MeasuredFinding(TypedDict):
    """A finding that a participant's bids are unusual, with their effect on the prices."""

    participants: list[str]
    """One; or all the smallest together, if there are too many."""
    checks: list[str]
    finding: str
    effect: Effect | None
    """None if it could not be measured."""
    matters: bool
    message: str


@dataclass(frozen=True)
class PriceImpact:
    """Clears variants of one book until `deadline`, by `time.monotonic`."""

    rows: pd.DataFrame
    rules: RuleSet
    pool: WorkerPool
    deadline: float

    def clear(self, screening: Screening) -> Result:
        """Clear a screened book. Its time limit is the time left, but from 3 to 20 seconds."""
        left = min(self.deadline - monotonic(), LONGEST_CLEARING_SECONDS)
        settings = SolveSettings(max(left, SHORTEST_CLEARING_SECONDS), all_stages=False)
        return solve_day(screening, Solver(settings, self.pool))

    def otherwise(self, rows: pd.DataFrame) -> Result | str:
        """The result that these other rows would give; or, in words, why there is none."""
        if monotonic() > self.deadline - SHORTEST_CLEARING_SECONDS:
            return "there was no time to measure the effect"
        screening = screen(rows.reset_index(drop=True), self.rules)
        if cause := screening.halt_cause(max_refused_share=1.0):
            return f"the day would otherwise be halted, as {cause}"
        return self.clear(screening)

    def measure(
        self, actual: Result, unusual: Sequence[Unusual], history: History
    ) -> list[MeasuredFinding]:
        """Clear again with each unusual bidder's typical bids, and give the effects.

        The findings that matter come first, and of those the greatest effect. `unusual` has the
        largest first: those after the first `MOST_MEASURED_ALONE` are measured together.
        """
        groups = [[one] for one in unusual[:MOST_MEASURED_ALONE]]
        groups += filter(None, [list(unusual[MOST_MEASURED_ALONE:])])
        measured = []
        for group in groups:
            names = [one["participant"] for one in group]
            others = self.rows[~self.rows["participant"].isin(names)]
            usual = stand_ins(history.typical_days(names), self.rules)
            other = self.otherwise(pd.concat([others, usual]))
            measured.append(
                measured_finding(
                    group, other if isinstance(other, str) else effect_of(actual, other)
                )
            )
        return sorted(measured, key=_rank)


def effect_of(actual: Result, otherwise: Result) -> Effect:
    """How the actual prices differ from the others. It matters if one moves by `HARMLESS_SHARE`."""
    before = otherwise.prices["price"].to_numpy()
    changes = (actual.prices["price"].to_numpy() - before).round(2) + 0.0
    return {
        "changes": changes.tolist(),
        "largest": float(np.abs(changes).max()),
        "matters": bool(np.any(np.abs(changes) >= HARMLESS_SHARE * np.abs(before).clip(min=1))),
        "proven": actual.status == otherwise.status == OPTIMAL,
    }


def measured_finding(group: Sequence[Unusual], effect: Effect | str) -> MeasuredFinding:
    """One finding for the group, with its effect, or the reason why that was not measured.

    What has not been measured is not known to be harmless, so it matters.
    """
    names, finding = [one["participant"] for one in group], group[0]["finding"]
    if len(group) > 1:
        finding = f"{len(group):,} smaller participants are unusual too: {some_of(names)}"
    told = effect if isinstance(effect, str) else f"that {in_words(effect)}"
    return {
        "participants": names,
        "checks": sorted({check for one in group for check in one["checks"]}),
        "finding": finding,
        "effect": None if isinstance(effect, str) else effect,
        "matters": isinstance(effect, str) or effect["matters"],
        "message": f"{finding}; {told}",
    }


def in_words(effect: Effect) -> str:
    """The effect as a phrase, such as "raises 3 prices, by up to 12.50 TRY/MWh"."""
    changes = np.array(effect["changes"])
    moves = {False: -changes[changes < 0], True: changes[changes > 0]}
    parts = [
        f"{'raises' if is_up else 'lowers'} {len(by)} price{'s' * (len(by) > 1)}, by up to "
        f"{by.max():,.{2 * (by.max() < 100)}f} TRY/MWh"
        for is_up, by in sorted(moves.items(), key=lambda move: -move[1].max(initial=0))
        if len(by)
    ]
    return (", and ".join(parts) or "moves no price") + " (not proven)" * (not effect["proven"])


def some_of(names: Sequence[str]) -> str:
    """The first `MOST_NAMED` names in quotes, and how many more there are."""
    more = f" and {len(names) - MOST_NAMED:,} more" * (len(names) > MOST_NAMED)
    return ", ".join(map(repr, names[:MOST_NAMED])) + more


def _rank(one: MeasuredFinding) -> tuple[bool, float]:
    return not one["matters"], -one["effect"]["largest"] if one["effect"] else 0.0
