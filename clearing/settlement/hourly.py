"""One period's price and hourly quantities, in exact arithmetic.

Steps are written as ramps one cent wide, so prices often fall on half a cent and remainders
often tie. Fractions make those cases exact where floating point would make them arbitrary.
"""

from fractions import Fraction
from math import floor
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
        return int(self.whole.sum()) + sum(self.remainders.values(), Fraction())


class PeriodResult(NamedTuple):
    """A period's unrounded price in TRY/MWh, each hourly bid's lots, and the lots curtailed."""

    price: float
    lots: Ints
    curtailed: int


def settle_period(curves: Curves, net_supply: int, price: float) -> PeriodResult:
    """Balance the period near `price`, which is kept as it is only within a price range."""
    lowest, highest = int(curves.cents.min()), int(curves.cents.max())
    cents = min(max(floor(price * CENTS), lowest), highest - 1)
    while (below := _offers(curves, cents)).total < net_supply and cents > lowest:
        cents -= 1
    while (above := _offers(curves, cents + 1)).total > net_supply and cents + 1 < highest:
        cents, below = cents + 1, above

    if below.total < net_supply:
        return _curtail(below.whole, net_supply, lowest)
    if above.total > net_supply:
        return _curtail(above.whole, net_supply, highest)
    if below.total == above.total:
        return PeriodResult(round(price, 11), round_balanced(below, net_supply), 0)
    exact = cents + (below.total - net_supply) / (below.total - above.total)
    return PeriodResult(float(exact / CENTS), round_balanced(_offers(curves, exact), net_supply), 0)


def _offers(curves: Curves, cents: Fraction | int) -> Offers:
    """Rule b: every curve interpolated at one price."""
    cell = min(floor(cents), int(curves.cents.max()) - 1)
    at = np.flatnonzero((curves.cents[:-1] <= cell) & (cell < curves.cents[1:]))
    start, change = curves.lots[at], curves.lots[at + 1] - curves.lots[at]
    moves = {}
    for index in np.flatnonzero(change).tolist():
        left, right = curves.cents[at[index] : at[index] + 2].tolist()
        moves[index] = Fraction(int(change[index]), right - left) * (cents - left)
    return _moved(start, moves)


def _moved(lots: Ints, moves: dict[int, Fraction]) -> Offers:
    whole = lots.copy()
    for index, move in moves.items():
        whole[index] += floor(move)
    return Offers(whole, {index: move % 1 for index, move in moves.items() if move % 1})


def _curtail(offers: Ints, net_supply: int, limit_cents: int) -> PeriodResult:
    """Cut the long side's hourly offers pro rata."""
    shortfall = net_supply - int(offers.sum())
    long_side = np.flatnonzero(offers * np.sign(shortfall) < 0)
    share = Fraction(shortfall, int(offers[long_side].sum()))
    cut = _moved(offers, {index: share * int(offers[index]) for index in long_side.tolist()})
    return PeriodResult(limit_cents / CENTS, round_balanced(cut, net_supply), abs(shortfall))


def round_balanced(offers: Offers, net_supply: int) -> Ints:
    """Round the offers to whole lots that sum to `net_supply`, by largest remainder.

    On a tie, the bid with priority trades the extra lot.
    """

    def claim(index: int) -> tuple[Fraction, bool, int]:
        sells = bool(offers.whole[index] < 0)
        return -offers.remainders[index], sells, -index if sells else index

    lots = offers.whole.copy()
    lots[sorted(offers.remainders, key=claim)[: net_supply - int(lots.sum())]] += 1
    return lots
