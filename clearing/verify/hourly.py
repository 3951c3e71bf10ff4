"""Checks of rules a and b, curtailment and the rounding of quantities, bid by bid."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clearing.book import HOURLY, Book, records
from clearing.result import Settlement
from clearing.verify.violation import Violation, name_bid

Numbers = NDArray[np.float64]

PRICE_NOISE = 1e-10
LOT_NOISE = 1e-7
STEP = np.dtype([("place", "i8"), ("price", "f8"), ("from_lots", "f8"), ("to_lots", "f8")])
"""`place` is its bid's among the period's."""


@dataclass(frozen=True)
class HourlyPeriod:
    """One period's curves, as stretches between neighbouring points, and its published figures."""

    number: int
    floor: float
    cap: float
    stretches: dict[str, Numbers]
    bids: pd.DataFrame
    """In order of priority, with the matched `quantity`."""
    published: Any
    placed_lots: Numbers
    steps: NDArray[Any] = field(default_factory=lambda: np.zeros(0, STEP))
    """Where two points share a price. These are not among the stretches."""

    @property
    def zone(self) -> str:
        """Its zone, which has no name if the day has only one."""
        return ""

    def moves_with(self, up: bool) -> list[str]:
        """The zones whose prices would take this one with them, if they rose or else fell."""
        return [self.zone]

    @property
    def name(self) -> str:
        """The period, as a message gives it."""
        return f"period {self.number}"

    @property
    def price(self) -> float:
        """The published price before rounding, in TRY/MWh."""
        return float(self.published.price_exact)

    @cached_property
    def matched(self) -> Numbers:
        """Each hourly bid's published lots."""
        return self.bids["quantity"].to_numpy(dtype=float)

    @cached_property
    def net_supply(self) -> float:
        """The lots that accepted blocks and flexible bids sell, less those that they buy."""
        return -float(self.placed_lots.sum())

    @property
    def absorbed(self) -> float:
        """The lots that the hourly bids take before rounding. In one zone it is the net supply."""
        return self.net_supply

    def is_curtailed(self, sells: bool) -> bool:
        """Whether the hourly sellers, or else the buyers, are cut."""
        return bool(self.curtailed_supply if sells else self.curtailed_demand)

    def room(self, sells: bool) -> float:
        """How many more lots of a sale, or else of a purchase, could be absorbed at any price."""
        least, most = self.absorbable
        return most - self.net_supply if sells else self.net_supply - least

    def offers(self, price: float) -> Numbers:
        """Each hourly bid's unrounded lots at a price, held within the limits. Positive buys."""
        price, part = min(max(price, self.floor), self.cap), self.stretches
        is_before_end = price < part["to_price"] if price < self.cap else part["to_price"] == price
        holds = np.flatnonzero((part["from_price"] <= price) & is_before_end)
        start, end, before, after = (column[holds] for column in part.values())
        lots: Numbers = before + (after - before) * ((price - start) / (end - start))
        return lots

    def extremes(self, price: float) -> tuple[Numbers, Numbers]:
        """The least and the most lots that each hourly bid takes at a price: a step's two ends."""
        least, steps = self.offers(price), self.steps[self.steps["price"] == price]
        most = least.copy()
        np.minimum.at(least, steps["place"], steps["to_lots"])
        np.maximum.at(most, steps["place"], steps["from_lots"])
        return least, most

    @cached_property
    def at_floor(self) -> Numbers:
        """Each hourly bid's lots at its first point."""
        return self.extremes(self.floor)[1]

    @cached_property
    def at_cap(self) -> Numbers:
        """Each hourly bid's lots at its last point."""
        return self.extremes(self.cap)[0]

    @cached_property
    def absorbable(self) -> tuple[float, float]:
        """The least and the most net supply, in lots, that the hourly bids can absorb."""
        return self.at_cap.clip(max=0).sum(), self.at_floor.clip(min=0).sum()

    @cached_property
    def curtailed_supply(self) -> float:
        """The lots that must be cut from the hourly sellers at the floor; 0 if none."""
        return max(round(self.absorbed - float(self.at_floor.sum()), 8), 0.0)

    @cached_property
    def curtailed_demand(self) -> float:
        """The lots that must be cut from the hourly buyers at the cap; 0 if none."""
        return max(round(float(self.at_cap.sum()) - self.absorbed, 8), 0.0)

    @property
    def is_shared(self) -> bool:
        """Whether the price alone leaves quantities open: it is at a limit, or at a step."""
        return self.price in (self.floor, self.cap) or self.price in self.steps["price"]

    @cached_property
    def dues(self) -> tuple[Numbers, Numbers]:
        """The least and the most lots that each bid is due, as the price's last digits allow."""
        if self.is_shared:
            due = shared(*self.extremes(self.price), self.absorbed, self.limit)
            return due, due
        return self.offers(self.price + PRICE_NOISE), self.offers(self.price - PRICE_NOISE)

    @property
    def limit(self) -> int:
        """1 if the price is the cap, -1 if it is the floor, and else 0."""
        return (self.price == self.cap) - (self.price == self.floor)

    @property
    def price_range(self) -> tuple[float, float]:
        """The lowest and the highest price to which it can move before any quantity does."""
        return self.own_range

    @property
    def middle(self) -> float:
        """The price that is due unless the pricing rule moves it."""
        return sum(self.price_range) / 2

    @cached_property
    def own_range(self) -> tuple[float, float]:
        """The price range as far as the period's own hourly bids say."""
        sloped = self.stretches["from_lots"] != self.stretches["to_lots"]
        start, end = self.stretches["from_price"][sloped], self.stretches["to_price"][sloped]
        if np.any((start < self.price) & (self.price < end)):
            return self.price, self.price
        steps, (least, most) = self.steps["price"], self.extremes(self.price)
        below = np.append(end[end <= self.price], steps[steps < self.price])
        above = np.append(start[start >= self.price], steps[steps > self.price])
        can_fall, can_rise = (abs(ends.sum() - self.absorbed) < LOT_NOISE for ends in (most, least))
        return (
            below.max(initial=self.floor) if can_fall else self.price,
            above.min(initial=self.cap) if can_rise else self.price,
        )

    def surplus_try(self) -> float:
        """The hourly bids' surplus in TRY, with the net supply valued at the price.

        Buyers' gain counts up to the cap, and sellers' down to the floor.
        """
        start, end, before, after = self.stretches.values()
        cut = np.clip(self.price, start, end)
        at_cut = before + (after - before) * (cut - start) / (end - start)
        gain = _area_above_zero(at_cut, after, end - cut) + _area_above_zero(
            -at_cut, -before, cut - start
        )
        return 0.1 * (gain + self.price * self.net_supply)


def shared(least: Numbers, most: Numbers, total: float, limit: int) -> Numbers:
    """Each bid's lots at one price, so that they sum to the total, or come as near as they can.

    Purchases rise pro rata from `least` to `most`, and only then do sales fall. At a `limit`, its
    long side is cut pro rata once the steps are used up.
    """
    stages = [least, most.clip(min=0) + least.clip(max=0), most]
    stages = [least.clip(max=0)] * (limit > 0) + stages + [most.clip(min=0)] * (limit < 0)
    for before, after in pairwise(stages):
        if total < after.sum() and before.sum() < after.sum():
            share = float(max(total - before.sum(), 0) / (after - before).sum())
            return before + (after - before) * share
    return stages[-1]


def _area_above_zero(high: Numbers, low: Numbers, width: Numbers) -> float:
    crossing = (high > 0) & (low < 0)
    triangles = high[crossing] ** 2 / (high - low)[crossing] * width[crossing]
    return float(triangles.sum() + ((high + low) * width)[low >= 0].sum()) / 2


def hourly_periods(book: Book, result: Settlement) -> list[HourlyPeriod]:
    """Each period's hourly bids beside what the result publishes for it, from period 1."""
    bid, point_period, cents, quantity = book.points()
    prices, lots = cents / 100, quantity.astype(float)
    stretches = np.flatnonzero(bid[:-1] == bid[1:])
    stretches = stretches[_by_period(point_period[stretches])]
    is_hourly = np.asarray(result.matches["bid_type"].array == HOURLY, bool)
    bids = _hourly_matches(book, result.matches[is_hourly])
    placed_period, placed_lots = (
        result.matches[name].to_numpy(float)[~is_hourly] for name in ("period", "quantity")
    )
    stretch_period, bid_period = point_period[stretches], bids["period"].to_numpy()

    periods: list[HourlyPeriod] = []
    for published in sorted(records(result.prices), key=lambda row: row.period):
        at = stretches[_span(stretch_period, published.period)]
        steps = np.zeros(0, STEP)
        if (is_step := prices[at] == prices[at + 1]).any():
            places = np.cumsum(np.diff(at, prepend=-2) > 1) - 1
            moves = is_step & (lots[at] != lots[at + 1])
            up, at = at[moves], at[~is_step]
            steps = np.rec.fromarrays([places[moves], prices[up], lots[up], lots[up + 1]], STEP)
        ends = {
            "from_price": prices[at],
            "to_price": prices[at + 1],
            "from_lots": lots[at],
            "to_lots": lots[at + 1],
        }
        periods.append(
            HourlyPeriod(
                number=len(periods) + 1,
                floor=book.rules.price_floor,
                cap=book.rules.price_cap,
                stretches=ends,
                bids=bids.iloc[_span(bid_period, published.period)],
                published=published,
                placed_lots=placed_lots[placed_period == published.period],
                steps=np.asarray(steps),
            )
        )
    return periods


def _hourly_matches(book: Book, matches: pd.DataFrame) -> pd.DataFrame:
    """A row of the matches for each of the book's hourly bids, by period and then by priority."""
    keys = ["participant", "bid_id", "period"]
    wanted = book.heads(*keys, of_type=HOURLY)
    if not all(wanted[key].array.equals(matches[key].array) for key in keys):
        matches = wanted.merge(matches, on=keys, how="left")
    return matches.take(_by_period(matches["period"].to_numpy()))


def _by_period(periods: NDArray[np.int64]) -> NDArray[np.int64]:
    """The order that sorts a book's periods and keeps ties. Short keys sort in linear time."""
    return np.argsort(periods.astype(np.min_scalar_type(periods.max(initial=0))), kind="stable")


def _span(periods: NDArray[Any], period: int) -> slice:
    """Where one period stands among rising ones."""
    return slice(periods.searchsorted(period), periods.searchsorted(period, "right"))


def check_period(period: HourlyPeriod) -> Iterator[Violation]:
    """Yield a period's violations of balance, volume, curtailment, rule b, rounding and ties."""
    where, matched = period.name, period.matched
    if imbalance := matched.sum() - period.net_supply:
        yield Violation("a", f"{where}: purchases and sales differ by {imbalance:.0f} lots")
    volume = matched.clip(min=0).sum() + period.placed_lots.clip(min=0).sum()
    if period.published.volume != volume:
        yield Violation(
            "volume", f"{where}: {volume:.0f} lots are bought, not {period.published.volume}"
        )
    curtailed = period.curtailed_supply + period.curtailed_demand
    offered = period.at_floor if period.curtailed_supply else period.at_cap
    cut = abs(period.net_supply - offered.sum()) * bool(curtailed)
    if period.published.curtailed != cut:
        yield Violation(
            "curtailment", f"{where}: {cut:.0f} lots are cut, not {period.published.curtailed}"
        )

    if not period.absorbable[0] <= period.net_supply <= period.absorbable[1]:
        yield Violation("a", f"{where}: the hourly bids cannot absorb {period.net_supply:.0f} lots")
        return
    limit = period.floor if period.curtailed_supply else period.cap
    least, most = period.dues
    if curtailed and period.price != limit:
        yield Violation("curtailment", f"{where}: bids are cut, so the price must be {limit}")
    elif not least.sum() - LOT_NOISE <= period.absorbed <= most.sum() + LOT_NOISE:
        yield Violation("b", f"{where}: the bids do not balance at {period.price!r}")
    yield from _check_quantities(period, "curtailment" if curtailed else "b", least, most)


def check_remainders(periods: list[HourlyPeriod]) -> Iterator[Violation]:
    """Yield a violation unless the bids of these periods are rounded by largest remainder."""
    over = max((p.matched - p.dues[1]).max(initial=0) for p in periods)
    under = max((p.dues[0] - p.matched).max(initial=0) for p in periods)
    if over + under > 1 + LOT_NOISE:
        where = periods[0].name
        yield Violation("rounding", f"{where}: a smaller remainder is rounded up before a larger")


def _check_quantities(
    period: HourlyPeriod, rule: str, least: Numbers, most: Numbers
) -> Iterator[Violation]:
    """Yield the violations in the hourly bids' matched lots, their rounding and their ties.

    Each bid is due from `least` to `most`, which differ only by the price's last digits.
    """
    matched, where = period.matched, period.name
    wrong = np.flatnonzero(np.maximum(matched - most, least - matched) > 1 - LOT_NOISE)
    for index in wrong:
        bid = name_bid(*period.bids[["participant", "bid_id"]].iloc[index])
        yield Violation(
            rule, f"{where}: {bid} is due {least[index]:.3f} lots, not {matched[index]:.0f}"
        )
    if len(wrong):
        return
    yield from check_remainders([period])
    order = np.lexsort((most, least))
    identical = (np.diff(least[order]) == 0) & (np.diff(most[order]) == 0)
    if np.any(identical & (np.diff(np.abs(matched[order])) > 0)):
        yield Violation("ties", f"{where}: of two equal hourly offers, the later trades more")
