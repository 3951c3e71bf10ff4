"""The reduced problem that every solving stage works on, and the value of a matching in it.

The hourly bids of a period are one curve: the net supply of accepted blocks and flexible bids
gives the price and the hourly surplus. Each of those bids takes one of its *options*: a
placement (lots in each period), or rejection. A *matching* is the option of every bid.
"""

from dataclasses import dataclass, replace
from math import fsum, inf
from typing import NamedTuple

import numpy as np

from clearing.network import Network, couple
from clearing.units import LOT_MWH, TIE_TRY, Flags, Floats, Ints, Records

KNOT = np.dtype([("lots", "f8"), ("price", "f8"), ("surplus", "f8")])
"""A corner of a curve. Net supply rises and the price falls; equal lots make a price range."""

PERIOD = np.dtype(
    [
        ("first", "i8"),  # its knots are first..stop-1
        ("stop", "i8"),
        ("min_lots", "f8"),  # the least and most net supply that the hourly bids can absorb
        ("max_lots", "f8"),
        ("cap_lots", "f8"),  # below this, buyers are curtailed
        ("floor_lots", "f8"),  # above this, sellers are curtailed
    ]
)

BID = np.dtype(
    [
        ("book_bid", "i8"),
        ("first", "i8"),  # its placements are first..rejection-1
        ("rejection", "i8"),
        ("parent", "i8"),  # -1 if it has none
        ("family_stop", "i8"),  # its descendants follow it, up to here
        ("twin", "i8"),  # a bid of the same shape that is no worse and goes first, or -1
        ("flexible", "i8"),  # 0 for a block, 1 for a flexible bid, or EXCLUSIVE
    ]
)
EXCLUSIVE = 2
"""An exclusive group is one bid. Its blocks are its placements, by priority, and `book_bid` is the
first one's."""

OPTION = np.dtype(
    [
        ("bid", "i8"),
        ("first", "i8"),  # it covers periods first..stop-1, counted from 0
        ("stop", "i8"),
        ("side", "f8"),  # +1 sells, -1 buys, 0 is the rejection
        ("volume", "f8"),
        ("price", "f8"),
        ("surplus", "f8"),  # a buyer's value, or minus a seller's cost
    ]
)


PROTECTING, LOSSLESS, FREE = range(3)
"""`clearing.rules.PRICINGS`, as numbers that a kernel can read."""


class Problem(NamedTuple):
    """The reduced problem: each period's curve, and the other bids with their options.

    It is plain arrays, so that it can be stored, sent to a process and passed to a kernel.
    """

    knots: Records
    periods: Records
    bids: Records
    options: Records
    lots: Floats
    """Net supply of each option (row) in each period (column)."""
    pricing: int = PROTECTING
    imposed: int = -1
    """A bid whose decision is imposed, so that no tie may change it."""
    network: Network | None = None
    """With several zones, `periods` and the columns of `lots` are its cells."""


ARRAYS = ("knots", "periods", "bids", "options", "lots")


class Domain(NamedTuple):
    """The matchings still in play: options left open, and a range of net supply a period.

    With zones, more ranges follow: by cell, of what its hourly bids absorb and of its price; and by
    period and border, of the flow and of the end's price less the start's.
    """

    is_open: Flags
    low: Floats
    high: Floats

    def copy(self) -> "Domain":
        """A domain with arrays of its own, which can be narrowed without changing this one."""
        return Domain(self.is_open.copy(), self.low.copy(), self.high.copy())


@dataclass(frozen=True)
class Outcome:
    """What a stage found. `bound_try` is never below the surplus of any valid matching."""

    matching: Ints
    surplus_try: float
    bound_try: float = inf
    work: int = 0


@dataclass(frozen=True)
class Prepared:
    """What preprocessing hands to every later stage."""

    problem: Problem
    reference_prices: Floats
    domain: Domain
    first: Outcome


def domain_of(problem: Problem, is_open: Flags, low: Floats, high: Floats) -> Domain:
    """The domain in which each period's hourly bids absorb from `low` to `high`."""
    if not problem.network:
        return Domain(is_open, np.ceil(low), np.floor(high))
    borders, prices = problem.network.borders.ravel(), problem.knots["price"]

    def limits(sign: float, lots: Floats, price: float, flows: Floats) -> Floats:
        free = [np.full(len(like), sign * inf) for like in (lots, flows)]
        return np.concatenate([free[0], lots, np.full(len(lots), price), flows, free[1]])

    return Domain(
        is_open,
        limits(-1, low, prices.min(), borders["least"]),
        limits(1, high, prices.max(), borders["most"]),
    )


def absorbed_limits(problem: Problem, domain: Domain) -> tuple[Floats, Floats]:
    """The least and the most that each period's hourly bids absorb within the domain."""
    cells = len(problem.periods)
    own = slice(cells, 2 * cells) if problem.network else slice(None)
    return domain.low[own], domain.high[own]


def border_count(problem: Problem) -> int:
    """The number of borders times the number of periods."""
    return problem.network.borders.size if problem.network else 0


def curve(problem: Problem, period: int) -> Records:
    """The knots of one period, counted from 0, by rising net supply."""
    return problem.knots[problem.periods["first"][period] : problem.periods["stop"][period]]


def net_supply(problem: Problem, matching: Ints) -> Floats:
    """The lots that the accepted placements sell, less those that they buy, in each period."""
    lots: Floats = problem.lots[matching].sum(axis=0)
    return lots


def is_accepted(problem: Problem, matching: Ints) -> Flags:
    """For each bid, whether the matching gives it a placement."""
    accepted: Flags = matching != problem.bids["rejection"]
    return accepted


def absorbed(problem: Problem, lots: Floats) -> Floats:
    """What each period's hourly bids must absorb: the net supply, and with zones the net import."""
    return couple(problem.network, lots).lots if problem.network else lots


def is_absorbed(problem: Problem, lots: Floats) -> Flags:
    """For each period, whether the hourly bids can absorb that net supply at some price."""
    lots = absorbed(problem, lots)
    fits: Flags = (problem.periods["min_lots"] <= lots) & (lots <= problem.periods["max_lots"])
    return fits


def price_ranges(problem: Problem, lots: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest price that balance each period."""
    if not problem.network:
        return curve_ranges(problem, lots)
    coupling = couple(problem.network, lots)
    lowest, highest = curve_ranges(problem, coupling.lots)
    lowest, highest = np.where(lowest < highest, (lowest, highest), coupling.prices)
    lowest = coupling.ordered(lowest)
    return lowest, np.maximum(coupling.ordered(highest, np.minimum), lowest)


def curve_ranges(problem: Problem, lots: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest price at which each period's hourly bids absorb those lots."""
    knots, first, stop = problem.knots, problem.periods["first"], problem.periods["stop"]
    under, upto = _knots_past(problem, lots, np.less), _knots_past(problem, lots, np.less_equal)
    before, after = np.maximum(upto - 1, first), np.minimum(under, stop - 1)
    between = interpolated(lots, knots["lots"], knots["price"], before, after)
    is_knot = under < upto
    return (
        np.where(is_knot, knots["price"][before], between),
        np.where(is_knot, knots["price"][after], between),
    )


def _knots_past(problem: Problem, lots: Floats, is_before: np.ufunc) -> Ints:
    """For each period, its first knot whose net supply is not before those lots."""
    first, stop = problem.periods["first"], problem.periods["stop"]
    are_before = is_before(problem.knots["lots"], np.repeat(lots, stop - first))
    past: Ints = first + np.add.reduceat(are_before, first)
    return past


def interpolated(at: Floats, xs: Floats, ys: Floats, before: Ints, after: Ints) -> Floats:
    """The value of each of several curves at `at`, on the line between two of its knots.

    Where the two have the same x, it is the value of the knot `before`.
    """
    width = xs[after] - xs[before]
    slope = np.divide(ys[after] - ys[before], width, out=np.zeros(len(at)), where=width != 0)
    found: Floats = slope * (at - xs[before]) + ys[before]
    return found


def points_at(knots: Records, lots: Floats) -> Records:
    """The points of one curve at the given net supplies."""
    points = np.empty(len(lots), dtype=KNOT)
    points["lots"] = lots
    points["price"] = np.interp(lots, knots["lots"], knots["price"])
    before = knots[np.maximum(np.searchsorted(knots["lots"], lots, side="right") - 1, 0)]
    mean_price = (before["price"] + points["price"]) / 2
    points["surplus"] = before["surplus"] + LOT_MWH * mean_price * (lots - before["lots"])
    return points


def surplus(problem: Problem, matching: Ints) -> float:
    """The matching's total surplus in TRY, hourly bids included, whether or not it is valid."""
    lots = absorbed(problem, net_supply(problem, matching))
    knots, upto = problem.knots, _knots_past(problem, lots, np.less_equal)
    before = np.maximum(upto - 1, problem.periods["first"])
    after = np.minimum(upto, problem.periods["stop"] - 1)
    price, start = interpolated(lots, knots["lots"], knots["price"], before, after), knots[before]
    mean_price = (start["price"] + price) / 2
    hourly = start["surplus"] + LOT_MWH * mean_price * (lots - start["lots"])
    return fsum([*hourly.tolist(), *problem.options["surplus"][matching].tolist()])


def outcome_of(problem: Problem, matching: Ints, bound_try: float = inf, work: int = 0) -> Outcome:
    """The matching as an `Outcome`, with its surplus worked out. Validity is not checked."""
    return Outcome(matching, surplus(problem, matching), bound_try, work)


def best_of(*outcomes: Outcome) -> Outcome:
    """The outcome of greatest surplus, the earlier on a tie, with the tightest of the bounds."""
    best = outcomes[0]
    for outcome in outcomes[1:]:
        if outcome.surplus_try > best.surplus_try + TIE_TRY:
            best = outcome
    # A bound under a known surplus is a solver's mistake, and proves nothing.
    bounds = [o.bound_try for o in outcomes if o.bound_try >= best.surplus_try - TIE_TRY]
    return replace(best, bound_try=max(min(bounds, default=inf), best.surplus_try))
