"""One period's price and hourly quantities, in exact arithmetic.

Türkiye's bidders write a step as a ramp one cent wide, so prices often fall on half a cent and
remainders often tie. Fractions make those cases exact; floating point would make them arbitrary.
"""

from fractions import Fraction
from math import floor, lcm
from typing import NamedTuple

import numpy as np

from clearing.units import CENTS, Ints


class Curves(NamedTuple):
    """The points of one period's hourly bids, by bid and then by price."""

    bid: Ints
    cents: Ints
    lots: Ints


class Offers(NamedTuple):
    """Each bid's quantity: whole lots, and the remainders that are not zero."""

    whole: Ints
    remainders: dict[int, Fraction]

    @property
    def total(self) -> Fraction:
        """The exact sum of the quantities, in lots: purchases less sales."""
        parts = [remainder.as_integer_ratio() for remainder in self.remainders.values()]
        unit = lcm(*(below for _, below in parts))
        above = sum(above * (unit // below) for above, below in parts)
        return Fraction(int(self.whole.sum()) * unit + above, unit)


class PeriodResult(NamedTuple):
    """A period's unrounded price in TRY/MWh, each hourly bid's lots, and the lots curtailed."""

    price: float
    lots: Ints
    curtailed: int


class Balanced(NamedTuple):
    """A period before rounding: its price in TRY/MWh, and each hourly bid's exact quantity."""

    price: float
    offers: Offers
    uncut: Ints | None = None
    """If bids are curtailed, what each offers at the limit."""
    is_range: bool = False
    """Other prices near this one give the same quantities."""

    def cuts(self, lots: Ints) -> Ints:
        """The lots by which each bid is curtailed, if it is matched these."""
        cuts: Ints = np.abs((lots if self.uncut is None else self.uncut) - lots)
        return cuts


def settle_period(curves: Curves, net_supply: int, price: float) -> PeriodResult:
    """Balance the period near `price`, and round its quantities."""
    balanced = balance_period(curves, net_supply, price)
    lots = round_balanced(balanced.offers, net_supply)
    return PeriodResult(balanced.price, lots, int(balanced.cuts(lots).sum()))


def balance_period(curves: Curves, net_supply: int, price: float) -> Balanced:
    """Balance the period near `price`, which is kept as it is only within a price range."""
    lowest, highest = int(curves.cents.min()), int(curves.cents.max())
    cell = min(max(floor(price * CENTS), lowest), highest - 1)
    while (most := (below := _offers(curves, cell, cell)).total) < net_supply and cell > lowest:
        cell -= 1
    while (least := (above := _offers(curves, cell, cell + 1)).total) > net_supply:
        if cell + 1 >= highest:
            return _at_one_price(curves, cell + 1, above, net_supply)
        cell += 1
        most = (below := _offers(curves, cell, cell)).total

    if most < net_supply:
        return _at_one_price(curves, cell, below, net_supply)
    if most == least:
        return Balanced(round(price, 11), below, is_range=True)
    exact = cell + (most - net_supply) / (most - least)
    return Balanced(float(exact / CENTS), _offers(curves, cell, exact))


def _offers(curves: Curves, cell: int, cents: Fraction | int) -> Offers:
    """Rule b: every curve interpolated at one price, on its stretch from `cell` to a cent more."""
    is_passed = curves.cents <= cell
    at = np.flatnonzero(is_passed[:-1] > is_passed[1:])
    whole, ends = curves.lots[at], curves.lots[at + 1]
    moving, remainders = np.flatnonzero(whole != ends), {}
    stretches = (
        moving,
        (ends - whole)[moving],
        curves.cents[at[moving]],
        curves.cents[at[moving] + 1],
    )
    above, below = cents.as_integer_ratio()
    for index, change, left, right in zip(*(column.tolist() for column in stretches), strict=True):
        lots, remainder = divmod(change * (above - left * below), unit := (right - left) * below)
        whole[index] += lots
        if remainder:
            remainders[index] = Fraction(remainder, unit)
    return Offers(whole, remainders)


def _moved(lots: Ints, moves: dict[int, Fraction]) -> Offers:
    whole = lots.copy()
    for index, move in moves.items():
        whole[index] += floor(move)
    return Offers(whole, {index: move % 1 for index, move in moves.items() if move % 1})


def _at_one_price(curves: Curves, cents: int, offers: Offers, net_supply: int) -> Balanced:
    """Share what is needed among the steps at the price; if they are not enough, curtail."""
    at = np.flatnonzero(curves.cents == cents)
    owners = np.cumsum(np.diff(curves.bid, prepend=curves.bid[0]) != 0)[at]
    least, most = offers.whole.copy(), offers.whole.copy()
    np.minimum.at(least, owners, curves.lots[at])
    np.maximum.at(most, owners, curves.lots[at])
    needed = net_supply - Offers(least, offers.remainders).total
    if not 0 <= needed <= int((most - least).sum()):
        uncut = least if needed < 0 else most
        return Balanced(cents / CENTS, _curtailed(uncut, net_supply), uncut)
    # Buyers are served before sellers are turned away, so that the most volume trades.
    buying, moves = most.clip(min=0) - least.clip(min=0), dict(offers.remainders)
    for steps in (buying, most - least - buying):
        taken = min(needed, Fraction(int(steps.sum())))
        for index in np.flatnonzero(steps).tolist():
            moves[index] = moves.get(index, 0) + taken * int(steps[index]) / int(steps.sum())
        needed -= taken
    return Balanced(cents / CENTS, _moved(least, moves))


def _curtailed(offers: Ints, net_supply: int) -> Offers:
    """The offers, with the long side's cut pro rata."""
    shortfall = net_supply - int(offers.sum())
    long_side = np.flatnonzero(offers * np.sign(shortfall) < 0)
    share = Fraction(shortfall, int(offers[long_side].sum()))
    return _moved(offers, {index: share * int(offers[index]) for index in long_side.tolist()})


def round_balanced(offers: Offers, net_supply: int) -> Ints:
    """Round the offers to whole lots that sum to `net_supply`, by largest remainder."""
    lots = offers.whole.copy()
    lots[by_claim(offers)[: net_supply - int(lots.sum())]] += 1
    return lots


def by_claim(offers: Offers) -> list[int]:
    """The bids that have a remainder, in the order in which they are rounded up.

    On a tie, the bid with priority trades the extra lot.
    """

    def claim(index: int) -> tuple[float, Fraction, bool, int]:
        sells, lack = bool(offers.whole[index] < 0), -offers.remainders[index]
        # Floats keep the fractions' order, and spare nearly every exact comparison.
        return float(lack), lack, sells, -index if sells else index

    return sorted(offers.remainders, key=claim)
