"""What unusual bids do to the prices, found by clearing again with their senders' usual ones."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import NotRequired, TypedDict

import numpy as np
import pandas as pd

from clearing.rules import LIRA, RuleSet
from operations.bidding.history import History, stand_ins
from operations.results.result import OPTIMAL, Result
from operations.solving.day import solve_day
from operations.solving.settings import SolveSettings
from operations.solving.solver import Solver
from operations.solving.worker import WorkerPool
from validation.habits import REPEAT, Unusual
from validation.screening import Screening, screen

HARMLESS_SHARE = 0.01
"""Of a period's price, or of 1 TRY/MWh if that is more."""
MOST_MEASURED_ALONE = 25
LONGEST_CLEARING_SECONDS, SHORTEST_CLEARING_SECONDS = 20, 3
MOST_NAMED = 5
FEWEST_REPRICING = 3
"""So many that move their prices the same way on one day follow the market, and are one finding."""
SMALL = "that is small beside the market"


class Effect(TypedDict):
    """How some bids move the prices, in TRY/MWh. It is `proven` if both results are optimal."""

    changes: list[float]
    """Each period's price, less what it would otherwise be."""
    largest: float
    matters: bool
    proven: bool
    currency: NotRequired[str]


class MeasuredFinding(TypedDict):
    """A finding that a participant's bids are unusual, with their effect on the prices."""

    participants: list[str]
    """One; or all that reprice together; or all the smallest, if there are too many."""
    checks: list[str]
    finding: str
    effect: Effect | None
    """None if it was not measured."""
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
        unmeasured = {one["participant"]: why for one in unusual if (why := _why_not_measured(one))}
        groups = _groups([one for one in unusual if one["participant"] not in unmeasured])
        names = [[one["participant"] for one in group] for group in groups]
        usual = [stand_ins(history.typical_days(own), self.rules) for own in names]

        def replacing(places: Collection[int]) -> Result | str:
            gone = self.rows["participant"].isin([name for p in places for name in names[p]])
            return self.otherwise(pd.concat([self.rows[~gone], *(usual[p] for p in places)]))

        every = range(len(groups))
        measured = [measured_finding(groups[p], _effect(actual, replacing([p]))) for p in every]
        # One mistake can pin the prices to a limit, and so hide the effect of any other.
        hidden = [p for p in every if not measured[p]["matters"] and len(groups) > 1]
        sound = replacing(every) if hidden else ""
        for place in hidden:
            effect = _effect(replacing(set(every) - {place}), sound)
            if isinstance(effect, str) or effect["matters"]:
                measured[place] = measured_finding(groups[place], effect, is_alone=True)
        measured += [
            measured_finding([one], unmeasured[one["participant"]])
            for one in unusual
            if one["participant"] in unmeasured
        ]
        return sorted(measured, key=_rank)


def _why_not_measured(one: Unusual) -> str | None:
    # An earlier day's bids are typical ones, so they would always seem harmless.
    if REPEAT in one["checks"]:
        return "its effect is not known, since no other day shows what was meant"
    return SMALL if one.get("is_small") else None


def _groups(unusual: Sequence[Unusual]) -> list[list[Unusual]]:
    """The bidders whose effects are measured together: each alone, but for two kinds of group."""
    ways = Counter(one.get("repriced") for one in unusual)
    wide = [way for way, count in ways.items() if way and count >= FEWEST_REPRICING]
    rest = [one for one in unusual if one.get("repriced") not in wide]
    return [
        *([one] for one in rest[:MOST_MEASURED_ALONE]),
        *([one for one in unusual if one.get("repriced") == way] for way in wide),
        *filter(None, [rest[MOST_MEASURED_ALONE:]]),
    ]


def _effect(actual: Result | str, otherwise: Result | str) -> Effect | str:
    if isinstance(actual, str):
        return actual
    return otherwise if isinstance(otherwise, str) else effect_of(actual, otherwise)


def effect_of(actual: Result, otherwise: Result) -> Effect:
    """How the actual prices differ from the others. It matters if one moves by `HARMLESS_SHARE`."""
    before = otherwise.prices["price"].to_numpy()
    changes = (actual.prices["price"].to_numpy() - before).round(2) + 0.0
    effect: Effect = {
        "changes": changes.tolist(),
        "largest": float(np.abs(changes).max()),
        "matters": bool(np.any(np.abs(changes) >= HARMLESS_SHARE * np.abs(before).clip(min=1))),
        "proven": actual.status == otherwise.status == OPTIMAL,
    }
    return effect if actual.currency == LIRA else effect | {"currency": actual.currency}


def measured_finding(
    group: Sequence[Unusual], effect: Effect | str, is_alone: bool = False
) -> MeasuredFinding:
    """One finding for the group, with its effect, or the reason why that was not measured.

    With `is_alone`, the effect is that on a book in which no other bids are unusual. What has not
    been measured is not known to be harmless, so it matters, unless it is small.
    """
    names, finding = [one["participant"] for one in group], group[0]["finding"]
    ways = {one.get("repriced") for one in group}
    if len(group) > 1 and ways == {"higher"}:
        finding = f"{len(group):,} participants have far higher prices than usual: {some_of(names)}"
    elif len(group) > 1 and ways == {"lower"}:
        finding = f"{len(group):,} participants have far lower prices than usual: {some_of(names)}"
    elif len(group) > 1:
        finding = f"{len(group):,} smaller participants are unusual too: {some_of(names)}"
    if isinstance(effect, str):
        told, matters = effect, not all(one.get("is_small") for one in group)
    elif is_alone:
        told, matters = f"once the other unusual bids are mended, that {in_words(effect)}", True
    else:
        told, matters = f"that {in_words(effect)}", effect["matters"]
    return {
        "participants": names,
        "checks": sorted({check for one in group for check in one["checks"]}),
        "finding": finding,
        "effect": None if isinstance(effect, str) else effect,
        "matters": matters,
        "message": f"{finding}; {told}",
    }


def in_words(effect: Effect) -> str:
    """The effect as a phrase, such as "raises 3 prices, by up to 12.50 TRY/MWh"."""
    changes = np.array(effect["changes"])
    moves = {False: -changes[changes < 0], True: changes[changes > 0]}
    parts = [
        f"{'raises' if is_up else 'lowers'} {len(by)} price{'s' * (len(by) > 1)}, by up to "
        f"{by.max():,.{2 * (by.max() < 100)}f} {effect.get('currency', LIRA)}/MWh"
        for is_up, by in sorted(moves.items(), key=lambda move: -move[1].max(initial=0))
        if len(by)
    ]
    return (", and ".join(parts) or "moves no price") + " (not proven)" * (not effect["proven"])


def some_of(names: Sequence[str]) -> str:
    """The first `MOST_NAMED` names in quotes, and how many more there are."""
    more = f" and {len(names) - MOST_NAMED:,} more" * (len(names) > MOST_NAMED)
    return ", ".join(map(repr, names[:MOST_NAMED])) + more


def _rank(one: MeasuredFinding) -> tuple[bool, float]:
    return not one["matters"], -one["effect"]["largest"] if one["effect"] else 1.0
