"""Checks of each participant's bids against its own on like days. They only warn.

What is found of one participant rests on its bids alone, but for a newcomer's share of the market,
a copy of another's bids, and whether the finding is small beside the market.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd

from clearing.units import LOT_MWH, Flags, Floats
from validation.footprint import BUY, PLACED, SELL, Footprint
from validation.habit_facts import Evidence, evidence_of
from validation.quality import FEWEST_DAYS
from validation.range_rules import Judge, RangeRule, judge_directly
from validation.reading.notes import runs
from validation.reading.times import clock, period_minutes

MISSING, PRICES, REPEAT = "missing_participant", "participant_prices", "participant_repeat"
SMALL_SHARE = 0.005
"""Of the market's firm demand. Any bid can move a price by 1%, so size must count too."""
MOST_SPANS = 3

_AGAINST = "{when}: {mwh} MWh to {side}, against {usual_mwh}"
RULES = [
    RangeRule(
        MISSING, "missed_attendance", None, 0.79, "has no bids, but had on {value:.0%} of like days"
    ),
    RangeRule(
        "participant_volume",
        "newcomer_share",
        None,
        0.05,
        "is new, and offers {value:.0%} of the market's usual volume",
    ),
    RangeRule("participant_copy", "is_copy", None, 0, "has the same bids as {copied!r}"),
    RangeRule(
        REPEAT,
        "is_repeat",
        None,
        0,
        "has the same bids as on an earlier day, though it has changed them on every other",
    ),
    RangeRule(
        "participant_side", "turned_share", None, 0.5, "usually {other}s, but {side}s " + _AGAINST
    ),
    RangeRule(
        "participant_shift",
        "shift_fit",
        None,
        0.35,
        "has its usual hourly bids, but {shift} period(s) {sooner}",
    ),
    RangeRule("participant_volume", "excess", None, 1, "offers {times} " + _AGAINST),
    RangeRule("participant_volume", "shortfall", None, 1, "offers {times} " + _AGAINST),
    RangeRule(
        "participant_hours",
        "bare_periods",
        None,
        0,
        "has no hourly bids to {side} {when}, where it usually offers {usual_mwh} MWh",
    ),
    RangeRule(
        "participant_blocks", "block_shortfall", None, 1, "has fewer blocks than usual " + _AGAINST
    ),
    RangeRule(
        PRICES,
        "lower_share",
        None,
        0.15,
        "offers {value:.0%} of its volume to {side} at far lower prices than usual, {when}",
    ),
    RangeRule(
        PRICES,
        "higher_share",
        None,
        0.25,
        "offers {value:.0%} of its volume to {side} at far higher prices than usual, {when}",
    ),
]
TELLING = ("missed_attendance", "is_copy", "is_repeat", "turned_share", "shift_fit")
"""Each explains whatever else is found."""


class Unusual(TypedDict):
    """A participant whose bids are unlike its usual ones, the checks it fails, and why."""

    participant: str
    checks: list[str]
    finding: str
    lots: float
    """Roughly how much of its volume is at issue."""
    is_small: NotRequired[bool]
    """Whether it is too small beside the market for an alert, whatever it does to a price."""
    repriced: NotRequired[str]
    """`higher` or `lower`, if that of its prices is all that was found."""


def unusual_bidders(
    today: Footprint,
    like_days: Sequence[Footprint],
    judge: Judge = judge_directly,
    only: str | None = None,
    yesterday: Footprint | None = None,
) -> list[Unusual]:
    """The participants whose bids are unlike their own on like days, the most lots first.

    What one did `yesterday` is not unusual today. With `only`, that participant alone, and nothing
    that rests on others. With fewer than `FEWEST_DAYS` like days, nobody is found.
    """
    known = (
        {name for day in (today, *like_days) for name in day.participants} if not only else {only}
    )
    if len(like_days) < FEWEST_DAYS or not (names := sorted(known - {""})):
        return []
    now, past = _lots(today, names), np.array([_lots(day, names) for day in like_days])
    last = _lots(yesterday, names) if yesterday else np.full_like(now, np.nan)
    evidence = evidence_of(now, past, last, 0.0 if only else _market_lots(like_days))
    facts = np.array(list(evidence.facts.values())).T
    failing = judge(pd.DataFrame(facts, columns=list(evidence.facts), copy=False), RULES)
    broken: dict[int, list[RangeRule]] = {}
    for rule, places in zip(RULES, failing, strict=True):
        for place in places.tolist():
            broken.setdefault(place, []).append(rule)
    small = 0.0 if only else small_lots(like_days)
    found = [_unusual(names, place, rules, evidence, small) for place, rules in broken.items()]
    return sorted(found, key=lambda one: (-one["lots"], one["participant"]))


def small_lots(like_days: Sequence[Footprint]) -> float:
    """The lots in one period that are small beside the market's usual demand at any price."""
    firm = [day.lots[:, :, BUY, :, 0].sum(axis=(0, 1)).mean() for day in like_days]
    return SMALL_SHARE * float(np.median(firm))


def most_typical(name: str, like_days: Sequence[Footprint]) -> int | None:
    """The index of the first like day on which the participant's bids are not unusual.

    Failing that, it is the first on which it has bids; None if it has none on any.
    """
    places = [place for place, day in enumerate(like_days) if name in day.places]
    sound = (
        p
        for p in places
        if not unusual_bidders(like_days[p], [*like_days[:p], *like_days[p + 1 :]], only=name)
    )
    return next(sound, places[0] if places else None)


def _lots(day: Footprint, names: Sequence[str]) -> Floats:
    """The day's `lots` for the named participants; NaN for those who have no bids."""
    places = np.array([day.places.get(name, -1) for name in names])
    lots: Any = np.full((len(names), *day.lots.shape[1:]), np.nan, dtype=np.float32)
    lots[places >= 0] = day.lots[places[places >= 0]]
    return np.asarray(lots)


def _market_lots(like_days: Sequence[Footprint]) -> float:
    """The median of the lots that the whole market offers on the like days.

    It is 0 if their bids name nobody, since then nobody is new.
    """
    is_named = any(name for day in like_days for name in day.participants)
    return is_named * float(np.median([day.lots[..., -1].sum() for day in like_days]))


def _unusual(
    names: Sequence[str], place: int, rules: list[RangeRule], evidence: Evidence, small: float
) -> Unusual:
    rules = [rule for rule in rules if rule.fact in TELLING][:1] or rules
    today, usual = np.nan_to_num(evidence.today[place]), np.nan_to_num(evidence.usual[place])
    is_repriced = any(rule.name == PRICES for rule in rules)
    copied = {"copied": names[evidence.copied[place]]}
    told = [rule.describe(_details(rule, place, evidence) | copied) for rule in rules]
    found: Unusual = {
        "participant": names[place],
        "checks": list(dict.fromkeys(rule.name for rule in rules)),
        "finding": f"{names[place]!r} {', and '.join(told)}",
        "lots": round(float(np.abs(today - usual).sum() + is_repriced * today.sum())),
        "is_small": all(_lots_at_issue(rule, place, evidence) < small for rule in rules),
    }
    if is_repriced and len(rules) == 1:
        found["repriced"] = rules[0].fact.removesuffix("_share")
    return found


def _lots_at_issue(rule: RangeRule, place: int, evidence: Evidence) -> float:
    """The most lots that break the rule in one period; infinite if the size does not matter.

    It matters for what bidders also do on purpose, and often.
    """
    if rule.name == MISSING:
        return float(np.nanmax(evidence.usual[place].sum(axis=0), initial=0))
    if rule.fact not in evidence.beyond:
        return np.inf
    is_broken = evidence.cells[rule.fact][place] > rule.most
    return float(evidence.beyond[rule.fact][place][is_broken].max())


def _details(rule: RangeRule, place: int, evidence: Evidence) -> dict[str, object]:
    """The values that a rule's message quotes.

    They are of the kind and the side where the rule is broken for the most lots.
    """
    today, usual, shift = evidence.today[place], evidence.usual[place], evidence.shifts[place]
    details: dict[str, object] = {
        "value": evidence.facts[rule.fact][place],
        "shift": abs(shift),
        "sooner": "later" if shift > 0 else "earlier",
    }
    fact, most = ("excess", 1) if rule.fact == "turned_share" else (rule.fact, rule.most)
    if fact not in evidence.cells:
        return details
    is_broken = evidence.cells[fact][place] > most
    weights = (np.maximum(today, usual) * is_broken).sum(axis=-1)
    kind, side = np.unravel_index(np.argmax(weights), weights.shape)
    periods = is_broken[kind, side]
    lots, usual_lots = today[kind, side, periods].sum(), usual[kind, side, periods].sum()
    times = (
        f"{float(f'{lots / usual_lots:.2g}'):,g} times its usual"
        if usual_lots
        else "what it usually does not"
    )
    return details | {
        "when": "in blocks " * bool(kind == PLACED and fact != "block_shortfall")
        + " and ".join(_spans(periods)),
        "times": times,
        "mwh": _mwh(lots),
        "usual_mwh": _mwh(usual_lots),
        "side": "sell" if side == SELL else "buy",
        "other": "buy" if side == SELL else "sell",
    }


def _mwh(lots: float) -> str:
    return f"{lots * LOT_MWH:,.1f}".removesuffix(".0")


def _spans(periods: Flags) -> Iterator[str]:
    step, spans = period_minutes(len(periods)), list(runs(np.flatnonzero(periods).tolist()))
    for first, last in spans[:MOST_SPANS]:
        yield f"from {clock(first * step)} to {clock((last + 1) * step)}"
    if len(spans) > MOST_SPANS:
        yield "later"
