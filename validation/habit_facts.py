"""How each participant's bids differ from its earlier ones, as figures for the suite to judge.

Arrays are by participant, kind of bid, side, period and price level, after any axis of days.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearing.units import Floats, Ints
from validation.footprint import BUY, CURVES, SELL
from validation.quality import FEWEST_DAYS

LEAST_FACTOR, WIDTH_POWER, MOST_FACTOR = 1.3, 3, 3.0
"""How far beyond its usual range a volume may lie. That grows fast with the range's width, since
a few days, all in one spell of weather, show little of what the wind can do. A bidder that reaches
the greatest factor is called changeable."""
NOTABLE_SHARE, NOTABLE_LOTS = 0.1, (10, 300)
"""A change counts from this share of the usual peak of that kind of bid, within these limits."""
TRIMMED_FROM_DAYS = np.array([5, 10])
"""With so many days, the highest and the lowest are dropped: either may have been a mistake.
For CURVES and for PLACED: in a short history, a block that was once left out is no habit."""
FREE_LEVELS = {"lower": 1, "higher": 2}
"""The price levels by which bids may lie beyond their range. A cold spell can treble the price of
gas overnight, but prices do not fall as suddenly to far below any that were seen."""
SHIFTS = (-3, -2, -1, 1, 2, 3)
LEAST_DISTANCE = 0.3
"""Between two timings, of a possible 2. Nearer than this, a shift is not looked for."""


class _Range(NamedTuple):
    low: Floats
    middle: Floats
    high: Floats

    def widened(self, last: Floats) -> "_Range":
        """The range with these values in it too, wherever there is a range and a value."""
        low, high = (
            np.where(last < self.low, last, self.low),
            np.where(last > self.high, last, self.high),
        )
        return _Range(low, self.middle, high)


@dataclass(frozen=True)
class Evidence:
    """Today's and the usual volumes, and each participant's `facts`."""

    today: Floats
    usual: Floats
    cells: dict[str, Floats]
    """The facts that hold for a kind, a side and a period; NaN where they do not apply."""
    beyond: dict[str, Floats]
    """The lots at issue, for what bidders often do on purpose: raising their prices, and, if they
    are changeable, changing their volumes. They are infinite for a steady bidder's volumes."""
    facts: dict[str, Floats]
    shifts: Ints
    copied: Ints
    """Whose bids each one has, if `is_copy`."""


@np.errstate(divide="ignore", invalid="ignore")
def evidence_of(now: Floats, past: Floats, last: Floats, market_lots: float) -> Evidence:
    """Compare the lots of `now` with those of the `past` like days, and of the `last` day.

    A participant that has no bids on a day has NaN there.
    """
    today, usual = now[..., -1], _range(past[..., -1], TRIMMED_FROM_DAYS[:, None, None])
    peak = usual.middle.max(axis=(2, 3), keepdims=True)
    # In a kind of bid that it does not use, a participant is measured by the one that it does.
    peak = np.where(peak > 0, peak, peak.max(axis=1, keepdims=True))
    notable = (NOTABLE_SHARE * peak).clip(*NOTABLE_LOTS)
    cells, beyond = _volume_cells(today, usual, last[..., -1], notable)
    prices = _price_cells(now, past, last, notable)
    cells, beyond = cells | prices, beyond | {"higher_share": prices["higher_share"] * today}
    facts = {
        name: np.fmax.reduce(cell.reshape(len(now), -1), axis=1) for name, cell in cells.items()
    }

    volume, has_bid = today.sum(axis=(1, 2, 3)), past[..., -1].sum(axis=(2, 3, 4)) > 0
    # One that has stayed away of late was reported then.
    is_expected = has_bid[0] | (last[..., -1].sum(axis=(1, 2, 3)) > 0)
    facts["missed_attendance"] = np.where(np.isnan(volume) & is_expected, has_bid.mean(0), np.nan)
    facts["newcomer_share"] = np.where(has_bid.any(0), np.nan, volume / (market_lots or np.nan))
    gained = ((today - usual.high) * (cells["excess"] > 1)).sum(axis=(1, 3))
    lost = (usual.low - today).clip(min=0).sum(axis=(1, 3))
    turned = np.minimum(gained, lost[:, ::-1]) / np.maximum(gained, lost[:, ::-1])
    facts["turned_share"] = np.fmax.reduce(turned, axis=1)

    is_new = not any(np.array_equal(last, day, equal_nan=True) for day in past)
    earlier = [last] * is_new + list(past)
    facts["shift_fit"], shifts = _shift(now, earlier, notable[:, CURVES].ravel())
    facts["is_repeat"], copied = _repeats(now, earlier), _copied(now, earlier, usual.middle)
    facts["is_copy"] = copied >= 0
    numbers = {name: fact.astype(float) for name, fact in facts.items()}
    return Evidence(today, usual.middle, cells, beyond, numbers, shifts, copied)


def _range(past: Floats, trimmed_from: Ints = TRIMMED_FROM_DAYS[CURVES]) -> _Range:
    """The usual low, middle and high over the first axis, the days. NaN if too few have a value."""
    ordered, count = np.sort(past, axis=0), np.isfinite(past).sum(axis=0)
    trim = (count >= trimmed_from).astype(int)
    days = np.array([trim, count // 2, count - 1 - trim])
    cells = np.arange(count.size).reshape(count.shape)
    found = ordered.take(days * count.size + cells, mode="clip")
    return _Range(*np.where(count >= FEWEST_DAYS, found, np.nan))


def _volume_cells(
    today: Floats, usual: _Range, last: Floats, notable: Floats
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The facts about too much or too little volume, as multiples of what is allowed; and the lots.

    Blocks come and go singly, so each period has its own allowance. The wind keeps no hours, so a
    changeable bidder's curves are short only if they are so all day.
    """
    width = usual.high / usual.low
    width[:, CURVES] = usual.high[:, CURVES].sum(-1, keepdims=True) / usual.low[:, CURVES].sum(
        -1, keepdims=True
    )
    factor = np.fmin(LEAST_FACTOR * width**WIDTH_POWER, MOST_FACTOR)
    is_curve = (np.arange(2) == CURVES)[:, None, None]
    is_changeable = is_curve & (factor == MOST_FACTOR) & usual.high.any(axis=-1, keepdims=True)
    low, _, high = usual.widened(last)
    high = np.where(is_changeable, high.max(axis=-1, keepdims=True), high)
    excess = np.where(today - high >= notable, today / (factor * high), np.nan)
    short = np.where(low - today >= notable, np.abs(low / (factor * today)), np.nan)
    all_day = low.sum(axis=-1, keepdims=True) / (factor * today.sum(axis=-1, keepdims=True))
    cells = {
        "excess": excess,
        "shortfall": np.where(
            is_curve & (today > 0),
            np.where(is_changeable, np.minimum(short, all_day), short),
            np.nan,
        ),
        "bare_periods": np.where(is_curve & (today == 0) & ~np.isnan(short), 1.0, np.nan),
        "block_shortfall": np.where(is_curve, np.nan, short),
    }
    return cells, dict.fromkeys(cells, np.where(is_changeable, np.abs(today - usual.high), np.inf))


def _price_cells(now: Floats, past: Floats, last: Floats, notable: Floats) -> dict[str, Floats]:
    """The share of the volume that lies further beyond where it has been than `FREE_LEVELS`.

    That is in any period, since the hours for which a bidder asks its peak prices vary.
    """
    # Most participants use one kind of bid on one side, so most of those offer nothing.
    offers = now[..., -1].sum(axis=-1) > 0
    shares, before, latest = (x / x[..., -1:] for x in (now[offers], past[:, offers], last[offers]))
    _, kinds, sides = offers.nonzero()
    low, _, high = _range(before, TRIMMED_FROM_DAYS[kinds, None, None]).widened(latest)
    low, high = np.fmin.reduce(low, 1, keepdims=True), np.fmax.reduce(high, 1, keepdims=True)
    found = {}
    for (way, free), keen_side in zip(FREE_LEVELS.items(), (SELL, BUY), strict=True):
        keener = (shares[..., :-free] - high[..., free:]).max(axis=-1)
        shyer = (low[..., :-free] - shares[..., free:]).max(axis=-1)
        part = np.full(now.shape[:-1], np.nan, shares.dtype)
        part[offers] = np.where(sides[:, None] == keen_side, keener, shyer)
        found[f"{way}_share"] = np.where(part * now[..., -1] >= notable, part, np.nan)
    return found


def _shift(now: Floats, earlier: list[Floats], notable: Floats) -> tuple[Floats, Ints]:
    """How much nearer the hourly bids' timing comes to earlier days' when shifted; and by how far.

    A timing is each period's share of the day's changes. Bidders keep their hours, such as a
    peak's or a gas day's, when their volumes and prices change. Two near days are asked for.
    """
    days = np.array([day[:, CURVES] for day in (now, *earlier)])
    changes = np.abs(days - np.roll(days, 1, axis=3))
    timings = changes.sum(axis=(2, 4))
    timings /= timings.sum(axis=-1, keepdims=True)
    distance, *shifted = (
        np.sort(np.abs(np.roll(timings[0], -by, axis=-1) - timings[1:]).sum(axis=-1), axis=0)[
            :2
        ].mean(0)
        for by in (0, *SHIFTS)
    )
    fits = 1 - np.array(shifted) / distance
    counts = (distance > LEAST_DISTANCE) & (changes[0].max(axis=-1).sum(axis=(1, 2)) >= 2 * notable)
    best = np.where(counts, np.fmax.reduce(fits), np.nan)
    return best, np.array(SHIFTS)[np.nan_to_num(fits).argmax(axis=0)]


def _repeats(now: Floats, earlier: list[Floats]) -> Floats:
    """Whether each one's bids are those of an earlier day, though no two earlier days' are alike.

    Bids that hardly change through the day are not counted: a few figures can recur by chance.
    """
    found = np.zeros(len(now))
    for place in np.flatnonzero(
        np.any([(day == now).all(axis=(1, 2, 3, 4)) for day in earlier], 0)
    ):
        own = [day[place].tobytes() for day in earlier if not np.isnan(day[place]).any()]
        periods = len(np.unique(now[place].swapaxes(0, 2), axis=0))
        found[place] = len(set(own)) == len(own) >= FEWEST_DAYS and periods > now.shape[3] / 4
    return found


def _copied(now: Floats, earlier: list[Floats], usual: Floats) -> Ints:
    """For each participant, another whose bids it has; else -1.

    Of those with the same bids, they belong to the one whose usual volumes are nearest. Two that
    have had the same bids before are not counted, nor are bids of a single figure.
    """
    found, alike = np.full(len(now), -1), dict[bytes, list[int]]()
    for place in np.flatnonzero(now[..., -1].sum(axis=(1, 2, 3)) > 0).tolist():
        alike.setdefault(now[place].tobytes(), []).append(place)
    distances = np.nan_to_num(np.abs(now[..., -1] - usual).sum(axis=(1, 2, 3)), nan=np.inf)
    for places in alike.values():
        owner, *others = sorted(places, key=lambda place: distances[place])
        for place in others:
            is_plain = len(np.unique(now[place])) <= 2
            if not is_plain and not any((day[place] == day[owner]).all() for day in earlier):
                found[place] = owner
    return found
