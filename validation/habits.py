"""Checks of each participant's bids against its own on like days. They only warn.

What is found of one participant rests on its bids alone, but for a newcomer's share of the market.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from clearing.units import LOT_MWH, Flags, Floats, Ints
from validation.footprint import CURVES, PLACED, SELL, Footprint
from validation.quality import FEWEST_DAYS
from validation.range_rules import Judge, RangeRule, judge_directly
from validation.reading.notes import runs
from validation.reading.times import clock, period_minutes

MISSING = "missing_participant"
LEAST_FACTOR, WIDTH_POWER, MOST_FACTOR = 1.3, 3, 3.0
"""How far beyond its usual range a volume may lie. That grows fast with the range's width, since
a few days, all in one spell of weather, show little of what the wind can do."""
NOTABLE_SHARE, NOTABLE_LOTS = 0.1, (10, 300)
"""A change counts from this share of the usual peak of that kind of bid, within these limits."""
TRIMMED_FROM_DAYS = np.array([5, 10])
"""With so many days, the highest and the lowest are dropped: either may have been a mistake.
For CURVES and for PLACED: in a short history, a block that was once left out is no habit."""
SHIFTS = (-3, -2, -1, 1, 2, 3)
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
    RangeRule(
        "participant_side", "turned_share", None, 0.5, "usually {other}s, but {side}s " + _AGAINST
    ),
    RangeRule(
        "participant_shift",
        "shift_fit",
        None,
        0.4,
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
    *(
        RangeRule(
            "participant_prices",
            fact,
            None,
            0.25,
            "offers {value:.0%} of its volume to {side} at far {"
            + way
            + "} prices than usual, {when}",
        )
        for fact, way in (("keener_share", "keener"), ("shyer_share", "shyer"))
    ),
]
TELLING = ("missed_attendance", "turned_share", "shift_fit")
"""Each explains whatever else is found."""


class Unusual(TypedDict):
    """A participant whose bids are unlike its usual ones, the checks it fails, and why."""

    participant: str
    checks: list[str]
    finding: str
    lots: float
    """Roughly how much of its volume is at issue."""


class _Range(NamedTuple):
    low: Floats
    middle: Floats
    high: Floats


@dataclass(frozen=True)
class _Evidence:
    """Today's and the usual volumes, and the facts that `RULES` look at.

    `cells` has each fact by participant, kind, side and period; NaN where it does not apply.
    """

    today: Floats
    usual: Floats
    cells: dict[str, Floats]
    facts: dict[str, Floats]
    shifts: Floats


def unusual_bidders(
    today: Footprint,
    like_days: Sequence[Footprint],
    judge: Judge = judge_directly,
    only: str | None = None,
) -> list[Unusual]:
    """The participants whose bids are unlike their own on like days, the most lots first.

    With `only`, that participant alone, and nothing that rests on others. With fewer than
    `FEWEST_DAYS` like days, nobody is found.
    """
    known = (
        {name for day in (today, *like_days) for name in day.participants} if not only else {only}
    )
    if len(like_days) < FEWEST_DAYS or not (names := sorted(known - {""})):
        return []
    now, past = _lots(today, names), np.array([_lots(day, names) for day in like_days])
    evidence = _evidence(now, past, 0.0 if only else _market_lots(like_days))
    facts = np.array(list(evidence.facts.values())).T
    failing = judge(pd.DataFrame(facts, columns=list(evidence.facts), copy=False), RULES)
    broken: dict[int, list[RangeRule]] = {}
    for rule, places in zip(RULES, failing, strict=True):
        for place in places.tolist():
            broken.setdefault(place, []).append(rule)
    found = [_unusual(names[place], place, rules, evidence) for place, rules in broken.items()]
    return sorted(found, key=lambda one: (-one["lots"], one["participant"]))


def most_typical(name: str, like_days: Sequence[Footprint]) -> int | None:
    """The index of the first like day on which the participant's bids are not unusual.

    Failing that, it is the first on which it has bids; None if it has none on any.
    """
    places = [place for place, day in enumerate(like_days) if name in day.places]
    sound = (p for p in places if not unusual_bidders(like_days[p], like_days, only=name))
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


def _range(past: Floats, trimmed_from: Ints = TRIMMED_FROM_DAYS[CURVES]) -> _Range:
    """The usual low, middle and high over the first axis, the days. NaN if too few have a value."""
    ordered, count = np.sort(past, axis=0), np.isfinite(past).sum(axis=0)
    trim = (count >= trimmed_from).astype(int)
    days = np.array([trim, count // 2, count - 1 - trim])
    cells = np.arange(count.size).reshape(count.shape)
    found = ordered.take(days * count.size + cells, mode="clip")
    return _Range(*np.where(count >= FEWEST_DAYS, found, np.nan))


@np.errstate(divide="ignore", invalid="ignore")
def _evidence(now: Floats, past: Floats, market_lots: float) -> _Evidence:
    today, usual = now[..., -1], _range(past[..., -1], TRIMMED_FROM_DAYS[:, None, None])
    peak = usual.middle.max(axis=(2, 3), keepdims=True)
    # In a kind of bid that it does not use, a participant is measured by the one that it does.
    peak = np.where(peak > 0, peak, peak.max(axis=1, keepdims=True))
    notable = (NOTABLE_SHARE * peak).clip(*NOTABLE_LOTS)
    cells = _volume_cells(today, usual, notable) | _price_cells(now, past, notable)
    facts = {
        name: np.fmax.reduce(cell.reshape(len(now), -1), axis=1) for name, cell in cells.items()
    }

    volume, attendance = today.sum(axis=(1, 2, 3)), (past[..., -1].sum(axis=(2, 3, 4)) > 0).mean(0)
    facts["missed_attendance"] = np.where(np.isnan(volume), attendance, np.nan)
    facts["newcomer_share"] = np.where(attendance == 0, volume / (market_lots or np.nan), np.nan)
    gained = ((today - usual.high) * (cells["excess"] > 1)).sum(axis=(1, 3))
    lost = (usual.low - today).clip(min=0).sum(axis=(1, 3))
    turned = np.minimum(gained, lost[:, ::-1]) / np.maximum(gained, lost[:, ::-1])
    facts["turned_share"] = np.fmax.reduce(turned, axis=1)
    facts["shift_fit"], shifts = _shift(
        today[:, CURVES], past[:, :, CURVES, ..., -1], notable[:, CURVES]
    )
    return _Evidence(
        today, usual.middle, cells, {k: v.astype(float) for k, v in facts.items()}, shifts
    )


def _volume_cells(today: Floats, usual: _Range, notable: Floats) -> dict[str, Floats]:
    """The facts about too much or too little volume, as multiples of what is allowed.

    Blocks come and go singly, so each period has its own allowance.
    """
    width = usual.high / usual.low
    width[:, CURVES] = usual.high[:, CURVES].sum(-1, keepdims=True) / usual.low[:, CURVES].sum(
        -1, keepdims=True
    )
    factor = np.fmin(LEAST_FACTOR * width**WIDTH_POWER, MOST_FACTOR)
    excess = np.where(today - usual.high >= notable, today / (factor * usual.high), np.nan)
    short = np.where(usual.low - today >= notable, usual.low / (factor * today), np.nan)
    is_curve = (np.arange(2) == CURVES)[:, None, None]
    return {
        "excess": excess,
        "shortfall": np.where(is_curve & (today > 0), np.abs(short), np.nan),
        "bare_periods": np.where(is_curve & (today == 0) & ~np.isnan(short), 1.0, np.nan),
        "block_shortfall": np.where(is_curve, np.nan, np.abs(short)),
    }


def _price_cells(now: Floats, past: Floats, notable: Floats) -> dict[str, Floats]:
    """The share of the volume that lies over a level beyond where it has been."""
    # Most participants use one kind of bid on one side, so most cells offer nothing.
    offers = now[..., -1] > 0
    today, before = now[offers], past[:, offers]
    shares = today / today[:, -1:]
    usual = _range(before / before[..., -1:], TRIMMED_FROM_DAYS[offers.nonzero()[1], None])
    keener, shyer = np.full((2, *offers.shape), np.nan, shares.dtype)
    keener[offers] = (shares[:, :-1] - usual.high[:, 1:]).max(axis=-1)
    shyer[offers] = (usual.low[:, :-1] - shares[:, 1:]).max(axis=-1)
    return {
        name: np.where(part * now[..., -1] >= notable, part, np.nan)
        for name, part in (("keener_share", keener), ("shyer_share", shyer))
    }


def _shift(today: Floats, past: Floats, notable: Floats) -> tuple[Floats, Floats]:
    """How much of the distance from the usual shape goes when that is shifted; and by how far.

    Weather bends a whole day smoothly, so the steps from period to period are tried as well.
    """
    volume = today.sum(axis=(1, 2), keepdims=True)
    shapes = np.concatenate([[today / volume], past / past.sum(axis=(2, 3), keepdims=True)])
    usual = _range(shapes[1:]).middle
    moved = np.abs(today - volume * usual).sum(axis=(1, 2))
    steps = shapes - _later(shapes, 1)
    fits = np.fmax(_fits(shapes, usual), _fits(steps, _range(steps[1:]).middle))
    best = np.where(moved >= 2 * notable.ravel(), np.fmax.reduce(fits), np.nan)
    return best, np.array(SHIFTS)[np.nan_to_num(fits).argmax(axis=0)]


def _later(shapes: Floats, by: int) -> Floats:
    """The shapes so many periods later, wrapped round the day: `np.roll` without its overhead."""
    return shapes.take(np.arange(shapes.shape[-1]) - by, axis=-1, mode="wrap")


def _fits(shapes: Floats, usual: Floats) -> Floats:
    """For each of `SHIFTS`, the share of today's distance from the usual shape that it removes.

    Today's shape is the first. NaN if it is no further off than usual.
    """
    noise = _range(np.abs(shapes[1:] - usual).sum(axis=(2, 3))).high
    distance, *shifted = (
        np.abs(shapes[0] - _later(usual, by)).sum(axis=(1, 2)) for by in (0, *SHIFTS)
    )
    return np.where(distance > LEAST_FACTOR * noise, 1 - np.array(shifted) / distance, np.nan)


def _unusual(name: str, place: int, rules: list[RangeRule], evidence: _Evidence) -> Unusual:
    rules = [rule for rule in rules if rule.fact in TELLING][:1] or rules
    today, usual = np.nan_to_num(evidence.today[place]), np.nan_to_num(evidence.usual[place])
    is_repriced = any(rule.name == "participant_prices" for rule in rules)
    told = [rule.describe(_details(rule, place, evidence)) for rule in rules]
    return {
        "participant": name,
        "checks": list(dict.fromkeys(rule.name for rule in rules)),
        "finding": f"{name!r} {', and '.join(told)}",
        "lots": round(float(np.abs(today - usual).sum() + is_repriced * today.sum())),
    }


def _details(rule: RangeRule, place: int, evidence: _Evidence) -> dict[str, object]:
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
    way = 1 if side == SELL else -1
    return details | {
        "when": "in blocks " * bool(kind == PLACED and fact != "block_shortfall")
        + " and ".join(_spans(periods)),
        "times": times,
        "mwh": _mwh(lots),
        "usual_mwh": _mwh(usual_lots),
        **dict(zip(("other", "side"), ("buy", "sell")[::way], strict=True)),
        **dict(zip(("keener", "shyer"), ("lower", "higher")[::way], strict=True)),
    }


def _mwh(lots: float) -> str:
    return f"{lots * LOT_MWH:,.1f}".removesuffix(".0")


def _spans(periods: Flags) -> Iterator[str]:
    step, spans = period_minutes(len(periods)), list(runs(np.flatnonzero(periods).tolist()))
    for first, last in spans[:MOST_SPANS]:
        yield f"from {clock(first * step)} to {clock((last + 1) * step)}"
    if len(spans) > MOST_SPANS:
        yield "later"
