"""Checks of a day with zones: the flows, and the prices and shares that the lines allow."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import pairwise, repeat

import numpy as np
from numpy.typing import NDArray

from clearing.book import Book
from clearing.result import Settlement
from clearing.verify.hourly import (
    LOT_NOISE,
    HourlyPeriod,
    Numbers,
    check_remainders,
    hourly_periods,
    shared,
)
from clearing.verify.violation import Violation

Marks = NDArray[np.bool_]


@dataclass(frozen=True)
class CoupledPeriod:
    """One period of all zones. The tables of lots go from a row's zone to a column's."""

    zones: list[str]
    alone: list[HourlyPeriod]
    """Each zone's bids, as if it had no lines."""
    capacity: Numbers
    flows: Numbers

    @cached_property
    def in_zones(self) -> list["ZonePeriod"]:
        """The period as each zone has it."""
        return [
            ZonePeriod(*(getattr(own, f.name) for f in fields(own)), coupled=self, place=place)
            for place, own in enumerate(self.alone)
        ]

    @cached_property
    def prices(self) -> Numbers:
        """Each zone's unrounded price."""
        return np.array([own.price for own in self.alone])

    @cached_property
    def placed(self) -> Numbers:
        """Each zone's net supply of blocks and flexible bids."""
        return np.array([own.net_supply for own in self.alone])

    @cached_property
    def reaches(self) -> Marks:
        """Whether one zone could send another a lot more than it does."""
        steps = (self.capacity - self.flows + self.flows.T > 0) | np.eye(
            len(self.zones), dtype=bool
        )
        return np.linalg.matrix_power(steps, len(self.zones))

    @cached_property
    def pools(self) -> list[tuple[Marks, Numbers, Numbers]]:
        """The sets of zones that share one price and one ratio of steps or curtailment.

        With each come its zones' supply, full lines counted in, and the lots that they absorb.
        """
        supply = self.placed + _imports(self.flows * (self.prices[:, None] != self.prices))
        waiting, found = [self.prices == price for price in np.unique(self.prices)], []
        while waiting:
            inside, taken = waiting.pop(), np.zeros(len(self.zones))
            members = [self.alone[zone] for zone in np.flatnonzero(inside)]
            least, most = zip(*(own.extremes(own.price) for own in members), strict=True)
            due = shared(np.hstack(least), np.hstack(most), supply[inside].sum(), members[0].limit)
            taken[inside] = [
                part.sum() for part in np.split(due, np.cumsum(list(map(len, least)))[:-1])
            ]
            lines = self.capacity * np.outer(inside, inside)
            cut = stranded(lines, (supply - taken) * inside)[0]
            if any(own.is_shared for own in members) and 0 < cut.sum() < inside.sum():
                supply = supply + _imports(lines * np.outer(cut, ~cut))
                waiting += [cut, inside & ~cut]
            else:
                found.append((inside, supply * inside, taken))
        return found

    def ranges(self, reaches: Marks) -> list[tuple[float, float]]:
        """Each zone's lowest and highest price, if none is cheaper than a zone that it reaches."""
        lowest, highest = np.array([own.own_range for own in self.in_zones]).T
        return [
            (lowest[to].max(), highest[by].min()) for to, by in zip(reaches, reaches.T, strict=True)
        ]

    @cached_property
    def middles(self) -> list[float]:
        """The middles of the ranges, after neighbours that can share a price are joined.

        The pair whose common price could be highest is joined first.
        """
        reaches = self.reaches.copy()
        pairs = np.argwhere(np.triu(self.capacity + self.capacity.T)).tolist()
        while True:
            ranges = self.ranges(reaches)
            tops = {
                (a, b): round(top, 8)
                for a, b in pairs
                if (top := min(ranges[a][1], ranges[b][1]))
                >= max(ranges[a][0], ranges[b][0]) - 1e-9
                and not (reaches[a, b] and reaches[b, a])
            }
            if not tops:
                return [sum(ends) / 2 for ends in ranges]
            a, b = max(tops, key=tops.__getitem__)
            reaches[a, b] = reaches[b, a] = True
            reaches = np.linalg.matrix_power(reaches, len(reaches))

    def excess(self, sells: bool, limits: list[float]) -> tuple[Numbers, Numbers]:
        """The lines, turned round for purchases, and what each zone has past its limit."""
        over = self.placed - limits
        return (self.capacity, over) if sells else (self.capacity.T, -over)


@dataclass(frozen=True)
class ZonePeriod(HourlyPeriod):
    """One zone's period, with what the lines add to it."""

    coupled: CoupledPeriod = field(kw_only=True)
    place: int = field(kw_only=True)

    @property
    def zone(self) -> str:
        """Its zone's name."""
        return self.coupled.zones[self.place]

    def moves_with(self, up: bool) -> list[str]:
        """The zones at its price that the flows allow to be no dearer, or else no cheaper."""
        is_tied = (self.coupled.reaches if up else self.coupled.reaches.T)[self.place]
        is_level = np.abs(self.coupled.prices - self.price) < 1e-8
        return [self.coupled.zones[other] for other in np.flatnonzero(is_tied & is_level)]

    @property
    def name(self) -> str:
        """The period and the zone, as a message gives them."""
        return f"period {self.number} in zone {self.zone!r}"

    @cached_property
    def net_supply(self) -> float:
        """The net supply of its blocks and flexible bids, and its published net import."""
        return float((self.coupled.placed + _imports(self.coupled.flows))[self.place])

    @cached_property
    def absorbed(self) -> float:
        """The lots that its hourly bids take before rounding."""
        return float(sum(taken[self.place] for *_, taken in self.coupled.pools))

    @property
    def price_range(self) -> tuple[float, float]:
        """The lowest and the highest price that suit both its bids and the flows."""
        return self.coupled.ranges(self.coupled.reaches)[self.place]

    @property
    def middle(self) -> float:
        """The price that is due unless the pricing rule moves it."""
        return self.coupled.middles[self.place]

    def is_curtailed(self, sells: bool) -> bool:
        """Whether lots that are cut at the floor, or else at the cap, could flow to or from it."""
        limits = [(own.at_floor if sells else own.at_cap).sum() for own in self.coupled.alone]
        return bool(stranded(*self.coupled.excess(sells, limits))[0][self.place])

    def room(self, sells: bool) -> float:
        """How many more lots of a sale, or else of a purchase, the zones could absorb from it."""
        lines, over = self.coupled.excess(
            sells, [own.absorbable[sells] for own in self.coupled.alone]
        )
        plenty = np.abs(over).sum()
        over[self.place] += plenty
        return float(plenty - stranded(lines, over)[1])


def _imports(flows: Numbers) -> Numbers:
    net: Numbers = flows.sum(axis=0) - flows.sum(axis=1)
    return net


def stranded(lines: Numbers, excess: Numbers) -> tuple[Marks, float]:
    """Send the excess to where it lacks. Gives the zones that the rest reaches, and its sum."""
    room, left = lines.tolist(), excess.tolist()
    while True:
        paths = {zone: [zone] for zone, lots in enumerate(left) if lots > LOT_NOISE}
        for zone in (queue := list(paths)):
            for other, lots in enumerate(room[zone]):
                if lots > LOT_NOISE and other not in paths:
                    paths[other] = [*paths[zone], other]
                    queue.append(other)
        path = next((path for zone, path in paths.items() if left[zone] < -LOT_NOISE / 1e3), None)
        if not path:
            return np.isin(range(len(left)), list(paths)), sum(left[zone] for zone in paths)
        lots = min(left[path[0]], -left[path[-1]], *(room[a][b] for a, b in pairwise(path)))
        left[path[0]], left[path[-1]] = left[path[0]] - lots, left[path[-1]] + lots
        for a, b in pairwise(path):
            room[a][b], room[b][a] = room[a][b] - lots, room[b][a] + lots


def periods_by_zone(book: Book, result: Settlement) -> dict[str, list[HourlyPeriod]]:
    """Each zone's `hourly_periods`. A day without lines has one zone, whose name is empty."""
    zones = book.rules.zones
    alone = [hourly_periods(book.in_zone(zone), result.in_zone(zone)) for zone in zones]
    if result.flows is None:
        return {"": alone[0]}
    capacity, flows = np.zeros((2, book.rules.periods, len(zones), len(zones)))
    for start, end, lots in book.rules.lines:
        capacity[:, zones.index(start), zones.index(end)] = lots
    for start, end, period, lots in result.flows[["from", "to", "period", "flow"]].to_numpy():
        flows[period - 1, zones.index(start), zones.index(end)] = lots
    coupled = map(
        CoupledPeriod, repeat(zones), map(list, zip(*alone, strict=True)), capacity, flows
    )
    by_period = [each.in_zones for each in coupled]
    return {zone: [own[place] for own in by_period] for place, zone in enumerate(zones)}


def check_coupling(period: CoupledPeriod) -> Iterator[Violation]:
    """Yield a period's violations of the capacities, and of prices and shares across lines."""
    where, flows, prices = f"period {period.alone[0].number}", period.flows, period.prices
    faults = {
        "carries more than it can, or less than nothing": (flows > period.capacity) | (flows < 0),
        "is not full, though its end is dearer": (prices > prices[:, None])
        & (flows < period.capacity),
        "is not empty, though its end is cheaper": (prices < prices[:, None]) & (flows > 0),
    }
    for fault, is_faulty in faults.items():
        for start, end in np.argwhere(is_faulty):
            line = f"the line from {period.zones[start]!r} to {period.zones[end]!r}"
            yield Violation("flows", f"{where}: {line} {fault}")
    if _can_be_shortened(period):
        yield Violation("flows", f"{where}: smaller flows would balance the zones as well")
    least, most = (np.array([own.dues[end].sum() for own in period.in_zones]) for end in (0, 1))
    traded = np.array([own.net_supply for own in period.in_zones])
    for inside, supply, _ in period.pools:
        lines = period.capacity * np.outer(inside, inside)
        left = (
            stranded(lines, supply - most * inside)[1]
            + stranded(lines.T, least * inside - supply)[1]
        )
        if left > len(inside) * LOT_NOISE or traded[inside].sum() != supply.sum():
            name = period.in_zones[inside.argmax()].name
            yield Violation(
                "b", f"{name}: the lines cannot balance the bids at that price and share"
            )
    for area in np.unique(period.reaches & period.reaches.T, axis=0):
        yield from check_remainders([period.in_zones[zone] for zone in np.flatnonzero(area)])


def _can_be_shortened(period: CoupledPeriod) -> bool:
    """Whether a lot sent round some loop would lessen more flows than it adds to."""
    lengths = np.where(period.flows.T > 0, -1, np.where(period.flows < period.capacity, 1, np.inf))
    for via in range(len(lengths)):
        lengths = np.minimum(lengths, lengths[:, via, None] + lengths[via])
    return bool((lengths.diagonal() < 0).any())
