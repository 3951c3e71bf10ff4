"""Zones joined by lines, and the prices and flows at which they balance a given net supply.

All the zones' curves of a period are tabled at the same *levels*. From one level to the next the
price falls, or at one price the steps or the curtailment advance by equal ratios. Zones are at one
level as far as the lines allow, which gives the greatest surplus and the rules' shares at once.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from clearing.flows import FLOW_NOISE, Border, route
from clearing.units import Flags, Floats, Ints, Records

PRICE_NOISE = 1e-9
BORDER = np.dtype([("start", "i8"), ("end", "i8"), ("least", "f8"), ("most", "f8")])
"""Both lines between two zones, as one flow that is negative from `end` to `start`."""


class Network(NamedTuple):
    """The borders and the tabled curves of a day with several zones.

    Whatever is said of a period elsewhere in the engine then holds for a *cell*: one zone's period,
    numbered `zone * periods + period`.
    """

    borders: Records
    """By period and border."""
    first: Ints
    """Where each period's levels begin, and last where they all end."""
    prices: Floats
    lots: Floats
    """What the hourly bids absorb, by level and zone."""
    digest: int
    """Of all the above, so that answers can be remembered."""

    def __hash__(self) -> int:
        return self.digest

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self.digest == other.digest

    @property
    def periods(self) -> int:
        """The number of periods."""
        return len(self.borders)

    def cells(self, end: str) -> Ints:
        """The cell at each border's `start` or `end`, by period and then by border."""
        cells: Ints = self.borders[end] * self.periods + np.arange(self.periods)[:, None]
        return cells.ravel()

    def joined_to(self, cells: Flags) -> Flags:
        """The cells of every zone that lines join to the zone of one of these, in any periods."""
        is_open = (self.borders["least"] < self.borders["most"]).any(axis=0)
        borders = [(start, end, -1.0, 1.0) for start, end, *_ in self.borders[0, is_open].tolist()]
        reaches = _reaches(borders, [0.0] * len(borders), self.lots.shape[1])
        joined: Flags = reaches @ cells.reshape(-1, self.periods).any(axis=1)
        return joined.repeat(self.periods)


class Coupling(NamedTuple):
    """A day's balance. Past what the bids can absorb, the zones take the rest in equal parts."""

    lots: Floats
    """What each cell's hourly bids absorb."""
    prices: Floats
    """By cell. They suit the flows, but others may too."""
    flows: Floats
    """By period and border."""
    reaches: Flags
    """By period, whether one zone could send another more. The other is then no dearer."""

    def ordered(self, prices: Floats, extreme: np.ufunc = np.maximum) -> Floats:
        """The prices, raised as far as the flows demand; with `np.minimum`, lowered."""
        binds = self.reaches if extreme is np.maximum else self.reaches.transpose(0, 2, 1)
        table = prices.reshape(-1, len(binds)).T
        found: Floats = extreme.reduce(np.where(binds, table[:, None], table[:, :, None]), axis=2)
        return found.T.ravel()

    def middles(self, borders: Records, lowest: Floats, highest: Floats) -> Floats:
        """The middles of the cells' price ranges, once neighbours that can share a price do.

        A line that is only just full parts no prices. The dearer of two neighbours is joined first.
        """
        periods, joined = len(borders), self._replace(reaches=self.reaches.copy())
        pairs = [
            (period, start, end)
            for period, own in enumerate(borders.tolist())
            for start, end, least, most in own
            if least < most
        ]
        period, *zones = np.array(pairs, dtype=np.int64).reshape(-1, 3).T
        cells = np.array(zones) * periods + period
        while True:
            low, high = lowest[cells].max(axis=0), highest[cells].min(axis=0)
            is_tied = joined.reaches[period, *zones] & joined.reaches[period, *zones[::-1]]
            can_join = (
                ~is_tied & (low <= high + PRICE_NOISE) & (lowest < highest)[cells].any(axis=0)
            )
            if not can_join.any():
                return (lowest + highest) / 2
            at, start, end = pairs[np.argmax(np.where(can_join, high.round(8), -np.inf))]
            reaches = joined.reaches[at]
            reaches[start, end] = reaches[end, start] = True
            reaches[:] = np.linalg.matrix_power(reaches, len(reaches))
            lowest, highest = joined.ordered(lowest), joined.ordered(highest, np.minimum)

    def areas(self) -> Ints:
        """For each cell, the first of the cells that no full line parts it from."""
        firsts = (self.reaches & self.reaches.transpose(0, 2, 1)).argmax(axis=2)
        cells: Ints = firsts.T * len(firsts) + np.arange(len(firsts))
        return cells.ravel()


def couple(network: Network, supply: Floats) -> Coupling:
    """Balance every period, given each cell's net supply of blocks and flexible bids."""
    by_period = supply.reshape(-1, network.periods).T.tolist()
    found = [_couple(network, period, tuple(own)) for period, own in enumerate(by_period)]
    lots, prices, flows, reaches = map(np.array, zip(*found, strict=True))
    return Coupling(lots.T.ravel(), prices.T.ravel(), flows, reaches)


@lru_cache(2048)
def _couple(
    network: Network, period: int, supply: tuple[float, ...]
) -> tuple[list[float], list[float], list[float], Flags]:
    """Clear the zones as one; if the lines cannot carry that, fill the cut and clear each side."""
    borders: list[Border] = network.borders[period].tolist()
    levels = slice(*network.first[period : period + 2])
    left, flows, pools = list(supply), [0.0] * len(borders), [list(range(len(supply)))]
    lots, prices = list(supply), list(supply)
    while pools:
        pool = pools.pop()
        total, excess = sum(left[zone] for zone in pool), [0.0] * len(supply)
        price, taken = _level(network.prices[levels], network.lots[levels, pool], total)
        for zone, own in zip(pool, taken, strict=True):
            lots[zone], prices[zone], excess[zone] = own, price, left[zone] - own
        inner = [index for index, (a, b, *_) in enumerate(borders) if a in pool and b in pool]
        cheap = route([borders[index] for index in inner], carried := [0.0] * len(inner), excess)
        for index, flow in zip(inner, carried, strict=True):
            start, end, least, most = borders[index]
            if (start in cheap) != (end in cheap):
                flow = most if start in cheap else least
                left[start], left[end] = left[start] - flow, left[end] + flow
            flows[index] = flow
        if 0 < len(cheap) < len(pool):
            pools += [sorted(cheap), [zone for zone in pool if zone not in cheap]]
    whole = [round(own) if abs(own - round(own)) < FLOW_NOISE else own for own in lots]
    return list(map(float, whole)), prices, flows, _reaches(borders, flows, len(supply))


def _level(prices: Floats, lots: Floats, total: float) -> tuple[float, list[float]]:
    """The price, and each zone's lots, at the level where the zones absorb the total."""
    sums = lots @ np.ones(lots.shape[1])
    level = max(int(sums.searchsorted(total, side="right")) - 1, 0)
    rest = total - sums[level]
    if rest <= 0 or level == len(sums) - 1:
        return float(prices[level]), (lots[level] + rest / lots.shape[1]).tolist()
    share = rest / (sums[level + 1] - sums[level])
    price = prices[level] + share * (prices[level + 1] - prices[level])
    return float(price), (lots[level] + share * (lots[level + 1] - lots[level])).tolist()


def _reaches(borders: list[Border], flows: list[float], zones: int) -> Flags:
    reaches = np.eye(zones, dtype=bool)
    for (start, end, least, most), flow in zip(borders, flows, strict=True):
        reaches[start, end], reaches[end, start] = (
            flow < most - FLOW_NOISE,
            flow > least + FLOW_NOISE,
        )
    return np.linalg.matrix_power(reaches, zones - 1)


@lru_cache(4096)
def stranded(network: Network, period: int, side: float, excess: tuple[float, ...]) -> set[int]:
    """The zones from which the lines cannot carry all the excess away, or (`side` -1) cover it."""
    borders = [
        (start, end, least, most) if side > 0 else (start, end, -most, -least)
        for start, end, least, most in network.borders[period].tolist()
    ]
    return route(borders, [0.0] * len(borders), [side * lots for lots in excess])
