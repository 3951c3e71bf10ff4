"""Each period's demand less its supply, by price, with the blocks as a result has them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from clearing.book import HOURLY
from clearing.units import CENTS, LOT_MWH, Floats, Ints
from operations.books.curve_caveat import guessed_changes
from operations.results.result import Result
from validation.errors import InputError
from validation.reading.times import period_minutes

NARROW_CENTS = 2.0**-10
STEP_TRY = 1.0
"""A change within this much of price is a step, since a step is bid as a steep ramp."""


class Step(NamedTuple):
    """A narrow stretch of prices, and the shifts in MW between which the price stays in it."""

    from_price: float
    to_price: float
    mw: float
    from_shift_mw: float
    to_shift_mw: float


class NetDemand(NamedTuple):
    """The MW of further supply that give each price: a falling line through these points."""

    prices: Floats
    mw: Floats

    def shift_for(self, price: float) -> float:
        """The MW of further supply at which the price is this one; negative for demand."""
        return float(np.interp(price, self.prices, self.mw))

    def price_at(self, shift_mw: float) -> float:
        """The price with that much more supply, to the cent; the middle, if it has a range."""
        shift_mw = round(shift_mw, 5)
        if len(level := self.prices[self.mw == shift_mw]):
            price = (level[0] + level[-1]) / 2
        else:
            price = np.interp(-shift_mw, -self.mw, self.prices)
        return round(float(price) + 1e-9, 2) + 0.0

    def steps(self) -> Iterator[Step]:
        """Yield the steps, the largest first. They do not overlap."""
        falls, places = -np.diff(self.mw), np.arange(len(self.prices))
        ends = np.searchsorted(self.prices, self.prices + STEP_TRY + 1e-9, side="right") - 1
        while True:
            fallen = np.append(0, falls.cumsum())
            sizes = (fallen[ends] - fallen[places]).round(5)
            if sizes[first := int(sizes.argmax())] <= 0:
                return
            moving = first + np.flatnonzero(falls[first : ends[first]])
            low, high = moving[0], moving[-1] + 1
            most, least = self.mw[low], self.mw[high]
            yield Step(self.prices[low], self.prices[high], most - least, least, most)
            falls[low:high], ends[:low] = 0, ends[:low].clip(max=low)


class Readings(NamedTuple):
    """A period's net demand; and, if a chart lost points, the least and the most that it can be."""

    best: NetDemand
    least: NetDemand
    most: NetDemand


def net_demands(result: Result) -> list[Readings]:
    """Each period's net demand, in order."""
    book, rules = result.book, result.book.rules
    if rules.lines:
        raise InputError("the day has zones, and a shift names none: add bids with `replay --with`")
    bid, period, cents, lots = (
        book.of_type(HOURLY)[name].to_numpy()
        for name in ("bid", "period", "price_cents", "quantity")
    )
    is_head = np.diff(bid, prepend=-1) != 0
    ends = np.flatnonzero(~is_head & (np.diff(lots, prepend=0) != 0))
    ramps = np.array([cents[ends - 1], cents[ends], lots[ends - 1] - lots[ends]])
    placed, guessed = result.matches[result.matches["bid_type"] != HOURLY], guessed_changes(book)
    limits = np.rint(np.array([rules.price_floor, rules.price_cap]) * CENTS).astype(np.int64)
    found, lot_mw = [], LOT_MWH * 60 / period_minutes(rules.periods)
    for number in range(1, rules.periods + 1):
        first = lots[is_head & (period == number)].sum()
        first += placed["quantity"][placed["period"] == number].sum()
        own = ramps[:, period[ends] == number]
        readings = [_summed(own, first, limits, lot_mw)] * 3
        if len(unsure := guessed[guessed["period"] == number]):
            start, end, size = unsure[["start", "end", "lots"]].to_numpy().T
            readings[1:] = (
                _summed(
                    np.hstack([own, [start, end, -size], [moved, end, size]]), first, limits, lot_mw
                )
                for moved in (unsure["earliest"].to_numpy(), end - 1)
            )
        found.append(Readings(*readings))
    return found


def _summed(ramps: Ints, first: int, limits: Ints, lot_mw: float) -> NetDemand:
    """The line that starts at `first` lots, and falls by each ramp's from its start to its end."""
    start, end, lots = ramps
    # A step counts as a ramp too narrow to show in a price.
    start = start - NARROW_CENTS * ((start == end) & (start > limits[0]))
    end = np.maximum(end, start + NARROW_CENTS)
    cents, at = np.unique([*start, *end, *limits], return_inverse=True)
    slope = lots / (end - start)
    bends = np.bincount(at[: 2 * len(lots)], np.concatenate([slope, -slope]), len(cents))
    fallen = np.append(0, np.cumsum(np.cumsum(bends)[:-1] * np.diff(cents)))
    return NetDemand(cents / CENTS, np.minimum.accumulate(((first - fallen) * lot_mw).round(5)))


def price_ranges(result: Result) -> list[tuple[float, float]] | None:
    """Each period's lowest and highest price, given what its chart lost; None if none lost any."""
    if not result.from_curves or guessed_changes(result.book).empty:
        return None
    return [(one.least.price_at(0), one.most.price_at(0)) for one in net_demands(result)]
